"""A shard's owner at work: input in, one transaction for each batch out."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from operator import itemgetter
from typing import NoReturn

import numpy as np

from corral.core.errors import StateError
from corral.machine import whole_graph
from corral.storage import journal
from corral.stream import beginning, bookmarks
from corral.stream.batch import Batch
from corral.stream.broker import BrokerError, End, OutOfRange, Reader, Record, Writer, same_topic
from corral.stream.context import ShardContext
from corral.stream.intake import Intake
from corral.stream.replica import Replica
from corral.stream.status import COMPUTING_S
from corral.stream.topics import START_AGAIN, recreated, repartitioned
from corral.stream.verdict_feed import VerdictFeed

_WARN_EVERY_S = 10


class Owner:
    def __init__(self, context: ShardContext, replica: Replica, writer: Writer, journal_end: int) -> None:
        """The writer has fenced all others, and the replica has the whole journal."""
        self._context, self._config, self._replica, self._writer = context, context.config, replica, writer
        self._journal_end, self._warn_at = journal_end, context.pace.now()
        self._intake = Intake(context)
        self._bookmarks, self._has_written = dict(replica.bookmarks), False
        context.status.beat(COMPUTING_S)
        if replica.engine is None:
            self._begin_anew()
        self._engine = replica.ready_engine()
        self._check_assignments()
        self._reader = self._open_input()
        self._verdicts: VerdictFeed | None = None

    def start(self) -> None:
        """Bring the journal and the assignments topic in line with this worker's flags."""
        context, engine, replica = self._context, self._engine, self._replica
        with self._changing():
            if replica.unborn() and self._config.start_from:
                self._write_base()
            self._finish_retune()  # one that the last owner began
            context.status.beat(COMPUTING_S)
            batch = self._batch()
            if whole_graph.retune(engine, replica.settings_for_this_worker()):
                batch.entry.retune, batch.entry.plan = self._config.retune_number, list(engine.plan)
                context.log.info("retuning, in %d transactions", len(engine.plan) + 1)
            if replica.unrecorded():
                self._commit(batch, replica.positions, assignments_whole=self._has_assignments())
            self._finish_retune()
            if self._config.assignments_topic and not self._has_assignments():
                vertices, done = [vertex for vertex, _ in engine.assignments()], 0
                while done < len(vertices):
                    batch = self._batch()
                    batch.reassigned += vertices[done : done + self._context.batch_messages]
                    done += len(batch.reassigned)
                    self._commit(batch, replica.positions, assignments_whole=done == len(vertices))
        if engine.settings.tuning != replace(engine.settings, **self._config.chosen).tuning:
            context.log.warning("the application has been retuned since this worker's flags; it follows that")
        if self._config.verdicts_topic:
            self._verdicts = VerdictFeed(context, self._config.verdicts_topic, replica.verdicts_read)
            context.status.verdicts_behind = self._verdicts.behind
        self._context.status.show(engine, self._reader.positions())
        if engine.seq and not self._config.start_from and not self._events_offset("high"):
            self._context.log.warning(
                "%s is new: it will start at seq %d, and lacks the events before that",
                self._config.events,
                engine.seq,
            )

    def run_batch(self) -> None:
        context, pace = self._context, self._context.pace
        most = min(pace.poll_messages, context.batch_messages)
        feed = self._verdicts
        verdicts = feed.poll(most) if feed else []
        records = [] if feed and feed.behind else self._poll(most, 0 if verdicts else pace.idle_s)
        # Markers and aborted records move the positions too, and the lag must reach zero.
        moved = any(at > self._replica.positions.get(p, 0) for p, at in self._positions().items())
        if records or moved or (feed and feed.reading() != self._replica.verdicts_read):
            batch, deadline, expired = self._batch(), pace.now() + pace.batch_s, self._engine.expired_pairs
            with self._changing():
                if feed:
                    batch.apply(verdicts, feed.intake.decode, feed.name)
                while records:
                    context.status.beat(COMPUTING_S)
                    batch.apply(records, self._intake.decode, self._config.input_topic)
                    self._bookmarks |= bookmarks.of(records)
                    full = (
                        len(batch.timestamps_ms) >= context.batch_messages or batch.bytes >= pace.batch_bytes
                    )
                    behind = len(records) == most  # chasing a trickle would only delay these
                    records = self._poll(most, 0) if behind and not full and pace.now() < deadline else []
                self._commit(batch, self._positions())
            context.status.expired_pairs += self._engine.expired_pairs - expired
            self._report(batch)
        else:
            context.check_now_and_then()
        context.status.verdicts_behind = bool(feed and feed.behind)
        if not self._reader.positions().keys() >= set(context.inputs):
            context.log.info("%s now has %d partitions", self._config.input_topic, len(context.inputs))
            self._intake.drop()
            self._reader.close()
            self._reader = self._open_input()

    def close(self) -> None:
        self._intake.drop()
        self._reader.close()
        if self._verdicts is not None:
            self._verdicts.close()

    def _write_base(self) -> None:
        replica, positions = self._replica, self._replica.positions
        for piece in enumerate(beginning.pieces(self._context, self._engine)):
            self._transact(
                journal.JournalEntry({}, 0, "", base=piece), self._batch(), self._context.batch_messages
            )
        self._commit(self._batch(), positions, assignments_whole=self._has_assignments())
        replica.base = []

    def _finish_retune(self) -> None:
        while self._engine.plan:
            self._context.status.beat(COMPUTING_S)
            batch = self._batch()
            batch.advance(whole_graph.advance(self._engine))
            self._commit(batch, self._replica.positions, assignments_whole=self._has_assignments())
            self._report(batch)

    def _commit(self, batch: Batch, positions: dict[int, int], assignments_whole: bool = True) -> None:
        context, config, replica = self._context, self._config, self._replica
        entry = batch.finish(positions)
        replica.complete(entry)
        entry.bookmarks, entry.assignments_partitions = dict(self._bookmarks), replica.assignments_partitions
        if table := context.layout.topics.get(config.assignments_topic or ""):
            entry.assignments_topic_id = table.id if assignments_whole else None
            entry.assignments_partitions = table.id, table.partitions
        entry.verdicts_read = self._verdicts.reading() if self._verdicts else replica.verdicts_read
        self._transact(entry, batch, len(batch.timestamps_ms) or len(batch.reassigned))

    def _transact(self, entry: journal.JournalEntry, batch: Batch, size: int) -> None:
        context, config, replica, writer = self._context, self._config, self._replica, self._writer
        entry.identity = None if replica.batches else context.layout.identity
        # 1. The records must have come from the topic that the positions belong to. Nothing has been sent
        #    yet, so an outage here need not cost the memory.
        while not context.check_topics():
            if context.pause(context.pace.retry_s):
                raise BrokerError("stopped while Kafka was away; the last batch will be read again")
        started = context.pace.now()
        with context.sizing(size):
            # 2. Events, dead letters, assignments and the journal's entry.
            writer.begin()
            batch.send(writer)
            parts = list(
                journal.to_records(replica.batches, entry, context.layout.record_bytes[config.journal])
            )
            writer.send(config.journal, context.shard, parts)
            # 3. Offsets, for the usual lag tools; the journal's positions are the ones that count.
            context.status.beat()
            if entry.positions:
                writer.send_offsets(config.app_id, config.input_topic, entry.positions)
            if entry.verdicts_read and entry.verdicts_read != replica.verdicts_read:
                writer.send_offsets(config.app_id, entry.verdicts_read.topic, entry.verdicts_read.positions)
            # 4. A commit can succeed without a record that was lost, so every send is checked first.
            context.status.beat()
            end = writer.flush()[config.journal, context.shard]
            # 5. A replaced leader may have told us where the journal ends. Only a write shows for certain.
            if not self._has_written and end - len(parts) != self._journal_end:
                raise BrokerError("the journal is longer than a broker said")
            writer.commit()
        self._has_written = True
        replica.advance(entry, end)
        context.status.commits = context.status.commits.plus([context.pace.now() - started])

    def _batch(self) -> Batch:
        return Batch(self._context.layout, self._engine)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._replica.changing(), self._context.gate.writing(self._engine):
            yield

    def _has_assignments(self) -> bool:
        table = self._context.layout.topics.get(self._config.assignments_topic or "")
        filled = self._replica.assignments_topic_id
        return not self._engine.graph.ids or bool(table and filled and same_topic(table.id, filled))

    def _check_assignments(self) -> None:
        name, written = self._config.assignments_topic, self._replica.assignments_partitions
        if name and written:
            table = self._context.layout.topics[name]
            if same_topic(table.id, written[0]) and table.partitions != written[1]:
                raise repartitioned(name, written[1], table.partitions)

    def _begin_anew(self) -> None:
        context, config = self._context, self._config
        if context.broker.committed(config.app_id, config.input_topic).keys() & context.inputs:
            self._stop(
                f"the group {config.app_id} has read {config.input_topic}, but the journal is empty: either "
                f"another program uses that name, or {recreated('journal', config.journal)}"
            )
        alone = context.layout.topics[config.events].partitions >= context.layout.shards  # in its partition
        if alone and self._events_offset("high") > self._events_offset("start"):
            self._stop(
                f"{config.events} already holds events, which a start from an empty journal would repeat or "
                f"contradict: either name an unused --output-topic, or {recreated('journal', config.journal)}"
            )
        if self._replica.batches and config.start_from is None:
            self._stop("the journal holds part of a snapshot to start from; give --start-from to finish that")
        self._replica.positions = beginning.first_positions(context)
        self._replica.engine = beginning.first_engine(context)

    def _events_offset(self, end: End) -> int:
        partition = self._context.layout.events_partition(self._context.shard)
        return self._context.broker.offsets(self._config.events, [partition], end)[partition]

    def _open_input(self) -> Reader:
        return self._context.broker.reader(self._config.input_topic, self._checked_positions())

    def _checked_positions(self) -> dict[int, int]:
        context, topic = self._context, self._config.input_topic
        # The last owner may have read partitions that this worker has not heard of yet.
        positions = dict.fromkeys(context.inputs, 0) | self._replica.positions
        starts, ends = (context.broker.offsets(topic, positions, end) for end in ("start", "high"))
        context.layout.check(context.broker)
        for partition, at in positions.items():
            if at < starts[partition]:
                self._stop(
                    f"retention has passed unread input: {topic} partition {partition} starts at offset "
                    f"{starts[partition]}, and {at} is next; {START_AGAIN}, "
                    "and send the lost records again"
                )
            if at > ends[partition]:
                context.doubt(f"{topic} partition {partition} ends before offset {at}, which is next")
                self._stop(
                    f"{topic} partition {partition} ends at offset {ends[partition]}, but was read up to "
                    f"{at}, so it was truncated or recreated; {START_AGAIN}"
                )
        marks = self._replica.bookmarks
        if (changed := bookmarks.first_changed(context, topic, marks, starts)) is not None:
            self._stop(
                f"{topic} partition {changed} no longer has the record that was read at offset "
                f"{marks[changed][0]}, so it was truncated or recreated; {START_AGAIN}"
            )
        context.out_of_range = False
        return positions

    def _stop(self, reason: str) -> NoReturn:
        """Unless this worker has been fenced without knowing, and the fault lies in its stale memory."""
        end = self._context.journal_offset("high")
        if end > max(self._journal_end, self._replica.offset + 1):  # a commit's marker takes one offset
            raise BrokerError("another worker has written to the journal")
        raise StateError(reason)

    def _positions(self) -> dict[int, int]:
        return self._intake.positions(self._reader.positions())

    def _poll(self, most: int, timeout_s: float) -> list[Record]:
        try:
            return self._intake.take(lambda: self._reader.poll(most, timeout_s))
        except OutOfRange:
            self._context.out_of_range = True
            self._checked_positions()
            raise

    def _report(self, batch: Batch) -> None:
        status = self._context.status
        status.messages = status.messages + batch.outcomes()
        status.events = status.events + Counter(map(itemgetter("type"), batch.events))
        sent_ms = np.array(batch.timestamps_ms, np.float64)
        status.end_to_end = status.end_to_end.plus(np.maximum(time.time() - sent_ms[sent_ms > 0] / 1000, 0))
        status.show(self._engine, self._replica.positions)
        if batch.rejected and self._context.pace.now() >= self._warn_at:
            self._warn_at = self._context.pace.now() + _WARN_EVERY_S
            (_, _, partition, offset, _), _, topic = batch.rejected[0]
            self._context.log.warning(  # the reason quotes ids, so it stays in the dead letter
                "rejected the message at %s partition %d offset %d, and %d so far; the reasons are in %s",
                *(topic, partition, offset, status.messages["rejected"], self._config.dead_letters),
            )
