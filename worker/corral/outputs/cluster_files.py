"""Each vertex's cluster, or another table, as a file in the format that its name asks for."""

import csv
import io
import logging
import re
import string
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from corral.core.errors import SettingsError, excerpt, setting
from corral.ingest.formulas import guarded

log = logging.getLogger(__name__)

Assignments = Iterable[tuple[str, str]]
Columns = Mapping[str, str]
"""Each column's type, as Arrow names it."""
Rows = Iterable[Sequence[Any]]
ClusterWriter = Callable[[BinaryIO, Assignments], None]

_COLUMNS = {"id": "string", "cluster": "string"}
_BATCH_ROWS = 65_536
_SUFFIXES = {
    ".tsv": "tsv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "json",
    ".parquet": "parquet",
    ".pq": "parquet",
}
_HARMLESS = (string.ascii_letters + string.digits + "\0-_.:/").encode()
_NEEDS_QUOTES = re.compile(r"[;,\t\r]|\A\s|\s\Z")  # a spreadsheet may split at any of these


def cluster_writer(path: str, chosen_format: str | None, raw_ids: bool) -> ClusterWriter:
    write = table_writer(path, chosen_format, raw_ids, "clusters")
    return lambda file, assignments: write(file, _COLUMNS, assignments)


def table_writer(
    path: str, chosen_format: str | None, raw: bool, flag: str
) -> Callable[[BinaryIO, Columns, Rows], None]:
    """Fails at once, rather than after the work, if the format cannot be written. `flag` gave the path."""
    suffix = Path(path.lower().removesuffix(".gz")).suffix
    if chosen_format is None and suffix in (".xlsx", ".xls", ".ods"):
        raise SettingsError(
            f"{setting(flag)} does not write {suffix}; use .csv, which spreadsheets open",
            setting=flag,
        )
    kind = chosen_format or _SUFFIXES.get(suffix, "csv")
    if kind == "parquet":
        return _write_parquet
    if kind in ("csv", "tsv"):
        return partial(_write_table, "," if kind == "csv" else "\t", raw, flag)
    return _write_json_lines if kind == "jsonl" else _write_json_array


def write_text_table(
    file: BinaryIO,
    names: Sequence[str],
    rows: Iterable[Sequence[str]],
    delimiter: str = ",",
    raw: bool = False,
) -> list[str]:
    """Returns the cells that had to be guarded, which `raw` turns off."""
    text, changed = io.StringIO(newline=""), []
    plain = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    quoted = csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for batch in _batches(chain([names], rows)):
        # Most batches need neither quotes nor guards, and one look at all their text shows it.
        cells = "\0".join(chain([""], chain.from_iterable(batch)))
        if not cells.encode().translate(None, _HARMLESS) and "\0-" not in cells:
            file.write("\n".join([*map(delimiter.join, batch), ""]).encode())
            continue
        for row in batch:
            safe = row if raw else [*map(guarded, row)]
            changed += [cell for cell, written in zip(row, safe, strict=True) if cell != written]
            odd = safe[0].startswith(("#", "%")) or any(map(_NEEDS_QUOTES.search, safe))
            (quoted if odd else plain).writerow(safe)
        file.write(text.getvalue().encode())
        text.seek(0)
        text.truncate()
    return changed


def _write_table(delimiter: str, raw: bool, flag: str, file: BinaryIO, columns: Columns, rows: Rows) -> None:
    if {*columns.values()} != {"string"}:
        rows = (["" if cell is None else str(cell) for cell in row] for row in rows)
    if changed := write_text_table(file, list(columns), rows, delimiter, raw):
        log.warning(
            "a spreadsheet would run %s as a formula%s, so those are written with an "
            f"apostrophe in front; to have them as they are, use {setting('raw_ids')}, or .jsonl or .parquet",
            f"{len(changed):,} of the {'values' if flag == 'entities' else 'ids'}",
            "" if flag == "entities" else f", such as {excerpt(changed[0])}",  # no field may reach a log
        )


def _write_json_lines(file: BinaryIO, columns: Columns, rows: Rows) -> None:
    encode = msgspec.json.Encoder().encode_lines
    for batch in _batches(rows):
        file.write(encode([dict(zip(columns, row, strict=True)) for row in batch]))


def _write_json_array(file: BinaryIO, columns: Columns, rows: Rows) -> None:
    file.write(b"[")
    for count, row in enumerate(rows):
        file.write((b",\n" if count else b"\n") + msgspec.json.encode(dict(zip(columns, row, strict=True))))
    file.write(b"\n]\n")


def _write_parquet(file: BinaryIO, columns: Columns, rows: Rows) -> None:
    import pyarrow as arrow
    import pyarrow.parquet

    schema = arrow.schema([(name, arrow.type_for_alias(kind)) for name, kind in columns.items()])
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for batch in _batches(rows):
            writer.write_table(
                arrow.table([list(column) for column in zip(*batch, strict=True)], schema=schema)
            )


def _batches(rows: Iterable[Sequence[str]]) -> Iterator[list[Sequence[str]]]:
    rest = iter(rows)
    while batch := list(islice(rest, _BATCH_ROWS)):
        yield batch
