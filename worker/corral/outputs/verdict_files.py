"""Verdicts as messages, and as a table that is safe in a spreadsheet. `VerdictReader` reads both back."""

from collections.abc import Iterable
from hashlib import blake2b
from pathlib import Path
from typing import BinaryIO

import msgspec

from corral.core.errors import SettingsError
from corral.core.messages import VERDICT_DETAILS, Side, Verdict
from corral.ingest.formulas import guarded
from corral.ingest.wire.cells import clean
from corral.ingest.wire.id_lists import listed_ids
from corral.outputs.cluster_files import write_text_table

COLUMNS = ("left", "right", "verdict", *VERDICT_DETAILS)
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".parquet", ".pq", ".arrow", ".feather")


def verdict_json(verdict: Verdict) -> bytes:
    fields = {"verdict": verdict.verdict, "left": verdict.left, "right": verdict.right}
    fields |= dict(zip(VERDICT_DETAILS, verdict.details, strict=True))
    return msgspec.json.encode({name: value for name, value in fields.items() if value})


def verdict_key(verdict: Verdict) -> bytes:
    """Return a Kafka key that is the same for a verdict and for those that replace it."""
    sides = msgspec.json.encode(sorted(map(sorted, verdict.sides)))
    return f"verdict:{verdict.verdict_id or blake2b(sides, digest_size=16).hexdigest()}".encode()


def verdict_cells(verdict: Verdict) -> list[str]:
    """Return a text for each of `COLUMNS`. Line breaks in a note become spaces."""
    details = (" ".join(text.splitlines()) for text in verdict.details)
    return [_side_cell(verdict.left), _side_cell(verdict.right), verdict.verdict, *details]


def write_verdicts(file: BinaryIO, verdicts: Iterable[Verdict], path: str) -> None:
    """Write JSON, JSON Lines, TSV or CSV, as the path's name asks.

    A table has the details only if any are given.
    """
    suffix = Path(path.lower().removesuffix(".gz")).suffix
    if suffix in (".jsonl", ".ndjson"):
        file.writelines(verdict_json(verdict) + b"\n" for verdict in verdicts)
        return
    if suffix == ".json":
        file.write(b"[%s]\n" % b",\n".join(map(verdict_json, verdicts)))
        return
    if suffix in _OTHER_FORMATS:
        raise SettingsError(f"verdicts are not written as {suffix}; use .csv, .tsv, .json or .jsonl")
    rows = [*map(verdict_cells, verdicts)]
    width = len(COLUMNS) if any(any(row[3:]) for row in rows) else 3
    write_text_table(file, COLUMNS[:width], (row[:width] for row in rows), "\t" if suffix == ".tsv" else ",")


def _side_cell(side: Side) -> str:
    """A list is written as JSON. So is a single id that would not read back from a cell as it is."""
    if isinstance(side, str) and (not side or _fits_a_cell(side)):
        return side
    return msgspec.json.encode([side] if isinstance(side, str) else side).decode()


def _fits_a_cell(name: str) -> bool:
    """A cell loses the space around it, holds no line break, and may be taken for a list or a float."""
    return (
        clean(cell := guarded(name)) == cell
        and cell.isprintable()
        and listed_ids(cell) is None
        and not name.endswith(".0")
    )
