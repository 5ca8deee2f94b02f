"""A file's messages as Kafka keys and values."""

import logging
import os
from collections.abc import Iterator

import msgspec

from corral.core.errors import CorralError, MessageError, excerpt
from corral.core.messages import AnyMessage, Message, to_id
from corral.ingest.sources import Source

log = logging.getLogger(__name__)

_MOST_WARNINGS = 10


class Records:
    """The key is `key`, or the value of `key_field`, or else a vertex's id."""

    def __init__(self, source: Source, key: str | None, key_field: str | None) -> None:
        self._source, self._limits, self._key, self._key_field = source, source.decoder.limits, key, key_field
        self.bad = 0  # how many the worker will reject

    def __iter__(self) -> Iterator[tuple[bytes | None, bytes]]:
        source = self._source
        for message in source:
            if not isinstance(message, MessageError):
                yield self._key_of(message), source.raw or _encoded(message)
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
            return message.id.encode() if isinstance(message, Message) else None
        source = self._source
        fields = source.decoder.open(source.raw or _encoded(message)).fields
        try:
            flag = f"--key-field {excerpt(self._key_field)}"
            value = fields.get(self._key_field, fields.get(self._key_field.lower()))
            return to_id(value, flag, self._limits).encode()
        except MessageError as error:
            raise CorralError(f"{source.place}: {error}") from None


def _encoded(message: AnyMessage) -> bytes:
    assert isinstance(message, Message)  # only a table's vertices have no bytes of their own
    return msgspec.json.encode({"id": message.id, "neighbors": message.neighbors})
