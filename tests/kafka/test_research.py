"""The live bound, the drift metrics and a user's own algorithm, in a real worker."""

import json

import pytest

from tests.support.command import corral
from tests.support.own import BEST
from tests.support.streams import planted
from tests.support.waiting import eventually

pytestmark = pytest.mark.kafka


def test_the_bound_follows_the_stream_and_is_rebuilt_after_a_restore(app):
    app.create()
    path = [{"id": "a"}, {"id": "b", "neighbors": {"a": 1}}, {"id": "c", "neighbors": {"b": 0.75}}]
    app.produce([(None, json.dumps(message).encode()) for message in path])
    worker = app.start("--certify")
    eventually(lambda: worker.metric("corral_cost_lower_bound") == 0.5)
    eventually(lambda: worker.metric("corral_proven_optimal_ratio") == 1)
    counted = "arrivals_total", "joined_arrivals_total", "score_count", "score_sum"
    assert [worker.metric(f"corral_{name}") for name in counted] == [3, 1, 2, 1.75]
    worker.kill()
    worker = app.start("--certify")
    eventually(lambda: worker.metric("corral_cost_lower_bound") == 0.5)
    app.produce([(b"b", None)])
    eventually(lambda: worker.metric("corral_vertices") == 2)
    assert worker.metric("corral_cost_lower_bound") == 0
    worker.stop()
    app.assert_undisturbed()


def test_a_users_algorithm_goes_on_after_a_restart_and_after_its_own_failure(app, tmp_path):
    (tmp_path / "mine.py").write_text(BEST)
    records, best = planted(300), ("--algorithm", f"{tmp_path}/mine.py:Best")
    app.create()
    app.produce(records[:150])
    app.run(*best)
    app.produce(records[150:])
    assert "give --algorithm" in app.run(status=2).log
    failing = app.start("--algorithm", f"{tmp_path}/mine.py:Broken")
    assert "Traceback" in failing.logged("ZeroDivisionError")["message"] and failing.process.wait(60) == 1
    app.run(*best, "--certify", "--summary", tmp_path / "summary", state=tmp_path / "empty")
    (tmp_path / "in").write_bytes(b"".join(value + b"\n" for _, value in records))
    assert (
        app.events()
        == corral("cluster", tmp_path / "in", *best, "--events", "-").stdout.encode().splitlines()
    )
    summary = json.loads((tmp_path / "summary").read_text())
    assert 0 < summary["cost_lower_bound"] <= summary["cost"]
