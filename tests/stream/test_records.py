"""Records in the worker, on the in-memory broker."""

import json
from dataclasses import replace
from unittest import mock

import msgspec
import pytest

from corral import SettingsError
from corral.core.errors import MessageError
from corral.core.messages import Message
from corral.core.settings import Limits
from corral.ingest.wire.decoder import Decoder, SeveralMessages
from corral.ingest.wire.record_decoder import RecordDecoder
from corral.machine import whole_graph
from corral.machine.records import Record
from corral.storage.store import FolderStore
from corral.stream.broker import Refused
from corral.stream.config import WorkerConfig
from tests.support import records
from tests.support.command import corral
from tests.support.memory_worker import MemoryWorker
from tests.support.record_streams import UndisturbedRecords, fold_entities, stricter_model, unruly_records

SENT = unruly_records(150, ids=30)
CONFIG = WorkerConfig("in", model=records.model(), entities_topic="entities")


def entities(worker):
    return fold_entities((stored.key, stored.value) for stored in worker.cluster.read("entities", 0))


def test_a_restore_scores_nothing_and_needs_no_model():
    first = MemoryWorker(CONFIG).run(SENT[:100])
    second = MemoryWorker(replace(CONFIG, model=None), first.cluster)
    assert second.running()._replica.machine.records.matcher.work() == (0, 0)
    second = MemoryWorker(replace(CONFIG, model=None), first.cluster).run(SENT[100:])
    expected = UndisturbedRecords(SENT, records.model())
    assert (second.events(), entities(second)) == (expected.events, expected.entities)
    status = first.context.status
    assert (
        0 < status.records < status.candidates
        and status.empty_fields["email"] > 0 == status.empty_fields["last_name"]
    )


def test_a_change_that_alters_no_pair_updates_the_merged_row():
    ann = {"id": "a", "first_name": "Ann", "last_name": "Lee"}
    worker = MemoryWorker(CONFIG).run([(None, json.dumps(ann).encode())])
    worker = MemoryWorker(CONFIG, worker.cluster).run(
        [(None, json.dumps(ann | {"phone": "413-555-0142"}).encode())]
    )
    assert len(worker.events()) == 1 and entities(worker)["c0.0"]["fields"]["phone"] == "413-555-0142"


def test_the_topic_catches_up_after_a_gap_and_after_new_rules():
    worker = MemoryWorker(CONFIG).run(SENT[:50])
    MemoryWorker(replace(CONFIG, entities_topic=None), worker.cluster).run(SENT[50:])
    assert (
        entities(MemoryWorker(CONFIG, worker.cluster).run())
        == UndisturbedRecords(SENT, records.model()).entities
    )
    before, count = entities(worker), len(worker.cluster.read("entities", 0))
    MemoryWorker(CONFIG, worker.cluster).run()
    assert len(worker.cluster.read("entities", 0)) == count
    assert entities(MemoryWorker(replace(CONFIG, prefer={"*": "source:crm"}), worker.cluster).run()) == before
    assert len(worker.cluster.read("entities", 0)) >= count + len(before)


def test_a_start_from_an_older_snapshot_deletes_the_rows_that_it_lacks(tmp_path):
    ann, bob = ([(None, json.dumps({"id": name, "first_name": name}).encode())] for name in ("Ann", "Bob"))
    cluster = MemoryWorker(CONFIG, state=tmp_path).run(ann).cluster
    assert len(entities(MemoryWorker(CONFIG, cluster).run(bob))) == 2
    again = replace(CONFIG, input_topic="in2", app_id="again", start_from=FolderStore(tmp_path))
    assert list(entities(MemoryWorker(again, cluster).run())) == ["c0.0"]


def test_the_row_of_a_cluster_id_that_was_erased_in_a_gap_is_deleted(tmp_path):
    (tmp_path / "people.csv").write_text("id,first_name\nann,Ann\nbob,Bob\n")
    (tmp_path / "old.csv").write_text("id,cluster\nann,ann\nbob,bob\n")
    model = "--model", records.write_model(tmp_path / "model.toml")
    corral(
        "match", tmp_path / "people.csv", *model, "--adopt", tmp_path / "old.csv", "--state", tmp_path / "s"
    )
    config = replace(CONFIG, model=None, start_from=FolderStore(tmp_path / "s"))
    worker = MemoryWorker(config).run()
    assert list(entities(worker)) == ["ann", "bob"]
    MemoryWorker(replace(config, entities_topic=None), worker.cluster).run([(b"ann", None)])
    assert list(entities(MemoryWorker(config, worker.cluster).run())) == ["bob"]


def test_retired_clusters_get_tombstones_in_a_topic_that_may_not_be_read(caplog):
    worker = MemoryWorker(CONFIG).run(SENT[:50])
    MemoryWorker(replace(CONFIG, entities_topic=None), worker.cluster).run(SENT[50:])
    with mock.patch("corral.stream.upkeep.read_whole", side_effect=Refused("no")):
        MemoryWorker(CONFIG, worker.cluster).run()
    assert entities(worker) == UndisturbedRecords(SENT, records.model()).entities
    assert "may not read it" in caplog.text


def test_a_row_that_is_too_large_for_the_topic_is_cut():
    large = {"id": "a", "first_name": "Ann", "note": 'x"' * 400_000}
    (row,) = entities(MemoryWorker(CONFIG).run([(None, json.dumps(large).encode())])).values()
    assert row["truncated"] == ["note"] and row["fields"]["first_name"] == "Ann"


def test_another_model_needs_a_retune_and_lookups_go_on_meanwhile():
    worker, strict = MemoryWorker(CONFIG).run(SENT), replace(CONFIG, model=stricter_model())
    with pytest.raises(SettingsError, match="--retune"):
        MemoryWorker(strict, worker.cluster).run()
    worker, answers, cluster_afresh = (
        MemoryWorker(replace(strict, retune=True), worker.cluster),
        [],
        whole_graph.cluster_afresh,
    )

    def with_a_lookup(*arguments):
        with worker.context.gate.reading(0) as machine:
            answers.append((machine.model.cutoff, worker.context.status.retuning))
        return cluster_afresh(*arguments)

    with mock.patch.object(whole_graph, "cluster_afresh", with_a_lookup):
        worker.run()
    expected = UndisturbedRecords(SENT, records.model()).retune(stricter_model())
    assert (worker.events(), entities(worker)) == (expected.events, expected.entities)
    assert answers == [(records.model().cutoff, True)] and json.loads(expected.events[-1])["cause"] == ""


def test_a_waiting_lookup_ends_the_batch():
    worker = MemoryWorker(CONFIG)
    for key, value in SENT[:20]:
        worker.cluster.append(worker.cluster.logs["in"][0], key, value)
    shard, gate = worker.running(), worker.context.gate
    ticks = iter(range(10**6))
    shard.context.pace = replace(shard.context.pace, now=lambda: next(ticks) / 200)
    with mock.patch.object(gate, "is_wanted", lambda: True):
        shard.step()
    assert 0 < shard.status.positions[0] < 10


def test_entities_need_a_model():
    with pytest.raises(SettingsError, match="needs a --model"):
        MemoryWorker(replace(CONFIG, model=None)).run()


def decode(value, key=None, **spelling):
    model = replace_model(**spelling)
    return RecordDecoder(Decoder(Limits()), model).decode(
        value and json.dumps(value).encode(), key and json.dumps(key).encode()
    )


def replace_model(**changes):
    return msgspec.structs.replace(records.model(), **changes)


def debezium(op, before=None, after=None):
    return {"op": op, "before": before, "after": after, "source": {"db": "shop"}}


@pytest.mark.parametrize(
    ("value", "key", "spelling", "expected"),
    [
        ({"ID": 7, "FIRST_NAME": "Ann"}, None, {}, Record("7", {"first_name": "Ann"})),
        (
            {"first_name": "Ann", "home": {"town": "Ely"}},
            {"id": 7},
            {},
            Record("7", {"first_name": "Ann", "home.town": "Ely"}),
        ),
        ({"cid": 7, "id": "row 1"}, None, {"id_field": "cid"}, Record("7", {"id": "row 1"})),
        (
            {"id": 7, "src": "crm", "phone": 4135550142},
            None,
            {"source_field": "src"},
            Record("crm:7", {"phone": "4135550142"}),
        ),
        ({"id": "crm:7", "record": {"src": "crm"}}, None, {"source_field": "src"}, Record("crm:7", {})),
        ({"id": 7, "email": None, "__deleted": "false"}, None, {}, Record("7", {"email": ""})),
        (
            debezium("u", None, {"id": 7, "address": "__debezium_unavailable_value"}),
            None,
            {},
            Record("7", {"address": ""}, ("address",)),
        ),
        (
            debezium("d", {"cid": 7, "first_name": ""}),
            {"cid": 7},
            {"id_field": "cid"},
            Message("7", {}, "delete"),
        ),
        (
            None,
            {"cid": 7, "src": "crm"},
            {"id_field": "cid", "source_field": "src"},
            Message("crm:7", {}, "delete"),
        ),
    ],
)
def test_forms_of_a_record(value, key, spelling, expected):
    assert decode(value, key, **spelling) == expected


@pytest.mark.parametrize(
    ("value", "key", "spelling", "words"),
    [
        ({"first_name": "Ann"}, None, {}, "id: missing"),
        ({"id": 7, "first_name": "Ann"}, None, {"source_field": "src"}, "src: missing"),
        ({"id": "a", "neighbors": {}}, None, {}, "not pairs or neighbors"),
        ({"left": "a", "right": "b"}, "a", {}, "not pairs or neighbors"),
        (debezium("d", {"n": 3, "id": 0}), {"n": 3}, {}, "primary key"),
        (["Ann"], None, {}, "expected an object"),
    ],
)
def test_what_is_no_record(value, key, spelling, words):
    with pytest.raises(MessageError, match=words):
        decode(value, key, **spelling)


def test_an_update_of_the_id_moves_the_record():
    with pytest.raises(SeveralMessages) as several:
        decode(debezium("u", {"id": 7}, {"id": 8}))
    assert several.value.messages == [Message("7", {}, "delete"), Record("8", {})]
