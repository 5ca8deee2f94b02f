"""Maxwell sends the row as `data`, the change as `type`, and the columns' earlier values as `old`."""

from corral.ingest.wire.envelopes.opened import Opened, Parse, changed_row, unreadable_change
from corral.ingest.wire.values import Fields

_CHANGES = {"insert": "add", "bootstrap-insert": "add", "update": "replace", "delete": "delete"}
_NOTICES = (
    *("bootstrap-start", "bootstrap-complete"),
    *("database-create", "database-alter", "table-create", "table-alter"),
)


def read(fields: Fields, parse: Parse) -> list[Opened] | None:
    kind = fields.get("type")
    if "id" in fields or not isinstance(kind, str):
        return None
    if kind in _NOTICES:
        return []
    if kind in ("table-drop", "database-drop"):
        raise unreadable_change("type", "drop")
    if kind not in _CHANGES or "data" not in fields:
        return None
    return [changed_row(_CHANGES[kind], fields["data"], fields.get("old"))]
