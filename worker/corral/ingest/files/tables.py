"""Opening a table of any format."""

from collections.abc import Iterator
from contextlib import contextmanager

from corral.core.settings import Limits
from corral.ingest.files.counted_graphs import MatrixMarket, PaceGraph
from corral.ingest.files.excel_table import ExcelTable
from corral.ingest.files.framers import FRAMERS
from corral.ingest.files.message_table import ObjectTable
from corral.ingest.files.stream import Stream
from corral.ingest.files.table import NamesColumns, Table
from corral.ingest.files.text_table import TextTable
from corral.ingest.options import ReadOptions
from corral.ingest.wire.decoder import Decoder


@contextmanager
def open_table(
    stream: Stream,
    kind: str,
    limits: Limits,
    reading: ReadOptions,
    names_columns: NamesColumns,
    one_column: bool = False,
) -> Iterator[Table]:
    """`kind` is what `detect` found. `one_column` says that a table with no delimiter would do."""
    if kind in FRAMERS:
        yield ObjectTable(FRAMERS[kind](stream, limits), Decoder(limits))
    elif kind == "pace":
        yield PaceGraph(stream, limits)
    elif kind == "matrix-market":
        yield MatrixMarket(stream, limits, reading)
    elif kind == "arrow":
        from corral.ingest.files.arrow_table import ArrowFile

        with stream.seekable() as file:
            yield ArrowFile(stream.name, file)
    elif kind == "parquet":
        from corral.ingest.files.parquet_table import ParquetTable

        with stream.seekable() as file:
            yield ParquetTable(stream.name, file, limits)
    elif kind == "excel":
        with stream.seekable() as file:
            yield ExcelTable(stream.name, file, limits, reading.sheet, names_columns)
    else:
        yield TextTable(stream, limits, reading, names_columns, one_column)
