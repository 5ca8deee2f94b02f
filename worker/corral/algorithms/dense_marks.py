"""The marked clusterings of Dense, the paper's OPT-hat.

A clustering is an array of labels over vertices in order of arrival. A cluster's label is its earliest
vertex, which also settles ties in size.
"""

import numpy as np

from corral.algorithms.dense_theory import Quotas
from corral.offline.problem import Integers

NONE = -1


def largest_first(labels: Integers) -> Integers:
    """The clusters, leaving out NONE."""
    clusters, sizes = np.unique(labels[labels != NONE], return_counts=True)
    return clusters[np.argsort(-sizes, kind="stable")]


def half_containing(old: Integers, new: Integers, count: int) -> Integers:
    """For each of `count` old labels, the new cluster that holds more than half of it, or NONE."""
    known = old != NONE
    cells, shared = np.unique(old[known] * len(new) + new[known], return_counts=True)
    inner, outer = np.divmod(cells, len(new))
    most = 2 * shared > np.bincount(old[known], minlength=count)[inner]
    containing = np.full(count, NONE, np.int64)
    containing[inner[most]] = outer[most]
    return containing


def marked(solution: Integers, previous: Integers | None, quotas: Quotas, cap: int | None) -> Integers:
    """The marked clusters of a near-optimal clustering, and singletons for the rest.

    `previous` is the last marked clustering, with NONE for the vertices that were not in it. With a `cap`,
    the clusters that the paper marks come first, and the largest of the others make up the number.
    """
    ranked = largest_first(solution)
    if previous is None:
        marks = ranked[: min(quotas.first, len(ranked))]
    else:
        carried = largest_first(previous)[: min(quotas.carried, len(previous))]
        containing = half_containing(previous, solution, int(previous.max()) + 1)
        marks = np.concatenate([containing[carried], ranked[: min(quotas.fresh, len(ranked))]])
    if cap is not None:
        ranked = ranked[np.bincount(solution)[ranked] > 1]
        marks = ranked[np.argsort(~np.isin(ranked, marks), kind="stable")][:cap]
    return np.where(np.isin(solution, marks), solution, np.arange(len(solution)))
