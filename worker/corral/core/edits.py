"""What an `add` of a known vertex, a `replace` or a `delete` does to the graph. No other vertex moves."""

from corral.core.algorithm import Change, Kind
from corral.core.clustering import Clustering
from corral.core.graph import Graph
from corral.core.messages import Message

_KINDS = {"add": Kind.RESCORED, "replace": Kind.REPLACED, "delete": Kind.DELETED}


def edit(clustering: Clustering, message: Message, now: int) -> Change | None:
    """Apply a message about a vertex that has arrived. None if it leaves the graph as it is."""
    graph, held, pull_of = clustering.graph, clustering.graph.held, clustering.graph.objective.pulls
    vertex = graph.slots[message.id]
    holding = held.held_by(vertex)
    pulls: dict[int, int] = {}
    absent: dict[str, float] = {}
    if message.op != "add":
        pulls = {neighbor: 0 for neighbor, _ in graph.rows.pairs(vertex)}
        absent = dict.fromkeys(holding, 0.0)
    for other, score in message.neighbors.items():
        if other not in graph.slots:
            absent[other] = score
        elif other != message.id:
            pulls[graph.slots[other]] = pull_of[score]

    changes = _differing(graph, vertex, pulls)
    holds_the_same = all(
        pull_of[score] == (pull_of[held.scores[holding[other]]] if other in holding else 0)
        for other, score in absent.items()
    )
    if holds_the_same and not changes and message.op != "delete":
        return None

    for other, score in absent.items():
        if other in holding:
            held.drop(holding[other])
        if pull_of[score]:
            held.hold(vertex, other, score, now)
    rises = graph.set_pulls(vertex, changes)
    clustering.reweigh(vertex, rises)
    change = Change(_KINDS[message.op], vertex, clustering.labels[vertex], rises)
    if message.op == "delete":
        clustering.evict(vertex)
        graph.remove(vertex)
    return change


def held_growth(graph: Graph, message: Message) -> int:
    """By how many the held pairs would grow under a message."""
    held, pull_of = graph.held, graph.objective.pulls
    holding = held.held_by(graph.slots[message.id]) if message.id in graph.slots else {}
    listed = {
        other: pull_of[score]
        for other, score in message.neighbors.items()
        if other not in graph.slots and other != message.id
    }
    dropped = len(holding.keys() & listed.keys() if message.op == "add" else holding)
    return sum(map(bool, listed.values())) - dropped - len(held.waiting_for(message.id))


def _differing(graph: Graph, vertex: int, pulls: dict[int, int]) -> dict[int, int]:
    if 8 * len(pulls) < graph.rows.degrees[vertex]:  # a few pairs of a hub: do not read its whole row
        return {other: pull for other, pull in pulls.items() if pull != graph.pull(vertex, other)}
    current = dict(graph.rows.pairs(vertex))
    return {other: pull for other, pull in pulls.items() if pull != current.get(other, 0)}
