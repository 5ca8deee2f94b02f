# cython: wraparound=False, overflowcheck=False
"""How alike two words are, letter by letter, in thousandths.

The words are read where they are stored. A library such as rapidfuzz would need a Python object for each.
"""

from corral.matching.words import Word, Words


class Letters:
    def __init__(self, words: Words) -> None:
        self._text = words.text
        self._one = self._other = self.one_size = self.other_size = 0

    def choose(self, one_base: int, one: int, other_base: int, other: int) -> None:
        """Choose the two words that the other methods look at. A base is where the word's row starts."""
        self._one, self.one_size = one_base + Word.offset(one), Word.length(one)
        self._other, self.other_size = other_base + Word.offset(other), Word.length(other)

    def one(self, at: int) -> int:
        return self._text.at[self._one + at]

    def other(self, at: int) -> int:
        return self._text.at[self._other + at]

    def common_start(self) -> int:
        size, at = min(self.one_size, self.other_size), 0
        while at < size and self.one(at) == self.other(at):
            at += 1
        return at

    def common_end(self) -> int:
        size, at = min(self.one_size, self.other_size), 0
        while at < size and self.one(self.one_size - 1 - at) == self.other(self.other_size - 1 - at):
            at += 1
        return at

    def edits(self, most: int) -> int:
        """Count the letters added, dropped, changed or swapped. Any count over `most` is `most + 1`."""
        return self._edits(0, 0, most)

    def _edits(self, i: int, j: int, most: int) -> int:
        while i < self.one_size and j < self.other_size and self.one(i) == self.other(j):
            i, j = i + 1, j + 1
        left, right = self.one_size - i, self.other_size - j
        if not left or not right:
            return min(left + right, most + 1)
        if not most or left - right > most or right - left > most:
            return most + 1
        best = min(self._edits(i + 1, j + 1, most - 1), self._edits(i + 1, j, most - 1))
        best = min(best, self._edits(i, j + 1, most - 1))
        if left > 1 and right > 1 and self.one(i) == self.other(j + 1) and self.one(i + 1) == self.other(j):
            best = min(best, self._edits(i + 2, j + 2, most - 1))
        return best + 1

    def as_words(self) -> int:
        """Allow for typing mistakes, abbreviations and words that were run together."""
        shorter, longer = min(self.one_size, self.other_size), max(self.one_size, self.other_size)
        start = self.common_start()
        if self.one(0) <= 57 or self.other(0) <= 57:  # numbers that are spelled alike are still different
            return 700 if shorter >= 5 and start == shorter else 0
        if longer >= 4 and shorter >= 3:
            most = 2 if longer >= 7 else 1
            edits = self.edits(most)
            if edits <= most and not self._digits_differ(start):
                return 850 if edits == 1 else 650
        if start == shorter:
            return 750 if shorter >= 3 else 400
        return 700 if shorter >= 4 and self.common_end() == shorter else 0

    def _digits_differ(self, at: int) -> bool:
        return at < self.one_size and at < self.other_size and self.one(at) <= 57 and self.other(at) <= 57

    def as_codes(self) -> int:
        shorter = min(self.one_size, self.other_size)
        if shorter < 4:
            return 0
        most = 2 if shorter >= 9 else 1
        edits = self.edits(most)
        return 0 if edits > most else 550 if edits == 1 else 300

    def as_emails(self) -> int:
        """Namesakes' addresses differ in a number, as ann.lee30 and ann.lee50 do."""
        likeness = self.as_codes()
        return likeness // 3 if likeness and self._digits_differ(self.common_start()) else likeness

    def as_phones(self) -> int:
        """One number may lack its area code."""
        shorter = min(self.one_size, self.other_size)
        if shorter >= 6 and self.common_end() == shorter:
            return 900
        return 400 if shorter >= 6 and self.edits(1) == 1 else 0

    def as_dates(self) -> int:
        if self.one_size != 8 or self.other_size != 8:
            return self.as_codes()
        year, other_year = self._digits(self._one, 4), self._digits(self._other, 4)
        rest, other_rest = self._digits(self._one + 4, 4), self._digits(self._other + 4, 4)
        if year % 100 == other_year % 100 and other_rest in (rest, rest % 100 * 100 + rest // 100):
            return 850  # the century differs, or the day and the month have changed places
        if year == other_year and (not rest or not other_rest):
            return 500
        edits = self.edits(2)
        return 550 if edits == 1 else 150 if edits == 2 else 0

    def as_numbers(self) -> int:
        """Numbers are alike until one is a quarter less than the other."""
        if self.one_size > 15 or self.other_size > 15 or (self.one(0) == 45) != (self.other(0) == 45):
            return 0
        sign = 1 if self.one(0) == 45 else 0
        one = self._digits(self._one + sign, self.one_size - sign)
        other = self._digits(self._other + sign, self.other_size - sign)
        if one <= 0 or other <= 0:
            return self.as_words()
        return max(0, 600 - 2400 * (max(one, other) - min(one, other)) // max(one, other))

    def as_coordinates(self) -> int:
        """Degrees, in thousandths, are alike until they are a quarter of a degree apart."""
        sign, other_sign = 1 if self.one(0) == 45 else 0, 1 if self.other(0) == 45 else 0
        if self.one_size > 15 or self.other_size > 15:
            return 0
        one = self._digits(self._one + sign, self.one_size - sign)
        other = self._digits(self._other + other_sign, self.other_size - other_sign)
        if one < 0 or other < 0:
            return 0
        return max(0, 1000 - 4 * (abs(one - other) if sign == other_sign else one + other))

    def _digits(self, start: int, count: int) -> int:
        """Read a number, or return -1 if there is something else."""
        total = 0
        for at in range(start, start + count):
            digit: int = self._text.at[at]
            if not 48 <= digit <= 57:
                return -1
            total = 10 * total + digit - 48
        return total
