"""Many shards in one worker: python -m benchmarks.shards BROKERS [SHARDS].

For each client it prints the time to catch up, the warnings, the restores, and the CPU that an idle worker
uses.
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from corral.stream.clients import NAMES
from tests.support.application import Application
from tests.support.streams import planted
from tests.support.waiting import eventually

IDLE_S = 15


def measure(brokers, client, shards):
    with tempfile.TemporaryDirectory() as folder, closing(Application(brokers, client, Path(folder))) as app:
        app.create(partitions=shards)
        for shard in range(shards):
            app.produce(planted(200, shard), shard)
        start, worker = time.monotonic(), app.start("--graph-per", "partition", "--session-timeout", 15)
        eventually(lambda: time.sleep(0.5) or worker.metric("corral_messages_total") == 200 * shards, 240)
        seconds = time.monotonic() - start
        time.sleep(2)
        before = worker.metric("process_cpu_seconds_total")
        time.sleep(IDLE_S)
        idle = (worker.metric("process_cpu_seconds_total") - before) / IDLE_S
        restores, files = worker.metric("corral_restores_total"), worker.metric("process_open_fds")
        warnings = [line for line in worker.lines if '"info"' not in line]
        print(f"| {client} | {seconds:.0f} | {len(warnings)} | {restores:.0f} | {idle:.0%} | {files:.0f} |")
        sys.stderr.writelines(warnings[:5])
        worker.stop()
        app.workers.clear()


if __name__ == "__main__":
    print(
        "| client | seconds to catch up | warnings | restores | idle CPU | open files |" + "\n|" + "---|" * 6
    )
    for name in NAMES:
        measure(sys.argv[1], name, int(sys.argv[2]) if len(sys.argv) > 2 else 50)
