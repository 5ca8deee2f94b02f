"""Compiled or not, the engine gives the same bytes; and for the paper's algorithms, those of the release."""

import os
import subprocess
import sys
from random import Random

import msgspec
import pytest

from corral.core import build
from tests.support import release
from tests.support.command import write_lines
from tests.support.data import data_path
from tests.support.model import random_messages
from tests.support.ruled import Verdicts, ruled_messages

RUN_ALL = """
import sys
from corral.cli.main import main
for line in sys.stdin:
    main(["cluster", *line.split(), "--events", "-"], standalone_mode=False)
"""
UNCOMPILED = {"CORRAL_TEST_UNCOMPILED": "1"}


@pytest.fixture(scope="module", params=release.COMMITS, ids=["first", "second"])
def released(request, tmp_path_factory):
    return {"PYTHONPATH": str(release.source_in(tmp_path_factory.mktemp("release"), request.param))}


def events(calls, env):
    """Of several runs in one process."""
    script = [sys.executable, "-c", RUN_ALL]
    done = subprocess.run(script, input="\n".join(calls).encode(), env=os.environ | env, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert done.stdout.count(b"\n") > len(calls)
    return done.stdout.splitlines()


def random_calls(folder, algorithm, seeds, count):
    for seed in seeds:
        random = Random(seed)
        scores = random.choice([(1.0,), (1.0, 0.9, 0.75, 0.5, 0.25, 0), [random.random() for _ in range(99)]])
        ids, edits = random.choice((8, 20, 45)), random.choice((0.2, 0.5))
        messages = map(msgspec.structs.asdict, random_messages(random, count, ids, edits, scores))
        yield (
            f"{write_lines(folder / f'{seed}.jsonl', messages)} --algorithm {algorithm} --seed {seed} "
            f"--threshold {random.choice((0.5, 0.75))} --resolution {random.choice((0.5, 0.1, 0.03))} "
            f"--hold-messages {random.choice((3, 1000))} --max-event-bytes {random.choice((12, 500_000))} "
            "--alpha 0.3 --dense-probability 0.5"
        )


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["greedy", "dense", "mixed"])
def test_random_streams_give_the_events_of_the_release(algorithm, released, tmp_path):
    calls = list(random_calls(tmp_path, algorithm, range(25), 700))
    assert events(calls, {}) == events(calls, released)


@pytest.mark.slow
def test_the_state_of_every_algorithm_goes_on_as_in_the_release_that_saved_it(released, tmp_path):
    messages = [*map(msgspec.structs.asdict, random_messages(Random(0), 120, 20, 0.2, (1.0, 0.9, 0.25)))]
    first, second = write_lines(tmp_path / "1", messages[:60]), write_lines(tmp_path / "2", messages[60:])
    kinds = [f"mixed --dense-probability {p}" for p in (0, 1)] + ["greedy", "dense", "repair"]
    for copy in "old", "new":
        events(
            [f"{first} --state {tmp_path}/{copy}{at} --algorithm {kind}" for at, kind in enumerate(kinds)],
            released,
        )
    old, new = (
        [f"{second} --state {tmp_path}/{copy}{at}" for at in range(len(kinds))] for copy in ("old", "new")
    )
    assert events(new[:-1], {}) == events(old[:-1], released)
    assert events(new[-1:], {}), "repair may decide otherwise, but it must go on"


@pytest.mark.slow
@pytest.mark.parametrize("released", release.COMMITS[1:], indirect=True)
def test_verdicts_under_greedy_give_the_events_of_the_release_that_brought_them(released, tmp_path):
    calls = []
    for seed in range(30):
        random = Random(seed)
        accepted = filter(Verdicts("").take, ruled_messages(random, 300, random.choice((8, 20, 45))))
        path = write_lines(
            tmp_path / f"{seed}.jsonl", [{"id": "first"}, *map(msgspec.structs.asdict, accepted)]
        )
        calls.append(
            f"{path} --resolution {random.choice((0.5, 0.1))} --one-per-source "
            f"{random.choice(('none', 'a', 'all'))}"
        )
    assert events(calls, {}) == events(calls, released)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", ["", "--resolution 0.1", "--algorithm mixed --dense-probability 1 --alpha 0.001"]
)
def test_the_public_streams_give_the_events_of_the_release(flags, released):
    streams = sorted(data_path().glob("*.jsonl.gz"))
    if "mixed" in flags:  # an offline solve of the largest takes a release minutes
        streams = [stream for stream in streams if stream.stat().st_size < 100_000]
    calls = [f"{stream} {flags}" for stream in streams]
    assert events(calls, {}) == events(calls, released)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["greedy", "repair", "dense"])
def test_the_source_gives_the_events_of_the_compiled_engine(algorithm, tmp_path):
    calls = list(random_calls(tmp_path, algorithm, range(3), 40 if algorithm == "repair" else 700))
    assert events(calls, {}) == events(calls, UNCOMPILED)


def test_the_tests_run_on_the_build_that_they_claim():
    from corral.core import engine

    wanted = "uncompiled" if os.environ.get("CORRAL_TEST_UNCOMPILED") else "compiled"
    assert build.engine() == wanted, build.uncompiled_because()
    assert engine.__file__.endswith(".py") == (wanted == "uncompiled")
