"""Many circular lists over one range of slots, kept in two typed arrays rather than in objects."""

from __future__ import annotations

from array import array
from collections.abc import Hashable
from typing import TYPE_CHECKING, Generic, TypeVar

if TYPE_CHECKING:
    from corral.core.row_arrays import Integers

Key = TypeVar("Key", bound=Hashable)


class Rings(Generic[Key]):
    """Each slot is in at most one key's ring. A ring keeps the order in which its slots were added."""

    def __init__(self) -> None:
        self.first: dict[Key, int] = {}
        self.after = array("i")
        self.before = array("i")

    def add(self, key: Key, slot: int) -> None:
        after, before = self.after, self.before
        first = self.first.setdefault(key, slot)
        last = slot if first == slot else before[first]
        if slot == len(after):
            after.append(first)
            before.append(last)
        else:
            after[slot], before[slot] = first, last
        after[last] = before[first] = slot

    def widen(self, slots: int) -> None:
        """Make room for so many slots in all, so that they can be added in any order."""
        for column in self.after, self.before:
            column.frombytes(bytes(column.itemsize * (slots - len(column))))

    def add_all(self, keys: list[Key], slots: Integers) -> None:
        """Add one slot to each of these distinct rings, which are not empty."""
        import numpy as np  # here, because importing it takes longer than clustering a small file

        from corral.core.gather import gather

        after, before = np.frombuffer(self.after, np.int32), np.frombuffer(self.before, np.int32)
        first = gather(self.first, keys, -1)
        last = before[first]
        after[slots], before[slots] = first, last
        after[last] = before[first] = slots

    def join(self, key: Key, other: Key) -> None:
        """Put all of another key's ring at the end of this key's, which may be empty."""
        after, before, second = self.after, self.before, self.first.pop(other)
        first = self.first.setdefault(key, second)
        first_end, second_end = before[first], before[second]
        after[first_end], before[second] = second, first_end
        after[second_end], before[first] = first, second_end

    def remove(self, key: Key, slot: int) -> None:
        following, preceding = self.after[slot], self.before[slot]
        if following == slot:
            del self.first[key]
            return
        self.after[preceding], self.before[following] = following, preceding
        if self.first[key] == slot:
            self.first[key] = following

    def slots(self, key: Key) -> list[int]:
        first = self.first.get(key)
        if first is None:
            return []
        after = self.after
        found, slot = [first], after[first]
        while slot != first:
            found.append(slot)
            slot = after[slot]
        return found

    def load(self: Rings[int], keys: array[int]) -> list[int]:
        """Add every slot whose key is 0 or more; return the rings' lengths in the order of `first`."""
        import numpy as np  # here, because importing it takes longer than clustering a small file

        by_slot = np.array(keys, np.int64)
        order = np.argsort(by_slot).astype(np.int32)[np.count_nonzero(by_slot < 0) :]
        starts = np.flatnonzero(np.diff(by_slot[order], prepend=-1))
        lengths = np.diff(starts, append=len(order))
        following = np.roll(order, -1)
        following[starts + lengths - 1] = order[starts]
        after, before = np.zeros((2, len(keys)), np.int32)
        after[order], before[following] = following, order
        self.after, self.before = array("i", after.tobytes()), array("i", before.tobytes())
        self.first.update(zip(by_slot[order[starts]].tolist(), order[starts].tolist(), strict=True))
        return list(lengths.tolist())
