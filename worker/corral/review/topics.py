"""What the page writes to Kafka and reads from it, besides the journal."""

import logging
import threading
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from queue import SimpleQueue
from time import monotonic

import msgspec

from corral.core.errors import MessageError, SettingsError
from corral.core.messages import Verdict
from corral.ingest.wire.decoder import Decoder
from corral.outputs.verdict_files import verdict_json, verdict_key
from corral.review.actions import Action
from corral.review.file_ledger import LIMITS
from corral.review.ledger import Claim
from corral.review.plans import withdrawal
from corral.stream.broker import Broker, BrokerError, Reader, Refused, Writer
from corral.stream.topics import await_topics, record_bytes

log = logging.getLogger(__name__)

_BATCH_BYTES = 1 << 16
_RECENT_RECORDS = 2000
_CLAIMS_CONFIG = {"retention.ms": "600000", "segment.ms": "600000"}
_WAIT_S = 1


@dataclass
class Topics:
    broker: Broker
    app_id: str
    shard: int  # which is also the partition for its verdicts
    verdicts: str | None
    dead_letters: str
    claims: str | None = None  # where page processes tell each other which questions they show
    most_bytes: int = 0  # of one verdict

    def check(self) -> None:
        if self.verdicts is None:
            return
        if (found := self.broker.topics([self.verdicts]).get(self.verdicts)) is None:
            raise SettingsError(
                f"there is no topic {self.verdicts}; give the worker's --verdicts-topic or --input-topic"
            )
        if self.shard >= found.partitions:
            raise SettingsError(
                f"{self.verdicts} has no partition {self.shard}, which is where this shard's verdicts go"
            )
        self.most_bytes = record_bytes(self.broker.topic_config(self.verdicts))

    def open_claims(self) -> None:
        name = f"{self.app_id}.review"
        try:
            if not self.broker.topics([name]):
                self.broker.create_topic(name, 1, _CLAIMS_CONFIG)
                await_topics(self.broker, [name])
        except Refused:
            log.warning(
                "without the topic %s, another page process may ask the same questions as this one", name
            )
        else:
            self.claims = name


@dataclass(eq=False)
class Sending:
    action: Action
    verdicts: list[Verdict]
    end: int = 0  # the offset after the last of them, once Kafka has acknowledged it
    accepted: list[Verdict] = field(default_factory=list)  # those that the journal has shown


class Outbox:
    """Sends actions in order on a thread of its own, and tries again for as long as Kafka is away."""

    def __init__(self, topics: Topics) -> None:
        self._topics, self._closed = topics, threading.Event()
        self._queue: SimpleQueue[Sending | Claim | None] = SimpleQueue()
        self._unsent: set[Sending] = set()
        self._writer: Writer | None = None
        self._thread = threading.Thread(target=self._run, name="outbox", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> int:
        """Return how many actions were not sent."""
        self._queue.put(None)
        if self._thread.is_alive():
            self._thread.join(2 * _WAIT_S)
        self._closed.set()
        return len(self._unsent)

    def send(self, action: Action) -> Sending:
        """Queue an action's steps, its pins, and the withdrawal of the pins."""
        most = self._topics.most_bytes
        if (size := max(map(len, map(verdict_json, action.steps)), default=0)) > most:
            raise MessageError(
                f"the verdict has {size:,} bytes, and {self._topics.verdicts} takes {most:,} (its "
                f"max.message.bytes)"
            )
        pins = [pin for pin in action.pins if len(verdict_json(pin)) <= most]
        sending = Sending(action, [*action.steps, *pins, *(withdrawal(pin, pin.by) for pin in pins)])
        if sending.verdicts:
            action.reason = "Kafka"
            self._unsent.add(sending)
            self._queue.put(sending)
        return sending

    def tell(self, claim: Claim) -> None:
        self._queue.put(claim)

    def _run(self) -> None:
        topics = self._topics
        while (item := self._queue.get()) is not None:
            if isinstance(item, Sending):
                self._deliver(item)
            elif topics.claims and not self._unsent:  # verdicts must not wait for these
                with suppress(BrokerError):
                    self._write(topics.claims, 0, [(None, msgspec.json.encode(item))])
        if self._writer is not None:
            self._writer.close()

    def _deliver(self, sending: Sending) -> None:
        """Sending twice, after a lost reply, is harmless: the second copy replaces the first."""
        action, topics = sending.action, self._topics
        assert topics.verdicts is not None
        records = [(verdict_key(one), verdict_json(one)) for one in sending.verdicts]
        while not self._closed.is_set():
            try:
                end = self._write(topics.verdicts, topics.shard, records)
                action.reason, sending.end = "the worker", end
            except Refused as error:
                action.state, action.reason = "rejected", str(error)
            except BrokerError:
                self._closed.wait(_WAIT_S)
                continue
            self._unsent.remove(sending)
            return

    def _write(self, topic: str, partition: int, records: Sequence[tuple[bytes | None, bytes]]) -> int:
        self._writer = writer = self._writer or self._topics.broker.writer(None, _BATCH_BYTES)
        try:
            writer.send(topic, partition, records)
            return writer.flush()[topic, partition]
        except BrokerError:
            self._writer = None
            writer.close()
            raise


class Tails:
    """Reads other page processes' claims, and the verdicts that the worker has yet to take."""

    def __init__(self, topics: Topics) -> None:
        self._topics, self._decode = topics, Decoder(LIMITS, verdicts=True).decode
        self.claims: dict[str, Claim] = {}
        self._verdicts: list[tuple[int, Verdict]] = []
        self._readers: dict[str, Reader] = {}
        self._has_opened_claims = False

    def after(self, position: int | None) -> list[Verdict]:
        return [verdict for offset, verdict in self._verdicts if offset >= (position or 0)]

    def poll(self, position: int | None) -> None:
        """`position` is how far the worker has read the topic for verdicts."""
        topics = self._topics
        if topics.verdicts is None or position is None:
            return
        if not self._has_opened_claims:
            topics.open_claims()
            self._has_opened_claims = True
        found = [(offset, verdict) for offset, verdict in self._verdicts if offset >= position]
        for value, offset in self._read(topics.verdicts, topics.shard, position):
            if b'"verdict"' in value and all(offset != known for known, _ in found):
                with suppress(MessageError):
                    found += [(offset, said)] if isinstance(said := self._decode(value), Verdict) else []
        self._verdicts = found[-_RECENT_RECORDS:]
        for value, _ in self._read(topics.claims, 0, 0) if topics.claims else ():
            with suppress(ValueError, RecursionError):
                claim = msgspec.json.decode(value, type=Claim)
                if claim.until > self.claims.setdefault(claim.tab, claim).until:
                    self.claims[claim.tab] = claim

    def close(self) -> None:
        while self._readers:
            self._readers.popitem()[1].close()

    def _read(self, topic: str, partition: int, earliest: int) -> list[tuple[bytes, int]]:
        try:
            if topic not in self._readers:
                start = max(earliest, _recent_start(self._topics.broker, topic, [partition])[0][partition])
                self._readers[topic] = self._topics.broker.reader(topic, {partition: start})
            records = self._readers[topic].poll(10 * _RECENT_RECORDS, 0)
        except Refused:  # the page works without these
            return []
        except BrokerError as error:
            self.close()
            raise BrokerError(str(error)) from None
        return [(value, offset) for _, value, _, offset, _ in records if value]


def reason_in_dead_letters(topics: Topics, verdicts: Sequence[Verdict]) -> str | None:
    """Return why the worker rejected one of these verdicts, if a recent dead letter says so."""
    broker, name, values = topics.broker, topics.dead_letters, set(map(verdict_json, verdicts))
    with suppress(BrokerError):
        if (topic := broker.topics([name]).get(name)) is None:
            return None
        (starts, ends), deadline = (
            _recent_start(broker, name, [topics.shard % topic.partitions]),
            monotonic() + 5 * _WAIT_S,
        )
        with closing(broker.reader(name, starts)) as reader:
            while monotonic() < deadline and any(reader.positions()[at] < end for at, end in ends.items()):
                records = reader.poll(_RECENT_RECORDS, 0.2)
                for record, headers in zip(records, reader.headers(), strict=True):
                    if record[1] in values:
                        return headers.get("reason", b"").decode(errors="replace")
    return None


def _recent_start(broker: Broker, topic: str, partitions: list[int]) -> tuple[dict[int, int], dict[int, int]]:
    """Return where the latest records start and end."""
    starts, ends = (broker.offsets(topic, partitions, end) for end in ("start", "high"))
    return {at: max(starts[at], ends[at] - _RECENT_RECORDS) for at in partitions}, ends
