"""What every envelope's reader takes and returns."""

from collections.abc import Callable
from typing import Any, NamedTuple

from corral.core.errors import MessageError, excerpt
from corral.ingest.wire.values import Fields, in_lower_case

Parse = Callable[[bytes], object]


class Opened(NamedTuple):
    """One message or row, taken out of its envelopes."""

    content: Any  # None is a tombstone
    op: str | None = None  # what a change event says has happened to the row
    before: Any = None  # the row that an update replaced
    wrapping: tuple[str, ...] = ()  # the envelopes' names, outermost first

    @property
    def fields(self) -> Fields:
        return self.content if isinstance(self.content, dict) else {}


Envelope = Callable[[Fields, Parse], list[Opened] | None]
"""A reader returns None if the fields are not its envelope. Otherwise it returns what the envelope holds.

The list is empty for a notice that changes no row. An item with no `op` may be another envelope.
"""


def parsed(value: object, parse: Parse) -> object:
    """Parse a value that an envelope holds as text or bytes."""
    if isinstance(value, str):
        value = value.encode(errors="surrogatepass")
    return parse(value) if isinstance(value, bytes) else value


def changed_row(op: str, row: object, old: object = None) -> Opened:
    """Describe a change. `old` has the earlier values of some or all of the row's columns."""
    if not isinstance(row, dict):
        raise MessageError(f"data: expected the changed row, got {excerpt(row)}")
    return Opened(in_lower_case(row), op, in_lower_case(row | old) if isinstance(old, dict) else None)


def unreadable_change(field: str, kind: object) -> MessageError:
    if str(kind).lower().startswith(("truncate", "drop", "erase")):
        return MessageError(f"{field}: {excerpt(kind)} does not say which rows went; delete them instead")
    return MessageError(f"{field}: {excerpt(kind)} is not an insert, an update or a delete")
