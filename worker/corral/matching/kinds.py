"""The kinds of field, and what is known about each before any data is seen.

Weights are in bits: one bit doubles the odds that two records are the same entity.
"""

from dataclasses import dataclass

from corral.core.errors import SettingsError, excerpt

# How two values are compared. The compiled modules copy these numbers into C.
EXACT, SPELLING, PHONE, DATE, NUMBER, GIVEN, FAMILY, WORDS, COORDINATE, EMAIL = range(10)

# What a field says about a person. People who live together share all that is HOME.
OTHER, MINOR, HOME, PERSONAL, UNIQUE, DECISIVE = range(6)

NO_LIMIT = 255  # the highest rarity that a word can have, in eighths of a bit


@dataclass(frozen=True)
class Kind:
    method: int
    rare: float  # the most that agreement on a rare value weighs
    differ: float  # what a plain difference costs
    role: int = OTHER
    identifies: bool = False  # few entities share one value, unless it is a placeholder
    combines: bool = False  # too common to look records up by, except together with another field


KINDS = {
    "given-name": Kind(GIVEN, 10, 7, DECISIVE, combines=True),
    "family-name": Kind(FAMILY, 13, 5, combines=True),
    "generation": Kind(EXACT, 1, 12, DECISIVE),
    "gender": Kind(EXACT, 1, 4),
    "company": Kind(WORDS, 16, 10, combines=True),
    "title": Kind(WORDS, 16, 10, combines=True),
    "date": Kind(DATE, 14, 5, PERSONAL, combines=True),
    "event-date": Kind(DATE, 6, 1, MINOR),
    "year": Kind(EXACT, 5, 4, combines=True),
    "phone": Kind(PHONE, 18, 2, HOME, identifies=True),
    "email": Kind(EMAIL, 18, 2, PERSONAL, identifies=True),
    "website": Kind(EXACT, 14, 3, HOME, identifies=True),
    "address": Kind(WORDS, 16, 3, HOME, identifies=True, combines=True),
    "postcode": Kind(SPELLING, 12, 2, HOME, combines=True),
    "place": Kind(WORDS, 9, 2, HOME, combines=True),
    "identifier": Kind(SPELLING, 20, 5, UNIQUE, identifies=True),
    "code": Kind(EXACT, 6, 1.5, MINOR),
    "number": Kind(NUMBER, 5, 1, MINOR),
    "coordinate": Kind(COORDINATE, 5, 4, HOME),
    "short-text": Kind(WORDS, 10, 2, combines=True),
    "long-text": Kind(WORDS, 14, 2),
}

# Fields of these kinds are put together with others before they are compared.
NAME_PARTS = ("name", "given-name", "middle-name", "family-name", "generation")
DATE_KINDS = ("date", "event-date")  # the second is of something that happened to a person, such as an order
DATE_PARTS = ("year", "month", "day")
IGNORE = "ignore"
FIELD_KINDS = tuple(dict.fromkeys([*NAME_PARTS, *KINDS, *DATE_PARTS, IGNORE]))

# These three comparisons take their values from all the fields that hold a person's name.
NAME_COMPARISONS = {"given name": "given-name", "family name": "family-name", "generation": "generation"}
# This comparison takes the words of all the text fields, so it finds a value that is in the wrong field.
ALL_WORDS = "all words"
TEXT_KINDS = ("company", "title", "short-text", "long-text")
# A comparison of one of these kinds says what the entity is called.
NAMING_KINDS = ("given-name", "company", "title")

_SYNONYMS = {
    "first-name": "given-name",
    "last-name": "family-name",
    "surname": "family-name",
    "full-name": "name",
    "person": "name",
    "text": "short-text",
    "id": "identifier",
    "url": "website",
    "zip": "postcode",
}


def field_kind(text: str) -> str:
    """Return the kind that a user means, or raise an error that lists the kinds."""
    name = text.strip().lower().replace("_", "-").replace(" ", "-")
    name = _SYNONYMS.get(name, name)
    if name not in FIELD_KINDS:
        raise SettingsError(
            f"{excerpt(text)} is not a kind of field; choose from {', '.join(FIELD_KINDS)}", setting="field"
        )
    return name
