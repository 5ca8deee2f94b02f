"""Settings of the whole process, for the commands that build a large graph."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from corral.stream.huge_pages import huge_pages

# A batch keeps tens of thousands of small objects alive, which the default of 700 would walk again and again.
_ALLOCATIONS_PER_COLLECTION = 100_000


@contextmanager
def large_heap() -> Iterator[None]:
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    with huge_pages():
        yield
