"""Which of many messages can enter the graph together, as a run of `corral.core.runs`."""

from collections.abc import Iterator, Sequence

from corral.core.graph import Graph
from corral.core.messages import Message

_SHORTEST_RUN = 32  # on fewer messages, numpy's cost for each call outweighs its gain
_LONGEST_RUN = 2000  # more would not stay in the cache
_LEAST_GRAPH = 100_000  # vertices and pairs; with fewer, importing numpy takes longer than it saves


def stretches(graph: Graph, messages: Sequence[Message]) -> Iterator[tuple[Sequence[Message], bool]]:
    """All the messages, in parts, and whether each part may be a run. Apply it before asking for the next."""
    start = 0
    while start < len(messages):
        length = _run_length(graph, messages, start)
        end = start + max(length, _SHORTEST_RUN)
        yield messages[start:end], length >= _SHORTEST_RUN
        start = end


def _run_length(graph: Graph, messages: Sequence[Message], start: int) -> int:
    if graph.free or len(graph.slots) + graph.pair_count < _LEAST_GRAPH:
        return 0
    known, awaited, names = graph.slots, graph.held.awaited, set()
    for at in range(start, min(len(messages), start + _LONGEST_RUN)):
        name = messages[at].id
        if name in known or name in names or name in awaited or messages[at].op == "delete":
            break
        names.add(name)
    return len(names)
