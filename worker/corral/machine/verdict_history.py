"""What a file of verdicts means: it says what holds, and is no list of steps to replay.

Only the last row on each pair counts. So applying the same file again changes nothing, however often its
authors changed their minds.
"""

import logging
from collections.abc import Callable, Iterable

from corral.core.contradictions import contradiction
from corral.core.engine import Engine
from corral.core.errors import MessageError, excerpt
from corral.core.messages import Verdict
from corral.core.verdict_book import as_verdict, sides_key
from corral.machine.machine import Machine

log = logging.getLogger(__name__)

PlacedVerdict = tuple[str, Verdict]
"""A verdict, after the place where it was found, such as `verdicts.csv line 7`."""

Reject = Callable[[str, Verdict, MessageError], None]


def latest(rows: Iterable[PlacedVerdict]) -> list[PlacedVerdict]:
    """Return the rows that count, in their order: the last on each two sides, and with each `verdict_id`.

    A row that has lost only one of the two claims still ended whatever had the other. It becomes a `none`.
    A row that brings back a verdict with its `verdict_id` and all its details, as an undo does, takes that
    verdict's old place. So the records end up where they were.
    """
    listed = list(rows)
    on_sides: dict[object, int] = {}
    with_id: dict[str, int] = {}
    for at, (_, verdict) in enumerate(listed):
        key = sides_key(verdict)
        earlier_id = listed[on_sides[key]][1].verdict_id if key in on_sides else ""
        by_id_only = (
            verdict.verdict == "none" and verdict.verdict_id and earlier_id not in ("", verdict.verdict_id)
        )
        if verdict.left and not by_id_only:
            on_sides[key] = at
        if verdict.verdict_id:
            with_id[verdict.verdict_id] = at
    counting, has_sides = [], set(on_sides.values())
    turns = _first_mentions(listed)
    for at in sorted(range(len(listed)), key=turns.__getitem__):
        place, verdict = listed[at][0], listed[turns[at]][1]
        has_id = with_id.get(verdict.verdict_id) == at
        if at in has_sides:
            whole = has_id or not verdict.verdict_id
            counting.append((place, verdict if whole else Verdict(verdict.left, verdict.right, "none")))
        elif has_id:
            counting.append((place, Verdict("", "", "none", verdict.verdict_id)))
    return counting


def _first_mentions(rows: list[PlacedVerdict]) -> list[int]:
    """Return for each row with a `verdict_id` the first row that says the same, and for any other itself."""
    firsts: dict[object, int] = {}
    return [
        firsts.setdefault((one.verdict, sides_key(one), one.details), at) if one.verdict_id else at
        for at, (_, one) in enumerate(rows)
    ]


def apply_history(machine: Machine, rows: Iterable[PlacedVerdict], reject: Reject) -> None:
    """Put a history's verdicts in force. Verdicts on pairs that it does not mention stay as they are.

    A row may contradict a saved verdict that a later row replaces. That is no fault, so such a row is tried
    again once all the replaced verdicts are gone.
    """
    refused = [(place, verdict) for place, verdict in latest(rows) if _refusal(machine, verdict)]
    for verdict in _in_the_way(machine.engine, [verdict for _, verdict in refused]):
        machine.take(Verdict(verdict.left, verdict.right, "none", verdict.verdict_id))
    for place, verdict in refused:
        if error := _refusal(machine, verdict):
            reject(place, verdict, error)


def _in_the_way(engine: Engine, verdicts: list[Verdict]) -> list[Verdict]:
    """Return the saved verdicts whose replacements would be accepted if all the replaced ones were gone."""
    book, replacing, removed = engine.rules.verdicts, [], []
    for verdict in verdicts:
        entries = book.replaced_by(verdict, engine.graph.ids)
        replacing.append((verdict, list(map(as_verdict, entries))))
        removed += book.remove(entries)
    found = [old for verdict, olds in replacing if not contradiction(book.graph, verdict) for old in olds]
    book.put_back(removed)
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
    places = {
        name: place for place, one in rows if one.verdict != "none" for side in one.sides for name in side
    }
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
