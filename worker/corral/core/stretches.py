"""Which of many messages can enter the graph together, as a run of `corral.core.runs`."""

from collections.abc import Iterator, Sequence

from corral.core.graph import Graph
from corral.core.messages import Message

# Sizes count vertices and pairs together.
_LEAST_GRAPH = 100_000  # on a smaller one, importing numpy takes longer than it saves
_SMALLEST_RUN = 200  # below this, numpy's cost for each call outweighs its gain
LARGEST_RUN = 12_000  # much more would not stay in the cache
_MESSAGES_BETWEEN_TRIES = 16


def stretches(graph: Graph, messages: Sequence[Message]) -> Iterator[tuple[Sequence[Message], bool]]:
    """All the messages, in parts, and whether each part may be a run. Apply it before asking for the next."""
    start = 0
    while start < len(messages):
        count, size = _longest_run(graph, messages, start)
        end = start + (count if size >= _SMALLEST_RUN else max(count, _MESSAGES_BETWEEN_TRIES))
        yield messages[start:end], size >= _SMALLEST_RUN
        start = end


def _longest_run(graph: Graph, messages: Sequence[Message], start: int) -> tuple[int, int]:
    """Its count of messages, and its size."""
    if graph.free or len(graph.slots) + graph.pair_count < _LEAST_GRAPH:
        return 0, 0
    known, awaited, names, size = graph.slots, graph.held.awaited, set(), 0
    for at in range(start, len(messages)):
        message = messages[at]
        name, grown = message.id, size + 1 + len(message.neighbors)
        if name in known or name in names or name in awaited or message.op == "delete" or grown > LARGEST_RUN:
            break
        names.add(name)
        size = grown
    return len(names), size
