"""The verdict messages that carry out what a person wants, without contradicting those that stand."""

from collections.abc import Collection, Container
from datetime import UTC, datetime
from hashlib import blake2b

import msgspec
from msgspec.structs import replace

from corral.core.contradictions import contradiction, forbidding_chain
from corral.core.engine import Engine
from corral.core.messages import Verdict, as_side
from corral.core.verdict_book import Entry, VerdictBook, as_verdict, sides_key
from corral.review.actions import Action


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")


def key_of(verdict: Verdict) -> str:
    """Return a short name for a verdict as it stands, since not every verdict has a `verdict_id`."""
    sides = sorted(map(sorted, verdict.sides))
    return blake2b(msgspec.json.encode([sides, verdict.verdict, verdict.details]), digest_size=8).hexdigest()


def withdrawal(verdict: Verdict, by: str) -> Verdict:
    return replace(verdict, verdict="none", by=by, note="", time=now())


def plan_verdict(engine: Engine, verdict: Verdict) -> Action:
    """Plan a `same` or a `different`, and the end of the verdicts that forbid it or that it replaces.

    A `same` on a group that forbids a split is narrowed, and still binds the records that stay.
    """
    book, steps = engine.rules.verdicts, list[Verdict]()
    replaced = book.replaced_by(verdict, engine.graph.ids)
    overruled, removed = [*map(as_verdict, replaced)], book.remove(replaced)
    try:
        if verdict.verdict == "same":
            while entries := _keeping_apart(book, verdict):
                overruled += map(as_verdict, entries)
                removed += book.remove(entries)
            steps = [withdrawal(one, verdict.by) for one in overruled[len(replaced) :]]
        else:
            leaving, ties = _ties(book, verdict)
            overruled += ties
            bound = set[object]()
            for number, tie in enumerate(ties):
                steps.append(withdrawal(tie, verdict.by))
                narrowed = without(tie, leaving)
                # It must not take the place of another verdict on the same sides, which says the same.
                if (
                    narrowed
                    and sides_key(narrowed) not in bound
                    and not book.replaced_by(replace(narrowed, verdict_id=""), engine.graph.ids)
                ):
                    bound.add(sides_key(narrowed))
                    steps.append(
                        replace(narrowed, verdict_id=tie.verdict_id or f"{verdict.verdict_id}.{number}")
                    )
    finally:
        book.put_back(removed)
    if steps:  # a narrowed verdict must not meet one that is about to be replaced
        steps = [*(withdrawal(one, verdict.by) for one in overruled[: len(replaced)]), *steps]
    assert verdict.verdict != "none"
    return Action(verdict.verdict_id, verdict.verdict, verdict, [*steps, verdict], overruled)


def plan_undo(engine: Engine, done: Action, action_id: str, by: str) -> Action:
    """Plan the withdrawal of an action's verdicts, and the return of those that it overruled.

    Greedy never splits a cluster by itself, so a withdrawal may leave the records where they are. The plan's
    `pins` are verdicts that put them back, and that can be withdrawn again at once. They leave out the
    records that have moved since for another reason.
    """
    book, ids = engine.rules.verdicts.copy(), engine.graph.ids
    given = (book.with_id(step.verdict_id) for step in done.steps if step.verdict != "none")
    entries = [entry for entry in given if entry is not None]
    steps = [withdrawal(as_verdict(entry), by) for entry in entries]
    book.remove(entries)

    def fits(verdict: Verdict) -> bool:
        """Add a verdict to the copy, unless it would replace or contradict what someone has said since."""
        if book.replaced_by(verdict, ids) or contradiction(book.graph, verdict):
            return False
        book.add(verdict)
        return True

    for old in done.overruled:
        deleted = {name for side in old.sides for name in side if name not in ids} - done.absent
        if (restored := without(old, deleted)) and fits(restored):
            steps.append(restored)
    left_in_place = done.left_in_place(engine) if done.moved else set()
    groups = [group for names in done.before if (group := [name for name in names if name in left_in_place])]
    strangers = [name for names in done.strangers(engine).values() for name in names if name in left_in_place]
    pins = list[Verdict]()
    for at, group in enumerate(groups):
        others = [name for later in groups[at + 1 :] for name in later] + strangers
        pins += [Verdict(as_side(group), as_side(others), "different")] if others else []
    may_cut = any(step.verdict == "different" for step in steps)  # and not in the same place as before
    for first, *rest in groups:
        if rest and (may_cut or len({*map(engine.cluster_of, [first, *rest])}) > 1):
            pins.append(Verdict(first, as_side(rest), "same"))
    details = {"by": by, "note": "puts records back after an undo", "time": now()}
    pins = [replace(pin, verdict_id=f"{action_id}.{at}", **details) for at, pin in enumerate(pins)]
    return Action(action_id, "undo", done.about, steps, pins=[*filter(fits, pins)])


def without(verdict: Verdict, names: Container[str]) -> Verdict | None:
    """Return a verdict without some ids, or None if it would then say nothing."""
    left, right = ([name for name in side if name not in names] for side in verdict.sides)
    if verdict.verdict == "same" and not (left and right):
        left, right = (left or right)[:1], (left or right)[1:]
    return replace(verdict, left=as_side(left), right=as_side(right)) if left and right else None


def _keeping_apart(book: VerdictBook, verdict: Verdict) -> list[Entry]:
    """Return the `different` verdicts on the first two records that a `same` cannot join."""
    for one, other, kind in forbidding_chain(book.graph, verdict):
        if kind == "different":
            named = ((entry, as_verdict(entry)) for entry in book.naming(one))
            return [
                e
                for e, said in named
                if said.verdict == "different" and other in said.sides[one in said.sides[0]]
            ]
    return []


def _ties(book: VerdictBook, verdict: Verdict) -> tuple[Collection[str], list[Verdict]]:
    """Return the smaller side of a `different`, and the `same` verdicts that tie it to the other."""
    leaving, staying = sorted(map(set, verdict.sides[::-1]), key=len)
    groups = {book.graph.group_key(name) for name in staying}
    tied = (name for name in sorted(leaving) if book.graph.group_key(name) in groups)
    entries = [entry for name in tied for entry in book.naming(name)]
    lists = dict.fromkeys(entry for entry in entries if not isinstance(entry, Verdict))  # each only once
    ties = [*(entry for entry in entries if isinstance(entry, Verdict)), *map(as_verdict, lists)]
    return leaving, [
        one for one in ties if one.verdict == "same" and not all(map(leaving.issuperset, one.sides))
    ]
