"""Stored state that is wrong behind a good checksum, and a short round of the fuzz targets."""

import random

import pytest

from corral import algorithms
from corral.core.engine import Engine
from corral.core.messages import Message, Verdict
from corral.core.settings import Settings
from corral.machine.changes import JournaledMachine
from corral.machine.machine import Machine
from corral.storage import journal, snapshot
from tests.support.fuzz_targets import TARGETS, with_checksum


def small_engine():
    engine = Engine(Settings(), algorithms.create)
    for vertex, neighbors in ("a", ""), ("b", "az"), ("c", "ab"), ("d", ""):
        engine.apply(Message(vertex, dict.fromkeys(neighbors, 1.0)))
    engine.apply(Message("d", {}, "delete"))
    return engine


def circle(engine):
    engine.events.heirs.record(7, 8)
    engine.events.heirs.record(8, 7)


def set_word(column, at, value):
    column.at[at] = value


def set_row(engine, word, value):
    set_word(engine.graph.rows.pool, engine.graph.rows.starts[0] + word, value)


FAULTS = {
    "a cluster was never born": lambda engine: set_word(engine.clustering.numbers, 0, 99),
    "columns differ in length": lambda engine: setattr(engine.graph.born, "size", 3),
    "there twice": lambda engine: set_word(engine.graph.ids.arena, 0, ord("b")),
    "free slots and labels differ": lambda engine: engine.graph.ids.free.push(1),
    "has no other end": lambda engine: set_row(engine, 0, 9),
    "with a deleted vertex": lambda engine: set_row(engine, 0, 3),
    "a pair has one end": lambda engine: set_row(engine, 0, 0),
    "a pull is out of range": lambda engine: set_row(engine, 1, -5),
    "a score is out of range": lambda engine: set_row(engine, 2, 2 * 10**9),
    "known to one end only": lambda engine: set_word(engine.graph.rows.degrees, 0, 0),
    "verdict does not hold": lambda engine: (
        engine.apply(Message("e", {})),
        engine.rules.judge(Verdict("a", "e", "same")),
    ),
    "verdicts contradict": lambda engine: [
        engine.rules.verdicts.graph.add(*verdict.split())
        for verdict in ("x y same", "y z same", "x z different")
    ],
    "pairs and totals differ": lambda engine: setattr(engine.graph, "pair_count", 9),
    "a held pair is not one": lambda engine: set_word(engine.graph.held.holders, 0, 3),
    "heirs go round in a circle": circle,
    "Expected `int` >= 0": lambda engine: setattr(engine.events, "seq", -1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_snapshot_of_impossible_state_is_damaged(fault):
    FAULTS[fault](engine := small_engine())
    with pytest.raises(snapshot.DamagedSnapshot, match=f"the file is damaged: .*{fault}"):
        snapshot.parse(b"".join(snapshot.capture(Machine(engine))), "the file").restore()


def test_a_snapshot_whose_algorithm_state_has_the_wrong_type_is_damaged():
    whole = b"".join(snapshot.capture(Machine(small_engine())))[:-4].replace(
        b"unsettled\xc2", b"unsettled\x90"
    )
    with pytest.raises(snapshot.DamagedSnapshot, match="unsettled has the wrong type"):
        snapshot.parse(with_checksum(whole), "the file").restore()


def test_a_snapshot_cut_anywhere_is_damaged_whatever_its_checksum():
    whole = b"".join(snapshot.capture(Machine(small_engine())))
    assert snapshot.parse(whole, "whole").restore().engine.summary() == small_engine().summary()
    for size in range(len(whole) - 4):
        with pytest.raises(snapshot.DamagedSnapshot):
            snapshot.parse(with_checksum(whole[:size]), "cut").restore()


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.slow
def test_altered_bytes_raise_only_errors_meant_for_users(name):
    target, chance = TARGETS[name], random.Random(0)
    for seed in target.seeds():
        target.run(seed)
        for _ in range(25):
            altered = bytearray(seed)
            altered[chance.randrange(len(seed))] = chance.randrange(256)
            target.run(bytes(altered))


@pytest.mark.parametrize(
    "decision",
    [
        ("merge", "c0.1", [], ["c0.0"]),
        ("merge", "c0.0", [], ["c0.0"]),
        ("merge", "c0.0", [], ["c0.7"]),
        ("merge", "c0.0", ["nobody"], []),
        ("split", "c9.0", ["a"], []),
        ("remove", "c0.0", ["b"], []),
    ],
)
def test_a_journal_whose_decisions_do_not_fit_is_damaged(decision):
    decisions = [("new_cluster", "c0.0", ["a"], []), decision]
    messages = [Message("a", {}), Message("b", {})]
    entry = journal.JournalEntry(seq=2, cost="0", messages=messages, event_counts=[1, 1], decisions=decisions)
    with pytest.raises(journal.DamagedJournal, match="does not fit"), journal.misfit_is_damage():
        JournaledMachine(Machine.new(Settings()), recorded=True).follow(entry)
