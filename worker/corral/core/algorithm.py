"""What the engine asks of an algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

from corral.core.clustering import Clustering
from corral.core.settings import Settings

ALONE = -1
Choice = int | list[int] | None


class Kind(Enum):
    ARRIVED = auto()  # the vertex is alone in a provisional cluster
    RESCORED = auto()  # an `add` for a known vertex, which is where it was
    REPLACED = auto()  # the vertex has been taken out, and is alone in a provisional cluster
    DELETED = auto()  # the vertex is gone, and its slot is free


class Change(NamedTuple):
    """What a message did to the graph."""

    kind: Kind
    vertex: int
    former: int  # the vertex's cluster before the message, which may be gone; NOWHERE for an arrival
    rises: Mapping[int, int]  # by how much its pull to each neighbour rose; empty for an arrival


class Algorithm(ABC):
    """Decides where vertices go. The same messages must always lead to the same decisions."""

    LOCAL = False
    """Whether it knows the graph through placed vertices' rows alone, and the cost only by how a step changes
    it. Later vertices may then enter the graph, hidden, before this one is placed: see `corral.core.runs`."""

    def __init__(self, clustering: Clustering, settings: Settings) -> None:
        self.clustering = clustering
        self.settings = settings

    @abstractmethod
    def choose(self, vertex: int, pulls: dict[int, int]) -> Choice:
        """The short way for an arrival: the cluster that it joins, ALONE, or a list of those it unites.

        `pulls` is the vertex's pull towards each cluster. It is in the graph but its label is NOWHERE, which
        `links` leaves out. Change no cluster here: return None to have `revise` called instead.
        """

    @abstractmethod
    def revise(self, change: Change) -> None:
        """Rearrange the clustering after a change, with its `move` and `merge`."""

    def greedy_on_arrivals(self) -> bool:
        """Whether, for as long as only new vertices come, `choose` is Greedy's and does nothing besides.
        If it is also `LOCAL`, runs of them do not ask about those that gain with one cluster."""
        return False

    def state(self) -> dict[str, Any]:
        """All that later decisions depend on besides the graph and the clustering, as MessagePack values.

        Always the same keys. It is read after every batch, and the journal stores the entries that differ
        from the last, so keep what is large in entries of its own, as `bytes` that are not built anew.
        """
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:  # noqa: B027
        """Take up what `state` returned."""

    def take_over(self) -> None:  # noqa: B027
        """Called when the clustering was built by another algorithm."""

    def notes(self) -> list[str]:
        """What the user should be told at start-up."""
        return []


AlgorithmFactory = Callable[[Clustering, Settings], Algorithm]
