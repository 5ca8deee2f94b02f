"""What tasks do with records. Nothing here needs Spark.

Records are scored in two rounds, both by the finder that one machine uses. In the first, the keys are dealt
out to *buckets*, and a bucket gets every record that has one of its keys. Its matches join the records into
components. In the second round each component's records arrive again, alone, and that gives the scores.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import msgspec
import pyarrow as pa

from corral.core.errors import CorralError
from corral.core.marks import NOWHERE
from corral.ingest.files.arrow_table import ArrowTable
from corral.ingest.frames.keywords import Options
from corral.ingest.records import RecordTable
from corral.matching.finder import LOWEST_MARGIN, Finder
from corral.matching.kinds import NO_LIMIT
from corral.matching.matcher import Matcher
from corral.matching.model import Model
from corral.matching.normalise import Normaliser

unpack = msgspec.msgpack.Decoder(list[str]).decode


def read_records(name: str, table: Any, options: Options, model: Model | None) -> RecordTable:
    records = RecordTable(options.limits, options.reading, lambda count, share: None, model)
    records.read(ArrowTable(name, table))
    for place, error in records.rejected:
        raise CorralError(f"{place}: {error}", setting=error.setting)
    return records


def packed(records: RecordTable, columns: list[str]) -> Any:
    """Return each `vertex` with its `values`."""
    names = records.names()
    values = [[fields.get(column, "") for column in columns] for fields in map(records.fields, names)]
    return pa.table({"vertex": names, "values": [*map(msgspec.msgpack.encode, values)]})


def normalised(model: Model, columns: list[str], batches: Iterator[Any]) -> Iterator[Any]:
    normal_form = Normaliser(model, columns).normal_form
    for batch in filter(len, batches):
        normals = [normal_form(unpack(values)) for values in batch["values"].to_pylist()]
        yield pa.table({"vertex": batch["vertex"], "normal": normals})


def keys_of(finder: Finder, normal: bytes) -> list[int]:
    finder.stage(normal, 0)
    finder.unstage()
    return [finder.keys.keys[at] for at in range(len(finder.keys.keys))]


def dealt(model: Model, buckets: int, batches: Iterator[Any]) -> Iterator[Any]:
    """Yield each record once for every bucket that has one of its keys. The bucket is the `group`."""
    finder = Finder(model)
    for batch in filter(len, batches):
        normals = enumerate(batch["normal"].to_pylist())
        found = [
            (at, bucket)
            for at, normal in normals
            for bucket in {key % buckets for key in keys_of(finder, normal)}
        ]
        if found:
            places, groups = zip(*found, strict=True)
            yield pa.Table.from_batches([batch]).take(list(places)).append_column("group", pa.array(groups))


def first_round(model: Model, buckets: int, table: Any) -> Any:
    """Return the matches as `left` and `right`, and the limits on rarity as `left`, `line` and `limit`.

    Only the bucket that has a value's key knows how common the value is, so it passes that on.
    """
    source_of, found = Matcher(model).source_number, list[dict[str, Any]]()
    for bucket, rows in _groups(table):
        finder, names = Finder(model, bucket, buckets), list[str]()
        for name, normal, *_ in rows:
            row = finder.stage(normal, source_of(name))
            finder.search(row, False)
            finder.file(row, row)
            names.append(name)
            found += [
                {"left": names[other], "right": name} for other, margin in _found(finder) if margin >= 0
            ]
            for line in range(finder.words.lines):
                if (limit := finder.limit_of(row, line)) != NO_LIMIT:
                    found.append({"left": name, "line": line, "limit": limit})
    schema = pa.schema({"left": pa.string(), "right": pa.string(), "line": pa.int64(), "limit": pa.int64()})
    return pa.Table.from_pylist(found, schema)


def second_round(model: Model, table: Any) -> Any:
    """Return the scored pairs of whole components.

    Each record has its `limits`, as pairs of line and limit.
    """
    source_of, finder, found = Matcher(model).source_number, Finder(model), list[dict[str, Any]]()
    for _, rows in _groups(table, "limits"):
        names: dict[int, str] = {}
        for name, normal, limits in rows:
            finder.set_ceilings(limits or ())
            row = finder.stage(normal, source_of(name))
            finder.search(row, True)
            finder.file(row, len(names) if finder.best == NOWHERE else finder.groups[finder.best])
            names[row] = name
            found += [
                {"left": names[other], "right": name, "score": finder.score_of(margin)}
                for other, margin in _found(finder)
                if margin >= LOWEST_MARGIN
            ]
        for row in names:  # what shares a component's task must have no bearing on it
            finder.remove(row)
    return pa.Table.from_pylist(
        found, pa.schema({"left": pa.string(), "right": pa.string(), "score": pa.float64()})
    )


def _groups(table: Any, *others: str) -> Iterator[tuple[int, Iterator[tuple[Any, ...]]]]:
    """Yield each group's ids, normal forms and other columns, in their order of arrival."""
    table = table.sort_by([("group", "ascending"), ("turn", "ascending"), ("vertex", "ascending")])
    columns = ["group", "vertex", "normal", *others]
    rows = (
        row
        for batch in table.to_batches(8192)
        for row in zip(*(batch[c].to_pylist() for c in columns), strict=True)
    )
    return ((group, (row[1:] for row in own)) for group, own in groupby(rows, lambda row: row[0]))


def _found(finder: Finder) -> Iterator[tuple[int, int]]:
    return ((finder.found[at], finder.margins[at]) for at in range(len(finder.found)))
