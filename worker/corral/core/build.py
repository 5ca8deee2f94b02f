"""Whether the engine runs compiled. `setup.py` reads this module too, so it imports nothing of corral's.

A module with a `.pxd` beside it is compiled by Cython, and also runs as the Python that it is. Compiled
modules call each other directly, so either all are used or none. A build leaves a stamp with a digest of its
sources; if that is missing or differs, the sources are used, so that no edit is shadowed by a stale build.
"""

import functools
import os
import sys
import zlib
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
STAMP = f"built{EXTENSION_SUFFIXES[0]}.txt"


def declarations() -> list[Path]:
    return sorted(PACKAGE.rglob("*.pxd"))


def module_name(path: Path) -> str:
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def digest() -> str:
    sources = [path.with_suffix(suffix) for path in declarations() for suffix in (".py", ".pxd")]
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in sources)):08x}"


@functools.cache
def uncompiled_because() -> str | None:
    """The cause and its remedy, or None if the engine is compiled."""
    if os.environ.get("CORRAL_TEST_UNCOMPILED"):
        return "CORRAL_TEST_UNCOMPILED is set"
    if not (PACKAGE / STAMP).exists():
        return (
            "it was not compiled when corral was installed; install a C compiler and Python's headers "
            "(on Debian, gcc and python3-dev) and then corral again, or install a wheel"
        )
    if (PACKAGE / STAMP).read_text() != digest():
        return "its source has changed since it was compiled; run `make engine`"
    return None


def engine() -> str:
    return "uncompiled" if uncompiled_because() else "compiled"


@functools.cache
def warn_if_uncompiled() -> None:
    if uncompiled_because() and not os.environ.get("CORRAL_TEST_UNCOMPILED"):
        import logging

        logging.getLogger(__name__).warning(
            "the engine runs uncompiled, and so many times slower: %s",
            uncompiled_because(),
        )


class _SourceFinder:
    def __init__(self) -> None:
        self._sources = {module_name(path): path.with_suffix(".py") for path in declarations()}

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return spec_from_file_location(name, self._sources[name]) if name in self._sources else None


def choose_engine() -> None:
    """Before any of the engine is imported."""
    if uncompiled_because():
        sys.meta_path.insert(0, _SourceFinder())
