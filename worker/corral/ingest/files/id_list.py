"""Tables with a record in each row: --vertices, and --truth, which also has each record's entity."""

import logging
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from corral.core.errors import CorralError, MessageError, excerpt, setting
from corral.core.settings import Limits
from corral.ingest.files.detect import detect
from corral.ingest.files.ids import as_integers, id_reader
from corral.ingest.files.stream import Stream
from corral.ingest.files.table import Header, Table
from corral.ingest.files.tables import open_table
from corral.ingest.formulas import unguarded
from corral.ingest.options import ReadOptions
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import Cells, Row, clean, filled_cells, squash
from corral.ingest.wire.pair_flags import NO_COLUMN

log = logging.getLogger(__name__)

_IDS = [
    re.compile(r"uniqueid"),
    re.compile(r"id"),
    re.compile(r"(node|vertex|record|rec)(id)?|ids|nodes|vertices|uid|uuid|guid|key"),
]
_SOME_ID = re.compile(r"(?i:[\w ]+[_ ]id)|\w*[a-z]I[dD]")  # customer_id, or customerId


def read_vertices(
    stream: Stream, known: Collection[str], sourced: bool, limits: Limits, reading: ReadOptions
) -> list[str]:
    """Return each id once. `known` are the input's ids, and `sourced` says that those are SOURCE:ID."""
    ids = list(dict.fromkeys(vertex for _, vertex, _ in read_records(stream, known, limits, reading, False)))
    if sourced and ids and not any(":" in vertex for vertex in ids):
        raise CorralError(
            f"{stream.name}: the pairs' ids include their source, but ids here, such as {excerpt(ids[0])}, "
            f"do not; name the column of sources with {setting('source_column')}",
            setting="source_column",
        )
    return ids


def read_records(
    stream: Stream, known: Collection[str], limits: Limits, reading: ReadOptions, entities: bool
) -> Iterator[tuple[str, str, str]]:
    """Yield each row's place, its id, and, if `entities` are wanted, its entity."""
    with open_records(stream, known, limits, reading, entities) as (header, column, source, entity):
        if not (table := header.table).head:
            return
        used = [at for at in (column, source, entity) if at is not None]
        log.info(
            "%s: %sids from %s%s%s",
            table.name,
            "" if header.found else "no header; ",
            header.label(column),
            "" if source is None else f", each after its source from {header.label(source)}",
            "" if entity is None else f"; entities from {header.label(entity)}",
        )
        read_id = id_reader(header, column, source, "id_column", limits)
        lines, ids, labels = [], [], []
        # In a text of several columns, a line with no delimiter is no row.
        needed = max(*used, min(1, header.width - 1) if table.unit == "line" else 0) + 1
        for line, cells, _ in table.rows(header.line, used):
            try:
                if len(cells) != header.width:
                    header.check_width(cells, needed)
                vertex = read_id(cells)
            except MessageError as error:
                if filled_cells(cells):
                    raise table.error(line, error) from None
                continue
            if not (vertex.endswith(header.names[column]) and header.is_repeated_in(cells)):
                label = "" if entity is None else clean(cells[entity])
                if source is None and cells[column] in known:  # a message's id may have space around it
                    vertex = cells[column]
                elif not table.has_header and vertex not in known:
                    vertex = unguarded(vertex)
                if label.endswith(".0") and label[:-2].isdecimal():  # a column with gaps becomes floats
                    label = label[:-2]
                lines.append(line)
                ids.append(vertex)
                labels.append(label if table.has_header else unguarded(label))

    def place(at: int) -> str:
        return f"{table.name} {table.unit} {lines[at]}"

    renamed = as_integers(ids, lambda: [ids], source is not None, place)
    for at, vertex in enumerate(ids):
        yield place(at), vertex if vertex in known else renamed.get(at, vertex), labels[at]


@contextmanager
def open_records(
    stream: Stream, known: Collection[str], limits: Limits, reading: ReadOptions, entities: bool
) -> Iterator[tuple[Header, int, int | None, int | None]]:
    """Open a table, and give its header and the columns of the id, its source and its entity."""
    reading = reading.for_list()
    kind = detect(stream, reading)
    if kind in ("pace", "matrix-market"):
        raise CorralError(f"{stream.name} is {kind}, but a table is needed: CSV, JSON, Parquet or Excel")
    with open_table(stream, kind, limits, reading, partial(_names_id, reading), not entities) as table:
        if not table.head:
            yield Header(table, None), 0, None, None
            return
        header = Header(table, _find_header(table, known, reading, entities))
        yield header, *choose_record_columns(header, known, limits, reading, entities)


def _names_id(reading: ReadOptions, cells: Cells) -> bool:
    given = [name for name in (reading.id_column, reading.entity_column) if name and not name.isdecimal()]
    if {*map(squash, given)} & {*map(squash, cells)}:
        return True
    return any(id_rank(clean(cell)) is not None for cell in cells)


def _lists_pairs(names: Cells) -> bool:
    return bool(pair_names.best_pairs([*map(squash, names)], pair_names.ID_STEMS))


def id_rank(name: str) -> int | None:
    key = squash(name)
    ranks = (rank for rank, names in enumerate(_IDS) if names.fullmatch(key))
    return next(ranks, len(_IDS) if len(name) < 100 and _SOME_ID.fullmatch(name) else None)


def _find_header(table: Table, known: Collection[str], reading: ReadOptions, entities: bool) -> Row | None:
    if table.has_header:
        return table.head[0]
    for row in table.head:
        texts = [text for text in map(clean, row[1]) if text]
        if _names_id(reading, row[1]) and not (len(texts) == 1 and texts[0] in known and texts[0] != "id"):
            return row
        if any(text in known for text in texts):
            break
    for row in reversed(table.comments):
        if len(row[1]) == len(table.head[0][1]) and _names_id(reading, row[1]):
            return row
    first = table.head[0]
    texts = [text for text in map(clean, first[1]) if text]
    if reading.id_column is not None or any(text in known for text in texts):
        return None
    if _lists_pairs(first[1]) and not any(text.isdecimal() for text in texts):
        return first
    if entities and any(pair_names.ENTITIES.fullmatch(squash(text)) for text in texts):
        return first
    below = [" ".join(row[1]) for row in table.head[1:]]
    if not re.search(r"\d", " ".join(texts)) and 2 * sum(
        bool(re.search(r"\d", text)) for text in below
    ) > len(below):
        raise table.error(
            first[0],
            f"is {excerpt(texts[0])} a column's name, or an id? Give {setting('id_column')} the ids' "
            "column: by name, or by number if there is no header",
            setting="id_column",
        )
    return None


def choose_record_columns(
    header: Header, known: Collection[str], limits: Limits, reading: ReadOptions, entities: bool
) -> tuple[int, int | None, int | None]:
    """Return the columns of the id, its source and its entity."""
    columns = [column for column in header.columns if not header.is_index(column)] or header.columns

    def only(candidates: list[int], what: str, name: str) -> int:
        if len(candidates) != 1:
            raise header.unclear(
                f"{what} could be in any of {header.labels(candidates)}; choose with {setting(name)}"
                if candidates
                else f"beside {header.labels(header.columns)}, there is no column for {what} "
                f"({setting(name)})",
                setting=name,
            )
        return candidates[0]

    source = entity = None
    if reading.source_column not in (None, NO_COLUMN):
        source = header.choose(reading.source_column or "", "source_column")
    if entities and reading.entity_column is not None:
        entity = header.choose(reading.entity_column, "entity_column")
    columns = [column for column in columns if column not in (source, entity)]
    labelling = [column for column in columns if pair_names.ENTITIES.fullmatch(header.keys[column])]

    if reading.id_column is not None:
        column = header.choose(reading.id_column, "id_column")
    elif not header.found:
        column = only(columns[:1] if entities and len(columns) == 2 else columns, "the ids", "id_column")
    else:
        others = [column for column in columns if column not in labelling] or columns
        ranks = {column: rank for column in others if (rank := id_rank(header.names[column])) is not None}
        if min(ranks.values(), default=len(_IDS)) == len(_IDS) and _lists_pairs(header.names):
            raise header.unclear(
                "this lists pairs, but a row for each record is needed; or choose with "
                f"{setting('id_column')}",
                setting="id_column",
            )
        best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        column = only(best or others, "the ids", "id_column")

    if reading.source_column is None:
        source = _find_source(header, column, known, limits)
    if entities and entity is None:
        candidates = [at for at in labelling if at != column] or [
            at for at in columns if at not in (column, source)
        ]
        entity = only(candidates, "each record's true entity", "entity_column")
    return column, source, entity


def _find_source(header: Header, column: int, known: Collection[str], limits: Limits) -> int | None:
    """Find the column of sources. It counts unless the input's ids do without."""

    def matches(source: int | None) -> int:
        read_id, count = id_reader(header, column, source, "id_column", limits), 0
        for cells in header.sample:
            with suppress(MessageError, IndexError):
                count += read_id(cells).removesuffix(".0") in known
        return count

    for stem in (*pair_names.SOURCE_STEMS, *[pair_names.LIKELY_SOURCES] * bool(known)):
        for source in header.columns:
            if source != column and stem.fullmatch(header.keys[source]):
                sourced, plain = matches(source), matches(None)
                return (
                    source
                    if sourced > plain
                    or (not plain and (not known or any(":" in vertex for vertex in known)))
                    else None
                )
    if known and not matches(None):  # a column of any name counts if it makes the ids match
        return next((at for at in header.columns if at != column and matches(at)), None)
    return None
