"""A record has the same id and the same fields at every door, and a delete is never passed over."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet
import pytest

import corral as api
from corral.core.settings import Limits
from corral.ingest.wire.decoder import Decoder
from corral.ingest.wire.record_decoder import RecordDecoder
from corral.matching.model import read_model
from tests.support import records
from tests.support.command import corral, read_lines, write_lines
from tests.support.records import read_csv, write_csv

PEOPLE = records.people()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "crm.csv", PEOPLE[:20])
    write_csv(tmp_path / "shop.csv", PEOPLE[10:30])
    records.write_model(tmp_path / "model.toml")


def run(line, status=0):
    return corral(*line.split(), status=status).stderr


def ids():
    return set(api.Clusterer.load("state").assignments())


@pytest.fixture
def sourced():
    assert "--one-per-source" in run(
        "match crm.csv shop.csv --source-per-file --state state --save-model m.toml"
    )


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("p3", "", "'crm:p3'"),
        ("crm:p3", "--source-per-file", "SOURCE:ID"),
        ("p3", "--source-per-file", "SOURCE:ID"),
    ],
)
def test_a_delete_that_is_spelled_otherwise_is_refused(sourced, name, flags, words):
    write_lines("erase.jsonl", [{"op": "delete", "id": name}])
    assert words in run(f"match erase.jsonl --state state {flags}", 1)
    write_lines("erase.jsonl", [{"op": "delete", "id": "crm:p3"}])
    write_lines("crm.jsonl", [{"op": "delete", "id": "p4"}])
    run("match erase.jsonl --state state")
    run("match crm.jsonl --state state --source-per-file")
    assert len(ids()) == 38 and not ids() & {"crm:p3", "crm:p4"}


def test_a_row_of_a_table_that_asks_for_a_delete_is_refused():
    write_csv(Path("changes.csv"), [PEOPLE[0] | {"op": "add"}, {"id": "p1", "op": "delete"}])
    assert "changes.csv line 3: op: " in run("match changes.csv --model model.toml", 1)


def test_a_source_that_is_given_twice_makes_no_second_copy(sourced):
    write_csv(Path("again.csv"), [PEOPLE[0] | {"source": "crm", "id": "crm:p0"}])
    assert "second copy of 'crm:p0'" in run("match again.csv --state state", 1)
    with pytest.raises(api.MessageError, match="second copy"):
        api.match(read_csv(Path("again.csv")), state="state")


def test_file_names_that_may_not_be_the_sources_meant(sourced):
    Path("crm.csv").rename("export.crm.csv")
    Path("shop.csv").rename("export.shop.csv")
    said = run("match export.crm.csv export.shop.csv --source-per-file --state state")
    assert "are both the source 'export'" in said and "the source 'export' is new" in said


def test_add_record_takes_the_source_from_its_field(sourced):
    clusterer = api.Clusterer("repair", model="m.toml")
    for name, source in (1, "crm"), (1, "shop"), ("shop:1", "shop"), ("erp:1", None):
        clusterer.add_record(name, {"source": source, "first_name": "Ann"})
    assert list(clusterer.assignments()) == ["crm:1", "shop:1", "erp:1"]
    with pytest.raises(api.MessageError, match="source: missing"):
        clusterer.add_record(2, {"first_name": "Ann"})


def test_the_states_id_column_stays_the_id():
    write_csv(Path("two.csv"), [person | {"account": f"A{at}"} for at, person in enumerate(PEOPLE[:5])])
    run("match two.csv --id-column account --state state --save-model m.toml")
    assert "second copy" in run("match two.csv --id-column id --state state", 2)
    decode = RecordDecoder(Decoder(Limits()), read_model("m.toml")).decode
    published = decode(json.dumps({"id": "p0", "record": {"account": "A0"}}).encode())
    assert (published.id, published.fields) == ("A0", {"id": "p0"})


def test_rows_with_no_id_are_not_published():
    write_csv(Path("bare.csv"), [records.fields_of(person) for person in PEOPLE[:3]])
    assert "the rows have no id" in run("publish --as records bare.csv --brokers 127.0.0.1:1 --topic t", 2)


def test_fields_may_be_spelled_otherwise_than_the_models():
    titled = [{name.replace("_", " ").title(): value for name, value in one.items()} for one in PEOPLE[:20]]
    write_lines("titled.jsonl", titled)
    for name in "crm.csv", "titled.jsonl":
        assert "does not know" not in run(f"match {name} --model model.toml --events {name}.events")
    assert read_lines("titled.jsonl.events") == read_lines("crm.csv.events")
    assert api.Clusterer("repair", model="model.toml").search({"frist": "Ann"})["unknown_fields"] == ["frist"]


def test_nested_columns_are_read_as_nested_json_is():
    write_lines("people.jsonl", records.nested_people())
    pyarrow.parquet.write_table(table := pa.Table.from_pylist(records.nested_people()), "people.parquet")
    run("match people.jsonl --entities json.csv")
    run("match people.parquet --entities parquet.csv")
    found = api.match(table, entities="frame.csv")
    assert found["id"] == table["id"]
    expected = [
        {**row, "home": None} for row in read_csv(Path("json.csv"))
    ]  # a null object is a field in JSON
    for name in "parquet.csv", "frame.csv":
        assert [{**row, "home": None} for row in read_csv(Path(name))] == expected


def test_a_field_that_the_first_dictionary_lacks_is_read():
    api.match([{"id": 1, "name": "Ann Lee"}, {"id": 2, "name": "Bob Ray", "city": "Leeds"}], entities="e.csv")
    assert read_csv(Path("e.csv"))[1]["city"] == "Leeds"


def test_a_refresh_keeps_a_record_whose_row_is_bad():
    run("match crm.csv --state state --entities before.csv")
    Path("crm.csv").write_text(Path("crm.csv").read_text().replace("\np3,", "\np3,x,y,z,"))
    said = run("match crm.csv --state state --refresh --dead-letters dead.jsonl --entities after.csv")
    assert "1 rejected, 0 events" in said and read_csv(Path("after.csv")) == read_csv(Path("before.csv"))
    Path("crm.csv").write_text(Path("crm.csv").read_text().replace("\np3,", "\n,"))
    assert "rows that were rejected" in run("match crm.csv --state state --refresh --dead-letters dead.jsonl")


def test_a_refresh_on_pairs_cannot_empty_the_records():
    run("match crm.csv --state state")
    write_lines("ids.jsonl", [{"id": person["id"]} for person in PEOPLE[:20]])
    assert "corral match" in run("cluster ids.jsonl --state state --refresh --max-removed 1", 2)


def test_a_learnt_placeholder_is_not_stored_as_text():
    shared = [person | {"email": "zebulon@example.org"} for person in PEOPLE[:40]]
    write_csv(Path("people.csv"), shared + PEOPLE[40:])
    run("match people.csv --state state --save-model m.toml --entities merged.csv")
    assert (
        read_model("m.toml").fields["email"].placeholders and "zebulon" not in Path("merged.csv").read_text()
    )
    write_lines("erase.jsonl", [{"op": "delete", "id": person["id"]} for person in shared])
    run("match erase.jsonl --state state")
    assert not [
        path for path in (Path("m.toml"), *Path("state").iterdir()) if b"zebulon" in path.read_bytes()
    ]


def test_no_output_overwrites_the_model_or_another_output():
    assert "--model" in run("match crm.csv --model model.toml --clusters model.toml", 2)
    run("match crm.csv --model model.toml --save-model model.toml")
    with pytest.raises(api.SettingsError, match="pairs and entities"):
        api.match(PEOPLE, entities="out.csv", pairs="out.csv")


def test_a_dry_run_in_python_changes_nothing():
    api.match(PEOPLE[:20], state="state")
    assert len(api.match(PEOPLE[20:30], state="state", entities="e.csv", dry_run=True)) == 30
    assert len(ids()) == 20 and not Path("e.csv").exists()


def test_input_for_the_other_command_is_pointed_there():
    Path("pairs.csv").write_text("left,right,score\np0,p1,0.9\n")
    assert "`corral cluster`" in run("match pairs.csv") and "`corral match`" in run("cluster crm.csv", 1)
    assert "18 of the records" in run("cluster pairs.csv --records crm.csv --entities merged.csv")
    assert "--one-per-source erp has no effect" in run("match crm.csv --one-per-source erp")
