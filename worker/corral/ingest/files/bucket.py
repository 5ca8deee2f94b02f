"""Input files in S3 and its kin. Credentials, region and endpoint come from the usual AWS_* variables."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from typing import Any, BinaryIO

from corral.core.errors import CorralError, SettingsError
from corral.core.extras import require

_REQUEST_BYTES = 8 << 20


class Bucket:
    def __init__(self, url: str) -> None:
        self._url, purpose = url, "reading from s3://"
        self._name, _, self._key = url.partition("://")[2].partition("/")
        if not re.fullmatch(r"[\w.-]+", self._name):
            raise SettingsError("give s3://BUCKET/KEY; credentials go in the AWS_* environment variables")
        self._failure: type[Exception] = require("obstore.exceptions", "s3", purpose).BaseError
        with self._errors():
            self._store = require("obstore.store", "s3", purpose).from_url(f"s3://{self._name}")

    def url_of(self, key: str) -> str:
        return f"s3://{self._name}/{key}"

    def keys(self, choose: Callable[[Iterable[str], str], list[str]]) -> list[str]:
        """The object that the URL names, or what `choose` keeps of those under it or matching it."""
        fixed = re.split(r"[*?\[]", self._key)[0]
        with self._errors():
            if fixed == self._key and fixed and not fixed.endswith("/"):
                with suppress(FileNotFoundError):
                    self._store.head(fixed)
                    return [fixed]
            folder = (fixed if fixed == self._key else fixed.rpartition("/")[0]).rstrip("/")
            keys = [item["path"] for page in self._store.list(folder or None) for item in page]
        above = f"{folder}/" if folder else ""
        keys = [key for key in keys if fixed == self._key or fnmatchcase(key, self._key)]
        return [above + name for name in choose((key.removeprefix(above) for key in keys), self._url)]

    def open(self, key: str) -> BinaryIO:
        with self._errors():
            size = self._store.head(key)["size"]

        def read(start: int, end: int) -> Any:
            with self._errors():
                return self._store.get_range(key, start=start, end=end)

        return io.BufferedReader(_Object(read, size))

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (self._failure, OSError, ValueError) as error:
            raise CorralError(f"cannot read {self._url}: {str(error).splitlines()[0]}") from None


class _Object(io.RawIOBase):
    """Read in large ranges, since each is a request."""

    def __init__(self, read: Callable[[int, int], Any], size: int) -> None:
        self._fetch, self._size, self._at = read, size, 0
        self._start, self._held = 0, memoryview(b"")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = max(0, offset + (0, self._at, self._size)[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        if self._at >= self._size:
            return 0
        if not 0 <= self._at - self._start < len(self._held):
            end = min(self._size, self._at + _REQUEST_BYTES)
            self._start, self._held = self._at, memoryview(self._fetch(self._at, end))
        piece = self._held[self._at - self._start :][: len(buffer)]
        buffer[: len(piece)] = piece
        self._at += len(piece)
        return len(piece)
