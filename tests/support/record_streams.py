"""Records as input for the worker's tests, and what one undisturbed run makes of them."""

import json
import random

import msgspec

from corral.core.errors import MessageError
from corral.core.settings import Limits, Settings
from corral.ingest.wire.decoder import Decoder
from corral.ingest.wire.record_decoder import RecordDecoder
from corral.machine.entities import cluster_ids, entities_of
from corral.machine.machine import Machine
from corral.matching.model import defaults_for
from tests.support import records


def stricter_model(by=22):
    return msgspec.structs.replace(records.model(), cutoff=records.model().cutoff + by)


def unruly_records(count, seed=0, ids=12):
    """Records in both forms, corrections, deletes, verdicts, retries and rubbish, over a few ids."""
    draw, sent, size = random.Random(seed), [], max(ids, 300)
    truth = records.truth(size)
    people = sorted(records.people(size), key=lambda person: truth[person["id"]])  # neighbours are alike
    while len(sent) < count:
        at = draw.randrange(ids)
        name, fields = f"v{at}", records.fields_of(people[max(0, at - draw.randrange(3))])
        kind = draw.choices(
            ["flat", "nested", "keyed", "delete", "tombstone", "retry", "bad", "verdict"],
            [8, 4, 2, 1, 1, 1, 1, 1],
        )[0]
        ends = {"left": name, "right": f"v{(at + draw.randrange(1, 4)) % ids}"}
        value = {
            "flat": {"id": name} | fields,
            "nested": {"id": name, "record": fields | {"note": f"note {len(sent)}"}},
            "keyed": fields,
            "delete": {"op": "delete", "id": name},
            "bad": ends | {"score": len(sent) / count},
            "verdict": ends | {"verdict": draw.choice(["same", "different", "none"])},
        }.get(kind)
        key = name.encode() if kind in ("keyed", "tombstone") else None
        sent += sent[-1:] if kind == "retry" else [(key, value and json.dumps(value).encode())]
    return sent


class UndisturbedRecords:
    def __init__(self, sent, model, **settings):
        self.machine = Machine.new(Settings(**defaults_for(model) | settings))
        self.engine, self.events, self.dead = self.machine.engine, [], []
        self.machine.retune(self.engine.settings, model)
        self.go_on(sent)

    def retune(self, model=None, **chosen):
        self.machine.retune(self.engine.settings.continued(chosen, True), model)
        self.events += map(msgspec.json.encode, self.machine.events.take_dicts())
        return self.go_on([])

    def go_on(self, sent):
        decoder = RecordDecoder(Decoder(Limits()), self.machine.model)
        for key, value in sent:
            try:
                self.events += map(msgspec.json.encode, self.machine.apply(decoder.decode(value, key)))
            except MessageError:
                self.dead.append((key, value))
        self.assignments = dict(self.engine.assignments())
        merged = entities_of(self.machine, {})
        self.entities = {cluster: without_gaps(merged.of(cluster)) for cluster in cluster_ids(self.engine)}
        return self


def without_gaps(entity):
    """A row that was written before a field first appeared lacks that field."""
    return entity | {"fields": {name: value for name, value in entity["fields"].items() if value is not None}}


def fold_entities(rows):
    latest = {key.decode(): value for key, value in rows}
    return {
        cluster: without_gaps(json.loads(value)) for cluster, value in latest.items() if value is not None
    }
