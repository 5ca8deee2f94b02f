"""A real S3 server at the far end of a slow link: `make test-store`."""

import json
import os
import time
from contextlib import closing

import pytest

from corral import Clusterer
from tests.support.application import Application
from tests.support.local_s3 import LocalS3
from tests.support.network import Network
from tests.support.streams import planted
from tests.support.waiting import eventually

pytestmark = pytest.mark.store
LINK_BYTES_PER_S = float(os.environ.get("CORRAL_TEST_LINK_MB_PER_S", "25")) * 1e6


def long_id(number):
    return f"{number:08}" * 125


@pytest.fixture
def network():
    with closing(Network()) as running:
        yield running


@pytest.mark.timeout(3600)
def test_a_snapshot_of_over_a_gibibyte_is_saved_and_restored(s3, bucket, network, monkeypatch):
    saved, count = Clusterer("greedy"), 1_100_000
    for number in range(count):
        saved.add(long_id(number), [long_id(number - 1)] if number % 2 else [])
    s3.point_at(monkeypatch, network.proxy(s3.port))
    network.bytes_per_s, started = LINK_BYTES_PER_S, time.monotonic()
    saved.save(bucket)
    (stored,) = s3.client.list_objects_v2(Bucket=bucket.removeprefix("s3://"))["Contents"]
    assert stored["Size"] > 1 << 30
    print(f"saved {stored['Size']:,} bytes in {time.monotonic() - started:.0f} s")
    started = time.monotonic()
    restored = Clusterer.load(bucket)
    print(f"restored in {time.monotonic() - started:.0f} s")
    assert all(
        restored.cluster_of(vertex) == saved.cluster_of(vertex) for vertex in map(long_id, range(count))
    )


def test_a_store_that_dies_in_mid_upload_costs_only_that_snapshot(brokers, network, tmp_path, monkeypatch):
    with closing(LocalS3(tmp_path)) as s3, closing(Application(brokers, "confluent", tmp_path)) as app:
        name = s3.start().new_bucket()
        s3.point_at(monkeypatch, network.proxy(s3.port))
        state, records = f"s3://{name}/app", planted(30)
        app.create()
        app.produce([(None, json.dumps({"id": long_id(number)}).encode()) for number in range(30_000)])
        app.run(state=state)
        (first,) = s3.client.list_objects_v2(Bucket=name)["Contents"]

        worker = app.start("--snapshot-interval", 1, state=state)
        worker.logged("running from batch")
        network.bytes_per_s, before = 4e6, network.carried
        app.produce(records[:10])
        eventually(lambda: network.carried > before + first["Size"] / 2)
        s3.stop()
        app.produce(records[10:20])
        app.catches_up()
        eventually(lambda: worker.metric("corral_snapshot_failures_total"), 240)
        assert worker.get("/readyz")[0] == 200 and worker.metric("corral_restores_total") == 1
        worker.kill()

        network.bytes_per_s = None
        s3.start()
        assert s3.client.list_multipart_uploads(Bucket=name)["Uploads"]
        app.produce(records[20:])
        log = app.run(state=state).log
        assert f"loaded s3://{name}/{first['Key']}" in log and "wrote s3://" in log
        assert not s3.client.list_multipart_uploads(Bucket=name).get("Uploads")
        app.assert_undisturbed()
