"""The same messages give the same events: in any process, under any size limit, from old state."""

import json
import os
import subprocess
import sys
from pathlib import Path
from random import Random

import pytest

from corral import algorithms
from corral.core.engine import Engine
from corral.core.messages import Message
from corral.core.recount import pair_arrays, recount
from corral.core.settings import Settings
from corral.machine import whole_graph
from corral.storage import snapshot
from tests.support.command import corral, read_lines, write_lines
from tests.support.data import check
from tests.support.graphs import retuned
from tests.support.model import Consumer, random_messages

PRINT_EVENTS = """
from random import Random
from corral import Clusterer, algorithms
from tests.support.model import random_messages

for name in algorithms.NAMES:
    clusterer = Clusterer(name, resolution=0.3, alpha=0.01, dense_probability=1, hold_messages=9)
    for message in random_messages(Random(1), 150, ids=25, edits=0.3):
        print(clusterer._engine.apply(message))
"""


def test_events_do_not_depend_on_the_hash_seed():
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", PRINT_EVENTS],
            env=os.environ | {"PYTHONHASHSEED": seed},
            cwd=Path(__file__).parents[2],
        )
        for seed in "12"
    ]
    assert outputs[0] == outputs[1]
    assert outputs[0].count(b"\n") == 150 * len(algorithms.NAMES)


def run_cut(tmp_path, messages, limit, *flags):
    arrivals, events = write_lines(tmp_path / "in.jsonl", messages), tmp_path / f"{limit}.jsonl"
    corral("cluster", arrivals, "--events", events, "--max-event-bytes", limit, *flags)
    consumer, found = Consumer(), read_lines(events)
    for event in found:
        consumer.fold(event)
        listed = event["vertices"] + event.get("absorbed", [])
        assert len(listed) == 1 or sum(len(json.dumps(name)) + 1 for name in listed) <= limit
    return consumer.members, len(found), (arrivals, events)


def test_a_large_merge_is_cut_into_valid_events(tmp_path):
    leaves = [f"leaf{at}" for at in range(40)]
    messages = [{"id": leaf} for leaf in leaves] + [{"id": "hub", "neighbors": leaves}]
    whole, whole_count, _ = run_cut(tmp_path, messages, 500_000, "--resolution", 0.01)
    cut, cut_count, files = run_cut(tmp_path, messages, 40, "--resolution", 0.01)
    assert cut == whole == {"c0.0": {"hub", *leaves}}
    assert (whole_count, cut_count) == (41, 48)
    assert check(*files, "--greedy", "--merge-only", "--resolution", 0.01)["clusters"] == 1


@pytest.mark.parametrize("algorithm", algorithms.NAMES)
def test_cutting_changes_no_cluster_and_the_checker_accepts_it(tmp_path, algorithm):
    stream = random_messages(Random(5), 200, ids=20, edits=0.3)
    messages = [{"op": m.op, "id": m.id, "neighbors": m.neighbors} for m in stream]
    flags = "--algorithm", algorithm, "--resolution", 0.2
    whole, *_ = run_cut(tmp_path, messages, 500_000, *flags)
    cut, _, files = run_cut(tmp_path, messages, 1, *flags)
    assert cut == whole
    assert check(*files, "--resolution", 0.2)["clusters"] == len(whole)


# The file stands for the state that users have on disk. Never write it again: add one for each new version.
VERSION_1 = Path(__file__).with_name("version-1.snapshot")
SETTINGS = Settings("greedy", threshold=0.75, resolution=0.1, hold_messages=40)
MESSAGES = Path(__file__).with_name("version-1.jsonl")
SAVED_AFTER = 60


def test_a_snapshot_of_format_version_1_opens_whole_and_goes_on():
    messages = [Message(**line) for line in read_lines(MESSAGES)]
    found = snapshot.parse(VERSION_1.read_bytes(), VERSION_1.name)
    restored, fresh = found.restore().engine, Engine(SETTINGS, algorithms.create, shard=2)
    for message in messages[:SAVED_AFTER]:
        fresh.apply(message)

    assert (found.header["version"], restored.settings) == (1, SETTINGS)
    assert restored.summary() == fresh.summary()
    assert list(restored.assignments()) == list(fresh.assignments())
    assert recount(restored.clustering) == (fresh.clustering.cost, fresh.clustering.profit)
    clusters = range(fresh.clustering.clusters_born)
    assert list(map(restored.events.heirs.find, clusters)) == list(map(fresh.events.heirs.find, clusters))
    assert (
        restored.graph.held.count
        and restored.graph.ids.free
        and restored.events.heirs.total
        and restored.expired_pairs
    )
    for message in messages[SAVED_AFTER:]:
        assert restored.apply(message) == fresh.apply(message)
    assert (restored.summary(), restored.expired_pairs) == (fresh.summary(), fresh.expired_pairs)


def test_a_snapshot_of_format_version_2_opens_whole_and_goes_on():
    """It has adopted ids, rules of each kind, a held pair and a retune that is under way."""
    engine = (
        snapshot.parse(VERSION_1.with_name("version-2.snapshot").read_bytes(), "version 2").restore().engine
    )
    assert (engine.settings.threshold, engine.settings.one_per_source) == (0.8, ("crm",))
    assert list(engine.rules.verdicts.graph.pairs()) == [
        ("a", "crm:2", "different"),
        ("a", "late", "same"),
        ("b", "crm:1", "same"),
    ]
    whole_graph.advance(engine)
    assert [(e["type"], e["from"], e["vertices"]) for e in engine.events.log.take_dicts()] == [
        ("split", "K 1", ["a"])
    ]
    engine.apply(Message("late", {}))
    assert dict(engine.assignments()) == {
        "a": "c0.2",
        "b": "K 1",
        "crm:1": "K 1",
        "crm:2": "K2",
        "late": "c0.2",
    }
    assert sorted(pair_arrays(engine.graph).billionths) == [612_345_678, 700_000_000, 900_000_000]


def test_a_retune_of_version_1_weighs_the_scores_that_its_pulls_stand_for():
    restored = snapshot.parse(VERSION_1.read_bytes(), VERSION_1.name).restore().engine
    fresh = Engine(SETTINGS, algorithms.create, shard=2)
    for line in read_lines(MESSAGES)[:SAVED_AFTER]:
        fresh.apply(Message(**line))
    for engine in restored, fresh:
        retuned(engine, threshold=0.3, resolution=0.5)
    assert restored.graph.total_pull == fresh.graph.total_pull
