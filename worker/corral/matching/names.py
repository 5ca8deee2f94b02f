"""A person's name, from whichever of its parts a record has, as given names, family names and generation."""

import functools
import re

from anyascii import anyascii

from corral.matching.spelling import is_blank, plain

FORMAL = "~"  # marks a name that the first given name is short for
_MOST_FORMAL_NAMES = 6
_TITLE_WORDS = (
    "mr mrs ms miss mx dr prof professor sir dame lady lord rev reverend hon herr frau mme mlle phd esq"
)
_TITLES = frozenset(_TITLE_WORDS.split())
_GENERATIONS = {"jr": "jr", "jnr": "jr", "junior": "jr", "ii": "jr", "sr": "sr", "snr": "sr", "senior": "sr"}
_GENERATIONS |= {"iii": "iii", "iv": "iv"}
_SYLLABLE = re.compile(r"(?<=[a-z])(?=[A-Z])")
_FAMILY_FIRST = re.compile("[\u3400-\u9fff\uac00-\ud7af]")  # Chinese characters and Hangul


@functools.cache
def _formal_names() -> dict[str, list[str]]:
    """Map every given name that the `nicknames` package knows to the marked names that it is short for."""
    from nicknames import NickNamer

    known = NickNamer()
    return {plain(name): list[str]() for name in known.nickname_lookup} | {
        plain(short): sorted(FORMAL + plain(name).replace(" ", "") for name in names)[:_MOST_FORMAL_NAMES]
        for short, names in known.canonical_lookup.items()
    }


def is_given_name(word: str) -> bool:
    return word in _formal_names()


def _add_words(value: str, words: list[str]) -> str:
    """Add the words of a name without its titles, and return its generation."""
    by_syllables = not value.isascii() and _FAMILY_FIRST.search(value)
    spelled = plain(_SYLLABLE.sub(" ", anyascii(value)) if by_syllables else value)
    generation, start = "", len(words)
    for word in () if is_blank(spelled) else spelled.split():
        if len(words) > start and word in _GENERATIONS:
            generation = _GENERATIONS[word]
        elif word not in _TITLES or word == spelled:  # alone, Lord is a family name
            words.append(word)
    return generation


def _split(whole: str) -> tuple[list[str], list[str], str]:
    before, _, after = whole.partition(",")
    words, given = list[str](), list[str]()
    generation = _add_words(before, words)
    if plain(after) in _GENERATIONS:
        generation = _GENERATIONS[plain(after)]
    elif after and plain(after) not in _TITLES:
        generation = _add_words(after, given) or generation
    if given:
        return given, words, generation
    if _FAMILY_FIRST.match(whole):
        return words[1:], words[:1], generation
    return words[:-1], words[-1:], generation


def person(wholes: list[str], givens: list[str], families: list[str], suffixes: list[str]) -> list[str]:
    """Return the given names, the family names and the generation. A word that is repeated counts once."""
    given: list[str] = []
    family: list[str] = []
    generation = _GENERATIONS.get(plain(suffixes[0]), "") if suffixes else ""
    for value in givens:
        if plain(value) not in _TITLES:
            generation = _add_words(value, given) or generation
    for value in families:
        generation = _add_words(value, family) or generation
    for whole in wholes:
        first, last, suffix = _split(whole)
        known = given + family
        (given if family else family).extend([word for word in last if word not in known])
        given += [word for word in first if word not in known]
        generation = generation or suffix
    if given:
        given += _formal_names().get(given[0], ())
    return [" ".join(given), " ".join(family), generation]
