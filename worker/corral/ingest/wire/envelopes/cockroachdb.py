"""A CockroachDB changefeed sends the row `after` a change, which is null for a delete.

Only a feed with the option `diff` has the row `before`, and so tells an insert from an update.
"""

from corral.ingest.wire.envelopes.opened import Opened, Parse, changed_row
from corral.ingest.wire.values import Fields

_FIELDS = {"after", "before", "updated", "mvcc_timestamp", "key", "topic"}


def read(fields: Fields, parse: Parse) -> list[Opened] | None:
    if fields.keys() == {"resolved"}:
        return []
    after, before = fields.get("after"), fields.get("before")
    if not fields.keys() <= _FIELDS or not isinstance(after, dict | None):
        return None
    if after is not None:
        return [changed_row("add" if "before" in fields and before is None else "replace", after, before)]
    if before is not None:
        return [changed_row("delete", before)]
    key = fields.get("key")  # a feed to files has the primary key here
    return [Opened({"id": key[0]}, "delete") if isinstance(key, list) and len(key) == 1 else Opened(None)]
