"""A live worker's state, followed through its journal. A verdict counts as saved once the journal has it."""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

from corral.core.contradictions import contradiction
from corral.core.errors import CorralError, MessageError, SettingsError, StateError
from corral.core.messages import Verdict
from corral.core.settings import is_ruled
from corral.review.actions import Action
from corral.review.ledger import Claim, Ledger
from corral.review.session import Session
from corral.review.topics import Outbox, Sending, Tails, Topics, reason_in_dead_letters
from corral.storage.journal import JournalEntry
from corral.storage.store import Store
from corral.stream.broker import OutOfRange, Refused
from corral.stream.follower import Follower, NoJournal

log = logging.getLogger(__name__)

_POLL_S, _CHECK_S, _RETRY_S = 0.1, 1, 2
_GRACE_S = 3  # for a worker that has just started to say which verdicts topic it reads
_STUCK_S = 5  # without progress, after which the rest of the journal is taken for an open transaction


class TopicLedger(Ledger):
    def __init__(self, session: Session, topics: Topics, store: Store | None, serving: bool = True) -> None:
        """This returns once it has caught up with the journal, or at once if no worker has written to it."""
        self.session, self._topics, self._store, self._serving = session, topics, store, serving
        self.name = topics.verdicts and f"the topic {topics.verdicts}"
        self._follower: Follower | None = None
        self._sendings: list[Sending] = []
        self._outbox, self._tails = Outbox(topics), Tails(topics)
        self._closed = threading.Event()
        self._trouble: str | None = None
        self._checked_at, self._behind, self._lag = time.monotonic(), False, 0
        topics.check()
        try:
            self._restore()
        except NoJournal as error:
            if not serving:
                raise
            session.waiting_for = f"waiting for the worker: {error}"
            log.warning("%s", session.waiting_for)
        else:
            deadline = time.monotonic() + _GRACE_S
            while serving and (problem := self._why_unread()):
                if time.monotonic() > deadline:
                    raise SettingsError(problem)
                self._follow()

    def start(self) -> None:
        self._outbox.start()
        self._thread = threading.Thread(target=self._keep_up, name="journal", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if unsent := self._outbox.close():
            log.warning("Kafka has not taken %d of the actions on this page; give them again", unsent)
        if self._serving:
            self._thread.join(_RETRY_S)
        elif self._follower is not None:
            self._follower.close()

    def up_to_date(self) -> AbstractContextManager[object]:
        return self.session.lock

    def submit(self, action: Action) -> None:
        if problem := self._why_unread():
            raise MessageError(problem)
        self._sendings.append(sending := self._outbox.send(action))
        if not sending.verdicts:
            self._sendings.remove(sending)
            action.saved(self.session.engine)

    def on_their_way(self) -> Sequence[Verdict]:
        own = [verdict for sending in self._sendings for verdict in sending.action.steps]
        return own + [verdict for verdict in self._tails.after(self._position()) if verdict not in own]

    def claims(self) -> list[Claim]:
        return [claim for claim in list(self._tails.claims.values()) if claim.until > time.time()]

    def claim(self, claim: Claim) -> None:
        self._tails.claims[claim.tab] = claim
        self._outbox.tell(claim)

    def status(self) -> dict[str, Any]:
        return {
            "live": True,
            "age": time.monotonic() - self._checked_at,  # since it was last known to be up to date
            "behind": self._behind,
            "lag": self._lag,  # input that the worker has not taken yet
            "trouble": self._trouble,
        }

    def _position(self) -> int | None:
        """Return how far the worker has read the topic for verdicts, or None if it does not read it."""
        follower, topics = self._follower, self._topics
        if follower is None or follower.identity is None:
            return None
        if follower.identity.input_topic == topics.verdicts:
            return follower.positions.get(topics.shard, 0)
        read = follower.verdicts_read
        return read.positions.get(topics.shard, 0) if read and read.topic == topics.verdicts else None

    def _why_unread(self) -> str | None:
        follower, topics = self._follower, self._topics
        if topics.verdicts is None or follower is None or follower.identity is None:
            return None
        if not is_ruled(algorithm := self.session.engine.settings.algorithm):
            return f"the worker runs {algorithm}, which takes no verdicts; leave out --topic to look at it"
        if self._position() is not None:
            return None
        read = follower.verdicts_read.topic if follower.verdicts_read else follower.identity.input_topic
        return f"the worker {topics.app_id} does not read {topics.verdicts}; give --topic {read}"

    def _restore(self) -> None:
        topics = self._topics
        follower = Follower(topics.broker, topics.app_id, topics.shard, self._store)
        try:
            end, progressed_at = follower.end(), time.monotonic()
            while follower.position < end and time.monotonic() - progressed_at < _STUCK_S:
                if records := follower.poll(_POLL_S):
                    follower.follow(records)
                    progressed_at = time.monotonic()
            if follower.machine is None:
                raise NoJournal(f"the application {topics.app_id} has committed nothing yet")
            shown = self.session.prepare(follower.machine, warm=self._serving)
        except BaseException:
            follower.close()
            raise
        with self.session.lock:
            self.session.show(shown)
            self._follower, follower.on_entry = follower, self._note

    def _follow(self) -> None:
        follower, session = self._follower, self.session
        assert follower is not None
        for record in follower.poll(_POLL_S):
            with session.lock:
                follower.follow([record])

    def _note(self, entry: JournalEntry) -> None:
        names = [name for one in entry.messages for name in (one.id, *one.neighbors)]
        names += [name for pair in entry.pairs for name in (pair.left, pair.right)]
        names += [name for verdict in entry.verdicts for side in verdict.sides for name in side]
        if "records" in entry.parts:  # a correction may leave the pairs as they are
            names += self.session.machine.records.names_in(entry.parts["records"])
        if names or entry.decisions or entry.parts or entry.settings:
            self.session.touch(
                names, bool(entry.verdicts) or any(one.op == "delete" for one in entry.messages)
            )
        for sending in self._sendings:
            sending.accepted += [verdict for verdict in entry.verdicts if verdict in sending.verdicts]

    def _settle(self) -> None:
        """Give the outcome of each action that the worker has read past."""
        for sending in list(self._sendings):
            action = sending.action
            if action.state == "waiting" and not 0 < sending.end <= (self._position() or 0):
                continue
            failed = [step for step in action.steps if step not in sending.accepted]
            reason = action.state == "waiting" and failed and reason_in_dead_letters(self._topics, failed)
            with self.session.lock:
                engine = self.session.engine
                for step in failed:  # a duplicate is in no journal entry either, but is in force
                    known = engine.rules.verdicts.replaced_by(step, engine.graph.ids)
                    if (
                        not reason
                        and step.verdict != "none"
                        and all(e.details != step.details for e in known)
                    ):
                        reason = str(contradiction(engine.rules.verdicts.graph, step) or "") or (
                            "the worker did not accept it; the reason is in its dead-letter topic"
                        )
                if action.state == "waiting" and reason:
                    action.state, action.reason = "rejected", reason
                elif action.state == "waiting":
                    action.saved(engine)
                self._sendings.remove(sending)

    def _check(self, follower: Follower) -> None:
        """Find out how current the page is, and how far behind the worker is."""
        asked_at, end = time.monotonic(), follower.end()
        while follower.position < end and time.monotonic() - asked_at < _CHECK_S:
            self._follow()
            self._settle()
        self._behind = follower.position < end
        self._checked_at = self._checked_at if self._behind else asked_at
        self.session.renew_queue()
        if follower.identity is not None and (positions := dict(follower.positions)):
            with suppress(Refused):  # the page may not be allowed to see the input
                ends = self._topics.broker.offsets(follower.identity.input_topic, positions, "high")
                self._lag = sum(max(0, ends[partition] - at) for partition, at in positions.items())

    def _keep_up(self) -> None:
        check_at = 0.0
        while not self._closed.is_set():
            try:
                if self._follower is None:
                    self._restore()
                assert self._follower is not None
                self._follow()
                self._settle()
                self._tails.poll(self._position())
                if time.monotonic() >= check_at:
                    self._check(self._follower)
                    check_at, self._trouble = time.monotonic() + _CHECK_S, self._why_unread()
            except CorralError as error:
                if self._trouble != str(error) and not isinstance(error, NoJournal):
                    log.warning("%s; trying again", error)
                self._trouble, self.session.waiting_for = str(error), f"waiting for the worker: {error}"
                if isinstance(error, OutOfRange | StateError) and self._follower is not None:
                    self._follower.close()  # its place in the journal is gone, so start again
                    self._follower = None
                self._closed.wait(_RETRY_S)
        self._tails.close()
        if self._follower is not None:
            self._follower.close()
