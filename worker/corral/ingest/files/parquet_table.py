"""Parquet, a batch at a time, and only the columns that are needed."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import pyarrow.compute as pc
import pyarrow.parquet

from corral.core.errors import CorralError, excerpt, setting
from corral.core.settings import Limits
from corral.ingest.files.arrow_table import MOST_REPEATED_BYTES, TypedTable
from corral.ingest.files.batch import Array


class ParquetTable(TypedTable):
    _kind = "Parquet file"

    def __init__(self, name: str, file: BinaryIO, limits: Limits) -> None:
        self.name, self._limits = name, limits
        with self._errors():
            self._open = partial(pyarrow.parquet.ParquetFile, file, buffer_size=1 << 20, pre_buffer=False)
            self._file = self._open()
            self._size, self._bulky = self._file.metadata.num_rows, self._find_bulky()
            self._begin(self._file.schema_arrow, self._bulky)

    def _arrays(self, columns: Collection[int], rows: int) -> Iterator[Mapping[int, Array]]:
        names = self._names
        for name in sorted(self._bulky.intersection(names[at] for at in columns)):
            raise CorralError(
                f"{self.name}: {excerpt(name)} has cells over the limit of {self._limits.max_id_bytes:,} "
                f"bytes ({setting('max_id_bytes')})",
                setting="max_id_bytes",
            )
        # Columns are asked for by name, which only works where the names differ.
        asked = sorted(set(columns)) if len(set(names)) == len(names) else range(len(names))
        wanted = [names[at] for at in asked] if len(asked) < len(names) else None
        file = self._open(read_dictionary=self._with_large_entries([names[at] for at in asked]))
        for batch in file.iter_batches(rows, columns=wanted, use_threads=False):
            batch.validate(full=True)
            yield {at: array for at, array in zip(asked, batch.columns, strict=False) if at in columns}

    def _with_large_entries(self, names: list[str]) -> list[str]:
        """Such a column stays a dictionary, so that a large cell is not copied into every row that has it."""
        stored = {
            c.path_in_schema
            for _, c in self._chunks()
            if c.physical_type == "BYTE_ARRAY" and c.has_dictionary_page
        }
        names, large = [name for name in names if name in stored], set()
        file = self._open(read_dictionary=names)
        for group in range(file.num_row_groups if names else 0):
            for first in islice(file.iter_batches(1, [group], names, use_threads=False), 1):
                for name, column in zip(first.schema.names, first.columns, strict=True):
                    entries = getattr(column, "dictionary", None)
                    if entries and pc.max(pc.binary_length(entries)).as_py() > MOST_REPEATED_BYTES:
                        large.add(name)
        return sorted(large)

    def _find_bulky(self) -> set[str]:
        """The columns that, by the file's own account, have cells too large to be ids or scores."""
        return {column.path_in_schema for rows, column in self._chunks() if self._is_bulky(rows, column)}

    def _chunks(self) -> Iterator[tuple[int, Any]]:
        metadata = self._file.metadata
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            for column in map(group.column, range(group.num_columns)):
                yield group.num_rows, column

    def _is_bulky(self, rows: int, column: Any) -> bool:
        limits = self._limits
        return bool(
            column.total_uncompressed_size > limits.max_message_bytes + rows * (limits.max_id_bytes + 64)
        )
