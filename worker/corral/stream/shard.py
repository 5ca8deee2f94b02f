"""One shard's life in a worker: load a snapshot, follow the journal, take over, run.

The journal is the truth and memory is a guess at it. So after any failed or uncertain transaction the
producer and the memory are dropped, and the shard starts again from the top. A commit is never retried.

Most of a restore comes before taking over. That keeps a standby warm, and a worker with the wrong settings
or state stops without having disturbed anyone.
"""

from typing import Protocol

from corral.stream import beginning
from corral.stream.broker import BrokerError, Reader, Refused, Writer
from corral.stream.checkpoints import Checkpoints
from corral.stream.context import ShardContext
from corral.stream.owner import Owner
from corral.stream.replica import Replica
from corral.stream.snapshots import Snapshots
from corral.stream.status import COMPUTING_S, Role

_JOURNAL_RECORDS_PER_STEP = 64


class Ownership(Protocol):
    def assigned(self, shard: int) -> bool:
        """As last heard. A worker that was frozen still thinks so."""

    def confirm(self, shard: int) -> bool:
        """Ask the group afresh."""


class Shard:
    def __init__(self, context: ShardContext, ownership: Ownership, snapshots: Snapshots | None) -> None:
        self.context, self.status = context, context.status
        self._ownership, self._snapshots = ownership, snapshots
        self._checkpoints = Checkpoints(context)
        self._replica: Replica | None = None
        self._journal: Reader | None = None
        self._journal_end = 0
        self._writer: Writer | None = None
        self._owner: Owner | None = None
        self._refused_batch: int | None = None

    def step(self) -> None:
        """Do a little. An error that leaves here stops the worker."""
        context = self.context
        self.status.beat()
        self.status.owned = self._ownership.assigned(context.shard)
        try:
            if self._writer is not None and not self.status.owned:
                context.log.info("no longer the owner")
                self._drop()
            elif self._owner is not None:
                self._owner.run_batch()
            elif self._replica is not None and self._journal is not None:
                self._follow(self._replica, self._journal)
            elif context.check_topics():
                self._load()
            else:
                context.pause(context.pace.retry_s)
        except BrokerError as error:
            context.complain(self._doubted(error), "restoring from the journal")
            self._drop()
            context.pause(context.pace.retry_s)
        if self._snapshots is not None and (replica := self._to_save()):
            self._snapshots.save_if_due(replica)

    @property
    def holds_state(self) -> bool:
        return self._replica is not None

    def close(self, save: bool) -> None:
        replica = self._to_save()
        self._drop()
        if self._snapshots is not None:
            self.status.beat(COMPUTING_S)
            if save and replica is not None:
                self._snapshots.save(replica)
            self._snapshots.wait()

    def _doubted(self, error: BrokerError) -> BrokerError:
        """A fenced writer can fail in any way, so a refusal counts only when a new writer meets it again."""
        if isinstance(error, Refused) and self._writer and self._replica:
            again, self._refused_batch = self._refused_batch == self._replica.batches, self._replica.batches
            if not again:
                return BrokerError(str(error))
        return error

    def _to_save(self) -> Replica | None:
        """Shared storage is the owner's to write; a standby keeps a folder of its own fresh."""
        shared = self._snapshots is not None and self._snapshots.shared
        if self.status.role is Role.RUNNING or (self.status.role is Role.STANDBY and not shared):
            replica = self._replica
            return replica if replica and replica.committed and replica.state else None
        return None

    def _load(self) -> None:
        context, replica = self.context, Replica(self.context.layout, self.context.shard)
        self.status.restores += 1
        self.status.certificate = {}
        start = context.journal_offset(
            "start"
        )  # before the snapshot and the end after it: an owner moves both
        if self._snapshots is not None:
            self.status.beat(COMPUTING_S)
            self._snapshots.load(replica, start)
        self._journal_end = context.journal_offset("high")
        if replica.offset > self._journal_end:
            context.doubt("the journal ends before the snapshot does")
            raise replica.damaged("ends before the snapshot does, so it has lost committed batches")
        if replica.state is None and start:
            replica.offset, replica.seeks_checkpoint = start, True
        self._journal = context.broker.reader(context.config.journal, {context.shard: replica.offset})
        self._replica = replica

    def _follow(self, replica: Replica, journal: Reader) -> None:
        context, status = self.context, self.status
        caught_up = journal.positions()[context.shard] >= self._journal_end
        standing_by = caught_up and not status.owned
        records = journal.poll(
            _JOURNAL_RECORDS_PER_STEP, context.pace.idle_s * (standing_by or not caught_up)
        )
        for some in [[record] for record in records] if standing_by else [records] * bool(records):
            status.beat(COMPUTING_S)
            with replica.changing(), context.gate.writing(replica.machine if standing_by else None):
                replica.follow(some)  # a standby lets lookups in after each record
        if caught_up and replica.seeks_checkpoint:
            if self._snapshots is not None and self._snapshots.unreadable:
                raise BrokerError("the journal is trimmed, and the snapshots that it needs cannot be read")
            raise replica.damaged(f"has a gap: it starts at offset {replica.offset}, and holds no checkpoint")
        if caught_up and replica.state is not None:
            replica.settings_for_this_worker()  # which may refuse them
            beginning.speller(replica.state.machine, context.config, is_new=False)  # likewise

        if self._writer is not None:
            if caught_up:
                self._start(replica, self._writer, journal.positions()[context.shard])
        elif standing_by:
            if status.role is not Role.STANDBY:
                context.log.info("following the journal until the shard is assigned to this worker")
            status.role, context.doubted_since = Role.STANDBY, None
            context.gate.show(replica.machine)
            if replica.machine is not None:
                status.show(replica.machine.engine, replica.positions)
            context.check_now_and_then()
        elif status.owned and (caught_up or not records):  # a dead owner's open transaction holds us back
            self._take_over()

    def _take_over(self) -> None:
        context = self.context
        try:  # without asking, a thawed zombie would fence the rightful owner
            confirmed = self._ownership.confirm(context.shard)
        except BrokerError as error:  # a standby's memory is worth keeping
            context.complain(error, "trying again")
            confirmed = False
        if not confirmed:
            context.pause(context.pace.idle_s)
            return
        self.status.role = Role.RESTORING
        try:
            self._writer = context.broker.writer(
                context.config.transactional_id(context.shard), context.layout.batch_bytes
            )
            # No one else can write now. The end is reached by position: markers and aborts leave gaps.
            self._journal_end = context.journal_offset("high")
        except BrokerError as error:
            self._step_back(error)

    def _step_back(self, error: BrokerError) -> None:
        """From a takeover that has not touched the memory, which is therefore still good."""
        self.context.complain(error, "trying again")
        writer, self._writer = self._writer, None
        if writer is not None:
            writer.close()
        self.context.pause(self.context.pace.retry_s)

    def _start(self, replica: Replica, writer: Writer, journal_end: int) -> None:
        had_state = replica.state is not None
        try:
            self._owner = Owner(self.context, replica, writer, self._checkpoints, journal_end)
        except BrokerError as error:
            if not had_state:  # the owner may have made state that the journal does not have
                raise
            self._step_back(error)
            return
        self._owner.start()
        self.context.doubted_since = None
        if self._journal is not None:
            self._journal.close()
        self._journal, self.status.role, self.status.trouble = None, Role.RUNNING, None
        engine = replica.ready().machine.engine
        self.context.log.info(
            "running from batch %d with %d vertices", replica.batches, len(engine.graph.ids)
        )
        for note in engine.algorithm.notes():
            self.context.log.info("%s", note)

    def _drop(self) -> None:
        self.status.role, self.status.retuning = Role.RESTORING, False
        self.context.gate.show(None)
        held = self._writer, self._owner, self._journal
        self._replica = self._writer = self._owner = self._journal = None
        for client in held:
            if client is not None:
                client.close()
