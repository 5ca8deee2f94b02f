"""One thing that a person did, and what came of it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from corral.core.engine import Engine
from corral.core.marks import NOWHERE
from corral.core.messages import Verdict

SHOWN_IDS = 5


@dataclass(eq=False)
class Action:
    """A verdict, a withdrawal or an undoing. `steps` are the messages that carry it out, in order."""

    id: str
    kind: Literal["same", "different", "withdraw", "undo"]
    about: Verdict
    steps: list[Verdict]
    overruled: list[Verdict] = field(default_factory=list)  # those that it ends or narrows, as they were
    pins: list[Verdict] = field(default_factory=list)  # further steps that put records back, and may fail
    state: Literal["waiting", "saved", "rejected"] = "waiting"
    reason: str = ""  # why it waits, or was rejected
    moved: list[dict[str, Any]] = field(default_factory=list)
    before: list[list[str]] = field(default_factory=list)  # the clusters that it concerns, as they were
    after: list[list[str]] = field(default_factory=list)  # the same records' clusters, once it was saved
    absent: set[str] = field(default_factory=set)  # the ids in its verdicts that had not arrived
    arrivals: int = 0  # how many records had arrived by then

    def note_clusters(self, engine: Engine, more: Iterable[str] = ()) -> None:
        """Remember where the records are, before the action. The ids in its verdicts lead their clusters."""
        verdicts = self.about, *self.overruled
        names = dict.fromkeys([*(name for one in verdicts for side in one.sides for name in side), *more])
        clusters: dict[int, list[str]] = {}
        for name in names:
            if (slot := engine.graph.ids.find(name)) == NOWHERE:
                self.absent.add(name)
            else:
                clusters.setdefault(engine.clustering.labels[slot], []).append(name)
        self.before = [list(dict.fromkeys(led + members_of(engine, at))) for at, led in clusters.items()]
        self.arrivals = engine.graph.arrivals

    def saved(self, engine: Engine) -> None:
        """Note that the action is in force, and work out which records it moved."""
        moves: dict[int, list[str]] = {}
        kept: dict[int, str] = {}  # by present cluster, a record that counts as having stayed in it
        for homes in sorted(self.homes(engine), key=len, reverse=True):
            counts = Counter(cluster for cluster in homes.values() if cluster not in kept)
            stays = counts.most_common(1)[0][0] if counts else NOWHERE
            for name, cluster in homes.items():
                if cluster == stays:
                    kept.setdefault(cluster, name)
                else:
                    moves.setdefault(cluster, []).append(name)
        for cluster, names in self.strangers(engine).items():
            if cluster in kept:
                moves.setdefault(cluster, []).extend(names)
            else:
                kept[cluster] = names[0]
        self.moved = [
            {"ids": names[:SHOWN_IDS], "count": len(names), "joined": kept.get(cluster)}
            for cluster, names in moves.items()
        ]
        clusters = {cluster for homes in self.homes(engine) for cluster in homes.values()}
        self.after = [members_of(engine, cluster) for cluster in sorted(clusters)]
        self.state, self.reason = "saved", ""

    def left_in_place(self, engine: Engine) -> set[str]:
        """Return the records that are still with most of those that the action left them with."""
        found = set[str]()
        for homes in _homes(engine, self.after):
            ((usual, _),) = Counter(homes.values()).most_common(1)
            found.update(name for name, cluster in homes.items() if cluster == usual)
        return found

    def homes(self, engine: Engine) -> list[dict[str, int]]:
        """Return the present cluster of each record in `before` that is still there."""
        return _homes(engine, self.before)

    def strangers(self, engine: Engine) -> dict[int, list[str]]:
        """Return, by cluster, the records that were elsewhere before and are now beside those in `before`."""
        homes, graph = {name: at for each in self.homes(engine) for name, at in each.items()}, engine.graph
        found = {
            cluster: [
                name
                for slot in engine.clustering.members(cluster)
                if graph.born[slot] < self.arrivals and (name := graph.ids.name(slot)) not in homes
            ]
            for cluster in set(homes.values())
        }
        return {cluster: names for cluster, names in found.items() if names}


def _homes(engine: Engine, groups: list[list[str]]) -> list[dict[str, int]]:
    find, labels = engine.graph.ids.find, engine.clustering.labels
    found = ({name: labels[slot] for name in names if (slot := find(name)) != NOWHERE} for names in groups)
    return [homes for homes in found if homes]


def members_of(engine: Engine, cluster: int) -> list[str]:
    return [*map(engine.graph.ids.name, engine.clustering.members(cluster))]
