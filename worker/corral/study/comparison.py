"""Our algorithms, the baselines and the offline solvers side by side on one input."""

import dataclasses
import time
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from corral import algorithms
from corral.core.engine import Engine
from corral.core.errors import CorralError, MessageError
from corral.core.messages import AnyMessage
from corral.core.settings import Settings, is_ruled
from corral.machine.engines import new_engine
from corral.offline.exact import Exact
from corral.offline.local_search import LocalSearch
from corral.offline.problem import Integers, Problem
from corral.offline.solver import Solver, solve
from corral.offline.star_packing import StarPacking
from corral.study import baselines
from corral.study.scores import Quality, quality
from corral.study.tuning_evidence import chosen_by_entity

OFFLINE = "offline"
_CHECKPOINTS = 20


@dataclass(frozen=True)
class ComparisonPlan:
    algorithms: Sequence[str] = algorithms.NAMES
    offline: bool = True
    effort: int = 5
    exact_s: float = 0
    curves: bool = False  # run the baselines at every checkpoint too
    whole_entities: bool = False  # each labelled entity has all its records in the truth

    def solvers(self, seed: int) -> list[Solver]:
        """The bound comes early, so that the search can leave alone what it proves."""
        solvers = [
            LocalSearch(0, seed),
            StarPacking(min(self.effort, 5), seed),
            LocalSearch(self.effort, seed),
        ]
        return [*solvers, Exact(self.exact_s)] if self.exact_s else solvers


@dataclass(eq=False)
class Run:
    """One method's result. Costs are in millionths, and `labels` go by order of arrival."""

    method: str
    labels: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    cost: int = 0
    moved: int | None = None  # vertices in `move` and `split` events; None where there are no events
    cpu_s: float = 0
    curve: list[tuple[int, int]] = field(default_factory=list)  # the cost after so many messages
    quality: Quality | None = None
    if_whole: Quality | None = None  # what `quality` would be if the sample were of whole entities
    seems_by_entity: bool = False  # the labelled records share clusters too often for a random sample

    @property
    def online(self) -> bool:
        return self.moved is not None

    @property
    def sizes(self) -> Counter[int]:
        """How many clusters there are of each size."""
        return Counter(np.unique(self.labels, return_counts=True)[1].tolist())


@dataclass(frozen=True, eq=False)
class Comparison:
    settings: Settings
    vertices: int
    pairs: int
    held_pairs: int
    positive_weight: int
    total_weight: int
    bound: int | None  # on the optimal cost; None if the offline solvers were left out
    runs: list[Run]

    @property
    def proven(self) -> bool:
        """Whether the bound is the optimum."""
        return any(run.cost == self.bound for run in self.runs)

    def cost_ratio(self, run: Run) -> float | None:
        """None if there is no bound, or it is zero and the cost is not."""
        return 1.0 if run.cost == self.bound else run.cost / self.bound if self.bound else None

    def profit_ratio(self, run: Run) -> float | None:
        if self.bound is None:
            return None
        return (
            1.0
            if run.cost == self.bound
            else (self.total_weight - run.cost) / (self.total_weight - self.bound)
        )


def compare_all(
    messages: Sequence[AnyMessage],
    grid: Sequence[Settings],
    plan: ComparisonPlan,
    truth: Mapping[str, Hashable] | None,
    progress: Callable[[int, float | None], None],
) -> list[Comparison]:
    done, total = 0, len(messages) * len(grid) * len(plan.algorithms)

    def advance(count: int) -> None:
        nonlocal done
        done += count
        progress(done, done / total)

    return [compare(messages, settings, plan, truth, advance) for settings in grid]


def compare(
    messages: Sequence[AnyMessage],
    settings: Settings,
    plan: ComparisonPlan,
    truth: Mapping[str, Hashable] | None = None,
    progress: Callable[[int], None] = lambda count: None,
) -> Comparison:
    """`progress` is told of each further count of messages that an algorithm has taken."""
    simple: dict[str, Callable[[Problem], Integers]] = {
        "components": baselines.components,
        "pivot": partial(baselines.pivot, seed=settings.seed),
    }
    solvers = plan.solvers(settings.seed)
    online, others = [Run(name) for name in plan.algorithms], [Run(name) for name in simple]
    ends = sorted({len(messages) * step // _CHECKPOINTS for step in range(_CHECKPOINTS + 1)})
    for run in online:
        sources = settings.one_per_source if is_ruled(run.method) else ()
        own = dataclasses.replace(settings, algorithm=run.method, one_per_source=sources)
        engine = new_engine(own)
        for start, end in zip([0, *ends], ends, strict=False):
            _feed(engine, run, messages, range(start, end))
            progress(end - start)
            if run is online[0] and (plan.curves or end == len(messages)):  # all build the same graph
                problem = Problem.of(engine.graph)
                for other in others:
                    started = time.process_time()
                    _finish(other, problem, simple[other.method](problem), started, end)
        slots = engine.graph.in_order()
        run.labels = engine.clustering.labels.view()[slots].astype(np.int64)

    bound = None
    if plan.offline:
        started = time.process_time()
        labels, _, bound = solve(problem, *solvers)
        others.append(Run(OFFLINE))
        _finish(others[-1], problem, labels, started, len(messages))
    if truth is not None:
        for run in online + others:
            found = baselines.by_id(engine.graph, run.labels)
            run.quality = quality(found, truth, plan.whole_entities)
            labelled = np.flatnonzero([name in truth for name in found])
            clusters = np.unique(list(found.values()), return_inverse=True)[1].astype(np.int32)
            if not plan.whole_entities and len(labelled) < len(found):
                run.seems_by_entity = chosen_by_entity(clusters, labelled)
                run.if_whole = quality(found, truth, whole=True)
    return Comparison(
        settings,
        vertices=problem.size,
        pairs=len(problem.pulls),
        held_pairs=engine.graph.held.count,
        positive_weight=engine.graph.positive_weight,
        total_weight=problem.total_weight,
        bound=bound,
        runs=online + others,
    )


def _feed(engine: Engine, run: Run, messages: Sequence[AnyMessage], span: range) -> None:
    started, moved = time.process_time(), run.moved or 0
    for at in span:
        try:
            events = engine.apply(messages[at])
        except MessageError as error:
            raise CorralError(f"message {at + 1:,}: {error}") from None
        for event in events or ():
            if "from" in event:
                moved += len(event["vertices"])
    run.cpu_s += time.process_time() - started
    run.moved, run.cost = moved, engine.clustering.cost
    run.curve.append((span.stop, run.cost))


def _finish(run: Run, problem: Problem, labels: Integers, started: float, messages: int) -> None:
    run.cpu_s = time.process_time() - started
    run.labels, run.cost = labels, problem.cost(labels)
    run.curve.append((messages, run.cost))
