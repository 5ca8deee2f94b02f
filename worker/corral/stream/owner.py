"""A shard's owner at work: it reads the input, and commits one transaction for each batch."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import msgspec
import numpy as np

from corral.core.settings import Settings
from corral.machine.parts.spelling import SpellingPart
from corral.matching.model import Model
from corral.storage.journal import JournalEntry
from corral.stream import beginning, bookmarks
from corral.stream.batch import Batch, slice_of
from corral.stream.broker import Record, Writer, same_topic
from corral.stream.certifier import Certifier
from corral.stream.checkpoints import CheckpointPieces, Checkpoints
from corral.stream.context import ShardContext
from corral.stream.entity_rows import EntityRows
from corral.stream.input_feed import InputFeed
from corral.stream.replica import Replica
from corral.stream.status import COMPUTING_S
from corral.stream.topics import repartitioned
from corral.stream.transactions import Transactions
from corral.stream.verdict_feed import VerdictFeed

_WARN_EVERY_S = 10
_FILLED_AT_ONCE = 5000  # rows of a compacted topic; lookups wait for so many
_RECOMMIT_EVERY_S = 3600  # Kafka forgets a silent group's offsets, and lag tools then count the whole topic


class Owner:
    def __init__(
        self,
        context: ShardContext,
        replica: Replica,
        writer: Writer,
        checkpoints: Checkpoints,
        journal_end: int,
    ) -> None:
        """The writer has fenced all others, and the replica has the whole journal."""
        self._context, self._config, self._replica = context, context.config, replica
        self._checkpoints, self._warn_at = checkpoints, context.pace.now()
        self._transactions = Transactions(context, replica, writer, checkpoints, journal_end)
        self._bookmarks, self._is_new = dict(replica.bookmarks), replica.state is None
        context.status.beat(COMPUTING_S)
        if self._is_new:
            if reason := beginning.refusal(context, replica):
                self._transactions.stop_worker(reason)
            beginning.begin(context, replica)
        self._state = replica.ready()
        self._machine, self._engine = self._state.machine, self._state.machine.engine
        self._check_assignments()
        self._speller = beginning.speller(self._machine, self._config, self._is_new)
        self._input = InputFeed(context, replica, self._speller, self._transactions.stop_worker)
        self._verdicts: VerdictFeed | None = None
        self._entities: EntityRows | None = None
        self._has_entities = False  # the entities topic is known to be whole
        self._certifier: Certifier | None = None

    def start(self) -> None:
        """Bring the journal and the compacted topics in line with this worker's flags."""
        context, config, engine, replica = self._context, self._config, self._engine, self._replica
        settings, model = replica.settings_for_this_worker(), replica.model_for_this_worker()
        self._open_entities()
        respelled = self._machine.part(SpellingPart).remember(self._speller.spelling)
        if self._is_new and config.start_from:
            with self._changing():
                self._write_first_checkpoint()
        if not self._state.has_unrecorded_settings:
            context.gate.show(self._machine)
        context.status.retuning = not self._is_new
        self._retune(
            engine.settings, None, 0, self._state.has_unrecorded_settings or respelled
        )  # any that is under way
        self._retune(settings, model, config.retune_number)
        if config.assignments_topic and not self._has_assignments():
            self._fill_assignments()
        self._fill_entities()
        if self._machine.model is not None:
            self._input.intake.expect_records(self._machine)
            context.status.empty_fields = Counter(
                {name: context.status.empty_fields[name] for name in self._machine.model.fields}
            )
        has_other_model = (
            model is None and config.model is not None and not self._machine.records.has(config.model)
        )
        if has_other_model or engine.settings.tuning != replace(engine.settings, **config.chosen).tuning:
            context.log.warning("the application has been retuned since this worker's flags; it follows that")
        if config.certify:
            self._certifier = Certifier(context, self._machine)
        if config.verdicts_topic:
            self._verdicts = VerdictFeed(context, config.verdicts_topic, replica.verdicts_read, self._speller)
            context.status.verdicts_behind = self._verdicts.behind
        context.status.checkpointing = self._checkpoints.has_work
        context.status.show(engine, self._input.positions())
        if engine.seq and not config.start_from and not context.events_offset("high"):
            context.log.warning(
                "%s is new: it will start at seq %d, and lacks the events before that",
                config.events,
                engine.seq,
            )

    def run_batch(self) -> None:
        context, pace, feed, checkpoints = (
            self._context,
            self._context.pace,
            self._verdicts,
            self._checkpoints,
        )
        checkpoints.begin_if_due(self._replica)
        most = min(pace.poll_messages, context.batch_messages)
        verdicts = feed.poll(most) if feed else []
        timeout_s = 0 if verdicts or checkpoints.has_work or context.status.certifying else pace.idle_s
        records = [] if feed and feed.behind else self._input.poll(most, timeout_s)
        if records or verdicts or self._has_news():
            batch, expired = Batch(context, self._state, self._entities), self._engine.expired_pairs
            with self._changing():
                self._fill(batch, verdicts, records, most)
                entry = self._entry(self._input.positions())
                self._transactions.commit(entry, batch.sends(), checkpoints.draw(), len(batch.timestamps_ms))
            context.status.expired_pairs += self._engine.expired_pairs - expired
            context.status.checkpointing = checkpoints.has_work
            if self._certifier:
                seconds = pace.now() - batch.began
                self._certifier.follow_batch(seconds, len(records) == most and seconds > pace.batch_s / 2)
            self._report(batch)
        else:
            if self._certifier:
                self._certifier.use_idle_time()
            context.check_now_and_then()
        checkpoints.read_back()
        context.status.checkpointing = checkpoints.has_work
        context.status.verdicts_behind = bool(feed and feed.behind)
        self._input.take_up_new_partitions()

    def close(self) -> None:
        self._checkpoints.abandon()
        self._input.close()
        if self._verdicts is not None:
            self._verdicts.close()

    def _has_news(self) -> bool:
        """Tell whether there is something to commit, although there is no message."""
        replica, feed = self._replica, self._verdicts
        # Markers and aborted records move the positions too, and the lag must reach zero.
        return (
            any(at > replica.positions.get(partition, 0) for partition, at in self._input.positions().items())
            or (feed is not None and feed.reading() != replica.verdicts_read)
            or self._checkpoints.is_writing
            or self._context.pace.now() - self._transactions.committed_at >= _RECOMMIT_EVERY_S
        )

    def _fill(self, batch: Batch, verdicts: list[Record], records: list[Record], most: int) -> None:
        """Apply the verdicts and then the records. While the worker is behind, poll for more."""
        context, pace, feed, intake = self._context, self._context.pace, self._verdicts, self._input.intake
        if feed and len(batch.apply(verdicts, feed.intake, feed.name, {})) < len(verdicts):
            intake.put_back(records)
            return
        while records:
            context.status.beat(COMPUTING_S)
            taken = batch.apply(records, intake, self._config.input_topic, self._replica.reread_until)
            self._bookmarks |= bookmarks.of(taken)
            full = len(batch.timestamps_ms) >= context.batch_messages or batch.bytes >= pace.batch_bytes
            behind = len(taken) == most  # chasing a trickle would only delay these
            records = self._input.poll(most, 0) if behind and not full and batch.has_time() else []

    def _write_first_checkpoint(self) -> None:
        """Put the `--start-from` state into the journal, which is then enough by itself."""
        pieces = CheckpointPieces(self._context, self._replica)
        while not pieces.complete:
            records = pieces.draw()
            self._state.begin_batch()
            entry = self._entry(self._replica.positions, self._has_assignments()) if pieces.complete else None
            self._transactions.commit(entry, [], records, self._context.batch_messages)

    def _retune(
        self, settings: Settings, model: Model | None, number: int, must_commit: bool = False
    ) -> None:
        """Finish what the last owner began, or go over to these settings and this model.

        Each step is a transaction of its own, and lookups are answered between the steps.
        """
        context, machine = self._context, self._machine
        self._finish_plan()
        if machine.records.successor is None:
            with self._changing():
                self._state.begin_batch()
                if machine.begin_rescoring(model, settings) or must_commit:
                    self._commit_step(machine.records.successor is not None, number)
        if machine.is_rescoring:
            context.log.info("scoring the records again with the new model")
        while machine.is_rescoring:
            with self._changing():
                self._state.begin_batch()
                machine.advance_rescoring()
                self._commit_step(retuned=False)
        context.status.beat(COMPUTING_S)
        fresh = machine.prepare_retune(settings)
        with self._changing():
            self._state.begin_batch()
            if retuned := machine.begin_retune(settings, fresh):
                context.log.info("retuning, in %d transactions", len(self._engine.plan) + 1)
            if retuned or self._state.has_unrecorded_settings:
                self._commit_step(retuned, number)
        del fresh
        self._open_entities()
        self._finish_plan()

    def _commit_step(self, retuned: bool, number: int = 0) -> None:
        """Commit a change that has no output. `number` is the --retune-number that it goes by."""
        self._context.status.beat(COMPUTING_S)
        entry = self._entry(self._replica.positions, self._has_assignments())
        if retuned:
            entry.retune, entry.plan = number, list(self._engine.plan)
        self._transactions.commit(entry, [], [], self._context.batch_messages)

    def _finish_plan(self) -> None:
        """Carry out a retune's plan, a piece at a time.

        A piece's events must not depend on timeouts. So if a piece is too large for one transaction, its
        output is sent ahead in slices, and the journal counts them. A new owner works out the same output
        again.
        """
        context, replica = self._context, self._replica
        while self._engine.plan:
            context.status.beat(COMPUTING_S)
            with self._changing():
                batch = Batch(context, self._state, self._entities)
                unchanged = self._entry(replica.positions, self._has_assignments())
                self._machine.advance_retune()
                sends = batch.sends()
                total = sum(len(send.records) for send in sends)
                while total - replica.published > (size := context.batch_messages):
                    start, stop = replica.published, replica.published + size
                    entry = msgspec.structs.replace(unchanged, published=stop)
                    self._transactions.commit(entry, slice_of(sends, start, stop), [], size)
                entry, rest = (
                    self._entry(replica.positions, self._has_assignments()),
                    total - replica.published,
                )
                entry.advances, entry.published = True, 0
                self._transactions.commit(entry, slice_of(sends, replica.published, total), [], rest)
            self._report(batch)

    def _fill_assignments(self) -> None:
        vertices, done = [vertex for vertex, _ in self._engine.assignments()], 0
        while done < len(vertices):
            with self._changing():
                batch = Batch(self._context, self._state)
                batch.reassigned += vertices[done : done + min(self._context.batch_messages, _FILLED_AT_ONCE)]
                done += len(batch.reassigned)
                entry = self._entry(self._replica.positions, assignments_whole=done == len(vertices))
                self._transactions.commit(entry, batch.sends(), [], len(batch.reassigned))

    def _open_entities(self) -> None:
        """Call this whenever the model may have changed."""
        has_model_to_come = self._machine.model is None and self._config.model is not None
        if (name := self._config.entities_topic) and not has_model_to_come:
            self._entities = EntityRows(self._context, self._machine, name)
            self._entities.check(self._replica.entities)

    def _fill_entities(self) -> None:
        entities, done = self._entities, 0
        clusters = [] if entities is None else entities.missing(self._replica.entities)
        while entities is not None and done < len(clusters):
            with self._changing():
                batch = Batch(self._context, self._state, entities)
                batch.merged_again += clusters[
                    done : done + min(self._context.batch_messages, _FILLED_AT_ONCE)
                ]
                done += len(batch.merged_again)
                entry = self._entry(self._replica.positions)
                entry.entities = entities.mark(done == len(clusters))
                self._transactions.commit(entry, batch.sends(), [], len(batch.merged_again))
        self._has_entities = True

    def _entry(self, positions: dict[int, int], assignments_whole: bool = True) -> JournalEntry:
        """Return the journal entry for what the machine has done since its batch began."""
        layout, replica = self._context.layout, self._replica
        entry = JournalEntry(
            positions=positions,
            identity=None if replica.batches else layout.identity,
            bookmarks=dict(self._bookmarks),
            assignments_partitions=replica.assignments_partitions,
            verdicts_read=self._verdicts.reading() if self._verdicts else replica.verdicts_read,
            published=replica.published,
        )
        self._state.record(entry)
        if table := layout.topics.get(self._config.assignments_topic or ""):
            entry.assignments_topic_id = table.id if assignments_whole else None
            entry.assignments_partitions = table.id, table.partitions
        mark = replica.entities
        if self._entities is not None and self._has_entities:
            entry.entities = self._entities.mark(True)
        elif mark is not None:  # a topic that is left out of a change is no longer whole
            entry.entities = (
                mark
                if mark == (self._entities and self._entities.mark(True))
                else msgspec.structs.replace(mark, rules=None)
            )
        return entry

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._replica.changing(), self._context.gate.writing(self._machine):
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

    def _report(self, batch: Batch) -> None:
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
