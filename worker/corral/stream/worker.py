"""A worker: prepares the topics, joins the owners' group, and keeps a thread for each of its shards."""

import gc
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from operator import add, mul
from typing import Any, TypeVar

from corral.core.settings import Settings
from corral.machine.engines import new_engine
from corral.storage.store import Store
from corral.stream import open_files, topics
from corral.stream.broker import Broker, BrokerError, Refused
from corral.stream.config import WorkerConfig
from corral.stream.context import Pace, ShardContext
from corral.stream.gate import Gate
from corral.stream.ownership import GroupOwnership
from corral.stream.shard import Shard
from corral.stream.snapshots import Snapshots
from corral.stream.status import WAITING_S, Role, Status
from corral.stream.topics import Layout

log = logging.getLogger(__name__)

_TICK_S = 0.05
_LAG_EVERY_S = 1
_SETTLING_S = 10  # for topics that were just made to reach every broker
_RETENTION_EVERY_S = 30
_COMBINE: dict[str, Callable[[Any, Any], Any]] = {
    **dict.fromkeys(("vertices", "pairs", "clusters", "held_pairs"), add),
    **dict.fromkeys(("verdicts", "overruling_verdicts", "waiting_verdicts"), add),
    **dict.fromkeys(("cost", "profit"), lambda one, other: round(one + other, 6)),
    "largest_cluster": max,
}

Result = TypeVar("Result")


def _collect_and_freeze() -> None:
    """Free dropped state, which a failure's traceback can keep alive, before the next is loaded beside it.
    Then hide what is left: its columns hold no cycles, and every full collection would walk them."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


def _certificate(statuses: list[Status]) -> dict[str, float]:
    """Add up the shards' certificates."""
    sizes = [status.summary["vertices"] if status.summary else 0 for status in statuses]
    shares = [status.certificate.get("proven_optimal_share", 0) for status in statuses]
    return {
        "cost_lower_bound": round(sum(one.certificate.get("cost_lower_bound", 0) for one in statuses), 6),
        "proven_optimal_share": round(sum(map(mul, sizes, shares)) / sum(sizes), 6) if any(sizes) else 1.0,
    }


class _Runner(threading.Thread):
    def __init__(self, shard: Shard, stopping: threading.Event) -> None:
        super().__init__(name=f"shard-{shard.status.shard}", daemon=True)
        self.shard, self.stopping = shard, stopping
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            try:
                while not self.stopping.is_set():
                    role, held = self.shard.status.role, self.shard.holds_state
                    self.shard.step()
                    restored = role is Role.RESTORING and self.shard.status.role is not role
                    if restored or (held and not self.shard.holds_state):
                        _collect_and_freeze()
            except Exception as error:
                self.error = error
            self.shard.close(save=self.error is None)
        except Exception as error:
            self.error = self.error or error


class Worker:
    def __init__(
        self, broker: Broker, config: WorkerConfig, store: Store | None, asked_to_stop: Callable[[], bool]
    ) -> None:
        self._broker, self.config, self.store = broker, config, store
        self._asked_to_stop, self._ending = asked_to_stop, False
        self.layout: Layout | None = None
        self.input_ends: dict[int, int] = {}
        self._trouble: str | None = "starting"
        self._alive_until = time.monotonic() + WAITING_S
        self._runners: dict[int, _Runner] = {}  # replaced, never changed: other threads read it
        self._finished: list[Status] = []
        self._joined = False
        self._watch_error: Exception | None = None
        # One snapshot is written at a time, however many shards there are.
        self._background = ThreadPoolExecutor(1, "snapshots")

    @property
    def stopping(self) -> bool:
        return self._ending or self._asked_to_stop()

    def run(self) -> None:
        """Returns after a clean stop."""
        self.layout = layout = self._persist(lambda: topics.prepare(self._broker, self.config))
        if layout is None or self._persist(lambda: self._read_ends(layout)) is None:
            return
        targets = self.input_ends
        open_files.make_room(layout.shards, self._persist(self._broker.size) or 1)
        ownership = self._persist(lambda: GroupOwnership(self._broker, self.config))
        if ownership is None:
            return
        log.info(
            "joining %s to read %s; shards: %d", self.config.owners, self.config.input_topic, layout.shards
        )
        try:
            self._supervise(layout, ownership, targets)
        finally:
            self._ending = True
            for runner in self._runners.values():
                runner.stopping.set()
            for runner in self._runners.values():
                while runner.is_alive():
                    self._alive_until = time.monotonic() + WAITING_S
                    runner.join(1)
            ownership.membership.close()
        self._raise_failures()

    def statuses(self) -> list[Status]:
        return [runner.shard.status for runner in self._runners.values()]

    def gates(self) -> dict[int, Gate]:
        return {number: runner.shard.context.gate for number, runner in self._runners.items()}

    def lag(self, status: Status) -> int:
        ends = self.input_ends
        return sum(max(0, ends.get(partition, 0) - at) for partition, at in status.positions.items())

    def stuck(self) -> str | None:
        """Why the worker should be restarted, if it should."""
        now = time.monotonic()
        late = [f"shard {status.shard}" for status in self.statuses() if now > status.alive_until]
        late += ["the main loop"] * (now > self._alive_until)
        return f"{late[0]} is stuck" if late else None

    def reaches_kafka(self) -> bool:
        return not (self._trouble or any(status.trouble for status in self.statuses()))

    def unready(self) -> str | None:
        if self.stopping or self._trouble or not self._joined:
            return "stopping" if self.stopping else "waiting for Kafka"
        for status in self.statuses():
            if status.held_by:
                return f"shard {status.shard} is waiting for the schema registry"
            if status.trouble or (status.role is Role.RESTORING and not status.retuning):
                return f"shard {status.shard} is " + ("waiting for Kafka" if status.trouble else "restoring")
        return None

    def summary(self) -> dict[str, Any]:
        """Of the shards that this worker ran at its end, and of all that it did."""
        held = {status.shard: status.summary for status in self.statuses() if status.summary}
        summary = new_engine(Settings(**self.config.chosen)).summary()
        for one in held.values():
            summary |= {
                name: _COMBINE[name](summary[name], one[name]) if name in _COMBINE else one[name]
                for name in one
            }
        if self.config.certify:
            summary |= _certificate([status for status in self.statuses() if status.summary])
        done = self._finished + self.statuses()
        return summary | {
            "messages": sum(status.messages.total() for status in done),
            "duplicates": sum(status.messages["duplicate"] for status in done),
            "rejected": sum(status.messages["rejected"] for status in done),
            "events": sum(status.events.total() for status in done),
            "shards": sorted(held),
        }

    def _persist(self, attempt: Callable[[], Result]) -> Result | None:
        """Keep trying, with one message for each cause. None if the worker is stopped first."""
        said, patient_until = set(), time.monotonic() + (_SETTLING_S if self.layout else 0)
        while not self.stopping:
            self._alive_until = time.monotonic() + WAITING_S
            try:
                return attempt()
            except BrokerError as error:
                given_up = self.config.exit_when_caught_up and time.monotonic() >= patient_until
                if given_up or isinstance(error, Refused):
                    raise
                self._trouble = str(error)
                if self._trouble not in said:
                    said.add(self._trouble)
                    log.error("%s; trying again", error)
                time.sleep(1)
        return None

    def _supervise(self, layout: Layout, ownership: GroupOwnership, targets: dict[int, int]) -> None:
        watcher = threading.Thread(target=self._watch, args=[layout], name="watch", daemon=True)
        watcher.start()
        asked_at = 0.0
        while not self.stopping:
            self._alive_until = time.monotonic() + WAITING_S
            self._raise_failures()
            if ownership.membership.failure:
                raise ownership.membership.failure
            owned = ownership.membership.owned
            self._staff(
                layout,
                ownership,
                frozenset({0}) if self.config.graph_per == "topic" else owned or frozenset(),
            )
            self._joined = owned is not None
            if self.config.exit_when_caught_up and owned is not None and self._caught_up(owned, targets):
                if len(owned) == layout.shards:
                    return
                if time.monotonic() - asked_at > _LAG_EVERY_S:
                    asked_at = time.monotonic()
                    if self._others_caught_up(targets):
                        return
            time.sleep(_TICK_S)

    def _staff(self, layout: Layout, ownership: GroupOwnership, wanted: frozenset[int]) -> None:
        runners = dict(self._runners)
        for number, runner in self._runners.items():
            if number not in wanted:
                runner.shard.status.owned = False
                runner.stopping.set()
            if runner.stopping.is_set() and not runner.is_alive() and runner.error is None:
                self._finished.append(runners.pop(number).shard.status)
                log.info("gave up the shard", extra={"shard": number})
        for number in wanted - runners.keys():
            stopping = threading.Event()
            context = ShardContext(self._broker, layout, number, Pace.of_shards(layout.shards), stopping.wait)
            snapshots = Snapshots(context, self.store, self._background) if self.store else None
            runners[number] = _Runner(Shard(context, ownership, snapshots), stopping)
            runners[number].start()
        self._runners = runners

    def _raise_failures(self) -> None:
        for error in (self._watch_error, *(runner.error for runner in self._runners.values())):
            if error is not None:
                raise error

    def _caught_up(self, owned: frozenset[int], targets: dict[int, int]) -> bool:
        return all(
            status.role is (Role.RUNNING if status.shard in owned else Role.STANDBY)
            and status.summary
            and not (status.verdicts_behind or status.checkpointing or status.certifying)
            and all(at >= targets.get(partition, 0) for partition, at in status.positions.items())
            for status in self.statuses()
        )

    def _others_caught_up(self, targets: dict[int, int]) -> bool:
        try:
            committed = self._broker.committed(self.config.app_id, self.config.input_topic)
        except BrokerError:
            return False
        return all(committed.get(partition, 0) >= end for partition, end in targets.items())

    def _read_ends(self, layout: Layout) -> dict[int, int]:
        partitions = range(layout.check(self._broker)[self.config.input_topic])
        self.input_ends, self._trouble = (
            self._broker.offsets(self.config.input_topic, partitions, "high"),
            None,
        )
        return self.input_ends

    def _watch(self, layout: Layout) -> None:
        """The lag, which must grow even while a shard is stuck, and the topics' settings."""
        checked_at = time.monotonic()
        while not self.stopping:
            time.sleep(_LAG_EVERY_S)
            try:
                self._read_ends(layout)
                if time.monotonic() - checked_at > _RETENTION_EVERY_S:
                    checked_at = time.monotonic()
                    topics.check_settings(self._broker, self.config)
            except BrokerError as error:
                self._trouble = str(error)  # the shards say so
            except Exception as error:
                self._watch_error = None if self.stopping else error
                return
