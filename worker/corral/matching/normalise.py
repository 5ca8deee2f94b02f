"""Turns a record's fields into its normal form: one line of words for each of the model's comparisons.

The normal form is stored with the record. The libraries' tables change between versions, so it is never
worked out again unless the model changes.
"""

import re
import zlib
from collections.abc import Callable, Sequence

from corral.matching import dates
from corral.matching.kinds import (
    ALL_WORDS,
    DATE_KINDS,
    DATE_PARTS,
    IGNORE,
    KINDS,
    NAME_PARTS,
    TEXT_KINDS,
    WORDS,
)
from corral.matching.model import Field, Model
from corral.matching.names import person
from corral.matching.spelling import SPELLERS, is_blank, plain, text

_MOST_CHARACTERS = 2000  # of one value; the rest is stored, but not compared
_DATE_SPELLERS = {"year": dates.year, "month": dates.month, "day": dates.day}
_CHECKSUM = re.compile(r"#[0-9a-f]{8}")


def checksum(spelled: str) -> str:
    """Return what stands for a learnt placeholder in a model. The value itself may be somebody's own."""
    return f"#{zlib.crc32(spelled.encode()):08x}"


class Speller:
    """Spells one field's values."""

    def __init__(self, field: Field) -> None:
        self._parse: Callable[[str], str | None] = (SPELLERS | _DATE_SPELLERS).get(field.kind, text)
        if field.kind in DATE_KINDS:
            self._parse = dates.known_day_first_date if field.day_first else dates.known_date
        self._joiner = " " if field.kind not in KINDS or KINDS[field.kind].method == WORDS else ""
        self._placeholders: set[str] = set()
        self._placeholders = {
            value if _CHECKSUM.fullmatch(value) else checksum(self.spell(value))
            for value in field.placeholders
        }

    def spell(self, value: str) -> str:
        """Return nothing for a placeholder. A value that is not of the field's kind is spelled as text."""
        if len(value) > _MOST_CHARACTERS:
            value = value[:_MOST_CHARACTERS]
        if not value or (len(value) < 16 and not value[-1].isdigit() and is_blank(plain(value))):
            return ""
        spelled = self._parse(value)
        if spelled is None:
            spelled = self._joiner.join(plain(value).split())
        return "" if self._placeholders and checksum(spelled) in self._placeholders else spelled


class Normaliser:
    """It takes a record as a list of values, in the order of `columns`, with "" for a missing value."""

    def __init__(self, model: Model, columns: Sequence[str]) -> None:
        places = {name: at for at, name in enumerate(model.comparisons)}
        # In the model's order, so that the order of a file's columns does not matter.
        known = [(columns.index(name), field) for name, field in model.fields.items() if name in columns]
        self._count = len(places)
        self._names = [
            (at, (0, 1, 1, 2, 3)[NAME_PARTS.index(kind)], Speller(field) if field.placeholders else None)
            for kind in NAME_PARTS
            for at, field in known
            if field.kind == kind
        ]
        self._plain: list[tuple[int, int, Speller]] = []
        self._dates: dict[int, list[tuple[int, int, Speller]]] = {}
        self._all_words = places.get(ALL_WORDS, -1)
        self._texts = [places[name] for name, c in model.comparisons.items() if c.kind in TEXT_KINDS]
        for at, field in known:
            if field.kind == IGNORE or field.kind in NAME_PARTS:
                continue
            place = places[field.comparison]
            if field.kind in DATE_PARTS and model.comparisons[field.comparison].kind == "date":
                self._dates.setdefault(place, []).append((at, DATE_PARTS.index(field.kind), Speller(field)))
            else:
                self._plain.append((at, place, Speller(field)))

    def normal_form(self, values: list[str]) -> bytes:
        lines = [""] * self._count
        if self._names:
            parts: list[list[str]] = [[], [], [], []]
            for at, part, speller in self._names:
                value = values[at]
                if value and (speller is None or speller.spell(value)):
                    parts[part].append(value[:_MOST_CHARACTERS])
            lines[0], lines[1], lines[2] = person(parts[0], parts[1], parts[2], parts[3])
        for at, place, speller in self._plain:
            if spelled := speller.spell(values[at]):
                lines[place] = f"{lines[place]} {spelled}" if lines[place] else spelled
        for place, fields in self._dates.items():
            digits = ["0000", "00", "00"]
            for at, part, speller in fields:
                digits[part] = speller.spell(values[at]).replace(" ", "") or digits[part]
            joined = dates.date("".join(digits))
            lines[place] = lines[place] or ("".join(digits).strip("0") if joined is None else joined)
        if self._all_words >= 0:
            lines[self._all_words] = " ".join([lines[line] for line in self._texts if lines[line]])
        return "\n".join(lines).encode()
