"""The worker on half a million records: its top rate, its delay and search at half of that, and its
restore."""

import csv
import http.client
import json
import re
import threading
import time
from contextlib import closing
from itertools import islice
from statistics import quantiles

from benchmarks.speed.bench import CORRAL, MIB, MILLION
from benchmarks.speed.broker import local_broker
from benchmarks.speed.people import people
from benchmarks.speed.report import table

APP = "people"
PACED_RATE, PACED_S = 2500, 40
SEARCH_EVERY_S = 0.02


class Searcher(threading.Thread):
    """Asks one search after another until it is stopped, and keeps how long each took."""

    def __init__(self, port, probes):
        super().__init__(daemon=True)
        self._port, self._probes, self._stopping, self._times_s = port, probes, threading.Event(), []
        self.start()

    def run(self):
        with closing(http.client.HTTPConnection("127.0.0.1", self._port, timeout=60)) as connection:
            while not self._stopping.wait(SEARCH_EVERY_S):
                body, started = self._probes[len(self._times_s) % len(self._probes)], time.perf_counter()
                while True:  # a 503 counts as waiting
                    connection.request("POST", "/v1/search", body)
                    response = connection.getresponse()
                    response.read()
                    if response.status != 503:
                        break
                    time.sleep(SEARCH_EVERY_S)
                assert response.status == 200
                self._times_s.append(time.perf_counter() - started)

    def result(self):
        assert self.is_alive()
        self._stopping.set()
        self.join()
        return spread(self._times_s)


def spread(times_s):
    cuts = quantiles(times_s, n=100, method="inclusive")
    return f"{1000 * cuts[49]:,.0f} ms; p99 {1000 * cuts[98]:,.0f} ms; most {1000 * max(times_s):,.0f} ms"


def measure(bench):
    with local_broker(bench) as broker:
        return measure_on(bench, broker)


def measure_on(bench, broker, app=APP):
    count, paced = bench.count(MILLION // 2), bench.count(PACED_RATE * PACED_S)
    path, model, state = (
        people(bench, 7 * MILLION // 10)[0],
        bench.scratch / "model.toml",
        bench.scratch / "state",
    )
    bench.run([*CORRAL, "match", people(bench, MILLION // 5)[0], "--save-model", model])
    topics = "--assignments-topic", f"{app}.members", "--entities-topic", f"{app}.entities"
    command = broker.worker("confluent", app, app, *topics, "--lookup", "127.0.0.1:0", "--member-id", "one")
    figures = {}

    def logged(name, pattern):
        return broker.wait_until(
            lambda: re.search(pattern, bench.log(name).read_text()), f"{name} to log {pattern}"
        )

    def await_offset(offset):
        broker.wait_until(lambda: broker.committed(app, app) >= offset, "the worker to commit")
        return broker.committed(app, app), time.perf_counter()

    def searcher(name):
        return Searcher(int(logged(name, r'"lookup_port": ?(\d+)')[1]), probes)

    with path.open() as file:
        rows = csv.DictReader(file)
        probes = [json.dumps({"record": row}) for row in islice(rows, 1000)]
        lines = (json.dumps(row).encode() for row in rows)
        broker.create(app)
        broker.publish(app, islice(lines, count))
        with broker.running("first", [*command, "--model", model, "--state", state]) as process:
            logged("first", "running from batch")
            empty_bytes, first = process.memory_info().rss, await_offset(1)
            last = await_offset(count)
            figures["records a second, from a backlog"] = (
                f"{(last[0] - first[0]) / (last[1] - first[1]):,.0f}"
            )
            memory = process.memory_info().rss
            figures["memory"] = (
                f"{memory / MIB:,.0f} MiB; {(memory - empty_bytes) / count:,.0f} bytes a record"
            )
            searching = searcher("first")
            delays_s = _paced(broker, app, list(islice(lines, paced)))
            figures[f"search at {PACED_RATE:,} records a second: median"] = searching.result()
            figures["record to event at that rate: median"] = spread(delays_s)
            rest = list(islice(lines, paced // 2))
            searching, first = searcher("first"), await_offset(count + paced)
            broker.publish(app, rest)
            last = await_offset(count + paced + len(rest))
            figures["search during a backlog: median"] = searching.result()
            figures["records a second meanwhile"] = f"{len(rest) / (last[1] - first[1]):,.0f}"
            process.terminate()
            process.wait(300)
    for title, flags in ("a snapshot", ("--state", state)), ("the journal alone", ()):
        started = time.perf_counter()
        with broker.running("again", [*command, *flags]):
            logged("again", "running from batch")
            figures[f"restore from {title}"] = f"{time.perf_counter() - started:.1f} s"
    model.write_text(re.sub(r"(?m)^cutoff = .*", "cutoff = 26", model.read_text()))
    with broker.running("new", [*command, "--state", state, "--model", model, "--retune"]):
        logged("new", "scoring the records again")
        started, searching = time.perf_counter(), searcher("new")
        logged("new", "running from batch")
        figures["change of model"] = f"{time.perf_counter() - started:.0f} s"
        figures["search meanwhile: median"] = searching.result()
    return {
        "records": table((f"{count:,} records, and then {paced + len(rest):,} more", ""), figures.items())
    }


def _paced(broker, app, lines):
    """Return the time from when each record was due until a committed event names it as its cause."""
    places = {json.loads(line)["id"]: at for at, line in enumerate(lines)}

    def answered(events):
        causes = (json.loads(event.value())["cause"] for event in events)
        return [places.pop(cause) for cause in causes if cause in places]

    with broker.reading(f"{app}.events") as output:
        while output.consume(100_000, 3):
            pass
        return broker.paced(app, lines, PACED_RATE, output, answered)
