"""Finds the deletes that a sink has missed.

Kafka drops a tombstone from a compacted topic after `delete.retention.ms`. A sink that was behind for longer
may never see it, and would keep an erased record for ever. So such a sink reads the topic once more, and
deletes the rows that the topic no longer has.
"""

from collections.abc import Callable, Collection, Iterable, Mapping

from corral.sink.tables import storable
from corral.stream.broker import Broker
from corral.stream.compacted import read_whole

_DEFAULT_TOMBSTONE_MS = 86_400_000


def tombstone_life_ms(settings: Mapping[str, str]) -> int:
    """Return the least time for which a topic with these settings keeps a tombstone."""
    return int(settings.get("delete.retention.ms", _DEFAULT_TOMBSTONE_MS))


def keys_that_are_gone(
    broker: Broker, topic: str, partitions: Collection[int], keys: Iterable[str], stopping: Callable[[], bool]
) -> set[str] | None:
    """Return those of the keys that have no record in the topic, or None if the sink is told to stop."""
    gone = set(keys)
    for records in read_whole(broker, topic, partitions):
        if stopping():
            return None
        gone -= {storable(key.decode(errors="replace")) for key, *_ in records if key}
    return gone
