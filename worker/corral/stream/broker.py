"""What the worker needs of Kafka. The docstrings are the contract that every client is tested against."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from corral.core.errors import CorralError

Record = tuple[bytes | None, bytes | None, int, int, int]
"""Key, value, partition, offset and timestamp in milliseconds. A plain tuple, as there is one per message."""

Outgoing = tuple[bytes | None, bytes | None]
"""Key and value."""

Headers = list[tuple[str, bytes]]
End = Literal["start", "high"]


class BrokerError(CorralError):
    """A call failed, or its outcome is unknown. Trying again later may work."""


class Refused(BrokerError):
    """Trying again will not work: a permission is missing, or the broker will not take a record."""


class OutOfRange(BrokerError):
    """A reader's position is not in the log."""


NO_ID = "0" * 32


class Topic(NamedTuple):
    id: str  # differs when a topic is deleted and created again; NO_ID from a broker that has none to give
    partitions: int
    replicas: int = 1  # of the partition that has fewest


def same_topic(one_id: str, other_id: str) -> bool:
    """As far as can be told: a topic gets its id when its brokers are upgraded."""
    return one_id == other_id or NO_ID in (one_id, other_id)


class Member(NamedTuple):
    id: str
    instance_id: str | None
    partitions: frozenset[int]


class Reader(ABC):
    """Reads committed records only, in order within a partition, and never jumps."""

    @abstractmethod
    def poll(self, most: int, timeout_s: float) -> list[Record]:
        """Returns as soon as there is anything."""

    @abstractmethod
    def headers(self) -> list[dict[str, bytes]]:
        """Return the headers of each record of the latest `poll`."""

    @abstractmethod
    def positions(self) -> dict[int, int]:
        """The next offset of each partition, which also moves past markers and aborted records."""

    @abstractmethod
    def close(self) -> None: ...


class Writer(ABC):
    """After any error a writer is only good for closing. No call blocks for ever.

    Sends are under way until `flush`. A later send, or the offsets, failing because one did raise its error.
    """

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def send(
        self, topic: str, partition: int, records: Iterable[Outgoing], headers: Headers | None = None
    ) -> None: ...

    @abstractmethod
    def send_offsets(self, group: str, topic: str, positions: Mapping[int, int]) -> None:
        """With no member or generation, so that no rebalance can fail the transaction."""

    @abstractmethod
    def flush(self) -> dict[tuple[str, int], int]:
        """Raise unless every send succeeded. Returns the offset after the last record in each partition."""

    @abstractmethod
    def commit(self) -> None:
        """May succeed although a send was lost: `flush` first."""

    @abstractmethod
    def close(self) -> None:
        """Tries to abort a transaction whose commit was never asked for. Does not raise."""


class Membership(ABC):
    """A place in a consumer group, kept up by a thread of its own. It reads no records."""

    owned: frozenset[int] | None = None  # the partitions as last heard; None until the group has been joined
    member_id = ""
    failure: BrokerError | None = None  # set when the thread has given up

    @abstractmethod
    def close(self) -> None: ...


class Broker(ABC):
    """May be shared between threads; a reader or writer may not. Calls fail with BrokerError."""

    timeout_s: float = 30  # for a send or a commit

    @abstractmethod
    def size(self) -> int:
        """How many brokers are up."""

    @abstractmethod
    def topics(self, names: Sequence[str]) -> dict[str, Topic]:
        """Those that exist. Asking creates none."""

    @abstractmethod
    def topic_config(self, name: str) -> dict[str, str]:
        """Empty if we may not see it."""

    @abstractmethod
    def create_topic(self, name: str, partitions: int, config: Mapping[str, str]) -> None:
        """With the broker's default replication. One that exists is left as it is."""

    @abstractmethod
    def offsets(self, topic: str, partitions: Collection[int], end: End) -> dict[int, int]:
        """The log's start, or its high watermark, which open transactions do not hold back."""

    @abstractmethod
    def offsets_from(self, topic: str, partitions: Collection[int], time_ms: int) -> dict[int, int]:
        """Of the first record from that time on; -1 where there is none."""

    @abstractmethod
    def committed(self, group: str, topic: str) -> dict[int, int]: ...

    @abstractmethod
    def members(self, group: str) -> list[Member]:
        """As the coordinator has them now; none while the group is rebalancing."""

    @abstractmethod
    def trim(self, topic: str, partition: int, before: int) -> None: ...

    @abstractmethod
    def reader(self, topic: str, positions: Mapping[int, int]) -> Reader: ...

    @abstractmethod
    def writer(self, transactional_id: str | None, batch_bytes: int) -> Writer:
        """With an id, this fences every earlier writer of that id and ends its open transaction."""

    @abstractmethod
    def join(
        self, group: str, topic: str, session_timeout_s: float, instance_id: str | None
    ) -> Membership: ...

    @abstractmethod
    def close(self) -> None: ...
