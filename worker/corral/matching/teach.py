"""Corrects a model's weights and cutoff by people's verdicts, with logistic regression.

The model that was learnt with no labels is the prior, so a few verdicts move it a little and many move it
far.
"""

import numpy as np

from corral.matching.model import Model
from corral.matching.sample import Numbers, Pairs

Answer = tuple[str, str, bool]  # two ids, and whether they are the same entity

_BITS_PER_LOGIT = 2.0  # fields repeat each other, so a margin overstates the odds
_WEIGHT_SPREAD, _DIFFER_SPREAD, _CUTOFF_SPREAD = 0.12, 1.0, 5.0  # how far each may be from its prior
_ENOUGH = 10  # verdicts of each sort that confirm a cutoff


def fit_to_answers(model: Model, pairs: Pairs, same: Numbers) -> None:
    """Change the model to fit the verdicts on these pairs."""
    comparisons = list(model.comparisons.values())
    prior = np.array([*(c.weight for c in comparisons), *(c.differ for c in comparisons), model.cutoff])
    spreads = np.repeat(
        [_WEIGHT_SPREAD, _DIFFER_SPREAD, _CUTOFF_SPREAD], [len(comparisons), len(comparisons), 1]
    )
    features = np.column_stack([pairs.agreement, -pairs.difference, -np.ones(len(same))]) / _BITS_PER_LOGIT
    # The rule for relatives decides some pairs whatever the weights are, so those say nothing about them.
    held_back = pairs.held_back & (features @ prior > 0)
    if held_back.sum() >= _ENOUGH:
        model.household += round(
            float(2 * np.log2((same[held_back].sum() + 2) / ((~same[held_back]).sum() + 2))), 2
        )
    features, same = features[~held_back], same[~held_back]
    fitted = prior.copy()
    for _ in range(40):  # Newton's method, in half steps
        chances = 1 / (1 + np.exp(-np.clip(features @ fitted, -30, 30)))
        slope = features.T @ (same - chances) - (fitted - prior) / spreads**2
        curve = (features.T * (chances * (1 - chances))) @ features + np.diag(spreads**-2.0)
        fitted += np.linalg.solve(curve, slope) / 2
    for at, comparison in enumerate(comparisons):
        if comparison.kind == "given-name":  # the pairs that the rule decides must stay as they are
            model.household += max(0.0, float(fitted[len(comparisons) + at])) - comparison.differ
            model.household = round(model.household, 2)
        comparison.weight = round(max(0.0, float(fitted[at])), 2)
        comparison.differ = round(max(0.0, float(fitted[len(comparisons) + at])), 2)
    model.cutoff = round(float(fitted[-1]), 2)
    model.guessed = bool(min(same.sum(), (~same).sum()) < _ENOUGH)
