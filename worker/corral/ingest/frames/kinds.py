"""Each kind of frame to Arrow, and a result back to that kind."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from corral.core.errors import SettingsError
from corral.ingest.files.id_list import id_rank
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import cell_text, squash

# What each argument's columns are called if they come with no names.
_NAMES = {
    "pairs": ("left", "right", "score"),
    "verdicts": ("left", "right", "verdict"),
    "records": ("id",),
    "adopt": ("id", "cluster"),
}


def _is(value: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, name) for name in classes))


def to_arrow(name: str, frame: Any, id_column: str | None = None) -> Any:
    """Convert a frame to an Arrow table. `name` is the argument that it came in."""
    if _is(frame, "pyspark.sql", "DataFrame"):
        raise SettingsError(f"{name} is a Spark DataFrame; use corral.spark.resolve or corral.spark.match")
    if _is(frame, "pandas", "DataFrame", "Series", "Index"):
        names, columns = _pandas_columns(name, frame, id_column)
        return pa.table([*map(_array, columns)], names)
    if _is(frame, "polars", "DataFrame", "LazyFrame", "Series"):
        polars = sys.modules["polars"]
        frame = frame.to_frame(frame.name or "id") if isinstance(frame, polars.Series) else frame
        wide = [column for column, kind in frame.collect_schema().items() if str(kind).endswith("Int128")]
        frame = frame.lazy().cast(dict.fromkeys(wide, polars.String)).collect()  # Arrow has none
        objects = (column for column in frame if column.dtype == polars.Object)  # Arrow would get addresses
        return frame.with_columns(polars.Series(one.name, _as_text(one)) for one in objects).to_arrow()
    if isinstance(frame, pa.Array | pa.ChunkedArray):
        return pa.table({"id": frame})
    for method in ("as_pyarrow_table", "as_duckdbpyrelation"):  # Splink 5 and 4
        if hasattr(type(frame), method):
            return pa.table(getattr(frame, method)())
    if hasattr(frame, "__arrow_c_stream__") or hasattr(frame, "__arrow_c_array__"):
        return pa.table(frame)
    if isinstance(frame, Iterable) and not isinstance(frame, str | bytes):
        return _from_python(name, frame)
    raise SettingsError(
        f"{name} is a {type(frame).__name__}; give a frame of pandas, polars, Arrow, DuckDB or Splink"
    )


def _from_python(name: str, values: Iterable[Any]) -> Any:
    if isinstance(values, Mapping):
        if name != "adopt" or any(isinstance(value, list) for value in values.values()):
            return pa.table({str(column): _array(cells) for column, cells in values.items()})
        values = values.items()
    rows: list[Any] = list(values)
    if rows and all(isinstance(row, Mapping) for row in rows):
        keys = {key: None for row in rows for key in row}
        return _from_python(name, {key: [row.get(key) for row in rows] for key in keys})
    rows = [row if isinstance(row, tuple | list) else (row,) for row in rows]
    names = _NAMES[name][: len(rows[0]) if rows else None]
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise SettingsError(f"{name} row {number}: expected ({', '.join(names)}), got {len(row)} values")
    return pa.table({column: _array([row[at] for row in rows]) for at, column in enumerate(names)})


def _pandas_columns(name: str, frame: Any, id_column: str | None) -> tuple[list[str], list[Any]]:
    """An index counts as columns, unless it only numbers the rows."""
    if _is(frame, "pandas", "Index"):
        frame = frame.to_frame(index=False)
        frame.columns = [
            _NAMES[name][at] if isinstance(label, int) and at < len(_NAMES[name]) else label
            for at, label in enumerate(frame.columns)
        ]
    elif _is(frame, "pandas", "Series"):
        frame = frame.to_frame(_NAMES[name][-1] if frame.name is None or name == "records" else frame.name)
    names, index = [str(label) for label in frame.columns], frame.index
    columns = [frame.iloc[:, at] for at in range(len(names))]
    levels = ["" if label is None else str(label) for label in index.names]
    if levels == [""]:
        has_ids = id_column is not None or any(
            id_rank(label) is not None and not pair_names.ENTITIES.fullmatch(squash(label)) for label in names
        )
        levels = ["id"] if name in ("records", "adopt") and not has_ids else []
        if type(index).__name__ == "RangeIndex" and len(names) == len(_NAMES[name]):
            levels = []  # the columns are all that is needed
    elif levels == ["", ""] and not _has_id_columns(names, columns):
        levels = ["left", "right"]
    elif len(levels) == 1 and id_column is None and name in ("records", "adopt") and levels[0] not in names:
        levels = levels if any(id_rank(label) in (0, 1) for label in names) else ["id"]
    kept = [at for at, label in enumerate(levels) if label and label not in names]
    return [*(levels[at] for at in kept), *names], [*map(index.get_level_values, kept), *columns]


def _has_id_columns(names: list[str], columns: list[Any]) -> bool:
    """Tell whether two columns are named as a pair's ids. Columns 0 and 1 may as well be similarities."""

    def is_similarity(at: int) -> bool:
        cells = columns[at]
        return (
            names[at].isdecimal()
            and cells.dtype.kind in "fiub"
            and cells.dropna().astype(float).between(-1, 1).all()
        )

    pairs = pair_names.best_pairs([*map(squash, names)], pair_names.ID_STEMS)
    return any(not all(map(is_similarity, pair)) for pair in pairs)


def _array(cells: Any) -> Any:
    try:
        array = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed types, or integers beyond 64 bits
        return _as_text(cells)
    tuples = pa.types.is_list(array.type) and any(isinstance(cell, tuple) for cell in cells)
    return _as_text(cells) if tuples else array


def _as_text(cells: Any) -> Any:
    gap = getattr(sys.modules.get("pandas"), "NA", None)
    return pa.array([None if cell is gap else _object_text(cell) for cell in cells], pa.string())


def _object_text(cell: object) -> str:
    if isinstance(cell, tuple):  # equal tuples are one id, whether their numbers are numpy's or Python's
        return str(tuple(part.item() if isinstance(part, np.generic) else part for part in cell))
    return cell_text(cell)


def like(frame: Any, result: Any, origins: Mapping[str, list[str]]) -> Any:
    """Convert an Arrow result to the frame's kind. `origins` names the columns that each one came from."""
    if _is(frame, "pandas", "DataFrame", "Series", "Index"):
        return _to_pandas(frame, result, origins)
    if _is(frame, "polars", "DataFrame", "LazyFrame"):
        polars, schema = sys.modules["polars"], frame.collect_schema()
        made = polars.from_arrow(result)
        for column, names in origins.items():
            if polars.Object in (kinds := {schema[name] for name in names}):
                given = frame.lazy().select(names).collect()
                objects = {_object_text(cell): cell for cells in given for cell in cells}
                cells = [objects.get(text, text) for text in made[column]]
                made = made.with_columns(polars.Series(column, cells, dtype=polars.Object))
            elif len(kinds) == 1:
                typed = made[column].cast(kinds.pop(), strict=False)
                made = made if typed.has_nulls() else made.with_columns(typed)
        return made.lazy() if isinstance(frame, polars.LazyFrame) else made
    if _is(frame, "duckdb", "DuckDBPyRelation"):
        # Only a relation of the same connection can be joined with the user's. DuckDB looks the name up here.
        corral_result = result  # noqa: F841
        return frame.query("corral_pairs", "SELECT * FROM corral_result")
    return result


def _to_pandas(frame: Any, result: Any, origins: Mapping[str, list[str]]) -> Any:
    pandas, made = sys.modules["pandas"], result.to_pandas(integer_object_nulls=True)
    known = dict(zip(*_pandas_columns("pairs", frame, None), strict=True))
    for column, names in origins.items():
        given = [known[name] for name in names if name in known] or [frame.index] * len(names)
        as_text = result[column].type in (pa.string(), pa.large_string())
        if as_text and any(map(_holds_objects, given)):
            objects = {_object_text(cell): cell for cells in given for cell in cells.unique()}
            made[column] = pandas.Series([objects.get(text, text) for text in made[column]], dtype=object)
            continue
        if len({cells.dtype for cells in given}) != 1 or result[column].null_count:
            continue
        if str(kind := given[0].dtype) == "category":
            if made[column].isin(kind.categories).all():
                made[column] = made[column].astype(kind.categories.dtype).astype(kind)
        elif kind.kind == "O" or _array(given[0].array[:0]).type == result[column].type:
            made[column] = made[column].astype(kind)
    return made


def _holds_objects(cells: Any) -> bool:
    """Tell whether a column may have passed through Arrow as text: tuples do, and huge or mixed integers."""
    infer = sys.modules["pandas"].api.types.infer_dtype
    return bool(cells.dtype == object and infer(cells) in ("integer", "mixed-integer", "mixed"))
