"""Where the worker cannot be sure it stops, says why, and damages nothing."""

import struct

import confluent_kafka as kafka
import crc32c
import pytest
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewPartitions

from tests.support.command import corral
from tests.support.streams import planted
from tests.support.waiting import eventually

pytestmark = pytest.mark.kafka
RECORDS = planted(100)


@pytest.fixture
def app(app):
    app.create()
    app.produce(RECORDS[:50])
    return app


def stops(app, cause, *flags, status=1, **options):
    def stored():
        return app.end(f"{app.id}.events"), {path.name: path.read_bytes() for path in app.state.iterdir()}

    before = stored()
    error = app.run(*flags, status=status, **options).logged('"error"')["message"]
    assert cause in error
    assert stored() == before


def trim(app, topic, before):
    (future,) = app.admin.delete_records([kafka.TopicPartition(topic, 0, before)]).values()
    future.result()


def configure(app, name, value):
    entry = ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource("topic", app.journal, incremental_configs=[entry])
    app.admin.incremental_alter_configs([resource])[resource].result()
    eventually(lambda: app.admin.describe_configs([resource])[resource].result()[name].value == value)


def test_retention_has_passed_unread_input(app):
    app.run()
    app.produce(RECORDS[50:])
    trim(app, app.input, 60)
    stops(app, "retention has passed unread input")


def test_the_input_topic_was_recreated(app, tmp_path):
    worker = app.start()
    app.catches_up()
    app.delete(app.input)
    app.create()
    producer = kafka.Producer(app.config)
    for _, value in planted(200, seed=1):
        producer.produce(app.input, value)
    producer.flush(60)
    assert "was deleted and recreated" in worker.exits(1).log
    assert "was deleted and recreated" in app.run(status=1).log
    app.assert_undisturbed()


def test_the_journal_was_recreated(app, tmp_path):
    app.run()
    app.delete(app.journal)
    stops(app, f"the journal topic {app.journal} was deleted and recreated")
    stops(app, f"the journal topic {app.journal} was deleted and recreated", state=tmp_path / "empty")


def test_the_journal_has_a_gap(app, tmp_path):
    app.run()
    trim(app, app.journal, 1)
    stops(app, "has a gap", state=tmp_path / "empty")

    last = app.read("journal")[-1].value()
    producer = kafka.Producer(app.config)
    producer.produce(app.journal, last[:4] + struct.pack("<Q", 99) + last[12:])
    producer.flush(60)
    stops(app, "but batch 99")


def test_wrong_settings_stop_it_until_they_are_put_right(app, tmp_path):
    app.run()
    app.produce(RECORDS[50:])
    for name, wrong, right in ("retention.ms", "86400000", "-1"), ("cleanup.policy", "compact", "delete"):
        configure(app, name, wrong)
        stops(app, f"has {name}={wrong}")
        configure(app, name, right)
    stops(app, "built with --threshold 0.5", "--threshold", 0.7, status=2)
    stops(app, "built with --resolution 0.5", "--resolution", 0.1, status=2, state=tmp_path / "empty")
    stops(app, "built with --graph-per topic", "--graph-per", "partition", status=2)
    app.run()
    app.assert_undisturbed()


def test_the_partition_count_changed_under_a_graph_per_partition(app):
    app.run("--graph-per", "partition")
    app.admin.create_partitions([NewPartitions(app.input, 2)])[app.input].result()
    eventually(lambda: app.partitions(app.input) == 2)
    stops(app, "partition count", "--graph-per", "partition")


def test_state_from_another_application_or_a_newer_format(app, tmp_path):
    app.run()
    stops(app, "belongs to another application", "--app-id", f"{app.id}-other")
    corral("cluster", "-", "--state", tmp_path / "of-a-file", input=b'{"id": 1}\n')
    stops(app, "belongs to `corral cluster`", state=tmp_path / "of-a-file")

    newest = max(app.state.iterdir())
    newer = newest.read_bytes()[:8] + struct.pack("<I", 99) + newest.read_bytes()[12:-4]
    newest.write_bytes(newer + struct.pack("<I", crc32c.crc32c(newer)))
    stops(app, "format version 99")
