"""What a user's own algorithm sees of the clustering. All of it is public, and promised for good."""

from random import Random

from corral.core.errors import excerpt
from corral.core.marks import NOWHERE
from corral.core.objective import UNIT
from corral.core.rules import Rules
from corral.core.settings import Settings


class Cluster:
    """A handle on a cluster. It can be compared and used as a key, and is good for one call of `place`."""

    __slots__ = "_order", "_slot", "_view"

    def __init__(self, view: "View", slot: int, order: int) -> None:
        self._view, self._slot, self._order = view, slot, order

    def __hash__(self) -> int:
        return self._order  # so that a set of clusters has the same order in every run

    def __repr__(self) -> str:
        return f"<cluster {self._order}>"


class View:
    """The graph and the clustering, during one call of `place`.

    A merge or a move that a verdict or the source rule forbids is refused, and changes nothing.
    """

    def __init__(self, rules: Rules, settings: Settings, vertex: str) -> None:
        self._rules, self._clustering, self._graph = rules, rules.clustering, rules.clustering.graph
        self._settings, self._is_open = settings, True
        self._seed = f"{settings.seed} {self._graph.arrivals} {self._graph.total_pull} {vertex}"
        self._random: Random | None = None
        self._handles: dict[int, Cluster] = {}
        self._absorbed: dict[int, int] = {}

    @property
    def threshold(self) -> float:
        """The score from which a pair is a match."""
        return self._settings.threshold

    @property
    def random(self) -> Random:
        """A generator that is seeded by `--seed` and by the message, so a restart draws the same numbers."""
        if self._random is None:
            self._random = Random(self._seed)
        return self._random

    def cluster_of(self, vertex: str) -> Cluster:
        return self._handle(self._clustering.labels[self._vertex(vertex)])

    def members(self, cluster: Cluster) -> list[str]:
        """Return a cluster's vertices, in order of arrival."""
        vertices = sorted(self._clustering.members(self._slot(cluster)), key=self._graph.born.__getitem__)
        return list(map(self._graph.ids.name, vertices))

    def neighbors(self, vertex: str) -> dict[str, float]:
        """Return the score of each pair that is listed with a vertex, in the neighbours' order of arrival."""
        row = memoryview(self._graph.rows[self._vertex(vertex)]).cast("i")
        pairs = sorted(zip(row[::3], row[2::3], strict=True), key=lambda pair: self._graph.born[pair[0]])
        return {self._graph.ids.name(neighbor): billionths / 1e9 for neighbor, billionths in pairs}

    def gains(self, cluster: Cluster) -> dict[Cluster, float]:
        """Return by how much the cost would fall if this cluster merged with each neighbouring one.

        Merges that a rule forbids are left out. The larger clusters come first, and then the older ones.
        """
        clustering, slot = self._clustering, self._slot(cluster)
        links = clustering.links(slot).items()
        links.sort(key=lambda link: (-clustering.sizes[link[0]], clustering.numbers[link[0]]))
        return {
            self._handle(other): (pull - clustering.push(slot, other)) / UNIT
            for other, pull in links
            if pull and self._rules.may_merge(slot, other)
        }

    def merge(self, one: Cluster, other: Cluster) -> bool:
        """Merge two clusters. Return False if it is refused.

        Afterwards the view accepts either handle for the result, and returns the first.
        """
        near, far = self._slot(one), self._slot(other)
        if near != far:
            if not self._rules.may_merge(near, far):
                return False
            kept = self._clustering.merge(near, far)
            self._absorbed[far if kept == near else near] = kept
            self._handles[kept] = self._handles[near]
        return True

    def move(self, vertex: str, cluster: Cluster | None = None) -> bool:
        """Move a vertex to a cluster, or with None to a new one. Return False if it is refused.

        The vertices that `same` verdicts tie to it go with it.
        """
        clustering, slot = self._clustering, self._vertex(vertex)
        target = clustering.fresh() if cluster is None else self._slot(cluster)
        unit = sorted(self._rules.in_force.group(slot))
        if clustering.labels[slot] != target and not all(self._rules.admits(target, one) for one in unit):
            return False
        for one in unit:
            clustering.move(one, target)
        return True

    def _vertex(self, name: str) -> int:
        self._check_open()
        slot = self._graph.ids.find(name) if isinstance(name, str) else NOWHERE
        if slot == NOWHERE:
            raise KeyError(f"there is no vertex {excerpt(name)}")
        return slot

    def _slot(self, cluster: Cluster) -> int:
        self._check_open()
        if not isinstance(cluster, Cluster) or cluster._view is not self:
            raise ValueError("a cluster must come from this call's view, by cluster_of or gains")
        slot = cluster._slot
        while slot in self._absorbed:
            slot = self._absorbed[slot]
        return slot

    def _handle(self, slot: int) -> Cluster:
        if slot not in self._handles:
            self._handles[slot] = Cluster(self, slot, len(self._handles))
        return self._handles[slot]

    def _check_open(self) -> None:
        if not self._is_open:
            raise ValueError("a view is good only during the call of place that it was given to")

    def _close(self) -> None:
        self._is_open, self._handles = False, {}
