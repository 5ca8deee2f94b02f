"""What a set of comparisons comes to: a recommendation, tables for people and a document for programs."""

import math
import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

from corral.core.objective import UNIT
from corral.core.settings import is_ruled
from corral.study.comparison import Comparison, Run

_MATCHER_RESOLUTION = 0.1
_F1_DIGITS = 3  # a difference beyond these is not worth the moves that it may take


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            [self.title]
            + ["  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]) for line in lines]
        )


class Advice(NamedTuple):
    comparison: Comparison
    run: Run
    reason: str
    caveat: str = ""

    @property
    def flags(self) -> str:
        settings = self.comparison.settings
        names = ["threshold", "resolution"]
        if self.run.method in ("dense", "mixed"):
            tuning = ("seed", "alpha", "tau", "dense_probability", "max_clusters")
            names += [name for name in tuning if getattr(settings, name) != getattr(type(settings), name)]
        chosen = "".join(f" --{name.replace('_', '-')} {getattr(settings, name)}" for name in names)
        if settings.one_per_source and is_ruled(self.run.method):
            chosen += f" --one-per-source {shlex.quote(','.join(settings.one_per_source))}"
        return f"--algorithm {self.run.method}{chosen}"


def recommend(comparisons: Sequence[Comparison]) -> Advice:
    """One of our online algorithms, and its settings. Ties go to whichever came first."""
    options = [(each, run) for each in comparisons for run in each.runs if run.online]
    if 2 * sum(run.seems_by_entity for _, run in options) >= len(options):
        comparison, run = max(
            options, key=lambda option: (round(_f1_if_whole(option[1]), _F1_DIGITS), _merit(option[1]))
        )
        caveat = (
            "The sample seems to have been chosen by entity, so it hides most wrong merges and flatters "
            "precision. If each labelled entity has all its records there, add --whole-entities."
        )
        reason = (
            "It has the highest pairwise F1 of the online algorithms when unlabelled records count as wrong, "
            f"{_f1_if_whole(run):.3f}. {caveat}"
        )
        return Advice(comparison, run, reason, caveat)
    if options[0][1].quality is not None:
        comparison, run = max(options, key=lambda option: _merit(option[1]))
        reason = f"It has the highest pairwise F1 of the online algorithms, {_f1(run):.3f}."
        rival, at = max(
            ((other, each) for each in comparisons for other in each.runs if other.method == "components"),
            key=lambda option: _f1(option[0]),
        )
        better = "do better, with" if round(_f1(rival), _F1_DIGITS) > _merit(run)[0] else "reach"
        reason += f" Connected components {better} {_f1(rival):.3f} at threshold {at.settings.threshold}."
        return Advice(comparison, run, reason)

    # Each setting is another objective, and a resolution near 0 makes any cost small. So cost picks only the
    # algorithm, and, as a share of the evidence, the threshold.
    resolution = min(
        (each.settings.resolution for each in comparisons),
        key=lambda value: abs(math.log(value / _MATCHER_RESOLUTION)),
    )
    comparison, run = min(
        (option for option in options if option[0].settings.resolution == resolution),
        key=lambda option: (_contradicted(*option), option[1].moved),
    )
    reason = "It has the lowest cost of the online algorithms."
    if len(comparisons) > 1:
        reason += (
            f" The settings are a guess: the resolution nearest {_MATCHER_RESOLUTION}, which suits matcher "
            "output, and the threshold at which cost is the smallest share of the positive weight. "
            "Labels for a sample of the records (--truth) would settle it."
        )
    return Advice(comparison, run, reason)


def _f1(run: Run) -> float:
    return run.quality.pairwise.f1 if run.quality else 0


def _f1_if_whole(run: Run) -> float:
    return run.if_whole.pairwise.f1 if run.if_whole else 0


def _merit(run: Run) -> tuple[float, float, int]:
    bcubed = run.quality.bcubed.f1 if run.quality else 0
    return round(_f1(run), _F1_DIGITS), round(bcubed, _F1_DIGITS), -(run.moved or 0)


def _contradicted(comparison: Comparison, run: Run) -> float:
    return run.cost / comparison.positive_weight if comparison.positive_weight else math.inf


def setting(comparison: Comparison) -> str:
    return f"threshold {comparison.settings.threshold}, resolution {comparison.settings.resolution}"


def tables(comparison: Comparison) -> list[Table]:
    """The objective, and the quality if it was scored."""
    title = setting(comparison).capitalize()
    if comparison.proven:
        title += f": ratios are to the optimum, which costs {_amount(comparison.bound or 0)}"
    elif comparison.bound is not None:
        title += f": optimum not proven; ratios are to a lower bound on its cost, {_amount(comparison.bound)}"
    header = [
        "method",
        "cost",
        "cost ratio",
        "profit",
        "profit ratio",
        "clusters",
        "largest",
        "moved",
        "CPU s",
    ]
    rows = [
        [
            run.method,
            _amount(run.cost),
            _optional(comparison.cost_ratio(run), ",.3f"),
            _amount(comparison.total_weight - run.cost),
            _optional(comparison.profit_ratio(run), ".5f"),
            f"{run.sizes.total():,}",
            f"{max(run.sizes, default=0):,}",
            _optional(run.moved, ","),
            f"{run.cpu_s:.2f}",
        ]
        for run in comparison.runs
    ]
    result = [Table(title, header, rows)]
    if scored := {run.method: run.quality for run in comparison.runs if run.quality}:
        result.append(
            Table(
                f"Against the truth, over {next(iter(scored.values())).vertices:,} labelled vertices",
                ["method", "pairwise precision", "recall", "F1", "B-cubed precision", "recall", "F1"],
                [[name, *(f"{x:.3f}" for x in each.pairwise + each.bcubed)] for name, each in scored.items()],
            )
        )
    return result


def overview(comparisons: Sequence[Comparison]) -> Table:
    """A row for each setting."""
    scored = comparisons[0].runs[0].quality is not None

    def cell(comparison: Comparison, run: Run) -> str:
        if scored:
            return f"{_f1(run):.3f}"
        return f"{_contradicted(comparison, run):.1%}" if comparison.positive_weight else "-"

    return Table(
        "Pairwise F1 at each setting"
        if scored
        else "Cost as a share of the positive weight, at each setting",
        ["threshold", "resolution", *(run.method for run in comparisons[0].runs)],
        [
            [
                str(each.settings.threshold),
                str(each.settings.resolution),
                *(cell(each, run) for run in each.runs),
            ]
            for each in comparisons
        ],
    )


def document(comparisons: Sequence[Comparison], advice: Advice) -> dict[str, Any]:
    chosen = advice.comparison.settings
    return {
        "vertices": advice.comparison.vertices,
        "recommended": {
            "algorithm": advice.run.method,
            "threshold": chosen.threshold,
            "resolution": chosen.resolution,
            "one_per_source": list(chosen.one_per_source) if is_ruled(advice.run.method) else [],
            "reason": advice.reason,
            "caveat": advice.caveat or None,
        },
        "settings": [
            {
                "threshold": each.settings.threshold,
                "resolution": each.settings.resolution,
                "pairs": each.pairs,
                "held_pairs": each.held_pairs,
                "lower_bound": None if each.bound is None else each.bound / UNIT,
                "optimum_proven": each.proven,
                "methods": {run.method: _run_document(each, run) for run in each.runs},
            }
            for each in comparisons
        ],
    }


def _run_document(comparison: Comparison, run: Run) -> dict[str, Any]:
    sizes = run.sizes
    entry: dict[str, Any] = {
        "cost": run.cost / UNIT,
        "profit": (comparison.total_weight - run.cost) / UNIT,
        "cost_ratio": comparison.cost_ratio(run),
        "profit_ratio": comparison.profit_ratio(run),
        "clusters": sizes.total(),
        "largest_cluster": max(sizes, default=0),
        "vertices_moved": run.moved,
        "cpu_seconds": round(run.cpu_s, 4),
    }
    if run.quality:
        entry |= {"pairwise": run.quality.pairwise._asdict(), "bcubed": run.quality.bcubed._asdict()}
    return entry


def _amount(millionths: int) -> str:
    return f"{millionths / UNIT:,.1f}"


def _optional(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
