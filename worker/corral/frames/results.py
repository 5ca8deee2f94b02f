"""An engine's clusters as a table whose ids are of the type, and the spelling, that they came in."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corral.core.engine import Engine
from corral.core.recount import numbers_of
from corral.ingest.files.arrow_table import texts
from corral.ingest.files.batch import Array
from corral.ingest.files.ids import whole_number
from corral.ingest.frames.load import Load
from corral.ingest.frames.records import split_sources
from corral.ingest.wire.cells import clean


def result_of(engine: Engine, load: Load) -> tuple[Any, dict[str, list[str]]]:
    """The table, and for `id` and `source` the names of the pairs' columns that they came from."""
    places = {"id": (load.columns.left, load.columns.right), "source": load.columns.sources or ()}
    return _result(engine, load.sourced, load.table, places, load.first_rows(), load.listed)


def clusters_table(
    engine: Engine, sourced: bool, records: Any, id_column: int | None, source_column: int | None
) -> tuple[Any, dict[str, list[str]]]:
    """Return the same as `result_of`, for a table of records. With no `id_column`, its rows were numbered."""
    places = {
        name: () if at is None else (at,) for name, at in (("id", id_column), ("source", source_column))
    }
    return _result(
        engine, sourced, records, places, None, {"id": pa.chunked_array([[0]])} if id_column is None else {}
    )


def _result(
    engine: Engine,
    sourced: bool,
    table: Any,
    places: Mapping[str, Sequence[int]],
    rows: Any,
    listed: Mapping[str, Any],
) -> tuple[Any, dict[str, list[str]]]:
    order = engine.graph.in_order()
    ids = pa.array([*map(engine.graph.ids.name, order.tolist())], pa.large_string())
    numbers, which = np.unique(numbers_of(engine.clustering)[order], return_inverse=True)
    clusters = pa.array([*map(engine.events.names.text, numbers.tolist())], pa.large_string()).take(which)
    columns = dict(zip(("source", "id"), split_sources(ids), strict=True)) if sourced else {"id": ids}
    for name, column in columns.items():
        given = [_plain(table.column(at), rows) for at in places[name]]
        given += [_plain(listed[name])] if name in listed else []
        columns[name] = _as_given(column, given)
        kinds = [table.column(at).type for at in places[name]]
        if kinds and all(map(pa.types.is_dictionary, kinds)):
            columns[name] = columns[name].dictionary_encode()
    origins = {name: [table.column_names[at] for at in places[name]] for name in columns}
    return pa.table(columns | {"cluster": _narrow(clusters)}), origins


def _plain(column: Any, rows: Any = None) -> Array:
    """Those rows, with no dictionary and no views."""
    if column.type in (pa.string_view(), pa.string()):
        kind, column = column.type, column.cast(pa.large_string())
        taken = (column if rows is None else column.take(rows)).combine_chunks()
        return _narrow(taken) if kind == pa.string() else taken
    if pa.types.is_dictionary(column.type):
        return _plain(
            pa.chunked_array([c.dictionary_decode() for c in column.chunks], column.type.value_type), rows
        )
    return (column if rows is None else column.take(rows)).combine_chunks()


def _narrow(column: Array) -> Array:
    return column.cast(pa.string()) if column.nbytes < 2**31 else column


def _as_given(ids: Array, given: list[Array]) -> Array:
    """In the first type of the given cells that can hold them all, or else as text."""
    # Integers turn into floats where a column has gaps, so floats come last.
    for kind in sorted(dict.fromkeys(cells.type for cells in given), key=pa.types.is_floating):
        if kind in (pa.string(), pa.large_string()):
            return _respelled(ids, [cells for cells in given if cells.type == kind]).cast(kind)
        with suppress(pa.ArrowException):
            typed = ids.cast(kind)
            if texts(typed).cast(ids.type).equals(ids):
                return typed
        cells = pa.concat_arrays([cells for cells in given if cells.type == kind])  # such as UUIDs
        found = pc.index_in(ids, texts(cells).cast(ids.type))
        if not found.null_count:
            return cells.take(found)
    return _narrow(ids)


def _respelled(ids: Array, given: list[Array]) -> Array:
    """An id that was read without its padding, or without `.0`, gets that back, so that it can be joined."""
    cells = pa.concat_arrays(given).cast(ids.type)
    odd = cells.filter(pc.match_substring_regex(cells, r"^[^!-~]|[^!-~]$|^-?[0-9.]+(\.0+|[eE]\+[0-9]+)$"))
    odd = odd.filter(pc.invert(pc.is_in(odd, ids))).unique() if len(odd) else odd
    if not len(odd):
        return ids
    read = pa.array([whole_number(text) or text for text in map(clean, odd.to_pylist())], ids.type)
    return pc.if_else(pc.is_in(ids, cells), ids, pc.coalesce(odd.take(pc.index_in(ids, read)), ids))
