"""Tables and JSON files whose rows are records: an id, perhaps a source, and named fields."""

import logging
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import PurePath
from typing import NamedTuple

import msgspec

from corral.core.columns import Longs
from corral.core.errors import CorralError, MessageError, SettingsError, excerpt, setting
from corral.core.marks import NOWHERE
from corral.core.messages import Message
from corral.core.settings import Limits
from corral.core.spelling import Spelling, guess_spelling, some_sources, source_of, with_source
from corral.ingest.files.detect import detect
from corral.ingest.files.framers import FRAMERS
from corral.ingest.files.ids import as_integers, id_reader
from corral.ingest.files.parts import find_parts, open_streams
from corral.ingest.files.record_header import FirstObjects, RecordLayout, layout_of, names_fields
from corral.ingest.files.source import Framer, Place, Progress
from corral.ingest.files.table import HEAD_ROWS, Table, Unreadable
from corral.ingest.files.tables import open_table
from corral.ingest.options import ReadOptions
from corral.ingest.wire.cells import Row, clean, filled_cells
from corral.ingest.wire.decoder import Decoder, SeveralMessages
from corral.ingest.wire.record_decoder import Command, RecordDecoder
from corral.ingest.wire.record_fields import to_record
from corral.ingest.wire.speller import Speller
from corral.machine.records import Record
from corral.matching.matcher import pack
from corral.matching.model import MAX_FIELDS, Model

log = logging.getLogger(__name__)

_decode = msgspec.msgpack.Decoder(list[str]).decode
_TOTALS = {
    case(word) + end
    for word in ("total", "totals", "grand total", "sum")
    for case in (str.title, str.upper, str.lower)
    for end in ("", ":")
}
_REPORT_EVERY = 4096  # rows


class _Part(NamedTuple):
    name: str
    unit: str
    fields: list[str]  # in the order of its records' packed values


class RecordTable:
    """All the records of some tables, packed, with any deletes and verdicts that stand between them."""

    def __init__(
        self, limits: Limits, reading: ReadOptions, progress: Progress, model: Model | None = None
    ) -> None:
        """A model, if there is one yet, says which columns hold the id, its source and dates."""
        self._limits, self._reading, self._progress, self._model = limits, reading, progress, model
        self.columns: list[str] = []
        self.layout: RecordLayout | None = None  # of the latest table
        self.id_field = self.source_field = ""
        self.rejected: list[tuple[Place, MessageError]] = []
        self._ids: list[str] = []
        self._items: list[bytes | Command | None] = []  # a record's packed values, or another command
        self._latest: dict[str, int] = {}  # the place of each record that is there at the end
        self._file_of_source: dict[str, str] = {}
        self._deletes: list[int] = []  # their places
        self.unreadable_ids: list[str] = []  # of rejected rows, as far as they can be told
        self._lines = Longs()
        self._starts: list[int] = []  # the place of each part's first record
        self._parts: list[_Part] = []

    def __len__(self) -> int:
        return len(self._items)

    def names(self) -> list[str]:
        return list(self._latest)

    def row(self, name: str) -> int:
        return self._latest.get(name, NOWHERE)

    def fields(self, name: str) -> dict[str, str]:
        record = self.command(self._latest[name])
        assert isinstance(record, Record)
        return record.fields

    def values(self, name: str) -> list[str]:
        fields = self.fields(name)
        return [fields.get(column, "") for column in self.columns]

    def command(self, at: int) -> Command:
        item = self._items[at]
        if not isinstance(item, bytes):
            assert item is not None
            return item
        return to_record(self._ids[at], dict(zip(self._part(at).fields, _decode(item), strict=False)))

    def drain(self) -> Iterator[Command]:
        """Yield the commands in order, and give back the memory of each."""
        self._latest = {}
        for at in range(len(self._items)):
            yield self.command(at)
            self._items[at], self._ids[at] = None, ""

    def inputs(self, speller: Speller) -> Iterator[Command | MessageError]:
        """Drain the commands, with an error in place of each that spells its id otherwise than the state."""
        return map(speller.checked, self.drain()) if speller.checks_ids else self.drain()

    def require_ids(self, otherwise: str = "") -> None:
        """Refuse rows that are only numbered. `otherwise` is another remedy."""
        if self.layout is not None and self.layout.id is None:
            raise SettingsError(
                "the rows have no id, so later rows could not be told from these; name the ids with "
                f"{setting('id_column')}{otherwise and ', or '}{otherwise}",
                setting="id_column",
            )

    def spelling(self, saved: Spelling | None) -> Spelling | None:
        """Return how ids are spelled from now on. Raise an error if these do not fit the saved spelling."""
        layout, names = self.layout, self._latest
        if saved is not None and self._file_of_source:
            self._check_sources_of_files(saved)
        if layout is None or not names:
            return saved
        if layout.sourced:
            if saved is not None and not saved.sourced:
                raise layout.header.unclear(
                    "the saved state's ids have no source, but these would; leave the source out with "
                    f"{setting('source_column', 'none')}, or start new state",
                    setting="source_column",
                )
            sources = some_sources(names, saved.sources if saved else ())
            return Spelling(True, (layout.source_field,), sources=sources, from_table=True)
        bare = next((name for name in names if ":" not in name), None)
        if saved is not None and saved.sourced and not saved.is_guess and bare is not None:
            raise layout.header.unclear(
                f"the saved state's ids include their source, but {excerpt(bare)} does not; give "
                f"{setting('source_column')} or {setting('source_per_file', True)}, or start new state",
                setting="source_column",
            )
        return saved or guess_spelling(names)

    def _check_sources_of_files(self, saved: Spelling) -> None:
        """A file with a new name makes a new source, in which no known record can be corrected or deleted."""
        known = some_sources(self._latest, saved.sources)
        for at in self._deletes if saved.knows_all_sources else ():
            command = self.command(at)
            assert isinstance(command, Message)
            if source_of(command.id) not in known:
                raise CorralError(
                    f"{self.place(at)}: under {setting('source_per_file', True)} this would delete "
                    f"{excerpt(command.id)}, but no record has that source; leave the flag out, and write "
                    "the id as SOURCE:ID",
                    setting="source_per_file",
                )
        for source in known[len(saved.sources) :] if saved.sources else ():
            log.warning(
                "the source %s is new, so its records are added beside those of %s; to correct those, give "
                "the file that name",
                *(excerpt(source), excerpt(saved.sources[0])),
            )

    def place(self, at: int) -> Place:
        place = Place(self._part(at).name)
        place.unit, place.line = self._part(at).unit, self._lines[at]
        return place

    def read_files(self, paths: Sequence[str], source_per_file: bool = False) -> None:
        limits, reading = self._limits, self._reading
        for stream in open_streams(find_parts(paths)):
            kind = detect(stream, reading)
            source = self._source_of_file(stream.name) if source_per_file else None
            if kind in ("pace", "matrix-market"):
                raise CorralError(
                    f"{stream.name} is {kind}, but records are needed: CSV, JSON, Parquet or Excel"
                )
            if kind in FRAMERS:
                self._read_objects(FRAMERS[kind](stream, limits), source)
                continue
            with open_table(stream, kind, limits, reading, names_fields, True) as table:
                if kind in ("arrow", "parquet"):
                    from corral.ingest.files.flat_table import flat_table  # which needs Arrow

                    table = flat_table(table)
                self.read(table, source)

    def read(self, table: Table, fixed_source: str | None = None) -> None:
        if not table.head:
            return
        layout, first = self._begin(table, fixed_source), len(self._ids)
        header, kept, width = layout.header, list(layout.fields.values()), layout.header.width
        self._parts[-1].fields.extend(layout.fields)
        self._add_columns(table.name, list(layout.fields))
        read_id = id_reader(header, layout.id or 0, fixed_source or layout.source, "id_column", self._limits)
        prefix, last_name = with_source(fixed_source, "") if fixed_source else "", header.names[-1]
        op = layout.fields.get("op")
        for row in table.rows(header.line, range(width)):
            cells = row[1]
            try:
                if len(cells) != width:
                    header.check_width(cells, min(2, width))
                    cells = [*cells, *[""] * width][:width]
                if not any(cells) or (last_name in cells[-1] and header.is_repeated_in(cells)):
                    continue
                if op is not None and cells[op].strip().lower() == "delete":
                    raise MessageError(
                        'op: a row of a table cannot delete a record; send {"op": "delete", "id": ...} in a '
                        f"JSON Lines file, or leave the row out and give {setting('refresh', True)}"
                    )
                if layout.id is not None:
                    name = read_id(cells)
                    if cells[layout.id] in _TOTALS and filled_cells(cells) <= 0.6 * width:
                        raise MessageError("this looks like a row of totals, and no record; remove it")
                else:
                    own = prefix if layout.source is None else with_source(clean(cells[layout.source]), "")
                    name = own + str(len(self._ids) - (first if fixed_source else 0))
                self._add(name, pack(name, [cells[at].strip() for at in kept]), row[0])
            except MessageError as error:
                if isinstance(cells, Unreadable) or filled_cells(cells):
                    self._reject_row(table, row, error)
                    with suppress(MessageError, IndexError):
                        self.unreadable_ids.append(read_id(row[1]))
            if not len(self._ids) % _REPORT_EVERY:
                self._progress(len(self._ids), table.share())
        self._restore_integers(first, layout.sourced)
        self._refuse_repeated_ids(first)

    def _source_of_file(self, path: str) -> str:
        name = PurePath(path).name
        source = name.partition(".")[0]
        if (first := self._file_of_source.setdefault(source, name)) != name:
            log.warning(
                "%s and %s are both the source %s, since a source's name ends at the first dot; if they are "
                "two sources, rename them",
                *(first, name, excerpt(source)),
            )
        return source

    def _read_objects(self, framer: Framer, fixed_source: str | None) -> None:
        """Read JSON or MessagePack as a topic is read: a later record corrects an earlier one."""
        frames, plain = ((framer.line, frame) for frame in framer), Decoder(self._limits)
        head = list(islice(frames, HEAD_ROWS))
        if not head:
            return
        layout = self._begin(
            FirstObjects(framer, head, plain, RecordDecoder(plain, self._model)), fixed_source
        )
        source_field = "" if fixed_source else self.source_field
        decoder, first = (
            RecordDecoder(plain, self._model, self.id_field or "id", source_field),
            len(self._ids),
        )
        places: dict[str, int] = {}
        for line, frame in chain(head, frames):
            number = b"%d" % (len(self._ids) - (first if fixed_source else 0)) if layout.id is None else None
            try:
                for command in _decoded(decoder, frame, number):
                    if fixed_source and isinstance(command, Record | Message):
                        command.id = with_source(fixed_source, command.id)
                    self._add_command(command, places, line)
            except MessageError as error:
                place = Place(framer.name)
                place.unit, place.line, place.raw = (
                    framer.unit,
                    line,
                    frame if isinstance(frame, bytes) else None,
                )
                self.rejected.append((place, framer.explained(error)))
            if not len(self._ids) % _REPORT_EVERY:
                self._progress(len(self._ids), None)

    def _add_command(self, command: Command, places: dict[str, int], line: int) -> None:
        if not isinstance(command, Record):
            if isinstance(command, Message):
                self._latest.pop(command.id, None)
                self._deletes.append(len(self._ids))
            self._add("", command, line)
            return
        if new := [name for name in command.fields if name not in places]:
            if len({*self.columns, *new}) > MAX_FIELDS:
                raise MessageError(
                    f"the record takes the records over the limit of {MAX_FIELDS} different fields"
                )
            self._add_columns("", new)
            places |= {name: at for at, name in enumerate(new, len(places))}
            self._parts[-1].fields.extend(new)
        packed = pack(command.id, [command.fields.get(name, "") for name in places])
        self._latest[command.id] = len(self._ids)
        self._add(command.id, command if command.unchanged else packed, line)

    def _add(self, name: str, item: bytes | Command, line: int) -> None:
        self._lines.extend_to(len(self._ids) + 1)
        self._lines.at[len(self._ids)] = line
        self._ids.append(name)
        self._items.append(item)

    def _begin(self, table: Table, fixed_source: str | None) -> RecordLayout:
        layout, earlier = (
            layout_of(table, self._limits, self._reading, self._model, fixed_source),
            self.layout,
        )
        if earlier and (layout.sourced, layout.id is None) != (earlier.sourced, earlier.id is None):
            what = "sources" if layout.sourced != earlier.sourced else "ids"
            raise layout.header.unclear(f"some of the files have a column of {what}, and some do not")
        self.layout, self.id_field, self.source_field = layout, layout.id_field, layout.source_field
        self._starts.append(len(self._ids))
        self._parts.append(_Part(table.name, table.unit, []))
        return layout

    def _part(self, at: int) -> _Part:
        return self._parts[bisect_right(self._starts, at) - 1]

    def _add_columns(self, place: str, fields: list[str]) -> None:
        self.columns = list(dict.fromkeys(self.columns + fields))
        if len(self.columns) > MAX_FIELDS:
            raise CorralError(
                f"{place}: the records have {len(self.columns):,} fields, over the limit of {MAX_FIELDS}"
            )

    def _reject_row(self, table: Table, row: Row, error: MessageError) -> None:
        place = Place(table.name)
        text = "\t".join(row[1]) if row[2] is None else row[2]
        place.unit, place.line, place.raw = table.unit, row[0], text.encode(errors="surrogateescape")
        self.rejected.append((place, error))

    def _restore_integers(self, first: int, sourced: bool) -> None:
        ids = self._ids[first:]
        suspects = [at for at, name in enumerate(ids) if "." in name or "+" in name]
        for at, name in as_integers(
            ids, lambda: [ids], sourced, lambda at: str(self.place(first + at)), suspects
        ).items():
            self._ids[first + at] = name

    def _refuse_repeated_ids(self, first: int) -> None:
        for at in range(first, len(self._ids)):
            earlier = self._latest.setdefault(self._ids[at], at)
            if earlier != at and self.command(earlier) != self.command(at):
                raise CorralError(
                    f"{self.place(at)}: the id {excerpt(self._ids[at])} is also on {self.place(earlier)}, "
                    f"with other fields. Choose the ids with {setting('id_column')} (none numbers the "
                    f"rows), or tell sources apart with {setting('source_column')} or "
                    f"{setting('source_per_file', True)}",
                    setting="id_column",
                )


def _decoded(decoder: RecordDecoder, frame: bytes | MessageError, key: bytes | None) -> list[Command]:
    if isinstance(frame, MessageError):
        raise frame
    try:
        return [decoder.decode(frame, key)]
    except SeveralMessages as several:
        return several.messages  # type: ignore[return-value]
