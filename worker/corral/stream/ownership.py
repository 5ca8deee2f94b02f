"""Which shards are this worker's, according to the owners' group."""

from corral.stream.broker import Broker, Refused
from corral.stream.plan import Plan

_STRIKES = 25  # a worker's own rejoin can look like a usurper for a moment


class GroupOwnership:
    """The group subscribes to the journal, which has a partition for each shard. It only spreads the work:
    safety comes from fencing, and a wrong answer here costs a restore at worst."""

    def __init__(self, broker: Broker, plan: Plan) -> None:
        self._broker, self._plan = broker, plan
        self.membership = broker.join(plan.owners, plan.journal, plan.session_timeout, plan.member_id)
        self._strikes = 0

    def assigned(self, shard: int) -> bool:
        return shard in (self.membership.owned or ())

    def confirm(self, shard: int) -> bool:
        name = self._plan.member_id
        for member in self._broker.members(self._plan.owners):
            if member.id == self.membership.member_id:
                self._strikes = 0
                return shard in member.partitions
            if name is not None and member.instance_id == name:
                self._strikes += 1
                if self._strikes > _STRIKES:
                    raise Refused(f"another worker has joined with --member-id {name}; give each its own")
        return False
