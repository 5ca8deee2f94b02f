"""Nested columns as the flat fields of records, named and written as those of a JSON object are."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from corral.ingest.files.arrow_table import TypedTable
from corral.ingest.files.batch import Array, strings
from corral.ingest.files.table import Table
from corral.ingest.wire.record_fields import field_text


class FlatTable(TypedTable):
    """Another table, with a column such as `address.city` for each field of its structs."""

    def __init__(self, nested: TypedTable) -> None:
        self.name, self._kind, self._size, self._nested = nested.name, nested._kind, nested._size, nested
        self._begin(flattened(nested.schema.empty_table()).schema)

    def _arrays(self, columns: Collection[int], rows: int) -> Iterator[Mapping[int, Array]]:
        names = self._nested.schema.names
        for arrays in self._nested._arrays(range(len(names)), rows):
            flat = _flat_columns(names, [arrays[at] for at in range(len(names))])
            yield {at: array for at, (_, array) in enumerate(flat) if at in columns}


def flat_table(table: Table) -> Table:
    return FlatTable(table) if isinstance(table, TypedTable) and _has_nested(table.schema) else table


def flattened(table: Any) -> Any:
    """Return a `pyarrow.Table` with no nested column."""
    if not _has_nested(table.schema):
        return table
    names, columns = zip(*_flat_columns(table.column_names, table.columns), strict=True)
    return pa.table(list(columns), list(names))


def _has_nested(schema: Any) -> bool:
    return any(pa.types.is_nested(field.type) for field in schema)


def _flat_columns(names: Sequence[str], columns: Sequence[Array]) -> Iterator[tuple[str, Array]]:
    for name, column in zip(names, columns, strict=True):
        if pa.types.is_struct(column.type) and column.type.num_fields:
            yield from _flat_columns([f"{name}.{field.name}" for field in column.type], column.flatten())
        elif pa.types.is_map(column.type):
            yield name, strings([field_text(dict(entries or ())) for entries in column.to_pylist()])
        elif pa.types.is_nested(column.type):
            yield name, strings([field_text(value) for value in column.to_pylist()])
        else:
            yield name, column
