# cython: wraparound=False, overflowcheck=False
"""The keys under which a row is filed. Two rows are compared only if they share a key or a match.

A row has a key for each whole value, for each word of its texts, and for each pair of values that are too
common to be of use alone, such as a family name with a date of birth.
"""

from corral.core.columns import Ints
from corral.matching.kinds import ALL_WORDS, FAMILY, GIVEN, KINDS, NAMING_KINDS, PHONE, WORDS
from corral.matching.model import Model
from corral.matching.words import Word, Words

_MOST_COMBINED = 5  # lines whose values are paired
_MOST_WORD_KEYS = 48  # of one line
# A key's reach is the longest list that is worth reading. Of a strong key's list the latest rows are read,
# however long it is.
STRONG, _WORD_REACH, _VALUE_REACH = 0, 100, 8


class Keys:
    def __init__(self, model: Model, words: Words) -> None:
        self._words = words
        self.keys, self.reaches = Ints(), Ints()  # of the latest row
        self._methods, self._value_reaches, self._word_reaches = Ints(), Ints(), Ints()
        self._combined, self._codes = Ints(), Ints()
        comparisons = list(model.comparisons.values())
        of_people = any(comparison.kind == "given-name" for comparison in comparisons)
        for name, comparison in model.comparisons.items():
            kind = KINDS[comparison.kind]
            strong = kind.identifies or (comparison.kind in NAMING_KINDS and kind.method == WORDS)
            self._methods.push(kind.method)
            self._value_reaches.push(STRONG if strong else _VALUE_REACH)
            if kind.method != WORDS or (ALL_WORDS in model.comparisons and name != ALL_WORDS and not strong):
                self._word_reaches.push(0)
            else:
                self._word_reaches.push(_VALUE_REACH if of_people else _WORD_REACH)
        ranked = sorted(
            (comparison.kind not in (*NAMING_KINDS, "family-name", "date"), -comparison.rare, line)
            for line, comparison in enumerate(comparisons)
            if KINDS[comparison.kind].combines
        )
        for line in sorted([entry[2] for entry in ranked[:_MOST_COMBINED]]):
            self._combined.push(line)

    def make(self, row: int) -> None:
        """Fill `keys` and `reaches` for a row."""
        words = self._words
        self.keys.size = self.reaches.size = self._codes.size = 0
        for line in range(words.lines):
            first, end = words.first(row, line), words.first(row, line + 1)
            if first == end:
                continue
            self._add(self.value_key(row, line), self._value_reaches.at[line])
            if self._word_reaches.at[line]:
                for at in range(first, min(end, first + _MOST_WORD_KEYS)):
                    if Word.rarity(words.words.at[at]) >= min(self._least_rarity(line), words.rare.at[line]):
                        self._add(
                            _key(line + 1024, Word.code(words.words.at[at])), self._word_reaches.at[line]
                        )
            elif self._methods.at[line] not in (GIVEN, WORDS):
                for at in range(first + 1, min(end, first + 4)):  # a second phone, email or family name
                    self._add(_key(line, self._code(row, line, at)), self._value_reaches.at[line])
        for at in range(self._combined.size):
            line = self._combined.at[at]
            filled = words.first(row, line) < words.first(row, line + 1)
            self._codes.push(self.value_key(row, line) if filled else 0)
            for earlier in range(at if filled else 0):
                if self._codes.at[earlier]:
                    one, other = self._codes.at[earlier], self._codes.at[at]
                    self._add(_key(min(one, other), max(one, other)), STRONG)

    def value_key(self, row: int, line: int) -> int:
        """Return the key of a line that is not empty. Given and family names share their keys, so that a
        record is found if its names have changed places."""
        method = self._methods.at[line]
        if method == WORDS:
            return _key(line, self._words.line_hash(row, line))
        return _key(
            1 if method in (GIVEN, FAMILY) else line, self._code(row, line, self._words.first(row, line))
        )

    def group_key(self, group: int) -> int:
        """Return the key that a record shares with its best match, and with that record's matches."""
        return _key(2048 + (group >> 31), group & 0x7FFFFFFF)

    def _least_rarity(self, line: int) -> int:
        return 64 if self._word_reaches.at[line] == _VALUE_REACH else 24

    def _code(self, row: int, line: int, at: int) -> int:
        """Return a word's hash. A phone number may lack its area code, so only its end is hashed."""
        word = self._words.words.at[at]
        if self._methods.at[line] != PHONE:
            return Word.code(word)
        code, end = 0, self._words.starts.at[row] + Word.offset(word) + Word.length(word)
        for place in range(end - min(7, Word.length(word)), end):
            code = Word.mix(code, self._words.text.at[place])
        return code

    def _add(self, key: int, reach: int) -> None:
        self.keys.push(key)
        self.reaches.push(reach)


def _key(one: int, other: int) -> int:
    return Word.mix(Word.mix(1, one), other) >> 1
