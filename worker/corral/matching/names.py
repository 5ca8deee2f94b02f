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
    """Map every given name that the `nicknames` package knows to the names that it is short for."""
    from nicknames import NickNamer

    known = NickNamer()
    return {plain(name): list[str]() for name in known.nickname_lookup} | {
        plain(short): sorted(plain(name).replace(" ", "") for name in names)
        for short, names in known.canonical_lookup.items()
    }


def is_given_name(word: str) -> bool:
    return word in _formal_names()


@functools.lru_cache(1 << 15)
def _words(value: str) -> tuple[tuple[str, ...], str]:
    """Return the words of a name without its titles, and its generation."""
    spelled = plain(_SYLLABLE.sub(" ", anyascii(value)) if _FAMILY_FIRST.search(value) else value)
    if is_blank(spelled):
        return (), ""
    words = [word for word in spelled.split() if word not in _TITLES]
    for word in words[1:]:
        if word in _GENERATIONS:
            return tuple(other for other in words if other != word), _GENERATIONS[word]
    return tuple(words), ""


def _split(whole: str) -> tuple[tuple[str, ...], tuple[str, ...], str]:
    before, _, after = whole.partition(",")
    words, generation = _words(before)
    if plain(after) in _GENERATIONS:
        generation = _GENERATIONS[plain(after)]
    elif (given := _words(after))[0]:
        return given[0], words, generation or given[1]
    if _FAMILY_FIRST.match(whole):
        return words[1:], words[:1], generation
    return words[:-1], words[-1:], generation


def person(wholes: list[str], givens: list[str], families: list[str], suffixes: list[str]) -> list[str]:
    """Return the given names, the family names and the generation. A word that is repeated counts once."""
    given: list[str] = []
    family: list[str] = []
    generation = _GENERATIONS.get(plain(suffixes[0]), "") if suffixes else ""
    for values, words in ((givens, given), (families, family)):
        for value in values:
            found, suffix = _words(value)
            words += found
            generation = generation or suffix
    for whole in wholes:
        first, last, suffix = _split(whole)
        known = given + family
        (given if family else family).extend(word for word in last if word not in known)
        given += [word for word in first if word not in known]
        generation = generation or suffix
    if given:
        given += [FORMAL + name for name in _formal_names().get(given[0], ())[:_MOST_FORMAL_NAMES]]
    return [" ".join(given), " ".join(family), generation]
