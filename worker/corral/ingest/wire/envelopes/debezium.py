"""Debezium sends the row `before` and `after` a change, or a flattened row with `__op` or `__deleted`."""

from corral.core.errors import MessageError, excerpt
from corral.ingest.wire.envelopes.opened import Opened, Parse, parsed
from corral.ingest.wire.values import Fields, from_mongodb, in_lower_case

_CHANGES = {"c": "add", "r": "add", "u": "replace", "d": "delete"}


def read(fields: Fields, parse: Parse) -> list[Opened] | None:
    code = fields.get("op")
    if "id" in fields or code in (None, "add", "replace", "delete"):
        return None
    if not ("after" in fields or "before" in fields or isinstance(fields["source"], dict)):
        return None
    if code == "t":
        raise MessageError(
            "op: a truncate does not say which rows went; delete them instead, and set the connector's "
            "skipped.operations=t"
        )
    if not isinstance(code, str) or code not in _CHANGES:
        raise MessageError(f"op: {excerpt(code)} is no change to a row, which is c, r, u or d")
    before, after = _row(fields.get("before"), parse), _row(fields.get("after"), parse)
    if code == "d":
        return [Opened(before or {}, "delete")]
    if after is None:
        raise MessageError("after: missing; the connector must send the whole row (see its capture.mode)")
    return [Opened(after, _CHANGES[code], before)]


def read_flattened(fields: Fields, parse: Parse) -> list[Opened] | None:
    if str(fields.get("__deleted")).lower() == "true":
        return [Opened(fields, "delete")]
    own = fields.get("op")
    return [Opened(fields, _CHANGES.get(str(fields.get("__op"))) or (own if isinstance(own, str) else "add"))]


def _row(value: object, parse: Parse) -> Fields | None:
    """Return a row's fields. MongoDB's connector sends them as text, in extended JSON."""
    row = from_mongodb(parsed(value, parse)) if isinstance(value, str | bytes) else value
    return in_lower_case(row) if isinstance(row, dict) else None
