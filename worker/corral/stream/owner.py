"""A shard's owner at work: it reads the input, and commits one transaction for each batch."""

from collections import Counter
from dataclasses import replace

from corral.machine.parts.spelling import SpellingPart
from corral.stream import beginning, bookmarks
from corral.stream.batch import Batch
from corral.stream.bookkeeper import Bookkeeper
from corral.stream.broker import Record, Writer
from corral.stream.certifier import Certifier
from corral.stream.checkpoints import Checkpoints
from corral.stream.context import ShardContext
from corral.stream.input_feed import InputFeed
from corral.stream.replica import Replica
from corral.stream.status import COMPUTING_S
from corral.stream.transactions import Transactions
from corral.stream.upkeep import Upkeep
from corral.stream.verdict_feed import VerdictFeed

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
        self._checkpoints = checkpoints
        self._transactions = Transactions(context, replica, writer, checkpoints, journal_end)
        self._is_new = replica.state is None
        context.status.beat(COMPUTING_S)
        if self._is_new:
            if reason := beginning.refusal(context, replica):
                self._transactions.stop_worker(reason)
            beginning.begin(context, replica)
        self._state = replica.ready()
        self._machine, self._engine = self._state.machine, self._state.machine.engine
        self._books = Bookkeeper(context, replica)
        self._upkeep = Upkeep(context, replica, self._transactions, self._books)
        self._upkeep.check_assignments()
        self._speller = beginning.speller(self._machine, self._config, self._is_new)
        self._input = InputFeed(context, replica, self._speller, self._transactions.stop_worker)
        self._certifier: Certifier | None = None

    def start(self) -> None:
        """Bring the journal and the compacted topics in line with this worker's flags."""
        context, config, engine, replica = self._context, self._config, self._engine, self._replica
        settings, model = replica.settings_for_this_worker(), replica.model_for_this_worker()
        self._upkeep.open_entities()
        respelled = self._machine.part(SpellingPart).remember(self._speller.spelling)
        if self._is_new and config.start_from:
            with self._books.changing():
                self._upkeep.write_first_checkpoint()
        elif config.start_from:
            context.log.info("--start-from is ignored, since the application %s has begun", config.app_id)
        if not self._state.has_unrecorded_settings:
            context.gate.show(self._machine)
        context.status.retuning = not self._is_new
        # The last owner may have begun a retune, which must be finished first.
        self._upkeep.retune(engine.settings, None, 0, self._state.has_unrecorded_settings or respelled)
        self._upkeep.retune(settings, model, config.retune_number)
        if config.assignments_topic and not self._books.has_assignments():
            self._upkeep.fill_assignments()
        self._upkeep.fill_entities()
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
            self._books.verdicts = VerdictFeed(
                context, config.verdicts_topic, replica.verdicts_read, self._speller
            )
            context.status.verdicts_behind = self._books.verdicts.behind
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
            self._books.verdicts,
            self._checkpoints,
        )
        checkpoints.begin_if_due(self._replica)
        most = min(pace.poll_messages, context.batch_messages)
        verdicts = feed.poll(most) if feed else []
        timeout_s = 0 if verdicts or checkpoints.has_work or context.status.certifying else pace.idle_s
        records = [] if feed and feed.behind else self._input.poll(most, timeout_s)
        if records or verdicts or self._has_news():
            batch, expired = Batch(context, self._state, self._books.entities), self._engine.expired_pairs
            with self._books.changing():
                self._fill(batch, verdicts, records, most)
                entry = self._books.entry(self._input.positions())
                self._transactions.commit(entry, batch.sends(), checkpoints.draw(), len(batch.timestamps_ms))
            context.status.expired_pairs += self._engine.expired_pairs - expired
            context.status.checkpointing = checkpoints.has_work
            if self._certifier:
                seconds = pace.now() - batch.began
                self._certifier.follow_batch(seconds, len(records) == most and seconds > pace.batch_s / 2)
            self._books.report(batch)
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
        if self._books.verdicts is not None:
            self._books.verdicts.close()

    def _has_news(self) -> bool:
        """Tell whether there is something to commit, although there is no message."""
        replica, feed = self._replica, self._books.verdicts
        # Markers and aborted records move the positions too, and the lag must reach zero.
        return (
            any(at > replica.positions.get(partition, 0) for partition, at in self._input.positions().items())
            or (feed is not None and feed.reading() != replica.verdicts_read)
            or self._checkpoints.is_writing
            or self._context.pace.now() - self._transactions.committed_at >= _RECOMMIT_EVERY_S
        )

    def _fill(self, batch: Batch, verdicts: list[Record], records: list[Record], most: int) -> None:
        """Apply the verdicts and then the records. While the worker is behind, poll for more."""
        context, pace, feed, intake = (
            self._context,
            self._context.pace,
            self._books.verdicts,
            self._input.intake,
        )
        if feed and len(batch.apply(verdicts, feed.intake, feed.name, {})) < len(verdicts):
            intake.put_back(records)
            return
        while records:
            context.status.beat(COMPUTING_S)
            taken = batch.apply(records, intake, self._config.input_topic, self._replica.reread_until)
            self._books.bookmarks |= bookmarks.of(taken)
            full = len(batch.timestamps_ms) >= context.batch_messages or batch.bytes >= pace.batch_bytes
            behind = len(taken) == most  # chasing a trickle would only delay these
            records = self._input.poll(most, 0) if behind and not full and batch.has_time() else []
