"""A value as text, which is how the rules for ids and scores see it, whatever it was stored as."""

import datetime
import re
from collections.abc import Sequence
from decimal import Decimal

Cells = Sequence[str]
Row = tuple[int, Cells, str | None]
"""A row of a table: its line, its cells, and the text that they came from, if there is any."""

MISSING_VALUES = frozenset(
    ("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "(null)", "None", "\\N")
)
"""What tools write where there is no value."""
NO_CLUSTER = MISSING_VALUES | {"-1", "-1.0"}
"""What tools write for a record that is in no cluster."""
_PADDING = re.compile(r"[\s\ufeff\u200b\x1a]*")


class Mangled(str):
    """A cell whose type shows that an id did not survive in it."""


def clean(cell: str) -> str:
    text = cell.strip()
    if not text.isprintable():
        start, end = (_PADDING.match(side) for side in (text, text[::-1]))
        assert start and end
        text = text[start.end() : len(text) - end.end()]
    return text


def squash(name: str) -> str:
    """Return a column's name in lower case and without punctuation."""
    return "".join(filter(str.isalnum, name[:200].casefold()))


def filled_cells(cells: Cells) -> int:
    return sum(1 for cell in filter(None, cells) if clean(cell))


def cell_text(value: object, exact_below: float = 2**53) -> str:
    """Return a typed cell as text. Whole numbers are written as integers, if they still hold every digit."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value)) if abs(value) < exact_below else Mangled(value)
    if isinstance(value, Decimal):
        return str(int(value)) if value.is_finite() and value == int(value) else format(value, "f")
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta | list | dict):
        return Mangled(value)
    return str(value)
