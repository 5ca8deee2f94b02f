"""Choosing repair's threshold and resolution from a grid.

The best of many settings on a small sample is partly luck. So the choice goes by a pessimistic estimate of
each setting's gain over the present one, and the present one stays unless that estimate is a gain too.
"""

import dataclasses
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from corral.core.errors import CorralError
from corral.core.messages import AnyMessage, Verdict
from corral.core.settings import Settings
from corral.machine.engines import new_engine
from corral.machine.verdict_history import latest
from corral.study import tuning_evidence as evidence
from corral.study.tuning_evidence import Estimate, Floats, Labels

THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99)
RESOLUTIONS = (0.02, 0.05, 0.1, 0.25, 0.5, 0.75)
SCORES = ("precision", "recall", "f1")
_RISK = 0.1  # the share of draws in which a recommended setting may gain less than `_LEAST_GAIN`
_LEAST_GAIN = 0.002
_LEAST_EVIDENCE = 20  # entities or verdicts; with fewer, the draws understate the doubt


@dataclass(frozen=True)
class Trials:
    """The clustering of the same vertices under each setting. The first setting is the present one."""

    grid: Sequence[Settings]
    numbers: Mapping[str, int]  # each vertex's column
    labels: Labels

    @classmethod
    def run(
        cls,
        messages: Sequence[AnyMessage],
        vertices: Sequence[str],
        present: Settings,
        progress: Callable[[int, float | None], None] = lambda count, share: None,
    ) -> "Trials":
        """Verdicts among the messages are passed over: a clustering that obeyed them could not be tested."""
        others = (
            dataclasses.replace(present, threshold=threshold, resolution=resolution)
            for threshold in sorted({*THRESHOLDS, present.threshold})
            for resolution in sorted({*RESOLUTIONS, present.resolution})
        )
        grid = list(dict.fromkeys([present, *others]))
        scored = [message for message in messages if not isinstance(message, Verdict)]
        labels = np.empty((len(grid), len(vertices)), np.int32)
        for at, settings in enumerate(grid):
            engine = new_engine(settings)
            for message in scored:
                engine.apply(message)
            labels[at] = engine.clustering.labels.view()[[*map(engine.graph.ids.find, vertices)]]
            progress((at + 1) * len(scored), (at + 1) / len(grid))
        return cls(grid, {name: at for at, name in enumerate(vertices)}, labels)


@dataclass(frozen=True)
class Tuning:
    grid: Sequence[Settings]
    estimate: Estimate
    chosen: int
    basis: str  # what the evidence was
    caveat: str
    count: int  # of the entities or the verdicts

    @classmethod
    def from_truth(cls, trials: Trials, truth: Mapping[str, str], whole: bool) -> "Tuning":
        vertices = np.array([trials.numbers[name] for name in truth])
        numbers = {entity: at for at, entity in enumerate(dict.fromkeys(truth.values()))}
        entities = np.array([numbers[entity] for entity in truth.values()])
        estimates, caveat = [evidence.from_entities(trials.labels, vertices, entities, whole)], ""
        if not whole and evidence.chosen_by_entity(trials.labels[0], vertices):
            estimates.append(evidence.from_entities(trials.labels, vertices, entities, True))
            caveat = (
                "The sample seems to have been chosen by entity, so it hides most wrong merges and flatters "
                "precision. A change had to gain with unlabelled records counted as wrong, too. If each "
                "labelled entity has all its records there, add --whole-entities."
            )
        basis = f"{len(truth):,} records of {len(numbers):,} {'whole ' * whole}entities"
        return cls(trials.grid, estimates[0], _choose(estimates, len(numbers)), basis, caveat, len(numbers))

    @classmethod
    def from_verdicts(cls, trials: Trials, verdicts: Sequence[tuple[int, int, bool]]) -> "Tuning":
        estimate = evidence.from_verdicts(trials.labels, 0, verdicts)
        caveat = (
            "Verdicts tell only of pairs as doubtful as their own. Elsewhere the present settings are "
            "taken to be right, so these figures compare settings, and overstate how good all of them are. "
            "A labelled sample (--truth) has no such bias."
        )
        return cls(
            trials.grid,
            estimate,
            _choose([estimate], len(verdicts)),
            f"{len(verdicts):,} verdict{'s' * (len(verdicts) != 1)}",
            caveat,
            len(verdicts),
        )

    @property
    def intervals(self) -> Floats:
        """By setting and score, the ends of the middle 90% of the draws, widened to hold the score itself.

        The draws allow for errors that the sample missed, so a perfect score lies above all of them.
        """
        (low, high), scores = np.quantile(self.estimate.draws, (0.05, 0.95), axis=0), self.estimate.scores
        return np.stack([np.minimum(low, scores), np.maximum(high, scores)], axis=-1)

    @property
    def flags(self) -> str:
        settings = self.grid[self.chosen]
        flags = f"--algorithm repair --threshold {settings.threshold} --resolution {settings.resolution}"
        sources = shlex.quote(",".join(settings.one_per_source))
        return f"{flags} --one-per-source {sources}" if settings.one_per_source else flags

    @property
    def reason(self) -> str:
        if self.count < _LEAST_EVIDENCE:
            return (
                f"Keep the present settings: {self.basis} {'is' if self.count == 1 else 'are'} too few. "
                f"At least {_LEAST_EVIDENCE} labelled entities or verdicts are needed."
            )
        if not self.chosen:
            return f"Keep the present settings: {self.basis} do not show that any other is better."
        low, high = np.quantile(_gains(self.estimate)[:, self.chosen], (0.05, 0.95))
        before, after = self.estimate.scores[[0, self.chosen], 2].round(3)  # as they are shown
        low, high = min(low, after - before), max(high, after - before)
        return (
            f"Change the settings: by {self.basis}, F1 goes from {before:.3f} to {after:.3f} "
            f"(90% interval of the gain: {low:+.3f} to {high:+.3f})."
        )

    def document(self) -> dict[str, Any]:
        rows = [
            {"threshold": settings.threshold, "resolution": settings.resolution}
            | dict(zip(SCORES, scores, strict=True))
            | {f"{name}_interval": ends for name, ends in zip(SCORES, intervals, strict=True)}
            for settings, scores, intervals in zip(
                self.grid, self.estimate.scores.tolist(), self.intervals.tolist(), strict=True
            )
        ]
        told = {"changed": self.chosen != 0, "reason": self.reason, "caveat": self.caveat or None}
        return rows[self.chosen] | told | {"present": rows[0], "grid": rows}


def usable(verdicts: Sequence[Verdict], vertices: Sequence[str]) -> list[tuple[int, int, bool]]:
    """Return the verdicts that count, each as two of the input's vertices and whether they are the same.

    A verdict on groups is one decision, so it counts once, for the first vertex of each side.
    """
    numbers, found = {name: at for at, name in enumerate(vertices)}, []
    for _, verdict in latest(("", verdict) for verdict in verdicts):
        left, right = (
            next((numbers[name] for name in side if name in numbers), None) for side in verdict.sides
        )
        if verdict.verdict != "none" and left is not None and right is not None and left != right:
            found.append((left, right, verdict.verdict == "same"))
    if not found:
        raise CorralError("no verdict is about two of the input's ids; check --verdicts, or give --truth")
    return found


def _gains(estimate: Estimate) -> Floats:
    return estimate.draws[:, :, 2] - estimate.draws[:, :1, 2]


def _choose(estimates: Sequence[Estimate], count: int) -> int:
    """A change must gain by every one of the estimates."""
    sure = np.min([np.quantile(_gains(estimate), _RISK, axis=0) for estimate in estimates], axis=0)
    if sure.max() <= _LEAST_GAIN or count < _LEAST_EVIDENCE:
        return 0
    tied = np.flatnonzero(sure == sure.max())
    return int(tied[len(tied) // 2])  # the middle of a plateau is safer than its edge
