"""Typed arrays that grow. Index their `at`, which compiled code reads directly, with a check of its bounds.

A large column is a mapping of its own where Linux allows: it then grows without being copied, and lies in
huge pages, which makes scattered reads quicker. Room that has never been used holds zeros.
"""

import mmap
import sys
from contextlib import suppress
from typing import Any

from corral.core.marks import check_interrupts

_HUGE_PAGE = 2 << 20


class Column:
    def __init__(self, code: str, width: int) -> None:
        self.code, self.width = code, width
        self.size = 0
        self.room = 8
        self.raw: Any = bytearray(self.room * width)
        self._bind(memoryview(self.raw))

    def __len__(self) -> int:
        return self.size

    def extend_to(self, size: int) -> None:
        if size > self.room:
            self._grow(size)
        if size > self.size:
            self.size = size

    def pace(self, step: int) -> None:
        """Call it at each step of a long loop over the column."""
        if step & 0xFFF == 0xFFF:
            check_interrupts()

    def view(self) -> Any:
        """As a numpy array, which is good until the column next grows."""
        import numpy as np  # here, because importing it takes longer than clustering a small file

        return np.frombuffer(self.raw, self.code, self.size)

    def load(self, values: Any) -> None:
        """Become a copy of a numpy array."""
        self.size = 0
        self.extend_to(len(values))
        self.view()[:] = values

    def _grow(self, size: int) -> None:
        length = max(size, 2 * self.room) * self.width
        self._bind(memoryview(bytearray(8)))  # a mapping cannot grow while it is looked at
        try:
            self.raw = _enlarged(self.raw, length)
            self.room = len(self.raw) // self.width
        finally:
            self._bind(memoryview(self.raw))

    def _bind(self, memory: Any) -> None:
        raise NotImplementedError


def _enlarged(raw: Any, length: int) -> Any:
    if length < _HUGE_PAGE or sys.platform != "linux":
        return raw + bytes(length - len(raw))
    length += -length % _HUGE_PAGE
    try:
        if isinstance(raw, mmap.mmap):
            with suppress(BufferError):  # someone still has a view
                raw.resize(length)
                return raw
        larger = mmap.mmap(-1, length, mmap.MAP_PRIVATE)
    except OSError:
        raise MemoryError from None
    with suppress(OSError):
        larger.madvise(mmap.MADV_HUGEPAGE)
    larger[: len(raw)] = raw
    return larger


class Bytes(Column):
    def __init__(self) -> None:
        Column.__init__(self, "B", 1)

    def _bind(self, memory: Any) -> None:
        self.at: memoryview = memory


class Floats(Column):
    def __init__(self) -> None:
        Column.__init__(self, "d", 8)

    def _bind(self, memory: Any) -> None:
        self.at: memoryview[float] = memory.cast("d")


class Longs(Column):
    def __init__(self) -> None:
        Column.__init__(self, "q", 8)

    def _bind(self, memory: Any) -> None:
        self.at: memoryview = memory.cast("q")

    def __getitem__(self, index: int) -> int:
        return self._get(index)

    def _get(self, index: int) -> int:
        return self.at[index]


class Ints(Column):
    def __init__(self) -> None:
        Column.__init__(self, "i", 4)

    def _bind(self, memory: Any) -> None:
        self.at: memoryview = memory.cast("i")

    def __getitem__(self, index: int) -> int:
        return self._get(index)

    def _get(self, index: int) -> int:
        return self.at[index]

    def push(self, value: int) -> None:
        if self.size == self.room:
            self._grow(self.size + 1)
        self.at[self.size] = value
        self.size += 1

    def pop(self) -> int:
        self.size -= 1
        return self.at[self.size]

    def sort(self, start: int) -> None:
        """Those from `start` on, by Shell's method: there are seldom many."""
        gap = 1
        while 9 * gap < self.size - start:
            gap = 3 * gap + 1
        while gap:
            for end in range(start + gap, self.size):
                value, place = self.at[end], end
                while place - gap >= start and self.at[place - gap] > value:
                    self.at[place] = self.at[place - gap]
                    place -= gap
                self.at[place] = value
            gap //= 3
