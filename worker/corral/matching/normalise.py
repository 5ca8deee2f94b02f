"""Turns a record's fields into its normal form: one line of words for each of the model's comparisons.

The normal form is stored with the record. The libraries' tables change between versions, so it is never
worked out again unless the model changes.
"""

import functools
from collections.abc import Callable, Sequence

from corral.matching import dates, spelling
from corral.matching.kinds import ALL_WORDS, DATE_PARTS, IGNORE, KINDS, NAME_PARTS, TEXT_KINDS, WORDS
from corral.matching.model import Field, Model
from corral.matching.names import person

_MOST_CHARACTERS = 2000  # of one value; the rest is stored, but not compared
_REPEATING_KINDS = ("date", "year", "month", "day", "place", "postcode", "code", "gender")
_DATE_SPELLERS = {"year": dates.year, "month": dates.month, "day": dates.day}


def speller(field: Field) -> Callable[[str], str]:
    """Return the function that spells this field's values. It returns nothing for a placeholder."""
    parse: Callable[[str], str | None] = (spelling.SPELLERS | _DATE_SPELLERS).get(field.kind, spelling.text)
    if field.kind == "date":
        parse = functools.partial(dates.date, day_first=field.day_first)
    joiner = " " if field.kind not in KINDS or KINDS[field.kind].method == WORDS else ""
    placeholders: set[str] = set()

    def spell(value: str) -> str:
        value = value[:_MOST_CHARACTERS]
        if len(value) < 20 and not value[-1:].isdigit() and spelling.is_blank(spelling.plain(value)):
            return ""
        spelled = parse(value)
        if spelled is None:
            spelled = joiner.join(spelling.plain(value).split())
        return "" if spelled in placeholders else spelled

    placeholders.update([spell(value) for value in field.placeholders])
    return functools.lru_cache(1 << 15)(spell) if field.kind in _REPEATING_KINDS else spell


class Normaliser:
    """It takes a record as a list of values, in the order of `columns`, with "" for a missing value."""

    def __init__(self, model: Model, columns: Sequence[str]) -> None:
        places = {name: at for at, name in enumerate(model.comparisons)}
        # In the model's order, so that the order of a file's columns does not matter.
        known = [(columns.index(name), field) for name, field in model.fields.items() if name in columns]
        self._count = len(places)
        self._names = [
            (at, (0, 1, 1, 2, 3)[NAME_PARTS.index(kind)], speller(field) if field.placeholders else None)
            for kind in NAME_PARTS
            for at, field in known
            if field.kind == kind
        ]
        self._plain: list[tuple[int, int, Callable[[str], str]]] = []
        self._dates: dict[int, list[tuple[int, int, Callable[[str], str]]]] = {}
        self._all_words = places.get(ALL_WORDS, -1)
        self._texts = [places[name] for name, c in model.comparisons.items() if c.kind in TEXT_KINDS]
        for at, field in known:
            if field.kind == IGNORE or field.kind in NAME_PARTS:
                continue
            place = places[field.comparison]
            if field.kind in DATE_PARTS and model.comparisons[field.comparison].kind == "date":
                self._dates.setdefault(place, []).append((at, DATE_PARTS.index(field.kind), speller(field)))
            else:
                self._plain.append((at, place, speller(field)))

    def normal_form(self, values: Sequence[str]) -> bytes:
        lines = [""] * self._count
        if self._names:
            parts: list[list[str]] = [[], [], [], []]
            for at, part, check in self._names:
                if values[at] and (check is None or check(values[at])):
                    parts[part].append(values[at][:_MOST_CHARACTERS])
            lines[:3] = person(parts[0], parts[1], parts[2], parts[3])
        for at, place, spell in self._plain:
            if values[at] and (spelled := spell(values[at])):
                lines[place] = f"{lines[place]} {spelled}" if lines[place] else spelled
        for place, fields in self._dates.items():
            digits = ["0000", "00", "00"]
            for at, part, spell in fields:
                digits[part] = spell(values[at]).replace(" ", "") or digits[part]
            lines[place] = lines[place] or dates.date("".join(digits)) or "".join(digits).strip("0")
        if self._all_words >= 0:
            lines[self._all_words] = " ".join([lines[place] for place in self._texts if lines[place]])
        return "\n".join(lines).encode()
