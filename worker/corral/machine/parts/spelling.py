"""How the state's ids are spelled. `corral.ingest.wire.speller` makes later input follow it."""

from collections.abc import Iterable
from typing import Self

import msgspec

from corral.core.engine import Engine
from corral.core.spelling import Spelling, guess_spelling
from corral.machine.part import Frame, Part, SavedFrames

_SAMPLE_IDS = 2000
_decode = msgspec.msgpack.Decoder(Spelling).decode


class SpellingPart(Part):
    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self.spelling: Spelling | None = None  # state from messages, or from an earlier release, has none
        self.ids = engine.graph.ids  # in a scratch machine, these are the saved machine's
        self._unrecorded = False

    def remembered_or_guessed(self) -> Spelling | None:
        if self.spelling is not None:
            return self.spelling
        slots = len(self.ids.lengths)
        sample = map(self.ids.name, range(0, slots, slots // _SAMPLE_IDS + 1))
        return guess_spelling([name for name in sample if name])

    def remember(self, spelling: Spelling | None) -> bool:
        """Return False if this is nothing new."""
        if spelling is None or spelling == self.spelling:
            return False
        self.spelling, self._unrecorded = spelling, True
        return True

    def save(self) -> Iterable[Frame]:
        return [("spelling", msgspec.msgpack.encode(self.spelling))] if self.spelling else []

    def load(self, saved: SavedFrames) -> None:
        for frame in saved.all("spelling"):
            self.spelling = _decode(frame)

    def changes(self) -> bytes | None:
        unrecorded, self._unrecorded = self._unrecorded, False
        return msgspec.msgpack.encode(self.spelling) if unrecorded else None

    def follow(self, changes: bytes) -> None:
        self.spelling = _decode(changes)

    def seed(self, scratch: Self) -> None:
        scratch.spelling, scratch.ids = self.spelling, self.ids

    def replace(self, scratch: Self) -> None:
        self.remember(scratch.spelling)
