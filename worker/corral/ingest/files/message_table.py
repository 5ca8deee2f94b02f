"""Files of JSON or MessagePack objects, as tables."""

from collections.abc import Collection, Iterator
from itertools import chain, islice, starmap

from corral.core.errors import MessageError
from corral.ingest.files.source import Framer
from corral.ingest.files.table import HEAD_ROWS, MOST_COLUMNS, Table, Unreadable
from corral.ingest.wire.cells import Row, cell_text
from corral.ingest.wire.decoder import Decoder

Frames = Iterator[bytes | MessageError]


class MessageTable(Table):
    """A file that starts with a pair is a table for as long as it holds such pairs. A delete scores 0."""

    has_header = True

    def __init__(self, framer: Framer, frames: Frames, decoder: Decoder, first: dict[str, object]) -> None:
        """`first` is the pair that `frames` starts with. Afterwards, `rest` has what is left."""
        self.name, self.unit, self._framer, self._decoder = framer.name, framer.unit, framer, decoder
        self.rest, self._names = frames, list(first)
        self._rows = self._read(frames, decoder.pairs.used_in(first))
        self.head = [(0, self._names, None), *islice(self._rows, HEAD_ROWS)]
        self.head, self._first = [row for row in self.head if row[1]], self.head[1:]

    def rows(self, after: int, columns: Collection[int]) -> Iterator[Row]:
        return chain(self._first, self._rows)

    def share(self) -> float | None:
        return None

    def _read(self, frames: Frames, used: list[str]) -> Iterator[Row]:
        framer, decoder, names = self._framer, self._decoder, self._names
        ids, score = (used[:-1], used[-1]) if len(used) % 2 else (used, None)
        sides = [[names.index(name) for name in ids[side::2]] for side in (0, 1)]
        seen: set[tuple[object, ...]] = set()
        for frame in frames:
            text = (framer.raw or b"").decode(errors="surrogateescape")
            try:
                if isinstance(frame, MessageError):
                    raise frame
                found = [decoder.rows.table_row(opened) or ({}, False) for opened in decoder.open(frame)]
            except MessageError as error:
                yield framer.line, Unreadable(framer.explained(error)), text
                continue
            for fields, deleted in found:
                if deleted and score and fields.keys() >= {*ids}:
                    fields[score] = "0%"  # on any scale
                elif (
                    deleted or not fields or (list(fields) != names and decoder.pairs.used_in(fields) != used)
                ):
                    self.rest = chain([frame], frames)
                    return
            for fields, deleted in found:
                cells = [cell_text(fields.get(name)) for name in names]
                ends = {tuple(map(cells.__getitem__, side)) for side in sides}
                if not deleted or ends <= seen:  # a delete brings no vertex
                    seen |= ends
                    yield framer.line, cells, text


class ObjectTable(Table):
    """This is a list of records. Its columns are the fields of the first objects."""

    has_header = True

    def __init__(self, framer: Framer, decoder: Decoder) -> None:
        self.name, self.unit = framer.name, framer.unit
        self._objects = self._read(framer, decoder)
        first = list(islice(self._objects, HEAD_ROWS))
        self._names = list(dict.fromkeys(name for _, fields in first for name in fields))[:MOST_COLUMNS]
        self.head = [(0, [*map(str, self._names)], None), *starmap(self._row, first)] if first else []

    def rows(self, after: int, columns: Collection[int]) -> Iterator[Row]:
        return chain(self.head[1:], starmap(self._row, self._objects))

    def share(self) -> float | None:
        return None

    def _row(self, line: int, fields: dict[object, object]) -> Row:
        return line, [cell_text(fields.get(name)) for name in self._names], None

    def _read(self, framer: Framer, decoder: Decoder) -> Iterator[tuple[int, dict[object, object]]]:
        for frame in framer:
            try:
                if isinstance(frame, MessageError):
                    raise frame
                found = [opened.fields for opened in decoder.open(frame)]
                if not all(found):
                    raise MessageError("expected an object with an id")
            except MessageError as error:
                raise self.error(framer.line, framer.explained(error)) from None
            yield from ((framer.line, fields) for fields in found)
