"""What a new owner may have to do before it reads any input: start from a snapshot, retune, fill a topic."""

from collections.abc import Callable, Iterable

import msgspec

from corral.core.settings import Settings
from corral.machine.entities import cluster_ids
from corral.matching.model import Model
from corral.stream.batch import Batch, slice_of
from corral.stream.bookkeeper import Bookkeeper
from corral.stream.broker import BrokerError, Refused, same_topic
from corral.stream.checkpoints import CheckpointPieces
from corral.stream.compacted import read_whole
from corral.stream.context import ShardContext
from corral.stream.entity_rows import EntityRows
from corral.stream.replica import Replica
from corral.stream.status import COMPUTING_S
from corral.stream.topics import repartitioned
from corral.stream.transactions import Transactions

_FILLED_AT_ONCE = 5000  # rows of a compacted topic; lookups wait for so many


class Upkeep:
    def __init__(
        self, context: ShardContext, replica: Replica, transactions: Transactions, books: Bookkeeper
    ) -> None:
        self._context, self._config, self._replica = context, context.config, replica
        self._state = replica.ready()
        self._machine, self._engine = self._state.machine, self._state.machine.engine
        self._transactions, self._books = transactions, books

    def write_first_checkpoint(self) -> None:
        """Put the `--start-from` state into the journal, which is then enough by itself."""
        pieces = CheckpointPieces(self._context, self._replica)
        while not pieces.complete:
            records = pieces.draw()
            self._state.begin_batch()
            entry = (
                self._books.entry(self._replica.positions, self._books.has_assignments())
                if pieces.complete
                else None
            )
            self._transactions.commit(entry, [], records, self._context.batch_messages)

    def retune(self, settings: Settings, model: Model | None, number: int, must_commit: bool = False) -> None:
        """Finish what the last owner began, or go over to these settings and this model.

        Each step is a transaction of its own, and lookups are answered between the steps.
        """
        context, machine = self._context, self._machine
        self._finish_plan()
        if machine.records.successor is None:
            with self._books.changing():
                self._state.begin_batch()
                if machine.begin_rescoring(model, settings) or must_commit:
                    self._commit_step(machine.records.successor is not None, number)
        if machine.is_rescoring:
            context.log.info("scoring the records again with the new model")
        while machine.is_rescoring:
            with self._books.changing():
                self._state.begin_batch()
                machine.advance_rescoring()
                self._commit_step(retuned=False)
        context.status.beat(COMPUTING_S)
        fresh = machine.prepare_retune(settings)
        with self._books.changing():
            self._state.begin_batch()
            if retuned := machine.begin_retune(settings, fresh):
                context.log.info("retuning, in %d transactions", len(self._engine.plan) + 1)
            if retuned or self._state.has_unrecorded_settings:
                self._commit_step(retuned, number)
        del fresh
        self.open_entities()
        self._finish_plan()

    def _commit_step(self, retuned: bool, number: int = 0) -> None:
        """Commit a change that has no output. `number` is the --retune-number that it goes by."""
        self._context.status.beat(COMPUTING_S)
        entry = self._books.entry(self._replica.positions, self._books.has_assignments())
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
            with self._books.changing():
                batch = Batch(context, self._state, self._books.entities)
                unchanged = self._books.entry(replica.positions, self._books.has_assignments())
                self._machine.advance_retune()
                sends = batch.sends()
                total = sum(len(send.records) for send in sends)
                while total - replica.published > (size := context.batch_messages):
                    start, stop = replica.published, replica.published + size
                    entry = msgspec.structs.replace(unchanged, published=stop)
                    self._transactions.commit(entry, slice_of(sends, start, stop), [], size)
                entry, rest = (
                    self._books.entry(replica.positions, self._books.has_assignments()),
                    total - replica.published,
                )
                entry.advances, entry.published = True, 0
                self._transactions.commit(entry, slice_of(sends, replica.published, total), [], rest)
            self._books.report(batch)

    def fill_assignments(self) -> None:
        vertices, done = [*self._missed_deletes(), *(vertex for vertex, _ in self._engine.assignments())], 0
        while done < len(vertices):
            with self._books.changing():
                batch = Batch(self._context, self._state)
                batch.reassigned += vertices[done : done + min(self._context.batch_messages, _FILLED_AT_ONCE)]
                done += len(batch.reassigned)
                entry = self._books.entry(self._replica.positions, assignments_whole=done == len(vertices))
                self._transactions.commit(entry, batch.sends(), [], len(batch.reassigned))

    def _missed_deletes(self) -> list[str]:
        """Return the ids that the assignments topic still has, but that went while nobody wrote to it."""
        name, prefix = self._config.assignments_topic, self._config.key_prefix(self._context.shard)
        assert name is not None
        ids = self._engine.graph.ids
        stale = self._stale_keys(name, lambda key: key.startswith(prefix) and key[len(prefix) :] not in ids)
        return [key[len(prefix) :] for key in stale if key != prefix]

    def _stale_keys(
        self, name: str, is_gone: Callable[[str], bool], suspects: Iterable[str] = ()
    ) -> list[str]:
        """Return the keys that still have a row in a compacted topic, although what they name is gone.

        If the topic may not be read, return those of the `suspects` that are gone.
        """
        context = self._context
        partitions = range(context.layout.topics[name].partitions)
        if not any(context.broker.offsets(name, partitions, "high").values()):
            return []
        gone: dict[str, bool] = {}
        try:
            for records in read_whole(context.broker, name, partitions, context.pace.now):
                context.status.beat(COMPUTING_S)
                if context.pause(0 if records else context.pace.idle_s):
                    raise BrokerError(f"the worker stopped before it had read {name}")
                for key, value, *_ in records:
                    if key and is_gone(text := key.decode(errors="replace")):
                        gone[text] = value is not None
        except Refused:
            context.log.warning(
                "%s may still have rows that were deleted while no worker wrote to it, since this worker may "
                "not read it; use a new topic to be sure",
                name,
            )
            return list(filter(is_gone, suspects))
        return [key for key, has_row in gone.items() if has_row]

    def open_entities(self) -> None:
        """Call this whenever the model may have changed."""
        has_model_to_come = self._machine.model is None and self._config.model is not None
        if (name := self._config.entities_topic) and not has_model_to_come:
            self._books.entities = EntityRows(self._context, self._machine, name)
            self._books.entities.check(self._replica.entities)

    def fill_entities(self) -> None:
        entities, done = self._books.entities, 0
        clusters: list[str] = []
        if entities is not None and not entities.is_whole(self._replica.entities):
            engine = self._engine
            ever = filter(None, map(engine.events.names.text, range(engine.clustering.clusters_born)))
            clusters = [*self._stale_keys(entities.name, entities.is_gone, ever), *cluster_ids(engine)]
        while entities is not None and done < len(clusters):
            with self._books.changing():
                batch = Batch(self._context, self._state, entities)
                batch.merged_again += clusters[
                    done : done + min(self._context.batch_messages, _FILLED_AT_ONCE)
                ]
                done += len(batch.merged_again)
                entry = self._books.entry(self._replica.positions)
                entry.entities = entities.mark(done == len(clusters))
                self._transactions.commit(entry, batch.sends(), [], len(batch.merged_again))
        self._books.has_entities = True

    def check_assignments(self) -> None:
        name, written = self._config.assignments_topic, self._replica.assignments_partitions
        if name and written:
            table = self._context.layout.topics[name]
            if same_topic(table.id, written[0]) and table.partitions != written[1]:
                raise repartitioned(name, written[1], table.partitions)
