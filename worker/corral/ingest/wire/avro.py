"""Avro records as plain values, through fastavro."""

import io
import json
import struct
import uuid
from collections.abc import Callable, Mapping
from typing import Any

from corral.core.errors import MessageError, setting
from corral.core.extras import require
from corral.core.settings import Limits
from corral.ingest.wire.parsing import most_containers, too_deep

_FLOAT = struct.Struct("<f")


def avro_reader(text: str, references: Mapping[str, str], limits: Limits) -> Callable[[bytes], object]:
    fastavro = require("fastavro", "avro", "reading Avro")
    named: dict[str, Any] = {}
    for other in references.values():
        fastavro.parse_schema(json.loads(other), named)
    schema = fastavro.parse_schema(json.loads(text), named)
    for part in (schema, *named.values()):
        _refuse_free_items(part, named)
    # fastavro follows a recursive type on the C stack, so there the depth must be bounded beforehand.
    recursive = _is_recursive(schema, named, ())
    whole = _inlined(schema, named, set())
    parsed = fastavro.parse_schema(whole)
    if recursive:
        from fastavro._read_py import schemaless_reader
    else:
        schemaless_reader = fastavro.schemaless_reader

    def read(body: bytes) -> object:
        try:
            value = schemaless_reader(file := _opened(body, limits), parsed)
        except RecursionError:
            raise too_deep(limits) from None
        if file.tell() != len(body):
            raise ValueError("bytes follow the record")
        return _plain(value, limits.max_depth, limits)

    return read


def shortest_float(value: float) -> float:
    """A float32 by its shortest decimal, so that 0.7 is not read as 0.699999988."""
    if not abs(value) < 1e38 or _FLOAT.unpack(packed := _FLOAT.pack(value))[0] != value:
        return value
    shorter = (float(f"{value:.{digits}g}") for digits in (6, 7, 8))
    return next((short for short in shorter if _FLOAT.pack(short) == packed), value)


def _opened(body: bytes, limits: Limits) -> io.BytesIO:
    return io.BytesIO(body) if len(body) < 1 << 16 else _Bounded(body, 2 * most_containers(limits))


class _Bounded(io.BytesIO):
    """A byte can become an object of hundreds, so a large record may take only so many reads."""

    def __init__(self, body: bytes, reads: int) -> None:
        super().__init__(body)
        self._reads = reads

    def read(self, size: int | None = -1, /) -> bytes:
        self._reads -= 1
        if self._reads < 0:
            raise MessageError(
                f"message: more values than the limit allows ({setting('max_message_bytes')})",
                setting="max_message_bytes",
            )
        return super().read(size)


def _plain(value: Any, depth: int, limits: Limits) -> Any:
    kind = type(value)
    if kind is float:
        return shortest_float(value)
    if kind is dict or kind is list:
        if not depth:
            raise too_deep(limits)
        if kind is list:
            return [_plain(inner, depth - 1, limits) for inner in value]
        return {name: _plain(inner, depth - 1, limits) for name, inner in value.items()}
    return str(value) if kind is uuid.UUID else value


def _parts(schema: Any) -> list[Any]:
    """The schemas directly inside one."""
    if not isinstance(schema, dict):
        return schema if isinstance(schema, list) else []
    inner = [schema[name] for name in ("items", "values") if name in schema]
    return inner + [field["type"] for field in schema.get("fields", ())]


def _is_recursive(schema: Any, named: Mapping[str, Any], within: tuple[str, ...]) -> bool:
    if isinstance(schema, str):
        return schema in within or (schema in named and _is_recursive(named[schema], named, within))
    within += (schema["name"],) if isinstance(schema, dict) and "name" in schema else ()
    return any(_is_recursive(part, named, within) for part in _parts(schema))


def _refuse_free_items(schema: Any, named: Mapping[str, Any]) -> None:
    """A few bytes could claim billions of items that take no bytes themselves."""

    def is_free(part: Any) -> bool:
        part = named.get(part, part) if isinstance(part, str) else part
        if not isinstance(part, dict):
            return bool(part == "null")
        empty_record = "fields" in part and all(map(is_free, _parts(part)))
        return empty_record or part["type"] == "null" or part.get("size") == 0

    if isinstance(schema, dict) and "items" in schema and is_free(schema["items"]):
        raise ValueError("it has an array of values that take no bytes")
    for part in _parts(schema):
        _refuse_free_items(part, named)


def _inlined(schema: Any, named: Mapping[str, Any], defined: set[str]) -> Any:
    """One schema that stands alone, with each named type defined where it is first used."""
    if isinstance(schema, str):
        return (
            _inlined(named[schema], named, defined) if schema in named and schema not in defined else schema
        )
    if isinstance(schema, list):
        return [_inlined(part, named, defined) for part in schema]
    if schema.get("name") in defined:
        return schema["name"]
    defined.update([schema["name"]] if "name" in schema else [])
    # A date is never an id or a score, and one beyond Python's range must not reject the record.
    kept = {"logicalType"} if schema.get("logicalType") in ("decimal", "uuid") else set()
    whole = {name: schema[name] for name in schema if name in kept or not name.startswith(("__", "logical"))}
    for name in whole.keys() & {"items", "values"}:
        whole[name] = _inlined(whole[name], named, defined)
    if "fields" in whole:
        fields = whole["fields"]
        whole["fields"] = [
            {"name": field["name"], "type": _inlined(field["type"], named, defined)} for field in fields
        ]
    return whole
