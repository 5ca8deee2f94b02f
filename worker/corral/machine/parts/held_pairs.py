"""The pairs whose other end has not arrived."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from corral.core.messages import HIGHEST_SCORE
from corral.machine.part import Frame, Part, SavedFrames, expect
from corral.machine.parts.frames import column_frames, name_frames

_COLUMNS = {"holders": "i", "scores": "d", "since": "q"}


class HeldPairsPart(Part):
    def save(self) -> Iterable[Frame]:
        held = self.engine.graph.held
        slots = np.array(held.by_age(), np.int64)
        columns = column_frames(**{name: getattr(held, name).view()[slots] for name in _COLUMNS})
        return chain(columns, name_frames("absent", held.awaited, held.absent.view()[slots]))

    def load(self, saved: SavedFrames) -> None:
        graph = self.engine.graph
        holders, scores, since = (saved.column(name, code).tolist() for name, code in _COLUMNS.items())
        held = zip(holders, saved.names("absent"), scores, since, strict=True)
        for holder, absent, score, time in sorted(held, key=lambda pair: pair[3]):
            if absent:
                whole = (
                    0 <= holder < len(graph.born) and graph.ids.lengths[holder] and absent not in graph.ids
                )
                expect(whole and 0 < score <= HIGHEST_SCORE, "a held pair is not one")
                graph.held.hold(holder, absent, score, time)

    def holds(self, name: str) -> bool:
        return name in self.engine.graph.held.awaited
