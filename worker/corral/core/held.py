"""Pairs whose other end has not arrived."""

from corral.core.columns import Floats, Ints, Longs
from corral.core.ids import Ids
from corral.core.marks import NOWHERE
from corral.core.rings import Rings


class HeldPairs:
    """Columns with a slot for each pair, reachable from the absent id, from the holder, and by age."""

    def __init__(self) -> None:
        self.awaited = Ids()
        self.absent = Ints()  # in `awaited`; NOWHERE in a free slot
        self.holders, self.scores, self.since = Ints(), Floats(), Longs()
        self.count = 0
        self._free = Ints()
        self._by_absent, self._by_holder, self._by_age = Rings(), Rings(), Rings()

    def hold(self, holder: int, name: str, score: float, now: int) -> None:
        slot = self._free.pop() if self._free.size else self.absent.size
        self.absent.extend_to(slot + 1)
        self.holders.extend_to(slot + 1)
        self.scores.extend_to(slot + 1)
        self.since.extend_to(slot + 1)
        absent = self.awaited.find(name)
        if absent == NOWHERE:
            absent = self.awaited.add(name)
        self.absent.at[slot], self.holders.at[slot] = absent, holder
        self.scores.at[slot], self.since.at[slot] = score, now
        self._by_absent.add(absent, slot)
        self._by_holder.add(holder, slot)
        self._by_age.add(0, slot)
        self.count += 1

    def drop(self, slot: int) -> None:
        absent = self.absent.at[slot]
        self._by_absent.remove(absent, slot)
        self._by_holder.remove(self.holders.at[slot], slot)
        self._by_age.remove(0, slot)
        if self._by_absent.first(absent) == NOWHERE:
            self.awaited.remove(absent)
        self.absent.at[slot] = NOWHERE
        self._free.push(slot)
        self.count -= 1

    def waiting_for(self, name: str) -> list[int]:
        """Slots, oldest first."""
        absent = self.awaited.find(name)
        return [] if absent == NOWHERE else self._by_absent.slots(absent)

    def find(self, holder: int, name: str) -> int:
        """Return the slot of one pair, or NOWHERE. Both its lists are read in step, since one may be long."""
        absent = self.awaited.find(name)
        if absent == NOWHERE:
            return NOWHERE
        mine, theirs = self._by_holder.first(holder), self._by_absent.first(absent)
        my_first, their_first = mine, theirs
        while mine != NOWHERE:
            if self.absent.at[mine] == absent:
                return mine
            if self.holders.at[theirs] == holder:
                return theirs
            mine, theirs = self._by_holder.after.at[mine], self._by_absent.after.at[theirs]
            if mine == my_first or theirs == their_first:
                break
        return NOWHERE

    def held_by(self, holder: int) -> dict[str, int]:
        """The slot of each absent id that a vertex has listed."""
        return {self.awaited.name(self.absent[slot]): slot for slot in self._by_holder.slots(holder)}

    def by_age(self) -> list[int]:
        """Every slot, oldest first."""
        return self._by_age.slots(0)

    def expire(self, cutoff: int) -> int:
        """Drop the pairs held since `cutoff` or earlier, and count them."""
        count = self.count
        while self.count and self.since.at[self._by_age.first(0)] <= cutoff:
            self.drop(self._by_age.first(0))
        return count - self.count
