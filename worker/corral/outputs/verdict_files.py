"""Verdicts as a table."""

from collections.abc import Iterable, Sequence
from typing import BinaryIO

from corral.outputs.cluster_files import write_text_table


def write_verdicts(
    file: BinaryIO,
    rows: Iterable[Sequence[str]],
    names: Sequence[str] = ("left", "right", "verdict"),
    delimiter: str = ",",
) -> None:
    """A table that is safe to open in a spreadsheet, and that `VerdictReader` reads back.

    Each row has a text for each of `names`, which include `left`, `right` and `verdict`.
    """
    write_text_table(file, names, rows, delimiter)
