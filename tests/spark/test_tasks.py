"""What Spark's tasks do, without Spark."""

import sys
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pyarrow as pa
import pytest

import corral
from corral import CorralError, SettingsError, spark
from corral.core.settings import Settings
from corral.spark import arrays
from corral.spark.solving import solve
from tests.support.pair_frames import cost_of, groups_of, noisy_pairs, read_stream

SETTINGS = Settings("repair", resolution=0.1)
SCHEMA = pa.schema({"left": pa.string(), "right": pa.string(), "score": pa.float64(), "said": pa.string()})


def solved(*rows, settings=SETTINGS):
    """A row ends in a score or a verdict."""
    cells = [{"left": a, "right": b, "said" if isinstance(c, str) else "score": c} for a, b, c in rows]
    found = solve(pa.Table.from_pylist(cells, SCHEMA), settings).to_pydict()
    return dict(zip(found["vertex"], found["first"], strict=True))


def test_a_component_is_clustered_the_same_whatever_shares_its_task():
    tables = [noisy_pairs(600, seed) for seed in (0, 1)]
    own, other = (
        [(f"{a}{mark}", f"{b}{mark}", score) for a, b, score in zip(*table.to_pydict().values(), strict=True)]
        for table, mark in zip(tables, "xy", strict=True)
    )
    alone = solved(*own)
    turned = [(right, left, score) for left, right, score in reversed(own)]
    assert solved(*other, *turned).items() > alone.items()
    assert all(alone[min(group)] == min(group) for group in groups_of(alone))
    one_machine = corral.resolve(tables[0]).to_pydict()
    theirs = cost_of(tables[0], dict(zip(*one_machine.values(), strict=True)), 0.5, 0.1)
    assert cost_of(tables[0], {int(v[:-1]): first for v, first in alone.items()}, 0.5, 0.1) <= 1.005 * theirs


@pytest.mark.slow
def test_ids_that_are_sorted_by_entity_cost_no_more():
    messages, pairs = read_stream("cora")
    one_machine = corral.Clusterer("repair")
    for message in messages:
        one_machine.add(*message)
    clusters = solved(*zip(*pairs.to_pydict().values(), strict=True), settings=Settings("repair"))
    assert cost_of(pairs, clusters, 0.5, 0.5) <= 1.005 * one_machine.cost


def test_of_several_scores_the_highest_counts():
    assert solved(("a", "b", 0.9), ("b", "a", 0.1), ("a", "b", 0.2)) == {"a": "a", "b": "a"}


def test_rules_hold_in_components_where_all_pairs_match():
    assert solved(("a", "b", 0.9), ("a", "b", "different")) == {"a": "a", "b": "b"}
    settings = Settings("repair", one_per_source="all")
    assert len(groups_of(solved(("s:1", "s:2", 0.9), ("s:3", "t:3", 0.9), settings=settings))) == 3


def test_a_verdict_joins_components_but_brings_no_vertex():
    rows = ("b", "b", 0.0), ("c", "d", 0.9), ("b", "c", "same"), ("a", "b", "same"), ("x", "y", "same")
    assert solved(*rows) == dict.fromkeys("bcd", "b")


def test_verdicts_that_disagree_are_refused():
    with pytest.raises(CorralError, match="'a' and 'b' are both different and same"):
        solved(("a", "b", 0.9), ("a", "b", "same"), ("b", "a", "different"))


def test_no_group_is_parted(monkeypatch):
    monkeypatch.setattr(arrays, "_ROWS_AT_ONCE", 10)
    groups = np.sort(np.random.default_rng(0).zipf(1.5, 500))
    tables = [t["group"].to_pylist() for t in arrays.whole_groups(pa.table({"group": groups}).to_batches(7))]
    assert [group for table in tables for group in table] == groups.tolist() and len(tables) > 5
    assert sum(len(set(table)) for table in tables) == len(set(groups))


def test_without_spark_the_error_says_how_to_install_it():
    with (
        mock.patch.dict(sys.modules, {"pyspark.sql": None}),
        pytest.raises(SettingsError, match=r"\[spark\]"),
    ):
        corral.spark.resolve(None)


def test_an_old_spark_is_named_as_the_cause(monkeypatch):
    for name in "pyspark", "pyspark.sql":
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(__version__="3.5.1"))
    with pytest.raises(SettingsError, match=r"needs Spark 4 or later, and this is 3\.5\.1"):
        spark.resolve(None)
