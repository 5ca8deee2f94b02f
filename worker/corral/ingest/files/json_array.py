"""Messages as a JSON array, or as objects that span lines, the way jq prints them.

Only the brackets are followed here, to cut out each message while its size and depth are within the limits.
A streaming parser would build a string of any size before we could refuse it.
"""

import re
from collections.abc import Iterator

from corral.core.errors import MessageError, excerpt
from corral.ingest.files.source import Framer
from corral.ingest.wire.parsing import too_deep, too_large

_SPACE = re.compile(rb"[\s\x1a]*+")
_STRING = rb'"[^"\\]*+(?>\\.[^"\\]*+)*+"'
_TO_BRACKET = re.compile(rb'(?>[^"\[\]{}]++|%s)*+' % _STRING, re.DOTALL)
_TO_COMMA_OR_BRACKET = re.compile(rb'(?>[^",\[\]{}]++|%s)*+' % _STRING, re.DOTALL)
_HOPELESS_DEPTH = 10_000  # a message just over the limit can be set aside; this one is not worth following


class JsonArray(Framer):
    def __iter__(self) -> Iterator[bytes | MessageError]:
        self._chunks, self._buffer, self._at, self._next_line = self._stream.chunks(), b"", 0, 1
        while first := self._next_byte():
            if first == b"[":
                yield from self._array()
            elif first == b"{":
                yield self._message()
            else:
                raise self._unexpected("an array or an object")

    def _array(self) -> Iterator[bytes | MessageError]:
        self._at += 1
        while self._next_byte() not in b"]":
            yield self._message()
            if self._next_byte() == b",":
                self._at += 1
            elif self._next_byte() not in b"]":
                raise self._unexpected("a comma or the end of the array")
        if not self._next_byte():
            raise self._stop("truncated JSON: the file ends inside the array")
        self._at += 1

    def _message(self) -> bytes | MessageError:
        self.raw = self._take(self._value_bytes())
        return self.raw

    def _value_bytes(self) -> int:
        size = depth = deepest = 0
        while deepest < _HOPELESS_DEPTH:
            skipped = (_TO_BRACKET if depth else _TO_COMMA_OR_BRACKET).match(self._buffer, self._at + size)
            assert skipped  # it matches the empty string
            size, stop = skipped.end() - self._at, self._buffer[skipped.end() : skipped.end() + 1]
            if stop in (b"", b'"'):  # the buffer ends here, or inside this string
                if len(self._buffer) - self._at > self._limits.max_message_bytes or not self._fill():
                    break
            elif stop in b"[{":
                size, depth = size + 1, depth + 1
                deepest = max(deepest, depth)
            elif depth > 1:
                size, depth = size + 1, depth - 1
            elif size:
                return size + depth
            else:
                raise self._unexpected("a message")
        if deepest > self._limits.max_depth:
            raise self._stop(too_deep(self._limits))
        if len(self._buffer) - self._at > self._limits.max_message_bytes:
            raise self._stop(too_large(self._limits))
        raise self._stop("truncated JSON: the file ends inside this message")

    def _next_byte(self) -> bytes:
        """Move to the next byte that is not white space; it is empty at the end."""
        while True:
            space = _SPACE.match(self._buffer, self._at)
            assert space
            self._take(space.end() - self._at)
            if self._at < len(self._buffer) or not self._fill():
                self.line = self._next_line
                return self._buffer[self._at : self._at + 1]

    def _take(self, size: int) -> bytes:
        taken = self._buffer[self._at : self._at + size]
        self._at += size
        self._next_line += taken.count(b"\n")
        return taken

    def _fill(self) -> bool:
        """Double what is left, so that scanning a long string again stays linear."""
        pieces = [self._buffer[self._at :]]
        wanted = len(pieces[0])
        for chunk in self._chunks:
            pieces.append(chunk)
            if (wanted := wanted - len(chunk)) < 0 or len(pieces[0]) < 4096:
                break
        self._buffer, self._at = b"".join(pieces), 0
        return len(pieces) > 1

    def _unexpected(self, expected: str) -> Exception:
        found = self._buffer[self._at : self._at + 40].decode(errors="replace")
        return self._stop(f"invalid JSON: expected {expected}, found {excerpt(found, 30)}")
