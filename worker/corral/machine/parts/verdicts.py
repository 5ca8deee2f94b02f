"""The verdicts, whether or not their vertices have arrived."""

from collections.abc import Iterable, Iterator
from typing import Self

import msgpack
import msgspec

from corral.core.contradictions import contradiction
from corral.core.messages import Verdict
from corral.core.verdict_book import Details, SavedList
from corral.machine.part import Frame, Part, SavedFrames, expect
from corral.machine.parts.frames import frame_slices

_decode_pairs = msgspec.msgpack.Decoder(list[Verdict]).decode
_decode_list = msgspec.msgpack.Decoder(SavedList).decode


class VerdictsPart(Part):
    def save(self) -> Iterable[Frame]:
        book = self.engine.rules.verdicts
        pairs = [
            (left, right, kind)
            for kind, ends in (("same", book.graph.same), ("different", book.graph.different))
            for left, others in ends.items()
            for right in others
            if left < right
        ]
        lists = [entry.saved() for _, entry in sorted(book.list_entries.items())]
        return _frames(pairs, dict(book.pair_details), lists)

    def load(self, saved: SavedFrames) -> None:
        rules, book = self.engine.rules, self.engine.rules.verdicts
        for frame in saved.all("verdicts"):
            for verdict in _decode_pairs(frame):
                (left,), (right,) = verdict.sides
                expect(left != right and book.graph.said(left, right) == "none", "a verdict is there twice")
                book.add(verdict)
        for frame in saved.all("lists"):
            expect(book.add_list(*_decode_list(frame)).binds, "a verdict on lists has too few ids")
        for verdict in book:
            allowed = verdict.verdict == "same" or not contradiction(book.graph, verdict)
            expect(allowed, "verdicts contradict each other")
        rules.reset(self.engine.settings.one_per_source)
        labels, homes = self.engine.clustering.labels, dict[object, int]()
        for vertex, group in rules.in_force.grouped.items():
            expect(
                homes.setdefault(group, labels[vertex]) == labels[vertex], "a `same` verdict does not hold"
            )

    def holds(self, name: str) -> bool:
        return self.engine.rules.verdicts.graph.count_of(name) > 0

    def seed(self, scratch: Self) -> None:
        scratch.engine.rules.copy_verdicts(self.engine.rules)


def _frames(
    pairs: list[tuple[str, str, str]], details: dict[tuple[str, str], Details], lists: list[SavedList]
) -> Iterator[Frame]:
    pairs.sort()
    for part in frame_slices(len(pairs)):
        yield "verdicts", msgpack.packb([pair + details.get(pair[:2], ()) for pair in pairs[part]])
    for kind, left, right, about, shortened in lists:
        yield "lists", msgpack.packb((kind, sorted(left), sorted(right), about, shortened))
