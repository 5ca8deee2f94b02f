"""What connectors send for a database's changes, and the keys that go with it."""

import base64
import json
import struct
import uuid

import pytest

from corral.core.errors import MessageError
from corral.core.messages import Message, Pair, Verdict
from corral.core.settings import Limits
from corral.ingest.verdicts import VerdictReader, last_verdicts
from corral.ingest.wire.decoder import Decoder, SeveralMessages
from corral.ingest.wire.pair_flags import PairFlags
from corral.ingest.wire.record_decoder import RecordDecoder
from corral.stream.config import WorkerConfig
from tests.support import records
from tests.support.change_events import CHANGE_EVENTS, canal, debezium
from tests.support.command import corral, write_lines
from tests.support.memory_worker import MemoryWorker

UNCHANGED = "__debezium_unavailable_value"
UUID = str(uuid.UUID(int=7))
OBJECT_ID = "64b7f0c2a1d3e4f5a6b7c8d9"


def decode(value, key=None, verdicts=False, **flags):
    value, key = (one if isinstance(one, bytes | None) else json.dumps(one).encode() for one in (value, key))
    return Decoder(Limits(), PairFlags(**flags), verdicts=verdicts).decode(value, key)


def reason(*arguments, **flags):
    with pytest.raises(MessageError) as caught:
        decode(*arguments, **flags)
    return str(caught.value)


def deletion(vertex):
    return Message(vertex, {}, "delete")


@pytest.mark.parametrize("change", CHANGE_EVENTS.values(), ids=CHANGE_EVENTS)
def test_inserts_updates_and_deletes(change):
    old, new = {"id": 1, "neighbors": [2]}, {"id": 1, "neighbors": [3]}
    assert decode(change(None, old)) == Message("1", {"2": 1})
    assert decode(change(old, new)) == Message("1", {"3": 1}, "replace")
    assert decode(change(new, None)) == deletion("1")
    assert "old vertex behind" in reason(change(old, old | {"id": 5}))
    pair = {"left": "a", "right": "b", "score": 0.5}
    assert decode(change(pair, pair | {"score": 0.25})) == Pair("a", "b", 0.25)
    assert decode(change(pair, None)) == Pair("a", "b", 0, "delete")
    assert "old pair behind" in reason(change(pair, pair | {"left": "c"}))
    verdict = {"left": "a", "right": "b", "verdict": "same"}
    assert decode(change(verdict, None), verdicts=True) == Verdict("a", "b", "none")


@pytest.mark.parametrize(
    ("name", "field"), [("Maxwell", "data"), ("AWS DMS", "data"), ("CockroachDB", "after")]
)
def test_flags_may_still_name_the_envelopes_field(name, field):
    flags = {"left_column": f"{field}.x", "right_column": f"{field}.y", "score_column": f"{field}.p"}
    row = {"x": 1, "y": 2, "p": 0.5}
    assert decode(CHANGE_EVENTS[name](None, row), **flags) == Pair("1", "2", 0.5)
    assert decode(CHANGE_EVENTS[name](row, None), **flags) == Pair("1", "2", 0, "delete")


def test_a_record_may_hold_several_rows_or_none(tmp_path):
    rows = [{"id_l": "1", "id_r": other, "score": "0.9"} for other in "234"]
    notices = [
        {"isDdl": True, "type": "ALTER", "data": None, "id": 4},
        {"database": "d", "table": "t", "type": "bootstrap-start", "data": {}},
        {"metadata": {"record-type": "control", "operation": "create-table"}},
        {"resolved": "1.0"},
    ]
    for notice in notices:
        with pytest.raises(SeveralMessages) as caught:
            decode(notice, b"key")
        assert caught.value.messages == []
    inserts, deletes = canal(None, rows[0]) | {"data": rows}, canal(rows[0], None) | {"data": rows[1:]}
    path = write_lines(tmp_path / "in.jsonl", [*notices, inserts, *notices, deletes])
    for flags in (), ("--input-format", "jsonl"):
        homes = dict(
            line.split(",") for line in corral("cluster", path, "--clusters", "-", *flags).stdout.split()
        )
        assert homes["1"] == homes["2"] and len({homes[vertex] for vertex in "134"}) == 3
    assert "3 pairs" in corral("inspect", path).stdout


def test_a_truncate_is_never_passed_over():
    assert "which rows went" in reason({"isDdl": True, "type": "TRUNCATE", "data": None})
    assert "which rows went" in reason(
        {"metadata": {"record-type": "control", "operation": "truncate-table"}}
    )


def test_a_message_is_not_taken_for_an_envelope():
    assert decode({"id": 1, "database": "crm", "type": "delete", "data": {}}) == Message("1", {})
    assert decode({"ID": "x", "left": 1, "right": 2, "after": None, "OP": "ann"}) == Pair("1", "2")
    assert decode({"id": 5, "OP": "delete"}) == deletion("5")
    assert decode({"ID": 5, "neighbors": [{"ID": 1, "score": 0.5}]}) == Message("5", {"1": 0.5})


@pytest.mark.parametrize(
    "placeholder",
    [
        UNCHANGED,
        [UNCHANGED],
        [*UNCHANGED.encode()],
        [str(byte) for byte in UNCHANGED.encode()],
        {UNCHANGED: UNCHANGED},
        base64.b64encode(UNCHANGED.encode()).decode(),
    ],
)
def test_a_placeholder_leaves_the_pairs_as_they_are(placeholder):
    row = {"id": "500", "neighbors": placeholder}
    assert decode({"op": "u", "after": row}) == decode(row) == Message("500", {})
    assert decode({"op": "u", "after": row | {"scores": [*map(float, UNCHANGED.encode())]}}) == Message(
        "500", {}
    )
    assert "REPLICA IDENTITY FULL" in reason({"op": "u", "after": row | {"scores": [0.5]}})


def test_a_list_that_only_starts_like_the_placeholder():
    assert decode({"id": "a", "neighbors": ["95", "95"]}) == Message("a", {"95": 1})


def test_a_made_up_id_deletes_no_vertex(caplog):
    filled_in = debezium({"n": 5, "id": 0, "neighbors": None}, None)
    assert "made up '0'" in reason(filled_in, {"n": 5}) and "made up '0'" in reason(filled_in)
    assert "made up '0'" in reason({"n": 5, "id": 0, "__deleted": "true"}, {"n": 5})
    assert decode(debezium({"id": 0, "neighbors": None}, None), {"id": 0}) == deletion("0")
    assert decode(debezium({"n": 5, "id": 0, "neighbors": [1]}, None), {"n": 5}) == deletion("0")
    assert decode({"op": "u", "after": {"n": 5, "id": 1}}, {"n": 5}) == Message("1", {}, "replace")
    assert "primary key is not id" in caplog.text


def test_a_numeric_id_is_not_left_in_base64():
    for row in {"id": "AQ=="}, {"id_l": "AfQ=", "id_r": "AQ=="}:
        assert "decimal.handling.mode" in reason(debezium(None, row))
    assert "decimal.handling.mode" in reason(None, {"id": "AQ=="})
    assert decode(debezium(None, {"id": "VXNlcjoxMg=="})).id == "VXNlcjoxMg=="


@pytest.mark.parametrize(
    ("key", "vertex"),
    [
        (b'"a b"', "a b"),
        (b"[7]", "7"),
        (b'["a"]', "a"),
        (b"[a]", "[a]"),
        (b"007", "007"),
        ({"database": "d", "table": "t", "pk.id": 7}, "7"),
        ({"id": '"abc"'}, "abc"),
        ({"id": '{"$numberLong": "7"}'}, "7"),
        (b"(555) 123-4567 ext 12", "(555) 123-4567 ext 12"),
        (b"<20260131.12345@mx.example.com>", "<20260131.12345@mx.example.com>"),
    ],
)
def test_keys_that_need_no_flag(key, vertex):
    assert decode(None, key) == decode({"after": None}, key) == deletion(vertex)


@pytest.mark.parametrize(
    ("key", "key_format", "message"),
    [
        (struct.pack(">q", 7), "integer", deletion("7")),
        (struct.pack(">i", 70_000_000), "integer", deletion("70000000")),
        (b"\x0e", "avro-long", deletion("7")),
        (b"\xd0\x0f", "avro-long", deletion("1000")),
        (b"\x06abc", "avro-string", deletion("abc")),
        (b"H" + UUID.encode(), "avro-string", deletion(UUID)),
        (b"\x06abc", "text", deletion("\x06abc")),
        (b"[1, 4]", "pair", Pair("1", "4", 0, "delete")),
        ({"id": json.dumps({"$oid": OBJECT_ID})}, "mongodb", deletion(OBJECT_ID)),
        ({"_id": {"$oid": OBJECT_ID}}, "mongodb", deletion(OBJECT_ID)),
    ],
)
def test_keys_that_are_unsafe_to_guess(key, key_format, message):
    assert "--key-format" in reason(None, key)
    assert decode(None, key, key_format=key_format) == message


def test_a_key_must_fit_the_given_format():
    for key_format in "json", "integer", "avro-long", "avro-string":
        assert f"does not fit --key-format {key_format}" in reason(None, b"abc", key_format=key_format)


def test_a_mongodb_document():
    document = {"_id": {"$oid": OBJECT_ID}, "neighbors": [{"$numberLong": "7"}]}
    key = {"id": json.dumps(document["_id"])}
    assert decode({"op": "c", "after": json.dumps(document)}, key) == Message(OBJECT_ID, {"7": 1})
    assert decode({"op": "d", "after": None}, key, key_format="mongodb") == deletion(OBJECT_ID)


@pytest.mark.parametrize(
    ("value", "key"),
    [
        ({"id": "a", "neighbors": ["b"]}, None),
        ({"id": "a", "op": "delete"}, None),
        ({"left": "a", "right": "b", "score": 0.9, "verdict": None}, None),
        (debezium({"id": 7, "left": None, "right": None}, None), {"id": 7}),
        (None, {"id": 7}),
        (None, b"7"),
    ],
)
def test_a_verdicts_topic_carries_nothing_else(value, key):
    assert reason(value, key, verdicts=True).startswith(("verdict:", "left:"))


def test_a_verdict_that_is_marked_as_deleted_is_withdrawn():
    row = {"id": 7, "left": "a", "right": "b", "verdict": "same"}
    assert decode(row | {"deleted_at": None}, verdicts=True) == Verdict("a", "b", "same")
    assert decode(row | {"deleted_at": 1767400000}, verdicts=True) == Verdict("a", "b", "none")


def test_the_worker_applies_every_row_of_a_record():
    rows = canal(None, {"id": 1}) | {"data": [{"id": 1}, {"id": 2}, {"id": 2}]}
    records = [(None, json.dumps(value).encode()) for value in (rows, {"resolved": "1.0"})]
    worker = MemoryWorker(WorkerConfig("in")).run(records)
    assert [json.loads(event)["vertices"] for event in worker.events()] == [["1"], ["2"]]
    assert worker.context.status.messages == {"accepted": 2, "duplicate": 1}


def test_the_workers_verdicts_topic_neither_deletes_nor_brings_back():
    worker = MemoryWorker(WorkerConfig("in", verdicts_topic="verdicts"))
    worker.run([(b"7", b"{}"), (b"8", b"{}"), (b"8", None)])
    before, log = worker.events(), worker.cluster.logs["verdicts"][0]
    for key, value in (b'{"id": 7}', None), (None, b'{"id": 8}'), (None, b'{"left": 7, "right": 8}'):
        worker.cluster.append(log, key, value)
    assert MemoryWorker(worker.config, worker.cluster).run().events() == before
    assert len(worker.cluster.read(worker.config.dead_letters, 0)) == 3


def test_a_key_as_the_string_converter_writes_it():
    assert decode(None, b"Struct{id=1}") == deletion("1")
    assert decode(None, b"Struct{left=a,b,right=c}") == Pair("a,b", "c", 0, "delete")


@pytest.mark.parametrize("key", [b'{"id":11', b'\xef\xbb\xbf{"id":11}', b"Struct{id=1"])
def test_a_tombstone_with_a_damaged_key_is_rejected(key):
    assert "--key-format text" in reason(None, key)
    assert decode(None, key, key_format="text") == deletion(key.decode())


@pytest.mark.parametrize("name", ["Maxwell", "Canal", "AWS DMS", "CockroachDB"])
def test_zero_is_a_real_id_where_the_connector_makes_none_up(name):
    assert "old vertex behind" in reason(CHANGE_EVENTS[name]({"id": 0}, {"id": 2}))


@pytest.mark.parametrize("change", CHANGE_EVENTS.values(), ids=CHANGE_EVENTS)
def test_changes_to_a_table_of_verdicts(change, tmp_path):
    said = {"id": 1, "left": "a", "right": "b", "verdict": "same"}
    blank, withdrawal = said | {"verdict": None}, Verdict("a", "b", "none")
    assert decode(change(said, blank)) == decode(change(blank, None)) == withdrawal
    assert "is not same, different or none" in reason(change(None, blank))
    assert decode(change(None, said | {"left": '["a", "c"]'})) == Verdict(("a", "c"), "b", "same")

    def holding(*changes):
        path = write_lines(tmp_path / "verdicts.jsonl", [change(None, said), *changes])
        return [one for one in last_verdicts(VerdictReader(str(path), Limits())) if one.verdict != "none"]

    assert holding(change(said, blank)) == holding(change(said, said | {"verdict": "unsure"})) == []
    assert holding(change(said, said | {"right": "c"})) == [Verdict("a", "c", "same")]
    assert holding(change(blank, blank | {"note": "later"})) == [Verdict("a", "b", "same")]


def test_an_unanswered_question_is_no_pair_unless_it_has_a_score():
    question = {"left": "a", "right": "b", "verdict": None}
    assert "verdict" in reason(question) and decode(question | {"score": 0.5}) == Pair("a", "b", 0.5)


def test_changes_to_a_table_of_records_that_would_miss_their_record():
    def read(message):
        return RecordDecoder(Decoder(Limits()), records.model()).decode(json.dumps(message).encode())

    row = {"id": 0, "first_name": "Ann", "last_name": "Lee", "email": "ann@example.org"}
    assert (
        read(debezium(row, None)) == read(debezium(dict.fromkeys(row, "") | {"id": 0}, None)) == deletion("0")
    )
    with pytest.raises(MessageError, match="made up '0'"):
        read(debezium(dict.fromkeys(row, "") | {"id": 0, "pk": 56}, None))
    with pytest.raises(MessageError, match="op: 'd' is not"):
        read(row | {"op": "d"})
    assert read(row | {"__op": "d"}) == deletion("0")


def test_a_worker_that_found_sources_by_name_rejects_a_delete_without_one():
    pair = {"source_dataset_l": "crm", "unique_id_l": 7, "source_dataset_r": "shop", "unique_id_r": 8}
    keys = b"7", b"9", b"shop:8"
    worker = MemoryWorker(WorkerConfig("in")).run(
        [(None, json.dumps(pair).encode()), *((k, None) for k in keys)]
    )
    assert [letter.key for letter in worker.cluster.read(worker.config.dead_letters, 0)] == [b"7"]
