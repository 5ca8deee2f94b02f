"""Ask Linux to keep a large heap in 2 MiB pages.

An arrival reads a few scattered objects for each pair, and on a large graph much of its time goes on finding
their pages. Python's allocator does not ask for huge pages, so a thread does, whenever the heap has grown.
This is advice, which changes no byte: where it is refused or unknown (before Linux 6.1), nothing happens.
"""

import ctypes
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_POLICY = Path("/sys/kernel/mm/transparent_hugepage/enabled")
_MADV_COLLAPSE = 25
_LOOK_EVERY_S = 0.5
_LEAST_KIB = 64 << 10  # a smaller process gains nothing
_GROWTH = 1.05
_STEP_BYTES = 32 << 20  # between looks at whether to stop
_HEAP_REGION = re.compile(
    r"^(\w+)-(\w+) rw-p \w+ 00:00 0 *(?:\[heap\])?\n(?:.*\n)*?Rss: +(\d+) kB", re.MULTILINE
)


@contextmanager
def huge_pages() -> Iterator[None]:
    """For a command, since it acts on the whole process."""
    done = threading.Event()
    thread = threading.Thread(target=_tend, args=[done], name="huge-pages", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def dense_regions(smaps: str) -> Iterator[tuple[int, int]]:
    """The heap's regions that are mostly in use. Filling out a sparse one, such as a stack, wastes memory."""
    for start, end, resident_kib in _HEAP_REGION.findall(smaps):
        if 2 * 1024 * int(resident_kib) >= int(end, 16) - int(start, 16):
            yield int(start, 16), int(end, 16)


def _tend(done: threading.Event) -> None:
    due_kib = float(_LEAST_KIB)
    with suppress(OSError):  # not Linux, or no /proc
        if "[never]" in _POLICY.read_text():
            return
        advise = ctypes.CDLL(None).madvise
        advise.argtypes = ctypes.c_size_t, ctypes.c_size_t, ctypes.c_int
        while not done.wait(_LOOK_EVERY_S):
            found = re.search(r"RssAnon:\s+(\d+)", _own("status"))
            if found and int(found[1]) >= due_kib:
                due_kib = _GROWTH * int(found[1])
                for start, end in dense_regions(_own("smaps")):
                    while start < end and not done.is_set():
                        stop = min(end, start - start % _STEP_BYTES + _STEP_BYTES)
                        advise(start, stop - start, _MADV_COLLAPSE)
                        start = stop


def _own(name: str) -> str:
    return Path("/proc/self", name).read_text("latin-1")
