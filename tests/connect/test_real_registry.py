"""Records from Confluent's own serializers, with a real registry that stops for a minute."""

import json
import random
import signal
import time
from contextlib import ExitStack, closing
from decimal import Decimal

import pytest
from google.protobuf.message_factory import GetMessageClass

from corral.ingest.wire import protobuf
from tests.connect.parts import apicurio
from tests.support.application import Application
from tests.support.streams import Undisturbed
from tests.support.waiting import eventually

pytestmark = pytest.mark.connect

OUTAGE_S = 60
DRAFT = "http://json-schema.org/draft-07/schema#"
PROTO = """syntax = "proto3"; package m; import "google/protobuf/timestamp.proto";
    message Other { int32 n = 1; }
    message Scored { message Pair { string left = 1; string right = 2; float score = 3;
                                    google.protobuf.Timestamp at = 4; } }"""


def serializers(url):
    """Of a pair: Avro, the same after its schema has evolved to refer to another, Protobuf, JSON Schema."""
    from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
    from confluent_kafka.schema_registry.avro import AvroSerializer
    from confluent_kafka.schema_registry.json_schema import JSONSerializer
    from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
    from confluent_kafka.serialization import SerializationContext

    def record(name, /, **fields):
        return json.dumps(
            {"type": "record", "name": name, "fields": [{"name": n, "type": fields[n]} for n in fields]}
        )

    def of(serializer, topic, convert=lambda pair: pair):
        return lambda pair: serializer(convert(pair), SerializationContext(topic, "value"))

    client = SchemaRegistryClient({"url": url})
    client.register_schema("model", Schema(record("Model", name="string"), "AVRO"))
    exact = {"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 3}
    evolved = record(
        "Pair", left="string", right=["null", "string"], score=["double", exact], by=["null", "Model"]
    )
    evolved = Schema(evolved, "AVRO", [SchemaReference("Model", "model", 1)])
    message = GetMessageClass(
        protobuf._load({protobuf._ROOT: PROTO}).message_types_by_name["Scored"].nested_types[0]
    )
    return [
        of(AvroSerializer(client, record("Pair", left="string", right="string", score="double")), "avro"),
        of(
            AvroSerializer(client, evolved),
            "avro",
            lambda pair: pair | {"score": Decimal(str(pair["score"])), "by": {"name": "v2"}},
        ),
        of(ProtobufSerializer(message, client), "protobuf", lambda pair: message(**pair)),
        of(JSONSerializer(json.dumps({"$schema": DRAFT, "title": "Pair", "type": "object"}), client), "json"),
    ]


def test_each_serializer_gives_the_events_of_json_and_an_outage_only_delays_them(brokers, tmp_path):
    draw = random.Random(0)
    pairs = [
        {
            "left": f"v{at}",
            "right": f"v{at + draw.randrange(1, 5)}",
            "score": draw.choice([0, 0.3, 0.7, 0.973]),
        }
        for at in (draw.randrange(150) for _ in range(400))
    ]
    plain = [(None, json.dumps(pair).encode()) for pair in pairs]
    with ExitStack() as stack:
        process, url = stack.enter_context(apicurio(tmp_path))
        writers = serializers(url)
        records = [(None, writers[at // 100](pair)) for at, pair in enumerate(pairs)]
        assert len({value[:5] for _, value in records}) == 4
        apps = [
            stack.enter_context(closing(Application(brokers, client, tmp_path / client)))
            for client in ("kafka-python", "confluent")
        ]
        for app in apps:
            app.create()
            app.produce(records[:100])
        workers = [app.start("--schema-registry", url) for app in apps]
        for app in apps:
            app.catches_up()

        process.send_signal(signal.SIGSTOP)
        back_at = time.monotonic() + OUTAGE_S
        for app in apps:
            app.produce(records[100:])
        for worker in workers:
            worker.logged("the schema registry at")
        time.sleep(max(0, back_at - time.monotonic()))
        for app, worker in zip(apps, workers, strict=True):
            assert app.events() == Undisturbed(plain[:100]).events
            assert worker.get("/healthz")[0] == 200 and worker.metric("corral_vertices") > 0
            assert "schema registry" in worker.get("/readyz")[1]
        process.send_signal(signal.SIGCONT)

        for app, worker in zip(apps, workers, strict=True):
            app.catches_up()
            eventually(lambda worker=worker: worker.get("/readyz")[0] == 200)
            assert worker.stop().log.count("running from batch") == 1
            assert (app.events(), app.read("dead-letters")) == (Undisturbed(plain).events, [])
    apps[0].run(state=tmp_path / "empty").logged("running from batch")  # a restore needs no registry
