"""A search over ids and fields that ignores case and accents."""

import re
import unicodedata
from array import array
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from corral.core.engine import Engine
from corral.core.marks import NOWHERE
from corral.review.catalogue import Catalogue

_MOST_CANDIDATES = 40_000  # records that have a search's rarest word, and are checked for the others
_SAMPLE_BYTES = 1 << 20
_RECORDS_AT_A_TIME = 50_000
_ACCENTS = re.compile("[\u0300-\u036f]")
_STROKED = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "\u0131": "i", "æ": "ae", "œ": "oe"})


def fold(text: str) -> str:
    """Return the text without case and accents. `fold` in page/dom.js does the same."""
    if text.isascii():
        return text.lower()
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold()).translate(_STROKED)


class SearchIndex:
    """One text with a line for each record, since a loop over records would be too slow.

    A record that changes gets a further line, so each hit is checked against the record as it is now.
    """

    def __init__(self, engine: Engine, catalogue: Catalogue) -> None:
        self._engine, self._catalogue = engine, catalogue
        self._fill()

    def add(self, slots: Sequence[int]) -> None:
        if len(self._slots) > 2 * len(self._engine.graph.ids) + _RECORDS_AT_A_TIME:
            self._fill()
        else:
            self._append(slots)

    def find(self, query: str, most: int) -> tuple[list[int], bool]:
        """Return the slots that hold every word, an exact id first, and whether there may be more."""
        exact = self._engine.graph.ids.find(query) if query else NOWHERE
        found = dict.fromkeys([] if exact == NOWHERE else [exact])
        words = sorted(set(fold(query).encode(errors="replace").split()))
        words.sort(key=lambda word: (self._text.count(word, 0, _SAMPLE_BYTES), -len(word)))
        for tried, (start, line) in enumerate(self._holding(words[0]) if words else ()):
            if len(found) > most or tried > _MOST_CANDIDATES:
                return list(found)[:most], True
            for word in words:
                if word not in line:
                    break
            else:
                slot = self._slots[bisect_left(self._ends, start + 1)]
                if self._engine.graph.ids.name(slot) and all(map(self._lines([slot])[0].__contains__, words)):
                    found[slot] = None
        return list(found)[:most], len(found) > most

    def _fill(self) -> None:
        self._text, self._ends, self._slots = bytearray(), array("q"), array("i")
        slots = np.flatnonzero(self._engine.clustering.labels.view() != NOWHERE).tolist()
        for start in range(0, len(slots), _RECORDS_AT_A_TIME):
            self._append(slots[start : start + _RECORDS_AT_A_TIME])

    def _append(self, slots: Sequence[int]) -> None:
        lines = self._lines(slots)
        self._ends.extend(list(accumulate((len(line) + 1 for line in lines), initial=len(self._text)))[1:])
        self._slots.extend(slots)
        self._text += b"\n".join([*lines, b""])

    def _lines(self, slots: Sequence[int]) -> list[bytes]:
        names = [*map(self._engine.graph.ids.name, slots)]
        texts = map(" ".join, zip(names, self._catalogue.texts(names), strict=True))
        return [fold(text).encode(errors="replace").replace(b"\n", b" ") for text in texts]

    def _holding(self, word: bytes) -> Iterator[tuple[int, bytearray]]:
        text, end = self._text, 0
        while (at := text.find(word, end)) >= 0:
            start, end = text.rfind(b"\n", 0, at) + 1, text.find(b"\n", at)
            yield start, text[start:end]
