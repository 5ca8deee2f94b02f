"""How soon `corral review` is ready on a million vertices, and how long each view takes.

It is measured on a saved state, and then beside a worker that takes 1,000 messages a second.

    python -m benchmarks.review_scale [VERTICES]

The graph is planted entities and one cluster of 5,000, whose members have about 100 pairs each. Every record
has five columns. The peer is `corral state verify`, which also loads the snapshot and goes over every pair.
"""

import csv
import json
import random
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

from corral import algorithms
from corral.core.engine import Engine
from corral.core.messages import Message
from corral.core.settings import Settings
from corral.machine.machine import Machine
from corral.storage import saved
from corral.storage.store import open_store
from corral.study.people import people
from corral.study.planted import Planted
from tests.support import local_kafka
from tests.support.application import Application
from tests.support.browser import served
from tests.support.command import CORRAL

LARGE, ROUNDS, RATE = 5000, 10, 1000


def prepare(folder, vertices):
    engine, draw = Engine(Settings("greedy", resolution=0.005), algorithms.create), random.Random(0)
    for message, _ in Planted(vertices - LARGE):
        engine.apply(message)
    for at in range(LARGE):
        earlier = draw.sample(range(at), min(at, 50))
        engine.apply(Message(f"big{at}", {f"big{other}": draw.uniform(0.7, 1) for other in earlier}))
    engine.reconfigure(Settings("repair", resolution=0.005))
    saved.save(open_store(folder / "state"), Machine(engine))
    records = [list(record.values()) for record in people(50_000, 0).values()]
    with (folder / "records.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["id", "first name", "surname", "born", "address", "town"])
        table.writerows([name, *draw.choice(records)] for name, _ in engine.assignments())
    return engine.summary()


def measure(url):
    times, opener = {}, build_opener(ProxyHandler({}))

    def ask(label, path, body=None, **query):
        data = None if body is None else json.dumps(body).encode()
        request = Request(f"{url}api/{path}?{urlencode(query)}", data, {"Content-Type": "application/json"})
        started = time.perf_counter()
        with opener.open(request) as response:
            answer = json.load(response)
        times.setdefault(label, []).append(1000 * (time.perf_counter() - started))
        return answer

    def act(label, path, **body):
        """Also time the wait until it is saved."""
        started, action = time.perf_counter(), ask(label, path, body)["action"]
        while action["state"] == "waiting":
            time.sleep(0.02)
            action = ask("status", "status")["status"]["actions"][-1]
        assert action["state"] == "saved", action
        times.setdefault(f"{label}, until saved", []).append(1000 * (time.perf_counter() - started))

    for at in range(ROUNDS):
        ask("overview", "overview")
        for words in f"r{at}99", "anna", "maria oakford 1970", "nobody":
            ask("search", "search", q=words)
        ask("cluster", "cluster", id=f"r{at}")
        assert ask("cluster of 5,000", "cluster", id=f"big{at}", page=at)["record"]["size"] > 0.99 * LARGE
        question = ask("queue", "queue")["question"]
        act(
            "verdict",
            "verdict",
            offer=question["offer"],
            verdict="same" if question["together"] else "different",
        )
        ask("list of verdicts", "verdicts")
        time.sleep(0.5)
    for at in range(3):
        offer = ask("preview", "preview", {"action": "split", "ids": [f"big{at}"]})["offer"]
        act("taking one out of the 5,000", "verdict", offer=offer, verdict="different")
        act("undoing that", "undo")
    for label, each in times.items():
        print(f"  {label}: median {median(each):.0f} ms, slowest {max(each):.0f} ms")
    return ask("overview", "overview")


@contextmanager
def arriving(app, vertices):
    """Send new records at `RATE`, each with pairs to three old ones."""
    draw, ending = random.Random(0), threading.Event()

    def send():
        started, sent = time.monotonic(), 0
        while not ending.wait(0.05):
            due = range(sent, int(RATE * (time.monotonic() - started)))
            near = (draw.randrange(vertices - LARGE - 3) for _ in due)
            scores = ({f"r{at + step}": draw.random() for step in range(3)} for at in near)
            app.produce(
                [
                    (None, json.dumps({"id": f"new{at}", "neighbors": each}).encode())
                    for at, each in zip(due, scores, strict=True)
                ]
            )
            sent = due.stop

    (sender := threading.Thread(target=send)).start()
    try:
        yield
    finally:
        ending.set()
        sender.join()


def live(folder, vertices):
    with (
        local_kafka.or_skip(folder / "kafka") as kafka,
        closing(Application(kafka.address, "kafka-python", folder / "live")) as app,
    ):
        app.create()
        topic = f"{app.id}.verdicts"
        app.start("--start-from", folder / "state", "--verdicts-topic", topic).logged("running from batch")
        flags, started = ("--brokers", kafka.address, "--topic", topic), time.perf_counter()
        with served("review", *flags, "--records", folder / "records.csv") as url, arriving(app, vertices):
            print(f"beside a worker, from its journal: ready in {time.perf_counter() - started:.1f} s")
            started, last = time.perf_counter(), measure(url)
            rate = (last["summary"]["vertices"] - vertices) / (time.perf_counter() - started)
            print(
                f"  it followed {rate:,.0f} messages a second, and was up to date "
                f"{last['status']['age']:.1f} s ago"
            )
        app.workers.pop().kill()


def main(vertices=1_000_000):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print(prepare(folder, int(vertices)))
        started = time.perf_counter()
        subprocess.run([*CORRAL, "state", "verify", folder / "state"], check=True, capture_output=True)
        peer, started = time.perf_counter() - started, time.perf_counter()
        files = "--records", folder / "records.csv", "--verdicts", folder / "verdicts.csv"
        with served("review", "--state", folder / "state", *files) as url:
            ready = time.perf_counter() - started
            print(f"ready in {ready:.1f} s, {ready / peer:.1f} times `corral state verify`")
            measure(url)
        live(folder, int(vertices))


if __name__ == "__main__":
    main(*sys.argv[1:])
