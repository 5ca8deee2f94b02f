"""What the engine asks of an algorithm."""

from collections.abc import Callable, Mapping
from typing import Any

from corral.core.int_map import IntMap
from corral.core.marks import NOWHERE
from corral.core.rules import Rules
from corral.core.settings import Settings


class Change:
    """What a message did to the graph. There is one, which is filled anew for each message."""

    def __init__(self) -> None:
        self.kind = NOWHERE  # one of those in `corral.core.marks`
        self.vertex = NOWHERE
        self.former = NOWHERE  # the vertex's cluster before the message, which may now be empty
        self.rises = IntMap()  # by how much its pull to each neighbour rose; nothing for an arrival
        self.judged: list[int] = []  # the vertices of the verdicts that it changed


class Algorithm:
    """Decides where vertices go. The same messages must always lead to the same decisions."""

    def __init__(self, rules: Rules, settings: Settings) -> None:
        self.clustering, self.rules = rules.clustering, rules
        self.settings = settings

    def revise(self, change: Change) -> None:
        """Rearrange the clustering after a change, with its `move` and `merge`."""
        raise NotImplementedError

    def state(self) -> dict[str, Any]:
        """All that later decisions depend on besides the graph and the clustering, as MessagePack values.

        Always the same keys. It is read after every batch, and the journal stores the entries that differ
        from the last, so keep what is large in entries of its own, as `bytes` that are not built anew.
        """
        return {}

    def added_state(self) -> dict[str, Any]:
        """Return first values for the entries of `state` that an earlier release did not store."""
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up what `state` returned."""

    def take_over(self) -> None:
        """Called when the clustering was built by another algorithm."""

    def notes(self) -> list[str]:
        """What the user should be told at start-up."""
        return []


AlgorithmFactory = Callable[[Rules, Settings], Algorithm]
