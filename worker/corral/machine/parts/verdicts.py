"""The verdicts, whether or not their vertices have arrived."""

from collections.abc import Iterable, Iterator
from typing import Self

import msgpack
import msgspec

from corral.core.messages import VerdictKind
from corral.machine.part import Frame, Part, SavedFrames, expect
from corral.machine.parts.frames import frame_slices

_decode = msgspec.msgpack.Decoder(list[tuple[str, str, VerdictKind]]).decode


class VerdictsPart(Part):
    def save(self) -> Iterable[Frame]:
        verdicts = self.engine.rules.verdicts
        return _frames(
            [
                (left, right, kind)
                for kind, ends in (("same", verdicts.same), ("different", verdicts.different))
                for left, others in ends.items()
                for right in others
                if left < right
            ]
        )

    def load(self, saved: SavedFrames) -> None:
        rules, verdicts = self.engine.rules, self.engine.rules.verdicts
        for frame in saved.all("verdicts"):
            for left, right, said in _decode(frame):
                expect(left != right and verdicts.said(left, right) == "none", "a verdict is there twice")
                verdicts.add(left, right, said)
        for left, others in verdicts.different.items():
            expect(others.isdisjoint(verdicts.group(left)), "verdicts contradict each other")
        rules.reset(self.engine.settings.one_per_source)
        labels = self.engine.clustering.labels
        for one, mates in rules.in_force.same.items():
            expect(all(labels[one] == labels[mate] for mate in mates), "a `same` verdict does not hold")

    def holds(self, name: str) -> bool:
        return self.engine.rules.verdicts.count_of(name) > 0

    def seed(self, scratch: Self) -> None:
        scratch.engine.rules.copy_verdicts(self.engine.rules)


def _frames(verdicts: list[tuple[str, str, str]]) -> Iterator[Frame]:
    verdicts.sort()
    for part in frame_slices(len(verdicts)):
        yield "verdicts", msgpack.packb(verdicts[part])
