"""Avro, Protobuf and JSON Schema behind a registry's header, and a registry that will not answer."""

import base64
import datetime
import json
import ssl
import uuid
from contextlib import closing
from decimal import Decimal

import pytest
import trustme
from google.protobuf.message_factory import GetMessageClass

from corral.core.errors import MessageError, SettingsError
from corral.core.messages import Message, Pair
from corral.core.settings import Limits
from corral.ingest.wire import protobuf
from corral.ingest.wire.decoder import Decoder
from corral.ingest.wire.registry import RegistryAccess, RegistryDown
from corral.stream.config import WorkerConfig
from tests.support.memory_worker import MemoryWorker
from tests.support.stub_registry import PAIR_SCHEMA, StubRegistry, avro, framed

PAIR = {"left": 7, "right": "b", "score": 0.7}
ROW = 'syntax = "proto3"; package m; message Row { string left = 1; int64 right = 2; float score = 3; }'
CHANGES = """syntax = "proto3"; import "m/row.proto"; import "confluent/type/decimal.proto";
    import "google/protobuf/wrappers.proto"; import "google/type/date.proto";
    message Vertex { enum Op { OP_UNSPECIFIED = 0; OP_REPLACE = 1; } string id = 1; Op op = 2;
                     map<string, double> neighbors = 3; }
    message Topic {
      message Change { m.Row before = 1; m.Row after = 2; string op = 3; google.type.Date day = 4; }
      message Exact { google.protobuf.StringValue id1 = 1; string id2 = 2; confluent.type.Decimal score = 3; }
    }"""


@pytest.fixture
def registry():
    with closing(StubRegistry()) as server:
        yield server


def decoder_of(registry, **files):
    return Decoder(Limits(), registry=RegistryAccess.of(registry.url, **files))


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]}


def test_avro_with_unions_references_and_logical_types(registry):
    decode, pair = decoder_of(registry).decode, registry.add(PAIR_SCHEMA)
    assert [decode(framed(pair, avro(PAIR_SCHEMA, PAIR))) for _ in range(2)] == [Pair("7", "b", 0.7)] * 2
    assert len(registry.asked) == 1

    change = record("Change", before=["null", "Pair"], after=["null", "Pair"], op="string")
    body = avro(change, {"before": PAIR, "after": None, "op": "d"}, PAIR_SCHEMA)
    assert decode(framed(registry.add(change, references={"Pair": pair}), body)) == Pair(
        "7", "b", 0, "delete"
    )

    typed = record(
        "Typed",
        id_l={"type": "string", "logicalType": "uuid"},
        id_r={"type": "bytes", "logicalType": "decimal", "precision": 9},
        score={"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 3},
        at={"type": "long", "logicalType": "timestamp-millis"},
    )
    row = {
        "id_l": uuid.UUID(int=1),
        "id_r": Decimal(9),
        "score": Decimal("0.125"),
        "at": datetime.datetime.now(),
    }
    assert decode(framed(registry.add(typed), avro(typed, row))) == Pair(str(row["id_l"]), "9", 0.125)


def test_keys_and_json_schema(registry):
    decode, key = decoder_of(registry).decode, record("Key", left="string", right="string")
    assert decode(None, framed(registry.add(key), b"\2a\2b")) == Pair("a", "b", 0, "delete")
    assert decode(None, framed(registry.add('"long"'), b"\x0e")) == Message("7", {}, "delete")
    assert decode(framed(registry.add({}, "JSON"), b'{"id": 1}')) == Message("1", {})


def test_protobuf_with_indexes_and_references(registry):
    file = protobuf._load({**protobuf._BUILT_IN, "m/row.proto": ROW, protobuf._ROOT: CHANGES})
    vertex, topic = (file.message_types_by_name[name] for name in ("Vertex", "Topic"))
    change, exact = map(GetMessageClass, topic.nested_types)
    compiled = base64.b64encode(file.dependencies[0].serialized_pb).decode()
    decode = decoder_of(registry).decode
    number = registry.add(CHANGES, "PROTOBUF", {"m/row.proto": registry.add(compiled, "PROTOBUF")})
    for indexes, value, message in [
        (
            b"\0",
            GetMessageClass(vertex)(id="a", op=1, neighbors={"b": 0.5}),
            Message("a", {"b": 0.5}, "replace"),
        ),
        (b"\4\2\0", change(after={"left": "a", "score": 0.7}, op="c"), Pair("a", "0", 0.7)),
        (b"\4\2\0", change(after={"left": "a", "right": 1}, op="u"), Pair("a", "1", 0)),
        (
            b"\4\2\2",
            exact(id1={"value": "a"}, id2="b", score={"value": b"a", "scale": 2}),
            Pair("a", "b", 0.97),
        ),
    ]:
        assert decode(framed(number, indexes + value.SerializeToString())) == message
    for body in b"\2\x7e", b"\0\xff", b"":
        with pytest.raises(MessageError, match="not valid Protobuf"):
            decode(framed(number, body))


@pytest.mark.parametrize(
    ("schema", "body", "said"),
    [
        (PAIR_SCHEMA, b"\2", "not valid Avro under schema 1"),
        (PAIR_SCHEMA, avro(PAIR_SCHEMA, PAIR) + b"\0", "bytes follow"),
        ({"type": "nonsense"}, b"", "schema 1 cannot be used"),
        (record("R", x={"type": "array", "items": "null"}), b"\xfe" * 8 + b"\1", "take no bytes"),
        (record("R", x=["null", "R"]), b"\2" * 1_000_000, "--max-depth"),
        (record("R", x="string"), b"\xfe" * 7 + b"\1", "not valid Avro"),
        (None, b"", "schema 1 is not in the registry"),
    ],
)
def test_a_bad_record_or_schema_rejects_the_record(registry, schema, body, said):
    if schema:
        registry.add(schema)
    with pytest.raises(MessageError, match=said):
        decoder_of(registry).decode(framed(1, body))


@pytest.mark.parametrize(
    ("status", "said"), [(500, "HTTP 500"), (403, "refuses the login"), (404, "the URL")]
)
def test_a_registry_in_trouble_rejects_nothing(registry, status, said):
    decode, value = decoder_of(registry).decode, framed(registry.add(PAIR_SCHEMA), avro(PAIR_SCHEMA, PAIR))
    registry.status = status
    with pytest.raises(RegistryDown, match=said):
        decode(value)
    registry.status = None
    assert decode(value).left == "7"


def test_logins_are_sent_and_never_shown(registry, monkeypatch):
    registry.login = "Basic " + base64.b64encode(b"me:s@cret").decode()
    access = RegistryAccess.of(registry.url.replace("//", "//me:s%40cret@"))
    access.open(Limits()).check()
    assert "cret" not in repr(access)
    monkeypatch.setenv("CORRAL_SCHEMA_REGISTRY_TOKEN", "token")
    with pytest.raises(RegistryDown, match="refuses the login"):
        RegistryAccess.of(registry.url).open(Limits()).check()
    registry.login = "Bearer token"
    RegistryAccess.of(registry.url).open(Limits()).check()
    with pytest.raises(SettingsError, match="https://"):
        RegistryAccess.of("registry:8081")


def test_tls_both_ways(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(ca := str(tmp_path / "ca.pem"))
    authority.issue_cert("corral").private_key_and_cert_chain_pem.write_to_path(
        own := str(tmp_path / "own.pem")
    )
    with closing(StubRegistry(context)) as registry:
        RegistryAccess.of(registry.url, ca, own).open(Limits()).check()
        with pytest.raises(RegistryDown, match="CERTIFICATE_VERIFY_FAILED"):
            RegistryAccess.of(registry.url).open(Limits()).check()


def test_a_schema_is_asked_for_with_its_subject(registry):
    number = registry.add('"string"')  # another context has the same id
    registry.replies[f"/schemas/ids/{number}?subject=in-value"] = {"schema": json.dumps(PAIR_SCHEMA)}
    registry.replies[f"/schemas/ids/{number}?subject=in-key"] = {"schema": '"long"'}
    decode = Decoder(Limits(), registry=RegistryAccess.of(registry.url), topic="in").decode
    assert decode(framed(number, avro(PAIR_SCHEMA, PAIR))) == Pair("7", "b", 0.7)
    assert decode(None, framed(number, b"\x0e")) == Message("7", {}, "delete")
    worker = MemoryWorker(WorkerConfig("in", registry=RegistryAccess.of(registry.url)))
    assert len(worker.run([(None, framed(number, avro(PAIR_SCHEMA, PAIR)))]).events()) == 2


def test_an_encrypted_field_is_refused_only_if_it_is_read(registry):
    def encrypting(schema, kind="AVRO", tags=("PII",), **more):
        number = registry.add(schema, kind)
        rules = {"domainRules": [{"type": "ENCRYPT", "tags": list(tags)}]}
        registry.replies[f"/schemas/ids/{number}"] |= {"ruleSet": rules} | more
        return number

    def tagging(name):
        schema = record("V", id="string", email="string")
        next(field for field in schema["fields"] if field["name"] == name)["confluent:tags"] = ["PII"]
        return schema

    decode, body = decoder_of(registry).decode, b"\2a\2b"
    assert decode(framed(encrypting(tagging("email")), body)) == Message("a", {})
    proto = """syntax = "proto3"; import "confluent/meta.proto";
        message V { string id = 1 [(confluent.field_meta).tags = "PII"]; }"""
    for value in (
        framed(encrypting(tagging("id")), body),
        framed(encrypting(tagging("email"), metadata={"tags": {"V.id": ["PII"]}}), body),
        framed(encrypting({"properties": {"id": {"confluent:tags": ["PII"]}}}, "JSON"), b'{"id": "a"}'),
        framed(encrypting(proto, "PROTOBUF"), b"\0\n\1a"),
        framed(encrypting(tagging("email"), tags=()), body),
    ):
        with pytest.raises(MessageError, match="corral cannot decrypt"):
            decode(value)


def test_a_map_as_confluent_writes_it_and_an_enum_of_two_words(registry):
    text = """syntax = "proto3";
        message V { string id = 1; repeated NeighborsEntry neighbors = 2; OpType op = 3;
          message NeighborsEntry { option map_entry = true; string key = 1; float value = 2; }
          enum OpType { OP_TYPE_UNSPECIFIED = 0; OP_TYPE_REPLACE = 1; } }"""
    value = framed(registry.add(text, "PROTOBUF"), b"\0\n\1a\x12\x08\n\1b\x15\0\0\0?\x18\1")
    assert decoder_of(registry).decode(value) == Message("a", {"b": 0.5}, "replace")


def test_a_schema_id_in_another_place_is_named_as_the_cause(registry):
    decode, body = decoder_of(registry).decode, avro(PAIR_SCHEMA, PAIR)
    with pytest.raises(MessageError, match="eight bytes"):
        decode(b"\0" + (1).to_bytes(8, "big") + body)
    for value in body, b"\0\2" + body:
        with pytest.raises(MessageError, match="record's headers"):
            decode(value)
