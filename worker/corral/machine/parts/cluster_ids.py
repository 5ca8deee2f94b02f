"""The cluster ids that were adopted from a user's table, and the heirs of those that have retired."""

from array import array
from collections.abc import Iterable
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from corral.core.heirs import Heirs
from corral.core.names import ANY_SOURCE
from corral.machine.part import Frame, Part, SavedFrames, expect
from corral.machine.parts.frames import column_frames, name_frames

_HEIRS_COLUMNS = ("retired", "heirs", "ordinals")


class ClusterIdsPart(Part):
    def save(self) -> Iterable[Frame]:
        events = self.engine.events
        columns = column_frames(**{name: np.array(getattr(events.heirs, name)) for name in _HEIRS_COLUMNS})
        personal = column_frames(personal=events.names.personal.view().copy())
        return chain(columns, personal, name_frames("adopted", events.names.adopted))

    def load(self, saved: SavedFrames) -> None:
        heirs, adopted = self.engine.events.heirs, self.engine.events.names.adopted
        for name in _HEIRS_COLUMNS:
            setattr(heirs, name, array("q", saved.column(name, "q").tobytes()))
        _check_heirs(heirs)
        adopted.load(saved.names("adopted"))
        personal = saved.column("personal", "B") if saved.version >= 3 else self._guess_personal()
        expect(len(personal) == len(adopted.lengths), "the adopted ids' columns differ in length")
        self.engine.events.names.personal.load(personal)

    def holds(self, name: str) -> bool:
        return bool(self.engine.events.names.named_after(name))

    def _guess_personal(self) -> NDArray[np.uint8]:
        """Find the personal ids in a snapshot from before they were marked.

        The member that a cluster is named after may have left it since. So if half the clusters are named
        after a member, all the ids count as personal.
        """
        names, clustering, ids = self.engine.events.names, self.engine.clustering, self.engine.graph.ids
        names.personal.extend_to(len(names.adopted.lengths))
        personal, living = names.personal.view(), set()
        for vertex in self.engine.graph.in_order().tolist() if len(personal) else ():
            if names.is_adopted(number := clustering.numbers[clustering.labels[vertex]]):
                living.add(number)
                names.note_member(number, ids.name(vertex))
        if 2 * np.count_nonzero(personal) >= max(len(living), 1):
            personal[personal == 0] = ANY_SOURCE
        return np.array(personal, np.uint8)


def _check_heirs(found: Heirs) -> None:
    """An heir must retire after the clusters that it took in, or following heirs would never end."""
    retired, heirs = np.array(found.retired, np.int64), np.array(found.heirs, np.int64)
    expect(len(retired) == len(heirs) == len(found.ordinals), "the heirs' columns differ in length")
    if len(retired):
        order = np.argsort(retired, kind="stable")
        at = order[np.minimum(np.searchsorted(retired, heirs, sorter=order), len(order) - 1)]
        expect(((retired[at] != heirs) | (at > np.arange(len(at)))).all(), "heirs go round in a circle")
