"""The worker's main job, on real Kafka."""

import json
import struct

import confluent_kafka as kafka
import msgpack
import pytest
from confluent_kafka.admin import NewPartitions

from tests.support.application import WorkerProcess, get
from tests.support.command import CORRAL, corral, write_lines
from tests.support.data import check, data_path
from tests.support.local_kafka import free_port
from tests.support.streams import Undisturbed, fold_assignments, planted, unruly
from tests.support.waiting import eventually

pytestmark = pytest.mark.kafka
default_client = pytest.mark.parametrize("client", ["kafka-python"])


def publish(app, path, *flags, status=0):
    target = ["--brokers", app.brokers, "--topic", app.input, "--client", app.client]
    return corral("publish", path, *target, *flags, status=status)


def test_real_data_gives_the_events_of_a_file_run(app, tmp_path):
    arrivals = data_path("historical50k.jsonl.gz")
    publish(app, arrivals)
    worker = app.start("--summary", tmp_path / "summary.json")
    eventually(lambda: worker.metric("corral_messages_total", outcome="accepted") == 50_578)
    assert worker.metric("corral_cost", shard="0") == pytest.approx(32_926.516, abs=5e-4)
    assert worker.metric("corral_clusters") == worker.metric("corral_clusters_by_size") == 12_549
    assert worker.metric("corral_events_total") == worker.metric("corral_end_to_end_seconds_count") == 50_578
    assert worker.metric("corral_consumer_lag") == worker.metric("corral_events_total", type="split") == 0
    assert worker.get("/healthz")[0] == worker.get("/readyz")[0] == 200
    worker.stop()

    events = tmp_path / "events.jsonl"
    events.write_bytes(b"".join(event + b"\n" for event in app.events()))
    assert events.read_bytes() == corral("cluster", arrivals, "--events", "-").stdout_bytes
    check(arrivals, events, "--greedy", "--merge-only")
    assert json.loads((tmp_path / "summary.json").read_text())["events"] == 50_578
    assert "32926.5158" in corral("state", "verify", app.state).stdout, "SIGTERM left no snapshot"
    assert all(json.loads(line)["level"] == "info" for line in worker.lines)


def test_bad_messages_become_dead_letters_and_the_stream_goes_on(app):
    bad = {
        b'{"id": "a", "neighbors": ["': "truncated JSON",
        b'{"id": "\xff\xfe"}': "invalid UTF-8",
        b'{"id": "a", "neighbors": {"b": NaN}}': "NaN",
        b'{"neighbors": ["a"]}': "id: missing",
        b"": "empty",
        b"\x00" + struct.pack(">I", 7) + b"\x02a\x02\x02b\x00": "Avro",
    }
    app.create()
    app.produce([(None, b'{"id": "first"}'), *((None, value) for value in bad)])
    app.produce([(b"keyed", msgpack.packb({"neighbors": ["first"]}))])
    app.run()
    letters = app.read("dead-letters")
    assert [letter.value() for letter in letters] == list(bad)
    for offset, (letter, cause) in enumerate(zip(letters, bad.values(), strict=True), 1):
        headers = {name: value.decode() for name, value in letter.headers()}
        assert cause in headers.pop("reason")
        assert headers == {"topic": app.input, "partition": "0", "offset": str(offset)}
    assert [json.loads(event)["vertices"] for event in app.events()] == [["first"], ["keyed"]]


def test_compressed_input_and_msgpack_output(app):
    app.create()
    records = planted(400)
    for at, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
        producer = kafka.Producer(app.config | {"compression.type": codec, "linger.ms": 100})
        for _, value in records[100 * at : 100 * at + 100]:
            producer.produce(app.input, value)
        assert producer.flush(60) == 0
    app.run("--output-format", "msgpack")
    assert list(map(msgpack.unpackb, app.events())) == list(map(json.loads, Undisturbed(records).events))
    assert {message.key() for message in app.read()} == {b"0"}


@default_client
@pytest.mark.parametrize("algorithm", ["repair", "dense", "mixed"])
def test_every_algorithm_goes_on_from_the_journal_alone(app, algorithm, tmp_path):
    app.create()
    records = unruly(300)
    app.produce(records[:150])
    app.run("--algorithm", algorithm, "--alpha", 0.3, "--dense-probability", 0.5, "--seed", 4)
    app.produce(records[150:])
    app.run(state=tmp_path / "empty")
    app.assert_undisturbed(algorithm=algorithm, alpha=0.3, dense_probability=0.5, seed=4)


def test_assignments_switched_on_later_hold_every_vertex_where_java_would_put_it(app):
    app.create()
    app.create(f"{app.id}.assignments", 3, cleanup_policy="compact")
    app.produce(planted(200))
    app.run("--algorithm", "repair")
    app.produce([*unruly(300), (b"r7", None)])
    app.run("--assignments-topic", f"{app.id}.assignments")
    records = [message for partition in range(3) for message in app.read("assignments", partition)]
    expected = app.assert_undisturbed(algorithm="repair")
    assert fold_assignments((m.key(), m.value()) for m in records) == expected.assignments
    assert any(message.value() is None for message in records), "no tombstone"

    app.create(f"{app.id}.placed", 3)
    java, placed = kafka.Producer(app.config | {"partitioner": "murmur2"}), {}
    for message in records:
        java.produce(
            f"{app.id}.placed",
            b"",
            message.key(),
            callback=lambda _, m: placed.update({m.key(): m.partition()}),
        )
    java.flush(60)
    assert placed == {message.key(): message.partition() for message in records}


def test_one_graph_takes_any_number_of_partitions_and_answers_lookups(app):
    app.create(partitions=2)
    worker = app.start("--lookup", "127.0.0.1:0")
    app.produce([(None, b'{"id": "a/b c"}')], partition=0)
    app.produce([(None, b'{"id": "b", "neighbors": ["a/b c"]}')], partition=1)
    app.catches_up()
    app.admin.create_partitions([NewPartitions(app.input, 3)])[app.input].result()
    eventually(lambda: app.partitions(app.input) == 3)
    late = kafka.Producer(app.config)
    late.produce(app.input, b'{"id": "c", "neighbors": ["a/b c", "b"]}', partition=2)
    late.flush(60)
    eventually(lambda: worker.metric("corral_largest_cluster_size") == 3)
    status, text = get(worker.logged("lookup_port")["lookup_port"], "/v1/vertices/a%2Fb%20c")
    assert (status, json.loads(text)["cluster"]) == (200, "c0.0")
    assert "a/b c" not in worker.get("/metrics")[1] + worker.stop().log


def test_a_missing_input_topic_is_said_once_and_waited_for(app):
    assert "does not exist" in app.run(status=1).log
    worker = app.start()
    worker.logged(f"the input topic {app.input} does not exist")
    assert (worker.get("/healthz")[0], worker.get("/readyz")[0]) == (200, 503)
    app.create()
    app.produce(planted(10))
    app.catches_up()
    assert worker.stop().log.count("does not exist") == 1
    app.assert_undisturbed()


def test_an_unreachable_broker_gives_one_clear_message(client):
    address = f"127.0.0.1:{free_port()}"
    command = [*CORRAL, "worker", "--brokers", address, "--input-topic", "in", "--client", client]
    patient = WorkerProcess([*command, "--http", "127.0.0.1:0"])
    try:
        log = WorkerProcess([*command, "--http", "127.0.0.1:0", "--exit-when-caught-up"]).exits(1).log
        assert log.count('"error"') == 1 and f"cannot reach Kafka at {address}" in log
        patient.logged("trying again")
        assert patient.get("/healthz")[0] == 200
        patient.stop()
    finally:
        patient.process.kill()


def test_publish_spreads_by_a_field_and_keeps_bad_lines(app, tmp_path):
    messages = [{"id": f"v{at}", "tenant": f"t{at % 5}"} for at in range(30)]
    path = write_lines(tmp_path / "in.jsonl", [*messages, {"no": "id"}])
    assert "in.jsonl line 31" in publish(app, path, "--key-field", "tenant", "--partitions", 3).stderr
    found = [message for partition in range(3) for message in app.read("in", partition)]
    assert sorted(message.value() for message in found) == sorted(path.read_bytes().splitlines())
    assert len({(message.key(), message.partition()) for message in found if message.key()}) == 5
    assert len({message.partition() for message in found}) > 1
    refused = publish(
        app, write_lines(tmp_path / "b.jsonl", [messages[0], {"id": 1}]), "--key-field", "tenant", status=1
    )
    assert "b.jsonl line 2" in refused.stderr and "Messages sent before that: 1" in refused.stderr


@default_client
def test_publish_reads_a_pair_table(app, tmp_path):
    (wrong := tmp_path / "wrong.csv").write_text("id1,id2,score\na,b,0.9\nb,c,7.3\n")
    assert "wrong.csv line 3" in publish(app, wrong, status=1).stderr and app.end(app.input) == 0
    (pairs := tmp_path / "pairs.csv").write_text("id1,id2,score\na,b,0.9\nb,007,0.8\n")
    publish(app, pairs)
    app.run()
    assert app.events() == corral("cluster", pairs, "--events", "-").stdout_bytes.splitlines()
