"""The real shard loop on an in-memory broker and store, failing at every step and then healed.

A seed decides everything, so `python -m tests.simulation.simulator SEED` replays one and prints its story.
"""

import logging
import random
import sys
from collections import Counter
from concurrent.futures import Executor, Future
from dataclasses import replace
from unittest import mock

from corral.machine import whole_graph
from corral.machine.machine import Machine
from corral.machine.parts import records as records_part
from corral.storage import snapshot
from corral.storage.store import SnapshotKey, Store
from corral.stream import checkpoints, topics
from corral.stream.broker import BrokerError
from corral.stream.config import WorkerConfig
from corral.stream.context import Pace, ShardContext
from corral.stream.gate import Unavailable
from corral.stream.shard import Shard
from corral.stream.snapshots import Snapshots
from corral.stream.status import Role
from tests.support import records
from tests.support.memory_broker import Cluster, Log, MemoryBroker
from tests.support.record_streams import UndisturbedRecords, fold_entities, stricter_model, unruly_records
from tests.support.streams import Undisturbed, fold_assignments, unruly

log = logging.getLogger(__name__)


class Killed(BaseException):
    """SIGKILL: no handler runs."""


class MemoryStore(Store):
    location = "memory"

    def __init__(self, files, shared, at):
        self.files, self.shared, self._at = files, shared, at

    def _names(self):
        self._at("list snapshots", OSError)
        return list(self.files)

    def read(self, entry):
        self._at("read snapshot", OSError)
        if entry.name not in self.files:
            raise FileNotFoundError(entry.name)
        return self.files[entry.name]

    def write(self, entry, pieces):
        self._at("before snapshot", OSError)
        self.files[entry.name] = b"".join(pieces)
        self._at("after snapshot", OSError)

    def delete(self, entry):
        self._at("delete snapshot", OSError)
        self.files.pop(entry.name, None)


class Later(Executor, Future):
    """The background thread: its job runs when the simulation says so, or when it is waited for."""

    job = None

    def submit(self, function, *arguments):
        self.job = lambda: function(*arguments)
        return self

    def done(self):
        return self.job is None

    def result(self):
        job, self.job = self.job, None
        return job and job()


class Process:
    """A worker, from its start to its death."""

    def __init__(self, simulation, name):
        self.simulation, self.name = simulation, name
        self.frozen = self.believes_it_owns = False
        broker = MemoryBroker(simulation.cluster, self.at, simulation.happens)
        context = ShardContext(broker, simulation.layouts[name], 0, simulation.pace, lambda seconds: False)
        self.background = Later()
        store = MemoryStore(simulation.disks[name], simulation.shared, self.at)
        self.shard = Shard(context, self, Snapshots(context, store, self.background))

    def assigned(self, shard):
        return self.believes_it_owns

    def confirm(self, shard):
        answer = self.simulation.owner == self.name
        self.at("confirm")
        return answer

    def has_retuned(self):
        return self.shard._replica is not None and self.shard._replica.retuned[0] > 0

    def doing(self):
        replica = self.shard._replica
        if replica and replica.state and self.simulation.config.start_from and not replica.batches:
            return "amid a start from a snapshot"
        if replica and replica.state and replica.machine.records.successor is not None:
            return "amid a change of model"
        if replica and replica.state and replica.machine.engine.plan:
            return "amid a retune"
        return "amid a checkpoint" if self.shard.status.checkpointing else "otherwise"

    def at(self, point, failure=BrokerError):
        simulation = self.simulation
        simulation.check_lookups(self)
        if simulation.happens(f"error at {point}"):
            raise failure(f"injected at {point}")
        weight = 5 if point == "trim" else 0.5  # trims are rare
        if simulation.happens(f"kill at {point}", weight):
            simulation.faults[f"kill {self.doing()}"] += 1
            raise Killed
        if simulation.happens(f"freeze at {point}", weight):
            self.frozen = True
            simulation.owner = "ab".replace(self.name, "")
            for _ in range(simulation.draw.randrange(25)):
                simulation.turn()
            self.frozen = False


class Simulation:
    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.faults, self.rate, self.clock = Counter(), 0, 0
        self.shared, self.owner = draw.random() < 0.4, "a"
        chosen = {"algorithm": draw.choice(["greedy", "repair", "repair", "dense"]), "hold_messages": 9}
        chosen |= {
            "max_event_bytes": draw.choice([8, 1000]),
            "alpha": 0.3,
            "resolution": draw.choice([0.1, 0.5]),
        }
        self.expected, origin, messages = Undisturbed([], **chosen), None, unruly
        self.model = records.model() if chosen["algorithm"] != "dense" and seed % 3 == 0 else None
        if self.model:  # the input is raw records
            self.expected, messages = UndisturbedRecords([], self.model, **chosen), unruly_records
        self.cluster = Cluster()
        self.admin = MemoryBroker(self.cluster)
        self.admin.create_topic("verdicts", 1, {})
        verdicts = [record for record in unruly(40, seed + 2) if b"verdict" in (record[1] or b"")]
        for record in verdicts:  # those that are there at the start come before any input
            self.cluster.append(self.cluster.logs["verdicts"][0], *record)
        if draw.random() < 0.3:  # the application starts from a snapshot
            # A file run has read none of the verdicts topic. Another application has read some of it, and
            # those verdicts are not applied again.
            read = draw.choice([0, len(verdicts) // 2])
            place = {
                "verdicts_read": ("verdicts", self.admin.topics(["verdicts"])["verdicts"].id, [(0, read)])
            }
            self.expected.go_on(verdicts[:read] + messages(20, seed + 1))
            del verdicts[:read]
            self.expected.events, self.expected.dead = [], []
            origin = MemoryStore({}, False, lambda *_: None)
            origin.write(
                SnapshotKey(0, 1),
                snapshot.capture(
                    self.expected.machine if self.model else Machine(self.expected.engine),
                    place | {"app_id": "old"} if read else None,
                ),
            )
        self.first_seq = self.expected.engine.seq
        self.config = WorkerConfig(
            "in",
            start_from=origin,
            verdicts_topic="verdicts",
            retune=True,
            assignments_topic="assignments",
            entities_topic=self.model and "entities",
            model=None if origin else self.model,
            chosen=chosen,
            snapshot_interval=draw.choice([0, 5, 1e9]),
            keep_snapshots=2,
            trim_journal=draw.random() < 0.6,
            erase_within=draw.choice([None, None, 200]),
        )
        self.pace = Pace(batch_messages=draw.choice([1, 3, 8]), poll_messages=2, now=lambda: self.clock)
        self.partitions, self.added = draw.choice([1, 3]), []
        self.admin.create_topic("in", self.partitions, {})
        self.admin.create_topic(self.config.journal, 1, {"max.message.bytes": draw.choice(["1100", "99999"])})
        self.layouts = dict.fromkeys("ab", topics.prepare(self.admin, self.config))
        self.expected.go_on(verdicts)
        self.records, self.unsent = messages(36, seed), []
        bucket = {}
        self.disks = {name: bucket if self.shared else {} for name in "ab"}
        self.processes = {name: Process(self, name) for name in "ab"}

    @mock.patch.object(whole_graph, "_PIECE_VERTICES", 1)
    @mock.patch.object(records_part, "_RESCORED_PER_STEP", 2)
    @mock.patch.object(checkpoints, "_LEAST_ENTRY_BYTES", 0)
    def run(self):
        self.rate = self.draw.choice([0.003, 0.01, 0.03])
        self.send(self.records[:18])
        if self.config.chosen["algorithm"] != "dense" and self.draw.random() < 0.5:
            self.retune()
        self.send(self.records[18:])
        self.rate = 0
        for _ in range(400):
            self.turn()
            if self.settled():
                self.check_output()
                return self
        raise AssertionError("the healed system does not settle")

    def send(self, some):
        self.expected.go_on(some)
        self.unsent = list(some)
        while self.unsent:
            self.turn()

    def retune(self):
        """A rolling update that reaches one of the workers. Input goes on once the retune has begun."""
        self.turn_until(self.settled)
        chosen = {"threshold": 0.85, "resolution": 0.7}
        model = self.model and stricter_model(10)
        self.expected.retune(**chosen, **({"model": model} if model else {}))
        self.layouts["a"] = topics.prepare(
            self.admin, replace(self.config, chosen=self.config.chosen | chosen, model=model)
        )
        self.processes["a"], self.owner = Process(self, "a"), "a"
        self.turn_until(lambda: any(process.has_retuned() for process in self.processes.values()))

    def turn_until(self, holds):
        """Faults ease off meanwhile, or a long piece of work might never get through."""
        rate = self.rate
        for turn in range(20_000):
            if holds():
                self.rate = rate
                return
            self.rate *= 0.999
            self.owner = self.owner if turn % 50 else "a"
            self.turn()
        raise AssertionError("the system does not get on")

    def happens(self, fault, weight=1):
        if self.draw.random() >= self.rate * weight:
            return False
        self.faults[fault] += 1
        log.info("FAULT: %s", fault)
        return True

    def turn(self):
        draw = self.draw
        self.clock += 1
        if draw.random() < 0.2:
            self.feed()
        if self.cluster.late_commits and draw.random() < 0.3:
            self.cluster.end(self.cluster.late_commits.pop(), "committed")
        if self.happens("rebalance"):
            self.owner = draw.choice("ab")
        if self.happens("added partition", 2) and len(self.added) < 8:
            self.add_partition()
        self.harm_snapshots()

        process = self.processes[draw.choice("ab")]
        if process.frozen:
            return
        if draw.random() < 0.4:  # news from the group comes late
            process.believes_it_owns = self.owner == process.name
        try:
            if draw.random() < 0.3:
                process.background.result()
            if not self.happens("clean stop"):
                process.shard.step()
                return
            process.shard.close(save=True)
        except Killed:
            pass
        self.processes[process.name] = Process(self, process.name)

    def feed(self):
        """From a transactional producer, which now and then aborts."""
        count, aborts = self.draw.randrange(1, 4), self.draw.random() < 0.2
        writer = self.admin.writer("feed", 0)
        writer.begin()
        for record in self.unsent[:count]:
            writer.send("in", self.draw.randrange(self.partitions), [record])
        if not aborts:
            writer.commit()
            del self.unsent[:count]
        writer.close()

    def add_partition(self):
        """When it is first read is up to chance, so it gets a message that may come at any point."""
        self.added.append((b"added", b"not a message, in partition %d" % len(self.cluster.logs["in"])))
        self.cluster.logs["in"].append(Log())
        self.cluster.append(self.cluster.logs["in"][-1], *self.added[-1])
        self.added.append((b"added", b"not a verdict, the %dth" % len(self.added)))
        self.cluster.append(self.cluster.logs["verdicts"][0], *self.added[-1])

    def harm_snapshots(self):
        disk = self.disks[self.draw.choice("ab")]
        if self.happens("all snapshots wiped"):
            for one in self.disks.values():
                one.clear()
        elif disk:
            if self.happens("wiped folder"):
                disk.clear()
            elif self.happens("damaged snapshot", 3):
                disk[max(disk)] = disk[max(disk)][:-5]

    def settled(self):
        ends = self.admin.offsets("in", range(len(self.cluster.logs["in"])), "high")
        owner = self.processes[self.owner].shard.status
        verdicts = self.admin.committed("corral", "verdicts") == self.admin.offsets("verdicts", [0], "high")
        return (
            verdicts
            and self.admin.committed("corral", "in") == ends == owner.positions
            and owner.role is Role.RUNNING
        )

    def check_lookups(self, process):
        try:
            with process.shard.context.gate.reading(0) as machine:
                assert machine.engine.seq - self.first_seq <= len(self.cluster.read(self.config.events, 0)), (
                    "a lookup saw uncommitted state"
                )
        except Unavailable:
            pass

    def check_output(self):
        read, config, expected = self.cluster.read, self.config, self.expected
        assert [stored.value for stored in read(config.events, 0)] == expected.events, "events differ"
        dead = [(stored.key, stored.value) for stored in read(config.dead_letters, 0)]
        assert [letter for letter in dead if letter not in self.added] == expected.dead
        assert sorted(letter for letter in dead if letter in self.added) == sorted(self.added)
        partitions = range(len(self.cluster.logs["assignments"]))
        assigned = [(stored.key, stored.value) for p in partitions for stored in read("assignments", p)]
        assert fold_assignments(assigned) == expected.assignments, "assignments differ"
        if self.model:
            partitions = range(len(self.cluster.logs["entities"]))
            rows = [(stored.key, stored.value) for p in partitions for stored in read("entities", p)]
            assert fold_entities(rows) == expected.entities, "merged rows differ"
        assert self.processes[self.owner].shard.status.summary == expected.engine.summary(), "metrics differ"


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    print("passed, with", dict(Simulation(int(sys.argv[1])).run().faults))
