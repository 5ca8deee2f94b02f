"""What an owner notes about each batch: the journal entry before the commit, and the metrics after it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec
import numpy as np

from corral.storage.journal import JournalEntry
from corral.stream.batch import Batch
from corral.stream.broker import same_topic
from corral.stream.context import ShardContext
from corral.stream.entity_rows import EntityRows
from corral.stream.replica import Replica
from corral.stream.verdict_feed import VerdictFeed

_WARN_EVERY_S = 10


class Bookkeeper:
    def __init__(self, context: ShardContext, replica: Replica) -> None:
        self._context, self._config, self._replica = context, context.config, replica
        self._state = replica.ready()
        self._machine, self._engine = self._state.machine, self._state.machine.engine
        self.bookmarks = dict(replica.bookmarks)
        self.verdicts: VerdictFeed | None = None
        self.entities: EntityRows | None = None
        self.has_entities = False  # the entities topic is known to be whole
        self._warn_at = context.pace.now()

    def entry(self, positions: dict[int, int], assignments_whole: bool = True) -> JournalEntry:
        """Return the journal entry for what the machine has done since its batch began."""
        layout, replica = self._context.layout, self._replica
        entry = JournalEntry(
            positions=positions,
            identity=None if replica.batches else layout.identity,
            bookmarks=dict(self.bookmarks),
            assignments_partitions=replica.assignments_partitions,
            verdicts_read=self.verdicts.reading() if self.verdicts else replica.verdicts_read,
            published=replica.published,
        )
        self._state.record(entry)
        if table := layout.topics.get(self._config.assignments_topic or ""):
            entry.assignments_topic_id = table.id if assignments_whole else None
            entry.assignments_partitions = table.id, table.partitions
        mark = replica.entities
        if self.entities is not None and self.has_entities:
            entry.entities = self.entities.mark(True)
        elif mark is not None:  # a topic that is left out of a change is no longer whole
            entry.entities = (
                mark
                if mark == (self.entities and self.entities.mark(True))
                else msgspec.structs.replace(mark, rules=None)
            )
        return entry

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self._replica.changing(), self._context.gate.writing(self._machine):
            yield

    def has_assignments(self) -> bool:
        table = self._context.layout.topics.get(self._config.assignments_topic or "")
        filled = self._replica.assignments_topic_id
        return not self._engine.graph.arrivals or bool(table and filled and same_topic(table.id, filled))

    def report(self, batch: Batch) -> None:
        status = self._context.status
        status.messages = status.messages + batch.outcomes()
        status.records += len(batch.work.names)
        status.candidates += batch.work.candidates
        status.capped_lookups += batch.work.capped
        (empty_fields := status.empty_fields.copy()).update(batch.work.empty)
        status.empty_fields = empty_fields
        status.events = status.events + (counts := batch.events.type_counts())
        status.arrivals += batch.arrivals()
        status.joined += max(0, batch.arrivals() - counts["new_cluster"])
        status.scores = status.scores.plus(batch.scores())
        sent_ms = np.array(batch.timestamps_ms, np.float64)
        status.end_to_end = status.end_to_end.plus(np.maximum(time.time() - sent_ms[sent_ms > 0] / 1000, 0))
        status.show(self._engine, self._replica.positions)
        if batch.dead_letters and self._context.pace.now() >= self._warn_at:
            self._warn_at = self._context.pace.now() + _WARN_EVERY_S
            (_, _, partition, offset, _), _, topic = batch.dead_letters[0]
            self._context.log.warning(  # the reason quotes ids, so it stays in the dead letter
                "rejected the message at %s partition %d offset %d, and %d so far; the reasons are in %s",
                *(topic, partition, offset, status.messages["rejected"], self._config.dead_letters),
            )
