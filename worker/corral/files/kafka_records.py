"""A file's messages as Kafka keys and values."""

import logging
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import msgspec

from corral.core.errors import CorralError, MessageError, excerpt
from corral.core.messages import AnyMessage, Message, Verdict, to_id
from corral.core.settings import Limits
from corral.core.spelling import source_of
from corral.ingest.sources import Source
from corral.ingest.wire.record_fields import UNCHANGED
from corral.machine.records import Record
from corral.outputs.verdict_files import verdict_json, verdict_key

if TYPE_CHECKING:
    from corral.ingest.records import RecordTable

log = logging.getLogger(__name__)

_MOST_WARNINGS = 10


class Records:
    """Iterating yields keys and values. A key is `key`, the value of `key_field`, or a vertex's id."""

    def __init__(self, source: Source, key: str | None, key_field: str | None) -> None:
        self._source, self._limits, self._key, self._key_field = source, source.decoder.limits, key, key_field
        self.bad = 0  # how many the worker will reject

    def __iter__(self) -> Iterator[tuple[bytes | None, bytes]]:
        source, sent = self._source, None
        for message in source:
            if not isinstance(message, MessageError):
                if source.raw is None or source.raw is not sent:  # one record may hold several messages
                    sent = source.raw
                    yield self._key_of(message), sent or _encoded(message)
                continue
            # A table's bad row is no message, and of one over the limit the reader keeps only the start.
            if source.in_table or source.raw is None or len(source.raw) > self._limits.max_message_bytes:
                raise CorralError(f"{source.place}: {message}")
            self.bad += 1
            if self.bad <= _MOST_WARNINGS:
                log.warning("%s: %s; sent as it is, for the dead-letter topic", source.place, message)
            yield None, source.raw  # a key would stand in for a missing id

    def _key_of(self, message: AnyMessage) -> bytes | None:
        if self._key:
            return os.fsencode(self._key)
        if not self._key_field:
            if isinstance(message, Verdict):  # a compacted topic needs a key
                return verdict_key(message)
            return message.id.encode() if isinstance(message, Message) else None
        source = self._source
        fields = source.decoder.open(source.raw or _encoded(message))[0].fields
        try:
            flag = f"--key-field {excerpt(self._key_field)}"
            value = fields.get(self._key_field, fields.get(self._key_field.lower()))
            return to_id(value, flag, self._limits).encode()
        except MessageError as error:
            raise CorralError(f"{source.place}: {error}", setting="key_field") from None


def _encoded(message: AnyMessage) -> bytes:
    """Write a vertex or a verdict that came from a table, and so has no bytes of its own."""
    if isinstance(message, Verdict):
        return verdict_json(message)
    assert isinstance(message, Message)
    return msgspec.json.encode({"id": message.id, "neighbors": message.neighbors})


class RawRecords:
    """Iterating yields keys and values, as `Records` does, for a table of records."""

    def __init__(self, table: "RecordTable", limits: Limits, key: str | None, key_field: str | None) -> None:
        for place, error in table.rejected:
            raise CorralError(f"{place}: {error}. Nothing was sent")
        self._table, self._limits, self._key, self._key_field = table, limits, key, key_field
        self._at = -1

    def place(self) -> str:
        return str(self._table.place(self._at))

    def __iter__(self) -> Iterator[tuple[bytes | None, bytes]]:
        for command in self._table.drain():
            self._at += 1
            if isinstance(command, Record):
                fields = command.fields | dict.fromkeys(command.unchanged, UNCHANGED)
                yield (
                    self._key_of(command.id, fields),
                    msgspec.json.encode({"id": command.id, "record": fields}),
                )
            elif isinstance(command, Message):
                yield self._key_of(command.id, {}), msgspec.json.encode({"op": "delete", "id": command.id})
            else:
                yield self._key_of(None, {}), _encoded(command)

    def _key_of(self, name: str | None, fields: dict[str, str]) -> bytes | None:
        if self._key:
            return os.fsencode(self._key)
        if not self._key_field or self._key_field == self._table.id_field:
            return None if name is None else name.encode()
        value = (
            source_of(name or "")
            if self._key_field == self._table.source_field
            else fields.get(self._key_field)
        )
        try:
            return to_id(value, f"--key-field {excerpt(self._key_field)}", self._limits).encode()
        except MessageError as error:
            raise CorralError(f"{self.place()}: {error}", setting="key_field") from None
