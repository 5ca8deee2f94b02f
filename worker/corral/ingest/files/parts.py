"""The files that a user's path stands for: one, a glob's, a folder's, a zip archive's, or a bucket's."""

import glob
import io
import re
import sys
import zipfile
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

from corral.core.errors import CorralError, SettingsError, excerpt
from corral.ingest.files.damage import damaged
from corral.ingest.files.stream import Stream
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import squash

_NOT_DATA = re.compile(r"(?i)[._].*|~\$.*|(readme|licen[cs]e)(\.\w+)?|thumbs\.db|desktop\.ini|.*_\$folder\$")
_PACKAGES = re.compile(r"xl/workbook\d*\.\w+|mimetype|\[Content_Types\]\.xml")  # a document is a zip too


class Part(NamedTuple):
    name: str
    open: Callable[[], AbstractContextManager[BinaryIO]]


def find_parts(paths: str | Sequence[str]) -> list[Part]:
    """Return the files in the order given, and within a folder or glob by name. `-` is standard input."""
    return [part for path in ([paths] if isinstance(paths, str) else paths) for part in _find(path)]


def open_streams(parts: Iterable[Part]) -> Generator[Stream]:
    """Yield each file as a stream, which is open until the next is asked for."""
    for part in parts:
        with part.open() as file:
            stream = Stream(part.name, file)
            if not stream.peek(lambda head: len(head) >= 4 or b"\n" in head).startswith(b"PK\x03\x04"):
                yield stream
                continue
            with stream.seekable() as whole:
                yield from _unzipped(part.name, whole)


def data_files(names: Iterable[str], holder: str) -> list[str]:
    """Return the names of the data files in a folder, with part-9 before part-10."""
    found = []
    for name in names:
        steps = name.split("/")
        if steps[0] in ("_delta_log", ".hoodie") or name.endswith(".metadata.json"):
            raise CorralError(
                f"{holder} is a Delta, Hudi or Iceberg table, whose files hold deleted rows too; "
                "export it as Parquet"
            )
        if steps[0] == "_temporary":
            raise CorralError(f"{holder} has a _temporary folder, so the job that writes it has not finished")
        if steps[-1] and not any(map(_NOT_DATA.fullmatch, steps)):
            found.append(name)
    for column in {step.partition("=")[0] for name in found for step in name.split("/")[:-1] if "=" in step}:
        key = squash(column)
        if pair_names.score_rank(key) is not None or re.search("source|dataset", key):
            raise CorralError(
                f"{holder} is partitioned by {excerpt(column)}, which its files therefore lack; "
                "write it without partitioning by that column"
            )
    if not found:
        raise SettingsError(f"cannot read {holder}: there is no file of data in it")
    return sorted(found, key=_in_order)


def _in_order(name: str) -> str:
    return re.sub(r"[0-9]+", lambda number: number[0].zfill(20), name)


def _find(path: str) -> list[Part]:
    if path == "-":
        return [Part("standard input", lambda: nullcontext(sys.stdin.buffer))]
    if path.startswith(("s3://", "s3a://")):
        from corral.ingest.files.bucket import Bucket

        bucket = Bucket(path)
        return [Part(bucket.url_of(key), partial(bucket.open, key)) for key in bucket.keys(data_files)]
    if (folder := Path(path)).is_dir():
        names = (file.relative_to(folder).as_posix() for file in folder.rglob("*") if not file.is_dir())
        files = [str(folder / name) for name in data_files(names, path)]
    elif not folder.exists() and (matches := glob.glob(path, recursive=True)):  # noqa: PTH207
        kept = (name for name in matches if not _NOT_DATA.fullmatch(Path(name).name))
        parts = (part for name in sorted(kept, key=_in_order) or matches for part in _find(name))
        return list({part.name: part for part in parts}.values())  # `**` matches a folder and its files too
    else:
        files = [path]
    for name in files:  # before any work is done
        if not Path(name).exists():
            raise SettingsError(f"cannot read {name}: No such file or directory")
    return [Part(name, partial(_open, name)) for name in files]


def _open(path: str) -> BinaryIO:
    try:
        return Path(path).open("rb")
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}") from None


def _unzipped(name: str, file: BinaryIO) -> Iterator[Stream]:
    with _zip_errors(name):
        archive = zipfile.ZipFile(file)
    if any(map(_PACKAGES.fullmatch, archive.namelist())):
        file.seek(0)
        yield Stream(name, file)
        return
    for member in map(archive.getinfo, data_files(archive.namelist(), name)):
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise CorralError(f"{name} is encrypted, or packed in an unusual way; unpack it first")
        with _zip_errors(name):
            opened = cast(io.BufferedReader, archive.open(member))
        with opened:
            shown = member.filename if member.filename.isprintable() else excerpt(member.filename)
            yield Stream(f"{name}/{shown}", opened, member.compress_size)


@contextmanager
def _zip_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError, OverflowError) as error:
        raise damaged(name, "zip archive or workbook", excerpt(str(error), 200)) from None
