"""Whole components through the engine.

A component's clusters depend on its own rows alone, not on their order or on what shares its task: its
vertices arrive in the order of their ids, in an engine of its own, with a search budget of its own.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from corral.algorithms.repair import Repair
from corral.core.edits import GroupedPairs
from corral.core.engine import Engine
from corral.core.errors import CorralError, MessageError, excerpt
from corral.core.messages import Verdict
from corral.core.settings import Settings
from corral.ingest.files.batch import Array
from corral.machine.engines import new_engine
from corral.offline.local_search import LocalSearch
from corral.offline.problem import Integers, Problem, by_earliest, connected
from corral.offline.solver import Solution
from corral.spark.arrays import ranked

_BANK_STEPS_PER_PAIR = 20_000
_LARGE = 32  # vertices


def solve(rows: Any, settings: Settings) -> Any:
    """Each `vertex`, and the `first` of its cluster, from a table of `left`, `right`, `score` and `said`.

    A row with no `said` is a pair; one whose ends are the same only brings its vertex.
    """
    ids, (left, right) = ranked(rows["left"], rows["right"])
    scores, paired = rows["score"].to_numpy(), rows["said"].is_null().to_numpy()
    binding = (scores >= settings.threshold) | pc.equal(rows["said"], "same").fill_null(False).to_numpy()
    roots = connected(len(ids), left[binding], right[binding])

    # From here on, a component's vertices have consecutive numbers, still in the order of their ids.
    order = np.argsort(roots, kind="stable")
    places = np.argsort(order)
    ids, roots, left, right = ids.take(order), places[roots[order]], places[left], places[right]
    later, earlier = np.maximum(left, right), np.minimum(left, right)
    arrived = np.zeros(len(ids), bool)  # a verdict brings no vertex
    arrived[left[paired]] = arrived[right[paired]] = True
    inside = roots[left] == roots[right]
    verdicts = _verdicts(ids, roots, earlier, later, rows["said"], np.flatnonzero(inside & ~paired))
    kept = inside & paired & (left != right)
    later, earlier, scores = _highest(later[kept], earlier[kept], scores[kept])

    sizes = np.bincount(roots, minlength=len(ids))
    matches = np.bincount(roots[later[scores >= settings.threshold]], minlength=len(ids))
    unsettled = matches < sizes * (sizes - 1) // 2  # where all pairs match, one cluster costs nothing
    unsettled[list(verdicts)] = True
    if settings.one_per_source:
        unsettled |= _repeats_a_source(ids, roots)
    starts, firsts = np.searchsorted(later, np.arange(len(ids) + 1)), roots.copy()
    earlier = (earlier - roots[earlier]).astype(np.int32)
    for root in np.flatnonzero(unsettled).tolist():
        end = root + sizes[root]
        table = GroupedPairs(ids[root:end].to_pylist(), starts[root : end + 1], earlier, scores)
        engine = _engine(settings, int(starts[end] - starts[root] + sizes[root]), verdicts.get(root, []))
        present = np.flatnonzero(arrived[root:end])
        for vertex in present.tolist():
            engine.take_row(table, vertex)
        firsts[root + present] = root + present[by_earliest(_labels(engine))]
    return pa.table({"vertex": ids, "first": ids.take(firsts)}).filter(arrived)


def _engine(settings: Settings, size: int, verdicts: list[Verdict]) -> Engine:
    engine = new_engine(settings)
    if isinstance(repair := engine.algorithm, Repair):
        repair.bank_steps = min(repair.bank_steps, _BANK_STEPS_PER_PAIR * size)
        repair.restore({"bank": repair.bank_steps})
    for verdict in verdicts:
        try:
            engine.apply(verdict)
        except MessageError as error:
            raise CorralError(f"verdicts: {error}") from None
    return engine


def _labels(engine: Engine) -> Integers:
    """In order of arrival. Ids are often sorted by entity, which is a poor order for a large component, so
    the offline search, which knows no rules, has the last word where there are none."""
    labels: Integers = engine.clustering.labels.view()[engine.graph.in_order()].astype(np.int64)
    if len(labels) < _LARGE or engine.rules.active or engine.settings.algorithm != "repair":
        return labels
    found = Solution(labels, engine.clustering.cost, 0)
    return (
        found.labels
        if found.proven
        else LocalSearch(effort=1).improve(Problem.of(engine.graph), found).labels
    )


def _highest(
    later: Integers, earlier: Integers, scores: NDArray[np.float64]
) -> tuple[Integers, Integers, NDArray[np.float64]]:
    """Each pair once, in order. Rows have no order on Spark, so of several scores the highest counts."""
    pairs, which = np.unique(later << 32 | earlier, return_inverse=True)
    highest = np.full(len(pairs), -np.inf)
    np.maximum.at(highest, which, scores)
    return pairs >> 32, pairs & 0xFFFFFFFF, highest


def _verdicts(
    ids: Array, roots: Integers, earlier: Integers, later: Integers, said: Any, rows: Integers
) -> dict[int, list[Verdict]]:
    """By component."""
    found: dict[int, list[Verdict]] = defaultdict(list)
    columns = roots[later[rows]].tolist(), *(ids.take(side[rows]).to_pylist() for side in (earlier, later))
    for root, left, right, word in sorted({*zip(*columns, said.take(rows).to_pylist(), strict=True)}):
        if found[root] and ((last := found[root][-1]).left, last.right) == (left, right):
            raise CorralError(
                f"verdicts: {excerpt(left)} and {excerpt(right)} are both {last.verdict} and {word}; "
                "rows have no order on Spark, so keep only the verdict that counts"
            )
        found[root].append(Verdict(left, right, word))
    return found


def _repeats_a_source(ids: Array, roots: Integers) -> NDArray[np.bool_]:
    """By component, whether the source rule could have anything to say."""
    sources = pc.list_element(pc.split_pattern(ids, ":", max_splits=1), 0).dictionary_encode()
    keys, counts = np.unique(roots << 32 | sources.indices.to_numpy(), return_counts=True)
    return np.bincount(keys[counts > 1] >> 32, minlength=len(ids)) > 0
