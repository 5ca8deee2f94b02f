"""Input files in S3 and its kin."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from typing import Any, BinaryIO

from corral.core.errors import CorralError, SettingsError
from corral.core.extras import require
from corral.storage.s3 import open_bucket

_REQUEST_BYTES = 8 << 20


class Bucket:
    def __init__(self, url: str) -> None:
        self._url, purpose = url, "reading from s3://"
        self._name, _, self._key = url.partition("://")[2].partition("/")
        if not re.fullmatch(r"[\w.-]+", self._name):
            raise SettingsError("give s3://BUCKET/KEY; credentials go in the AWS_* environment variables")
        self._listed: dict[str, int] = {}
        errors = require("obstore.exceptions", "s3", purpose)
        self._failure: type[Exception] = errors.BaseError
        self._replaced: type[Exception] = errors.PreconditionError
        with self._errors():
            self._store = open_bucket(f"s3://{self._name}", purpose)

    def url_of(self, key: str) -> str:
        return f"s3://{self._name}/{key}"

    def keys(self, choose: Callable[[Iterable[str], str], list[str]]) -> list[str]:
        """Return the object that the URL names, or what `choose` keeps of those under it or matching it."""
        fixed = re.split(r"[*?\[]", self._key)[0]
        with self._errors():
            if fixed == self._key and fixed and not fixed.endswith("/"):
                with suppress(FileNotFoundError):
                    if self._store.head(fixed)["size"] or not self._sizes(fixed):
                        return [fixed]
            folder = (fixed if fixed == self._key else fixed.rpartition("/")[0]).rstrip("/")
            sizes = self._listed = self._sizes(folder)
        # Consoles and Hadoop mark a folder with an empty object, which obstore lists without its slash.
        folders = {key[:end] for key in sizes for end, letter in enumerate(key) if letter == "/"}
        above, pattern = f"{folder}/" if folder else "", self._key.split("/")
        keys = [key for key in sizes if sizes[key] or key not in folders]
        keys = [key for key in keys if fixed == self._key or _matches(key.split("/"), pattern)]
        return [above + name for name in choose((key.removeprefix(above) for key in keys), self._url)]

    def _sizes(self, folder: str) -> dict[str, int]:
        """Return the size of each object below a folder."""
        listed = (item for page in self._store.list(folder or None) for item in page)
        return {item["path"]: item["size"] for item in listed if item["path"] != folder}

    def open(self, key: str) -> BinaryIO:
        """Open an object. Reading fails if it is replaced meanwhile."""
        with self._errors():
            try:
                found = self._store.head(key)
            except FileNotFoundError:
                if self._listed.get(key) == 0:  # it marks an empty folder
                    return io.BytesIO()
                raise
        size, version = found["size"], {"if_match": found["e_tag"]} if found["e_tag"] else {}

        def read(start: int, end: int) -> Any:
            with self._errors():
                return self._store.get(key, options={"range": (start, end), **version}).bytes()

        return io.BufferedReader(_Object(read, size))

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except self._replaced:
            raise CorralError(
                f"{self._url}: an object was replaced while it was being read; run again when it is written"
            ) from None
        except SettingsError:
            raise
        except (self._failure, OSError, ValueError) as error:
            raise CorralError(f"cannot read {self._url}: {str(error).splitlines()[0]}") from None


def _matches(steps: list[str], pattern: list[str]) -> bool:
    """Match a key as a local glob would: `*` stays in its folder, and a folder brings all that is in it."""
    if not pattern:
        return True
    if pattern == [""]:
        return bool(steps)
    if pattern[0] == "**":
        return any(_matches(steps[skipped:], pattern[1:]) for skipped in range(len(steps)))
    return bool(steps) and fnmatchcase(steps[0], pattern[0]) and _matches(steps[1:], pattern[1:])


class _Object(io.RawIOBase):
    """An object is read in large ranges, since each is a request."""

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
