# cython: wraparound=False, overflowcheck=False
"""The normal forms of many records, cut into words, with no object for a record or a word.

A record is a *row*, and each of the model's comparisons is a *line* of that row. A word is one integer: 32
bits of its hash, then 16 bits for its place in the row's text, 7 for its length and 8 for its rarity in
eighths of a bit. The hash is the same on every machine.
"""

from corral.core.columns import Bytes, Ints, Longs
from corral.core.int_map import IntMap
from corral.core.marks import LOW_HALF
from corral.matching.model import Model

_MOST_WORDS = 160  # in one line


class Words:
    def __init__(self, model: Model) -> None:
        self.lines = len(model.comparisons)
        self.rows = 0
        self.text, self.starts = Bytes(), Longs()  # row r's text is from starts[r] up to starts[r + 1]
        self.words, self.bounds = Longs(), Ints()  # line n of row r starts at bounds[r * lines + n]
        self.starts.extend_to(1)
        self.bounds.push(0)
        self.rare, self._common = Ints(), IntMap()
        for line, (name, comparison) in enumerate(model.comparisons.items()):
            self.rare.push(round(8 * comparison.rare))
            for word, rarity in model.common.get(name, {}).items():
                code = 0
                for byte in word.encode():
                    code = Word.mix(code, byte)
                self._common.put((code << 10) | line, round(8 * rarity) + 1)

    def append(self, normal: bytes) -> int:
        """Add a normal form, and return its row."""
        base, size = self.text.size, len(normal)
        self.text.extend_to(base + size)
        self.words.extend_to(self.bounds.at[self.bounds.size - 1] + size // 2 + 1)
        self.words.size = self.bounds.at[self.bounds.size - 1]
        line = start = code = 0
        for at in range(size + 1):
            byte = 10
            if at < size:
                byte = normal[at]
                self.text.at[base + at] = byte
            if byte > 32:
                code = Word.mix(code, byte)
                continue
            if start < at and start < 0x10000 and line < self.lines:
                self._add_word(line, code, start, min(at - start, 127))
            start, code = at + 1, 0
            if byte == 10 and line < self.lines:
                self.bounds.push(self.words.size)
                line += 1
        for _ in range(line, self.lines):
            self.bounds.push(self.words.size)
        self.rows += 1
        self.starts.extend_to(self.rows + 1)
        self.starts.at[self.rows] = base + size
        return self.rows - 1

    def wipe(self, row: int) -> None:
        """Overwrite a row with zeros. If it is the last, its room is used again."""
        for at in range(self.starts.at[row], self.starts.at[row + 1]):
            self.text.at[at] = 0
        for at in range(self.first(row, 0), self.first(row + 1, 0)):
            self.words.at[at] = 0

    def drop_last(self) -> None:
        self.wipe(self.rows - 1)
        self.rows -= 1
        self.text.size, self.words.size = self.starts.at[self.rows], self.first(self.rows, 0)
        self.starts.size, self.bounds.size = self.rows + 1, self.rows * self.lines + 1

    def normal_form(self, row: int) -> bytes:
        return bytes(self.text.raw[self.starts.at[row] : self.starts.at[row + 1]])

    def first(self, row: int, line: int) -> int:
        """Return where a line's words start. They end where those of the next line start."""
        return self.bounds.at[row * self.lines + line]

    def peek(self, rows: Ints) -> int:
        """Read a little of each of these rows. In a tight loop, the processor can fetch them all at once."""
        seen = 0
        for at in range(rows.size):
            seen ^= self.starts.at[rows.at[at]] ^ self.bounds.at[rows.at[at] * self.lines]
        for at in range(rows.size):
            row = rows.at[at]
            if self.first(row, 0) < self.first(row + 1, 0):
                seen ^= self.words.at[self.first(row, 0)] ^ self.words.at[self.first(row + 1, 0) - 1]
                seen ^= self.text.at[self.starts.at[row]] ^ self.text.at[self.starts.at[row + 1] - 1]
        return seen

    def line_hash(self, row: int, line: int) -> int:
        """Return a hash of all the words of a line, in any order."""
        total = 0
        for at in range(self.first(row, line), self.first(row, line + 1)):
            total += Word.code(self.words.at[at])
        return total & LOW_HALF

    def _add_word(self, line: int, code: int, start: int, length: int) -> None:
        first, end = self.bounds.at[self.bounds.size - 1], self.words.size
        if end - first >= _MOST_WORDS:
            return
        for at in range(first, end):
            if Word.code(self.words.at[at]) == code:
                return
        known = self._common.get((code << 10) | line)
        rarity = known - 1 if known else self.rare.at[line]
        self.words.at[end] = (code << 31) | (start << 15) | (length << 8) | rarity
        self.words.size = end + 1


class Word:
    """Reads the parts of a word."""

    @staticmethod
    def code(word: int) -> int:
        return word >> 31

    @staticmethod
    def offset(word: int) -> int:
        return (word >> 15) & 0xFFFF

    @staticmethod
    def length(word: int) -> int:
        return (word >> 8) & 0x7F

    @staticmethod
    def rarity(word: int) -> int:
        return word & 0xFF

    @staticmethod
    def mix(code: int, value: int) -> int:
        """Return the 32-bit hash that follows from adding a value to a hash."""
        product = ((code ^ value) & LOW_HALF) * 1_540_483_477 + 97
        return (product ^ (product >> 29)) & LOW_HALF
