"""Records through `corral.match` and `Clusterer`, and through the journal."""

import random

import msgspec
import pandas
import polars
import pyarrow as pa
import pytest

import corral
from corral.core.messages import Message, Verdict
from corral.core.settings import Settings
from corral.machine.changes import Changes, JournaledMachine
from corral.machine.machine import Machine
from corral.machine.records import Record
from corral.machine.search import search_scores
from corral.matching.matcher import Matcher
from corral.storage import snapshot
from tests.support import records
from tests.support.records import fields_of

PEOPLE = records.people()


@pytest.fixture
def model(tmp_path):
    return records.write_model(tmp_path / "model.toml")


@pytest.fixture
def clusterer(model):
    made = corral.Clusterer("repair", model=model)
    for person in PEOPLE:
        made.add_record(person["id"], person)
    return made


@pytest.mark.parametrize("kind", [pandas.DataFrame, polars.DataFrame, pa.Table.from_pylist])
def test_a_frame_gives_the_clusters_of_single_records(kind, model, clusterer):
    frame = kind([person | {"id": int(person["id"][1:])} for person in PEOPLE])
    result = corral.match(frame, model=model)
    assert type(result) is type(frame)
    assert {
        f"p{row['id']:d}": row["cluster"] for row in pa.table(result).to_pylist()
    } == clusterer.assignments()


def test_a_frame_with_sources_state_and_an_index(tmp_path):
    frame = pandas.DataFrame(PEOPLE).assign(source="crm").set_index("id")
    first = corral.match(
        frame[:200], state=tmp_path / "state", entities=tmp_path / "e.parquet", field={"postcode": "code"}
    )
    second = corral.match(frame[200:], state=tmp_path / "state")
    assert list(second.columns) == ["source", "id", "cluster"] and list(second["id"]) == list(frame.index)
    assert (first["cluster"] == second["cluster"][:200]).mean() > 0.98
    assert pandas.read_parquet(tmp_path / "e.parquet")["size"].sum() == 200
    assert list(corral.match(polars.DataFrame(PEOPLE[:3]).drop("id"))["id"]) == [0, 1, 2]


def test_search_entity_and_evidence(clusterer, tmp_path):
    before, probe = b"".join(snapshot.capture(clusterer._machine)), fields_of(PEOPLE[0]) | {"email": None}
    found = clusterer.search(probe)
    assert found["cluster"] == clusterer.cluster_of("p0") and "p0" in found["candidates"][0]["vertices"]
    assert clusterer.search({"last_name": "Nobody"}) == {"cluster": None, "candidates": []}
    assert b"".join(snapshot.capture(clusterer._machine)) == before
    clusterer.save(tmp_path / "state")
    clusterer = corral.Clusterer.load(tmp_path / "state")
    clusterer.add_record("new", probe | {"colour": "red"})
    entity = clusterer.entity(found["cluster"])
    assert (entity["fields"]["colour"], entity["from"]["colour"]) == ("red", "new")
    pair = clusterer.explain("new")["holding"]["pairs"][0]
    margin = sum(entry["weight"] for entry in pair["evidence"])
    assert pair["score"] == pytest.approx(0.5 + 0.5 * margin / (margin + 6), abs=0.001)
    with pytest.raises(corral.MessageError, match="takes no pairs"):
        clusterer.add("x", {"p0": 1})


def test_without_a_model_search_takes_scores():
    clusterer = corral.Clusterer()
    clusterer.add("a")
    assert clusterer.search(neighbors={"a": 0.9, "absent": 1})["cluster"] == "c0.0"
    assert clusterer.search(neighbors={"a": 0.2})["cluster"] is None
    with pytest.raises(corral.SettingsError, match="need a model"):
        clusterer.add_record("b", {"name": "Ann"})


@pytest.mark.parametrize(
    ("earlier", "neighbors"),
    [
        ([Message("b", {"n": 0.99})], {}),
        ([Message("b", {"n": 0.99})], {"b": 0.1}),
        ([Verdict("n", "b", "different")], {"b": 0.9}),
        ([Verdict(("n", "x"), ("b", "y"), "different")], {"a": 0.6, "b": 0.9}),
        ([Verdict("n", "b", "different"), Verdict("n", "a", "same")], {"b": 0.9}),
    ],
)
def test_search_heeds_the_pairs_and_the_verdicts_that_wait_for_an_id(earlier, neighbors):
    machine = Machine.new(Settings())
    for message in Message("a", {}), Message("b", {}), *earlier:
        machine.apply(message)
    found = search_scores(machine, neighbors, "n", 10)["cluster"]
    machine.apply(Message("n", neighbors))
    joined = machine.engine.cluster_of("n")
    assert found == (joined if len(machine.engine.members(joined)) > 1 else None)


def test_symbols_are_values_in_a_merged_row(model):
    clusterer, symbols = corral.Clusterer("repair", model=model), {"rating": "\u2605\u2605", "currency": "$"}
    clusterer.add_record("a", symbols | {"phone": "+", "note": "-"})
    assert {name: value for name, value in clusterer.entity("c0.0")["fields"].items() if value} == symbols


def test_any_history_can_be_followed_and_restored(monkeypatch):
    """The follower never scores, and yet goes on as the first machine does, through two changes of model."""
    draw, settings = random.Random(1), Settings("repair", resolution=0.1)
    leader, follower = (JournaledMachine(Machine.new(settings), recorded=False) for _ in range(2))
    monkeypatch.setattr("corral.machine.parts.records._RESCORED_PER_STEP", 25)

    def commit(work, **marks):
        leader.begin_batch()
        work()
        leader.record(changes := Changes(**marks))
        if "retune" in marks:
            changes.plan = list(leader.machine.engine.plan)
        follower.follow(msgspec.msgpack.decode(msgspec.msgpack.encode(changes), type=Changes))
        saved = b"".join(snapshot.capture(leader.machine))
        assert b"".join(snapshot.capture(follower.ready())) == saved
        leader.machine = snapshot.parse(saved, "state").restore() if draw.random() < 0.3 else leader.machine

    def some_changes():
        for _ in range(60):
            name = f"r{draw.randrange(90)}"
            fields = fields_of(draw.choice(PEOPLE[:40])) | {f"extra{draw.randrange(3)}": "x"}
            leader.machine.take(Message(name, {}, "delete") if draw.random() < 0.3 else Record(name, fields))

    for cutoff in 10, 45, 12:
        model = msgspec.structs.replace(records.model(), cutoff=float(cutoff))
        commit(lambda model=model: leader.machine.begin_rescoring(model, settings))
        while leader.machine.is_rescoring:
            commit(leader.machine.advance_rescoring)
        commit(lambda: leader.machine.begin_retune(settings), retune=0)
        while leader.machine.engine.plan:
            commit(leader.machine.advance_retune, advances=True)
        commit(some_changes)
    assert follower.machine.model.cutoff == 12 and follower.machine.records.matcher.finder.compared == 0


def test_scores_depend_only_on_the_live_records():
    """After many corrections the matcher gives room back, which must change no score."""
    draw, used, fresh = random.Random(2), Matcher(records.model()), Matcher(records.model())
    for _ in range(1500):
        used.put(f"r{draw.randrange(50)}", fields_of(draw.choice(PEOPLE)))
    for name in used.names():
        fresh.restore(used.entry(name))
    assert used.row(used.names()[-1]) < 1000
    assert all(list(used.search(p).items()) == list(fresh.search(p).items()) for p in PEOPLE)
