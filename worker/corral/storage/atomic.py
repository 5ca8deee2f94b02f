"""Files that appear whole or not at all."""

import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PARTIAL_SUFFIX = ".partial"


class StagedFile:
    """A file that is written beside its final name. Closing it before `publish` throws it away."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()  # write through a link, not over it
        _clear_abandoned(self.path)
        self.partial = hidden_sibling(self.path, secrets.token_hex(4) + PARTIAL_SUFFIX)
        self.file: BinaryIO = self.partial.open("xb")
        _lock(self.file)
        with suppress(FileNotFoundError):
            shutil.copymode(self.path, self.partial)

    def sync(self) -> None:
        """Make sure that all of it is on the disk, so that publishing cannot fail for lack of room."""
        self.file.flush()
        os.fsync(self.file.fileno())

    def publish(self) -> None:
        if os.name != "posix":
            self.file.close()  # Windows does not rename an open file
        self.partial.replace(self.path)
        sync_folder(self.path.parent)

    def close(self) -> None:
        with suppress(OSError):  # what could not be written is being thrown away
            self.file.close()
        self.partial.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and put the file in its place, durably, only if the block ends well."""
    with closing(StagedFile(path)) as staged:
        yield staged.file
        staged.sync()
        staged.publish()


def hidden_sibling(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name[:100]}.{ending}")


def hidden_siblings(path: Path, pattern: str) -> list[Path]:
    """Return the files that `hidden_sibling` may have named, with an ending that matches a glob pattern."""
    return list(path.parent.glob(f".{glob.escape(path.name[:100])}.{pattern}"))


def sync_folder(path: Path) -> None:
    if os.name == "posix":
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _clear_abandoned(path: Path) -> None:
    """Delete the partial files of runs that were killed. A run that is alive holds a lock on its own."""
    for partial in hidden_siblings(path, "[0-9a-f]" * 8 + PARTIAL_SUFFIX):
        with suppress(OSError), partial.open("rb") as file:
            if _lock(file):
                partial.unlink()


def _lock(file: BinaryIO) -> bool:
    if os.name != "posix":
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
