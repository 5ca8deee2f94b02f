"""Finds the verdicts that forbid a new one, and words the reason."""

from collections import deque
from collections.abc import Sequence
from itertools import islice, pairwise

from corral.core.errors import MessageError, excerpt
from corral.core.messages import Verdict
from corral.core.verdict_graph import ListVerdict, VerdictGraph

_MOST_SHOWN = 12  # verdicts of a chain
_MOST_READ = 1000  # ids, while a chain is looked for
_MOST_IDS_SHOWN = 3  # of one side


Link = tuple[str, str, str]
"""Two ids and the kind of verdict between them. The kind `tied` stands for a chain too long to follow."""


def forbidding_chain(graph: VerdictGraph[str], verdict: Verdict) -> list[Link]:
    """Return the chain of verdicts that forbids this one. It is empty if there is none."""
    left, right = verdict.sides
    if verdict.verdict != "different":
        return _keeping_apart(graph, left + right) if verdict.verdict == "same" else []
    groups = {graph.group_key(name): name for name in reversed(left)}
    tied = next((name for name in right if graph.group_key(name) in groups), None)
    return [] if tied is None else _chain(graph, groups[graph.group_key(tied)], tied)


def contradiction(graph: VerdictGraph[str], verdict: Verdict) -> MessageError | None:
    """Return the error for a verdict that these others forbid, or None if they allow it."""
    left, right = verdict.sides
    if verdict.verdict == "different" and (both := set(left).intersection(right)):
        return MessageError(f"verdict: {excerpt(min(both))} cannot be different from itself")
    told = [
        f"the many same verdicts that tie {excerpt(one)} to {excerpt(other)}"
        if kind == "tied"
        else f"{kind} {excerpt(one)} {excerpt(other)}"
        for one, other, kind in forbidding_chain(graph, verdict)
    ]
    if not told:
        return None
    if len(told) > _MOST_SHOWN:
        half = _MOST_SHOWN // 2
        apart = [text for text in told[half:-half] if text.startswith("different")]
        told[half:-half] = [*apart, f"{len(told) - _MOST_SHOWN - len(apart):,} more"]
    return MessageError(
        f"verdict: {verdict.verdict} {_shown(left)} {_shown(right)} contradicts {', '.join(told)}; "
        "withdraw one of those first, with the verdict none"
    )


def _keeping_apart(graph: VerdictGraph[str], names: Sequence[str]) -> list[Link]:
    """Return a chain of verdicts that keeps two of these ids apart. It is empty if there is none."""
    listed: dict[object, tuple[int, str]] = {}  # the first of each group, after its place
    for name in names:
        listed.setdefault(graph.group_key(name), (len(listed), name))
    groups = sorted((graph.group(name) for _, name in listed.values()), key=len)
    largest = groups.pop()
    others = {name for group in groups for name in group}
    across, seen = [], set[tuple[ListVerdict[str], int]]()
    for name in sorted(others):
        if foes := graph.different.get(name):
            across += [(name, foe) for foe in foes.intersection(largest) | foes.intersection(others)]
        for verdict in graph.lists.get(name, ()):
            facing = int(name in verdict.sides[0])
            if verdict.kind == "different" and (verdict, facing) not in seen:
                seen.add((verdict, facing))
                foes = verdict.sides[facing].intersection(largest) | verdict.sides[facing].intersection(
                    others
                )
                across += [(name, min(foes))] if foes else []
    if not across:
        return []

    def start_of(name: str) -> tuple[int, str]:
        return listed[graph.group_key(name)]

    one, other = min(sorted(pair, key=start_of) for pair in across)
    return [
        *_chain(graph, start_of(one)[1], one),
        (one, other, "different"),
        *_chain(graph, other, start_of(other)[1]),
    ]


def _chain(graph: VerdictGraph[str], start: str, end: str) -> list[Link]:
    """Return the `same` verdicts that lead from one id of a group to another."""
    before, queue, read = {end: end}, deque([end]), set[ListVerdict[str]]()
    while start not in before:
        one = queue.popleft()
        direct = graph.between(one, start) == "same"
        mates = [start] if direct else list(islice(graph.mates(one, read), _MOST_READ))
        if len(before) + len(mates) > _MOST_READ and not direct:
            return [(start, end, "tied")]
        for other in sorted(set(mates).difference(before)):
            before[other] = one
            queue.append(other)
    path = [start]
    while path[-1] != end:
        path.append(before[path[-1]])
    return [(one, other, "same") for one, other in pairwise(path)]


def _shown(side: Sequence[str]) -> str:
    if len(side) == 1:
        return excerpt(side[0])
    more = f" and {len(side) - _MOST_IDS_SHOWN:,} more" if len(side) > _MOST_IDS_SHOWN else ""
    return f"[{', '.join(map(excerpt, side[:_MOST_IDS_SHOWN]))}{more}]"
