"""A worker that trims its journal: its size after millions of corrections, and the delay of a checkpoint."""

import json
import random
from itertools import islice

from benchmarks.speed.bench import MIB, MILLION
from benchmarks.speed.broker import local_broker, one_each
from benchmarks.speed.records import spread
from benchmarks.speed.report import table

VERTICES, STAGES = 100_000, 3
PACED_RATE, PACED_S = 2000, 60


def measure(bench):
    with local_broker(bench) as broker:
        return {"flat": _corrections(bench, broker), "checkpoints": _delays(bench, broker)}


def _corrections(bench, broker):
    lines, rows = bench.planted(VERTICES).read_bytes().splitlines(), []
    for app, state in ("folder", bench.scratch / "state"), ("none", None):
        flags = ("--state", state, "--snapshot-interval", 10) if state else ()
        broker.create(app)
        broker.publish(app, lines)
        changes = _changes(lines)
        with broker.running(app, broker.worker("confluent", app, app, "--trim-journal", *flags)) as process:
            for stage in range(1, STAGES + 1):
                broker.publish(app, islice(changes, bench.count(MILLION)))
                sent = len(lines) + stage * bench.count(MILLION)
                broker.wait_until(
                    lambda at=(app, app), sent=sent: broker.committed(*at) >= sent, "the worker"
                )
                snapshots = f"{_bytes_in(state.glob('*.snapshot')) / MIB:,.0f}" if state else ""
                sizes = process.memory_info().rss, broker.live_bytes(f"{app}.journal")
                rows.append([app, f"{sent - len(lines):,}", *(f"{n / MIB:,.0f}" for n in sizes), snapshots])
    return table(("`--state`", "corrections", "memory, MiB", "journal, MiB", "snapshots, MiB"), rows)


def _changes(lines):
    """Replace records for ever, with new scores for the same neighbours."""
    draw = random.Random(0)
    while True:
        old = json.loads(draw.choice(lines))
        scores = {other: round(draw.random(), 3) for other in old.get("neighbors", ())}
        yield json.dumps({"op": "replace", "id": old["id"], "neighbors": scores}).encode()


def _bytes_in(paths):
    return sum(path.stat().st_size for path in paths if path.exists())


def _delays(bench, broker):
    """Each arrival has one event. With a deadline of a minute, a checkpoint is due every 15 seconds."""
    backfill, rows = bench.scratch / "backfill", []
    bench.run(bench.cluster(bench.planted(MILLION), "--state", backfill))
    with bench.planted(MILLION).open("rb") as stream:
        lines = [line.replace(b'"r', b'"later') for line in islice(stream, bench.count(PACED_RATE * PACED_S))]
    for app, flags in ("plain", ()), ("erasing", ("--erase-within", "1m")):
        broker.create(app, f"{app}.events")
        command = broker.worker("confluent", app, app, "--start-from", backfill, *flags)
        with broker.running(app, command), broker.reading(f"{app}.events") as output:
            broker.publish(app, lines[:1])
            broker.wait_until(lambda output=output: output.poll(0), f"{app} to start")
            delays_s = broker.paced(app, lines[1:], PACED_RATE, output, one_each())
        trims = bench.log(app).read_text().count("trimmed the journal")
        rows.append([f"`{' '.join(flags)}`" if flags else "none", trims, spread(delays_s)])
    return table(("flags", "checkpoints", "median delay"), rows)
