"""How soon `corral review` is ready on a million vertices, and how long each view takes.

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
import time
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
from tests.support.browser import served
from tests.support.command import CORRAL

LARGE, ROUNDS = 5000, 10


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

    for at in range(ROUNDS):
        ask("overview", "overview")
        for words in f"r{at}99", "anna", "maria oakford 1970", "nobody":
            ask("search", "search", q=words)
        ask("cluster", "cluster", id=f"r{at}")
        assert ask("cluster of 5,000", "cluster", id=f"big{at}", page=at)["record"]["size"] > 0.99 * LARGE
        question = ask("queue", "queue")["questions"][0]
        ends = {side: question[side]["id"] for side in ("left", "right")}
        ask("verdict", "verdict", ends | {"verdict": "same" if question["together"] else "different"})
    for at in range(3):
        ask("cutting the 5,000", "verdict", {"left": f"big{at}", "right": "big4000", "verdict": "different"})
        ask("undoing that", "undo", {})
    return times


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
            for label, each in measure(url).items():
                print(f"{label}: median {median(each):.0f} ms, slowest {max(each):.0f} ms")


if __name__ == "__main__":
    main(*sys.argv[1:])
