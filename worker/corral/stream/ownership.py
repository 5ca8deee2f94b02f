"""Which shards are this worker's, according to the owners' group."""

from time import monotonic

from corral.stream.broker import Broker, Refused
from corral.stream.config import WorkerConfig

_USURPED_S = 5  # a worker's own rejoin can look like a usurper for a moment


class GroupOwnership:
    """The group subscribes to the journal, which has a partition for each shard. It only spreads the work:
    safety comes from fencing, and a wrong answer here costs a restore at worst."""

    def __init__(self, broker: Broker, config: WorkerConfig) -> None:
        self._broker, self._config = broker, config
        self.membership = broker.join(config.owners, config.journal, config.session_timeout, config.member_id)
        self._usurped: tuple[str, float] | None = None  # our member id then, and since when

    def assigned(self, shard: int) -> bool:
        return shard in (self.membership.owned or ())

    def confirm(self, shard: int) -> bool:
        name, members = self._config.member_id, self._broker.members(self._config.owners)
        own_id = self.membership.member_id
        for member in members:
            if member.id == own_id:
                self._usurped = None
                return shard in member.partitions
            if name is not None and member.instance_id == name:
                usurped = self._usurped
                if usurped is None or usurped[0] != own_id:
                    self._usurped = own_id, monotonic()
                elif monotonic() - usurped[1] > _USURPED_S:
                    raise Refused(f"another worker has joined with --member-id {name}; give each its own")
        return False
