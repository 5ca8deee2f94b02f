"""Each vertex's cluster as a file, in the format that its name asks for."""

import csv
import io
import logging
import re
import string
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import msgspec

from corral.core.errors import SettingsError, excerpt, setting
from corral.ingest.formulas import guarded

log = logging.getLogger(__name__)

Assignments = Iterable[tuple[str, str]]
ClusterWriter = Callable[[BinaryIO, Assignments], None]

_COLUMNS = ("id", "cluster")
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
    """Fails at once, rather than after the work, if the format cannot be written."""
    suffix = Path(path.lower().removesuffix(".gz")).suffix
    if chosen_format is None and suffix in (".xlsx", ".xls", ".ods"):
        raise SettingsError(
            f"{setting('clusters')} does not write {suffix}; use .csv, which spreadsheets open",
            setting="clusters",
        )
    kind = chosen_format or _SUFFIXES.get(suffix, "csv")
    if kind == "parquet":
        return _write_parquet
    if kind in ("csv", "tsv"):
        return partial(_write_table, "," if kind == "csv" else "\t", raw_ids)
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


def _write_table(delimiter: str, raw_ids: bool, file: BinaryIO, assignments: Assignments) -> None:
    if changed := write_text_table(file, _COLUMNS, assignments, delimiter, raw_ids):
        log.warning(
            "a spreadsheet would run %s of the ids as a formula, such as %s, so those are written with an "
            f"apostrophe in front; to have them as they are, use {setting('raw_ids')}, or .jsonl or .parquet",
            f"{len(changed):,}",
            excerpt(changed[0]),
        )


def _write_json_lines(file: BinaryIO, assignments: Assignments) -> None:
    encode = msgspec.json.Encoder().encode_lines
    for batch in _batches(assignments):
        file.write(encode([{"id": vertex, "cluster": cluster} for vertex, cluster in batch]))


def _write_json_array(file: BinaryIO, assignments: Assignments) -> None:
    file.write(b"[")
    for count, (vertex, cluster) in enumerate(assignments):
        file.write((b",\n" if count else b"\n") + msgspec.json.encode({"id": vertex, "cluster": cluster}))
    file.write(b"\n]\n")


def _write_parquet(file: BinaryIO, assignments: Assignments) -> None:
    import pyarrow as arrow
    import pyarrow.parquet

    schema = arrow.schema([(name, arrow.string()) for name in _COLUMNS])
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for batch in _batches(assignments):
            writer.write_table(
                arrow.table([list(column) for column in zip(*batch, strict=True)], schema=schema)
            )


def _batches(rows: Iterable[Sequence[str]]) -> Iterator[list[Sequence[str]]]:
    rest = iter(rows)
    while batch := list(islice(rest, _BATCH_ROWS)):
        yield batch
