"""A registry that is down holds the stream: nothing is rejected, skipped or forgotten."""

import json
from contextlib import closing

from corral.ingest.wire.pair_flags import PairFlags
from corral.ingest.wire.registry import RegistryAccess
from corral.stream.config import WorkerConfig
from corral.stream.shard import Shard
from tests.support.memory_worker import MemoryWorker
from tests.support.streams import Undisturbed
from tests.support.stub_registry import PAIR_SCHEMA, StubRegistry, avro, framed

PAIRS = [{"left": f"v{n // 2}", "right": f"v{n + 1}", "score": 0.75} for n in range(60)]
PLAIN = [(None, json.dumps(pair).encode()) for pair in PAIRS]


def test_records_wait_for_the_registry(caplog):
    with closing(StubRegistry()) as registry:
        number, registry.status = registry.add(PAIR_SCHEMA), 503
        records = PLAIN[:25] + [(None, framed(number, avro(PAIR_SCHEMA, pair))) for pair in PAIRS[25:]]
        worker = MemoryWorker(WorkerConfig("input", registry=RegistryAccess.of(registry.url)))
        for key, value in [*records, (None, framed(99, b""))]:
            worker.cluster.append(worker.cluster.logs["input"][0], key, value)
        shard, status = Shard(worker.context, worker, None), worker.context.status
        for _ in range(20):
            shard.step()
        assert (status.positions, worker.events()) == ({0: 25}, Undisturbed(PLAIN[:25]).events)
        assert "HTTP 503" in status.held_by and caplog.text.count("the input waits") == 1

        registry.status = None
        for _ in range(20):
            shard.step()
        assert (status.restores, status.held_by, worker.events()) == (1, None, Undisturbed(PLAIN).events)
        assert [letter.value for letter in worker.cluster.read("corral.dead-letters", 0)] == [framed(99, b"")]
        shard.close(save=False)
    assert MemoryWorker(worker.config, worker.cluster).run().context.status.summary == status.summary


def test_the_worker_takes_the_column_flags():
    rows = [{"id": n, "p": pair["left"], "q": pair["right"], "s": 75} for n, pair in enumerate(PAIRS)]
    config = WorkerConfig("input", pair_flags=PairFlags("p", "q", "s", "percent"))
    worker = MemoryWorker(config).run([(None, json.dumps(row).encode()) for row in rows])
    assert worker.events() == Undisturbed(PLAIN).events
