"""The files that commands write."""

import gzip
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

from corral.core.errors import SettingsError
from corral.storage.atomic import replacing


@contextmanager
def open_output(path: str) -> Iterator[BinaryIO]:
    """A file is left untouched unless the block ends well. `-`, pipes and devices are written as we go."""
    if path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    target = Path(path)
    with ExitStack() as stack:
        try:
            direct = path.startswith("/dev/fd/") or path in ("/dev/stdout", "/dev/stderr")
            direct = direct or (target.exists() and not target.is_file())
            file = stack.enter_context(target.open("ab") if direct else replacing(target))
        except OSError as error:
            raise SettingsError(f"cannot write {path}: {error.strerror}") from None
        if target.suffix.lower() == ".gz":
            file = cast(BinaryIO, stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0)))
        yield file


def write_json(file: BinaryIO, document: Mapping[str, Any]) -> None:
    file.write(json.dumps(document, indent=2).encode() + b"\n")


def refuse_clashes(inputs: Mapping[str, str | Sequence[str] | None], wanted: dict[str, str]) -> None:
    """No output may overwrite an input, or another output. `wanted` is by parameter name."""
    listed = {name: [paths] if isinstance(paths, str) else paths or () for name, paths in inputs.items()}
    taken = {Path(path).resolve(): name for name, paths in listed.items() for path in paths if path != "-"}
    for name, path in wanted.items():
        flag, target = "--" + name.replace("_", "-"), Path(path).resolve()
        if target in taken and not target.is_char_device():
            raise SettingsError(f"{flag} and {taken[target]} are both {path}; give each its own file")
        for holder, paths in listed.items():
            if path != "-" and any(Path(given).resolve() in target.parents for given in paths):
                raise SettingsError(
                    f"{flag} is {path}, which would be read as a part of {holder}; put it elsewhere"
                )
        taken[target] = flag
