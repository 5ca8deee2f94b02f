"""The state and the output files move on together, whatever happens around the commit."""

import resource
import signal
import subprocess
import sys

import pytest

from tests.support.command import corral, corral_process, read_lines, write_lines

# Runs the command, and sends it a signal just before or after the new snapshot gets its name.
SIGNALLED = """
import os, sys
from corral.cli.main import main

number, after, rename = int(sys.argv.pop(1)), sys.argv.pop(1) == "after", os.replace

def replace(source, target):
    if after:
        rename(source, target)
    if str(target).endswith(".snapshot"):
        os.kill(os.getpid(), number)
    if not after:
        rename(source, target)

os.replace = replace
main()
"""


@pytest.fixture
def arguments(tmp_path):
    messages = write_lines(tmp_path / "in.jsonl", [{"id": f"record {number}"} for number in range(300)])
    return ["cluster", messages, "--state", tmp_path / "state", "--events", tmp_path / "events.jsonl"]


def signalled(number, when, arguments):
    command = [sys.executable, "-c", SIGNALLED, int(number), when, *arguments]
    return subprocess.run(list(map(str, command)), capture_output=True).returncode


def names(folder):
    return sorted(path.name for path in folder.iterdir() if path.name not in ("in.jsonl", "state"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_does_not_fail_a_run_that_has_committed(number, arguments, tmp_path):
    assert signalled(number, "after", arguments) == 0
    assert len(read_lines(tmp_path / "events.jsonl")) == 300


def test_a_retry_keeps_the_events_that_it_would_empty(arguments, tmp_path):
    corral(*arguments)
    assert "events.jsonl.previous" in corral(*arguments).stderr
    assert "previous" not in corral(*arguments).stderr
    assert read_lines(tmp_path / "events.jsonl") == []
    assert len(read_lines(tmp_path / "events.jsonl.previous")) == 300


@pytest.mark.parametrize(("when", "kept"), [("before", "events.jsonl"), ("after", "events.jsonl.previous")])
def test_a_killed_run_loses_no_event_and_leaves_no_litter(when, kept, arguments, tmp_path):
    arguments += ["--clusters", tmp_path / "clusters.csv"]
    assert signalled(signal.SIGKILL, when, arguments) == -signal.SIGKILL
    assert all(name.startswith(".") for name in names(tmp_path))
    corral(*arguments)
    assert len(read_lines(tmp_path / kept)) == 300
    assert names(tmp_path) == sorted({"clusters.csv", "events.jsonl", kept})
    assert len(names(tmp_path / "state")) == 1


@pytest.mark.parametrize("flag", ["--summary", "--events"])
def test_a_run_that_cannot_write_publishes_nothing_and_names_the_file(flag, arguments, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    done = corral_process(*arguments[:4], flag, tmp_path / "out", status=1, preexec_fn=limit)
    failed = "shard-0000-000000000001.snapshot" if flag == "--summary" else str(tmp_path / "out")
    assert f"{failed}: File too large" in done.stderr.decode()
    assert names(tmp_path) == [] and not (tmp_path / "state").exists()
