"""The names that matchers give their columns, in lower case and without punctuation."""

import re
from collections.abc import Iterator, Sequence

_SIDES = [
    ("l", "r"),
    ("left", "right"),
    ("1", "2"),
    ("0", "1"),
    ("a", "b"),
    ("x", "y"),
    ("u", "v"),
    ("i", "j"),
    ("source", "target"),
    ("source", "destination"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("from", "to"),
    ("start", "end"),
    ("first", "second"),
    ("ltable", "rtable"),
]
PARTNERS_OF_ID = re.compile(r"(match(ed)?|duplicate|dup|neighbou?r|other|candidate)(id)?")

# What is left of two names without their sides, best first. `uniqueid` leads because Splink keeps the
# records' own columns beside it, and some of those are ids too.
ID_STEMS = [
    re.compile(r"uniqueid"),
    re.compile(r"(node|vertex|record|rec|item|entity)?(id)?|uid|uuid|guid|key|level|index|idx"),
    re.compile(r".*(id|key)"),
    re.compile(r"indexlevel|unnamed"),
]
SOURCE_STEMS = [re.compile(r"sourcedataset"), re.compile(r"source|dataset|datasource|sourcename|table")]
LIKELY_SOURCES = re.compile(
    r"(data|record)?(source|src|origin|system|dataset|table|database|db|file|provider|catalog)"
    r"(system|dataset|table|db|file|name|code|type|id)?"
)
POSSIBLE_SOURCES = re.compile(
    r".*(source|system|dataset|shop|store|site|feed|vendor|supplier|tenant|channel|platform|app|list|registry"
    r"|repo|schema|namespace|collection|ds)(name|code|id)?"
)
RECORD_FIELDS = re.compile(
    r".*(name|title|mail|phone|address|street|city|country|zip|postcode|dob|date|text)"
)
OUTCOMES = re.compile(
    r"p|pr|y|yhat|(prob|pred|conf(?!lict|ig)).*|match(ed)?|output|outcome|result|posterior|likelihood"
)
SHORT_SCORES = re.compile(r"(p|prob|proba|probability)(match|dup|duplicate)")
SCORES = [
    re.compile(
        r"(match|similarity|confidence)?(score|probability|prob|proba)|weight|similarity|sim|confidence"
        f"|{SHORT_SCORES.pattern}"
    ),
    re.compile(r"(?!matchweight).*(score|probability|similarity|confidence|weight|cosine|jaccard).*"),
    re.compile(r"matchweight"),
]
NOT_SCORES = re.compile(r".*(distance|dissimilar|error|nonmatch|mismatch|threshold|cutoff|rank).*")
VERDICTS = re.compile(
    r"(human|manual|clerical|review(er)?|final)?(verdict|judge?ment|decision|label|answer)"
    r"|is(match|same|duplicate|dup)|clericalmatchscore"
)
_JOIN_MARKS = ("right", "r", "1", "2", "y", "b", "other", "match", "matched", "dup", "candidate")
_MADE_UP = re.compile(r"(|v|x|c|f|col|column|field|var)([01])")
ENTITIES = re.compile(
    r"(true|truth|gold)?(entity|cluster|group|community|class|label)(id)?|truth|trueid|goldid"
)


def score_rank(key: str) -> int | None:
    """Return how surely a name is the score's. The surest rank is 0."""
    if NOT_SCORES.fullmatch(key):
        return None
    return next((rank for rank, names in enumerate(SCORES) if names.fullmatch(key)), None)


def made_up(keys: Sequence[str]) -> bool:
    """Tell whether the names only count the columns, as `V1`, `V2`, `V3` and `_c0`, `_c1` do."""
    keys = [key for key in keys if key]
    first = _MADE_UP.fullmatch(keys[0]) if keys else None
    return bool(first and keys == [f"{first[1]}{at + int(first[2])}" for at in range(len(keys))])


def sided(keys: Sequence[str]) -> list[tuple[str, int, int]]:
    """Find the columns whose names differ only in their side, as (rest of the name, left, right)."""
    found = list(marked_on_both_sides(keys))
    taken = {column for _, *pair in found for column in pair}
    free = {key: column for column, key in enumerate(keys) if key and column not in taken}
    for key, left in free.items():  # a join marks only the names of its right side
        marked = {name for mark in _JOIN_MARKS for name in (key + mark, mark + key)}
        found += [(key, left, free[name]) for name in sorted(marked & free.keys()) if score_rank(key) is None]
    return found


def marked_on_both_sides(keys: Sequence[str]) -> Iterator[tuple[str, int, int]]:
    columns: dict[str, list[int]] = {}
    for column, key in enumerate(keys):
        columns.setdefault(key, []).append(column)
    for left, key in enumerate(keys):
        for one, other in _SIDES:
            at = key.find(one)
            while at >= 0:
                before, after = key[:at], key[at + len(one) :]
                for right in columns.get(before + other + after, ())[:2]:
                    yield before + after, left, right
                at = key.find(one, at + 1)
        if "id" in columns and PARTNERS_OF_ID.fullmatch(key):
            yield "anid", columns["id"][0], left


def best_pairs(keys: Sequence[str], stems: Sequence[re.Pattern[str]]) -> list[tuple[int, int]]:
    """Return the pairs of columns under the first of `stems` that has any."""
    found = sided(keys)
    tiers = (sorted({(left, right) for rest, left, right in found if stem.fullmatch(rest)}) for stem in stems)
    return next(filter(None, tiers), [])
