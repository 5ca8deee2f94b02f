"""Input for the worker's tests, and what one undisturbed run makes of it."""

import json
import random

import msgspec

from corral import algorithms
from corral.core.engine import Engine
from corral.core.errors import MessageError
from corral.core.settings import Limits, Settings
from corral.ingest.wire.decoder import Decoder
from corral.study.planted import Planted
from tests.support.graphs import retuned


def planted(count, seed=0):
    """Keys and values of plain arrivals."""
    stream = Planted(vertices=count, seed=seed)
    return [(None, json.dumps({"id": m.id, "neighbors": m.neighbors}).encode()) for m, _ in stream]


def unruly(count, seed=0, ids=12):
    """Every kind of message, with tombstones, retries and rubbish, over a few ids."""
    draw, records = random.Random(seed), []
    while len(records) < count:
        at = draw.randrange(ids)
        near = [(at + draw.randrange(-5, 6)) % ids for _ in range(draw.randrange(6))]
        message = {"id": f"v{at}", "neighbors": {f"v{other}": draw.choice([0.3, 0.8, 1]) for other in near}}
        kinds = ["add", "replace", "delete", "tombstone", "retry", "bad", "pair", "verdict"]
        kind = draw.choices(kinds, [12, 2, 1, 1, 1, 1, 3, 3])[0]
        ends = {"left": message["id"], "right": f"v{(at + draw.randrange(1, 4)) % ids}"}
        if kind == "pair":
            said = draw.choice([{"score": 0.3}, {"score": 0.9}, {"score": 1}, {"op": "delete"}])
            records.append((None, json.dumps(ends | said).encode()))
        elif kind == "verdict":
            said = draw.choice(["same", "different", "different", "none"])
            if near and draw.random() < 0.4:
                ends["right"] = [ends["right"], *(f"v{other}" for other in near[:2])]
                ends |= {"verdict_id": draw.choice(["one", "two"]), "by": "ana"}
            records.append((None, json.dumps(ends | {"verdict": said}).encode()))
        elif kind == "tombstone":
            records.append((message["id"].encode(), None))
        elif kind == "retry":
            records += records[-1:]
        elif kind == "bad":
            records.append((b"key", b'{"id": "cut %d' % len(records)))
        else:
            records.append((None, json.dumps(message | {"op": kind}).encode()))
    return records


class Undisturbed:
    def __init__(self, records, shard=0, **settings):
        self.engine = Engine(Settings(**settings), algorithms.create, shard)
        self.events, self.dead = [], []
        self.go_on(records)

    def retune(self, **chosen):
        self.events += map(msgspec.json.encode, retuned(self.engine, **chosen))
        return self.go_on([])

    def go_on(self, records):
        decoder = Decoder(Limits())
        for key, value in records:
            try:
                self.events += map(msgspec.json.encode, self.engine.apply(decoder.decode(value, key)) or [])
            except MessageError:
                self.dead.append((key, value))
        self.assignments = dict(self.engine.assignments())
        return self


def fold_assignments(records):
    latest = {key.decode(): value for key, value in records}
    return {vertex: cluster.decode() for vertex, cluster in latest.items() if cluster is not None}
