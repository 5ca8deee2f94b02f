"""Field names and values as databases and their connectors write them."""

import base64
import hashlib
import json
import re
import uuid
from decimal import Decimal
from typing import Any

from corral.core.errors import MessageError, excerpt

Fields = dict[Any, Any]

OWN_CAPITALS = frozenset(("ID", "OP", "NEIGHBORS", "NEIGHBOURS", "VERDICT"))
_MOST_DECIMAL_BYTES = 64
_SHORT_BASE64 = re.compile(
    r"(?:[A-Za-z0-9+/]{4}){0,2}[A-Za-z0-9+/](?:[AQgw]=|[A-Za-z0-9+/][AEIMQUYcgkosw048])="
)
_MONGODB_TYPES = ("$oid", "$numberLong", "$numberInt", "$uuid")

_UNCHANGED = "__debezium_unavailable_value"
_UNCHANGED_BYTES = _UNCHANGED.encode()
_UNCHANGED_UUID = str(
    uuid.UUID(bytes=hashlib.md5(_UNCHANGED_BYTES, usedforsecurity=False).digest(), version=3)
)
_UNCHANGED_VALUES = (
    _UNCHANGED,
    _UNCHANGED_BYTES,
    base64.b64encode(_UNCHANGED_BYTES).decode(),
    json.dumps({_UNCHANGED: _UNCHANGED}, separators=(",", ":")),
    _UNCHANGED_UUID,
)
_UNCHANGED_FORMS = (
    *_UNCHANGED_VALUES,
    *([value] for value in _UNCHANGED_VALUES),
    [*_UNCHANGED_BYTES],
    [*map(str, _UNCHANGED_BYTES)],
    {_UNCHANGED: _UNCHANGED},
)
UNCHANGED_STARTS = frozenset(form[0] for form in _UNCHANGED_FORMS if isinstance(form, list))
"""The first item of each list for which `is_unchanged` holds."""


def is_unchanged(value: object) -> bool:
    """Tell whether a value is Debezium's placeholder for a large column that an update left as it was.

    PostgreSQL does not log such a column. The placeholder takes the column's type, so an array of numbers
    gets the placeholder's bytes.
    """
    return value in _UNCHANGED_FORMS


def in_lower_case(fields: Fields) -> Fields:
    """Lower the names that are in capitals, as ksqlDB writes those that a query does not quote.

    Among other names, only corral's own are lowered, since a column such as `ID` may be a pair's row number.
    """
    for name in fields:
        if not isinstance(name, str) or name != name.upper():
            break
    else:
        return {name.lower(): value for name, value in fields.items()}
    if OWN_CAPITALS.isdisjoint(fields):
        return fields
    own = {"NEIGHBORS", "NEIGHBOURS", "VERDICT"}
    if str(fields.get("OP")).lower() in ("add", "replace", "delete"):
        own.add("OP")
    if any(str(name).lower() in ("neighbors", "neighbours") for name in fields):
        own.add("ID")
    return {
        name.lower() if name in own and name.lower() not in fields else name: fields[name] for name in fields
    }


def from_base64(text: Any) -> bytes:
    try:
        return base64.b64decode(text, validate=True)
    except (ValueError, TypeError):
        raise MessageError(f"message: {excerpt(text)} is not base64") from None


def to_decimal(unscaled: object, scale: object) -> Decimal:
    """Read a decimal in Kafka Connect's encoding. That is a big-endian integer, which JSON has in base64."""
    data = unscaled if isinstance(unscaled, bytes) else from_base64(unscaled)
    if len(data) > _MOST_DECIMAL_BYTES or not str(scale).removeprefix("-").isdecimal() or len(str(scale)) > 3:
        raise MessageError(f"message: {excerpt(unscaled)} with the scale {excerpt(scale)} is no decimal")
    return Decimal(f"{int.from_bytes(data, 'big', signed=True)}e{-int(str(scale))}")


def plain_value(value: Any) -> Any:
    """Unwrap a decimal with no fixed scale, which Debezium writes as a struct."""
    if isinstance(value, dict) and value.keys() == {"scale", "value"}:
        return to_decimal(value["value"], value["scale"])
    return value


def whole_number(value: Any) -> Any:
    """Turn a decimal with no fraction into an integer, so that a NUMERIC column can hold ids."""
    value = plain_value(value)
    return int(value) if isinstance(value, Decimal) and value.is_finite() and value == int(value) else value


def refuse_encoded_number(name: str, value: object) -> None:
    """Reject an id that Kafka Connect has made from a NUMERIC and sent with no schema."""
    if isinstance(value, str) and value[-1:] == "=" and _SHORT_BASE64.fullmatch(value):
        data = base64.b64decode(value)
        if len(data) < 4 or not (data.isascii() and data.decode().isprintable()):
            raise MessageError(
                f"{name}: {excerpt(value)} looks like a NUMERIC in base64; set decimal.handling.mode=string "
                "in the connector, or let its converter send schemas"
            )


def from_mongodb(value: Any) -> Any:
    """Unwrap the ids and numbers in MongoDB's extended JSON, such as `{"$oid": "..."}`."""
    if isinstance(value, list):
        return [*map(from_mongodb, value)]
    if not isinstance(value, dict):
        return value
    if len(value) == 1 and next(iter(value)) in _MONGODB_TYPES:
        return next(iter(value.values()))
    return {name: from_mongodb(inner) for name, inner in value.items()}
