"""The cluster ids that were adopted from a user's table, and the heirs of those that have retired."""

from array import array
from collections.abc import Iterable
from itertools import chain

import numpy as np

from corral.core.heirs import Heirs
from corral.machine.part import Frame, Part, SavedFrames, expect
from corral.machine.parts.frames import column_frames, name_frames

_HEIRS_COLUMNS = ("retired", "heirs", "ordinals")


class ClusterIdsPart(Part):
    def save(self) -> Iterable[Frame]:
        events = self.engine.events
        columns = column_frames(**{name: np.array(getattr(events.heirs, name)) for name in _HEIRS_COLUMNS})
        return chain(columns, name_frames("adopted", events.names.adopted))

    def load(self, saved: SavedFrames) -> None:
        heirs, adopted = self.engine.events.heirs, self.engine.events.names.adopted
        for name in _HEIRS_COLUMNS:
            setattr(heirs, name, array("q", saved.column(name, "q").tobytes()))
        _check_heirs(heirs)
        adopted.load(saved.names("adopted"))
        expect(adopted.count == len(adopted.lengths), "an adopted id is empty")


def _check_heirs(found: Heirs) -> None:
    """An heir must retire after the clusters that it took in, or following heirs would never end."""
    retired, heirs = np.array(found.retired, np.int64), np.array(found.heirs, np.int64)
    expect(len(retired) == len(heirs) == len(found.ordinals), "the heirs' columns differ in length")
    if len(retired):
        order = np.argsort(retired, kind="stable")
        at = order[np.minimum(np.searchsorted(retired, heirs, sorter=order), len(order) - 1)]
        expect(((retired[at] != heirs) | (at > np.arange(len(at)))).all(), "heirs go round in a circle")
