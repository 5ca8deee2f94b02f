"""MessagePack maps one after another, or in one array. Line breaks and JSON lines may stand between them."""

from collections.abc import Callable, Iterator
from typing import Any

import msgpack

from corral.core.errors import MessageError
from corral.ingest.files.source import Framer
from corral.ingest.wire.parsing import starts_msgpack_array, too_deep, too_large


class MsgpackStream(Framer):
    unit = "message"

    def __iter__(self) -> Iterator[bytes | MessageError]:
        # The unpacker only finds where each value ends, which builds nothing, whatever a header claims.
        self._unpacker, self._unread = msgpack.Unpacker(max_buffer_size=0), bytearray()
        self._chunks, self._taken = self._stream.chunks(), 0
        claimed = 0
        if self._fill() and starts_msgpack_array(self._unread[0]):
            self.line = 1
            claimed = self._step(self._unpacker.read_array_header)
            self._take()
            self.line = 0
        while self._unread or self._fill():
            if self._unread[0] in b"\r\n":
                self._unpacker.read_bytes(1)
                self._take()
                continue
            self.line += 1
            if self._unread.startswith(b"{"):
                self._skip_line()
            else:
                self._step(self._unpacker.skip)
            self.raw = self._take()
            yield self.raw
        if self.line < claimed:
            self.line += 1
            raise self._stop(
                f"truncated MessagePack: the file ends, but its array claims {claimed:,} messages"
            )

    def _step(self, read: Callable[[], Any]) -> Any:
        while True:
            try:
                return read()
            except msgpack.OutOfData:
                if not self._fill():
                    raise self._stop(
                        "truncated MessagePack: a header claims more than the rest of the file holds"
                    ) from None
            except msgpack.StackError:
                raise self._stop(too_deep(self._limits)) from None
            except ValueError:
                raise self._stop("invalid MessagePack, so the next message cannot be found") from None

    def _skip_line(self) -> None:
        searched = 0
        while (end := self._unread.find(b"\n", searched)) < 0:
            searched = end = len(self._unread)
            if not self._fill():
                break
        self._unpacker.read_bytes(end)

    def _take(self) -> bytes:
        """The bytes that the unpacker has passed."""
        size = self._unpacker.tell() - self._taken
        taken = bytes(self._unread[:size])
        del self._unread[:size]
        self._taken += size
        return taken

    def _fill(self) -> bool:
        if len(self._unread) > self._limits.max_message_bytes:
            raise self._stop(too_large(self._limits))
        chunk = next(self._chunks, b"")
        self._unpacker.feed(chunk)
        self._unread += chunk
        return bool(chunk)
