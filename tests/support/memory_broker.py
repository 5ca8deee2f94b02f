"""Kafka's semantics in memory, for the simulator. It passes the same suite as the real clients.

It is as treacherous as they are: a commit succeeds although a send was lost, and a commit that failed may
have happened, or may yet happen.
"""

import itertools
from dataclasses import dataclass, field

from corral.stream import broker
from corral.stream.broker import BrokerError, Member, OutOfRange, Refused, Topic


@dataclass
class Transaction:
    state: str = "open"
    logs: list = field(default_factory=list)
    offsets: dict = field(default_factory=dict)


@dataclass
class Stored:
    order: int
    key: bytes | None
    value: bytes | None
    headers: list | None
    transaction: Transaction | None
    marker: bool = False

    @property
    def state(self):
        return "marker" if self.marker else self.transaction.state if self.transaction else "committed"


@dataclass(eq=False)
class Log:
    records: list = field(default_factory=list)
    start: int = 0


class Cluster:
    def __init__(self):
        self.ids, self.configs, self.logs = {}, {}, {}
        self.offsets, self.groups, self.writers = {}, {}, {}
        self.late_commits = []
        self.counter, self.brokers = itertools.count(1), 1

    def append(self, log, key, value, headers=None, transaction=None, marker=False):
        log.records.append(Stored(next(self.counter), key, value, headers, transaction, marker))

    def end(self, transaction, state):
        if transaction is not None and transaction.state == "open":
            transaction.state = state
            for log in transaction.logs:
                self.append(log, None, None, marker=True)
            if state == "committed":
                self.offsets |= transaction.offsets

    def read(self, topic, partition):
        return [stored for stored in self.logs[topic][partition].records if stored.state == "committed"]


class Reader(broker.Reader):
    def __init__(self, client, topic, positions):
        self._client, self._logs, self._positions = client, client.cluster.logs[topic], dict(positions)

    def poll(self, most, timeout_s):
        """Across partitions, in the order of writing: one of the orders that Kafka allows."""
        self._client.at("poll")
        found, self._headers = [], []
        while len(found) < most:
            heads = []
            for partition, at in self._positions.items():
                log = self._logs[partition]
                if not log.start <= at <= len(log.records):
                    raise OutOfRange(f"offset {at} is out of range")
                if at < len(log.records) and log.records[at].state != "open":
                    heads.append((log.records[at].order, partition, at, log.records[at]))
            if not heads:
                break
            _, partition, at, stored = min(heads)
            self._positions[partition] += 1
            if stored.state == "committed":
                found.append((stored.key, stored.value, partition, at, 1))
                self._headers.append(dict(stored.headers or ()))
        return found

    def headers(self):
        return self._headers

    def positions(self):
        return dict(self._positions)

    def close(self):
        pass


class Writer(broker.Writer):
    def __init__(self, client, transactional_id):
        self._client, self._cluster, self._id = client, client.cluster, transactional_id
        self.transaction, self.failure = None, None
        self._ends, self._abortable = {}, False

    def _check_epoch(self):
        if self._id is not None and self._cluster.writers[self._id] is not self:
            raise BrokerError("fenced")

    def begin(self):
        self.transaction, self._abortable = Transaction(), True

    def send(self, topic, partition, records, headers=None):
        log = self._cluster.logs[topic][partition]
        for key, value in records:
            self._client.at("before send")
            self._check_epoch()
            if len(key or b"") + len(value or b"") > int(self._cluster.configs[topic]["max.message.bytes"]):
                self.failure = Refused(f"could not write to {topic}: too large")
            elif self._client.happens("lost send"):
                self.failure = BrokerError(f"could not write to {topic}: expired")
            else:
                self._cluster.append(log, key, value, headers, self.transaction)
                if self.transaction and log not in self.transaction.logs:
                    self.transaction.logs.append(log)
            self._ends[topic, partition] = len(log.records)
            self._client.at("after send")

    def send_offsets(self, group, topic, positions):
        self._client.at("before offsets")
        self._check_epoch()
        self.transaction.offsets |= {(group, topic, partition): at for partition, at in positions.items()}

    def flush(self):
        self._client.at("flush")
        if self.failure:
            raise self.failure
        ends, self._ends = self._ends, {}
        return ends

    def commit(self):
        self._abortable = False
        self._client.at("before commit")
        self._check_epoch()
        if self._client.happens("late commit"):
            self._cluster.late_commits.append(self.transaction)
            raise BrokerError("could not commit: no answer")
        self._cluster.end(self.transaction, "committed")
        self._client.at("after commit")

    def close(self):
        if self._abortable:
            self._cluster.end(self.transaction, "aborted")


class Membership(broker.Membership):
    def __init__(self, members, partitions, member_id, instance_id):
        self._members, self._partitions = members, partitions
        self.member_id, self.instance_id = member_id, instance_id
        members.append(self)
        self._rebalance()

    def _rebalance(self):
        for at, member in enumerate(self._members):
            member.owned = frozenset(range(at, self._partitions, len(self._members)))

    def close(self):
        self._members.remove(self)
        self._rebalance()


class MemoryBroker(broker.Broker):
    def __init__(self, cluster, at=lambda point: None, happens=lambda fault: False):
        """`at` is called wherever a process could fail or freeze; `happens` decides the silent faults."""
        self.cluster, self.at, self.happens = cluster, at, happens

    def size(self):
        return self.cluster.brokers

    def topics(self, names):
        self.at("topics")
        cluster = self.cluster
        return {
            name: Topic(cluster.ids[name], len(cluster.logs[name])) for name in names if name in cluster.ids
        }

    def topic_config(self, name):
        return self.cluster.configs[name]

    def create_topic(self, name, partitions, config):
        cluster = self.cluster
        if name not in cluster.ids:
            cluster.ids[name] = f"{next(cluster.counter):032x}"
            cluster.configs[name] = {"max.message.bytes": "1048588", **config}
            cluster.logs[name] = [Log() for _ in range(partitions)]

    def offsets(self, topic, partitions, end):
        self.at("offsets")
        logs = self.cluster.logs[topic]
        return {p: logs[p].start if end == "start" else len(logs[p].records) for p in partitions}

    def offsets_from(self, topic, partitions, time_ms):
        """Every record is from the first millisecond."""
        logs = self.cluster.logs[topic]
        return {
            p: logs[p].start if time_ms <= 1 and logs[p].records[logs[p].start :] else -1 for p in partitions
        }

    def committed(self, group, topic):
        self.at("committed")
        return {key[2]: at for key, at in self.cluster.offsets.items() if key[:2] == (group, topic)}

    def members(self, group):
        return [Member(m.member_id, m.instance_id, m.owned) for m in self.cluster.groups.get(group, [])]

    def trim(self, topic, partition, before):
        self.at("trim")
        log = self.cluster.logs[topic][partition]
        log.start = max(log.start, before)

    def reader(self, topic, positions):
        return Reader(self, topic, positions)

    def writer(self, transactional_id, batch_bytes):
        self.at("before fencing")
        writer, writers = Writer(self, transactional_id), self.cluster.writers
        if transactional_id is not None:
            if transactional_id in writers:
                self.cluster.end(writers[transactional_id].transaction, "aborted")
            writers[transactional_id] = writer
        self.at("after fencing")
        return writer

    def join(self, group, topic, session_timeout_s, instance_id):
        members, name = self.cluster.groups.setdefault(group, []), f"member-{next(self.cluster.counter)}"
        return Membership(members, len(self.cluster.logs[topic]), name, instance_id)

    def close(self):
        pass
