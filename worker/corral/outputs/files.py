"""The files that commands write."""

import gzip
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

from corral.core.errors import CorralError, SettingsError, setting
from corral.storage.atomic import StagedFile


class OutputFile:
    """A file stays untouched until `publish`. Standard output, pipes and devices are written as we go."""

    def __init__(self, path: str) -> None:
        self.name, self._stack, target = path, ExitStack(), Path(path)
        self.staged: StagedFile | None = None
        try:
            is_stream = path.startswith("/dev/fd/") or path in ("/dev/stdout", "/dev/stderr")
            if path == "-":
                self._raw = sys.stdout.buffer
            elif is_stream or (target.exists() and not target.is_file()):
                self._raw = self._stack.enter_context(target.open("ab"))
            else:
                self.staged = self._stack.enter_context(closing(StagedFile(target)))
                self._raw = self.staged.file
        except OSError as error:
            raise SettingsError(f"cannot write {path}: {error.strerror}") from None
        self.file = self._raw
        if target.suffix.lower() == ".gz":
            self.file = cast(BinaryIO, gzip.GzipFile("", "wb", 6, self._raw, mtime=0))

    @contextmanager
    def writing(self) -> Iterator[BinaryIO]:
        """Give the file, and make a failure to write it name the file."""
        try:
            yield self.file
        except BrokenPipeError:
            raise
        except OSError as error:
            name = "standard output" if self.name == "-" else self.name
            raise CorralError(f"cannot write {name}: {error.strerror or error}") from None

    def finish(self) -> None:
        """Write all that is left. After this, only the renaming is still to be done."""
        with self.writing():
            if self.file is not self._raw:
                self.file.close()
            self._raw.flush()
            if self.staged is not None:
                self.staged.sync()

    def publish(self) -> None:
        if self.staged is not None:
            with self.writing():
                self.staged.publish()

    def close(self) -> None:
        with suppress(OSError):  # after `finish` there is nothing left to write
            if self.file is not self._raw:
                self.file.close()
        with suppress(OSError):
            self._stack.close()


@contextmanager
def open_output(path: str) -> Iterator[BinaryIO]:
    """Write an `OutputFile`, and publish it if the block ends well."""
    with closing(OutputFile(path)) as output:
        yield output.file
        output.finish()
        output.publish()


def write_json(file: BinaryIO, document: Mapping[str, Any]) -> None:
    file.write(json.dumps(document, indent=2).encode() + b"\n")


def refuse_clashes(
    inputs: Mapping[str, str | Sequence[str] | None], wanted: dict[str, str], model: str | None = None
) -> None:
    """No output may overwrite an input, or another output. `wanted` is by parameter name.

    Only `save_model` may overwrite the `model`.
    """
    if model and Path(model).resolve() != Path(wanted.get("save_model", "-")).resolve():
        inputs = {**inputs, setting("model"): model}
    listed = {name: [paths] if isinstance(paths, str) else paths or () for name, paths in inputs.items()}
    taken = {Path(path).resolve(): name for name, paths in listed.items() for path in paths if path != "-"}
    for name, path in wanted.items():
        flag, target = setting(name), Path(path).resolve()
        if target in taken and not target.is_char_device():
            raise SettingsError(f"{flag} and {taken[target]} are both {path}; give each its own file")
        for holder, paths in listed.items():
            if path != "-" and any(Path(given).resolve() in target.parents for given in paths):
                raise SettingsError(
                    f"{flag} is {path}, which would be read as a part of {holder}; put it elsewhere"
                )
        taken[target] = flag
