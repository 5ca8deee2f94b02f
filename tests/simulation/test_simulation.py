import itertools
import logging
from collections import Counter

import pytest

from corral.core.errors import StateError
from corral.stream.config import WorkerConfig
from tests.simulation.simulator import Simulation
from tests.support import memory_broker


@pytest.fixture(autouse=True)
def _quiet():
    logging.disable(logging.ERROR)
    yield
    logging.disable(logging.NOTSET)


def run(seeds):
    faults = Counter()
    for seed in seeds:
        try:
            faults += Simulation(seed).run().faults
        except Exception as error:
            error.add_note(f"replay it with: python -m tests.simulation.simulator {seed}")
            raise
    return faults


def test_output_is_that_of_an_undisturbed_run():
    assert run(range(20)).total() > 100


@pytest.mark.slow
def test_hundreds_of_seeds_reach_every_fault():
    faults = run(range(20, 400))
    steps = [
        f"{when} {step}" for when in ("before", "after") for step in ("send", "commit", "snapshot", "fencing")
    ]
    wanted = [f"{kind} at {step}" for kind in ("error", "kill", "freeze") for step in steps]
    wanted += ["lost send", "late commit", "wiped folder", "damaged snapshot", "rebalance", "clean stop"]
    wanted += ["added partition", "kill amid a retune", "kill amid a start from a snapshot"]
    wanted += [
        "kill amid a change of model",
        "kill amid a checkpoint",
        "kill at trim",
        "freeze at trim",
        "all snapshots wiped",
    ]
    assert [fault for fault in wanted if not faults[fault]] == []


def test_a_seed_replays():
    assert run([7]) == run([7])


def test_without_fencing_the_simulation_fails(monkeypatch):
    unique = itertools.count()
    monkeypatch.setattr(WorkerConfig, "transactional_id", lambda config, shard: f"writer-{next(unique)}")
    with pytest.raises((AssertionError, StateError)):
        run(range(40))


def test_without_the_check_of_sends_the_simulation_fails(monkeypatch):
    flush = memory_broker.Writer.flush

    def unchecked(writer):
        writer.failure = None
        return flush(writer)

    monkeypatch.setattr(memory_broker.Writer, "flush", unchecked)
    with pytest.raises((AssertionError, StateError)):
        run(range(40))
