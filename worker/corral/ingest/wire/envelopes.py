"""A message inside what Kafka Connect, CloudEvents or Debezium wrap around it."""

import base64
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

from corral.core.errors import MessageError, excerpt

_CHANGES = {"c": "add", "r": "add", "u": "replace", "d": "delete"}
_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_MOST_DECIMAL_BYTES = 64
_MOST_ENVELOPES = 4


class Opened(NamedTuple):
    content: Any  # None is a tombstone
    op: str | None = None  # what a change event says has happened to the row
    before: Any = None  # the row that an update replaced
    wrapping: tuple[str, ...] = ()

    @property
    def fields(self) -> dict[Any, Any]:
        return self.content if isinstance(self.content, dict) else {}


def open_envelopes(document: Any, parse: Callable[[bytes], object]) -> Opened:
    """`parse` reads a message that an envelope holds as text."""
    opened = Opened(document)
    for _ in range(_MOST_ENVELOPES):
        if not isinstance(opened.content, dict):
            break
        fields = in_lower_case(opened.content)
        if "payload" in fields and len(fields) == 2 and "schema" in fields:
            content = _with_decimals(fields["payload"], fields["schema"])
            opened = opened._replace(content=content, wrapping=(*opened.wrapping, "Kafka Connect"))
        elif "specversion" in fields and ("data" in fields or "data_base64" in fields):
            data = _from_base64(fields["data_base64"]) if "data_base64" in fields else fields["data"]
            if data is None:
                raise MessageError("data: the CloudEvent holds no message")
            opened = opened._replace(content=_parsed(data, parse), wrapping=(*opened.wrapping, "CloudEvents"))
        elif _is_change(fields):
            return _change(fields, parse, (*opened.wrapping, "Debezium"))
        elif "__deleted" in fields or "__op" in fields:
            deleted = str(fields.get("__deleted")).lower() == "true"
            op = "delete" if deleted else _CHANGES.get(str(fields.get("__op")))
            return Opened(fields, op, None, (*opened.wrapping, "Debezium, flattened"))
        else:
            return Opened(fields, None, None, opened.wrapping)
    return opened


def in_lower_case(fields: dict[Any, Any]) -> dict[Any, Any]:
    """ksqlDB writes every name in capitals."""
    for name in fields:
        if not isinstance(name, str) or name != name.upper():
            return fields
    return {name.lower(): value for name, value in fields.items()}


def to_decimal(unscaled: object, scale: object) -> Decimal:
    """Connect's encoding: a big-endian integer, which JSON has in base64."""
    data = unscaled if isinstance(unscaled, bytes) else _from_base64(unscaled)
    if len(data) > _MOST_DECIMAL_BYTES or not str(scale).removeprefix("-").isdecimal() or len(str(scale)) > 3:
        raise MessageError(f"message: {excerpt(unscaled)} with the scale {excerpt(scale)} is no decimal")
    return Decimal(f"{int.from_bytes(data, 'big', signed=True)}e{-int(str(scale))}")


def plain_value(value: Any) -> Any:
    """Debezium writes a decimal with no fixed scale as a struct."""
    if isinstance(value, dict) and value.keys() == {"scale", "value"}:
        return to_decimal(value["value"], value["scale"])
    return value


def _is_change(fields: dict[Any, Any]) -> bool:
    if "id" in fields or fields.get("op") in (None, "add", "replace", "delete"):
        return False
    return "after" in fields or "before" in fields or isinstance(fields.get("source"), dict)


def _change(fields: dict[Any, Any], parse: Callable[[bytes], object], wrapping: tuple[str, ...]) -> Opened:
    code = fields["op"]
    if code == "t":
        raise MessageError(
            "op: a truncate does not say which rows went; delete them instead, and set the connector's "
            "skipped.operations=t"
        )
    if not isinstance(code, str) or code not in _CHANGES:
        raise MessageError(f"op: {excerpt(code)} is no change to a row, which is c, r, u or d")
    before, after = (_parsed(fields.get(name), parse) for name in ("before", "after"))
    before, after = (in_lower_case(row) if isinstance(row, dict) else None for row in (before, after))
    if code == "d":
        return Opened(before or {}, "delete", None, wrapping)
    if after is None:
        raise MessageError("after: missing; the connector must send the whole row (see its capture.mode)")
    return Opened(after, _CHANGES[code], before, wrapping)


def _parsed(value: object, parse: Callable[[bytes], object]) -> object:
    if isinstance(value, str):
        value = value.encode(errors="surrogatepass")
    return parse(value) if isinstance(value, bytes) else value


def _from_base64(text: Any) -> bytes:
    try:
        return base64.b64decode(text, validate=True)
    except (ValueError, TypeError):
        raise MessageError(f"message: {excerpt(text)} is not base64") from None


def _with_decimals(value: Any, schema: Any) -> Any:
    if not isinstance(schema, dict) or value is None:
        return value
    if schema.get("name") == _DECIMAL and isinstance(value, str | bytes):
        parameters = schema.get("parameters")
        return to_decimal(value, parameters.get("scale") if isinstance(parameters, dict) else None)
    if isinstance(value, list):
        if schema.get("type") == "map" and all(_is_entry(entry) for entry in value):  # keys other than text
            return {key: _with_decimals(inner, schema.get("values")) for key, inner in value}
        return [_with_decimals(inner, schema.get("items")) for inner in value]
    if isinstance(value, dict):
        listed = schema.get("fields")
        fields = {
            str(field.get("field")): field
            for field in (listed if isinstance(listed, list) else ())
            if isinstance(field, dict)
        }
        return {
            name: _with_decimals(inner, fields.get(name, schema.get("values")))
            for name, inner in value.items()
        }
    return value


def _is_entry(entry: object) -> bool:
    return isinstance(entry, list) and len(entry) == 2 and isinstance(entry[0], str | int)
