"""`corral doctor` on real Kafka. Logins and ACLs are in test_security.py."""

from contextlib import closing

import confluent_kafka as kafka
import pytest

from tests.support.command import corral
from tests.support.own import BEST
from tests.support.servers import free_port
from tests.support.streams import planted
from tests.support.stub_registry import StubRegistry

pytestmark = pytest.mark.kafka
default_client = pytest.mark.parametrize("client", ["kafka-python"])


def test_it_changes_nothing_before_a_start_and_disturbs_no_running_worker(app):
    assert f"{app.input} does not exist\n   remedy: create it" in app.doctor(status=1)
    app.create()
    assert "topics: ok" in app.doctor()
    assert not app.partitions(app.journal) and not app.state.exists()
    groups = app.admin.list_consumer_groups().result().valid
    assert not [group for group in groups if group.group_id.startswith(app.id)]

    worker = app.start()
    worker.logged("running from batch")
    assert "problem" not in app.doctor()
    app.produce(planted(10))
    app.catches_up()
    assert worker.metric("corral_restores_total") == 1


@default_client
def test_every_problem_is_listed_with_its_remedy(app):
    app.create(cleanup_policy="compact,delete")
    app.create(app.journal, retention_ms=1000)
    app.create(f"{app.id}.events", cleanup_policy="compact")
    app.create(table := f"{app.id}.table")
    app.produce([(b"a", b"{}"), (b"b", b"{}")])
    (trimmed,) = app.admin.delete_records([kafka.TopicPartition(app.input, 0, 1)]).values()
    trimmed.result()
    corral("cluster", "-", "--state", app.state, input=b'{"id": 1}\n')
    said = app.doctor("--assignments-topic", table, status=1)
    for expected in (
        f"warning: {app.input} is compacted",
        f"problem: the journal {app.journal} has retention.ms=1000",
        f"problem: {app.id}.events is compacted",
        f"problem: {table} is not compacted",
        f"warning: the beginning of {app.input} is gone",
        "belongs to `corral cluster`",
    ):
        assert expected in said
    assert said.count("remedy: ") == said.count("problem: ") + said.count("warning: ")


@default_client
def test_a_bucket_is_checked_even_where_kafka_cannot_be(app, bucket, monkeypatch):
    app.create()
    assert "state: ok" in app.doctor("--state", f"{bucket}/app")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "another-dummy")
    monkeypatch.setattr("corral.stream.clients.kafka_python.CONNECT_TIMEOUT_S", 1)
    said = app.doctor("--state", bucket, "--brokers", f"127.0.0.1:{free_port()}", status=1)
    assert "cannot reach Kafka" in said and "ACLs: not checked" in said
    assert f"state:\n  problem: {bucket}" in said and "another-dummy" not in said


@default_client
def test_the_registry_and_its_login(app, monkeypatch):
    app.create()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with closing(StubRegistry()) as registry:
        assert "schema registry: ok" in app.doctor("--schema-registry", registry.url)
        registry.login = "Bearer a-dummy-token"
        said = app.doctor("--schema-registry", registry.url, status=1)
    assert "refuses the login (HTTP 401)\n   remedy: check CORRAL_SCHEMA_REGISTRY_LOGIN" in said


@default_client
def test_state_from_an_algorithm_of_ones_own_needs_its_flag(app, tmp_path):
    (tmp_path / "mine.py").write_text(BEST)
    flag = "--algorithm", f"{tmp_path}/mine.py:Best"
    app.create()
    app.produce(planted(10))
    app.run(*flag)
    assert "remedy: give --algorithm" in app.doctor(status=1) and "state: ok" in app.doctor(*flag)
