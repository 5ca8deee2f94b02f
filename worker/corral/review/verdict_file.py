"""The file that the page adds verdicts to. It only appends, so people's own rows stay as they are."""

import csv
import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from corral.core.errors import CorralError, SettingsError
from corral.core.messages import VERDICT_DETAILS, Verdict
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import squash
from corral.outputs.cluster_files import write_text_table
from corral.outputs.verdict_files import COLUMNS, verdict_cells, verdict_json
from corral.storage.atomic import hidden_sibling, replacing

_NOT_TEXT = (".gz", ".bz2", ".xz", ".zst", ".zip", ".json", ".parquet", ".pq", ".arrow", ".feather", ".xlsx")


def writable_path(given: str) -> str:
    """Return the file itself if rows can be added to it, or else the name of a file to keep beside it."""
    path = Path(given)
    if given == "-" or "://" in given or (not path.exists() and any(mark in given for mark in "*?[")):
        raise SettingsError(
            f"--verdicts: cannot add to {given}; give a further --verdicts FILE for new verdicts"
        )
    if not path.exists() and path.suffix.lower() in _NOT_TEXT:
        raise SettingsError(f"--verdicts: cannot write {given}; name a .csv, .tsv or .jsonl file")
    if not path.exists() or (path.is_file() and path.suffix.lower() not in _NOT_TEXT and _layout(path)):
        return given
    return f"{given.rstrip('/')}.review.csv"


class VerdictFile:
    def __init__(self, path: str) -> None:
        self.name, self._path = path, Path(path)
        self._lock_path, self._lock = hidden_sibling(self._path.resolve(), "review"), list[BinaryIO]()
        try:
            with self.locked():
                if not self._path.exists() or not self._path.stat().st_size:
                    with replacing(self._path) as file:
                        if (suffix := self._path.suffix.lower()) not in (".jsonl", ".ndjson"):
                            write_text_table(file, COLUMNS, (), "\t" if suffix == ".tsv" else ",")
                self._path.open("r+b").close()
        except (OSError, CorralError) as error:
            raise SettingsError(
                f"--verdicts: cannot write {path}: {getattr(error, 'strerror', error)}"
            ) from None

    @contextmanager
    def locked(self) -> Iterator[BinaryIO]:
        """Keep other page processes out. The lock is on a hidden file, which they may share notes in."""
        if self._lock:
            yield self._lock[0]
            return
        try:
            file = os.fdopen(os.open(self._lock_path, os.O_RDWR | os.O_CREAT, 0o666), "r+b", buffering=0)
        except OSError as error:
            raise CorralError(f"cannot write {self._lock_path}: {error.strerror}") from None
        with file:
            if os.name == "posix":
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX)
            self._lock.append(file)
            try:
                yield file
            finally:
                self._lock.clear()

    def append(self, verdicts: Sequence[Verdict]) -> None:
        """Add all the rows, durably, or none. Call this inside `locked`."""
        try:
            data = self._encoded(verdicts)
            with self._path.open("r+b", buffering=0) as file:
                size = file.seek(0, os.SEEK_END)
                file.seek(max(0, size - 1))
                data = data if file.read(1) in (b"", b"\n") else b"\n" + data
                try:
                    while data:
                        data = data[file.write(data) :]
                    os.fsync(file.fileno())
                except OSError:
                    file.truncate(size)  # half a row would spoil the next one too
                    raise
        except OSError as error:
            raise CorralError(f"cannot write {self.name}: {error.strerror}") from None

    def _encoded(self, verdicts: Sequence[Verdict]) -> bytes:
        """Return rows in the form that the file has. A table first gets any columns that it lacks."""
        if (layout := _layout(self._path)) is None:
            raise CorralError(f"cannot add to {self.name}, since its form has changed; start the page again")
        names, delimiter = layout
        if not names:
            return b"".join(verdict_json(verdict) + b"\n" for verdict in verdicts)
        if lacking := [name for name in VERDICT_DETAILS if squash(name) not in names]:
            first, _, rest = self._path.read_bytes().partition(b"\n")
            ending = b"\r\n" if first.endswith(b"\r") else b"\n"
            with replacing(self._path) as file:
                file.write(
                    delimiter.encode().join([first.rstrip(b"\r"), *map(str.encode, lacking)]) + ending + rest
                )
            names += map(squash, lacking)
        keys, rows = [*map(squash, COLUMNS)], io.BytesIO()
        cells = (dict(zip(keys, verdict_cells(verdict), strict=True)) for verdict in verdicts)
        first_row, *others = ([each.get(name, "") for name in names] for each in cells)
        write_text_table(rows, first_row, others, delimiter)
        return rows.getvalue()


def _layout(path: Path) -> tuple[list[str], str] | None:
    """Return a table's squashed names and delimiter, no names for JSON Lines, or None for another form."""
    try:
        first = path.read_bytes().decode("utf-8-sig").partition("\n")[0].strip()
    except UnicodeDecodeError:
        return None
    if not path.stat().st_size or (first.startswith("{") and first.endswith("}")):
        return [], ""
    for delimiter in ",\t;":
        with suppress(csv.Error):
            names = [squash(name) for name in next(csv.reader([first], delimiter=delimiter))]
            stems = [*pair_names.SOURCE_STEMS, pair_names.LIKELY_SOURCES]
            if {"left", "right", "verdict"} <= set(names) and not pair_names.best_pairs(names, stems):
                return names, delimiter
    return None
