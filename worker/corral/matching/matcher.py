"""The records of one graph, and the model that scores each new record against them.

A stored record is an `Entry`: its id, its values as they came, its normal form and its group. The index
follows from the live entries and their order. So a snapshot or a journal holds entries only, and a matcher
that is given them again goes on exactly as the first one would, without normalising or scoring anything.
"""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import msgspec

from corral.core.columns import Bytes, Ints, Longs
from corral.core.errors import MessageError, excerpt
from corral.core.ids import Ids
from corral.core.marks import NOWHERE
from corral.matching.finder import LOWEST_MARGIN, Finder
from corral.matching.model import MAX_FIELDS, MAX_RECORD_BYTES, Entry, Model
from corral.matching.normalise import Normaliser

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[str]).decode


class Matcher:
    def __init__(self, model: Model, columns: Sequence[str] = ()) -> None:
        self.model = model
        self.columns = list(dict.fromkeys([*columns, *model.fields]))  # records may bring more
        self.next_group = 0
        self._places = {name: at for at, name in enumerate(self.columns)}
        self._normaliser = Normaliser(model, self.columns)
        self._one_per_source = frozenset(model.one_per_source)
        self._clear()

    def __len__(self) -> int:
        return self.ids.count

    def __contains__(self, name: str) -> bool:
        return self.ids.find(name) != NOWHERE

    def add_columns(self, names: Sequence[str]) -> None:
        if not names:
            return
        self.columns += names
        self._places = {name: at for at, name in enumerate(self.columns)}
        self._normaliser = Normaliser(self.model, self.columns)

    def put(self, name: str, fields: dict[str, str]) -> dict[str, float] | None:
        """Store a record, in place of any with its id, and return its scores against the others.

        If the record is stored already, return None. A record that is refused changes nothing.
        """
        new = [field for field in fields if field not in self._places]
        if len(self.columns) + len(new) > MAX_FIELDS:
            raise MessageError(
                f"the record {excerpt(name)} takes the records over the limit of {MAX_FIELDS} different "
                f"fields"
            )
        values = [fields.get(column, "") for column in (self.columns + new if new else self.columns)]
        packed, slot = pack(name, values), self.ids.find(name)
        if new:
            self.add_columns(new)
        if slot != NOWHERE and self._packed(self._rows.at[slot]) == packed:
            return None
        normal = self._normaliser.normal_form(values)
        if slot != NOWHERE:
            self.remove(name)
        finder = self.finder
        row = finder.stage(normal, self.source_number(name))
        finder.search(row, True)
        self._keep(
            name, row, packed, self.next_group if finder.best == NOWHERE else finder.groups.at[finder.best]
        )
        return self._scores()

    def search(self, fields: Mapping[str, str], name: str = "") -> dict[str, float]:
        """Return the scores that a new record would get. Nothing changes."""
        values = [fields.get(column, "") for column in self.columns]
        row = self.finder.stage(self._normaliser.normal_form(values), self.source_number(name))
        try:
            self.finder.search(row, True)
        finally:
            self.finder.unstage()
        return self._scores()

    def remove(self, name: str) -> bool:
        """Erase a record, overwriting its values. Return whether there was one."""
        slot = self.ids.find(name)
        if slot == NOWHERE:
            return False
        row = self._rows.at[slot]
        self.finder.remove(row)
        for at in range(self._starts.at[row], self._starts.at[row + 1]):
            self._values.at[at] = 0
        self._slots.at[row] = NOWHERE
        self.ids.remove(slot)
        if self._slots.size > 2 * self.ids.count + 1024:  # most rows are dead, so give their room back
            frozen = self.freeze()
            work = self.work()
            self._clear()
            self.finder.compared, self.finder.capped = work
            for entry in frozen.entries():
                self.restore(entry)
        return True

    def work(self) -> tuple[int, int]:
        """Return running totals of the comparisons, and of the lookups that were cut short."""
        return self.finder.compared, self.finder.capped

    def restore(self, entry: Entry) -> None:
        """Store an entry that a matcher with the same model and columns made."""
        name, packed, normal, group = entry
        self.remove(name)
        self._keep(name, self.finder.stage(normal, self.source_number(name)), packed, group)

    def entry(self, name: str) -> Entry:
        row = self.row(name)
        return name, self._packed(row), self.finder.words.normal_form(row), self.finder.groups.at[row]

    def row(self, name: str) -> int:
        """Return a record's row, or NOWHERE. A record that came or changed later has a higher row."""
        slot = self.ids.find(name)
        return NOWHERE if slot == NOWHERE else self._rows.at[slot]

    def names(self) -> list[str]:
        """Return the ids in the order of their rows."""
        return [self.ids.name(slot) for slot in self._slots.view().tolist() if slot != NOWHERE]

    def values(self, name: str) -> list[str]:
        """Return a record's values in the order of `columns`."""
        values = _decode(self._packed(self.row(name)))
        return values + [""] * (len(self.columns) - len(values))

    def fields(self, name: str) -> dict[str, str]:
        return {column: value for column, value in zip(self.columns, self.values(name), strict=True) if value}

    def freeze(self) -> "FrozenEntries":
        words = self.finder.words
        return FrozenEntries(
            self._slots.view().copy(),
            self.finder.groups.view().copy(),
            (bytes(self.ids.arena.view()), self.ids.starts.view().copy(), self.ids.lengths.view().copy()),
            (bytes(self._values.view()), self._starts.view().copy()),
            (bytes(words.text.view()), words.starts.view().copy()),
        )

    def source_number(self, name: str) -> int:
        """Return a number for the id's source if that source has no duplicates, or else 0."""
        if not self._one_per_source:
            return 0
        source, colon, _ = name.partition(":")
        if colon and (source in self._one_per_source or "all" in self._one_per_source):
            return int(zlib.crc32(source.encode()) >> 2) + 1
        return 0

    def _clear(self) -> None:
        self.finder, self.ids = Finder(self.model), Ids()
        self._rows, self._slots = Ints(), Ints()  # each id's row, and each row's slot in `ids`
        self._values, self._starts = Bytes(), Longs()
        self._starts.extend_to(1)

    def _keep(self, name: str, row: int, packed: bytes, group: int) -> None:
        self.finder.file(row, group)
        self.next_group = max(self.next_group, group + 1)
        slot, start = self.ids.add(name), self._values.size
        self._rows.extend_to(slot + 1)
        self._rows.at[slot] = row
        self._slots.push(slot)
        self._values.extend_to(start + len(packed))
        for at in range(len(packed)):
            self._values.at[start + at] = packed[at]
        self._starts.extend_to(row + 2)
        self._starts.at[row + 1] = self._values.size

    def _packed(self, row: int) -> bytes:
        return bytes(self._values.raw[self._starts.at[row] : self._starts.at[row + 1]])

    def _scores(self) -> dict[str, float]:
        finder, scores = self.finder, {}
        for at in range(finder.found.size):
            if finder.margins.at[at] >= LOWEST_MARGIN:
                scores[self.ids.name(self._slots.at[finder.found.at[at]])] = finder.score_of(
                    finder.margins.at[at]
                )
        return scores


def pack(name: str, values: list[str]) -> bytes:
    """Encode a record's values. Empty ones at the end are left out, so a new column changes no record."""
    end = len(values)
    while end and not values[end - 1]:
        end -= 1
    try:
        packed = _encode(values[:end])
    except UnicodeEncodeError:
        raise MessageError(f"the record {excerpt(name)} has a field that is not valid Unicode") from None
    if len(packed) > MAX_RECORD_BYTES:
        raise MessageError(
            f"the record {excerpt(name)} has {len(packed):,} bytes, over the limit of {MAX_RECORD_BYTES:,}"
        )
    return packed


class FrozenEntries:
    """A copy of a matcher's columns, which another thread can read while the matcher goes on."""

    def __init__(self, slots: Any, groups: Any, ids: Any, values: Any, normals: Any) -> None:
        self._slots, self._groups = memoryview(slots), memoryview(groups)
        self._ids, self._id_starts, self._id_lengths = ids[0], memoryview(ids[1]), memoryview(ids[2])
        self._values, self._value_starts = values[0], memoryview(values[1])
        self._normals, self._normal_starts = normals[0], memoryview(normals[1])

    def entries(self) -> Iterator[Entry]:
        for row, slot in enumerate(self._slots):
            if slot != NOWHERE:
                start = self._id_starts[slot]
                yield (
                    self._ids[start : start + self._id_lengths[slot]].decode(),
                    self._values[self._value_starts[row] : self._value_starts[row + 1]],
                    self._normals[self._normal_starts[row] : self._normal_starts[row + 1]],
                    self._groups[row],
                )
