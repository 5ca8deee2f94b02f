"""What a snapshot costs the stream, and what it saves a restart. Each probe has a process to itself."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count, cycle, islice
from pathlib import Path
from statistics import median

from benchmarks.speed.bench import MIB, MILLION
from benchmarks.speed.report import table

ROUNDS = 3


def measure(bench):
    state, answer = bench.scratch / "state", bench.scratch / "answer.json"

    def ask(*arguments):
        usage = bench.run([sys.executable, "-m", __name__, answer, *arguments])
        return json.loads(answer.read_text()) | {"peak_mib": usage.peak_mib}

    built = ask("build", state, bench.planted(MILLION))
    restores = [ask("restore", state) for _ in range(ROUNDS)]
    restored = {key: median(restore[key] for restore in restores) for key in restores[0]}
    on_disk = sum(path.stat().st_size for path in state.rglob("*") if path.is_file())
    figures = {
        "vertices": f"{bench.count(MILLION):,}",
        "build, s": f"{built['wall_s']:.1f}",
        "restore, s": f"{restored['wall_s']:.1f}",
        "MiB on disk": f"{on_disk / MIB:,.0f}",
        "longest pause, ms": f"{1000 * max(built['pauses_s']):.0f}",
        "writing, s": f"{median(built['writes_s']):.1f}",
        "peak MiB": f"{max(built['peak_mib'], restored['peak_mib']):,.0f}",
    }
    return {"snapshots": table(list(figures), [figures.values()])}


def timed(work):
    started = time.perf_counter()
    work()
    return {"wall_s": time.perf_counter() - started}


def build(state, stream):
    """Then take snapshots as the worker does, while arrivals go on, and note the longest gap between two."""
    from corral import algorithms
    from corral.cli.heap import collect_seldom
    from corral.core.engine import Engine
    from corral.core.messages import Message
    from corral.core.settings import Limits, Settings
    from corral.ingest.sources import open_source
    from corral.machine.job import Job, JobIO
    from corral.machine.machine import Machine
    from corral.storage import saved, snapshot
    from corral.storage.store import SnapshotKey, open_store

    class FromSource(JobIO):
        def inputs(self, machine):
            return source.in_bulk()

    engine = Engine(Settings(), algorithms.create)
    collect_seldom()
    with open_source(stream, Limits()) as source:
        times = timed(lambda: Job(Machine(engine), {}).run(FromSource()))
    saved.save(open_store(state), Machine(engine))

    with open_source(stream, Limits()) as source:
        samples = [message.neighbors for message in islice(source, 0, None, 50)]
    arrivals = (Message(f"later{at}", neighbors) for at, neighbors in zip(count(), cycle(samples)))
    store, pauses_s, writes_s = open_store(Path(state).with_name("later")), [], []
    with ThreadPoolExecutor(1) as background:
        for number in range(ROUNDS):
            started = last = time.perf_counter()
            writing = background.submit(
                store.write, SnapshotKey(0, number), snapshot.capture(Machine(engine))
            )
            longest_s, done = 0, False
            while not done:
                done = writing.done()  # one more turn after that, since letting go of the copy takes time too
                engine.apply(next(arrivals))
                now = time.perf_counter()
                longest_s, last = max(longest_s, now - last), now
            writing.result()
            pauses_s.append(longest_s)
            writes_s.append(last - started)
    return times | {"pauses_s": pauses_s, "writes_s": writes_s}


def restore(state):
    from corral import Clusterer

    return timed(lambda: Clusterer.load(state))


if __name__ == "__main__":
    answer, probe, *arguments = sys.argv[1:]
    Path(answer).write_text(json.dumps({"build": build, "restore": restore}[probe](*arguments)))
