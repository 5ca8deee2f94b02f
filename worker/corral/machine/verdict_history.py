"""What a file of verdicts means: it says what holds, and is no list of steps to replay.

Only the last row on each pair counts. So applying the same file again changes nothing, however often its
authors changed their minds.
"""

import logging
from collections.abc import Callable, Iterable

from corral.core.errors import MessageError, excerpt
from corral.core.messages import Verdict
from corral.core.verdict_graph import VerdictGraph
from corral.machine.machine import Machine

log = logging.getLogger(__name__)

PlacedVerdict = tuple[str, Verdict]
"""A verdict, after the place where it was found, such as `verdicts.csv line 7`."""

Reject = Callable[[str, Verdict, MessageError], None]


def latest(rows: Iterable[PlacedVerdict]) -> list[PlacedVerdict]:
    """Return the last row on each pair, in the order of those rows."""
    last: dict[frozenset[str], PlacedVerdict] = {}
    for place, verdict in rows:
        last.pop(pair := frozenset((verdict.left, verdict.right)), None)
        last[pair] = place, verdict
    return list(last.values())


def apply_history(machine: Machine, rows: Iterable[PlacedVerdict], reject: Reject) -> None:
    """Put a history's verdicts in force. Verdicts on pairs that it does not mention stay as they are.

    A row may contradict a saved verdict that a later row replaces. That is no fault, so such a row is tried
    again once all the replaced verdicts are gone.
    """
    refused = [(place, verdict) for place, verdict in latest(rows) if _refusal(machine, verdict)]
    for verdict in _replaceable(machine.engine.rules.verdicts, [verdict for _, verdict in refused]):
        machine.take(Verdict(verdict.left, verdict.right, "none"))
    for place, verdict in refused:
        if error := _refusal(machine, verdict):
            reject(place, verdict, error)


def _replaceable(saved: VerdictGraph[str], verdicts: list[Verdict]) -> list[Verdict]:
    """Return those that replace a saved verdict, and would be accepted if all the replaced ones were gone."""
    earlier = [(verdict, saved.said(verdict.left, verdict.right)) for verdict in verdicts]
    earlier = [(verdict, said) for verdict, said in earlier if said != "none"]
    for verdict, _ in earlier:
        saved.remove(verdict.left, verdict.right)
    found = [v for v, _ in earlier if not saved.contradiction(v.left, v.right, v.verdict)]
    for verdict, said in earlier:
        saved.add(verdict.left, verdict.right, said)
    return found


def _refusal(machine: Machine, verdict: Verdict) -> MessageError | None:
    try:
        machine.take(verdict)
    except MessageError as error:
        return error
    return None


def warn_of_unknown_ids(machine: Machine, rows: list[PlacedVerdict]) -> None:
    """Warn if most of the verdicts' ids have not arrived, which suggests that they are spelled otherwise."""
    ids = machine.engine.graph.ids
    places = {name: place for place, one in rows if one.verdict != "none" for name in (one.left, one.right)}
    unknown = [name for name in places if name not in ids]
    if len(ids) and 2 * len(unknown) > len(places):
        log.warning(
            "%s of the %s ids in the verdicts are not among the records, so their verdicts have no effect "
            "yet. %s has %s, while the records have ids such as %s",
            f"{len(unknown):,}",
            f"{len(places):,}",
            places[unknown[0]],
            excerpt(unknown[0]),
            excerpt(next(machine.engine.assignments())[0]),
        )
