"""One message's bytes: what each means, and why a bad one is rejected."""

import json
import logging

import msgpack
import pytest

from corral import algorithms
from corral.core.engine import Engine
from corral.core.errors import MessageError
from corral.core.messages import Message
from corral.core.recount import pair_arrays
from corral.core.settings import Limits, Settings
from corral.ingest.wire.decoder import Decoder

REGISTRY = b"\0\0\0\0\x2a"
ENCODINGS = {
    "json": lambda document: json.dumps(document).encode(),
    "msgpack": msgpack.packb,
    "registry": lambda document: REGISTRY + json.dumps(document).encode(),
}


@pytest.fixture(params=ENCODINGS)
def encode(request):
    return ENCODINGS[request.param]


def decode(value, key=None, **limits):
    return Decoder(Limits(**limits)).decode(value, key)


def reason(value, key=None, **limits):
    with pytest.raises(MessageError) as caught:
        decode(value, key, **limits)
    return str(caught.value)


def test_what_is_read(encode):
    for document, message in [
        ({"id": "c", "neighbors": ["a", "b"]}, Message("c", {"a": 1, "b": 1})),
        ({"id": "d", "neighbors": {"a": 0.97, "c": 0}, "op": "add"}, Message("d", {"a": 0.97, "c": 0})),
        ({"op": "replace", "id": "d", "neighbors": {"b": 0.9}}, Message("d", {"b": 0.9}, "replace")),
        ({"op": "delete", "id": "a", "neighbors": ["b"]}, Message("a", {}, "delete")),
        ({"id": 7, "neighbors": [8, "8", "008"]}, Message("7", {"8": 1, "008": 1})),
        ({"id": 2**63 + 1, "op": None}, Message("9223372036854775809", {})),
        ({"id": "a", "neighbors": None}, Message("a", {})),
        ({"id": "a", "neighbours": ["b"]}, Message("a", {"b": 1})),
        ({"id": "a", "neighbors": [{"id": 1, "score": 0.5}, {"id": "b"}]}, Message("a", {"1": 0.5, "b": 1})),
        ({"id": " é\n", "neighbors": [], "tenant": {"x": [1]}}, Message(" é\n", {})),
    ]:
        assert decode(encode(document)) == message


def test_integers_keep_every_digit():
    assert decode(b'{"id": 123456789012345678901234567890}').id == "123456789012345678901234567890"
    assert decode(msgpack.packb({"id": 1, "neighbors": {2: 0.5}})) == Message("1", {"2": 0.5})


def test_the_kafka_key(encode):
    assert decode(encode({"neighbors": ["a"]}), b"k") == Message("k", {"a": 1})
    assert decode(encode({"id": "own"}), b"\xff").id == "own"
    assert reason(encode({}), b"\xff").startswith("id: missing, and the record's key is invalid UTF-8")
    assert decode(None, b"k") == Message("k", {}, "delete")
    assert "a tombstone needs a key" in reason(None)


def test_a_misnamed_list_is_warned_of_once(encode, caplog):
    decoder = Decoder(Limits())
    with caplog.at_level(logging.WARNING):
        for document in {"id": 1, "edges": [2]}, {"id": 2, "edges": []}, {"id": 3, "x": 0, "neighbors": []}:
            assert decoder.decode(encode(document)).neighbors == {}
    assert [record.args for record in caplog.records] == [("'edges'",)]


def test_the_reason_names_field_and_cause(encode):
    for document, expected in [
        ({"neighbors": ["a"]}, "id: missing"),
        ({"id": ""}, "id: an id cannot be empty"),
        ({"id": 7.0}, "id: an id is a string or an integer, got the number 7.0"),
        ({"id": True}, "id: an id is a string or an integer, got the boolean"),
        ({"id": "a", "op": "upsert"}, "op: 'upsert' is not add, replace or delete"),
        ({"id": "a", "neighbors": "b"}, "neighbors: expected a list of ids or an object of scores"),
        ({"id": "a", "neighbors": [""]}, "neighbors: an id cannot be empty"),
        ({"id": "a", "neighbors": [["b", 1]]}, "neighbors: an id is a string or an integer, got a list"),
        ({"id": "a", "neighbors": [{"score": 1}]}, "neighbors: an object in the list has no id"),
        ({"id": "a", "neighbors": ["b"], "neighbours": ["c"]}, "neighbors: given twice"),
        (
            {"id": "a", "neighbors": {"b": "0.9"}},
            "neighbors: the score of 'b' is the text '0.9', not a number",
        ),
        ({"id": "a", "neighbors": {"b": None}}, "neighbors: the score of 'b' is null"),
        ({"id": "a", "neighbors": {"b": True}}, "neighbors: the score of 'b' is the boolean"),
        ({"id": "a", "neighbors": {"b": float("nan")}}, "neighbors: the score of 'b' is NaN"),
        ({"id": "a", "neighbors": {"b": float("inf")}}, "neighbors: the score of 'b' is inf"),
        ({"id": "a", "neighbors": {"b": 1.00002}}, "neighbors: the score of 'b' is 1.00002, not between"),
        ({"id": "a", "neighbors": {"b": -1.01}}, "neighbors: the score of 'b' is -1.01, not between"),
    ]:
        assert reason(encode(document)).startswith(expected)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (b'{"id": "a", "neighbors": ["b"', "truncated JSON"),
        (b'{"id": "a', "truncated JSON"),
        (REGISTRY + b'{"id": "a', "truncated JSON"),
        (b'{"id": "a",}', "invalid JSON"),
        (b'{"id": "a"} {"id": "b"}', "invalid JSON: Extra data"),
        (b'{"id": ' + b"9" * 5000 + b"}", "too many digits"),
        (b'{"id": "\xff"}', "invalid UTF-8 at byte 8"),
        (b'{"id": "\\ud800"}', "a lone surrogate"),
        (b"\x81\xa2id\xa1\xff", "invalid UTF-8"),
        (b"\x81\xa2id\xa5a", "truncated MessagePack"),
        (b"\x81\xa2id\xc1", "invalid MessagePack"),
        (b"\x81\xa2id\xa1a\x00", "bytes follow"),
        (b"\x81\x90\x00", "invalid MessagePack"),
        (b"", "the value is empty"),
        (b" \n", "the value is empty"),
        (b'[{"id": "a"}]', "expected an object with an id, got a list"),
        (b"null", "got null"),
        (b"a,b,0.9", "not JSON or MessagePack"),
        (REGISTRY + b"\x02a\x00", "Avro or Protobuf behind a Schema Registry header (schema id 42)"),
        (REGISTRY + b"{\x02a", "Avro or Protobuf behind a Schema Registry header"),
        (b"Obj\x01\x04\x14avro.codec", "this is Avro"),
        (b"\xc3\x01" + bytes(8) + b"\x02a", "this is Avro"),
        (b"\x02a\x02\x02b\x00", "is it Avro or Protobuf?"),
    ],
)
def test_bytes_that_are_no_message(value, cause):
    assert cause in reason(value)


def test_each_limit_admits_its_value_and_no_more(encode):
    size = len(value := encode({"id": "a"}))
    assert decode(value, max_message_bytes=size).id == "a"
    assert "--max-message-bytes" in reason(value, max_message_bytes=size - 1)
    assert decode(encode({"id": "é" * 512})).id == "é" * 512
    assert "1,025 bytes, over the limit of 1,024 (--max-id-bytes)" in reason(encode({"id": "é" * 512 + "a"}))
    assert "--max-id-bytes" in reason(encode({"id": "a", "neighbors": ["\U0001f600" * 257]}))
    assert "--max-id-bytes" in reason(encode({}), b"k" * 1025)
    assert len(decode(encode({"id": "a", "neighbors": list("bcd")}), max_neighbors=3).neighbors) == 3
    assert "--max-neighbors" in reason(encode({"id": "a", "neighbors": list("bcde")}), max_neighbors=3)
    deep = json.loads("[" * 63 + '"[[{"' + "]" * 63)
    assert decode(encode({"id": "a", "neighbors": [], "x": deep})).id == "a"
    assert "limit of 64 (--max-depth)" in reason(encode({"id": "a", "x": [deep]}))
    assert "--max-depth" in reason(encode({"id": "a", "neighbors": []}), max_depth=1)


def run(*documents, **settings):
    """The engine after these messages, and what the last one gave."""
    engine, events = Engine(Settings(**settings), algorithms.create), None
    for document in documents:
        events = engine.apply(decode(json.dumps(document).encode()))
    return engine, events


def scores(engine):
    name, (left, right, _, billionths) = engine.graph.ids.name, pair_arrays(engine.graph)
    pairs = zip(left.tolist(), right.tolist(), billionths.tolist(), strict=True)
    return {"".join(sorted((name(one), name(other)))): score / 1e9 for one, other, score in pairs}


ABC = [{"id": "a"}, {"id": "b", "neighbors": {"a": 0.9}}, {"id": "c", "neighbors": {"a": 0.8, "b": 0.7}}]


def test_add_sets_the_listed_pairs_and_keeps_the_others():
    engine, _ = run(*ABC, {"id": "a", "neighbors": {"b": 0.6, "a": 1}})
    assert scores(engine) == {"ab": 0.6, "ac": 0.8, "bc": 0.7}


def test_replace_drops_pairs_whoever_listed_them():
    engine, events = run(*ABC, {"op": "replace", "id": "a", "neighbors": {"b": 1, "c": 1}})
    assert (scores(engine), events) == ({"ab": 1, "ac": 1, "bc": 0.7}, [])
    assert scores(run(*ABC, {"op": "replace", "id": "a"})[0]) == {"bc": 0.7}


def test_delete_takes_held_pairs_too():
    engine, events = run(*ABC, {"id": "a", "neighbors": ["z"]}, {"op": "delete", "id": "a"})
    assert (scores(engine), engine.graph.held.count, events[0]["type"]) == ({"bc": 0.7}, 0, "remove")


def test_what_changes_nothing_is_a_duplicate():
    for again in ABC[2], {"id": "a"}, {"op": "delete", "id": "z"}, {"id": "a", "neighbors": {"b": 0.9}}:
        assert run(*ABC, again)[1] is None


def test_a_pair_is_held_until_it_expires():
    early = [{"id": "a", "neighbors": {"b": 0.9}}, {"id": "x"}, {"id": "y"}, {"id": "b"}]
    assert scores(run(*early, hold_messages=3)[0]) == {"ab": 0.9}
    engine, _ = run(*early, hold_messages=2)
    assert (scores(engine), engine.expired_pairs) == ({}, 1)
    assert scores(run(early[0], {"id": "b", "neighbors": {"a": 0.6}})[0]) == {"ab": 0.6}


def test_scores_just_outside_the_range_are_clamped():
    engine, _ = run({"id": "a"}, {"id": "b"}, {"id": "c", "neighbors": {"a": -1, "b": 1.00001}})
    assert (scores(engine), engine.clustering.cost) == ({"bc": 1}, 0)
