"""What a shard works with, whichever role it has."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

from corral.stream.broker import Broker, BrokerError, End, Refused
from corral.stream.gate import Gate
from corral.stream.status import Status
from corral.stream.topics import Layout


@dataclass(frozen=True)
class Pace:
    """A batch is whatever has arrived, up to these bounds: one message when the stream is quiet, thousands
    when it is behind. The transaction opens only once the batch has been computed."""

    batch_s: float = 0.4
    batch_messages: int = 50_000
    batch_bytes: int = 32 << 20
    poll_messages: int = 1000
    idle_s: float = 0.2
    retry_s: float = 0.5
    check_s: float = 2  # between looks at the topics while there is nothing to commit
    doubt_s: float = 60  # for which a log may seem too short
    now: Callable[[], float] = time.monotonic

    @classmethod
    def of_shards(cls, shards: int) -> Self:
        """Many idle shards wake less often. A message still wakes its shard at once."""
        calm = min(max(1, shards / 8), 10)
        return cls(idle_s=cls.idle_s * calm, check_s=cls.check_s * calm)


class ShardContext:
    def __init__(
        self, broker: Broker, layout: Layout, shard: int, pace: Pace, pause: Callable[[float], bool]
    ) -> None:
        """`pause` sleeps, and tells whether the shard has been asked to stop."""
        self.broker, self.layout, self.config, self.shard = broker, layout, layout.config, shard
        self.pace, self.pause = pace, pause
        self.status, self.gate = Status(shard), Gate(shard)
        self.log = logging.LoggerAdapter(logging.getLogger("corral.shard"), {"shard": shard})
        self.inputs = range(0)  # the input partitions that feed the shard, as last seen
        self.verdict_inputs = range(0)  # likewise, of the verdicts topic
        self.batch_messages = pace.batch_messages  # fewer after a failure
        self.out_of_range = False  # a client has said so of the input, which has not been looked into yet
        self.doubted_since: float | None = None
        self._checked_at = pace.now()
        self._said: set[str] = set()

    def check_topics(self) -> bool:
        """False if the broker cannot say. A topic that is no longer the same stops the worker."""
        self.status.beat()
        self._checked_at = self.pace.now()
        try:
            counts = self.layout.check(self.broker)
        except BrokerError as error:
            self.complain(error, "trying again")
            return False
        self.inputs = self.layout.inputs(self.shard, counts[self.config.input_topic])
        self.verdict_inputs = self.layout.inputs(self.shard, counts.get(self.config.verdicts_topic or "", 0))
        self.status.trouble = None
        return True

    def check_now_and_then(self) -> None:
        if self.pace.now() - self._checked_at >= self.pace.check_s:
            self.check_topics()

    def journal_offset(self, end: End) -> int:
        return self.broker.offsets(self.config.journal, [self.shard], end)[self.shard]

    def events_offset(self, end: End) -> int:
        partition = self.layout.events_partition(self.shard)
        return self.broker.offsets(self.config.events, [partition], end)[partition]

    def doubt(self, shortfall: str) -> None:
        """A leader that has been replaced, and is cut off from the news, gives an old end for its log. So
        this raises, for another try, until the shortfall has lasted."""
        if self.doubted_since is None:
            self.doubted_since = self.pace.now()
        if self.pace.now() - self.doubted_since < self.pace.doubt_s:
            raise BrokerError(f"{shortfall}, unless a broker is out of date")

    @contextmanager
    def sizing(self, messages: int) -> Iterator[None]:
        """Around a transaction. One that timed out, as under a quota, would do so again at the same size."""
        started = self.pace.now()
        try:
            yield
        except BrokerError:
            self.batch_messages = max(1, messages // 4)
            raise
        if self.pace.now() - started < self.broker.timeout_s / 4:
            self.batch_messages = min(self.batch_messages * 5 // 4 + 1, self.pace.batch_messages)

    def complain(self, error: BrokerError, remedy: str) -> None:
        """Once for each cause in an outage. A refusal has no remedy here, and is raised again."""
        if isinstance(error, Refused):
            raise error
        if self.status.trouble is None:
            self._said.clear()
        if str(error) not in self._said:
            self._said.add(str(error))
            self.log.warning("%s; %s", error, remedy)
        self.status.trouble = str(error)
