"""How an owner knows that the input is still the one that was read.

Kafka can lose records that it acknowledged, and fill their offsets with others. The position then looks
sound, and going on from it would skip messages. So the journal keeps a checksum of the last record read from
each partition, and every new owner reads that record again.
"""

import zlib
from collections.abc import Mapping
from contextlib import closing
from operator import itemgetter

from corral.stream.broker import BrokerError, Record
from corral.stream.context import ShardContext

Bookmarks = dict[int, tuple[int, int]]
"""By partition, a record's offset and checksum."""

_PATIENCE_S = 30


def of(records: list[Record]) -> Bookmarks:
    last = dict(zip(map(itemgetter(2), records), records, strict=True))
    return {partition: _mark(record) for partition, record in last.items()}


def _mark(record: Record) -> tuple[int, int]:
    key, value, _, offset, _ = record
    return offset, zlib.crc32(value or b"", zlib.crc32(key or b""))


def first_changed(
    context: ShardContext, topic: str, marks: Bookmarks, starts: Mapping[int, int]
) -> int | None:
    """A partition whose marked record is no longer the same. Compaction can remove one, so its absence
    counts only once a client has reported the position out of range."""
    waiting = {partition: at for partition, (at, _) in marks.items() if at >= starts[partition]}
    if not waiting:
        return None
    deadline = context.pace.now() + _PATIENCE_S
    with closing(context.broker.reader(topic, waiting)) as reader:
        while waiting:
            if context.pace.now() > deadline:
                raise BrokerError(f"could not read {topic}: no answer in {_PATIENCE_S} seconds")
            context.status.beat()
            for record in reader.poll(context.pace.poll_messages, context.pace.idle_s):
                if waiting.get(partition := record[2]) == record[3]:
                    if _mark(record) != marks[partition]:
                        return partition
                    del waiting[partition]
            for partition, at in reader.positions().items():
                if at > waiting.get(partition, at):
                    if context.out_of_range:
                        return partition
                    del waiting[partition]
    return None
