"""The instances behind the paper's bounds. Every pair weighs +1 or -1 at the default settings.

Each has a known optimal cost. The clustering that reaches it cuts some positive pairs and holds no negative
one, and each cut pair lies in a conflict triangle (two positive pairs and a negative one) that shares no pair
with the others; every clustering gets a pair of each such triangle wrong.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from corral.core.errors import SettingsError
from corral.core.messages import Message


class Vertex(NamedTuple):
    side: str  # its cluster in the optimal clustering
    number: int

    @property
    def id(self) -> str:
        return f"{self.side}{self.number}"


@dataclass(frozen=True)
class Hard:
    """Cliques, one for each side, and some positive pairs across them."""

    order: Sequence[Vertex]
    across: Callable[[Vertex, Vertex], bool]  # asked of an earlier and a later vertex
    optimal_cost: int

    def __iter__(self) -> Iterator[tuple[Message, str]]:
        """Each message, and its vertex's cluster in an optimal clustering."""
        ids = [vertex.id for vertex in self.order]
        for at, vertex in enumerate(self.order):
            neighbors = {
                name: 1.0
                for name, earlier in zip(ids, self.order[:at], strict=False)
                if earlier.side == vertex.side or self.across(earlier, vertex)
            }
            yield Message(ids[at], neighbors), vertex.side


def clique(vertices: int) -> Hard:
    """The first input of the upper bound (Theorem 2.2): all pairs are positive."""
    _require(vertices >= 1, vertices, "at least 1")
    return Hard([Vertex("v", number) for number in range(vertices)], lambda earlier, later: False, 0)


def three_cliques(vertices: int) -> Hard:
    """The second input of the upper bound: three cliques in turn, each half left and half right.

    All left vertices match each other, and so do all right ones. The first third is a `clique`, which an
    algorithm must merge to do well if the stream ends there, and must not if it goes on.
    """
    _require(vertices >= 6 and vertices % 6 == 0, vertices, "a multiple of 6, from 6 up")
    half = vertices // 6
    order = [Vertex(side, number) for number in range(3 * half) for side in ("left", "right")]
    return Hard(order, lambda earlier, later: earlier.number // half == later.number // half, 3 * half * half)


def two_cliques(vertices: int, bridges: int = 1) -> Hard:
    """The Omega(n) bound (Theorem 3.4): a0 and the `bridges` of clique b that it matches come first.

    They look like one entity, and an algorithm that joins them for good pays n - 1 - bridges.
    """
    _require(vertices >= 4 and vertices % 2 == 0, vertices, "even, and at least 4")
    size = vertices // 2
    if not 1 <= bridges < size:
        raise SettingsError(
            f"--bridges is {bridges}; with {vertices} vertices it must be from 1 to {size - 1}"
        )
    a, b = ([Vertex(side, number) for number in range(size)] for side in "ab")
    order = [a[0], *b[:bridges], *a[1:], *b[bridges:]]
    return Hard(order, lambda earlier, later: earlier == a[0] and later.number < bridges, bridges)


def tight(vertices: int) -> Hard:
    """Greedy's ratio tends to 1/2 (Theorem 2.1): two cliques arrive in turns, each vertex matching the last.

    That one pair across tips the balance, so every vertex matches more than half of those before it and
    Greedy builds one cluster. It gets about n^2/4 pairs wrong, and the two cliques n - 1.
    """
    _require(vertices >= 10, vertices, "at least 10")
    order = [Vertex("ab"[at % 2], at) for at in range(vertices)]
    return Hard(order, lambda earlier, later: earlier.number + 1 == later.number, vertices - 1)


def _require(holds: bool, vertices: int, expected: str) -> None:
    if not holds:
        raise SettingsError(f"--vertices is {vertices}; for this instance it must be {expected}")
