"""Which columns of a table of records hold the id, its source, and the fields."""

import dataclasses
import logging
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple

from corral.core.errors import MessageError, in_python, setting
from corral.core.settings import Limits
from corral.ingest.files.id_list import choose_record_columns, id_rank
from corral.ingest.files.source import Framer
from corral.ingest.files.table import MOST_COLUMNS, Header, Table
from corral.ingest.options import ReadOptions
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import Cells, Row, clean, filled_cells, squash
from corral.ingest.wire.decoder import Decoder
from corral.ingest.wire.pair_flags import NO_COLUMN
from corral.ingest.wire.record_decoder import RecordDecoder
from corral.ingest.wire.record_fields import field_texts
from corral.matching.model import Model

log = logging.getLogger(__name__)

_BY_FILE = "source"  # the field that a message gives its source in, where files gave theirs by their names


class RecordLayout(NamedTuple):
    header: Header
    id: int | None  # None: the rows are numbered
    source: int | None
    sourced: bool
    fields: dict[str, int]

    @property
    def id_field(self) -> str:
        return "" if self.id is None else self.header.names[self.id]

    @property
    def source_field(self) -> str:
        return (
            ""
            if not self.sourced
            else (self.source is not None and self.header.names[self.source]) or _BY_FILE
        )


class FirstObjects(Table):
    """The first objects of a JSON or MessagePack file, from which the layout is worked out."""

    has_header = True

    def __init__(
        self,
        framer: Framer,
        frames: list[tuple[int, bytes | MessageError]],
        plain: Decoder,
        records: RecordDecoder,
    ) -> None:
        self.name, self.unit, rows = framer.name, framer.unit, []
        for line, frame in frames:
            with suppress(MessageError):
                for opened in plain.open(frame) if isinstance(frame, bytes) else ():
                    if "verdict" not in opened.fields or plain.rows.kind_of(opened.fields) != "verdict":
                        rows.append((line, field_texts(records.row(opened)[0])))
        names = list({name: None for _, texts in rows for name in texts})[:MOST_COLUMNS] or ["id"]
        self.head = [
            (0, names, None),
            *((line, [texts.get(n, "") for n in names], None) for line, texts in rows),
        ]

    def rows(self, after: int, columns: Collection[int]) -> Iterator[Row]:
        return iter(self.head[1:])

    def share(self) -> float | None:
        return None


def names_fields(cells: Cells) -> bool:
    return any(id_rank(clean(cell)) is not None for cell in cells)


def layout_of(
    table: Table, limits: Limits, reading: ReadOptions, model: Model | None, fixed_source: str | None
) -> RecordLayout:
    header = Header(table, _find_header(table, reading))
    if model is not None:
        reading = dataclasses.replace(
            reading,
            id_column=reading.id_column or _if_there(model.id_field, header),
            source_column=reading.source_column or _if_there(model.source_field, header),
        )
    column, source = _id_and_source(header, limits, reading)
    if column is None and pair_names.best_pairs(header.keys, pair_names.ID_STEMS[:2]):
        command = "corral.resolve" if in_python() else "`corral cluster`"
        header.warn(f"this is read as records, but it seems to list pairs; for pairs, use {command}")
    source = None if fixed_source else source
    log.info(
        "%s: %s%s",
        table.name,
        f"there is no id column, so rows are numbered from 0 ({setting('id_column')} chooses one)"
        if column is None
        else f"ids from {header.label(column)}",
        "" if source is None else f", each after its source from {header.label(source)}",
    )
    fields: dict[str, int] = {}
    known_names = {squash(name): name for name in model.fields} if model else {}
    for at in header.columns:
        if at not in (column, source) and (header.names[at] or not header.is_index(at)):
            name = header.names[at] or f"column {at + 1}"
            if model and name not in model.fields and known_names.get(squash(name), name) not in header.names:
                name = known_names.get(squash(name), name)  # `First Name` is the model's `first_name`
            twins = sum(earlier == name or earlier.startswith(f"{name} #") for earlier in fields)
            fields[f"{name} #{twins + 1}" if twins else name] = at
    return RecordLayout(header, column, source, bool(fixed_source) or source is not None, fields)


def _if_there(name: str, header: Header) -> str | None:
    return name if name and name in header.names else None


def _find_header(table: Table, reading: ReadOptions) -> Row | None:
    """The header is the first row that is about as full as the fullest. Rows above it are a title."""
    line = reading.header_line
    if table.has_header:
        return table.head[0]
    if line is not None:
        return next((row for row in table.head if row[0] >= line), None) if line else None
    fullest = max(filled_cells(cells) for _, cells, _ in table.head)
    first = next((row for row in table.head if filled_cells(row[1]) > 0.6 * fullest), table.head[0])
    if names_fields(first[1]):
        return first
    for row in reversed(table.comments):
        if len(row[1]) == len(first[1]) and names_fields(row[1]):
            return row
    texts = [text for text in map(clean, first[1]) if text]
    if any("@" in text[1:] for text in texts) or 3 * sum(text[0].isdigit() for text in texts) > len(texts):
        raise table.error(
            first[0],
            f"this looks like a record, where the columns' names are expected; give "
            f"{setting('header_line', 0)} "
            f"if there is no header, or {setting('header_line', first[0])} if this is it",
            setting="header_line",
        )
    return first


def _id_and_source(header: Header, limits: Limits, reading: ReadOptions) -> tuple[int | None, int | None]:
    if reading.id_column != NO_COLUMN and (reading.id_column is not None or names_fields(header.names)):
        return choose_record_columns(header, (), limits, reading, False)[:2]
    if reading.source_column is not None:
        return None, None if reading.source_column == NO_COLUMN else header.choose(
            reading.source_column, "source_column"
        )
    stems = pair_names.SOURCE_STEMS
    return None, next(
        (at for stem in stems for at in header.columns if stem.fullmatch(header.keys[at])), None
    )
