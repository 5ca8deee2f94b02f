"""Pairs whose other end has not arrived."""

from array import array

from corral.core.rings import Rings


class HeldPairs:
    """Columns with a slot for each pair, reachable from the absent id, from the holder, and by age."""

    def __init__(self) -> None:
        self.absent: list[str] = []  # "" in a free slot
        self.holders = array("i")
        self.scores = array("d")
        self.since = array("q")
        self.count = 0
        self._free: list[int] = []
        self._by_absent: Rings[str] = Rings()
        self._by_holder: Rings[int] = Rings()
        self._by_age: Rings[None] = Rings()
        self.awaited = self._by_absent.first.keys()

    def hold(self, holder: int, absent: str, score: float, now: int) -> None:
        if self._free:
            slot = self._free.pop()
            self.absent[slot], self.holders[slot] = absent, holder
            self.scores[slot], self.since[slot] = score, now
        else:
            slot = len(self.absent)
            self.absent.append(absent)
            self.holders.append(holder)
            self.scores.append(score)
            self.since.append(now)
        self._by_absent.add(absent, slot)
        self._by_holder.add(holder, slot)
        self._by_age.add(None, slot)
        self.count += 1

    def drop(self, slot: int) -> None:
        self._by_absent.remove(self.absent[slot], slot)
        self._by_holder.remove(self.holders[slot], slot)
        self._by_age.remove(None, slot)
        self.absent[slot] = ""
        self._free.append(slot)
        self.count -= 1

    def waiting_for(self, absent: str) -> list[int]:
        """Slots, oldest first."""
        return self._by_absent.slots(absent)

    def held_by(self, holder: int) -> dict[str, int]:
        """The slot of each absent id that a vertex has listed."""
        return {self.absent[slot]: slot for slot in self._by_holder.slots(holder)}

    def release(self, absent: str) -> dict[int, float]:
        """Drop the pairs that wait for an id, and return each holder's score."""
        released = {}
        for slot in self.waiting_for(absent):
            released[self.holders[slot]] = self.scores[slot]
            self.drop(slot)
        return released

    def expire(self, cutoff: int) -> int:
        """Drop the pairs held since `cutoff` or earlier, and count them."""
        count, oldest = self.count, self._by_age.first
        while oldest and self.since[oldest[None]] <= cutoff:
            self.drop(oldest[None])
        return count - self.count
