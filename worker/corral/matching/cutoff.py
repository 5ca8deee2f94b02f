"""Finds the cutoff with no labels, from how the margins of candidate pairs are spread.

Pairs would be a poor thing to count, since one large entity has most of them. So this counts *links*: the
pairs that join two groups when all pairs are taken from the best down. An entity of n records has n - 1 links
inside it and one link to its nearest stranger. The strangers' links make a hump with a tail that falls about
exponentially, and the matches show as a valley or a knee in the logarithm of the histogram.
"""

import math

import numpy as np

from corral.matching.sample import Numbers, Pairs

_FEWEST_LINKS = 40  # fewer than this show no shape
_SMOOTHING = 2.5  # bits
_SHALLOWEST = 0.25  # a dip in the log histogram that is less deep than this is noise


def shift_by_valley(pairs: Pairs, count: int, naming: Numbers, lowest: float, highest: float) -> float:
    """Return how many bits the cutoff should rise, from `lowest` to `highest`.

    `naming` is each pair's likeness in what its records are called.
    """
    links = _links(pairs, count)
    if len(links) < _FEWEST_LINKS:
        return 0.0
    margins, alike = pairs.margins[links], np.nan_to_num(naming[links]) > 0.8
    if (valley := _valley(margins, alike, lowest, highest, _SHALLOWEST)) is not None:
        return valley
    if alike.mean() > 0.5:  # there is one hump, and it is of matches
        return float(np.clip(np.quantile(margins, 0.03), lowest, 0))
    return float(np.clip(np.quantile(margins, 0.95), 0, highest)) if alike.mean() < 0.1 else 0.0


def _valley(
    margins: Numbers, alike: Numbers, lowest: float, highest: float, shallowest: float
) -> float | None:
    """Return the middle of the deepest dip in the logarithm of the margins' histogram, if there is one."""
    grid = np.arange(math.floor(np.quantile(margins, 0.002)), np.sort(margins)[-3] + 1)
    counts = np.bincount(
        np.clip(np.round(margins - grid[0]), 0, len(grid) - 1).astype(int), minlength=len(grid)
    )
    heights = np.log(np.exp(-0.5 * ((grid[:, None] - grid) / _SMOOTHING) ** 2) @ counts + 2)
    depths = _upper_hull(heights) - heights - 1.5 * np.exp(-heights / 2)  # less the noise of small counts
    depths[(grid < lowest) | (grid > highest)] = -1
    # A dip with few strangers below it lies among the matches, between one kind of mistake and the next.
    below = margins[None, :] < grid[:, None]
    depths[(below & alike).sum(1) > 0.5 * below.sum(1)] = -1
    if depths.max() > shallowest:
        return float(np.mean(grid[(depths > 0.9 * depths.max()) & (abs(grid - grid[depths.argmax()]) < 10)]))
    return None


def shift_by_runners_up(pairs: Pairs, sources: list[int]) -> float:
    """Return how many bits the cutoff should rise, where no source has duplicates.

    A record has at most one match in each source. So its second-best candidate there is a stranger, and shows
    what the best candidate of a record with no match looks like. The cutoff with the best F1 follows.
    Where many records have no match, their links make a hump of their own, and the valley is the better
    guide.
    """
    ranked: dict[tuple[int, int], list[float]] = {}
    links = []
    taken: set[tuple[int, int]] = set()
    order = np.argsort(-pairs.margins, kind="stable")
    for one, other, margin in zip(
        *(c[order].tolist() for c in (pairs.left, pairs.right, pairs.margins)), strict=True
    ):
        ends = (one, sources[other]), (other, sources[one])
        if taken.isdisjoint(ends):
            taken.update(ends)
            links.append((margin, ends))
        else:
            for end in ends:
                if end in taken:
                    ranked.setdefault(end, [margin])
    seconds = np.sort([ranked[end][0] for _, ends in links for end in ends if end in ranked])
    if min(len(links), len(seconds)) < _FEWEST_LINKS:
        return 0.0
    best = np.sort([margin for margin, _ in links])
    strangers = min(len(best), int(np.searchsorted(best, np.quantile(seconds, 0.5), "right")) / 0.5)
    false = strangers * (1 - np.searchsorted(seconds, best) / len(seconds))
    found = len(best) - np.arange(len(best))
    scores = (found - false) / (found + max(len(best) - strangers, 1))
    nearly_best = best[scores >= scores.max() - 0.003]
    shift = float(nearly_best[0] + nearly_best[-1]) / 2
    valley = _valley(best, np.zeros(len(best), bool), shift, float(best[-1]), 2 * _SHALLOWEST)
    return shift if valley is None else (shift + 2 * valley) / 3


def shift_by_labels(margins: Numbers, same: Numbers) -> float:
    """Return how many bits the cutoff should rise to give the best F1 on pairs whose answers are known."""
    order = np.argsort(-margins, kind="stable")
    margins, found = margins[order], np.cumsum(same[order])
    scores = found / (np.arange(1, len(found) + 1) + found[-1])
    last = int(np.argmax(scores * (margins > np.append(margins[1:], -np.inf))))  # equal margins go together
    return float(margins[last : last + 2].mean())


def _links(pairs: Pairs, count: int) -> Numbers:
    parents, links = list(range(count)), []

    def root(record: int) -> int:
        while parents[record] != record:
            parents[record] = parents[parents[record]]
            record = parents[record]
        return record

    order = np.argsort(-pairs.margins, kind="stable")
    for at, one, other in zip(
        order.tolist(), pairs.left[order].tolist(), pairs.right[order].tolist(), strict=True
    ):
        if (one := root(one)) != (other := root(other)):
            parents[one] = other
            links.append(at)
    return np.array(links, np.int64)


def _upper_hull(heights: Numbers) -> Numbers:
    """Return the height of a string stretched over the histogram."""
    corners: list[int] = []
    for at, height in enumerate(heights):
        while len(corners) > 1:
            a, b = corners[-2:]
            if (heights[b] - heights[a]) * (at - a) > (height - heights[a]) * (b - a):
                break
            corners.pop()
        corners.append(at)
    return np.asarray(np.interp(np.arange(len(heights)), corners, heights[corners]))
