"""How to reach a cluster, whichever client is used."""

from dataclasses import dataclass, field

from corral.stream.clients.oauth import OAuth
from corral.stream.clients.tls import Tls

CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class ClientConfig:
    brokers: str
    client_id: str = "corral"
    reader_group: str = "corral"  # for a client that cannot read without naming a group
    timeout_s: float = 30  # for a send or a commit; a transaction may take twice that
    rack: str | None = None
    compression: str | None = None
    session_timeout_s: float | None = None
    instance_id: str | None = None
    protocol: str = "PLAINTEXT"
    tls: Tls | None = None
    mechanism: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    oauth: OAuth | None = None

    def fetch_wait_ms(self, partitions: int) -> int:
        """Return how long a broker may hold a reader's request while there is nothing new.

        A long wait keeps an idle worker quiet. With several partitions it could hold one up behind another.
        """
        return int(min(5000, 250 * self.timeout_s)) if partitions == 1 else 500

    def unreachable(self, cause: str) -> str:
        return f"cannot reach Kafka at {self.brokers} ({cause}); check --brokers and --kafka-config"
