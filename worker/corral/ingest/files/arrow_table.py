"""Tables whose columns have types: Arrow's record batches, from memory or from a file."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count, repeat
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corral.core.errors import excerpt
from corral.ingest.files.batch import Array, Batch, strings
from corral.ingest.files.damage import damaged
from corral.ingest.files.table import HEAD_ROWS, Header, Table
from corral.ingest.wire.cells import Row, cell_text

BATCH_ROWS = 1 << 16
MOST_REPEATED_BYTES = 1024  # a longer cell of a dictionary is not copied into each of its rows
_EXACT_BELOW = {pa.float16(): 2**11, pa.float32(): 2**24}


class TypedTable(Table):
    unit = "row"
    has_header = True
    _kind = "table"
    _size = _done = 0

    @abstractmethod
    def _arrays(self, columns: Collection[int], rows: int) -> Iterator[Mapping[int, Array]]:
        """These columns from the first row on, so many rows at a time at the most."""

    def _begin(self, schema: Any, left_out: Collection[str] = ()) -> None:
        self.schema = schema
        self._names: list[str] = schema.names
        flat = [
            at
            for at, field in enumerate(schema)
            if not pa.types.is_nested(field.type) and field.name not in left_out
        ]
        with self._errors():
            first = next(self._arrays(flat, HEAD_ROWS), {}) if flat else {}
            self.head = [(0, self._names, None)]
            for line, cells, _ in self._rows(first, 1):
                self.head.append((line, [cell[:MOST_REPEATED_BYTES] for cell in cells], None))

    def rows(self, after: int, columns: Collection[int]) -> Iterator[Row]:
        for batch in self._batches(columns):
            with self._errors():
                yield from self._rows(batch.columns, int(batch.lines[0]))

    def batches(self, header: Header, columns: Collection[int]) -> Iterator[Batch]:
        return self._batches(columns)

    def share(self) -> float | None:
        return min(1.0, self._done / self._size) if self._size else None

    def _batches(self, columns: Collection[int]) -> Iterator[Batch]:
        self._done = 0
        with self._errors():
            for arrays in self._arrays(columns, BATCH_ROWS):
                first = self._done + 1
                self._done += len(next(iter(arrays.values())))
                if self._done >= first:
                    yield Batch(np.arange(first, self._done + 1), arrays, partial(self._row, arrays, first))

    def _row(self, arrays: Mapping[int, Array], first: int, at: int) -> Row:
        with self._errors():
            return next(
                self._rows({column: array.slice(at, 1) for column, array in arrays.items()}, first + at)
            )

    def _rows(self, arrays: Mapping[int, Array], first: int) -> Iterator[Row]:
        size = max(map(len, arrays.values()), default=0)
        cells = [_cells(arrays[at]) if at in arrays else repeat("", size) for at in range(len(self._names))]
        return zip(count(first), zip(*cells, strict=True), repeat(None))

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeDecodeError, OverflowError, KeyError) as error:
            raise damaged(self.name, self._kind, excerpt(str(error), 200)) from None


class ArrowTable(TypedTable):
    """A `pyarrow.Table` in memory."""

    def __init__(self, name: str, table: Any) -> None:
        self.name, self._table, self._size = name, table, table.num_rows
        self._begin(table.schema)

    def _arrays(self, columns: Collection[int], rows: int) -> Iterator[Mapping[int, Array]]:
        for batch in self._table.select(list(columns)).to_batches(rows):
            if batch.num_rows:
                yield dict(zip(columns, batch.columns, strict=True))


class ArrowFile(TypedTable):
    """Arrow's file or stream format. Feather is the first of them."""

    _kind = "Arrow file"

    def __init__(self, name: str, file: BinaryIO) -> None:
        self.name, self._file = name, file
        with self._errors():
            self._begin(self._open().schema)

    def _open(self) -> Any:
        self._file.seek(0)
        whole = self._file.read(6) == b"ARROW1"
        self._file.seek(0)
        options = pa.ipc.IpcReadOptions(use_threads=False)
        return (pa.ipc.open_file if whole else pa.ipc.open_stream)(self._file, options=options)

    def _arrays(self, columns: Collection[int], rows: int) -> Iterator[Mapping[int, Array]]:
        reader = self._open()
        if hasattr(reader, "get_batch"):
            reader = map(reader.get_batch, range(reader.num_record_batches))
        for batch in reader:
            batch.validate(full=True)  # the file's offsets would otherwise be trusted
            for start in range(0, batch.num_rows, rows):
                yield {at: batch.column(at).slice(start, rows) for at in columns}


def floats(column: Array) -> Array:
    """A float32 goes by way of its shortest decimal, so that 0.7 is not read as 0.699999988."""
    return (column.cast("string") if pa.types.is_float32(column.type) else column).cast("float64", safe=False)


def texts(column: Array) -> Array:
    """Each cell as `cell_text` has it, or null."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        used = pc.unique(column.indices)
        distinct = texts(column.dictionary.take(used))
        short = pc.less_equal(pc.binary_length(distinct), MOST_REPEATED_BYTES)
        return distinct.filter(short).take(pc.index_in(column.indices, used.filter(short)))
    if pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string(), pa.string_view()):
        return column.cast("string")
    if pa.types.is_nested(kind) or pa.types.is_null(kind):
        return pa.nulls(len(column), pa.string())
    if pa.types.is_floating(kind):
        values = floats(column)
        whole = pc.and_(
            pc.equal(pc.floor(values), values), pc.less(pc.abs(values), _EXACT_BELOW.get(kind, 2**53))
        )
        if not whole.false_count:
            return values.cast("int64").cast("string")
    try:
        distinct = column.dictionary_encode()
    except pa.ArrowNotImplementedError:
        return strings(_cells(column))
    return strings(_cells(distinct.dictionary)).take(distinct.indices)


def _cells(column: Array) -> Sequence[str]:
    kind = column.type
    if pa.types.is_dictionary(kind):
        used = pc.unique(column.indices)
        distinct = _cells(column.dictionary.take(used))
        return [distinct[at] for at in pc.index_in(column.indices, used).to_pylist()]
    if pa.types.is_floating(kind):
        return [cell_text(value, _EXACT_BELOW.get(kind, 2**53)) for value in floats(column).to_pylist()]
    if pa.types.is_integer(kind) or pa.types.is_temporal(kind):
        column = column.cast("string")
    return [*map(cell_text, column.to_pylist())]
