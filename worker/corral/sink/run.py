"""The sink's loop.

Its place in each topic is a row in the database, and moves in the same transaction as the tables. After any
failure it reads that place again, so nothing is lost or applied twice. A transaction moves the place only
from where this sink left it, so two sinks on one database do no harm.
"""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from typing import NamedTuple, TypeVar

import msgspec
import sqlalchemy as sql

from corral.core.errors import CorralError
from corral.sink import audit, tables
from corral.sink.database import Database, DatabaseDown
from corral.sink.tables import POSITIONS, Assignment, Entity, storable
from corral.stream.broker import Broker, BrokerError, Record, Refused, Topic, same_topic

log = logging.getLogger(__name__)

_RECORDS_AT_ONCE = 5000
_IDLE_S, _RETRY_S, _CHECK_S = 0.1, 1.0, 10
_decode_entity = msgspec.json.Decoder(Entity).decode

Positions = dict[int, int]
_Row = TypeVar("_Row")


class _Overtaken(CorralError):
    """Another sink has written to the database."""


class _Goal(NamedTuple):
    """Where the topics ended at some time."""

    time_ms: int
    ends: dict[str, Positions]

    def is_reached(self, stored: Mapping[str, Positions]) -> bool:
        return all(stored[role][at] >= end for role, ends in self.ends.items() for at, end in ends.items())


class Sink:
    def __init__(
        self, broker: Broker, database: Database, topics: Mapping[str, str], stopping: Callable[[], bool]
    ) -> None:
        """`topics` has the names of the `assignments` topic and the `entities` topic, or of one of them."""
        self._broker, self._database, self._topics, self._stopping = broker, database, topics, stopping
        self._trouble = ""
        self.applied = 0  # records

    def run(self, exit_when_caught_up: bool) -> None:
        while not self._stopping():
            try:
                return self._follow(exit_when_caught_up)
            except (BrokerError, DatabaseDown, _Overtaken) as error:
                if isinstance(error, Refused):
                    raise
                if str(error) != self._trouble:
                    log.warning("%s; waiting, and trying again", error)
                self._trouble = str(error)
                time.sleep(_RETRY_S)
        return None

    def _follow(self, exit_when_caught_up: bool) -> None:
        broker, found = self._broker, self._find_topics(exit_when_caught_up)
        partitions = {role: range(topic.partitions) for role, topic in found.items()}
        goal: _Goal | None = self._goal(partitions)
        with self._database.transaction() as connection:
            tables.create(connection)
            stored = {role: self._positions(connection, role, topic) for role, topic in found.items()}
        log.info("keeping the tables in %s", self._database.name)
        with ExitStack() as stack:
            readers, check_at = {}, time.monotonic() + _CHECK_S
            for role, name in self._topics.items():
                starts = broker.offsets(name, partitions[role], "start")  # compaction moves them
                ends = broker.offsets(name, partitions[role], "high")
                if any(stored[role][partition] > end for partition, end in ends.items()):
                    raise BrokerError(f"{name} ends before the place that the database has in it")
                first = {partition: max(at, stored[role][partition]) for partition, at in starts.items()}
                readers[role] = stack.enter_context(closing(broker.reader(name, first)))
            busy = True
            while not self._stopping():
                records = {
                    role: reader.poll(_RECORDS_AT_ONCE, 0 if busy else _IDLE_S)
                    for role, reader in readers.items()
                }
                reached = {role: reader.positions() for role, reader in readers.items()}
                busy = any(records.values())
                if reached != stored:
                    self._apply(records, stored, reached)
                    stored, self._trouble = reached, ""
                if goal is not None and goal.is_reached(stored):
                    for role in self._topics:
                        self._note_complete(role, stored[role], goal.time_ms)
                    if exit_when_caught_up:
                        return
                    goal = None
                if time.monotonic() > check_at:
                    if self._find_topics(False) != found:
                        raise BrokerError("a topic has changed")
                    goal, check_at = goal or self._goal(partitions), time.monotonic() + _CHECK_S

    def _goal(self, partitions: Mapping[str, range]) -> _Goal:
        time_ms, offsets = _now_ms(), self._broker.offsets
        return _Goal(
            time_ms, {role: offsets(name, partitions[role], "high") for role, name in self._topics.items()}
        )

    def _note_complete(self, role: str, stored: Positions, time_ms: int) -> None:
        """Record that a table has all that its topic had at this time. First make sure that it is so."""
        name, own = self._topics[role], POSITIONS.c.role == role
        with self._database.transaction() as connection:
            since_ms = connection.scalar(sql.select(sql.func.min(POSITIONS.c.complete_until_ms)).where(own))
        settings = self._broker.topic_config(name)
        was_late = _now_ms() - (since_ms or 0) > audit.tombstone_life_ms(settings)
        gone = self._missed_deletes(role, stored, settings) if was_late else set()
        if gone is None:
            return
        with self._database.transaction() as connection:
            self._move(connection, role, stored, stored)
            tables.erase(connection, role, list(gone))
            connection.execute(POSITIONS.update().where(own).values(complete_until_ms=time_ms))
        if gone:
            log.info("deleted %s rows whose tombstones %s no longer has", f"{len(gone):,}", name)

    def _missed_deletes(self, role: str, stored: Positions, settings: Mapping[str, str]) -> set[str] | None:
        name, column = self._topics[role], tables.KEYS[role]
        if settings.get("cleanup.policy") != "compact":  # its rows may have expired, and not been deleted
            log.warning(
                "the sink was behind for so long that it may have missed deletes in %s. It cannot check, "
                "unless it may read the topic's settings and they say cleanup.policy=compact",
                name,
            )
            return set()
        log.info("the sink was behind for longer than %s keeps tombstones; looking for missed deletes", name)
        with self._database.transaction() as connection:
            keys = connection.scalars(sql.select(column)).all()
        return audit.keys_that_are_gone(self._broker, name, list(stored), keys, self._stopping)

    def _find_topics(self, must_exist: bool) -> dict[str, Topic]:
        found = self._broker.topics(list(self._topics.values()))
        for role, name in self._topics.items():
            if name not in found:
                kind = Refused if must_exist else BrokerError
                raise kind(f"there is no topic {name}; a worker makes it if it has --{role}-topic {name}")
        return {role: found[name] for role, name in self._topics.items()}

    def _positions(self, connection: sql.Connection, role: str, topic: Topic) -> Positions:
        """Return where the tables stand in a topic. If it is another than before, its table starts again."""
        name, own = self._topics[role], POSITIONS.c.role == role
        if other := connection.scalar(sql.select(POSITIONS.c.role).where(~own, POSITIONS.c.topic == name)):
            raise CorralError(f"{name} has been these tables' --{other}-topic; check --{role}-topic")
        rows = connection.execute(POSITIONS.select().where(own)).all()
        if any(row.topic != name or not same_topic(row.topic_id, topic.id) for row in rows):
            table, rows = tables.KEYS[role].table, []
            log.warning(
                "%s is not the topic that %s came from, so that table is filled anew", name, table.name
            )
            connection.execute(POSITIONS.delete().where(own))
            connection.execute(table.delete())
        known = {row.partition: row.next_offset for row in rows}
        for partition in set(range(topic.partitions)) - known.keys():
            values = {
                "role": role,
                "partition": partition,
                "topic": name,
                "topic_id": topic.id,
                "next_offset": 0,
                "complete_until_ms": _now_ms(),
            }
            connection.execute(POSITIONS.insert().values(values))
        return {partition: known.get(partition, 0) for partition in range(topic.partitions)}

    def _apply(
        self,
        records: Mapping[str, list[Record]],
        stored: Mapping[str, Positions],
        reached: Mapping[str, Positions],
    ) -> None:
        assignments = [
            self._read("assignments", record, _assignment) for record in records.get("assignments", ())
        ]
        entities = dict(self._read("entities", record, _entity) for record in records.get("entities", ()))
        with self._database.transaction() as connection:
            for role, positions in reached.items():
                self._move(connection, role, stored[role], positions)
            if assignments:
                tables.assign(connection, assignments)
            if entities:
                tables.merge(connection, entities)
        self.applied += sum(map(len, records.values()))

    def _move(self, connection: sql.Connection, role: str, stored: Positions, reached: Positions) -> None:
        """Move the place in a topic, if it is still where this sink left it."""
        own = POSITIONS.c.role == role, POSITIONS.c.topic == self._topics[role]
        for partition, at in sorted(reached.items()):
            place = POSITIONS.c.partition == partition, POSITIONS.c.next_offset == stored[partition]
            if not connection.execute(POSITIONS.update().where(*own, *place).values(next_offset=at)).rowcount:
                raise _Overtaken("another sink has written to the same tables")

    def _read(self, role: str, record: Record, read: Callable[[str, bytes | None, int], _Row]) -> _Row:
        key, value, partition, offset, time_ms = record
        try:
            if not key:
                raise ValueError
            return read(storable(key.decode()), value, time_ms)
        except ValueError:
            raise CorralError(
                f"{self._topics[role]} partition {partition} offset {offset} is not what a worker writes to "
                f"its --{role}-topic; check the topic's name"
            ) from None


def _now_ms() -> int:
    return time.time_ns() // 1_000_000


def _assignment(name: str, value: bytes | None, time_ms: int) -> Assignment:
    if value is not None and value.startswith((b'{"cluster":', b'{"shard":')):
        raise ValueError("this is a merged row or an event")
    return Assignment(name, None if value is None else storable(value.decode()), time_ms)


def _entity(cluster: str, value: bytes | None, time_ms: int) -> tuple[str, Entity | None]:
    return cluster, None if value is None else _decode_entity(value)
