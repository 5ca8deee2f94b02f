"""One transaction's worth of work: input records applied in memory, and the records that they lead to."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, repeat
from operator import itemgetter
from typing import NamedTuple

import msgspec
import numpy as np
from kafka.partitioner.default import murmur2
from numpy.typing import NDArray

from corral.core.errors import MessageError
from corral.core.messages import Message, Pair, Verdict
from corral.ingest.wire.decoder import SeveralMessages
from corral.machine.changes import JournaledMachine
from corral.machine.machine import Input, Listener, TableRow
from corral.machine.parts.records import Work
from corral.stream.broker import Headers, Outgoing, Record
from corral.stream.context import ShardContext
from corral.stream.entity_rows import EntityRows
from corral.stream.intake import Command, Intake

_MOST_REASON_BYTES = 1000
_WANTED_BATCH_S = 0.015


class Send(NamedTuple):
    """The arguments of one call of `Writer.send`."""

    topic: str
    partition: int
    records: list[Outgoing]
    headers: Headers | None = None


class Batch(Listener):
    def __init__(
        self, context: ShardContext, state: JournaledMachine, entities: EntityRows | None = None
    ) -> None:
        state.begin_batch()
        self._layout, self._now, self._machine = context.layout, context.pace.now, state.machine
        self._deadline = self._now() + context.pace.batch_s
        self._early_deadline, self._is_wanted = (
            self._now() + min(_WANTED_BATCH_S, context.pace.batch_s),
            context.gate.is_wanted,
        )
        self._entities = entities
        self.merged_again: list[str] = []  # clusters to send to the entities topic, besides those that change
        self.work = state.machine.records.work = Work()
        self.began, self._arrivals_before = self._now(), state.machine.engine.graph.arrivals
        self.events = state.machine.events
        self.dead_letters: list[tuple[Record, str, str]] = []  # with the reason and the topic
        self.timestamps_ms: list[int] = []  # one for each record
        self.bytes = 0
        self.reassigned: list[str] = []  # vertices to send to the assignments topic, besides those in events
        self._accepted_before, self._messages_before = self._accepted(), state.machine.messages
        self._records: list[Record] = []  # those that are being applied, of which `_taken` have been drawn
        self._taken, self._topic = 0, ""
        relabelled = self.reassigned if context.config.assignments_topic else None
        state.machine.engine.events.relabelled = relabelled

    def apply(
        self, records: list[Record], intake: Intake, topic: str, reread_until: Mapping[int, int]
    ) -> list[Record]:
        """Apply records until the batch's time is up, and return those. The rest go back to `intake`."""
        self._records, self._taken, self._topic = records, 0, topic
        self._machine.run(self._commands(intake, reread_until), self)
        intake.put_back(records[self._taken :])
        records = records[: self._taken]
        self.timestamps_ms += map(itemgetter(4), records)
        self.bytes += sum(map(len, filter(None, map(itemgetter(1), records))))
        return records

    def has_time(self) -> bool:
        """A batch ends early if a lookup is waiting for it."""
        now = self._now()
        return now < self._early_deadline or (now < self._deadline and not self._is_wanted())

    def rejected(self, error: MessageError, row: TableRow | None) -> None:
        self.dead_letters.append((self._records[self._taken - 1], str(error), self._topic))

    def outcomes(self) -> Counter[str]:
        accepted, rejected = self._accepted() - self._accepted_before, len(self.dead_letters)
        # A record may hold several messages, or none that is applied.
        taken = max(len(self.timestamps_ms), self._machine.messages - self._messages_before)
        duplicates = taken - accepted - rejected
        return Counter(accepted=accepted, rejected=rejected, duplicate=duplicates)

    def arrivals(self) -> int:
        return self._machine.engine.graph.arrivals - self._arrivals_before

    def scores(self) -> NDArray[np.float64]:
        """Return the score of each pair in the accepted messages."""
        accepted = self._machine.accepted or ()
        listed = chain.from_iterable([one.neighbors.values() for one in accepted if type(one) is Message])
        single = [one.score for one in accepted if type(one) is Pair and one.op == "add"]
        return np.fromiter(chain(listed, single), np.float64).clip(0, 1)

    def sends(self) -> list[Send]:
        """Return all that the batch publishes, apart from its journal entry. The events come first."""
        layout, shard = self._layout, self._machine.engine.shard
        config, topics = layout.config, layout.topics
        if config.output_format == "json":
            values: Iterable[bytes] = self.events.json_lines().splitlines()
        else:
            values = map(msgspec.msgpack.Encoder().encode, self.events.dicts())
        sends = [
            Send(config.events, layout.events_partition(shard), list(zip(repeat(b"%d" % shard), values)))
        ]
        for record, reason, topic in self.dead_letters:
            letter, headers = _dead_letter(record, reason, topic, layout.record_bytes[config.dead_letters])
            partition = record[2] % topics[config.dead_letters].partitions
            sends.append(Send(config.dead_letters, partition, [letter], headers))
        if table := config.assignments_topic:
            placed = by_key(self._assignments(), topics[table].partitions)
            sends += [Send(table, partition, records) for partition, records in placed.items()]
        if entities := self._entities:
            rows = entities.rows(chain(entities.changed(self.events, self.work.names), self.merged_again))
            placed = by_key(rows, entities.topic.partitions)
            sends += [Send(entities.name, partition, records) for partition, records in placed.items()]
        return sends

    def _accepted(self) -> int:
        return self._machine.messages - self._machine.duplicates - self._machine.rejected

    def _commands(self, intake: Intake, reread_until: Mapping[int, int]) -> Iterator[Input]:
        """Decode the records, for as long as there is time.

        Input that the `--start-from` state has already taken must not undo the verdicts that came after it.
        So its verdicts are passed over, and its deletes leave verdicts alone.
        """
        decode, now, early_deadline = intake.decode, self._now, self._early_deadline
        checks_ids = intake.speller.checks_ids
        for key, value, partition, offset, _ in self._records:
            self._taken += 1
            try:
                commands: Sequence[Command | MessageError] = (decode(value, key),)
            except SeveralMessages as several:
                commands = several.messages
            except MessageError as error:
                commands = (error,)
            for command in commands:
                if checks_ids:
                    command = intake.speller.checked(command)
                if not reread_until or offset >= reread_until.get(partition, 0):
                    yield command
                elif isinstance(command, Message) and command.op == "delete":
                    yield Message(command.id, {}, "remove")
                elif not isinstance(command, Verdict):
                    yield command
            if now() >= early_deadline and not self.has_time():
                return

    def _assignments(self) -> Iterator[Outgoing]:
        """Yield the cluster of each vertex that the batch touched, as of the batch's end."""
        engine = self._machine.engine
        prefix = self._layout.config.key_prefix(engine.shard)
        for vertex in dict.fromkeys(self.events.vertices + self.reassigned):
            cluster = engine.cluster_of(vertex)
            yield f"{prefix}{vertex}".encode(), None if cluster is None else cluster.encode()


def slice_of(sends: list[Send], start: int, stop: int) -> list[Send]:
    """Return the records from `start` up to `stop`, counted through all the sends."""
    found = []
    for send in sends:
        if records := send.records[max(start, 0) : max(stop, 0)]:
            found.append(send._replace(records=records))
        start, stop = start - len(send.records), stop - len(send.records)
    return found


def partition_of(key: bytes, partitions: int) -> int:
    """Return the partition that Java's default partitioner would choose."""
    return 0 if partitions == 1 else int(murmur2(key) & 0x7FFFFFFF) % partitions


def by_key(records: Iterable[Outgoing], partitions: int) -> dict[int, list[Outgoing]]:
    placed = defaultdict(list)
    for record in records:
        placed[partition_of(record[0] or b"", partitions)].append(record)
    return placed


def _dead_letter(record: Record, reason: str, topic: str, room: int) -> tuple[Outgoing, Headers]:
    key, value, partition, offset, _ = record
    headers = [
        (
            "reason",
            reason.encode(errors="replace")[: min(room // 4, _MOST_REASON_BYTES)]
            .decode(errors="ignore")
            .encode(),
        ),
        ("topic", topic.encode()),
        ("partition", b"%d" % partition),
        ("offset", b"%d" % offset),
    ]
    room -= sum(len(name) + len(text) for name, text in headers)
    if len(key or b"") + len(value or b"") > room:
        headers.append(("truncated", b"%d" % len(value or b"")))
        key = key and key[: room // 2]
        value = value and value[: room - len(key or b"")]
    if key is None and value is None:
        value = b""  # kafka-python will not send a record with neither
    return (key, value), headers
