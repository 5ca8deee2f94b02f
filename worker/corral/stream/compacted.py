"""Reading the whole of a compacted topic."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import closing

from corral.stream.broker import Broker, BrokerError, Record

_RECORDS_AT_ONCE = 5000
_POLL_S = 0.2
_PASSES = 3


def read_whole(
    broker: Broker, topic: str, partitions: Collection[int], now: Callable[[], float] = time.monotonic
) -> Iterator[list[Record]]:
    """Yield a topic's records, some at a time. While it waits for more, it yields empty lists.

    During the reading, Kafka may drop a key's record in favour of a newer one. So this asks for the topic's
    end again, and reads on.
    """
    with closing(broker.reader(topic, broker.offsets(topic, partitions, "start"))) as reader:
        for _ in range(_PASSES):
            ends, deadline = broker.offsets(topic, partitions, "high"), now() + 2 * broker.timeout_s
            while any(at < ends[partition] for partition, at in reader.positions().items()):
                if records := reader.poll(_RECORDS_AT_ONCE, _POLL_S):
                    deadline = now() + 2 * broker.timeout_s
                elif now() > deadline:
                    raise BrokerError(
                        f"cannot read {topic} to its end; a transaction there may still be open"
                    )
                yield records
