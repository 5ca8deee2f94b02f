"""A user's input files as one stream of messages."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import chain, dropwhile
from typing import TYPE_CHECKING, cast

from corral.core.errors import MessageError, SettingsError, setting
from corral.core.messages import AnyMessage, Verdict
from corral.core.settings import Limits
from corral.ingest.files.detect import detect
from corral.ingest.files.framers import FRAMERS
from corral.ingest.files.id_list import read_vertices
from corral.ingest.files.message_table import Frames, MessageTable
from corral.ingest.files.pair_header import names_pair_columns
from corral.ingest.files.parts import find_parts, open_streams
from corral.ingest.files.source import Framer, Place, Progress
from corral.ingest.files.table import Table
from corral.ingest.files.tables import open_table
from corral.ingest.options import ReadOptions
from corral.ingest.verdicts import VerdictReader, holds_verdicts, last_verdicts
from corral.ingest.wire.decoder import Decoder, SeveralMessages
from corral.ingest.wire.speller import Speller

if TYPE_CHECKING:  # these need numpy and Arrow, which a file of messages does without
    from corral.ingest.files.arrivals import Arrivals
    from corral.ingest.files.pair_table import PairTables

log = logging.getLogger(__name__)

_READING_SHARE = 0.5  # of the progress bar, for pair tables


class Source:
    """Iterating yields, once, each message or the error that rejects it. `at` describes the latest one.

    A fault after which the next message cannot be found is raised instead.
    """

    def __init__(
        self, paths: str | Sequence[str], limits: Limits, reading: ReadOptions, progress: Progress | None
    ) -> None:
        self._limits, self._reading, self._progress = limits, reading, progress
        self._parts = find_parts(paths)
        self._lists = None if reading.vertices is None else find_parts(reading.vertices)
        if reading.vertices == "-" and "-" in ([paths] if isinstance(paths, str) else paths):
            raise SettingsError(
                f"INPUT and {setting('vertices')} cannot both be standard input", setting="vertices"
            )
        self._streams = open_streams(self._parts)
        self._tables: PairTables | None = None
        self._share: Callable[[], float | None] = lambda: None
        self._opened = 0
        self.decoder = Decoder(limits, reading)
        self.speller = Speller()  # set another to follow a saved state
        self.at = Place(self._parts[0].name)
        self._verdict_reader = VerdictReader(None, limits, reading)
        self.rows_are: str | None = "pairs"  # or "verdicts"; with None, each table's columns tell

    def __iter__(self) -> Iterator[AnyMessage | MessageError]:
        return cast(Iterator[AnyMessage | MessageError], self._items(self._one_by_one))

    def in_bulk(self) -> Iterator["AnyMessage | MessageError | Arrivals"]:
        """Iterate, but yield a pair table whole, after its bad rows. `reached` gives its vertices' places."""
        return self._items(lambda arrivals: iter([arrivals]))

    def reached(self, arrivals: "Arrivals", vertex: int) -> None:
        """Make `at` and `progress` describe a vertex of the arrivals that have just been yielded."""
        self.at.name, self.at.unit, self.at.line = self._origin(vertex)
        self.at.raw = arrivals.encoded(vertex) if vertex in arrivals.rejected else None
        self._arrived = vertex / len(arrivals.ids)

    @property
    def in_table(self) -> bool:
        """Tell whether the latest item came from a table, and so has no bytes of its own."""
        return not isinstance(self.at, Framer)

    @property
    def place(self) -> str:
        return str(self.at)

    @property
    def line(self) -> int:
        return self.at.line

    @property
    def raw(self) -> bytes | None:
        return self.at.raw

    def progress(self) -> float | None:
        """Return the share that has been read, where that can be known."""
        return self._share()

    def close(self) -> None:
        self._streams.close()

    def _items(
        self, spread: Callable[["Arrivals"], Iterator["AnyMessage | MessageError | Arrivals"]]
    ) -> Iterator["AnyMessage | MessageError | Arrivals"]:
        """Tables that follow one another are one table."""
        limits, reading = self._limits, self._reading
        for opened, stream in enumerate(self._streams):
            self._opened = opened
            kind = detect(stream, reading)
            if kind not in FRAMERS:
                with open_table(stream, kind, limits, reading, partial(names_pair_columns, reading)) as table:
                    if self.rows_are == "verdicts" or (not self.rows_are and holds_verdicts(table, reading)):
                        yield from self._verdicts(table.name, self._verdict_reader.read(table))
                    else:
                        yield from self._read(table, table.share)
                continue
            framer = FRAMERS[kind](stream, limits)
            first, frames = _first(dropwhile(self._is_notice, framer))
            if self.rows_are == "verdicts" or (not self.rows_are and self._starts_review_queue(first)):
                yield from self._verdicts(stream.name, self._verdict_reader.read_objects(framer, frames))
                continue
            if reading.input_format is None and (row := self._table_row(first)) is not None:
                pairs = MessageTable(framer, frames, self.decoder, row)
                yield from self._read(pairs, stream.share)
                first, frames = _first(pairs.rest)
            if first is None:
                continue
            if self._lists is not None and self._tables is None:
                raise SettingsError(
                    f"{setting('vertices')} is for a file of pairs, but {stream.name} holds messages",
                    setting="vertices",
                )
            if self._tables is not None:
                yield from spread(self._finish(self._tables))
            self.at, self._share = framer, partial(self._share_of_all, stream.share)
            messages = self._messages(framer, frames)
            yield from map(self.speller.checked, messages) if self.speller.checks_ids else messages
        if self._tables is not None:
            yield from spread(self._finish(self._tables))

    def _messages(self, framer: Framer, frames: Frames) -> Iterator[AnyMessage | MessageError]:
        decode = self.decoder.decode
        if self.speller.spelling is not None:
            decode = Decoder(self._limits, self._reading, speller=self.speller).decode
        for frame in frames:
            try:
                yield decode(frame) if type(frame) is bytes else cast(MessageError, frame)
            except SeveralMessages as several:
                yield from several.messages
            except MessageError as error:
                yield framer.explained(error)

    def _is_notice(self, frame: bytes | MessageError) -> bool:
        """Tell whether a record is a connector's notice, which changes no row."""
        try:
            return isinstance(frame, bytes) and not self.decoder.open(frame)
        except MessageError:
            return False

    def _starts_review_queue(self, frame: bytes | MessageError | None) -> bool:
        """Tell whether a record is a row of scored pairs with a `verdict`, which may not be filled in."""
        with suppress(MessageError):
            for opened in self.decoder.open(frame) if isinstance(frame, bytes) else ():
                return not opened.op and opened.fields.keys() >= {"left", "right", "score", "verdict"}
        return False

    def _verdicts(self, name: str, rows: Iterable[tuple[str, Verdict]]) -> list[Verdict]:
        self.at, skipped = Place(name), self._verdict_reader.skipped
        verdicts, skipped = last_verdicts(rows), self._verdict_reader.skipped - skipped
        log.info("%s is read as verdicts; rows that have none are skipped (%d)", name, skipped)
        return verdicts

    def _table_row(self, frame: bytes | MessageError | None) -> dict[str, object] | None:
        with suppress(MessageError):
            for opened in self.decoder.open(frame)[:1] if isinstance(frame, bytes) else ():
                if (row := self.decoder.rows.table_row(opened)) and not row[1]:
                    return row[0]
        return None

    def _read(self, table: Table, share: Callable[[], float | None]) -> Iterator[MessageError]:
        from corral.ingest.files.pair_table import PairTables

        self._tables = self._tables or PairTables(self._limits, self._reading, self.speller, self._report)
        self._share = lambda: (done := self._share_of_all(share)) and _READING_SHARE * done
        self.at = Place(table.name)
        self.at.unit = table.unit
        for line, raw, error in self._tables.read(table):
            self.at.line, self.at.raw = line, raw
            yield error

    def _finish(self, tables: "PairTables") -> "Arrivals":
        arrivals = tables.finish(None if self._lists is None else self._listed)
        self._tables, self._origin, self._arrived = None, tables.origin, 0.0
        self._share = lambda: _READING_SHARE + (1 - _READING_SHARE) * self._arrived
        return arrivals

    def _listed(self, known: dict[str, None], sourced: bool) -> tuple[str, list[str]]:
        assert self._lists
        streams = open_streams(self._lists)
        lists = [read_vertices(stream, known, sourced, self._limits, self._reading) for stream in streams]
        name, self._lists = self._lists[0].name, None
        return name, list(dict.fromkeys(chain.from_iterable(lists)))

    def _one_by_one(self, arrivals: "Arrivals") -> Iterator[AnyMessage | MessageError]:
        for vertex, message in enumerate(arrivals.messages()):
            self.reached(arrivals, vertex)
            yield arrivals.rejected.get(vertex, message)

    def _share_of_all(self, share: Callable[[], float | None]) -> float | None:
        done = share()
        return done if len(self._parts) == 1 else min(1.0, (self._opened + (done or 0)) / len(self._parts))

    def _report(self) -> None:
        if self._progress:
            self._progress(0, self._share())


def _first(frames: Frames) -> tuple[bytes | MessageError | None, Frames]:
    """Return the first frame, and an iterator over all of them."""
    first = next(frames, None)
    return first, frames if first is None else chain([first], frames)


@contextmanager
def open_source(
    paths: str | Sequence[str],
    limits: Limits,
    reading: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Iterator[Source]:
    """A path is a file, a folder, a glob, an s3:// URL, or `-` for standard input. `progress` is called while
    a table of pairs is being read, which happens before its first message."""
    with closing(Source(paths, limits, reading or ReadOptions(), progress)) as source:
        yield source
