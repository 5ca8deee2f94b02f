"""AWS DMS sends the row as `data`, and names the change in `metadata`."""

from corral.ingest.wire.envelopes.opened import Opened, Parse, changed_row, unreadable_change
from corral.ingest.wire.values import Fields

_CHANGES = {"load": "add", "insert": "add", "update": "replace", "delete": "delete"}


def read(fields: Fields, parse: Parse) -> list[Opened] | None:
    metadata = fields["metadata"]
    if (
        "id" in fields
        or not isinstance(metadata, dict)
        or not metadata.keys() >= {"record-type", "operation"}
    ):
        return None
    kind = str(metadata["operation"])
    if metadata["record-type"] == "control" and kind not in ("truncate-table", "drop-table"):
        return []
    if kind not in _CHANGES:
        raise unreadable_change("operation", kind)
    return [changed_row(_CHANGES[kind], fields.get("data"), fields.get("before-image"))]
