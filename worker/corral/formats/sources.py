"""A user's input file as a stream of messages."""

import gzip
import sys
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from io import BufferedReader
from pathlib import Path
from typing import cast

from corral.core.errors import CorralError, MessageError, SettingsError
from corral.core.messages import Message
from corral.core.settings import Limits
from corral.formats.reading import Reading
from corral.formats.wire import Decoder, too_large


class Source(ABC):
    """Yields each message, or the error that rejects it. The attributes describe the latest one."""

    name: str
    line = 0
    raw: bytes | None = None  # the message as the file has it; None where it was put together from rows

    @abstractmethod
    def __iter__(self) -> Iterator[Message | MessageError]: ...

    @property
    def place(self) -> str:
        return f"{self.name} line {self.line}"

    def progress(self) -> float | None:
        """The share that has been read, where that can be known."""
        return None


class JsonLines(Source):
    def __init__(self, name: str, file: BufferedReader, disk: BufferedReader, size: int, limits: Limits):
        self.name, self._file, self._disk, self._size, self._limits = name, file, disk, size, limits

    def __iter__(self) -> Iterator[Message | MessageError]:
        decode, most = Decoder(self._limits).decode, self._limits.max_message_bytes + len(b"\r\n")
        read = partial(self._file.readline, most)
        for self.line, line in enumerate(iter(read, b""), 1):
            self.raw = raw = line.rstrip(b"\r\n")
            if len(line) == most and not line.endswith(b"\n"):
                while (rest := read()) and not rest.endswith(b"\n"):
                    pass
                yield too_large(self._limits)
            elif raw and not raw.isspace():
                try:
                    yield decode(raw)
                except MessageError as error:
                    yield error

    def progress(self) -> float | None:
        return self._disk.tell() / self._size if self._size else None


@contextmanager
def open_source(
    path: str,
    limits: Limits,
    reading: Reading | None = None,
    progress: Callable[[int, float | None], None] | None = None,
) -> Iterator[Source]:
    """`path` may be `-` for standard input."""
    with ExitStack() as stack:
        if path == "-":
            name, disk, size = "standard input", cast(BufferedReader, sys.stdin.buffer), 0
        else:
            try:
                name, disk = path, stack.enter_context(Path(path).open("rb"))
            except OSError as error:
                raise SettingsError(f"cannot read {path}: {error.strerror}") from None
            size = Path(path).stat().st_size
        file = disk = disk if hasattr(disk, "peek") else BufferedReader(disk)
        if disk.peek(2).startswith(b"\x1f\x8b"):
            file = BufferedReader(gzip.GzipFile(fileobj=disk), 1 << 16)
        try:
            yield JsonLines(name, file, disk, size, limits)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise CorralError(f"{name}: the gzip data is damaged or cut short ({error})") from None
