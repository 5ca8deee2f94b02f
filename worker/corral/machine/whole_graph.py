"""Changing everything at once: a retune, a refresh and an adoption are one operation.

The graph or its weights are set, and the same graph is clustered afresh by repair, in an engine of its own.
The present and the fresh clustering then fall into *blocks*: the least sets of vertices that are whole
clusters in both. Cost adds up over blocks, so each takes the fresh clusters only if those are strictly
cheaper, or if its own break a rule. The result is no dearer than either clustering, and ties stay as they
are. The usual matching of ids turns the difference into events.

A retune may be too large for one transaction. Its outcome is therefore first written down as a *plan*, whose
pieces are whole blocks, so that their events together are the net change whoever carries them out.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import msgspec
import numpy as np

from corral.algorithms.greedy import Greedy
from corral.core.columns import Ints
from corral.core.engine import Engine
from corral.core.errors import CorralError, StateError, excerpt, in_python, setting
from corral.core.held import HeldPairs
from corral.core.marks import NOWHERE
from corral.core.settings import Settings
from corral.core.verdict_book import VerdictBook
from corral.machine.engines import new_engine
from corral.offline.problem import Integers, connected

_PIECE_VERTICES = 10_000
_MOST_PAIRS_LOST = 0.5  # of the pairs, unless `max_removed` allows more
_decode_piece = msgspec.msgpack.Decoder(list[list[int]]).decode


def scratch_settings(settings: Settings) -> Settings:
    """Return the settings under which a graph is clustered afresh."""
    return dataclasses.replace(settings, algorithm="repair")


class Fresh(NamedTuple):
    """An engine's graph, clustered afresh in another engine."""

    engine: Engine
    order: Integers  # the first engine's vertices, as they arrived
    twins: Integers  # the same vertices in this engine


def cluster_afresh(engine: Engine, settings: Settings) -> Fresh:
    """Do the long part of a retune. It only reads the engine, so lookups can go on meanwhile."""
    fresh, graph = new_engine(scratch_settings(settings)), engine.graph
    fresh.rules.copy_verdicts(engine.rules)
    order, slots = graph.in_order(), Ints()
    slots.extend_to(len(graph.born))
    for vertex in memoryview(order):
        fresh.apply_copy(graph, vertex, slots)
    return Fresh(fresh, order, slots.view()[order] - 1)


def retune(engine: Engine, settings: Settings, fresh: Fresh) -> None:
    """Go on under these settings, and leave a plan for `advance`."""
    engine.reconfigure(settings)
    clustering, order = engine.clustering, fresh.order
    before = clustering.labels.view().copy()
    _improve(engine, order, fresh.engine, fresh.twins)
    engine.plan = _plan(order, before[order], clustering.labels.view()[order])
    for vertex in clustering.moved.view().tolist():
        clustering.move(vertex, int(before[vertex]))
    clustering.close()


def advance(engine: Engine) -> None:
    """Carry out the next piece of the plan."""
    clustering = engine.clustering
    try:
        clusters = _decode_piece(engine.plan.pop(0))
        if not all(
            0 <= v < len(clustering.labels) and clustering.labels[v] >= 0 for c in clusters for v in c
        ):
            raise ValueError("no such vertex")
    except ValueError:
        raise StateError("the saved state holds a damaged plan for its retune") from None
    for members in clusters:
        target = clustering.fresh()
        for vertex in members:
            clustering.move(vertex, target)
    engine.events.settle("")


def adopt(engine: Engine, clusters: Mapping[str, str | None]) -> None:
    """Fill an empty engine with a user's clusters, without pairs and without events."""
    clustering, editor, names = engine.clustering, engine.editor, engine.events.names
    born = names.adopt(dict.fromkeys(filter(None, clusters.values())))
    for name, cluster in clusters.items():
        if cluster:
            editor.begin(name)
            editor.apply("add", engine.clock)
            number = names.number(cluster)
            names.note_member(number, name)
            if number in clustering.by_number:
                clustering.move(editor.subject, clustering.find(number))
            else:
                clustering.name(clustering.labels[editor.subject], number)
            clustering.close()
    clustering.clusters_born = born


def check_removals(names: list[str], fresh: Engine, max_removed: float, of_records: bool) -> list[str]:
    """Return those of the vertices that a refresh would remove. Refuse more than this share of them."""
    gone = [name for name in names if name not in fresh.graph.ids]
    if len(gone) > max_removed * len(names):
        share, listing = len(gone) / len(names), setting("records" if in_python() else "vertices")
        advice = "" if of_records else f"if records with no pair are missing, list them with {listing}, and "
        raise CorralError(
            f"the input lacks {len(gone):,} of the {len(names):,} saved vertices ({share:.1%}), such as "
            f"{excerpt(gone[0])}, and a refresh would remove them; {advice}if this is meant, "
            f"allow it with {setting('max_removed', math.ceil(100 * share) / 100)}",
            setting="max_removed",
        )
    return gone


def check_lost_pairs(engine: Engine, fresh: Engine, max_removed: float) -> None:
    """Refuse a refresh that has lost most of the pairs, as a matcher's run that was cut short has."""
    before, after = engine.graph.pair_count, fresh.graph.pair_count
    # Records that go take their pairs along, and `check_removals` has judged those.
    kept = min(1.0, len(fresh.graph.ids) / max(1, len(engine.graph.ids)))
    share = (before - after) / max(1, before)
    if share > max_removed and after < before * kept**2 * (1 - _MOST_PAIRS_LOST):
        raise CorralError(
            f"the input has {after:,} pairs where the saved state has {before:,} ({share:.1%} fewer), and a "
            "refresh would split the clusters that the others held together; check that the input is "
            f"complete, and if this is meant, allow it with "
            f"{setting('max_removed', math.ceil(100 * share) / 100)}",
            setting="max_removed",
        )


def replace_graph(engine: Engine, fresh: Engine, settings: Settings, improve: bool) -> None:
    """Give an engine the graph and the verdicts of a scratch engine.

    The clustering is improved if those or the settings differ from the present ones, or if `improve` is set.
    """
    graph, editor, rules, theirs = engine.graph, engine.editor, engine.rules, fresh.graph
    their_order, slots = theirs.in_order(), Ints()
    names = [theirs.ids.name(vertex) for vertex in memoryview(their_order)]
    slots.extend_to(len(theirs.born))
    slots.view()[their_order] = [graph.ids.find(name) + 1 for name in names]
    order = graph.in_order()
    gone = order[~np.isin(order, slots.view() - 1)].tolist()

    improve |= bool(gone) or list(rules.verdicts) != list(fresh.rules.verdicts)
    improve |= settings.tuning != engine.settings.tuning
    engine.reconfigure(settings)
    rules.verdicts, graph.held = VerdictBook(), HeldPairs()
    rules.reset(())
    for vertex in gone:
        editor.begin(name := graph.ids.name(vertex))
        editor.remove(engine.clock)
        engine.events.removed(name, editor.change.former, "")
    for name, vertex in zip(names, memoryview(their_order), strict=True):
        editor.begin(name)
        editor.list_copy(theirs, vertex, slots)
        improve |= editor.apply("replace", engine.clock)
        slots.at[vertex] = editor.subject + 1
    for slot in theirs.held.by_age():
        holder, absent = (
            slots[theirs.held.holders[slot]] - 1,
            theirs.held.awaited.name(theirs.held.absent[slot]),
        )
        graph.held.hold(holder, absent, theirs.held.scores.at[slot], engine.clock)
    rules.verdicts = fresh.rules.verdicts
    rules.reset(engine.settings.one_per_source)
    if improve:
        _improve(engine, slots.view()[their_order] - 1, fresh, their_order)
    engine.events.settle("")


def _improve(engine: Engine, vertices: Integers, fresh: Engine, twins: Integers) -> None:
    """`vertices` are all of the engine's, in a set order, and `twins` the same in the fresh engine."""
    clustering = engine.clustering
    proposed = fresh.clustering.labels.view()[twins]
    blocks, gains = _blocks(clustering.labels.view()[vertices], proposed), np.zeros(len(vertices), np.int64)
    np.add.at(
        gains,
        blocks,
        fresh.clustering.attachments().view()[twins] - clustering.attachments().view()[vertices],
    )
    at_fault = [vertex for pair in engine.rules.breaches() for vertex in pair]
    gains[blocks[np.isin(vertices, at_fault)]] = 1
    taken, targets = gains[blocks] > 0, dict[int, int]()
    for vertex, cluster in zip(vertices[taken].tolist(), proposed[taken].tolist(), strict=True):
        if cluster not in targets:
            targets[cluster] = clustering.fresh()
        clustering.move(vertex, targets[cluster])
    Greedy(engine.rules, engine.settings).merge_while_gainful(clustering.clusters())


def _blocks(one: Integers, other: Integers) -> Integers:
    """For each place in two arrays of labels, the first place of its block."""
    places = np.arange(len(one))
    return connected(len(one), np.concatenate([_first(one), _first(other)]), np.concatenate([places, places]))


def _first(labels: Integers) -> Integers:
    first = np.full(labels.max(initial=0) + 1, len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    return first[labels]


def _plan(vertices: Integers, before: Integers, after: Integers) -> list[bytes]:
    """Each piece lists the members of its new clusters."""
    blocks, firsts = _blocks(before, after), _first(after)
    changed = np.flatnonzero(np.isin(blocks, blocks[_first(before) != firsts]))
    changed = changed[np.lexsort((firsts[changed], blocks[changed]))]
    pieces: list[list[list[int]]] = []
    size, last = _PIECE_VERTICES, (NOWHERE, NOWHERE)
    for vertex, block, first in zip(
        *(column[changed].tolist() for column in (vertices, blocks, firsts)), strict=True
    ):
        if block != last[0] and size >= _PIECE_VERTICES:
            pieces.append([])
            size = 0
        if first != last[1]:
            pieces[-1].append([])
        pieces[-1][-1].append(vertex)
        size, last = size + 1, (block, first)
    return list(map(msgspec.msgpack.encode, pieces))
