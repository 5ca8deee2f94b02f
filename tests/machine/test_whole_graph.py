"""A retune, a refresh and an adoption publish the net change, keep ids, and cost no more than a fresh run."""

import csv
import gzip
import json
from itertools import product
from random import Random

import pytest

from corral import algorithms
from corral.core.engine import Engine
from corral.core.messages import Message
from corral.core.recount import pair_arrays, recount
from corral.core.settings import Settings
from corral.machine import whole_graph
from corral.machine.job import Job, JobIO
from corral.machine.machine import Machine
from corral.storage import saved
from corral.storage.store import open_store
from corral.study.planted import Planted
from tests.support.command import corral, read_lines, write_lines
from tests.support.data import check, data_path
from tests.support.graphs import retuned
from tests.support.model import Consumer
from tests.support.ruled import Verdicts, ruled_messages


def feed(engine, messages, consumer=None, model=None):
    for message in messages:
        if model is None or model.take(message):
            for event in engine.apply(message) or ():
                consumer and consumer.fold(event)


def follow(consumer, events, engine):
    """As one message's: the net change, with ids by the overlap rule."""
    assert all(event["cause"] == "" for event in events)
    consumer.follow(events, [vertex for vertex, _ in engine.assignments()])
    assert consumer.homes() == dict(engine.assignments())
    assert recount(engine.clustering) == (engine.clustering.cost, engine.clustering.profit)


class Refresh(JobIO):
    def __init__(self, messages, model):
        self.messages, self.model, self.events = messages, model, []

    def inputs(self, machine):
        self.scratch = machine.engine
        feed(self.scratch, self.messages, model=self.model)
        return ()

    def write(self, events):
        self.events += events.dicts()


def scores(engine):
    name, (left, right, _, billionths) = engine.graph.ids.name, pair_arrays(engine.graph)
    return {frozenset((name(a), name(b))): s for a, b, s in zip(left, right, billionths, strict=True)}


@pytest.mark.parametrize("algorithm", ["greedy", "repair"])
@pytest.mark.parametrize("seed", range(12))
def test_any_retunes_and_refreshes_keep_the_rules_and_give_the_net_change(algorithm, seed, monkeypatch):
    monkeypatch.setattr(whole_graph, "_PIECE_VERTICES", 3)
    random, consumer, model = Random(seed), Consumer(), Verdicts("")
    engine = Engine(Settings(algorithm), algorithms.create)
    messages = list(ruled_messages(random, 150, 20))
    for start in range(0, 150, 30):
        sources = random.choice(["", "a", "all"])
        chosen = {
            "threshold": random.choice((0.3, 0.8)),
            "resolution": random.random(),
            "one_per_source": sources,
        }
        if refresh := random.random() < 0.5:
            io = Refresh(messages[start : start + 30], model)
            Job(Machine(engine), chosen, retune=True, refresh=True, max_removed=1).run(io)
            follow(consumer, io.events, engine)
            assert scores(engine) == scores(io.scratch)
            assert engine.graph.held.count == io.scratch.graph.held.count
            assert engine.clustering.cost <= io.scratch.clustering.cost
        else:
            feed(engine, messages[start : start + 30], consumer, model)
            follow(consumer, retuned(engine, **chosen), engine)
        model.sources = [sources]
        assert model.allow(consumer.homes()), refresh
        assert engine.rules.verdicts.count == len(model.verdicts)


def test_retuning_there_and_back_twenty_times_loses_no_score():
    engine = Engine(Settings("repair", resolution=0.1), algorithms.create)
    feed(engine, (message for message, _ in Planted(300, noise=0.5)))
    before, total = scores(engine), engine.graph.total_pull
    for _ in range(20):
        retuned(engine, threshold=0.999, resolution=0.000001)
        retuned(engine, threshold=0.5, resolution=0.1)
    assert (scores(engine), engine.graph.total_pull) == (before, total)


@pytest.fixture
def state(tmp_path):
    (tmp_path / "day1.csv").write_text(
        "left,right,score\na,b,0.9\nb,c,0.6\na,c,0.6\nd,e,0.9\nf,g,0.9\nh,i,1\n"
    )
    corral("cluster", tmp_path / "day1.csv", "--state", tmp_path / "state")
    return tmp_path / "state"


def events_of(*arguments):
    events = map(json.loads, corral("cluster", *arguments, "--events", "-").stdout.splitlines())
    return [(event["type"], event["cluster"], *event["vertices"]) for event in events]


def test_a_new_threshold_needs_retune_and_a_dry_run_saves_nothing(state):
    flags, files = (
        ("--state", state, "--threshold", 0.8),
        {path: path.read_bytes() for path in state.iterdir()},
    )
    assert "add --retune" in corral("cluster", state.parent / "day1.csv", *flags, status=2).stderr
    told = " ".join(corral("cluster", *flags, "--retune", "--dry-run").stdout.split())
    assert (
        "untouched 3 split 1" in told
        and "vertices moved 1" in told
        and "1 from 'c0.0' (3) to 'c0.4' (1)" in told
    )
    assert files == {path: path.read_bytes() for path in state.iterdir()}
    assert events_of(*flags, "--retune") == [("split", "c0.4", "c")]
    assert events_of(*flags, "--retune") == []


def test_a_refresh_takes_the_file_as_the_whole_truth(state):
    (day2 := state.parent / "day2.csv").write_text(
        "left,right,score\ni,h,1\ng,f,0.9\nx,e,1\nb,a,0.9\nd,y,1\n"
    )
    expected = [
        ("remove", "c0.0", "c"),
        ("split", "c0.4", "e"),
        ("merge", "c0.1", "y"),
        ("merge", "c0.4", "x"),
    ]
    assert events_of(day2, "--state", state, "--refresh") == expected
    assert events_of(day2, "--state", state, "--refresh") == []
    day2.write_text("left,right,score\na,b,0.9\n")
    refusal = corral("cluster", day2, "--state", state, "--refresh", status=1).stderr
    assert "8 of the 10 saved vertices" in refusal and "--max-removed 0.8" in refusal
    assert len(events_of(day2, "--state", state, "--refresh", "--max-removed", "80%")) == 8


def test_adopted_ids_live_on_and_never_collide(tmp_path):
    table = {"a": "=CUST 1", "b": "c0.7", "c": "c0.7", "d": "c0.7", "e": "", "lone": "x/y", "gone": "z"}
    (old := tmp_path / "old.csv").write_text("id,cluster\n" + "".join(f"{v},{c}\n" for v, c in table.items()))
    messages = [
        {"id": "a"},
        {"id": "b"},
        {"id": "c", "neighbors": ["b"]},
        {"id": "d"},
        {"op": "delete", "id": "gone"},
    ]
    flags = write_lines(tmp_path / "in.jsonl", messages), "--state", tmp_path / "state"
    events = events_of(*flags, "--adopt", old, "--clusters", tmp_path / "new.csv")
    assert events == [("remove", "z", "gone"), ("split", "c0.8", "d"), ("new_cluster", "c0.9", "e")]
    assert "choose an empty folder" in corral("cluster", *flags, "--adopt", old, status=2).stderr

    engine = saved.load_own(open_store(tmp_path / "state")).engine
    assert engine.apply(Message("a", {"b": 1, "c": 1}))[0]["absorbed"] == ["=CUST 1"]
    assert engine.events.heirs.find(engine.events.names.number("=CUST 1")) == engine.events.names.number(
        "c0.7"
    )
    assert (engine.members("x/y"), engine.members("c0.1")) == (["lone"], [])

    again = flags[0], "--adopt", tmp_path / "new.csv", "--clusters", "-"
    assert sorted(corral("cluster", *again).stdout.split()) == sorted(
        (tmp_path / "new.csv").read_text().split()
    )


@pytest.mark.parametrize("flag", [("--refresh",), ("--retune", "--threshold", 0.7)])
def test_the_papers_other_algorithms_refuse(flag, tmp_path):
    flags = write_lines(tmp_path / "in.jsonl", [{"id": "a"}]), "--state", tmp_path / "state"
    corral("cluster", *flags, "--algorithm", "dense")
    assert "greedy" in corral("cluster", *flags, *flag, status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        ("historical50k", "repair"),
        *product(["febrl3", "cora", "patstat", "settlements"], ["greedy", "repair"]),
    ],
)
def test_each_operation_on_the_labelled_streams(name, algorithm, tmp_path):
    stream, threshold = data_path(f"{name}.jsonl.gz"), 0.8 if name == "settlements" else 0.5
    objective = "--threshold", threshold, "--resolution", 0.1

    def cluster(path, *flags):
        outputs = "--events", tmp_path / "events", "--summary", "-"
        done = corral("cluster", *path, "--algorithm", algorithm, *flags, *outputs)
        return json.loads(done.stdout)["cost"], read_lines(tmp_path / "events")

    def judge(earlier, later, start=()):
        consumer = Consumer()
        for vertex, home in start:
            consumer.members.setdefault(home, set()).add(vertex)
        consumer.ages = {home: age for age, home in enumerate(consumer.members)}
        for event in earlier:
            consumer.fold(event)
        before = {home: set(members) for home, members in consumer.members.items()}
        for event in later[1]:
            consumer.fold(event)
        named = {home for event in later[1] for home in (event["cluster"], event.get("from"))}
        after = set(map(frozenset, consumer.members.values()))
        assert not any(frozenset(members) in after for home, members in before.items() if home in named)
        print(name, algorithm, f"{later[0] / fresh - 1:+.3%}")
        assert later[0] <= 1.01 * fresh
        flags = ("--start", tmp_path / "old.csv") if start else ()
        found = check(stream, write_lines(tmp_path / "all", earlier + later[1]), *objective, *flags)
        assert found["cost"] == pytest.approx(later[0], abs=0.1)

    fresh, _ = cluster([stream], *objective)
    _, first = cluster([stream], "--threshold", 0.95, "--state", tmp_path / "a")
    judge(first, cluster([], *objective, "--retune", "--state", tmp_path / "a"))

    random, messages = Random(0), list(map(json.loads, gzip.decompress(stream.read_bytes()).splitlines()))
    stale = [m for m in messages if random.random() < 0.95] + [
        {"id": "extra", "neighbors": [messages[0]["id"]]}
    ]
    _, first = cluster([write_lines(tmp_path / "stale", stale)], *objective, "--state", tmp_path / "b")
    judge(first, cluster([stream], "--refresh", "--state", tmp_path / "b"))

    cluster([stream], "--algorithm", "greedy", "--threshold", 0.9, "--clusters", tmp_path / "old.csv")
    start = list(csv.reader((tmp_path / "old.csv").open()))[1:]
    judge([], cluster([stream], *objective, "--adopt", tmp_path / "old.csv"), start)
