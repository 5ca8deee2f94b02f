"""A file or a pipe as chunks of bytes: decompressed, in UTF-8 if it says otherwise, with a look ahead.

Nothing here holds more than a chunk or one line, and a pipe is never asked for more than it has.
"""

import codecs
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import BinaryIO, cast

from corral.core.errors import CorralError, setting
from corral.ingest.files.compression import compression_of, decompressed
from corral.ingest.files.damage import damaged

CHUNK_BYTES = 1 << 16
MOST_EXPANSION = 200  # tables shrink some 10 to 30 times
_SURELY_FITS_BYTES = 1 << 26
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it starts
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

Chunks = Iterator[bytes]


class Stream:
    def __init__(self, name: str, file: BinaryIO, packed_bytes: int | None = None) -> None:
        """`packed_bytes` is the room that the file takes in an archive, if it is in one."""
        self._packed_bytes = packed_bytes
        self.name = name
        self.suffix = Path(re.sub(r"\.(gz|bz2|xz|zstd?)$", "", name.lower())).suffix
        self.encoding: str | None = None  # what the bytes were in, where that is known and not guessed
        self._file = file
        self._size = self._done = 0
        if packed_bytes is None and file.seekable():
            start = file.tell()
            self._size = file.seek(0, os.SEEK_END) - start
            file.seek(start)
        self._head = b""
        self._rest = self._read()
        self._as_stored = self._size > 0 and not file.tell()
        self.compression = compression_of(self._start())
        if self.compression:
            self._wrap(partial(decompressed, name, self.compression))

    def share(self) -> float | None:
        """How much has been read, where that can be known."""
        return min(1.0, self._done / self._size) if self._size else None

    def peek(self, enough: Callable[[bytes], object] = lambda head: False) -> bytes:
        """The first bytes: a chunk or so, or fewer if those are enough."""
        while len(self._head) < CHUNK_BYTES and not enough(self._head) and (chunk := next(self._rest, b"")):
            self._head += chunk
        return self._head

    def chunks(self) -> Chunks:
        """All the bytes, once. No chunk is empty."""
        head, self._head = self._head, b""
        return chain([head] if head else [], self._rest)

    def recode(self, encoding: str | None) -> None:
        """Go on in UTF-8. What the file itself marks counts before `encoding`."""
        head = self._start()
        marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
        shape = "".join("x" if byte else "0" for byte in head[:4])
        unmarked = {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(shape)
        self.encoding = marked or unmarked or encoding
        if self.encoding == "utf-8":
            self._head = head.removeprefix(codecs.BOM_UTF8)
        elif self.encoding:
            self._wrap(partial(self._decoded, self.encoding))

    def blocks(self, longest_line: int) -> Iterator[tuple[bytes, bool]]:
        """Runs of whole lines, with True. A line too long to wait for comes as its start, with False."""
        pieces: list[bytes] = []
        waiting, skipping = 0, False
        for chunk in self.chunks():
            # A CR at the very end may be half of a CRLF.
            end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
            if end:
                block = b"".join([*pieces, chunk[:end]])
                yield block[len(block.splitlines(True)[0]) :] if skipping else block, True
                pieces, waiting, skipping = [chunk[end:]], len(chunk) - end, False
            elif not skipping:
                pieces.append(chunk)
                waiting += len(chunk)
                if waiting > longest_line + 1:
                    yield b"".join(pieces), False
                    pieces, skipping = [], True
        if last := b"".join(pieces):
            yield last, True

    @contextmanager
    def seekable(self) -> Iterator[BinaryIO]:
        """For the formats that are read from their end. A pipe or packed file is copied to disk first."""
        if self._as_stored:
            self._file.seek(0)
            yield self._file
            return
        import tempfile

        with tempfile.TemporaryFile() as copy:
            for chunk in self.chunks():
                copy.write(chunk)
                if copy.tell() > max(_SURELY_FITS_BYTES, MOST_EXPANSION * (self._packed_bytes or self._done)):
                    raise CorralError(
                        f"{self.name} unpacks to over {MOST_EXPANSION} times its size; if that is right, "
                        "unpack it first"
                    )
            copy.seek(0)
            yield copy

    def _start(self) -> bytes:
        return self.peek(lambda head: len(head) >= 4 or b"\n" in head)

    def _read(self) -> Chunks:
        read = cast(io.BufferedIOBase, self._file).read1
        try:
            while chunk := read(CHUNK_BYTES):
                self._done += len(chunk)
                yield chunk
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise damaged(self.name, "zip archive", str(error)) from None

    def _wrap(self, transform: Callable[[Chunks], Chunks]) -> None:
        self._rest, self._as_stored = transform(self.chunks()), False

    def _decoded(self, encoding: str, chunks: Chunks) -> Chunks:
        decode, line = codecs.getincrementaldecoder(encoding)().decode, 1
        try:
            for chunk in chain(chunks, [b""]):
                if text := decode(chunk, not chunk):
                    line += text.count("\n")
                    yield text.encode()
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            raise CorralError(
                f"{self.name} line {line}: not valid {encoding}; the file is damaged, or needs another "
                f"{setting('encoding')}",
                setting="encoding",
            ) from None
