"""The people at the page: which question each is shown, what each has done, and what each may undo."""

import secrets
import time
from collections import OrderedDict, defaultdict, deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from corral.core.errors import CorralError, MessageError
from corral.core.marks import NOWHERE
from corral.core.messages import Verdict, VerdictKind, to_verdict
from corral.core.verdict_book import as_verdict
from corral.review.actions import Action, members_of
from corral.review.file_ledger import LIMITS
from corral.review.ledger import CLAIM_S, Claim, Ledger, digest
from corral.review.patch import score_of
from corral.review.plans import key_of, now, plan_undo, plan_verdict, withdrawal
from corral.review.questions import Question, sides_of
from corral.review.session import Unknown

SHOWN_QUESTIONS = 6
_STEPS_PER_VIEW = 100_000
_MOST_OFFERS, _MOST_ACTIONS, _MOST_UNDONE = 500, 2000, 200


class Conflict(CorralError):
    """Other people's verdicts are in the way. The action goes through if it names them as overruled."""

    def __init__(self, verdicts: Sequence[Verdict]) -> None:
        super().__init__("this overrules what someone else has said")
        self.verdicts = verdicts


class Outdated(CorralError):
    """The page showed something that no longer holds."""


@dataclass(frozen=True)
class Offer:
    """Two sides that a person has been shown. An answer binds these records, and none that came later."""

    id: str
    sides: tuple[list[str], list[str]]  # each starts with the record that stands for it
    question: Question | None
    shown: object  # those two records' fields and score

    @property
    def ends(self) -> tuple[str, str]:
        return self.sides[0][0], self.sides[1][0]


@dataclass
class Person:
    skipped: set[tuple[str, str]] = field(default_factory=set)
    history: deque[Action | tuple[str, str]] = field(default_factory=lambda: deque(maxlen=_MOST_UNDONE))
    recent: deque[Action] = field(default_factory=lambda: deque(maxlen=20))  # undoings too


class Desk:
    """Call its methods inside `Ledger.up_to_date`. An action that is asked for twice is done once."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.session = ledger, ledger.session
        self.people: defaultdict[str, Person] = defaultdict(Person)
        self._offers: OrderedDict[str, Offer] = OrderedDict()
        self._actions: OrderedDict[str, Action] = OrderedDict()

    def questions(self, by: str, tab: str, shown: str) -> tuple[Offer | None, list[Question], int]:
        """Return a tab's question, those after it, and how many others are busy with one.

        The question that the tab has `shown` stays for as long as it is open.
        """
        ids, claims = self.session.engine.graph.ids, self.ledger.claims()
        others = [claim for claim in claims if claim.tab != tab and claim.records]
        sent = [verdict for verdict in self.ledger.on_their_way() if verdict.verdict != "none"]
        answered = {name for verdict in sent for side in verdict.sides for name in side}
        skipped = {frozenset(map(ids.find, ends)) for ends in self.people[by].skipped}
        most = 2 * SHOWN_QUESTIONS + 4 * (len(others) + len(sent))
        free, near = list[Question](), list[Question]()  # near ones share a record with another person's
        for question in self.session.queue.top(most, _STEPS_PER_VIEW, skipped):
            ends = ids.name(question.left), ids.name(question.right)
            shared = max(
                (len({*map(digest, ends)}.intersection(claim.records)) for claim in others), default=0
            )
            if shared < 2 and answered.isdisjoint(ends):
                (near if shared else free).append(question)
        offer, questions = self._offers.get(shown), free + near
        rivals = [c for c in others if offer and c.tab < tab and {*c.records} == {*map(digest, offer.ends)}]
        if offer is None or rivals or not answered.isdisjoint(offer.ends) or not self._is_open(offer, by):
            offer = (
                self._offer(sides_of(self.session.engine, questions[0]), questions[0]) if questions else None
            )
        if tab:
            claim, own = Claim.of(tab, offer.ends if offer else ()), [one for one in claims if one.tab == tab]
            if not own or own[0].records != claim.records or own[0].until < time.time() + CLAIM_S / 2:
                self.ledger.claim(claim)
        asked = offer and frozenset(map(ids.find, offer.ends))
        return (
            offer,
            [one for one in questions if one.pair != asked][: SHOWN_QUESTIONS - 1],
            len(others) + len(sent),
        )

    def offer_merge(self, name: str, other: str) -> Offer:
        """The larger cluster is the first side."""
        engine, slots = self.session.engine, (self.session.slot(name), self.session.slot(other))
        clusters = [engine.clustering.labels[slot] for slot in slots]
        if clusters[0] == clusters[1]:
            raise Outdated("these records are already in one cluster")
        sides = [
            list(dict.fromkeys([lead, *members_of(engine, at)]))
            for lead, at in zip((name, other), clusters, strict=True)
        ]
        sides.sort(key=len, reverse=True)
        return self._offer((sides[0], sides[1]))

    def offer_split(self, names: Sequence[str]) -> Offer:
        """The records that stay are the first side."""
        engine, leaving = self.session.engine, dict.fromkeys(names)
        clusters = {engine.clustering.labels[self.session.slot(name)] for name in leaving}
        if len(clusters) != 1:
            raise Outdated("these records are not in one cluster")
        if not (staying := [name for name in members_of(engine, clusters.pop()) if name not in leaving]):
            raise MessageError("at least one record must stay in the cluster")
        return self._offer((staying, list(leaving)))

    def offer_of(self, left: Sequence[str], right: Sequence[str]) -> Offer:
        for name in *left, *right:
            self.session.slot(name)
        if not (left and right and set(left).isdisjoint(right)):
            raise MessageError("a verdict needs other records on each side")
        return self._offer((list(left), list(right)))

    def plan(self, offer_id: str, kind: VerdictKind, by: str, note: str = "") -> Action:
        offer, engine = self._offers.get(offer_id), self.session.engine
        left, right = (
            [name for name in side if name in engine.graph.ids]
            for side in (offer.sides if offer else ((), ()))
        )
        if not (offer and left and right) or self._shown(offer.ends) not in (offer.shown, None):
            raise Outdated("these records have changed since they were shown; look at them again")
        return plan_verdict(
            engine, to_verdict(left, right, kind, LIMITS, verdict_id=offer_id, by=by, note=note, time=now())
        )

    def judge(
        self, offer_id: str, kind: VerdictKind, by: str, note: str = "", overrule: Collection[str] = ()
    ) -> Action:
        return self._done_before(offer_id) or self._submit(self.plan(offer_id, kind, by, note), by, overrule)

    def withdraw(
        self, action_id: str, name: str, key: str, by: str, overrule: Collection[str] = ()
    ) -> Action:
        """Withdraw the verdict with this key, which names the id `name`."""
        if done := self._done_before(action_id):
            return done
        named = map(as_verdict, self.session.engine.rules.verdicts.naming(name))
        if (verdict := next((one for one in named if key_of(one) == key), None)) is None:
            raise Outdated("this verdict has been changed or withdrawn meanwhile")
        return self._submit(
            Action(action_id, "withdraw", verdict, [withdrawal(verdict, by)], [verdict]), by, overrule
        )

    def skip(self, offer_id: str, by: str) -> None:
        if (offer := self._offers.pop(offer_id, None)) is not None:
            self.people[by].skipped.add(offer.ends)
            self.people[by].history.append(offer.ends)

    def undo(self, action_id: str, by: str) -> Action | None:
        """Take back this person's latest action. The result is None if that was a skip."""
        if earlier := self._done_before(action_id):
            return earlier
        person, engine = self.people[by], self.session.engine
        if not self.can_undo(by):
            raise Unknown("there is nothing of yours to undo")
        done = person.history[-1]
        if isinstance(done, tuple):
            person.skipped.discard(done)
            person.history.pop()
            return None
        if done.state == "waiting":
            raise Outdated("your latest verdict is still on its way; undo it once it is saved")
        if done.kind != "withdraw" and done.state == "saved" and not engine.rules.verdicts.with_id(done.id):
            person.history.pop()
            raise Outdated(
                "there is nothing to undo: your verdict is overruled or withdrawn, or its records are gone"
            )
        action = plan_undo(engine, done, action_id, by)
        action.note_clusters(engine, (name for names in done.before for name in names))
        self._store(action, by)
        person.history.pop()
        return action

    def can_undo(self, by: str) -> bool:
        history = self.people[by].history
        while (
            history
            and isinstance(last := history[-1], Action)
            and last.state == "rejected"
            and len(last.steps) == 1
        ):
            history.pop()
        return bool(history)

    def _offer(self, sides: tuple[list[str], list[str]], question: Question | None = None) -> Offer:
        offer = Offer(secrets.token_hex(8), sides, question, self._shown((sides[0][0], sides[1][0])))
        self._offers[offer.id] = offer
        if len(self._offers) > _MOST_OFFERS:
            self._offers.popitem(last=False)
        return offer

    def _shown(self, ends: tuple[str, str]) -> object:
        """Return what a person goes by in judging two records, or None if one has been deleted."""
        engine, slots = self.session.engine, [*map(self.session.engine.graph.ids.find, ends)]
        return None if NOWHERE in slots else (self.session.catalogue.rows(ends), score_of(engine, *slots))

    def _is_open(self, offer: Offer, by: str) -> bool:
        engine, slots = self.session.engine, [*map(self.session.engine.graph.ids.find, offer.ends)]
        if offer.question is None or offer.id in self._actions or self._shown(offer.ends) != offer.shown:
            return False
        self._offers.move_to_end(offer.id)
        together = engine.clustering.labels[slots[0]] == engine.clustering.labels[slots[1]]
        return together == offer.question.together and engine.rules.in_force.between(*slots) == "none"

    def _done_before(self, action_id: str) -> Action | None:
        if self.ledger.name is None:
            raise MessageError(
                "verdicts have nowhere to go; start with --verdicts FILE, or --brokers and --topic"
            )
        return self._actions.get(action_id)

    def _submit(self, action: Action, by: str, overrule: Collection[str]) -> Action:
        left, right = map(set, action.about.sides)
        crossing = [
            sent
            for sent in self.ledger.on_their_way()
            for one, other in (sent.sides, sent.sides[::-1])
            if sent.verdict != "none" and not left.isdisjoint(one) and not right.isdisjoint(other)
        ]
        if unseen := [v for v in action.overruled + crossing if v.by != by and key_of(v) not in overrule]:
            raise Conflict(unseen)
        if crossing:
            raise Outdated("another verdict on these records is still on its way; try again once it is saved")
        action.note_clusters(self.session.engine)
        self._store(action, by)
        self.people[by].history.append(action)
        return action

    def _store(self, action: Action, by: str) -> None:
        self.ledger.submit(action)
        self._actions[action.id] = action
        self.people[by].recent.append(action)
        if len(self._actions) > _MOST_ACTIONS:
            self._actions.popitem(last=False)
