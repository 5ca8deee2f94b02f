"""Cluster ids. corral's own are `cSHARD.NUMBER`; the first numbers may instead stand for adopted text.

Some tools name a cluster after one of its members. Such an id is *personal*, and is erased with that member.
"""

import zlib
from collections.abc import Iterable

from corral.core.columns import Bytes
from corral.core.ids import Ids
from corral.core.marks import NOWHERE, PROVISIONAL

_SPLINK_SEPARATOR = "-__-"  # between the source and the id
ANY_SOURCE = 1


def parse_cluster_id(text: str) -> tuple[int, int] | None:
    """The shard and the number, if the text has the form of corral's own ids."""
    shard, _, number = text[1:].partition(".")
    if len(text) > 40 or not (shard.isdecimal() and number.isdecimal()):
        return None
    return (int(shard), int(number)) if text == f"c{int(shard)}.{int(number)}" else None


def spellings(name: str) -> list[str]:
    """Return the ways in which a table of clusters may spell a vertex's id."""
    source, colon, rest = name.partition(":")
    return [name, f"{source}{_SPLINK_SEPARATOR}{rest}", rest] if colon and rest else [name]


def _source_mark(name: str) -> int:
    """Return a byte that tells most sources apart. The cluster `7` may be `crm:7`'s, and not `shop:7`'s."""
    return 2 + zlib.crc32(name.partition(":")[0].encode()) % 254


class Names:
    def __init__(self, shard: int) -> None:
        self.shard = shard
        self.adopted = Ids()  # a slot is a cluster's number; a retired one is kept, for redirects
        self.personal = Bytes()  # by number: 0, ANY_SOURCE, or the mark of its member's source
        self._prefix = f"c{shard}."

    def text(self, number: int) -> str:
        return self.adopted.name(number) if self.is_adopted(number) else f"{self._prefix}{number}"

    def is_adopted(self, number: int) -> bool:
        return number < self.adopted.lengths.size

    def number(self, text: str) -> int:
        """NOWHERE if no cluster of this shard could have that id."""
        if self.adopted.count and text in self.adopted:
            return self.adopted.find(text)
        digits = text.removeprefix(self._prefix)
        number = int(digits) if len(digits) < 20 and digits.isdecimal() else NOWHERE
        own = not self.is_adopted(number) and 0 <= number < PROVISIONAL
        return number if own and self.text(number) == text else NOWHERE

    def adopt(self, texts: Iterable[str]) -> int:
        """Give these the first numbers. Returns the number from which no id of our own is among them."""
        self.adopted.load(texts := list(texts))
        self.personal.extend_to(len(texts))
        own = [
            found[1] + 1 for found in map(parse_cluster_id, texts) if found and found[1] < PROVISIONAL // 2
        ]
        return max(len(texts), max(own, default=0))

    def spelt_like(self, name: str) -> list[int]:
        """Return the numbers of the adopted ids that spell this vertex id, in corral's way or another."""
        if not self.adopted.count:
            return []
        return [self.adopted.find(text) for text in spellings(name) if text in self.adopted]

    def note_member(self, number: int, name: str) -> None:
        """Mark an adopted id as personal if it spells the id of this member."""
        if number in self.spelt_like(name):
            self.personal.at[number] = ANY_SOURCE if self.personal.at[number] else _source_mark(name)

    def named_after(self, name: str) -> list[int]:
        """Return the numbers of the personal ids that must be erased with this vertex."""
        found = []
        for number in self.spelt_like(name):
            mark = self.personal.at[number]
            if mark and (mark in (ANY_SOURCE, _source_mark(name)) or self.text(number) == name):
                found.append(number)
        return found

    def erase(self, number: int) -> None:
        self.adopted.remove(number)
        self.personal.at[number] = False
