"""Spark's tables as rows of text ids, by the rules for any other table.

The driver finds the columns from the first few rows, and the tasks read the cells.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, types
from pyspark.sql import functions as sql

from corral.core.errors import CorralError, SettingsError, excerpt
from corral.core.messages import Verdict
from corral.ingest.files.arrow_table import ArrowTable, texts
from corral.ingest.files.pair_rows import BadRow, PairRows
from corral.ingest.files.table import HEAD_ROWS, Header
from corral.ingest.frames.keywords import Options
from corral.ingest.frames.records import RecordColumns, header_of, record_columns, record_ids, split_sources
from corral.ingest.options import ReadOptions
from corral.ingest.verdicts import VerdictReader
from corral.ingest.wire.pair_columns import PairColumns, choose_columns
from corral.ingest.wire.pair_flags import NO_COLUMN
from corral.spark.steps import Frame, Steps, numbered

_NESTED = types.ArrayType, types.MapType, types.StructType, types.UserDefinedType

_MOST_VERDICT_PAIRS = 1_000_000
_ROW = {"left": "string", "right": "string", "score": "double", "said": "string"}


class ReadPairs(NamedTuple):
    rows: Frame
    id_type: Any
    source_type: Any  # None if the ids have no sources
    some_ids: set[str]


def read_pairs(steps: Steps, frame: Frame, options: Options) -> ReadPairs:
    """A record with no partner is paired with itself."""
    frame, head = head_of("pairs", frame)
    found = choose_columns(header_of("pairs", head), options.reading)
    kinds = [field.dataType for field in frame.schema]
    source_type = types.StringType() if options.reading.two_tables else None
    if found.sources:
        source_type = _common(*(kinds[at] for at in found.sources))
    columns = PairColumns(
        0, 1, None if found.score is None else len(found.used) - 1, (2, 3) if found.sources else None
    )
    work = partial(_pairs, columns, options)
    some = [table[side] for table in work(head.select(found.used).to_batches()) for side in ("left", "right")]
    return ReadPairs(
        steps.in_tasks(_select(frame, found.used), work, **_ROW),
        _common(kinds[found.left], kinds[found.right]),
        source_type,
        {vertex for column in some for vertex in column.to_pylist()},
    )


def read_records(steps: Steps, frame: Frame, pairs: ReadPairs, options: Options) -> ReadPairs:
    """The pairs, and a row for each record."""
    listed, id_type = _read_list(steps, "records", frame, pairs, options)
    rows = pairs.rows.unionByName(alone(listed.drop("old")))
    return pairs._replace(rows=rows, id_type=_common(pairs.id_type, id_type))


def read_previous(steps: Steps, frame: Frame, pairs: ReadPairs, options: Options) -> Frame:
    """Each `vertex`, and its cluster as `old`."""
    return _read_list(steps, "previous", frame, pairs, options)[0]


def alone(vertices: Frame) -> Frame:
    """Rows that only bring their `vertex`. Other columns stay."""
    row = {"left": sql.col("vertex"), "right": sql.col("vertex"), "score": sql.lit(0.0)}
    return vertices.withColumns(row | {"said": sql.lit(None).cast("string")}).drop("vertex")


def _read_list(
    steps: Steps, name: str, frame: Frame, pairs: ReadPairs, options: Options
) -> tuple[Frame, Any]:
    """With the type of its ids."""
    clusters = name == "previous"
    frame, head = head_of(name, frame)
    reading, sourced = options.reading, pairs.source_type is not None
    if clusters and head.column_names in (["id", "cluster"], ["source", "id", "cluster"]):
        reading = ReadOptions()  # a result of ours, whatever the columns of `records` are called
    found = record_columns(header_of(name, head), pairs.some_ids, sourced, options.limits, reading, clusters)
    used = [at for at in found if at is not None]
    columns = RecordColumns(0, None if found.source is None else 1, len(used) - 1 if clusters else None)
    work = partial(_records, name, columns, options)
    rows = steps.in_tasks(_select(frame, used), work, vertex="string", old="string")
    return rows, frame.schema[found.id].dataType


def read_verdicts(steps: Steps, frame: Frame, options: Options) -> Frame:
    arrays = [
        f.name
        for f in getattr(frame, "schema", ())
        if isinstance(getattr(f, "dataType", None), types.ArrayType)
    ]
    if lists := {name: sql.to_json(frame[name]) for name in arrays}:
        frame = frame.withColumns(lists)
    return steps.in_tasks(head_of("verdicts", frame)[0], partial(_verdicts, options), **_ROW)


def head_of(name: str, frame: Any, flatten: bool = False) -> tuple[Frame, Any]:
    """Return the frame without its nested columns, or with those flattened, and its first rows."""
    if hasattr(frame, "as_spark_dataframe"):  # Splink's
        frame = frame.as_spark_dataframe()
    if not isinstance(frame, DataFrame):
        raise SettingsError(
            f"{name} is a {type(frame).__name__}, not a Spark DataFrame; other frames go to corral.resolve"
        )
    if ".connect." in type(frame).__module__:
        raise SettingsError(f"{name} comes through Spark Connect, and corral.spark needs a classic session")
    if flatten:
        plain = numbered(frame)
        columns = [_flat(plain[at], field.name, field.dataType) for at, field in enumerate(frame.schema)]
        frame = plain.select(*chain.from_iterable(columns))
    else:
        frame = frame.drop(*[field.name for field in frame.schema if isinstance(field.dataType, _NESTED)])
    return frame, frame.limit(HEAD_ROWS).toArrow()


def _flat(column: Any, name: str, kind: Any) -> Iterator[Any]:
    """Do in Spark what `corral.ingest.files.flat_table` does in Arrow."""
    if isinstance(kind, types.StructType):
        for field in kind:
            yield from _flat(column.getField(field.name), f"{name}.{field.name}", field.dataType)
    else:
        yield (_text(column, kind) if isinstance(kind, _NESTED) else column).alias(name)


def _text(column: Any, kind: Any) -> Any:
    if isinstance(kind, types.StructType):
        return sql.concat_ws(" ", *(_text(column.getField(field.name), field.dataType) for field in kind))
    if isinstance(kind, types.MapType):
        return sql.concat_ws(
            " ", sql.transform(sql.map_values(column), lambda one: _text(one, kind.valueType))
        )
    if isinstance(kind, types.ArrayType):
        return sql.concat_ws("; ", sql.transform(column, lambda one: _text(one, kind.elementType)))
    return column.cast("string")


def _select(frame: Frame, columns: list[int]) -> Frame:
    return numbered(frame).select(*(sql.col(f"c{at}").alias(frame.columns[at]) for at in columns))


def _common(one: Any, other: Any) -> Any:
    """The type that the text of both can be cast to."""
    if isinstance(one, types.IntegralType) and isinstance(other, types.IntegralType) and one != other:
        return types.LongType()
    return one if one == other else types.StringType()


def _headers(name: str, batches: Iterator[Any]) -> Iterator[tuple[Any, Header]]:
    for batch in filter(len, batches):
        table = pa.Table.from_batches([batch])
        yield table, header_of(name, table)


def by_its_cells(error: CorralError, table: Any) -> CorralError:
    """A row has no number on Spark, so it is shown."""

    def shown(found: re.Match[str]) -> str:
        row = table.slice(int(found[2]) - 1, 1)
        cells = (excerpt(column[0].as_py()) for column in row.columns[:6])
        return f"{found[1]}, in the row ({', '.join(cells)})"

    return CorralError(re.sub(r"^(\w+) row (\d+)", shown, str(error)), setting=error.setting)


def _pairs(columns: PairColumns, options: Options, batches: Iterator[Any]) -> Iterator[Any]:
    missing = options.reading.missing_id
    for table, header in _headers("pairs", batches):
        for item in PairRows(header, columns, options.limits, options.reading):
            if isinstance(item, BadRow):
                raise by_its_cells(header.table.error(item.line, item.error), table)
            sides = [item.left, item.right]
            if missing not in (None, NO_COLUMN):
                sourced = columns.sources or options.reading.two_tables
                bare = [split_sources(side)[1] if sourced else side for side in sides]
                sides = [pc.if_else(pc.equal(bare[at], missing), None, sides[at]) for at in (0, 1)]
            left, right = pc.coalesce(*sides), pc.coalesce(*reversed(sides))
            yield pa.table({"left": left, "right": right, "score": item.scores}).drop_null()


def _records(name: str, columns: RecordColumns, options: Options, batches: Iterator[Any]) -> Iterator[Any]:
    for table, header in _headers(name, batches):
        try:
            read = {"vertex": record_ids(header, columns, options.limits)}
        except CorralError as error:
            raise by_its_cells(error, table) from None
        if columns.cluster is not None:
            read["old"] = texts(table.column(columns.cluster).combine_chunks())
        yield pa.table(read)


def _verdicts(options: Options, batches: Iterator[Any]) -> Iterator[Any]:
    reader = VerdictReader(None, options.limits, options.reading)
    reader.withdraws = False  # Spark keeps no verdict from an earlier run
    for batch in filter(len, batches):
        table = pa.Table.from_batches([batch])
        try:
            found = reader.read(ArrowTable("verdicts", table))
            rows = [row for _, one in found for row in _as_pairs(one)]
        except CorralError as error:
            raise by_its_cells(error, table) from None
        yield pa.Table.from_pylist(rows)


def _as_pairs(verdict: Verdict) -> list[dict[str, str]]:
    """Spell a verdict out as pairs, since its records may belong to different tasks."""
    left, right = verdict.sides
    if not left or len(left) * len(right) > _MOST_VERDICT_PAIRS:
        raise CorralError(
            f"verdicts: on Spark a verdict must name its ids, and stand for at most "
            f"{_MOST_VERDICT_PAIRS:,} pairs"
        )
    return [{"left": one, "right": other, "said": verdict.verdict} for one in left for other in right]
