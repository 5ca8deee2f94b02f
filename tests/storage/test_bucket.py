"""Snapshots in a real S3 server, over links that are slow and uploads that never end."""

import random
import subprocess
import sys
from contextlib import closing

import pytest

from corral.storage.store import SnapshotKey, open_store
from tests.support.network import Network

pytestmark = pytest.mark.slow
KILLED_MID_UPLOAD = """
import os, sys
from corral.storage.store import SnapshotKey, open_store

def pieces():
    yield from [b"erased id " * 2**19] * 6
    os.kill(os.getpid(), 9)

open_store(sys.argv[1]).write(SnapshotKey(int(sys.argv[2]), 1), pieces())
"""


def test_a_download_may_take_longer_than_a_request_may(s3, bucket, monkeypatch):
    """The client's limits, 30 s for a request and 10 retries within 3 minutes, are scaled down."""
    data = random.Random(0).randbytes(1 << 20) * 28
    open_store(bucket).write(SnapshotKey(0, 1), iter([data]))
    with closing(Network()) as network:
        s3.point_at(monkeypatch, network.proxy(s3.port))
        monkeypatch.setenv("AWS_TIMEOUT", "1s")
        monkeypatch.setattr("corral.storage.store._RANGE_BYTES", 1 << 18)
        network.bytes_per_s = 2 << 20
        assert open_store(bucket).read(SnapshotKey(0, 1)) == data


def test_the_parts_that_a_killed_upload_left_go_with_the_shards_next_snapshot(s3, bucket):
    def unfinished():
        found = s3.client.list_multipart_uploads(Bucket=bucket.removeprefix("s3://"))
        return sorted(upload["Key"] for upload in found.get("Uploads", ()))

    for place, shard in ("app", "0"), ("app", "1"), ("other", "0"):
        killed = subprocess.run([sys.executable, "-c", KILLED_MID_UPLOAD, f"{bucket}/{place}", shard])
        assert killed.returncode == -9
    own, *others = unfinished()
    assert own == f"app/{SnapshotKey(0, 1).name}" and len(others) == 2
    open_store(f"{bucket}/app").write(SnapshotKey(0, 2), iter([b"whole"]))
    assert unfinished() == others


def test_an_empty_or_missing_snapshot(bucket):
    store = open_store(bucket)
    store.write(SnapshotKey(0, 1), iter([]))
    assert store.read(SnapshotKey(0, 1)) == b""
    with pytest.raises(OSError):
        store.read(SnapshotKey(0, 2))
