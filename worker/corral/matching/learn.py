"""Learns a model from records, with no labels.

The kinds give a first model. Each round then finds the likely matches under it, and measures on them how rare
each value is and how often each field differs. Rounds are few on purpose: with many, the matches drift to a
larger class, such as households or namesakes.
"""

import hashlib
import heapq
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import numpy as np

from corral.matching import cutoff
from corral.matching.draft import draft_model
from corral.matching.guess import is_registered
from corral.matching.kinds import EXACT, KINDS, NAMING_KINDS, PERSONAL, UNIQUE, WORDS
from corral.matching.model import Model
from corral.matching.normalise import Speller, checksum
from corral.matching.sample import Numbers, Pairs, Sample
from corral.matching.teach import Answer, fit_to_answers

SAMPLE_SIZE = 20_000
_ROUNDS = 2
_LARGEST_ENTITY = 1000
_SMALLEST_POPULATION = 256  # a table that is smaller still draws on more entities than it shows
_COMMON = 10  # the model lists a word only if so many entities have it, so that it points at nobody
_MOST_LISTED = 3000  # words of one comparison
_SURE = 3  # bits over the cutoff that make a pair a likely match
_PRIOR_PAIRS = 20  # what is known of a kind counts as much as so many pairs


def sample_of(names: Iterable[str]) -> list[str]:
    """Choose the ids of the records to learn from. The choice does not depend on their order."""
    return heapq.nsmallest(SAMPLE_SIZE, names, key=_scrambled)


def _scrambled(text: str) -> bytes:
    return hashlib.blake2s(text.encode(), digest_size=8).digest()


def learn(
    columns: Sequence[str],
    records: Mapping[str, list[str]],
    count: int,
    kinds: Mapping[str, str],
    one_per_source: Collection[str] = (),
    answers: Sequence[Answer] = (),
    show: Callable[[float], object] = lambda share: None,
) -> Model:
    """Learn from `records`, a sample of `count` records that includes all those named in `answers`.

    `kinds` holds the kinds that are not to be guessed.
    """
    records = dict(sorted(records.items(), key=lambda record: (_scrambled("\t".join(record[1])), record[0])))
    rows = list(records.values())
    model = draft_model({name: [row[at] for row in rows] for at, name in enumerate(columns)}, kinds)
    model.records, model.one_per_source = count, sorted(one_per_source)
    model.cutoff = round(math.log2(max(len(rows), _SMALLEST_POPULATION)), 2)
    if not rows or not model.comparisons:
        return model
    sample = Sample(model, columns, list(records), rows)
    _count_words(model, sample, np.arange(len(rows)))
    model.entity_size = _LARGEST_ENTITY  # until it is known, a value that many records have may be rare
    for step in range(_ROUNDS + 1):
        show(step / (_ROUNDS + 1))
        pairs = sample.candidates(model)
        if step == 0 and _find_placeholders(model, sample):
            sample.normalise(model)
            pairs = sample.candidates(model)
        if step < _ROUNDS:
            _count_words(model, sample, pairs.entities(len(rows), 2 * _SURE))
            _weigh(model, pairs)
    # In a sample an entity has only some of its records.
    model.entity_size = min(1 + (model.entity_size - 1) * count // len(rows), _LARGEST_ENTITY)
    model.cutoff = round(_cutoff(model, sample, pairs), 2)
    if answers:
        places = {name: at for at, name in enumerate(records)}
        judged = sample.compare((places[left], places[right]) for left, right, _ in answers)
        fit_to_answers(model, judged, np.array([same for _, _, same in answers]))
    return model


def _count_words(model: Model, sample: Sample, entities: Numbers) -> None:
    """Set each word's rarity by the share of entities that have it."""
    model.entity_size = round(float(np.mean(np.bincount(entities)[entities])))
    model.common = {}
    for (name, comparison), (filled, counts) in zip(
        model.comparisons.items(), sample.word_counts(entities), strict=True
    ):
        kind = KINDS[comparison.kind]
        common = {word: n for word, n in counts.most_common(_MOST_LISTED) if n >= _COMMON}
        if kind.method != WORDS:  # how often two entities share one of the other values
            others = [n for word, n in counts.items() if word not in common]
            prior = 2 if kind.method == EXACT else 2**kind.rare / 8
            shared = sum(n * (n - 1) for n in others) + prior / 2**kind.rare
            comparison.rare = round(
                min(float(kind.rare), math.log2((sum(others) * filled + prior) / shared)), 1
            )
            comparison.rare = max(comparison.rare, 0.0)
        if common and (kind.method == WORDS or not kind.identifies):
            model.common[name] = {
                word: min(comparison.rare, round(math.log2((filled + _COMMON) / n), 1))
                for word, n in sorted(common.items())
            }


def _find_placeholders(model: Model, sample: Sample) -> bool:
    """List the values that should identify an entity but that many have. Return whether there are any."""
    finder, found = sample.finder, False
    for line, (title, comparison) in enumerate(model.comparisons.items()):
        for name in model.fields_of(title) if KINDS[comparison.kind].identifies else ():
            at, spell = sample.columns.index(name), Speller(model.fields[name]).spell
            values = [row[at] for row in sample.rows]
            for value, n in Counter(values).most_common(50):
                row = values.index(value) if n >= _COMMON else -1
                alone = row >= 0 and sample.normals[row].split(b"\n")[line].decode() == spell(value) != ""
                if alone and finder.is_crowded(finder.keys.value_key(row, line)):
                    field = model.fields[name]
                    field.placeholders = sorted({*field.placeholders, checksum(spell(value))})
                    found = True
    return found


def _weigh(model: Model, pairs: Pairs) -> None:
    """Set what a difference costs by how often the field differs in pairs that match without it."""
    evidence = pairs.evidence(model)
    totals = evidence.sum(1) - model.cutoff
    degrees = np.bincount(np.r_[pairs.left, pairs.right], np.r_[totals, totals] > 0)
    shares = 1 / np.maximum(1, np.maximum(degrees[pairs.left], degrees[pairs.right]))  # of one record's say
    personal = [KINDS[c.kind].role in (PERSONAL, UNIQUE) for c in model.comparisons.values()]
    for line, comparison in enumerate(model.comparisons.values()):
        if comparison.kind in ("title", "company", "generation"):
            continue
        kind = KINDS[comparison.kind]
        usable = ~np.isnan(pairs.likeness[:, line]) & (totals - evidence[:, line] > _SURE)
        if comparison.kind == "given-name":  # the rest of a record may match a relative's as well
            usable &= (pairs.likeness[:, personal] == 1).any(1) & (totals - evidence[:, line] > 4 * _SURE)
        else:
            usable &= ~pairs.held_back
        differences = shares[usable] @ (1 - pairs.likeness[usable, line]) ** 2
        prior = _PRIOR_PAIRS * (5 if comparison.kind == "given-name" else 1)
        rate = float((differences + prior * 2**-kind.differ) / (shares[usable].sum() + prior))
        comparison.differ = round(min(-math.log2(rate), kind.differ + 2.0), 2)
        comparison.weight = round(min(1.0, max(0.1, 1.3 * (1 - rate))), 2)


def _cutoff(model: Model, sample: Sample, pairs: Pairs) -> float:
    kinds = [comparison.kind for comparison in model.comparisons.values()]
    naming = [kind in (*NAMING_KINDS, "family-name") for kind in kinds]
    likeness = np.fmin.reduce(pairs.likeness[:, naming], axis=1, initial=np.nan)
    if "given-name" in kinds:
        # A person's fields are so well known that the odds against a random pair are nearly the right cutoff.
        # The histogram raises it only if it shows many strangers well above that.
        odds = math.log2(max(model.records / model.entity_size, _SMALLEST_POPULATION))
        return odds + max(0, cutoff.shift_by_valley(pairs, len(sample), likeness, 0, 14) - 6)
    if all(sample.sources):
        return model.cutoff + cutoff.shift_by_runners_up(pairs, sample.sources)
    shift = _follow_registered_numbers(model, pairs)
    return model.cutoff + (
        cutoff.shift_by_valley(pairs, len(sample), likeness, -18, 60) if shift is None else shift
    )


def _follow_registered_numbers(model: Model, pairs: Pairs) -> float | None:
    """Take a number such as a barcode as the answer, for the pairs that have it on both sides.

    Return the rise of the cutoff that suits the other fields, or None if there are too few such pairs.
    """
    for line, (title, comparison) in enumerate(model.comparisons.items()):
        if comparison.kind == "identifier" and any(map(is_registered, model.fields_of(title))):
            same, different = pairs.likeness[:, line] == 1, pairs.likeness[:, line] == 0
            if min(same.sum(), different.sum()) >= _COMMON:
                known, without = same | different, pairs.margins - pairs.evidence(model)[:, line]
                comparison.weight, comparison.differ = 1.0, comparison.rare
                return cutoff.shift_by_labels(without[known], same[known])
    return None
