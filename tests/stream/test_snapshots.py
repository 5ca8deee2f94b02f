"""A worker's snapshots, in a store that does not give all of them back."""

from corral.storage.store import FolderStore
from corral.stream.config import WorkerConfig
from tests.support.memory_worker import MemoryWorker
from tests.support.streams import planted


def test_a_snapshot_that_cannot_be_read_is_left_alone_and_blocks_no_new_one(tmp_path, monkeypatch):
    config, records, read = WorkerConfig("in", keep_snapshots=1), planted(15), FolderStore.read
    cluster = MemoryWorker(config, state=tmp_path).run(records[:5]).cluster
    (unreadable,) = FolderStore(tmp_path).entries()

    def timing_out(store, entry):
        if entry == unreadable:
            raise TimeoutError("too slow")
        return read(store, entry)

    monkeypatch.setattr(FolderStore, "read", timing_out)
    for start in 5, 10:
        status = MemoryWorker(config, cluster, tmp_path).run(records[start : start + 5]).context.status
        newest, oldest = FolderStore(tmp_path).entries()
        assert newest.number > unreadable.number and oldest == unreadable
        assert status.snapshot_time and status.snapshot_failures == 1, "it may hold erased ids"
