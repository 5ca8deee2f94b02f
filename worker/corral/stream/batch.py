"""One transaction's worth of work: input records applied in memory, and the records that they lead to."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import repeat
from operator import itemgetter

import msgspec
from kafka.partitioner.default import murmur2

from corral.core.engine import Engine
from corral.core.errors import MessageError
from corral.core.event_types import Event
from corral.core.messages import AnyMessage
from corral.storage.journal import JournalEntry
from corral.stream.broker import Headers, Outgoing, Record, Writer
from corral.stream.intake import Decode
from corral.stream.topics import Layout

_ENCODERS = {"json": msgspec.json.Encoder().encode, "msgpack": msgspec.msgpack.Encoder().encode}
_MOST_REASON_BYTES = 1000


class Batch:
    def __init__(self, layout: Layout, engine: Engine) -> None:
        self._layout, self._engine = layout, engine
        self.entry = JournalEntry({}, 0, "")
        self._accepted: list[AnyMessage] = []
        self._made: list[list[Event]] = []  # by each of those
        self.events: list[Event] = []
        self.rejected: list[tuple[Record, str, str]] = []  # with the reason and the topic
        self.timestamps_ms: list[int] = []  # one for each record
        self.bytes = 0
        self.reassigned: list[str] = []  # beyond the vertices that events list
        engine.events.relabelled = self.reassigned if layout.config.assignments_topic else None

    def apply(self, records: list[Record], decode: Decode, topic: str) -> None:
        apply = self._engine.apply
        for record in records:
            try:
                if (events := apply(message := decode(record[1], record[0]))) is not None:
                    self._accepted.append(message)
                    self._made.append(events)
                    self.events += events
            except MessageError as error:
                self.rejected.append((record, str(error), topic))
        self.timestamps_ms += map(itemgetter(4), records)
        self.bytes += sum(map(len, filter(None, map(itemgetter(1), records))))

    def advance(self, events: list[Event]) -> None:
        """The batch is a piece of a retune."""
        self.entry.advances, self._made, self.events = True, [events], events

    def outcomes(self) -> Counter[str]:
        accepted, rejected = len(self._accepted), len(self.rejected)
        return Counter(
            accepted=accepted, rejected=rejected, duplicate=len(self.timestamps_ms) - accepted - rejected
        )

    def finish(self, positions: dict[int, int]) -> JournalEntry:
        self.entry.positions = positions
        self.entry.record(self._accepted, self._made)
        return self.entry

    def send(self, writer: Writer) -> None:
        """Everything but the journal entry."""
        config, topics, shard = self._layout.config, self._layout.topics, self._engine.shard
        values = map(_ENCODERS[config.output_format], self.events)
        writer.send(config.events, self._layout.events_partition(shard), zip(repeat(b"%d" % shard), values))
        for record, reason, topic in self.rejected:
            letter, headers = _dead_letter(
                record, reason, topic, self._layout.record_bytes[config.dead_letters]
            )
            writer.send(
                config.dead_letters, record[2] % topics[config.dead_letters].partitions, [letter], headers
            )
        if config.assignments_topic:
            for partition, records in by_key(
                self._assignments(), topics[config.assignments_topic].partitions
            ).items():
                writer.send(config.assignments_topic, partition, records)

    def _assignments(self) -> Iterator[Outgoing]:
        """Where each vertex that the batch touched is at its end."""
        prefix = "" if self._layout.config.graph_per == "topic" else f"{self._engine.shard}:"
        listed = [vertex for event in self.events for vertex in event["vertices"]]
        for vertex in dict.fromkeys(listed + self.reassigned):
            cluster = self._engine.cluster_of(vertex)
            yield f"{prefix}{vertex}".encode(), None if cluster is None else cluster.encode()


def partition_of(key: bytes, partitions: int) -> int:
    """As Java's default partitioner has it."""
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
