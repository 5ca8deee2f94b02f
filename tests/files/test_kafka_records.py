"""What `corral publish` sends for a file."""

import json

import pytest

from corral.core.settings import Limits
from corral.files.kafka_records import Records
from corral.ingest.sources import open_source
from tests.support.change_events import canal
from tests.support.reading import save

QUEUE = "left,right,score,together,why,verdict\na,b,0.9,true,weak,different\nc,d,0.4,false,near,\n"
DIFFERENT = {"verdict": "different", "left": "a", "right": "b"}


def sent(path, rows_are=None):
    with open_source(str(path), Limits()) as source:
        source.rows_are = rows_are
        return [json.loads(value) for _, value in Records(source, None, None)]


@pytest.mark.parametrize(
    "content",
    [
        QUEUE,
        "left_id,right_id,judgement\na,b,positive\na,b,negative\n",
        '{"left": "c", "right": "d", "score": 0.4, "verdict": null}\n'
        '{"left": "a", "right": "b", "score": 0.9, "verdict": "no"}\n',
    ],
)
def test_a_table_of_verdicts_is_sent_as_its_last_verdicts(tmp_path, content):
    assert sent(save(tmp_path / "queue", content)) == [DIFFERENT]


def test_the_user_can_say_what_the_rows_are(tmp_path, caplog):
    assert sent(save(tmp_path / "queue", QUEUE), "pairs")[1] == {"id": "b", "neighbors": {"a": 0.9}}
    labelled = save(tmp_path / "labelled", "id1,id2,score,label\na,b,0.9,0\n")
    assert sent(labelled)[1] == {"id": "b", "neighbors": {"a": 0.9}} and "--as verdicts" in caplog.text
    assert sent(labelled, "verdicts") == [DIFFERENT]


def test_a_record_of_several_rows_is_sent_once(tmp_path):
    record = canal(None, {"id": 1}) | {"data": [{"id": 1}, {"id": 2}]}
    assert sent(save(tmp_path / "in.json", json.dumps([record, record]))) == [record, record]
