"""A worker's snapshots of one shard. They are a shortcut, so a failing store does not stop the stream."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import suppress

from corral.storage import snapshot
from corral.storage.snapshot import DamagedSnapshot
from corral.storage.store import SnapshotKey, Store
from corral.stream.context import ShardContext
from corral.stream.replica import Replica, own_origin

_RETRY_S = 1  # between snapshots, while an older one waits to be erased


class Snapshots:
    def __init__(self, context: ShardContext, store: Store, background: Executor) -> None:
        self._store, self._background, self._now, self._log = store, background, context.pace.now, context.log
        self._config, self._status, self._shard = context.config, context.status, context.shard
        self._saved_batches = 0
        self._tried_at = self._now()
        self._writing: Future[None] | None = None
        self._known: set[SnapshotKey] = set()  # those that are known to be ours, or damaged
        self._erased_until = 0  # snapshots up to this batch have been deleted for `--erase-within`
        self._layout = context.layout
        self.shared = store.shared
        self.unreadable = False  # the last `load` passed over a snapshot that may well be good

    def load(self, replica: Replica, journal_start: int) -> None:
        """Start an empty replica from the newest snapshot that verifies, if the journal goes on from
        there."""
        self.unreadable, self._saved_batches = False, 0
        try:
            entries = self._store.entries(self._shard)
        except OSError as error:
            entries, self.unreadable = [], True
            self._log.warning("cannot list the snapshots: %s", error)
        for entry in entries:
            name = self._store.describe(entry)
            try:
                found = snapshot.parse(self._store.read(entry), name)
                if own_origin(self._layout, found, name)["journal_offset"] < journal_start:
                    return
                replica.load(found, name)
            except (OSError, DamagedSnapshot) as error:
                self.unreadable |= isinstance(error, OSError)
                self._log.warning("passing over a snapshot: %s", error)
            else:
                self._saved_batches = replica.batches
                self._known.add(entry)
                self._status.snapshot_time = found.header["origin"]["time"]
                self._log.info("loaded %s", name)
                return

    def save_if_due(self, replica: Replica) -> None:
        if self._writing is None or self._writing.done():
            self.wait()
            to_erase = self._outdated(replica) > self._erased_until
            interval = min(self._config.snapshot_interval, _RETRY_S if to_erase else math.inf)
            if self._now() - self._tried_at >= interval:
                self.save(replica)

    def save(self, replica: Replica) -> None:
        """Copy the state, which must be committed, and write it in the background."""
        self.wait()
        outdated, key = self._outdated(replica), SnapshotKey(self._shard, replica.batches)
        if replica.batches > self._saved_batches or outdated > self._erased_until:
            self._tried_at, taken = self._now(), time.time()
            pieces = replica.capture(taken) if replica.batches > self._saved_batches else None
            self._writing = self._background.submit(self._write_and_prune, key, pieces, taken, outdated)

    def wait(self) -> None:
        writing, self._writing = self._writing, None
        if writing is not None:
            writing.result()

    def _outdated(self, replica: Replica) -> int:
        """Return the last batch whose snapshot must go, because it may hold an id that has been erased."""
        return replica.checkpointed if self._config.erase_within is not None else 0

    def _write_and_prune(
        self, key: SnapshotKey, pieces: Iterator[bytes] | None, taken: float, outdated: int
    ) -> None:
        try:
            if pieces is not None:
                self._write(key, pieces, taken)
        except OSError as error:
            self._status.snapshot_failures += 1
            self._log.error("could not write a snapshot; the stream goes on: %s", error)
            if outdated <= self._erased_until:
                return
        try:
            self._prune(outdated)
        except OSError as error:
            self._status.snapshot_failures += 1
            self._log.error("could not clear away old state: %s", error)

    def _write(self, key: SnapshotKey, pieces: Iterator[bytes], taken: float) -> None:
        if key in (unread := self._survey()):
            raise unread[key]
        self._store.write(key, pieces)
        self._saved_batches, self._status.snapshot_time = key.number, taken
        self._known.add(key)
        self._log.info("wrote %s", self._store.describe(key))

    def _survey(self) -> dict[SnapshotKey, OSError]:
        """Check whose the snapshots are, and return those that could not be read.

        Another application may have begun to use the same place since we loaded. So no snapshot is
        overwritten or deleted until it is known to be ours.
        """
        keys, unread = self._store.entries(self._shard), {}
        for key in keys:
            if key not in self._known:
                name = self._store.describe(key)
                try:
                    with suppress(DamagedSnapshot):
                        own_origin(self._layout, snapshot.parse(self._store.read(key), name), name)
                except OSError as error:
                    unread[key] = error
        self._known = set(keys) - unread.keys()
        return unread

    def _prune(self, outdated: int) -> None:
        unread = self._survey()
        for place, key in enumerate(sorted(self._known, reverse=True)):
            if place >= self._config.keep_snapshots or key.number <= outdated:
                self._store.delete(key)
        for error in unread.values():
            raise error
        self._erased_until = outdated
