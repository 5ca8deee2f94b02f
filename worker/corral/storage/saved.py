"""State outside the worker: for `Clusterer`, `corral cluster` and the commands that only read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from corral.core.engine import Engine
from corral.core.errors import StateError
from corral.storage import snapshot
from corral.storage.snapshot import Snapshot
from corral.storage.store import FolderStore, SnapshotKey, Store


def newest(store: Store, shard: int | None = None) -> Iterator[tuple[SnapshotKey, Snapshot]]:
    """The newest snapshot of each shard, or of one.

    A damaged one is an error: with no journal to catch up from, an older one would silently lose messages.
    """
    latest = {entry.shard: entry for entry in reversed(store.entries(shard))}
    if not latest:
        of_shard = "" if shard is None else f" of shard {shard}"
        raise StateError(f"{store.location} holds no snapshot{of_shard}")
    for entry in latest.values():
        yield entry, snapshot.parse(store.read(entry), store.describe(entry))


def load_own(store: Store) -> Engine | None:
    """The state to go on from, if there is any. A worker's is refused: only its journal may continue it."""
    if not store.entries():
        return None
    _, found = next(newest(store))
    if origin := found.header["origin"]:
        raise StateError(
            f"{store.location} belongs to the worker application {origin['app_id']!r}, and only that "
            "may continue it; choose another folder"
        )
    return found.restore()


def save(store: Store, engine: Engine) -> None:
    """Replace what the store holds, so that a deleted id is in no older snapshot either."""
    older = store.entries()
    if older:
        _, found = next(newest(store))
        if found.header["origin"]:
            raise StateError(f"{store.location} holds a worker's snapshots; choose another folder")
        del found
    number = max((entry.number for entry in older), default=0) + 1
    store.write(SnapshotKey(engine.shard, number), snapshot.capture(engine))
    for entry in older:
        store.delete(entry)


@contextmanager
def exclusively(store: Store) -> Iterator[None]:
    """Keep a second run off a folder: both would start from the same state, and one's work would be lost."""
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
