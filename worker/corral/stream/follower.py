"""Follows a shard's journal as a standby does, but joins no group and writes nothing."""

import logging
from collections.abc import Callable

from corral.core.errors import StateError
from corral.storage import snapshot
from corral.storage.journal import Identity, JournalEntry
from corral.storage.store import Store
from corral.stream.broker import Broker, BrokerError, Reader, Record, same_topic
from corral.stream.config import WorkerConfig
from corral.stream.replica import Replica, own_origin
from corral.stream.topics import Layout, recreated

log = logging.getLogger(__name__)

_RECORDS_PER_POLL = 64


class NoJournal(StateError):
    """No worker of this application has started yet."""


class Follower(Replica):
    """After an error other than OutOfRange, `poll` may be called again. Otherwise, make a new follower."""

    def __init__(self, broker: Broker, app_id: str, shard: int, store: Store | None = None) -> None:
        """A snapshot in `store` shortens the start, if it belongs to this journal."""
        config = WorkerConfig("input", app_id)  # the journal tells the real input topic
        topic = broker.topics([config.journal]).get(config.journal)
        if topic is None:
            raise NoJournal(f"there is no topic {config.journal}; start the worker, or check --app-id")
        if shard >= topic.partitions:
            raise StateError(f"the application {app_id} has no shard {shard}; check --shard")
        super().__init__(Layout(config, {config.journal: topic}, {}), shard)
        self.identity: Identity | None = None
        self.on_entry: Callable[[JournalEntry], None] = lambda entry: None  # called after it is applied
        self._broker = broker
        self._reader: Reader | None = None
        start = broker.offsets(config.journal, [shard], "start")[shard]
        if store is not None:
            self._load_snapshot(store, start)
        if self.state is None and start:
            self.offset, self.seeks_checkpoint = start, True
        self.position = self.offset  # which also moves past transactions' markers

    def end(self) -> int:
        """Return where the journal ends now, after making sure that it is still the same topic."""
        name = self.layout.config.journal
        now = self._broker.topics([name]).get(name)
        if now is not None and not same_topic(now.id, self.layout.topics[name].id):
            raise recreated("journal", name)
        return self._broker.offsets(name, [self.shard], "high")[self.shard]

    def poll(self, timeout_s: float) -> list[Record]:
        """Return the next committed records, which the caller must give to `follow`."""
        try:
            self._reader = self._reader or self._broker.reader(
                self.layout.config.journal, {self.shard: self.position}
            )
            records = self._reader.poll(_RECORDS_PER_POLL, timeout_s)
            self.position = self._reader.positions()[self.shard]
        except BrokerError:
            self.close()
            raise
        return records

    def close(self) -> None:
        reader, self._reader = self._reader, None
        if reader is not None:
            reader.close()

    def advance(self, entry: JournalEntry, offset: int) -> None:
        super().advance(entry, offset)
        self.on_entry(entry)

    def check_identity(self, saved: Identity) -> None:
        self.identity = saved

    def _load_snapshot(self, store: Store, start: int) -> None:
        try:
            for key in store.entries(self.shard)[:1]:
                found = snapshot.parse(store.read(key), name := store.describe(key))
                if own_origin(self.layout, found, name)["journal_offset"] >= start:
                    self.load(found, name)
        except (OSError, StateError) as error:
            log.info("reading the whole journal, since the snapshot does not serve: %s", error)
