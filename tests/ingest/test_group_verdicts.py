"""Verdicts on lists, with their ids and details, as messages and as tables."""

import json

import pandas
import pyarrow as pa
import pyarrow.parquet
import pytest

import corral
from corral.core.errors import CorralError, MessageError
from corral.core.messages import Verdict
from corral.core.settings import Limits
from corral.files.kafka_records import Records
from corral.ingest.sources import open_source
from corral.ingest.verdicts import VerdictReader
from corral.ingest.wire.decoder import Decoder
from tests.support.change_events import debezium

ROW = {
    "left": ["a", "7"],
    "right": ["c"],
    "verdict": "same",
    "verdict_id": "v1",
    "by": "ana",
    "note": "twins",
}
VERDICT = Verdict(("a", "7"), "c", "same", "v1", "ana", "twins")
BY_ID = Verdict("", "", "none", "v1")


def decode(value, key=None, verdicts=True):
    value, key = (one if isinstance(one, bytes | None) else json.dumps(one).encode() for one in (value, key))
    return Decoder(Limits(max_neighbors=5), verdicts=verdicts).decode(value, key)


@pytest.mark.parametrize("verdicts", [True, False])
def test_messages(verdicts):
    assert decode(ROW | {"left": ["a", 7, "a"]}, b"\xff any key", verdicts) == VERDICT
    assert decode({"verdict": "none", "verdict_id": "v1"}, b"\xff any key", verdicts) == BY_ID
    assert decode(None, {"verdict_id": "v1"}, verdicts) == BY_ID


def test_a_table_of_verdicts_in_a_change_stream():
    assert decode(debezium(ROW | {"right": ["d"]}, ROW)) == VERDICT
    assert decode(debezium({"verdict_id": "v1", "left": None, "right": None}, None)) == BY_ID
    unnamed = ROW | {"verdict_id": None}
    with pytest.raises(MessageError, match="old verdict behind"):
        decode(debezium(unnamed | {"right": ["d"]}, unnamed))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"left": []}, "left: the list is empty"),
        ({"left": [["a"]]}, "left: an id is a string"),
        ({"left": [*"abdef"]}, "--max-neighbors"),
        ({"left": ["__debezium_unavailable_value"]}, "REPLICA IDENTITY"),
        ({"note": "n" * 1025}, "note: the text has 1,025 bytes"),
        ({"left": None}, "left: "),
    ],
)
def test_a_bad_one_is_rejected_whole(change, said):
    with pytest.raises(MessageError, match=said):
        decode(ROW | change)


@pytest.mark.parametrize("name", ["v.parquet", "v.csv", "v.jsonl"])
def test_tables_are_read_and_published(name, tmp_path):
    frame, path = pandas.DataFrame([ROW]), tmp_path / name
    if name == "v.parquet":
        pyarrow.parquet.write_table(pa.Table.from_pylist([ROW]), path)
    else:
        path.write_text(frame.to_csv(index=False) if name == "v.csv" else json.dumps(ROW))
    assert [verdict for _, verdict in VerdictReader(str(path), Limits())] == [VERDICT]
    with open_source(str(path), Limits()) as source:
        source.rows_are = None
        assert [(key, decode(value)) for key, value in Records(source, None, None)] == [
            (b"verdict:v1", VERDICT)
        ]


def test_a_frame_of_verdicts():
    pairs = pandas.DataFrame({"left": ["a", "7"], "right": ["c", "c"], "score": 0.0})
    assert corral.resolve(pairs, verdicts=pandas.DataFrame([ROW]))["cluster"].nunique() == 1


def test_a_list_that_was_cut_short_is_refused(tmp_path):
    (path := tmp_path / "v.csv").write_text('left,right,verdict,left_group\na,c,same,"[""a"",""b"\n')
    with pytest.raises(CorralError, match=r"line 2: 'left_group': .* not a whole list"):
        list(VerdictReader(str(path), Limits()))
