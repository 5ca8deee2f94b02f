"""Frames with a record in each row: `records`, `adopt` and Spark's `previous`."""

from collections.abc import Collection
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from corral.core.errors import MessageError, setting
from corral.core.settings import Limits
from corral.ingest.files.arrow_table import ArrowTable
from corral.ingest.files.batch import Array
from corral.ingest.files.id_list import choose_record_columns
from corral.ingest.files.ids import id_reader
from corral.ingest.files.pair_rows import id_texts
from corral.ingest.files.table import Header
from corral.ingest.options import ReadOptions


class RecordColumns(NamedTuple):
    id: int
    source: int | None
    cluster: int | None


def header_of(name: str, table: Any) -> Header:
    rows = ArrowTable(name, table)
    return Header(rows, rows.head[0])


def record_columns(
    header: Header,
    known: Collection[str],
    sourced: bool,
    limits: Limits,
    reading: ReadOptions,
    clusters: bool,
) -> RecordColumns:
    """`known` are some or all of the pairs' ids, and `sourced` says that those are SOURCE:ID."""
    columns = RecordColumns(*choose_record_columns(header, known, limits, reading, clusters))
    if sourced and columns.source is None and not all(":" in text for text in header.values(columns.id)):
        raise header.unclear(
            "the pairs' ids have sources, but those here do not; name the column of sources with "
            f"{setting('source_column')}",
            setting="source_column",
        )
    return columns


def record_ids(header: Header, columns: RecordColumns, limits: Limits) -> Array:
    """Each row's vertex."""
    read = id_reader(header, columns.id, columns.source, "id_column", limits)
    pieces = [pa.array([], pa.large_string())]
    for batch in header.table.batches(header, [at for at in columns[:2] if at is not None]):
        ids, judged = id_texts(header, batch, columns.id, columns.source, limits), []
        for at in pc.indices_nonzero(ids.is_null()).to_pylist():
            line, cells, _ = batch.row(at)
            try:
                judged.append(read(cells))
            except MessageError as error:
                raise header.table.error(line, error) from None
        ids = pc.replace_with_mask(ids, ids.is_null(), pa.array(judged, pa.string()))
        pieces.append(ids.cast(pa.large_string()))
    return pa.concat_arrays(pieces)


def split_sources(vertices: Array) -> tuple[Array, Array]:
    """The sources and the ids in SOURCE:ID. The source is null where there is none."""
    parts = pc.extract_regex(vertices, r"(?s)^(?P<source>[^:]*):(?P<id>.*)$")
    sources = pc.replace_substring(pc.struct_field(parts, "source"), "%3A", ":")
    return pc.replace_substring(sources, "%25", "%"), pc.coalesce(pc.struct_field(parts, "id"), vertices)
