"""Cluster ids. corral's own are `cSHARD.NUMBER`; the first numbers may instead stand for adopted text."""

from collections.abc import Iterable

from corral.core.ids import Ids
from corral.core.marks import NOWHERE, PROVISIONAL


def parse_cluster_id(text: str) -> tuple[int, int] | None:
    """The shard and the number, if the text has the form of corral's own ids."""
    shard, _, number = text[1:].partition(".")
    if len(text) > 40 or not (shard.isdecimal() and number.isdecimal()):
        return None
    return (int(shard), int(number)) if text == f"c{int(shard)}.{int(number)}" else None


class Names:
    def __init__(self, shard: int) -> None:
        self.shard = shard
        self.adopted = Ids()  # a slot is a cluster's number; they are kept for good, for redirects
        self._prefix = f"c{shard}."

    def text(self, number: int) -> str:
        return self.adopted.name(number) if self.is_adopted(number) else f"{self._prefix}{number}"

    def is_adopted(self, number: int) -> bool:
        return number < self.adopted.count

    def number(self, text: str) -> int:
        """NOWHERE if no cluster of this shard could have that id."""
        if self.adopted.count and text in self.adopted:
            return self.adopted.find(text)
        digits = text.removeprefix(self._prefix)
        number = int(digits) if len(digits) < 20 and digits.isdecimal() else NOWHERE
        return number if self.adopted.count <= number < PROVISIONAL and self.text(number) == text else NOWHERE

    def adopt(self, texts: Iterable[str]) -> int:
        """Give these the first numbers. Returns the number from which no id of our own is among them."""
        self.adopted.load(texts := list(texts))
        own = [
            found[1] + 1 for found in map(parse_cluster_id, texts) if found and found[1] < PROVISIONAL // 2
        ]
        return max(len(texts), max(own, default=0))
