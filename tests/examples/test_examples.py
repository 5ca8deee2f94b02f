"""The examples, run as a user would."""

import csv
import json
import os
import re
import runpy
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from random import Random

import confluent_kafka
import pytest

from tests.support.application import Application
from tests.support.command import corral, read_lines, write_lines
from tests.support.model import random_messages
from tests.support.streams import Undisturbed, planted, unruly
from tests.support.waiting import eventually

EXAMPLES = Path(__file__).parents[2] / "examples"
TO_SQLITE = EXAMPLES / "events_to_sqlite.py"


def run(*command, status=0, **options):
    done = subprocess.run([sys.executable, *map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done


def table(database, shard=0):
    with closing(sqlite3.connect(database)) as connection:
        return dict(connection.execute("SELECT id, cluster FROM vertices WHERE shard = ?", [shard]))


def clusters_in(path):
    with path.open(newline="") as rows:
        return {row["id"]: row["cluster"] for row in csv.DictReader(rows)}


@pytest.fixture
def events(tmp_path):
    """A file with every type of event. clusters.csv beside it is where they lead."""
    stream = random_messages(Random(2), 200, ids=25, edits=0.4)
    messages = [{"op": m.op, "id": m.id, "neighbors": m.neighbors} for m in stream]
    path = tmp_path / "events.jsonl"
    outputs = "--events", path, "--clusters", tmp_path / "clusters.csv"
    corral("cluster", write_lines(tmp_path / "in.jsonl", messages), "--algorithm", "repair", *outputs)
    assert len({event["type"] for event in read_lines(path)}) == 5
    return path


@pytest.mark.slow
def test_sqlite_follows_a_file_through_a_gap_and_a_restart(events, tmp_path):
    database, lines = tmp_path / "clusters.db", read_lines(events)
    run(TO_SQLITE, database, "--file", write_lines(tmp_path / "half.jsonl", lines[:100]))
    half = table(database)
    holed = write_lines(tmp_path / "holed.jsonl", lines[:150] + lines[151:])
    assert "expected seq 150 but got 151" in run(TO_SQLITE, database, "--file", holed, status=1).stderr
    assert table(database) == half, "a batch was committed in part"
    run(TO_SQLITE, database, "--file", events)
    assert table(database) == clusters_in(tmp_path / "clusters.csv") != half


@pytest.mark.slow
def test_sqlite_explains_events_that_follow_a_backfill(events, tmp_path):
    database, lines = tmp_path / "clusters.db", read_lines(events)
    later = write_lines(tmp_path / "later.jsonl", lines[100:])
    assert "--start-from" in run(TO_SQLITE, database, "--file", later, status=1).stderr
    run(TO_SQLITE, database, "--file", write_lines(tmp_path / "backfill.jsonl", lines[:100]))
    run(TO_SQLITE, database, "--file", later)
    assert table(database) == clusters_in(tmp_path / "clusters.csv")


def test_sqlite_names_a_line_that_is_no_event(events, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "x.db"), "--file", str(tmp_path / "in.jsonl")])
    with pytest.raises(SystemExit, match=r"in\.jsonl line 1 is not one of corral's events"):
        runpy.run_path(str(TO_SQLITE), run_name="__main__")


@pytest.mark.kafka
def test_sqlite_follows_a_worker_through_a_kill_and_an_aborted_transaction(brokers, tmp_path):
    database, flags = tmp_path / "clusters.db", ("--algorithm", "repair", "--graph-per", "partition")
    with closing(Application(brokers, "confluent", tmp_path)) as app:
        follow = TO_SQLITE, database, "--brokers", brokers, "--topic", f"{app.id}.events"
        assert "no topic" in run(*follow, status=1).stderr
        app.create(partitions=2)
        app.produce(planted(6_000), 0)
        app.produce(unruly(300), 1)
        app.run(*flags)

        with subprocess.Popen([sys.executable, *map(str, follow)]) as follower:
            try:
                eventually(lambda: follower.poll() is not None or table(database) or table(database, 1))
                assert follower.poll() is None
            finally:
                follower.kill()

        def abort_a_forgery():
            producer = confluent_kafka.Producer(app.config | {"transactional.id": f"{app.id}.aborts"})
            producer.init_transactions(60)
            producer.begin_transaction()
            forged = {"shard": 0, "seq": 10**6, "type": "new_cluster", "cluster": "c0.x", "vertices": ["x"]}
            producer.produce(f"{app.id}.events", json.dumps(forged), partition=0)
            assert producer.flush(60) == 0
            producer.abort_transaction(60)

        abort_a_forgery()
        app.produce(unruly(300, seed=1), 0)
        app.run(*flags, "--output-format", "msgpack")
        abort_a_forgery()
        for _ in range(2):
            run(*follow, "--exit-when-caught-up")
            for shard in (0, 1):
                expected = Undisturbed(app.sent[shard], shard, algorithm="repair")
                assert table(database, shard) == expected.assignments


@pytest.mark.slow
def test_splink_to_clusters(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    printed = run(EXAMPLES / "splink_to_clusters.py", tmp_path, env=os.environ | {"HOME": str(home)}).stdout
    components, ours = map(float, re.findall(r"F1 ([\d.]+)", printed))
    assert ours > max(0.93, components + 0.03)
    with (tmp_path / "records.csv").open(newline="") as rows:
        assert list(clusters_in(tmp_path / "clusters.csv")) == [r["unique_id"] for r in csv.DictReader(rows)]
    assert not list(home.iterdir()), "DuckDB has fetched an extension"


@pytest.mark.slow
def test_the_notebook(tmp_path, monkeypatch):
    """With one more cell, which runs long enough to show its progress."""
    import nbclient
    import nbformat

    monkeypatch.setenv("HOME", str(tmp_path))
    notebook = nbformat.read(EXAMPLES / "splink_to_clusters.ipynb", 4)
    slow = "import corral.outputs.frame_progress as p; p._QUIET_S = 0; len(corral.resolve(pairs))"
    notebook.cells.append(nbformat.v4.new_code_cell(slow))
    nbclient.execute(notebook, cwd=str(EXAMPLES))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.get("text", "") for output in outputs)
    components, ours = map(float, re.findall(r"F1 ([\d.]+)", printed))
    assert ours > max(0.93, components + 0.03)
    assert "'merge'" in notebook.cells[-2].outputs[0].data["text/plain"]
    assert [output.output_type for output in notebook.cells[-1].outputs] == ["display_data", "execute_result"]
