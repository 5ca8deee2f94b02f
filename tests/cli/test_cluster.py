"""`corral cluster`, as a user runs it."""

import csv
import gzip
import io
import json
import os
import re
import subprocess
from contextlib import suppress

import click
import pytest

from corral.cli.cluster import cluster
from corral.core.settings import Limits
from corral.ingest.sources import open_source
from tests.support.command import CORRAL, corral, corral_process, read_lines, write_lines
from tests.support.data import data_path
from tests.support.reading import save
from tests.support.servers import free_port

MONDAY = [{"id": "a"}, {"id": "b", "neighbors": ["a", "e"]}, {"id": "c"}]
TUESDAY = [{"id": "d", "neighbors": ["c"]}, {"id": "e", "neighbors": ["a"]}, {"id": "c"}]
CLUSTERS = {"a": "c0.0", "b": "c0.0", "c": "c0.1", "d": "c0.1", "e": "c0.0"}


@pytest.fixture(autouse=True)
def _in_a_folder_with_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, documents in ("monday", MONDAY), ("tuesday", TUESDAY), ("both", MONDAY + TUESDAY):
        write_lines(f"{name}.jsonl", documents)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def clusters(*arguments, **options):
    text = corral("cluster", *arguments, "--clusters", "-", **options).stdout_bytes.decode()
    return {row["id"]: row["cluster"] for row in csv.DictReader(io.StringIO(text, newline=""))}


def test_events_clusters_and_summary():
    result = corral("cluster", "both.jsonl", "--events", "events.jsonl", "--summary", "-")
    assert [(event["seq"], event["type"], event["cause"]) for event in read_lines("events.jsonl")] == [
        (0, "new_cluster", "a"),
        (1, "merge", "b"),
        (2, "new_cluster", "c"),
        (3, "merge", "d"),
        (4, "merge", "e"),
    ]
    expected = {
        "algorithm": "greedy",
        "vertices": 5,
        "clusters": 2,
        "largest_cluster": 3,
        "cost": 0,
        "profit": 10,
    }
    expected |= {"held_pairs": 0, "messages": 6, "duplicates": 1, "rejected": 0, "events": 5}
    assert json.loads(result.stdout).items() >= expected.items()
    assert "5 vertices in 2 clusters" in result.stderr
    assert clusters("both.jsonl") == CLUSTERS


def test_state_carries_on_with_the_same_ids_and_settings():
    whole = corral("cluster", "both.jsonl", "--events", "-", "--resolution", 0.1).stdout
    first = corral("cluster", "monday.jsonl", "--events", "-", "--state", "state", "--resolution", 0.1).stdout
    second = corral("cluster", "tuesday.jsonl", "--events", "-", "--state", "state").stdout
    assert first + second == whole
    assert clusters("-", "--state", "state", input="") == CLUSTERS
    result = corral("cluster", "tuesday.jsonl", "--state", "state", "--resolution", 0.5, status=2)
    assert "built with --resolution 0.1" in result.stderr


def test_pair_files_carry_on_too():
    monday = clusters("-", "--state", "state", input="a b\nc d\n")
    assert clusters("-", "--state", "state", input="d e\nc e\n") == monday | {"e": monday["c"]}


def test_a_bad_line_leaves_state_and_outputs_untouched(tmp_path):
    outputs = ["--events", "e.jsonl", "--clusters", "c.csv", "--summary", "s.json", "--state", "state"]
    save(tmp_path / "bad.jsonl", "".join(f'{{"id": {n}}}\n' for n in range(600)) + '{"id": \n')
    before = contents(tmp_path)
    corral("cluster", "bad.jsonl", *outputs, status=1)
    assert contents(tmp_path) == before
    assert not (tmp_path / "state").exists()

    corral("cluster", "monday.jsonl", *outputs)
    before = contents(tmp_path)
    assert (
        "bad.jsonl line 601: message: truncated JSON"
        in corral("cluster", "bad.jsonl", *outputs, status=1).stderr
    )
    assert contents(tmp_path) == before


def test_dead_letters_keep_the_bytes_and_the_rest_goes_on():
    lines = [
        b'{"id": "a"}',
        b'{"id": "x", "neighbors": {"a": 7}}',
        b'{"id": "\xff"}',
        b"y" * 99_000,
        b'{"id": "b"}',
    ]
    flags = ["--dead-letters", "dead.jsonl", "--summary", "-", "--max-message-bytes", 100]
    summary = json.loads(
        corral("cluster", "-", *flags, input=b"\n".join([*lines[:3], lines[3] * 2, lines[4]])).stdout
    )
    assert (summary["vertices"], summary["messages"], summary["rejected"]) == (2, 5, 3)
    score, encoding, size = read_lines("dead.jsonl")
    assert score == {
        "reason": "neighbors: the score of 'a' is 7, not between 0 and 1",
        "file": "standard input",
        "line": 2,
        "value": lines[1].decode(),
    }
    assert (encoding["line"], encoding["value_base64"]) == (3, "eyJpZCI6ICL/In0=")
    assert (size["line"], size["truncated"], set(size["value"])) == (4, True, {"y"})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.csv"], "cannot read missing.csv"),
        (["*.none"], "cannot read *.none"),
        (["both.jsonl", "--threshold", 1], "--threshold is 1.0"),
        (["both.jsonl", "--max-depth", 0], "--max-depth is 0"),
        (["both.jsonl", "--algorithm", "best"], "there is no algorithm 'best'"),
        (["both.jsonl", "--events", "nowhere/events.jsonl"], "cannot write nowhere/events.jsonl"),
        (["both.jsonl", "--events", "both.jsonl"], "--events and INPUT are both"),
        (["-", "--vertices", "both.jsonl", "--clusters", "both.jsonl"], "--clusters and --vertices are both"),
        (["both.jsonl", "--events", "-", "--clusters", "-"], "give each its own file"),
        (["both.jsonl", "--clusters", "c.xlsx"], "does not write .xlsx"),
        (["both.jsonl", "--state", "monday.jsonl"], "is a file"),
    ],
)
def test_a_wrong_call_exits_with_2(tmp_path, arguments, cause):
    before = contents(tmp_path)
    assert cause in corral("cluster", *arguments, status=2).stderr
    assert contents(tmp_path) == before


def test_every_flag_has_a_variable():
    for flag in (parameter for parameter in cluster.params if isinstance(parameter, click.Option)):
        assert flag.envvar == "CORRAL_" + flag.opts[0][2:].upper().replace("-", "_")
    env = {"CORRAL_THRESHOLD": "0.9", "CORRAL_SCORE_COLUMN": "p", "CORRAL_TWO_TABLES": "true"}
    pairs = "id1,id2,p\n1,1,0.8\n"
    assert clusters("-", input=pairs, env=env) == {"left:1": "c0.0", "right:1": "c0.1"}
    assert set(clusters("-", "--threshold", 0.5, input=pairs, env=env).values()) == {"c0.0"}


def test_clusters_are_written_by_extension(tmp_path):
    import pyarrow.parquet

    rows = [{"id": vertex, "cluster": name} for vertex, name in CLUSTERS.items()]
    readers = {
        "c.csv": lambda data: [*csv.DictReader(data.decode().splitlines())],
        "c.TSV": lambda data: [*csv.DictReader(data.decode().splitlines(), delimiter="\t")],
        "c.json": json.loads,
        "c.jsonl": lambda data: [*map(json.loads, data.splitlines())],
        "c.jsonl.gz": lambda data: [*map(json.loads, gzip.decompress(data).splitlines())],
        "c.parquet": lambda data: pyarrow.parquet.ParquetFile(io.BytesIO(data)).read().to_pylist(),
    }
    for name, read in readers.items():
        corral("cluster", "both.jsonl", "--clusters", name)
        assert read((tmp_path / name).read_bytes()) == rows
        corral("cluster", "-", "--clusters", name, input="")
        assert read((tmp_path / name).read_bytes()) == []
    result = corral("cluster", "both.jsonl", "--clusters", "-", "--clusters-format", "parquet")
    assert readers["c.parquet"](result.stdout_bytes) == rows


def test_a_formula_stays_text_in_csv():
    formulas = ["=1+1", "+49", "-2+3", "@sum(a)", "\t=x", "\r=x", " =x", "'=1+1"]
    harmless = ["-5", "a=b", "o'neil", 'a"b', "a;=b", "a\rb", "a\nb", "a,b", "007"]
    path = write_lines("ids.jsonl", [{"id": vertex} for vertex in formulas + harmless])
    assert [*clusters(path)] == ["'" + vertex for vertex in formulas] + harmless
    assert [*clusters(path, "--raw-ids")] == formulas + harmless
    result = corral("cluster", path, "--clusters", "-")
    assert "run 8 of the ids as a formula" in result.stderr
    assert "--raw-ids" in result.stderr
    assert '\n"a;=b",' in result.stdout
    corral("cluster", path, "--clusters", "c.jsonl")
    assert [row["id"] for row in read_lines("c.jsonl")] == formulas + harmless


def into_a_closed_pipe(*arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*CORRAL, "cluster", *arguments], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    return done.returncode, done.stderr.decode()


def test_a_closed_pipe_ends_quietly_unless_work_is_lost(tmp_path):
    assert into_a_closed_pipe("both.jsonl", "--events", "-") == (0, "")
    assert into_a_closed_pipe("both.jsonl", "--clusters", "-") == (0, "")
    status, error = into_a_closed_pipe("both.jsonl", "--events", "-", "--state", "state")
    assert (status, "no state or file was written" in error, (tmp_path / "state").exists()) == (
        1,
        True,
        False,
    )


@pytest.mark.timeout(60)
def test_a_live_pipe_gets_each_event_at_once():
    command = [*CORRAL, "cluster", "-", "--events", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        for vertex in "12":
            process.stdin.write(b'{"id":%s}\n' % vertex.encode())
            assert json.loads(process.stdout.readline())["cause"] == vertex
    assert process.returncode == 0


def test_json_lines_import_nothing_heavy():
    imported = corral_process(
        "cluster", "both.jsonl", "--events", "-", env={"PYTHONPROFILEIMPORTTIME": "1"}
    ).stderr
    assert b"msgspec" in imported
    assert not re.search(rb"pyarrow|openpyxl|\brich\b|pair_table", imported)


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(tmp_path):
    pty = pytest.importorskip("pty")
    path = save(tmp_path / "pairs.csv", "id1,id2\n" + "".join(f"{n},{n + 1}\n" for n in range(600)))
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [*CORRAL, "cluster", path.name], stderr=terminal, env=os.environ | {"TERM": "xterm"}
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(screen, 4096):
            shown += chunk
    os.close(screen)
    assert process.wait() == 0
    assert re.search(rb"clustering .*\d+%.* 601 messages", shown)
    assert b"\x1b[2Kpairs.csv: ids from 'id1' and 'id2'" in shown, "a notice must not run into the bar"
    assert "clustering" not in corral("cluster", path.name).stderr


def test_progress_moves_while_pairs_are_read(tmp_path):
    path, shares = save(tmp_path / "pairs", "1000 2000\n" * 50_000), []
    with open_source(str(path), Limits(), progress=lambda count, share: shares.append(share)) as source:
        next(iter(source))
    assert len(set(shares)) >= 3
    assert shares[0] > 0 and shares == sorted(shares) and shares[-1] <= source.progress()


def test_files_as_their_tools_write_them():
    as_csv, as_parquet = (
        clusters(data_path(f"files/splink_two_sources.{kind}")) for kind in ("csv", "parquet")
    )
    assert as_csv == as_parquet
    assert len(as_csv) == 385
    assert clusters(data_path("files/exact013.gr")).keys() == {str(vertex) for vertex in range(1, 41)}


@pytest.mark.slow
def test_a_stream_written_as_pairs_gives_its_clusters(tmp_path):
    stream = data_path("historical50k.jsonl.gz")
    messages = [*map(json.loads, gzip.decompress(stream.read_bytes()).splitlines())]
    pairs = [
        f"{one},{message['id']},{score}\n"
        for message in messages
        for one, score in message["neighbors"].items()
    ]
    save(tmp_path / "pairs.csv", "id1,id2,score\n" + "".join(sorted(pairs)))
    save(tmp_path / "vertices.csv", "id\n" + "".join(message["id"] + "\n" for message in messages))
    found = clusters("pairs.csv", "--vertices", "vertices.csv")
    assert found == clusters(stream)
    assert (len(found), len(set(found.values()))) == (50_578, 12_549)


def test_a_variable_that_is_meant_for_another_command_does_no_harm(tmp_path, monkeypatch):
    (pairs := tmp_path / "pairs.csv").write_text("left,right\na,b\n")
    assert "are for --entities" in corral("cluster", pairs, "--records", pairs, status=2).stderr
    monkeypatch.setenv("CORRAL_RECORDS", str(pairs))
    monkeypatch.setenv("CORRAL_WHOLE_ENTITIES", "true")
    monkeypatch.setenv("CORRAL_APP_ID", "shop")
    monkeypatch.setenv("CORRAL_BROKERS", f"127.0.0.1:{free_port()}")
    assert "2 vertices in 1 cluster" in corral("cluster", pairs, "--state", tmp_path / "state").stderr
    assert "greedy" in corral("compare", pairs).stdout
    monkeypatch.delenv("CORRAL_RECORDS")
    assert "wrote" in corral("review", "--state", tmp_path / "state", "--export", tmp_path / "q.csv").stderr
