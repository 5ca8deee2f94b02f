"""People's verdicts, from and to the tables in which they keep them."""

import dataclasses
import logging
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import Any

from corral.core.errors import CorralError, MessageError, excerpt, setting
from corral.core.messages import Verdict, to_verdict
from corral.core.settings import Limits
from corral.core.spelling import TWO_TABLES, source_of, with_source
from corral.core.verdict_book import sides_key
from corral.ingest.files.detect import detect
from corral.ingest.files.framers import FRAMERS
from corral.ingest.files.ids import as_integers, id_reader, source_prefix, warn_of_formatting
from corral.ingest.files.pair_header import find_header, names_pair_columns
from corral.ingest.files.parts import find_parts, open_streams
from corral.ingest.files.source import Framer
from corral.ingest.files.table import Header, Table
from corral.ingest.files.table_spelling import choose_table_columns
from corral.ingest.files.tables import open_table
from corral.ingest.formulas import unguarded
from corral.ingest.options import ReadOptions
from corral.ingest.verdict_cells import ExtraColumns
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import MISSING_VALUES, Cells, cell_text, clean, filled_cells, squash
from corral.ingest.wire.decoder import Decoder
from corral.ingest.wire.envelopes.opened import Opened
from corral.ingest.wire.id_lists import listed_ids, with_listed_sides
from corral.ingest.wire.pair_columns import PairColumns, choose_columns
from corral.ingest.wire.pair_flags import NO_COLUMN
from corral.ingest.wire.row_reader import withdraws
from corral.ingest.wire.scores import is_probability, marks_deleted, names_deletion, to_said
from corral.ingest.wire.speller import Speller
from corral.machine.verdict_history import latest

log = logging.getLogger(__name__)

_UNDECIDED = {
    *("", "unsure", "notsure", "uncertain", "unclear", "unknown", "undecided", "maybe", "skip", "u"),
    *(
        "nojudgement",
        "nojudgment",
        "noverdict",
        "nodecision",
        "unlabeled",
        "unlabelled",
        "pending",
        "skipped",
    ),
}
_Row = tuple[str, Verdict, bool]
"""A row's place, its verdict, and whether the row is marked as deleted."""


class VerdictReader:
    """Iterating yields each verdict with its place. A row that cannot be read is an error."""

    def __init__(
        self,
        path: str | None,
        limits: Limits,
        reading: ReadOptions | None = None,
        speller: Speller | None = None,
    ) -> None:
        """`reading` has the input's flags. Those for ids apply wherever the verdicts have such columns.

        A reader with no path can only `read` tables that are already open.
        """
        self._parts = [] if path is None else find_parts(path)
        self._limits, self._reading = limits, reading or ReadOptions()
        self._speller = speller or Speller()
        self._usual = ReadOptions(encoding=self._reading.encoding, score_column=NO_COLUMN)
        self.withdraws = True  # otherwise, rows that are marked as deleted are left out
        self.skipped = 0  # rows with no verdict yet, or an unsure one
        self.undecided = 0  # those of them that say so

    def __iter__(self) -> Iterator[tuple[str, Verdict]]:
        for stream in open_streams(self._parts):
            kind, names_ids = detect(stream, self._usual), partial(names_pair_columns, self._reading)
            if kind in FRAMERS:
                framer = FRAMERS[kind](stream, self._limits)
                yield from self.read_objects(framer, framer)
                continue
            with open_table(stream, kind, self._limits, self._usual, names_ids) as table:
                yield from self.read(table)
        if self.skipped:
            log.info(
                "%s: rows with no verdict, or an unsure one, are skipped (%d)",
                self._parts[0].name,
                self.skipped,
            )

    def read(self, table: Table) -> Iterator[tuple[str, Verdict]]:
        """Yield the verdicts of a table that is already open."""
        return self._in_force(self._rows(table))

    def read_objects(
        self, framer: Framer, frames: Iterable[bytes | MessageError]
    ) -> Iterator[tuple[str, Verdict]]:
        """Yield the verdicts in some frames of a JSON or MessagePack file."""
        return self._in_force(self._objects(framer, frames))

    def _in_force(self, rows: Iterable[_Row]) -> Iterator[tuple[str, Verdict]]:
        """A row that is marked as deleted withdraws its verdict, unless another row gives the pair one."""
        rows = list(rows)
        judged = {sides_key(one) for _, one, deleted in rows if not deleted}
        for place, verdict, deleted in rows:
            if not deleted or (self.withdraws and sides_key(verdict) not in judged):
                yield place, verdict

    def _rows(self, table: Table) -> Iterator[_Row]:
        if not table.head:
            return
        header = find_header(table, dataclasses.replace(self._reading, header_line=None))
        said_in, header.may_hold_lists = _verdict_column(header), True
        columns = self._id_columns(header, said_in)
        extra, deletions = (
            ExtraColumns(header),
            [at for at, name in enumerate(header.names) if names_deletion(name)],
        )
        ids: list[str] = []  # those of the cells with one id, which may have been written as floats
        rows, lines, said_of = [], list[int](), lru_cache(64)(to_said)
        read_sides = [_side_reader(header, columns, extra, side, ids) for side in (0, 1)]
        for line, cells, _ in table.rows(header.line, [*columns.used, *deletions, *extra.used]):
            if not filled_cells(cells) or header.is_repeated_in(cells):
                continue
            cells = [*cells, *[""] * (header.width - len(cells))]
            try:
                header.check_width(cells, 0)
                if (said := said_of(cells[said_in])) is None:
                    self._skip(header.label(said_in), cells[said_in])
                    continue
                deleted, details = any(marks_deleted(cells[at]) for at in deletions), extra.details(cells)
                by_id = (
                    said == "none"
                    and details.get("verdict_id")
                    and not clean(cells[columns.left] + cells[columns.right])
                )
                sides = [None if by_id else read(cells) for read in read_sides]
            except MessageError as error:
                raise table.error(line, error) from None
            lines += [line] * (len(ids) - len(lines))
            rows.append((line, sides, "none" if deleted else said, details, deleted))

        def place(at: int) -> str:
            return f"{table.name} {table.unit} {lines[at]}"

        def by_side() -> list[list[str]]:
            return [[ids[at] for row in rows if isinstance(at := row[1][side], int)] for side in (0, 1)]

        warn_of_formatting(ids, bool(columns.sources), place, range(len(ids)))
        renamed = as_integers(ids, by_side, bool(columns.sources), place)
        two_tables = (self._reading.two_tables or columns.two_tables) and not columns.sources
        for line, sides, kind, details, deleted in rows:
            left, right = ([renamed.get(at, ids[at])] if isinstance(at, int) else at for at in sides)
            if two_tables and left and right and source_of(left[0]) not in TWO_TABLES:
                left, right = (
                    [with_source(source, name) for name in side]
                    for source, side in zip(TWO_TABLES, (left, right), strict=True)
                )
            try:
                verdict = to_verdict(left, right, kind, self._limits, **details)
            except MessageError as error:
                raise table.error(line, error) from None
            yield f"{table.name} {table.unit} {line}", verdict, deleted

    def _id_columns(self, header: Header, said_in: int) -> PairColumns:
        """Choose the columns of the ids. The verdict's column takes the place of the score's."""
        given, names = self._reading, dict[str, Any]()
        for flags in ("left_column", "right_column"), ("left_source_column", "right_source_column"):
            values = {flag: getattr(given, flag) for flag in flags}
            if all(
                value == NO_COLUMN or (value and squash(value) in header.keys) for value in values.values()
            ):
                names |= values
        by_number = str(said_in + 1) if not header.named else header.names[said_in]
        flags_here = dataclasses.replace(self._usual, score_column=by_number, **names)
        if self._speller.spelling is None and choose_columns(header, flags_here).sources_in_doubt:
            self._speller.read_first_table()
        columns, saved = choose_table_columns(self._speller, header, flags_here), self._speller.spelling
        return dataclasses.replace(columns, sources=None) if saved and not saved.sourced else columns

    def _skip(self, label: str, cell: str) -> None:
        if squash(cell) not in _UNDECIDED and clean(cell) not in MISSING_VALUES and not is_probability(cell):
            raise MessageError(
                f"{label}: {excerpt(clean(cell))} is no verdict; write same or different, yes or no, 1 or 0, "
                "or leave the cell empty"
            )
        self.skipped += 1
        self.undecided += bool(clean(cell))

    def _objects(self, framer: Framer, frames: Iterable[bytes | MessageError]) -> Iterator[_Row]:
        self._speller.read_first_table()
        decoder = Decoder(self._limits, self._reading, verdicts=True, speller=self._speller)
        for frame in frames:
            try:
                if isinstance(frame, MessageError):
                    raise frame
                found = [row for opened in decoder.open(frame) for row in self._verdicts_in(opened, decoder)]
            except MessageError as error:
                raise CorralError(f"{framer}: {framer.explained(error)}", setting=error.setting) from None
            yield from ((str(framer), *row) for row in found)

    def _verdicts_in(self, opened: Opened, decoder: Decoder) -> Iterator[tuple[Verdict, bool]]:
        """Yield a row's verdict, if it has one, and whether the row is marked as deleted.

        An update that clears a row's verdict, or changes its sides, withdraws what the row said before.
        """
        pairs, deleted = decoder.pairs, opened.op == "delete"
        fields = pairs.flat(with_listed_sides(opened.fields) if opened.op else opened.fields)
        name = next((name for name in ("verdict", *fields) if _names_verdict(name, fields)), None)
        if name is None:
            raise MessageError("verdict: missing")
        if (said := to_said(cell := cell_text(fields[name]))) is None and not deleted:
            self._skip(name, cell)
            if not withdraws(opened, name):
                return
        verdict = pairs.verdict(fields | {"verdict": fields[name]}, said is None or deleted)
        old = decoder.rows.former_verdict(opened)
        if old is not None and sides_key(old) != sides_key(verdict):
            yield old, False
        yield verdict, not opened.op and verdict.verdict != said


def _side_reader(
    header: Header, columns: PairColumns, extra: ExtraColumns, side: int, ids: list[str]
) -> Callable[[Cells], list[str] | int]:
    """Return a function that reads a row's side.

    It adds a single id to `ids`, and returns its place there.
    """
    column, source = (columns.left, columns.right)[side], (columns.sources or (None, None))[side]
    read_id = id_reader(
        header, column, source, ("left_column", "right_column")[side], Limits(max_id_bytes=1 << 30)
    )

    def read(cells: Cells) -> list[str] | int:
        if group := extra.group(cells, side):
            return group
        if (listed := listed_ids(cells[column])) is not None:
            prefix = "" if source is None else source_prefix(cells[source], header.label(source))
            return [prefix + name for name in listed]
        ids.append(read_id(cells) if header.table.has_header else unguarded(read_id(cells)))
        return len(ids) - 1

    return read


def _names_verdict(name: object, fields: dict[object, object]) -> bool:
    return name in fields and bool(pair_names.VERDICTS.fullmatch(squash(str(name))))


def _verdict_column(header: Header) -> int:
    keys, columns = header.keys, [column for column in header.columns if not header.is_index(column)]
    if not header.named:
        found = columns[2:]
    else:
        sided = {column for _, *pair in pair_names.sided(keys) for column in pair}
        found = [column for column in columns if keys[column] == "verdict"]
        found = found or [column for column in columns if pair_names.VERDICTS.fullmatch(keys[column])]
        found = found or [
            column
            for column in columns[2:]
            if column not in sided
            and not names_deletion(keys[column])
            and keys[column] != "together"  # corral's own answer, in the review queue
            and pair_names.score_rank(keys[column]) is None
            and 2 * sum(to_said(text) is not None for text in header.values(column))
            > len(header.values(column))
        ]
    if len(found) != 1:
        raise header.unclear(
            f"it is not clear which of {header.labels(found or header.columns)} holds the verdict; "
            "name that column 'verdict'"
        )
    return found[0]


def holds_verdicts(table: Table, reading: ReadOptions) -> bool:
    """Tell whether a table that could hold pairs or verdicts holds verdicts.

    A column named `verdict` settles it. One such as `label` does so only in a table that has no scores.
    """
    if not table.head or table.layout or reading.score_column:
        return False
    header = find_header(table, reading)
    named = [at for at in header.columns if pair_names.VERDICTS.fullmatch(header.keys[at])]
    scored = any(
        pair_names.score_rank(header.keys[at]) is not None for at in header.columns if at not in named
    )
    if named and scored and "verdict" not in header.keys:
        log.warning(
            "%s is read as scored pairs, and %s is left out; if it holds verdicts, give %s",
            table.name,
            header.labels(named),
            setting("as", "verdicts"),
        )
        return False
    return bool(named)


def last_verdicts(rows: Iterable[tuple[str, Verdict]]) -> list[Verdict]:
    """Return the rows that count: the last on each two sides, and the last with each `verdict_id`.

    The withdrawals come first, because a worker rejects a verdict for as long as an old one contradicts it.
    """
    return sorted((verdict for _, verdict in latest(rows)), key=lambda verdict: verdict.verdict != "none")
