"""Kafka Connect's JSON converter puts a `schema` beside the `payload`."""

from typing import Any

from corral.ingest.wire.envelopes.opened import Opened, Parse
from corral.ingest.wire.values import Fields, to_decimal

_DECIMAL = "org.apache.kafka.connect.data.Decimal"


def read(fields: Fields, parse: Parse) -> list[Opened] | None:
    if fields.keys() != {"schema", "payload"}:
        return None
    return [Opened(_with_decimals(fields["payload"], fields["schema"]))]


def _with_decimals(value: Any, schema: Any) -> Any:
    """Decode the values that the schema calls decimals."""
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
