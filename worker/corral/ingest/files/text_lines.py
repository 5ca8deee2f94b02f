"""The lines of a text table, decoded.

A file that marks no encoding is UTF-8, or else Windows-1252. One that has lines of both is refused, since the
same id could then be read in two ways.
"""

import io
import logging
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import starmap

from corral.core.errors import CorralError, setting
from corral.core.settings import Limits
from corral.ingest.files.stream import Stream

log = logging.getLogger(__name__)

_BLOCK_BYTES = 1 << 20


def too_long(limits: Limits) -> str:
    return f"longer than the limit of {limits.max_message_bytes:,} bytes ({setting('max_message_bytes')})"


class TextLines:
    """Each line's number and text, with its line break. Between blocks, one can be taken whole instead."""

    def __init__(self, stream: Stream, limits: Limits) -> None:
        self._stream, self._limits = stream, limits
        self._first_line_in: dict[str, int] = {}  # of those beyond ASCII, by encoding
        self._blocks, self._next = self._read(), b""
        self.waiting: deque[str] = deque()  # the rest of the block that has been split
        self.count = 0  # of the lines that have been taken

    def __iter__(self) -> "TextLines":
        return self

    def __next__(self) -> tuple[int, str]:
        if not self.peek():
            raise StopIteration
        self.count += 1
        return self.count, self.waiting.popleft()

    def peek(self) -> str:
        """The next line, which is empty at the end."""
        if not self.waiting:
            self.waiting.extend(io.StringIO(self.block().decode(errors="surrogateescape"), newline=""))
            self._next = b""
        return self.waiting[0] if self.waiting else ""

    def put_back(self, lines: list[str]) -> None:
        self.waiting.extendleft(reversed(lines))
        self.count -= len(lines)

    def block(self) -> bytes:
        """The next lines in UTF-8, when none is waiting. Bad bytes are refused only in an id."""
        self._next = self._next or next(self._blocks, b"")
        return self._next

    def skip_block(self, lines: int) -> None:
        self._next, self.count = b"", self.count + lines

    def _read(self) -> Iterator[bytes]:
        """Blocks grow, so that a look at the first rows costs little."""
        limit, wanted, size = self._limits.max_message_bytes, 1, 0
        pieces: list[bytes] = []
        for piece, _ in self._stream.blocks(limit):
            if len(piece) > limit:
                if pieces:
                    yield self._decode(b"".join(pieces))
                pieces, size = [], 0
                for line, raw in enumerate(piece.splitlines(), self.count + 1):
                    if len(raw) > limit:
                        raise self._error(line, f"the line is {too_long(self._limits)}", "max_message_bytes")
            pieces.append(piece)
            if (size := size + len(piece)) >= wanted:
                yield self._decode(b"".join(pieces))
                pieces, wanted, size = [], min(2 * size, _BLOCK_BYTES), 0
        if pieces:
            yield self._decode(b"".join(pieces))

    def _decode(self, block: bytes) -> bytes:
        if self._stream.encoding or block.isascii():
            return block
        if list(self._first_line_in) == ["UTF-8"]:
            with suppress(UnicodeDecodeError):
                block.decode()
                return block
        return "".join(starmap(self._guess, enumerate(block.splitlines(True), self.count + 1))).encode()

    def _guess(self, line: int, raw: bytes) -> str:
        if raw.isascii():
            return raw.decode()
        for encoding in ("UTF-8", "cp1252"):
            with suppress(UnicodeDecodeError):
                text = raw.decode(encoding)
                break
        else:
            raise self._error(
                line,
                f"this is neither UTF-8 nor cp1252; name the encoding with {setting('encoding')}",
                setting="encoding",
            )
        if encoding not in self._first_line_in:
            for other, first in self._first_line_in.items():
                raise self._error(
                    line,
                    f"this looks like {encoding}, but line {first} like {other}; choose with "
                    f"{setting('encoding')}",
                    setting="encoding",
                )
            self._first_line_in[encoding] = line
            if encoding == "cp1252":
                log.warning(
                    "%s line %d is not UTF-8, so the file is read as cp1252 (Western Windows); for another "
                    f"code page, use {setting('encoding')}",
                    self._stream.name,
                    line,
                )
        return text

    def _error(self, line: int, cause: str, setting: str | None = None) -> CorralError:
        return CorralError(f"{self._stream.name} line {line}: {cause}", setting=setting)
