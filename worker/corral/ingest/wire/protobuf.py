"""Protobuf records as plain values. A registry holds `.proto` text, which Google's compiler reads."""

import base64
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from corral.core.errors import MessageError, setting
from corral.core.extras import require
from corral.core.settings import Limits
from corral.ingest.wire.avro import shortest_float
from corral.ingest.wire.parsing import most_containers, too_deep
from corral.ingest.wire.values import to_decimal

_ROOT = "corral-record.proto"
# Confluent's registry writes a map as a list of entries with this option, which the compiler refuses.
_MAP_ENTRY = re.compile(r"option\s+map_entry\s*=\s*true\s*;")
# Registries know these two files of Confluent's without being given them.
_BUILT_IN = {
    "confluent/meta.proto": """syntax = "proto3"; package confluent;
        import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }""",
    "confluent/type/decimal.proto": """syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
}


def protobuf_reader(text: str, references: Mapping[str, str], limits: Limits) -> Callable[[bytes], object]:
    root = _load({**_BUILT_IN, **references, _ROOT: text})
    factory, classes = _library("google.protobuf.message_factory"), dict[tuple[int, ...], Any]()

    def read(body: bytes) -> object:
        indexes, start = _message_indexes(body)
        if indexes not in classes:
            descriptor = [*root.message_types_by_name.values()][indexes[0]]
            for index in indexes[1:]:
                descriptor = descriptor.nested_types[index]
            classes[indexes] = factory.GetMessageClass(descriptor)
        return _Plain(limits).message(classes[indexes].FromString(body[start:]), limits.max_depth)

    return read


def tagged_fields(text: str, references: Mapping[str, str], tags: set[str]) -> set[str]:
    """Return the names of the fields that have one of the tags in their `confluent.field_meta`."""
    stored = [b"\x1a%c%s" % (len(tag.encode()), tag.encode()) for tag in tags]  # as `Meta.tags` holds them
    files, messages, names = [_load({**_BUILT_IN, **references, _ROOT: text})], [], set()
    for file in files:
        files += [other for other in file.dependencies if other not in files]
        messages += file.message_types_by_name.values()
    for message in messages:
        messages += message.nested_types
        for field in message.fields:
            if any(tag in field.GetOptions().SerializeToString() for tag in stored):
                names.add(field.name)
    return names


def _library(module: str) -> Any:
    return require(module, "protobuf", "reading Protobuf")


def _load(sources: dict[str, str]) -> Any:
    """Return the root file's descriptor. Some serializers register a file already compiled, in base64."""
    descriptors = _library("google.protobuf.descriptor_pb2")
    compiled = {}
    for name, text in sources.items():
        if ";" not in text and "{" not in text:
            compiled[name] = descriptors.FileDescriptorProto.FromString(base64.b64decode(text))
            compiled[name].name = name
    needed = {_ROOT, *(name for file in compiled.values() for name in file.dependency)} - {*compiled}
    texts = {name: _MAP_ENTRY.sub("", text) for name, text in sources.items() if name not in compiled}
    given = descriptors.FileDescriptorSet(file=compiled.values()).SerializeToString()
    files = descriptors.FileDescriptorSet.FromString(_compile(sorted(needed), texts, given)).file
    known = {file.name: file for file in files} | compiled
    pool, added = _library("google.protobuf.descriptor_pool").DescriptorPool(), set()

    def add(name: str) -> None:
        if name not in added:
            added.add(name)
            for other in known[name].dependency:
                add(other)
            pool.Add(known[name])

    add(_ROOT)
    return pool.FindFileByName(_ROOT)


def _compile(wanted: list[str], texts: Mapping[str, str], compiled: bytes) -> bytes:
    """Run the compiler in a process of its own, since it reports on standard error."""
    if not wanted:
        return b""
    standard = Path(_library("grpc_tools").__path__[0], "_proto")
    common = Path(_library("google.type.date_pb2").__file__).parents[2]
    with tempfile.TemporaryDirectory() as work:
        folder = Path(work, "in").resolve()
        for name in (*wanted, *texts):
            if folder not in (folder / name).resolve().parents or name.startswith(("-", "@")):
                raise ValueError(f"{name} is no name for a file")
        for name, text in texts.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, "utf-8")
        Path(work, "given").write_bytes(compiled)
        command = [sys.executable, "-m", "grpc_tools.protoc", "-Iin", f"-I{standard}", f"-I{common}"]
        command += ["--descriptor_set_in=given", "--include_imports", "--descriptor_set_out=out", *wanted]
        done = subprocess.run(command, cwd=work, capture_output=True, text=True, errors="replace")
        if done.returncode < 0:
            raise OSError(f"the Protobuf compiler was ended by signal {-done.returncode}")
        if done.returncode:
            raise ValueError(done.stderr.strip())
        return Path(work, "out").read_bytes()


def _message_indexes(body: bytes) -> tuple[tuple[int, ...], int]:
    """Return which of the file's messages this is, and where it starts. Both are zigzag varints."""
    numbers: list[int] = []
    value = shift = 0
    for end, byte in enumerate(body[:256], 1):
        value, shift = value | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            numbers.append(value >> 1)
            value = shift = 0
            if len(numbers) > numbers[0]:
                return tuple(numbers[1:]) or (0,), end
    raise ValueError("the message indexes are cut short")


def _is_entry(message: Any) -> bool:
    """Tell whether a message type is the entry of a map, written out."""
    names = [field.name for field in message.fields] if message and message.name.endswith("Entry") else []
    return (
        names == ["key", "value"]
        and not message.fields[0].message_type
        and not any(field.is_repeated for field in message.fields)
    )


@lru_cache(256)
def _without_prefix(value: str, enum: str) -> str:
    """Return an enum's value in lower case. By convention `OpType` calls its `delete` `OP_TYPE_DELETE`."""
    return re.sub("^" + "_?".join(enum.replace("_", "").lower()) + "_", "", value.lower())


class _Plain:
    def __init__(self, limits: Limits) -> None:
        self._limits, self._room = limits, most_containers(limits)

    def message(self, message: Any, depth: int) -> Any:
        self._room -= 1
        if not depth:
            raise too_deep(self._limits)
        if self._room < 0:
            raise MessageError(
                f"message: more objects than the limit allows ({setting('max_message_bytes')})",
                setting="max_message_bytes",
            )
        descriptor = message.DESCRIPTOR
        if descriptor.full_name == "confluent.type.Decimal":
            return to_decimal(message.value, message.scale)
        if descriptor.file.name in ("google/protobuf/wrappers.proto", "google/type/decimal.proto"):
            return self._value(descriptor.fields[0], message.value, depth)
        fields: dict[str, Any] = {}
        for field in descriptor.fields:
            value = getattr(message, field.name)
            if field.message_type and field.message_type.GetOptions().map_entry:
                inner = field.message_type.fields_by_name["value"]  # a map has no order of its own
                fields[field.name] = {key: self._value(inner, value[key], depth) for key in sorted(value)}
            elif field.is_repeated and _is_entry(field.message_type):
                inner, entries = field.message_type.fields[1], {entry.key: entry.value for entry in value}
                fields[field.name] = {key: self._value(inner, entries[key], depth) for key in sorted(entries)}
            elif field.is_repeated:
                fields[field.name] = [self._value(field, item, depth) for item in value]
            elif field.has_presence and not message.HasField(field.name):
                fields[field.name] = None
            else:  # a score of 0 is not sent, and is there all the same; text that is not sent is absent
                fields[field.name] = None if value == "" else self._value(field, value, depth)
        return fields

    def _value(self, field: Any, value: Any, depth: int) -> Any:
        if field.message_type:
            return self.message(value, depth - 1)
        if field.enum_type:
            known = field.enum_type.values_by_number.get(value)
            name = _without_prefix(known.name, field.enum_type.name) if known else value
            return None if name == "unspecified" else name
        return shortest_float(value) if field.type == field.TYPE_FLOAT else value
