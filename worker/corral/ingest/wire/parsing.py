"""A record's bytes as a value: JSON, MessagePack, or what stands behind a Schema Registry header."""

import codecs
import itertools
import json
import re
from collections.abc import Callable
from typing import Any, Protocol

import msgpack
import msgspec

from corral.core.errors import MessageError, excerpt, setting
from corral.core.settings import Limits

REGISTRY_HEADER_BYTES = 5
ID_IN_HEADERS = (
    "If the producer puts the schema id in the record's headers, have it put the id in front of the value"
)
_TO_BRACKET = re.compile(rb'(?>[^"\[\]{}]++|"[^"\\]*+(?>\\.[^"\\]*+)*+"?)*+(.?)', re.DOTALL)
_OBJECT_START = re.compile(rb"\s*\{")


def starts_msgpack_map(first_byte: int) -> bool:
    return 0x80 <= first_byte <= 0x8F or first_byte in (0xDE, 0xDF)


def starts_msgpack_array(first_byte: int) -> bool:
    return 0x90 <= first_byte <= 0x9F or first_byte in (0xDC, 0xDD)


class SchemaReader(Protocol):
    """The part of `registry.Registry` that the parser uses."""

    def read(self, value: bytes, parse_json: Callable[[bytes], object], part: str) -> object: ...

    def kind_of(self, value: bytes) -> str: ...


class Parser:
    def __init__(self, limits: Limits, registry: SchemaReader | None = None) -> None:
        self.limits, self.registry = limits, registry

    def parse(self, value: bytes, part: str = "value") -> object:
        """Return what the bytes hold, not yet checked as a message. `part` is `key` for a record's key."""
        if len(value) > self.limits.max_message_bytes:
            raise too_large(self.limits)
        if not value.strip():
            raise MessageError(
                "message: the value is empty; to delete a vertex, send a null value or op delete"
            )
        if value[0] == 0 and value.startswith(bytes(REGISTRY_HEADER_BYTES)) and value[5:6] != b"{":
            raise MessageError(
                "message: the schema id seems to have eight bytes, as Apicurio's serializers write it; "
                "set apicurio.registry.as-confluent=true and apicurio.registry.use-id=contentId "
                "in the producer"
            )
        if value[0] == 0 and self.registry and len(value) >= REGISTRY_HEADER_BYTES:
            return self.registry.read(value, self._parse_json, part)
        if value[0] == 0:
            if not _OBJECT_START.match(value, REGISTRY_HEADER_BYTES):
                raise _registry_binary(value)
            try:
                return self._parse_json(value[REGISTRY_HEADER_BYTES:])
            except MessageError:
                if b'"' not in value[REGISTRY_HEADER_BYTES:]:  # binary that only starts like JSON
                    raise _registry_binary(value) from None
                raise
        if value.startswith((b"Obj\x01", b"\xc3\x01")):
            raise MessageError("message: this is Avro with no Schema Registry header, which is not read")
        if starts_msgpack_map(value[0]) or starts_msgpack_array(value[0]):
            return self._parse_msgpack(value)
        return self._parse_json(value.removeprefix(codecs.BOM_UTF8))

    def form_of(self, value: bytes) -> str:
        """Name the format of a value that has been parsed."""
        if value[0] == 0:
            return f"{self.registry.kind_of(value) if self.registry else 'JSON'} behind a registry's header"
        return "MessagePack" if starts_msgpack_map(value[0]) or starts_msgpack_array(value[0]) else "JSON"

    def _parse_json(self, value: bytes) -> object:
        if value.count(b"[") + value.count(b"{") > self.limits.max_depth:
            depth, count = 0, self._container_counter()
            for found in _TO_BRACKET.finditer(value):
                if found[1] in b"]}":
                    if (depth := depth - 1) <= 0:
                        break
                elif (depth := depth + 1) > self.limits.max_depth:
                    raise too_deep(self.limits)
                else:
                    count(None)
        try:
            return msgspec.json.decode(value)
        except ValueError:
            pass  # the standard parser says more, and reads NaN, so that the reason can name its field
        try:
            text = value.decode()
            return json.loads(text)
        except UnicodeDecodeError as error:
            hint = (
                ""
                if _OBJECT_START.match(value)
                else f"; it is not JSON or MessagePack (is it Avro or Protobuf?). {ID_IN_HEADERS}"
            )
            raise MessageError(f"message: invalid UTF-8 at byte {error.start}{hint}") from None
        except json.JSONDecodeError as error:
            if not _OBJECT_START.match(value):
                raise MessageError(
                    "message: not JSON or MessagePack (is it Avro or Protobuf?); "
                    f"it starts {excerpt(value, 30)}. {ID_IN_HEADERS}"
                ) from None
            cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
            problem = "truncated JSON" if cut or not text.rstrip().endswith("}") else "invalid JSON"
            raise MessageError(
                f"message: {problem}: {error.msg.removesuffix(' at')} at character {error.pos + 1}"
            ) from None
        except ValueError:
            raise MessageError("message: invalid JSON: a number has too many digits") from None

    def _parse_msgpack(self, value: bytes) -> object:
        try:
            # Skipping builds nothing, so a header that claims more than there is gets no memory.
            skipper = msgpack.Unpacker(max_buffer_size=len(value))
            skipper.feed(value)
            skipper.skip()
            count = self._container_counter()
            document = msgpack.unpackb(value, strict_map_key=False, list_hook=count, object_hook=count)
        except MessageError:
            raise
        except msgpack.OutOfData:
            raise MessageError("message: truncated MessagePack: a header claims more than follows") from None
        except msgpack.StackError:
            raise too_deep(self.limits) from None
        except UnicodeDecodeError:
            raise MessageError("message: invalid UTF-8 in a MessagePack string") from None
        except msgpack.ExtraData:
            raise MessageError(
                f"message: invalid MessagePack: bytes follow the first value. {ID_IN_HEADERS}"
            ) from None
        except (ValueError, TypeError, OverflowError) as error:
            raise MessageError(
                f"message: invalid MessagePack: {str(error) or 'an unknown type byte'}"
            ) from None
        level = [document]
        for _ in range(self.limits.max_depth):
            level = [
                inner
                for outer in level
                for inner in (outer.values() if isinstance(outer, dict) else outer)
                if isinstance(inner, dict | list)
            ]
            if not level:
                return document
        raise too_deep(self.limits)

    def _container_counter(self) -> Callable[[Any], Any]:
        """Return a function that counts lists and objects. Each takes a byte to send, and seventy to hold."""
        most, counter = most_containers(self.limits), itertools.count(1)

        def count(container: Any) -> Any:
            if next(counter) > most:
                raise MessageError(
                    f"message: more than the limit of {most:,} lists and objects "
                    f"({setting('max_message_bytes')})",
                    setting="max_message_bytes",
                )
            return container

        return count


def most_containers(limits: Limits) -> int:
    return max(1 << 20, limits.max_message_bytes // 16)


def too_deep(limits: Limits) -> MessageError:
    return MessageError(
        f"message: nested deeper than the limit of {limits.max_depth} ({setting('max_depth')})",
        setting="max_depth",
    )


def too_large(limits: Limits) -> MessageError:
    return MessageError(
        f"message: larger than the limit of {limits.max_message_bytes:,} bytes "
        f"({setting('max_message_bytes')})",
        setting="max_message_bytes",
    )


def _registry_binary(value: bytes) -> MessageError:
    schema = int.from_bytes(value[1:REGISTRY_HEADER_BYTES], "big")
    return MessageError(
        f"message: Avro or Protobuf behind a Schema Registry header (schema id {schema}) cannot be read "
        f"without {setting('schema_registry')}",
        setting="schema_registry",
    )
