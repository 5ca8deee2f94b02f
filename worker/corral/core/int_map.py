"""A map from integers to integers, with no object for either."""

from typing import Any

from corral.core.columns import Ints, Longs


class IntMap:
    """Entries are `keys.at[i]` and `values.at[i]` for `i` below `size`, in the order of their adding, until
    one is removed. An absent key reads as 0. Only a key that is read may be negative."""

    def __init__(self) -> None:
        self.keys, self.values = Longs(), Longs()
        self.size = 0
        self._index = Ints()  # open addressing: an entry's place plus one
        self._mask, self._shift = 7, 29

    def __len__(self) -> int:
        return self.size

    def __contains__(self, key: Any) -> bool:
        return self.has(key)

    def items(self) -> list[tuple[int, int]]:
        return [(self.keys.at[at], self.values.at[at]) for at in range(self.size)]

    def has(self, key: int) -> bool:
        return self._index.at[self._probe(key)] != 0

    def get(self, key: int) -> int:
        entry = self._index.at[self._probe(key)]
        return self.values.at[entry - 1] if entry else 0

    def put(self, key: int, value: int) -> None:
        entry = self._entry(key)
        self.values.at[entry] = value

    def add(self, key: int, amount: int) -> None:
        entry = self._entry(key)
        self.values.at[entry] += amount

    def count(self, key: int, amount: int) -> None:
        """As `add`, but an entry that comes to 0 goes."""
        entry = self._entry(key)
        self.values.at[entry] += amount
        if not self.values.at[entry]:
            self.remove(key)

    def remove(self, key: int) -> None:
        index, hole = self._index, self._probe(key)
        entry = index.at[hole]
        if not entry:
            return
        self.size -= 1
        index.at[self._probe(self.keys.at[self.size])] = entry  # the last takes its place
        self.keys.at[entry - 1] = self.keys.at[self.size]
        self.values.at[entry - 1] = self.values.at[self.size]
        spot = (hole + 1) & self._mask
        while index.at[spot]:  # move up those that would no longer be found
            if (spot - self._home(self.keys.at[index.at[spot] - 1])) & self._mask >= (
                spot - hole
            ) & self._mask:
                index.at[hole], hole = index.at[spot], spot
            spot = (spot + 1) & self._mask
        index.at[hole] = 0

    def clear(self) -> None:
        index = self._index
        for entry in range(self.size):
            spot = self._home(self.keys.at[entry])
            while index.at[spot]:
                index.at[spot] = 0
                spot = (spot + 1) & self._mask
        self.size = 0
        if self._mask > 1023:  # back to a table that stays in the cache
            self._mask, self._shift = 1023, 22

    def _home(self, key: int) -> int:
        return ((((key ^ (key >> 31)) & 0x7FFFFFFF) * 1_640_531_527) >> self._shift) & self._mask

    def _probe(self, key: int) -> int:
        spot = self._home(key)
        while self._index.at[spot] and self.keys.at[self._index.at[spot] - 1] != key:
            spot = (spot + 1) & self._mask
        return spot

    def _entry(self, key: int) -> int:
        spot = self._probe(key)
        if self._index.at[spot]:
            return self._index.at[spot] - 1
        if 2 * self.size > self._mask:
            self._double()
            spot = self._probe(key)
        self.keys.at[self.size], self.values.at[self.size] = key, 0
        self.size += 1
        self._index.at[spot] = self.size
        return self.size - 1

    def _double(self) -> None:
        self._index.extend_to(2 * self._mask + 2)
        self.keys.extend_to(self._mask + 1)
        self.values.extend_to(self._mask + 1)
        for spot in range(self._mask + 1):
            self._index.at[spot] = 0
        self._mask, self._shift = 2 * self._mask + 1, self._shift - 1
        for entry in range(self.size):
            self._index.at[self._probe(self.keys.at[entry])] = entry + 1
