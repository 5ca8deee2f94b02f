"""The model that follows from the fields' kinds alone, before any pair has been looked at."""

import itertools
from collections.abc import Mapping, Sequence

from corral.matching import dates
from corral.matching.guess import guess_kinds
from corral.matching.kinds import (
    ALL_WORDS,
    DATE_KINDS,
    DATE_PARTS,
    IGNORE,
    KINDS,
    NAME_COMPARISONS,
    NAME_PARTS,
    TEXT_KINDS,
)
from corral.matching.model import Comparison, Field, Model
from corral.matching.normalise import Speller

_POOLED = (
    "phone",
    "email",
    "website",
    "address",
    "company",
)  # all the fields of such a kind are compared as one
_LOOKED_AT = 2000  # records


def draft_fields(columns: Mapping[str, Sequence[str]], chosen: Mapping[str, str]) -> dict[str, Field]:
    """`columns` holds each field's values for the same records, and `chosen` the kinds that the user gave."""
    return {
        name: Field(
            kind, chosen=name in chosen, day_first=kind in DATE_KINDS and dates.is_day_first([*columns[name]])
        )
        for name, kind in guess_kinds(columns, chosen).items()
    }


def draft_model(columns: Mapping[str, Sequence[str]], chosen: Mapping[str, str]) -> Model:
    fields = draft_fields(columns, chosen)
    kinds = {name: field.kind for name, field in fields.items()}
    comparisons = {}
    if of_people := any(kind in NAME_PARTS for kind in kinds.values()):
        comparisons = {name: _comparison(kind) for name, kind in NAME_COMPARISONS.items()}
    for names in _groups(fields, columns):
        title, kind = " + ".join(names), kinds[names[0]]
        if title in (*NAME_COMPARISONS, ALL_WORDS):
            title += " field"
        if {kinds[name] for name in names} >= {"year", "month"}:
            kind = "date"
        comparisons[title] = _comparison(kind if kind in KINDS else "code")
        for name in names:
            fields[name].comparison = title
    if not of_people and sum(comparison.kind in TEXT_KINDS for comparison in comparisons.values()) > 1:
        comparisons[ALL_WORDS] = _comparison("long-text")
    return Model(cutoff=0, fields=fields, comparisons=comparisons)


def _comparison(kind: str) -> Comparison:
    return Comparison(kind, 1.0, float(KINDS[kind].differ), float(KINDS[kind].rare))


def _groups(fields: dict[str, Field], columns: Mapping[str, Sequence[str]]) -> list[list[str]]:
    """Put together the fields that hold the same thing, so that it is found anywhere and counts once."""
    names = [name for name, field in fields.items() if field.kind not in (IGNORE, *NAME_PARTS)]
    step = 1 + max(map(len, columns.values()), default=0) // _LOOKED_AT
    words = {
        name: [
            frozenset(spelled.split()) for spelled in map(Speller(fields[name]).spell, columns[name][::step])
        ]
        for name in names
    }
    groups = {name: [name] for name in names}
    kinds = [fields[name].kind for name in names]
    has_parts = all(kinds.count(part) == 1 for part in ("year", "month")) and kinds.count("day") == 1
    for one, other in itertools.combinations(names, 2):
        pair = {fields[one].kind, fields[other].kind}
        if groups[one] is groups[other]:
            continue
        if has_parts and pair <= {*DATE_PARTS, "date"}:
            together = "date" not in pair or not any(
                a and b for a, b in zip(words[one], words[other], strict=True)
            )
        elif len(pair) == 1 and pair <= {*_POOLED}:
            together = True
        else:
            together = (len(pair) == 1 or pair <= {*TEXT_KINDS}) and _hold_the_same(words[one], words[other])
        if together:
            joined = sorted(
                groups[one] + groups[other], key=lambda n: ([*KINDS, *DATE_PARTS].index(fields[n].kind), n)
            )
            groups |= dict.fromkeys(joined, joined)
    return [group for name, group in groups.items() if group[0] == name]


def _hold_the_same(one: list[frozenset[str]], other: list[frozenset[str]]) -> bool:
    """Tell whether one field repeats the other, or the two are different sources' names for one field."""
    both = [(a, b) for a, b in zip(one, other, strict=True) if a and b]
    if both:
        return len(both) >= 10 and sum(
            2 * len(a & b) >= 0.6 * (len(a) + len(b)) for a, b in both
        ) > 0.8 * len(both)
    if sum(map(bool, one)) + sum(map(bool, other)) < 0.5 * len(one):
        return False
    vocabulary, other_vocabulary = frozenset[str]().union(*one), frozenset[str]().union(*other)
    return len(vocabulary & other_vocabulary) > 0.2 * min(len(vocabulary), len(other_vocabulary))
