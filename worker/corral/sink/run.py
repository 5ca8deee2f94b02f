"""The sink's loop.

Its place in each topic is a row in the database, and moves in the same transaction as the tables. After any
failure it reads that place again, so nothing is lost or applied twice. A transaction moves the place only
from where this sink left it, so two sinks on one database do no harm.
"""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from typing import TypeVar

import msgspec
import sqlalchemy as sql

from corral.core.errors import CorralError
from corral.sink import tables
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


class Sink:
    def __init__(
        self, broker: Broker, database: Database, topics: Mapping[str, str], stopping: Callable[[], bool]
    ) -> None:
        """`topics` has the names of the `assignments` topic and the `entities` topic, or of one of them."""
        self._broker, self._database, self._topics, self._stopping = broker, database, topics, stopping
        self._ends: dict[str, Positions] | None = None  # as they were at the start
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
        if self._ends is None:
            self._ends = {
                role: broker.offsets(name, partitions[role], "high") for role, name in self._topics.items()
            }
        with self._database.transaction() as connection:
            tables.SCHEMA.create_all(connection)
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
                reached, busy = (
                    {role: reader.positions() for role, reader in readers.items()},
                    any(records.values()),
                )
                if reached != stored:
                    self._apply(records, stored, reached)
                    stored, self._trouble = reached, ""
                if exit_when_caught_up and all(
                    stored[role].get(partition, 0) >= end
                    for role, ends in self._ends.items()
                    for partition, end in ends.items()
                ):
                    return
                if time.monotonic() > check_at:
                    if self._find_topics(False) != found:
                        raise BrokerError("a topic has changed")
                    check_at = time.monotonic() + _CHECK_S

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
        rows = connection.execute(POSITIONS.select().where(own)).all()
        if any(row.topic != name or not same_topic(row.topic_id, topic.id) for row in rows):
            table, rows = tables.MEMBERS if role == "assignments" else tables.ENTITIES, []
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
                for partition, at in sorted(positions.items()):
                    place = (
                        POSITIONS.c.role == role,
                        POSITIONS.c.partition == partition,
                        POSITIONS.c.topic == self._topics[role],
                    )
                    moved = POSITIONS.update().where(
                        *place, POSITIONS.c.next_offset == stored[role][partition]
                    )
                    if not connection.execute(moved.values(next_offset=at)).rowcount:
                        raise _Overtaken("another sink has written to the same tables")
            if assignments:
                tables.assign(connection, assignments)
            if entities:
                tables.merge(connection, entities)
        self.applied += sum(map(len, records.values()))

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


def _assignment(name: str, value: bytes | None, time_ms: int) -> Assignment:
    if value is not None and value.startswith((b'{"cluster":', b'{"shard":')):
        raise ValueError("this is a merged row or an event")
    return Assignment(name, None if value is None else storable(value.decode()), time_ms)


def _entity(cluster: str, value: bytes | None, time_ms: int) -> tuple[str, Entity | None]:
    return cluster, None if value is None else _decode_entity(value)
