"""State outside the worker: for `corral cluster`, the Python API and the commands that only read."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from corral.core.errors import StateError, setting
from corral.machine.machine import Machine
from corral.storage import snapshot
from corral.storage.snapshot import Snapshot
from corral.storage.store import FolderStore, SnapshotKey, Store

log = logging.getLogger(__name__)


def newest(store: Store, shard: int | None = None) -> Iterator[tuple[SnapshotKey, Snapshot]]:
    """Yield the newest snapshot of each shard, or of one.

    A damaged one is an error: with no journal to catch up from, an older one would silently lose messages.
    """
    latest = {key.shard: key for key in reversed(store.entries(shard))}
    if not latest:
        of_shard = "" if shard is None else f" of shard {shard}"
        raise StateError(
            f"{store.location} holds no snapshot{of_shard}; a run writes one if it has {setting('state')}"
        )
    for key in latest.values():
        yield key, snapshot.parse(store.read(key), store.describe(key))


def load_own(store: Store) -> Machine | None:
    """Return the state to go on from, if there is any. Only a worker may continue a worker's state."""
    if not store.entries():
        return None
    _, found = next(newest(store))
    if origin := found.header["origin"]:
        raise StateError(
            f"{store.location} belongs to the worker application {origin['app_id']!r}, and only that "
            "may continue it; choose another folder"
        )
    return found.restore()


def save_count(store: Store) -> int:
    """Return how often state has been saved here. The newest snapshot has that number."""
    return max((key.number for key in store.entries()), default=0)


def save(store: Store, machine: Machine) -> None:
    """Replace what the store holds, so that a deleted id is in no older snapshot either."""
    older = store.entries()
    if older and next(newest(store))[1].header["origin"]:
        raise StateError(f"{store.location} holds a worker's snapshots; choose another folder")
    key = SnapshotKey(machine.engine.shard, save_count(store) + 1)
    try:
        store.write(key, snapshot.capture(machine))
    except OSError as error:
        raise SaveError(
            f"cannot save the state as {store.describe(key)}: {error.strerror or error}; "
            "the state is as it was before"
        ) from None
    for key in older:
        try:
            store.delete(key)
        except OSError as error:  # the new state is in force, so the run has not failed
            log.warning("cannot delete the old snapshot %s, which may hold erased ids: %s", key.name, error)


class SaveError(StateError, OSError):
    """The state could not be written. Callers may catch it as either kind of error."""


@contextmanager
def exclusively(store: Store) -> Iterator[None]:
    """Keep a second run off a folder. Both would start from the same state, and one's work would be lost."""
    if not isinstance(store, FolderStore) or os.name != "posix":
        yield
        return
    import fcntl

    made = not store.folder.exists()
    store.folder.mkdir(parents=True, exist_ok=True)
    folder = os.open(store.folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            made = False
            raise StateError(f"{store.location} is in use by another run; wait for that to end") from None
        yield
    finally:
        if made and not any(store.folder.iterdir()):
            store.folder.rmdir()
        os.close(folder)
