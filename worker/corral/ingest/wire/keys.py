"""What a Kafka record's key names.

A key that is misread deletes nothing, and nobody notices. So a key that looks binary is rejected unless
the user has said what format it is in.
"""

import codecs
import re
from contextlib import suppress
from typing import Any

from corral.core.errors import MessageError, excerpt, setting
from corral.ingest.wire.envelopes import open_envelopes
from corral.ingest.wire.parsing import REGISTRY_HEADER_BYTES, Parser, starts_msgpack_map
from corral.ingest.wire.values import Fields, from_mongodb, refuse_encoded_number

_UUID = re.compile(rb"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")
_CONNECT_STRUCT = re.compile(rb"Struct\{(\w+=[^{}]*)\}")  # as Kafka Connect's StringConverter writes one
_BETWEEN_FIELDS = re.compile(r",(?=\w+=)")
_BRACKETS = dict(zip(b"(<", b")>", strict=True))
_NOT_PARSED = object()


class KeyReader:
    def __init__(self, parser: Parser, key_format: str | None) -> None:
        self._parser, self._format = parser, key_format or "auto"

    def read(self, key: bytes, deletes: bool) -> Any:
        """Return the id that a key holds, or the fields of a key that is a struct."""
        if self._format == "text":
            return _text(key)
        if self._format == "integer":
            if len(key) not in (2, 4, 8):
                raise self._not_in_format(key)
            return int.from_bytes(key, "big", signed=True)
        if self._format in ("avro-long", "avro-string"):
            number, rest = _avro_long(key)
            if number is None or len(rest) != (number if self._format == "avro-string" else 0):
                raise self._not_in_format(key)
            return _text(rest) if self._format == "avro-string" else number
        value = self._parsed(key)
        if value is _NOT_PARSED:
            if self._format != "auto":
                raise self._not_in_format(key)
            if _looks_binary(key):
                raise _ask(f"{excerpt(key)} is not text", "integer, avro-long, avro-string or text")
            if deletes and key.startswith((b'{"', codecs.BOM_UTF8, b"Struct{")):
                raise _ask(f"{excerpt(key)} seems to be damaged", "text, if it is the id as it stands")
            return _text(key)
        if isinstance(value, list):
            return self._from_array(value)
        return self._from_struct(value, deletes) if isinstance(value, dict) else value

    def _parsed(self, key: bytes) -> Any:
        if key[:1] == b"\0" and self._parser.registry and len(key) > REGISTRY_HEADER_BYTES:
            if len(key) == 8 and not any(key[:REGISTRY_HEADER_BYTES]):
                return _NOT_PARSED  # no schema has the id 0, so this is a small integer
            return self._opened(key)
        if self._format == "auto" and (struct := _CONNECT_STRUCT.fullmatch(key)):
            return dict(field.split("=", 1) for field in _BETWEEN_FIELDS.split(_text(struct[1])))
        structured = key[:1] in (b"{", b"[", b'"', b"\0") or (key and starts_msgpack_map(key[0]))
        if structured or self._format != "auto":
            with suppress(MessageError):  # text may start with a bracket
                return self._opened(key)
        return _NOT_PARSED

    def _opened(self, key: bytes) -> Any:
        found = open_envelopes(self._parser.parse(key, "key"), self._parser.parse)
        if len(found) != 1:
            raise MessageError("key: it names no row")
        return found[0].content

    def _from_array(self, values: list[Any]) -> Fields:
        """Name the values of a primary key that comes without its names, as CockroachDB's does."""
        if self._format == "pair" and len(values) == 2:
            return {"left": values[0], "right": values[1]}
        if len(values) != 1:
            raise _ask(f"it is an array of {len(values)} values", "pair, if they are a pair's two ids")
        return {"id": values[0]}

    def _from_struct(self, fields: Fields, deletes: bool) -> Fields:
        if columns := {name[3:]: fields[name] for name in fields if str(name).startswith("pk.")}:
            return columns  # as Maxwell names them
        if len(fields) != 1 or not (value := fields.get("id", fields.get("_id"))):
            return fields
        if isinstance(value, str) and value[0] in '{"':  # MongoDB's `_id`, as extended JSON
            with suppress(MessageError):
                value = self._parser.parse(value.encode(errors="surrogatepass"))
        generated = isinstance(value, dict) and "$oid" in value
        if deletes and (generated or "_id" in fields) and self._format != "mongodb":
            raise _ask("it is MongoDB's _id, and a document may have another id", "mongodb, if _id is the id")
        if self._format == "auto" and deletes:
            refuse_encoded_number("key", value)
        return {"id": from_mongodb(value)}

    def _not_in_format(self, key: bytes) -> MessageError:
        return MessageError(
            f"key: {excerpt(key)} does not fit {setting('key_format', self._format)}", setting="key_format"
        )


def _text(key: bytes) -> str:
    try:
        return key.decode()
    except UnicodeDecodeError:
        raise MessageError(
            f"id: missing, and the record's key is invalid UTF-8; give its {setting('key_format')}",
            setting="key_format",
        ) from None


def _avro_long(data: bytes) -> tuple[int | None, bytes]:
    """Return the zigzag varint that the bytes start with, and the bytes after it."""
    value = 0
    for at, byte in enumerate(data[:10]):
        value |= (byte & 0x7F) << 7 * at
        if byte < 0x80:
            return value >> 1 ^ -(value & 1), data[at + 1 :]
    return None, data


def _looks_binary(key: bytes) -> bool:
    """Tell whether a key seems to be a big-endian integer, or Avro with no header."""
    if not key:
        return False
    if key[0] < 0x20 or b"\0" in key:
        return True
    if key[0] in _BRACKETS and _BRACKETS[key[0]] in key:  # as in a phone number, or a message id
        return False
    starts_with_its_length = key[0] == 2 * (len(key) - 1)
    return starts_with_its_length and (not key[:1].isalnum() or _UUID.fullmatch(key, 1) is not None)


def _ask(problem: str, formats: str) -> MessageError:
    return MessageError(f"key: {problem}; give {setting('key_format')} {formats}", setting="key_format")
