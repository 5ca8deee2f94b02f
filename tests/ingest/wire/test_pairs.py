"""Pairs and verdicts as messages, and the envelopes around every kind."""

import base64
import json

import msgpack
import pytest

from corral.core.errors import MessageError
from corral.core.messages import Message, Pair, Verdict
from corral.core.settings import Limits
from corral.ingest.wire.decoder import Decoder
from corral.ingest.wire.pair_flags import PairFlags

PAIR, GONE = {"left": "a", "right": "b", "score": 0.97}, Pair("a", "b", 0, "delete")
DECIMAL = {"field": "score", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
EVENT = {"specversion": "1.0", "id": "e1", "source": "/m", "type": "t"}
ENVELOPES = {
    "none": lambda row: row,
    "connect": lambda row: {"schema": {"type": "struct"}, "payload": row},
    "cloudevents": lambda row: EVENT | {"data": row},
    "cloudevents in base64": lambda row: EVENT | {"data_base64": base64.b64encode(encoded(row)).decode()},
    "debezium": lambda row: {"before": None, "after": row, "op": "c", "source": {}},
    "debezium in connect": lambda row: {"schema": {}, "payload": {"after": json.dumps(row), "op": "r"}},
    "flattened": lambda row: row | {"__deleted": "false", "__source_ts_ms": 1},
    "ksqldb": lambda row: {name.upper(): value for name, value in row.items()},
}


def encoded(document):
    return document if document is None or isinstance(document, bytes) else json.dumps(document).encode()


def decode(value, key=None, **flags):
    """Twice, since the second time a pair may take the typed pass."""
    decoder = Decoder(Limits(), PairFlags(**flags))
    first, second = (decoder.decode(encoded(value), encoded(key)) for _ in range(2))
    assert first == second
    return first


@pytest.mark.parametrize("envelope", ENVELOPES)
def test_each_kind_means_the_same_in_every_envelope(envelope):
    for document, message in [
        (PAIR, Pair("a", "b", 0.97)),
        ({"left": 1, "right": 2}, Pair("1", "2", 1)),
        ({"unique_id_l": 7, "unique_id_r": 9, "match_probability": "0.97", "n": 3}, Pair("7", "9", 0.97)),
        ({"id_l": 1, "id_r": 1, "source_l": "a:b", "source_r": "c"}, Pair("a%3Ab:1", "c:1", 1)),
        ({"left": "a", "right": None, "score": None}, Message("a", {})),
        ({"id": "a", "neighbors": {"B": 0.5}}, Message("a", {"B": 0.5})),
        ({"id": "a", "neighbors": '{"b": 0.5}'}, Message("a", {"b": 0.5})),
        ({"id": "a", "neighbors": ["b"], "similarities": [0.5]}, Message("a", {"b": 0.5})),
        ({"id": "a", "neighbors": [{"id": "b", "confidence": 0.5, "rank": 1}]}, Message("a", {"b": 0.5})),
        ({"verdict": "different", "left": "a", "right": "b", "at": 17}, Verdict("a", "b", "different")),
    ]:
        wrapped = ENVELOPES[envelope](document)
        assert decode(wrapped) == decode(msgpack.packb(wrapped)) == message


def test_flags():
    nested = {"a": {"id": 1}, "b": {"id": 1}, "p": 97}
    flags = {"left_column": "a.id", "right_column": "b.id", "score_column": "p", "score_scale": "percent"}
    assert decode(nested, two_tables=True, **flags) == Pair("left:1", "right:1", 0.97)
    assert decode({"id": "x"}, **flags) == Message("x", {})
    assert decode({"verdict": "none", "left": "a", "right": "b"}, **flags) == Verdict("a", "b", "none")


def test_a_message_with_an_id_is_a_vertex_unless_flags_say_otherwise(caplog):
    assert decode(PAIR | {"id": 1}) == Message("1", {})
    assert "--left-column and --right-column" in caplog.text
    assert decode(PAIR | {"id": 1}, left_column="left", right_column="right") == Pair("a", "b", 0.97)
    assert decode({"name": "Ann", "score": 0.5, "x": 1}, b"k") == Message("k", {})


def test_deletes_and_updates():
    key = {"left": "a", "right": "b"}
    assert decode(key | {"op": "delete"}) == decode(PAIR | {"__deleted": True}) == GONE
    assert decode({"op": "d", "before": key | {"score": None}, "after": None}) == GONE
    assert decode({"op": "d", "before": None, "after": None}, key) == GONE
    assert decode(None, key) == decode(None, {"schema": {}, "payload": key}) == GONE
    assert decode({"schema": None, "payload": None}, key) == GONE
    assert decode({"SCORE": 0.5}, {"LEFT": "a", "RIGHT": "b"}) == Pair("a", "b", 0.5)
    assert decode(None, {"id": 7}) == decode(None, {"schema": {}, "payload": 7}) == Message("7", {}, "delete")
    assert decode({"op": "u", "after": {"id": 1, "neighbors": [2]}}) == Message("1", {"2": 1}, "replace")
    assert Decoder(Limits(), verdicts=True).decode(None, encoded(key)) == Verdict("a", "b", "none")


def test_decimals():
    assert decode({"schema": {"fields": [DECIMAL]}, "payload": PAIR | {"score": "YQ=="}}).score == 0.97
    assert decode(PAIR | {"score": {"scale": 2, "value": "YQ=="}}).score == 0.97


@pytest.mark.parametrize(
    ("value", "key", "said"),
    [
        (PAIR | {"score": 7}, None, "score: score 7 is not between 0 and 1"),
        (PAIR | {"score": None}, None, "the score is empty"),
        (PAIR | {"score": "YQ=="}, None, "decimal.handling.mode"),
        (PAIR | {"left": ""}, None, "left: an id cannot be empty"),
        (PAIR | {"op": "upsert"}, None, "op: 'upsert'"),
        ({"left": 1, "right": 2, "distance": 0.1}, None, "'distance' could be the score"),
        ({"left": 1, "right": 2, "match_weight": 0.1}, None, "--score-scale"),
        ({"left": 1, "right": 2, "verdict": "maybe"}, None, "verdict: 'maybe'"),
        ({"op": "t", "source": {}}, None, "skipped.operations"),
        ({"op": "d", "before": {"n": 1, "left": None, "right": None}}, {"n": 1}, "REPLICA IDENTITY FULL"),
        ({"op": "d", "before": {"n": 1, "left": 0, "right": 0}}, None, "REPLICA IDENTITY FULL"),
        ({"op": "u", "before": PAIR | {"left": "z"}, "after": PAIR}, None, "primary key"),
        (None, {"pair_id": 1}, "primary key"),
        ({"id": 1, "neighbors": [2, 3], "scores": [1]}, None, "there are 2, but 'scores' lists 1"),
        ({"id": 1, "neighbors": [2], "distances": [0.1]}, None, "'distances' is no score"),
        ({"id": 1, "neighbors": [{"id": 2, "p": 0.1}]}, None, "'p' could be the score"),
    ],
)
def test_what_cannot_be_honoured_says_why(value, key, said):
    with pytest.raises(MessageError, match=said):
        decode(value, key)


def test_a_row_s_own_number_deletes_no_vertex():
    with pytest.raises(MessageError, match="primary key"):
        decode(None, {"id": 7}, left_column="left", right_column="right")


def test_a_message_is_read_the_same_whatever_came_before():
    decoder = Decoder(Limits())
    for _ in range(2):
        assert decoder.decode(encoded({"left": 1, "right": 2, "p": "note"})) == Pair("1", "2")
        with pytest.raises(MessageError, match="could be the score"):
            decoder.decode(encoded({"left": 1, "right": 2, "p": 0.1}))
        assert decoder.decode(encoded(PAIR)) == Pair("a", "b", 0.97)
        assert decoder.decode(encoded(PAIR | {"op": "delete"})) == GONE
