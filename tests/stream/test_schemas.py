"""schemas/ says what the code does."""

import itertools
import json
from pathlib import Path

import yaml
from jsonschema import Draft7Validator

from corral import MessageError
from corral.core.event_types import EVENT_TYPES, Event
from corral.core.settings import Limits
from corral.ingest.wire.decoder import Decoder
from corral.stream.config import WorkerConfig
from tests.support import records
from tests.support.memory_worker import MemoryWorker
from tests.support.record_streams import unruly_records
from tests.support.streams import Undisturbed, unruly

SCHEMAS = Path(__file__).parents[2] / "schemas"


def validator(name):
    schema = json.loads((SCHEMAS / name).read_text())
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def test_the_message_schema_accepts_what_the_worker_accepts():
    schema, decoder = validator("message.schema.json"), Decoder(Limits())
    absent = object()
    ids = ["a", 7, "", 1.5, True, None, []]
    scores = [0.5, 1, -1, 1.00001, 1.001, -1.001, "0.5", None, True]
    lists = [
        absent,
        None,
        "a",
        3,
        [],
        {},
        {"": 1},
        [{"score": 1}],
        *([id] for id in ids),
        *([{"id": id}] for id in ids),
    ]
    lists += [{"b": score} for score in scores] + [[{"id": "b", "score": score}] for score in scores]
    cases = [
        *(
            {"op": op, "id": id}
            for op in (absent, None, "add", "replace", "delete", "x", 1)
            for id in (absent, *ids)
        ),
        *(
            {"op": op, key: listed}
            for op, key, listed in itertools.product(("add", "delete"), ("neighbors", "neighbours"), lists)
        ),
    ]
    cases += [{"left": id, "right": "b"} for id in ids]
    cases += [{"left": "a", "right": "b", "score": score} for score in scores if score is not True]
    cases += [{"left": "a", "right": "b", "verdict": said} for said in ("none", "different", "maybe")]
    documents = [{key: value for key, value in case.items() if value is not absent} for case in cases]
    verdicts = set()
    for document in [*documents, *schema.schema["examples"], [], "a", {"other": 1}]:
        try:
            accepted = bool(decoder.decode(json.dumps(document).encode(), b"key"))
        except MessageError:
            accepted = False
        assert schema.is_valid(document) == accepted, document
        verdicts.add(accepted)
    assert verdicts == {True, False}


def test_the_event_schema_has_every_field_and_type():
    schema = validator("event.schema.json")
    assert list(schema.schema["properties"]) == list(Event.__annotations__)
    assert set(schema.schema["required"]) == Event.__required_keys__
    assert tuple(schema.schema["properties"]["type"]["enum"]) == EVENT_TYPES
    events = list(map(json.loads, Undisturbed(unruly(300), algorithm="repair").events))
    assert {event["type"] for event in events} == set(EVENT_TYPES)
    for event in events:
        schema.validate(event)


def test_records_and_merged_rows_fit_their_schemas():
    sent, record, entity = (
        unruly_records(60),
        validator("record.schema.json"),
        validator("entity.schema.json"),
    )
    worker = MemoryWorker(WorkerConfig("in", entities_topic="entities", model=records.model())).run(sent)
    rows = [json.loads(stored.value) for stored in worker.cluster.read("entities", 0) if stored.value]
    assert rows and all(map(entity.is_valid, rows)) and rows[0].keys() == {*entity.schema["required"]}
    assert all(record.is_valid(json.loads(value)) for _, value in sent if value)
    assert not record.is_valid({"id": "a", "neighbors": []})


def test_asyncapi_has_every_topic_as_the_worker_makes_and_writes_it():
    document = yaml.safe_load((SCHEMAS / "asyncapi.yaml").read_text())
    channels, config = (
        document["channels"],
        WorkerConfig(
            "input", assignments_topic="assignments", entities_topic="entities", model=records.model()
        ),
    )
    worker = MemoryWorker(config).run([(None, b"{"), (None, b"?" * 2_000_000)])

    names = {
        (channel["address"] or key).format(app_id=WorkerConfig.app_id): channel
        for key, channel in channels.items()
    }
    assert names.keys() == worker.cluster.ids.keys()
    for name, channel in names.items():
        stated = channel.get("bindings", {}).get("kafka", {}).get("topicConfiguration", {})
        stated = {key: str(value[0] if isinstance(value, list) else value) for key, value in stated.items()}
        assert stated == {
            key: value for key, value in worker.cluster.configs[name].items() if key != "max.message.bytes"
        }
    headers = channels["dead_letters"]["messages"]["dead_letter"]["headers"]
    short, cut = (
        [name for name, _ in letter.headers] for letter in worker.cluster.read(config.dead_letters, 0)
    )
    assert (short, cut) == (headers["required"], list(headers["properties"]))
