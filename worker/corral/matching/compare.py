# cython: wraparound=False, overflowcheck=False
"""Compares two rows line by line, and weighs what it finds. All of it is integer arithmetic.

Comparing a line gives its *likeness*, in thousandths, and the *rarity* of what the two rows share, in eighths
of a bit. The line's evidence is

    likeness * weight * rarity - (1 - likeness) * differ

and a line that is empty on either side gives none. The *margin* is all the evidence less the model's cutoff.
Evidence and margins are in hundredths of a bit.
"""

import math

from corral.core.columns import Ints
from corral.core.marks import NOWHERE
from corral.matching.kinds import (
    COORDINATE,
    DATE,
    DECISIVE,
    EMAIL,
    EXACT,
    FAMILY,
    GIVEN,
    HOME,
    KINDS,
    MINOR,
    NUMBER,
    PERSONAL,
    PHONE,
    SPELLING,
    UNIQUE,
    WORDS,
)
from corral.matching.letters import Letters
from corral.matching.model import Model
from corral.matching.words import Word, Words

_MOST_SPELLED = 12  # words of a line that are compared letter by letter, if they have no equal
_FORMAL = 126  # the byte of `names.FORMAL`


class Comparer:
    def __init__(self, model: Model, words: Words) -> None:
        self._words, self._letters = words, Letters(words)
        self.methods, self._roles, self._weights, self._differs = Ints(), Ints(), Ints(), Ints()
        self.likeness, self.rarity, self.evidence = Ints(), Ints(), Ints()  # of the latest comparison
        self.limits = Ints()  # the highest rarity for each line; 0 makes the line count as empty
        for comparison in model.comparisons.values():
            self.methods.push(KINDS[comparison.kind].method)
            self._roles.push(KINDS[comparison.kind].role)
            self._weights.push(round(100 * comparison.weight))
            self._differs.push(round(100 * comparison.differ))
            self.limits.push(255)
        for column in (self.likeness, self.rarity, self.evidence):
            column.extend_to(words.lines)
        self._cutoff, self._household = round(100 * model.cutoff), round(100 * model.household)
        self._has_names = words.lines > 1 and self.methods[0] == GIVEN and self.methods[1] == FAMILY
        self._roots, self._left, self._right = Ints(), Ints(), Ints()
        for square in range(10_001):
            self._roots.push(math.isqrt(100 * square))
        self._marks, self._mark = Ints(), 0  # a table of the words of one line, by their hash
        self._marks.extend_to(2048)
        self._one_base = self._other_base = self._shared = 0
        self.held_back = 0  # what the rule for relatives took off the latest margin
        self.log: Ints | None = None  # set one to have every comparison noted in it

    def margin(self, one: int, other: int) -> int:
        """Compare two rows. Afterwards `likeness`, `rarity` and `evidence` describe each line."""
        self._one_base, self._other_base = self._words.starts.at[one], self._words.starts.at[other]
        for line in range(self._words.lines):
            self.likeness.at[line] = (
                self._compare(one, line, other, line) if self.limits.at[line] else NOWHERE
            )
            self.rarity.at[line] = min(self._shared, self.limits.at[line])
        if self._has_names and self.likeness.at[0] <= 0 and self.likeness.at[1] <= 0:
            self._try_swapped_names(one, other)
        self._count_once(HOME, 1)
        self._count_once(MINOR, 2)
        margin = self._weigh()
        if self.log is not None:
            self._note(self.log, one, other, margin)
        return margin

    def _note(self, log: Ints, one: int, other: int, margin: int) -> None:
        log.push(one)
        log.push(other)
        log.push(margin)
        log.push(self.held_back > 0)
        for line in range(self._words.lines):
            log.push(self.likeness.at[line])
            log.push(self.rarity.at[line])

    def _weigh(self) -> int:
        """Relatives share a home and a family name, and twins a birthday too. So if the given names or the
        generations differ, only what belongs to one person can make up for it."""
        total, personal, doubt = -self._cutoff, self._household, False
        for line in range(self._words.lines):
            likeness: int = self.likeness.at[line]
            evidence, role = 0, self._roles.at[line]
            if likeness != NOWHERE:
                evidence = likeness * self.rarity.at[line] * self._weights.at[line] // 8000
                evidence -= (1000 - likeness) * self._differs.at[line] // 1000
            self.evidence.at[line] = evidence
            total += evidence
            if role == DECISIVE and not likeness:
                personal, doubt = personal + evidence, True
            elif role == UNIQUE:
                personal += evidence
            elif role == PERSONAL:
                personal += min(evidence, 200)
        self.held_back = max(0, total - personal) if doubt else 0
        return total - self.held_back

    def _count_once(self, role: int, halvings: int) -> None:
        """An address, its postcode and its phone mostly agree together, and so do a record's codes. Only the
        best of each lot counts in full."""
        best, most = NOWHERE, 0
        for line in range(self._words.lines):
            if self._roles.at[line] == role and self.likeness.at[line] * self.rarity.at[line] > most:
                best, most = line, self.likeness.at[line] * self.rarity.at[line]
        for line in range(self._words.lines):
            if self._roles.at[line] == role and line != best:
                self.rarity.at[line] >>= halvings

    def _try_swapped_names(self, one: int, other: int) -> None:
        given = self._compare(one, 0, other, 1)
        given_rarity = self._shared
        family = self._compare(one, 1, other, 0)
        if max(given, family) >= 800:
            line = 1 if given > family else 0  # the name that relatives share is taken for the family name
            self.likeness.at[line], self.rarity.at[line] = given * 9 // 10, given_rarity * 3 // 4
            self.likeness.at[1 - line], self.rarity.at[1 - line] = family * 9 // 10, self._shared * 3 // 4

    def _compare(self, one: int, line: int, other: int, other_line: int) -> int:
        """Return the likeness of two lines, and leave their shared rarity in `_shared`."""
        words, method = self._words, self.methods.at[line]
        a, a_end = words.first(one, line), words.first(one, line + 1)
        b, b_end = words.first(other, other_line), words.first(other, other_line + 1)
        self._shared = 0
        if a == a_end or b == b_end:
            return NOWHERE
        if method == WORDS:
            likeness = self._compare_texts(a, a_end, b, b_end)
            self._shared = min(self._shared, words.rare.at[line])
            return likeness
        best = 0
        for i in range(a, min(a_end, a + _MOST_SPELLED)):
            for j in range(b, min(b_end, b + _MOST_SPELLED)):
                x, y = words.words.at[i], words.words.at[j]
                if method in (GIVEN, FAMILY):
                    likeness = self._compare_names(x, y)
                else:
                    likeness = self._compare_values(method, x, y)
                if likeness <= best:
                    continue
                rarity = min(Word.rarity(x), Word.rarity(y))
                if method in (GIVEN, FAMILY):
                    if min(Word.length(x), Word.length(y)) == 1:  # an initial says little
                        rarity = min(rarity, 28)
                        likeness = likeness if i == a and j == b else likeness // 4
                    elif method == GIVEN and not (self._leads(i, a, True) and self._leads(j, b, False)):
                        likeness = likeness * 7 // 10
                if likeness > best:
                    best, self._shared = likeness, rarity
                    if best == 1000:
                        return best
        return best

    def _leads(self, at: int, first: int, of_one: bool) -> bool:
        """Tell whether a word is the first given name, or a formal name that stands for it."""
        base = self._one_base if of_one else self._other_base
        return at == first or self._words.text.at[base + Word.offset(self._words.words.at[at])] == _FORMAL

    def _compare_names(self, x: int, y: int) -> int:
        letters, text = self._letters, self._words.text
        formal = text.at[self._one_base + Word.offset(x)] == _FORMAL
        if Word.code(x) == Word.code(y):
            return 600 if formal else 1000
        other_formal = text.at[self._other_base + Word.offset(y)] == _FORMAL
        if formal and other_formal:
            return 0
        letters.choose(self._one_base, x, self._other_base, y)
        if formal or other_formal:
            shorter = min(letters.one_size, letters.other_size)
            whole = letters.one_size + letters.other_size == 2 * shorter + 1
            return 850 if whole and letters.common_end() == shorter else 0
        if min(letters.one_size, letters.other_size) == 1:
            return 900 if letters.common_start() else 0
        return letters.as_words()

    def _compare_values(self, method: int, x: int, y: int) -> int:
        if Word.code(x) == Word.code(y):
            return 1000
        if method == EXACT:
            return 0
        self._letters.choose(self._one_base, x, self._other_base, y)
        if method == SPELLING:
            return self._letters.as_codes()
        if method == EMAIL:
            return self._letters.as_emails()
        if method == PHONE:
            return self._letters.as_phones()
        if method == COORDINATE:
            return self._letters.as_coordinates()
        if method == DATE:
            return self._letters.as_dates()
        return self._letters.as_numbers() if method == NUMBER else 0

    def _compare_texts(self, a: int, a_end: int, b: int, b_end: int) -> int:
        """Return the geometric mean of the shares of the two texts that are in the other, by rarity."""
        words, left, right = self._words.words, self._left, self._right
        left.size = right.size = one_total = other_total = shared = 0
        self._mark_words(b, b_end)
        for i in range(a, a_end):
            one_total += Word.rarity(words.at[i]) + 1
            if self._take_word(words.at[i]):
                shared += Word.rarity(words.at[i]) + 1
            else:
                left.push(i)
        for j in range(b, b_end):
            other_total += Word.rarity(words.at[j]) + 1
            if self._take_word(words.at[j]):
                right.push(j)
        one_shared = other_shared = shared
        if left.size <= _MOST_SPELLED and right.size <= _MOST_SPELLED:
            for i in range(left.size):
                x, best, partner = words.at[left.at[i]], 0, 0
                for j in range(right.size):
                    if right.at[j] != NOWHERE:
                        self._letters.choose(self._one_base, x, self._other_base, words.at[right.at[j]])
                        likeness = self._letters.as_words()
                        if likeness > best:
                            best, partner = likeness, j
                if best:
                    y = words.at[right.at[partner]]
                    one_shared += Word.rarity(x) * best // 1000
                    other_shared += Word.rarity(y) * best // 1000
                    shared += min(Word.rarity(x), Word.rarity(y)) * best // 1000
                    left.at[i] = right.at[partner] = NOWHERE
        self._shared = shared
        likeness = self._roots.at[10_000 * one_shared * other_shared // (one_total * other_total)]
        if self._has_number(left, self._one_base) and self._has_number(right, self._other_base):
            return likeness * 8 // 10  # another house, volume or model
        return likeness

    def _has_number(self, places: Ints, base: int) -> bool:
        for at in range(places.size):
            place = places.at[at]
            if (
                place != NOWHERE
                and self._words.text.at[base + Word.offset(self._words.words.at[place])] <= 57
            ):
                return True
        return False

    def _mark_words(self, start: int, end: int) -> None:
        """Enter words in `_marks`. A spot is two numbers: the mark of its latest use, and a word's place."""
        self._mark += 2
        if self._mark > 1 << 30:
            self._marks.view()[:], self._mark = 0, 2
        for at in range(start, end):
            spot = 2 * (Word.code(self._words.words.at[at]) & 1023)
            while self._marks.at[spot] >= self._mark:
                spot = (spot + 2) & 2047
            self._marks.at[spot], self._marks.at[spot + 1] = self._mark, at

    def _take_word(self, word: int) -> bool:
        """Tell whether a word is among those marked and has not been taken yet, and take it."""
        spot = 2 * (Word.code(word) & 1023)
        while self._marks.at[spot] >= self._mark:
            if Word.code(self._words.words.at[self._marks.at[spot + 1]]) == Word.code(word):
                free = self._marks.at[spot] == self._mark
                self._marks.at[spot] = self._mark + 1
                return free
            spot = (spot + 2) & 2047
        return False
