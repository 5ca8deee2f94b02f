"""Finds the deletes that a sink has missed.

Kafka drops a tombstone from a compacted topic after `delete.retention.ms`. A sink that was behind for longer
may never see it, and would keep an erased record for ever. So such a sink reads the topic once more, and
deletes the rows that the topic no longer has.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import closing

from corral.sink.tables import storable
from corral.stream.broker import Broker

_RECORDS_AT_ONCE = 5000
_POLL_S = 0.5
_PASSES = 3
_DEFAULT_TOMBSTONE_MS = 86_400_000


def tombstone_life_ms(settings: Mapping[str, str]) -> int:
    """Return the least time for which a topic with these settings keeps a tombstone."""
    return int(settings.get("delete.retention.ms", _DEFAULT_TOMBSTONE_MS))


def keys_that_are_gone(
    broker: Broker, topic: str, partitions: Collection[int], keys: Iterable[str], stopping: Callable[[], bool]
) -> set[str] | None:
    """Return those of the keys that have no record in the topic, or None if the sink is told to stop.

    While this reads, Kafka may drop a key's record in favour of a newer one. So it asks for the
    topic's end again, and reads on.
    """
    gone = set(keys)
    with closing(broker.reader(topic, broker.offsets(topic, partitions, "start"))) as reader:
        for _ in range(_PASSES):
            ends = broker.offsets(topic, partitions, "high")
            while gone and any(at < ends[partition] for partition, at in reader.positions().items()):
                if stopping():
                    return None
                records = reader.poll(_RECORDS_AT_ONCE, _POLL_S)
                gone -= {storable(key.decode(errors="replace")) for key, *_ in records if key}
    return gone
