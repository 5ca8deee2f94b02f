"""Canal sends all the rows that a statement changed, as the list `data`. TiCDC has the same format."""

from corral.core.errors import MessageError, excerpt
from corral.ingest.wire.envelopes.opened import Opened, Parse, changed_row, unreadable_change
from corral.ingest.wire.values import Fields

_CHANGES = {"INSERT": "add", "INIT": "add", "UPDATE": "replace", "DELETE": "delete"}


def read(fields: Fields, parse: Parse) -> list[Opened] | None:
    kind, rows, olds = fields.get("type"), fields.get("data"), fields.get("old")
    if not isinstance(kind, str):
        return None
    if kind not in _CHANGES:
        if kind in ("TRUNCATE", "ERASE") or rows:
            raise unreadable_change("type", kind)
        return []
    if not isinstance(rows, list):
        raise MessageError(f"data: expected a list of changed rows, got {excerpt(rows)}")
    if not isinstance(olds, list) or len(olds) != len(rows):
        olds = [None] * len(rows)
    return [changed_row(_CHANGES[kind], row, old) for row, old in zip(rows, olds, strict=True)]
