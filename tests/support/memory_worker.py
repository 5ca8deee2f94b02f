"""One shard on the in-memory broker, with no faults and no threads."""

import json
from concurrent.futures import ThreadPoolExecutor

from corral.storage.store import FolderStore
from corral.stream import topics
from corral.stream.context import Pace, ShardContext
from corral.stream.shard import Shard
from corral.stream.snapshots import Snapshots
from corral.stream.status import Role
from tests.support.memory_broker import Cluster, MemoryBroker


class MemoryWorker:
    def __init__(self, config, cluster=None, state=None):
        self.config, self.cluster, self._state = config, cluster or Cluster(), state
        self._clock = 0
        self.broker = MemoryBroker(self.cluster)
        self.broker.create_topic(config.input_topic, 1, {})
        self.context = ShardContext(
            self.broker,
            topics.prepare(self.broker, config),
            0,
            Pace(poll_messages=20, batch_messages=20, now=lambda: self._clock),
            self._pause,
        )

    def _pause(self, seconds):
        self._clock += seconds
        return False

    def assigned(self, shard):
        return True

    confirm = assigned

    def running(self, snapshots=None):
        shard = Shard(self.context, self, snapshots)
        while shard.status.role is not Role.RUNNING:
            shard.step()
        return shard

    def run(self, records=()):
        """Start, catch up with these further records, and stop."""
        log, status = self.cluster.logs[self.config.input_topic][0], self.context.status
        for key, value in records:
            self.cluster.append(log, key, value)
        with ThreadPoolExecutor(1) as background:
            shard = Shard(
                self.context,
                self,
                self._state and Snapshots(self.context, FolderStore(self._state), background),
            )
            while (
                status.role is not Role.RUNNING
                or status.positions != {0: len(log.records)}
                or status.verdicts_behind
                or status.checkpointing
            ):
                shard.step()
            shard.close(save=True)
        return self

    def judge(self, *verdicts):
        """Append to the verdicts topic. Each verdict is its kind and its two ids."""
        for verdict, left, right in verdicts:
            value = json.dumps({"verdict": verdict, "left": left, "right": right}).encode()
            self.cluster.append(self.cluster.logs[self.config.verdicts_topic][0], None, value)
        return self

    def events(self):
        return [stored.value for stored in self.cluster.read(self.config.events, 0)]
