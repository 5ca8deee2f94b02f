"""Where snapshots are kept: a folder, or a bucket that every worker shares."""

import io
import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from corral.core.errors import SettingsError, setting
from corral.core.extras import require
from corral.storage.atomic import PARTIAL_SUFFIX, replacing
from corral.storage.s3 import open_bucket
from corral.storage.uploads import abort_unfinished

log = logging.getLogger(__name__)

_NAME = re.compile(r"shard-(\d+)-(\d+)\.snapshot")
# A request has 30 seconds. With these, a snapshot of any size gets through a link of 400 kB/s.
_RANGE_BYTES = 4 << 20
_PARTS_AT_ONCE = 2
# A restore waits for a store that is down, before it turns to the journal: about ten seconds, with these.
_RETRIES = {
    "max_retries": 10,
    "retry_timeout": timedelta(minutes=3),
    "backoff": {"init_backoff": timedelta(seconds=0.1), "max_backoff": timedelta(seconds=2), "base": 2},
}


class SnapshotKey(NamedTuple):
    shard: int
    number: int  # a worker's batch, or the count of saves

    @property
    def name(self) -> str:
        return f"shard-{self.shard:04d}-{self.number:012d}.snapshot"


class Store(ABC):
    """Every method fails with OSError, whatever is behind it."""

    location: str
    shared = False

    def entries(self, shard: int | None = None) -> list[SnapshotKey]:
        """Newest first."""
        found = [
            SnapshotKey(*map(int, match.groups())) for match in map(_NAME.fullmatch, self._names()) if match
        ]
        return sorted((entry for entry in found if shard in (None, entry.shard)), reverse=True)

    def describe(self, entry: SnapshotKey) -> str:
        return f"{self.location.rstrip('/')}/{entry.name}"

    @abstractmethod
    def _names(self) -> Iterable[str]: ...

    @abstractmethod
    def read(self, entry: SnapshotKey) -> bytes: ...

    @abstractmethod
    def write(self, entry: SnapshotKey, pieces: Iterator[bytes]) -> None:
        """All or nothing."""

    @abstractmethod
    def delete(self, entry: SnapshotKey) -> None: ...


class FolderStore(Store):
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.location = str(folder)

    def _names(self) -> Iterable[str]:
        return [path.name for path in self.folder.iterdir()] if self.folder.exists() else []

    def read(self, entry: SnapshotKey) -> bytes:
        return (self.folder / entry.name).read_bytes()

    def write(self, entry: SnapshotKey, pieces: Iterator[bytes]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        for left_by_a_crash in self.folder.glob(f".shard-{entry.shard:04d}-*{PARTIAL_SUFFIX}"):
            left_by_a_crash.unlink(missing_ok=True)
        with replacing(self.folder / entry.name) as file:
            file.writelines(pieces)

    def delete(self, entry: SnapshotKey) -> None:
        (self.folder / entry.name).unlink(missing_ok=True)


class BucketStore(Store):
    """This keeps snapshots in S3 or one of its kin."""

    shared = True

    def __init__(self, url: str) -> None:
        self.location, self._warned = url, False
        self._failure: type[Exception] = require("obstore.exceptions", "s3", "--state s3://").BaseError
        with self._errors():
            self._bucket = open_bucket(url.rstrip("/"), "--state s3://", retry_config=_RETRIES)

    def _names(self) -> Iterable[str]:
        with self._errors():
            return [item["path"] for item in self._bucket.list_with_delimiter()["objects"]]

    def read(self, entry: SnapshotKey) -> bytes:
        with self._errors():
            size, data = self._bucket.head(entry.name)["size"], io.BytesIO()
            for start in range(0, size, _RANGE_BYTES):
                data.write(
                    self._bucket.get_range(entry.name, start=start, end=min(start + _RANGE_BYTES, size))
                )
            return data.getvalue()

    def write(self, entry: SnapshotKey, pieces: Iterator[bytes]) -> None:
        try:
            self.clear_unfinished(lambda other: other.shard == entry.shard and other <= entry)
        except (OSError, SettingsError) as error:
            if not self._warned:
                log.warning("%s", error)
            self._warned = True
        with self._errors():
            self._bucket.put(entry.name, filter(None, pieces), max_concurrency=_PARTS_AT_ONCE)

    def clear_unfinished(self, is_abandoned: Callable[[SnapshotKey], bool]) -> None:
        def by_name(name: str) -> bool:
            match = _NAME.fullmatch(name)
            return match is not None and is_abandoned(SnapshotKey(*map(int, match.groups())))

        url = urlsplit(self.location)
        try:
            abort_unfinished(url.netloc, f"{unquote(url.path).strip('/')}/".lstrip("/"), by_name)
        except OSError as error:
            raise OSError(
                f"{self.location}: cannot clear away unfinished uploads, which may hold erased ids "
                f"({error}); allow s3:ListBucketMultipartUploads and s3:AbortMultipartUpload"
            ) from None

    def delete(self, entry: SnapshotKey) -> None:
        with self._errors():
            self._bucket.delete(entry.name)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except self._failure as error:
            raise OSError(f"{self.location}: {str(error).splitlines()[0]}") from None


def open_store(location: str | Path) -> Store:
    if isinstance(location, Path) or "://" not in location:
        folder = Path(location)
        if folder.exists() and not folder.is_dir():
            raise SettingsError(f"{folder} is a file, but state is kept in a folder")
        return FolderStore(folder)
    url = urlsplit(location)
    if url.scheme != "s3" or not url.netloc or "@" in url.netloc or url.query:
        raise SettingsError(
            f"{setting('state')} takes a folder or s3://BUCKET/PREFIX; credentials go in the AWS_* "
            f"environment variables"
        )
    return BucketStore(location)
