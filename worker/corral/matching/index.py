# cython: wraparound=False, overflowcheck=False
"""For each key, the rows that have it, latest first. A key is a 31-bit hash, so no value is kept here.

Removing a row only lowers its keys' counts. Its entries are skipped and unlinked when a list is next read.
What a reader sees therefore depends on the live rows and their order, and on nothing that went before.
"""

from corral.core.columns import Bytes, Ints


class Index:
    def __init__(self) -> None:
        self.live = Bytes()  # by row
        self._table = Ints()  # a spot is three numbers: a key, its count of rows, and its latest entry
        self._table.extend_to(3 * 8)
        self._mask, self._keys = 7, 0
        self._entries = Ints()  # an entry is two numbers: a row, and the entry before it or 0
        self._entries.extend_to(2)
        self._salt = hash("index") & 0x3FFFFFFF | 1  # nobody can choose values that crowd one spot

    def count(self, key: int) -> int:
        return self._table.at[self._find(key) + 1]

    def peek(self, key: int) -> int:
        """Read a key's first spot. Peeking at all of a row's keys lets the processor fetch them at once."""
        return self._table.at[3 * self._home(key) + 1]

    def peek_list(self, key: int) -> int:
        """Read a key's latest entry, for the same reason."""
        return self._entries.at[self._table.at[self._find(key) + 2]]

    def add(self, key: int, row: int) -> None:
        if 10 * self._keys > 7 * self._mask:
            self._double()
        table, at = self._table, self._find(key)
        if not table.at[at + 1]:
            table.at[at], table.at[at + 2] = key, 0
            self._keys += 1
        self._entries.push(row)
        self._entries.push(table.at[at + 2])
        table.at[at + 1] += 1
        table.at[at + 2] = self._entries.size - 2

    def discount(self, key: int) -> None:
        """Note that one of a key's rows is no longer live. A key with no rows left is erased."""
        table, hole = self._table, self._find(key) // 3
        table.at[3 * hole + 1] -= 1
        if table.at[3 * hole + 1]:
            return
        self._keys -= 1
        spot = (hole + 1) & self._mask
        while table.at[3 * spot + 1]:  # move up those that would no longer be found
            if (spot - self._home(table.at[3 * spot])) & self._mask >= (spot - hole) & self._mask:
                for part in range(3):
                    table.at[3 * hole + part] = table.at[3 * spot + part]
                hole = spot
            spot = (spot + 1) & self._mask
        for part in range(3):
            table.at[3 * hole + part] = 0

    def read(self, key: int, most: int, rows: Ints) -> None:
        """Fill `rows` with a key's latest live rows."""
        entries, at = self._entries, self._find(key)
        entry, later = self._table.at[at + 2], 0
        rows.size = 0
        while entry and rows.size < most:
            if self.live.at[entries.at[entry]]:
                rows.push(entries.at[entry])
                later = entry
            elif later:
                entries.at[later + 1] = entries.at[entry + 1]
            else:
                self._table.at[at + 2] = entries.at[entry + 1]
            entry = entries.at[entry + 1]

    def _home(self, key: int) -> int:
        return ((key * self._salt) >> 20 ^ key) & self._mask

    def _find(self, key: int) -> int:
        spot = self._home(key)
        while self._table.at[3 * spot + 1] and self._table.at[3 * spot] != key:
            spot = (spot + 1) & self._mask
        return 3 * spot

    def _double(self) -> None:
        old, spots = self._table, self._mask + 1
        self._table, self._mask = Ints(), 2 * spots - 1
        self._table.extend_to(6 * spots)
        for spot in range(spots):
            if old.at[3 * spot + 1]:
                at = self._find(old.at[3 * spot])
                for part in range(3):
                    self._table.at[at + part] = old.at[3 * spot + part]
