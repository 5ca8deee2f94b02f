"""Verdicts and the source rule hold after every message, at little more than the least cost."""

import json
from collections import Counter
from functools import partial
from itertools import combinations
from random import Random
from statistics import mean

import msgspec
import pytest

from corral import MessageError, SettingsError, algorithms
from corral.core.engine import Engine
from corral.core.messages import Message, Pair, Verdict
from corral.core.recount import recount
from corral.core.settings import Settings
from corral.machine.explanation import explain
from corral.machine.machine import Machine
from corral.storage import snapshot
from corral.study.planted import Planted
from corral.study.scores import quality
from tests.support import graphs
from tests.support.command import corral, read_lines, write_lines
from tests.support.data import check, data_path
from tests.support.graphs import through_a_snapshot
from tests.support.model import SCORES, Consumer, Pairs
from tests.support.ruled import Verdicts, ruled_messages

RULED = ["greedy", "repair"]


run = partial(graphs.run, algorithm="repair")


def groups(engine):
    return sorted(sorted(engine.members(name)) for name in set(dict(engine.assignments()).values()))


def follow_a_history(algorithm, seed, lists=False):
    """Returns the accepted messages, their events and the sources."""
    random = Random(seed)
    sources = random.choice(["", "a", "all"])
    settings = Settings(algorithm, resolution=random.choice((0.1, 0.5)), one_per_source=sources)
    engine, restarted, standby = (Engine(settings, algorithms.create) for _ in range(3))
    engine.clustering.keep_links_above = engine.graph.rows.index_above = random.choice((0, 1, 500))
    engine.rules.tag_foes_above = engine.clustering.keep_links_above
    model, consumer, accepted, made = Verdicts(sources), Consumer(), [], []
    for message in ruled_messages(random, 80, random.choice((8, 16)), lists):
        if random.random() < 0.2:
            restarted = through_a_snapshot(restarted)
        if not model.take(message):
            for one in engine, restarted:
                with pytest.raises(MessageError, match=r"contradicts|itself"):
                    one.apply(message)
            continue
        events = engine.apply(message)
        assert restarted.apply(message) == events
        if events is not None:
            standby.replay(
                message, [(e["type"], e["cluster"], e["vertices"], e.get("absorbed", ())) for e in events]
            )
        for event in events or ():
            consumer.fold(event)
        homes = consumer.homes()
        assert model.allow(homes), f"seed {seed}: {message}"
        assert homes == dict(engine.assignments()) == dict(standby.assignments())
        assert engine.summary() == standby.summary() == restarted.summary()
        assert engine.summary()["verdicts"] == len(model.in_force(homes))
        assert (
            model.stored(engine.rules.verdicts) == model.stored(restarted.rules.verdicts) == model.standing()
        )
        assert recount(engine.clustering)[0] == engine.clustering.cost
        for one, other in combinations(engine.clustering.clusters(), 2):
            ids = engine.cluster_id(one), engine.cluster_id(other)
            merged = {vertex: ids[0] if home in ids else home for vertex, home in homes.items()}
            assert engine.clustering.gain(one, other) <= 0 or not model.allow(merged), "a merge would gain"
        accepted.append(message)
        made += events or ()
    return accepted, made, sources


@pytest.mark.parametrize("algorithm", RULED)
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.slow)], ids=str)
def test_every_rule_holds_after_every_message(algorithm, seeds):
    for seed in seeds:
        follow_a_history(algorithm, seed)
        follow_a_history(algorithm, seed, lists=True)


@pytest.mark.parametrize("algorithm", RULED)
@pytest.mark.slow
def test_the_checker_agrees(algorithm, tmp_path):
    for seed in range(4):
        accepted, events, sources = follow_a_history(algorithm, seed)
        messages = write_lines(tmp_path / "in.jsonl", map(msgspec.structs.asdict, accepted))
        check(messages, write_lines(tmp_path / "events.jsonl", events), "--one-per-source", sources)


def two_groups(size):
    """Every pair within is a sure match, and every pair across a weak one."""
    names = [f"{side}{n}" for n in range(size) for side in "ab"]
    for at, name in enumerate(names):
        yield Message(name, {other: 1.0 if other[0] == name[0] else 0.5 + 0.2 / size for other in names[:at]})


@pytest.mark.parametrize("algorithm", RULED)
@pytest.mark.parametrize("size", [3, 8, 150])
def test_one_verdict_parts_two_groups_between_them(algorithm, size):
    engine = run(two_groups(size), algorithm=algorithm, resolution=0.1)
    assert len(groups(engine)) == 1
    (event,) = engine.apply(Verdict("a1", "b2", "different"))
    assert (event["type"], event["size"], event["cause"]) == ("split", size, "a1")
    assert [{name[0] for name in group} for group in groups(engine)] == [{"a"}, {"b"}]
    assert engine.summary()["overruling_verdicts"] == 1

    told = explain(engine, engine.graph.ids.find("a1"), 5)
    assert told["verdicts"] == [{"id": "b2", "verdict": "different", "cluster": "c0.1", "overrules": True}]
    assert told["kept_out"] == [{"cluster": "c0.1", "rule": "different", "id": "b2", "through": "a1"}]
    engine.apply(Verdict("b2", "a1", "none"))
    assert len(groups(engine)) == 1


def partitions(names):
    if not names:
        yield {}
        return
    for rest in partitions(names[1:]):
        for home in {*rest.values(), names[0]}:
            yield rest | {names[0]: home}


@pytest.mark.slow
def test_repair_is_close_to_the_constrained_optimum():
    excess = []
    for seed in range(150):
        random = Random(seed)
        names, sources = [f"{random.choice('abcde')}:{n}" for n in range(8)], random.choice(["", "all"])
        settings = Settings("repair", resolution=random.choice((0.1, 0.5)), one_per_source=sources)
        messages = [
            Message(name, {other: random.choice(SCORES) for other in names[:at] if random.random() < 0.6})
            for at, name in enumerate(names)
        ]
        pairs, model = Pairs(settings), Verdicts(sources)
        for message in messages:
            pairs.apply(message)
        for one, other in random.sample(list(combinations(names, 2)), 4):
            if model.take(verdict := Verdict(one, other, random.choice(["same", "different"]))):
                messages.insert(random.randrange(len(messages) + 1), verdict)
        engine = run(messages, resolution=settings.resolution, one_per_source=sources)
        best = min(pairs.cost_and_profit(homes)[0] for homes in partitions(names) if model.allow(homes))
        excess.append(engine.clustering.cost / best - 1)
    print(f"mean excess {mean(excess):.4%}")
    assert min(excess) >= 0 and mean(excess) <= 0.01


def test_a_contradiction_lists_its_chain_and_changes_nothing():
    engine = run([Verdict("a", "b", "same"), Verdict("c", "b", "same"), Verdict("c", "d", "different")])
    with pytest.raises(MessageError, match="different 'a' 'c' contradicts same 'a' 'b', same 'b' 'c'"):
        engine.apply(Verdict("a", "c", "different"))
    with pytest.raises(MessageError, match="contradicts different 'd' 'c', same 'c' 'b', same 'b' 'a'"):
        engine.apply(Verdict("d", "a", "same"))
    assert (engine.clock, engine.summary()["waiting_verdicts"]) == (3, 3)
    assert engine.apply(Verdict("b", "a", "same")) is None
    assert engine.apply(Verdict("b", "c", "different")) == [], "a later verdict replaces the earlier"


def test_a_verdict_outlives_a_replace_and_a_delete_erases_it():
    engine = run([Message("a", {}), Verdict("a", "b", "same"), Verdict("a", "x", "same"), Message("b", {})])
    engine.apply(Message("b", {"z": 1}, "replace"))
    assert groups(engine) == [["a", "b"]]
    for message in Message("x", {}, "delete"), Message("b", {}, "delete"), Message("x", {}), Message("b", {}):
        assert engine.apply(message) is not None
    assert groups(engine) == [["a"], ["b"], ["x"]]


def test_under_repair_a_better_match_takes_the_place_of_a_worse():
    pairs = [Pair("crm:1", "erp:1", 0.7), Pair("crm:2", "erp:2", 0.6), Pair("erp:1", "crm:3", 0.6)]
    pairs.append(Pair("crm:1", "erp:2", 0.99))
    assert groups(run(pairs, resolution=0.1, one_per_source="all")) == [
        ["crm:1", "erp:2"],
        ["crm:2"],
        ["crm:3", "erp:1"],
    ]
    assert groups(run(pairs, algorithm="greedy", resolution=0.1, one_per_source="all"))[0] == [
        "crm:1",
        "erp:1",
    ]


def test_a_pair_has_the_events_of_its_two_messages():
    random, as_pairs, as_vertices = Random(0), run([], algorithm="greedy"), run([], algorithm="greedy")
    for _ in range(300):
        left, right, score = f"v{random.randrange(30)}", f"v{random.randrange(30)}", random.choice(SCORES)
        events = [
            as_vertices.apply(message) for message in (Message(left, {}), Message(right, {left: score}))
        ]
        expected = None if events == [None, None] else (events[0] or []) + (events[1] or [])
        assert as_pairs.apply(Pair(left, right, score)) == expected
    assert as_pairs.apply(Pair("new", "v1", 0, "delete")) is None
    as_pairs.apply(Message("v1", {"new": 1}))
    assert as_pairs.apply(Pair("v1", "new", 0, "delete")) == [] and not as_pairs.graph.held.count


@pytest.mark.parametrize("algorithm", ["dense", "mixed"])
def test_the_papers_other_algorithms_take_no_rules(algorithm):
    with pytest.raises(MessageError, match="takes no verdicts"):
        run([Verdict("a", "b", "same")], algorithm=algorithm)
    with pytest.raises(SettingsError, match="takes no --one-per-source"):
        run([], algorithm=algorithm, one_per_source="all")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "best_cost", "best_links_f1"), [("abtbuy", 181.4, 0.824), ("febrl4", 63.9, 0.939)]
)
def test_linking_two_sources_is_close_to_the_best_matching(name, best_cost, best_links_f1, tmp_path):
    arrivals, flags = data_path(f"linked/{name}.jsonl.gz"), ("--resolution", 0.1, "--one-per-source", "all")
    corral("cluster", arrivals, "--algorithm", "repair", "--events", tmp_path / "e", *flags)
    found = check(arrivals, tmp_path / "e", *flags, "--truth", data_path(f"linked/{name}.truth.csv"))
    print(found)
    assert found["cost"] <= 1.01 * best_cost and found["f1"] >= best_links_f1 - 0.002


def five_sources(entities, seed):
    """Each entity is in some of five sources. Entities come in families that the matcher confuses."""
    random = Random(seed)
    truth = {f"s{s}:{e}": e for e in range(entities) for s in random.sample(range(5), random.randint(1, 5))}
    families, messages = {}, []
    for name in random.sample(list(truth), len(truth)):
        family = families.setdefault(truth[name] // 3, [])
        scores = {
            other: round(min(1, random.gauss(0.85 if truth[other] == truth[name] else 0.55, 0.12)), 3)
            for other in family
            if other[1] != name[1] and random.random() < 0.85
        }
        family.append(name)
        messages.append(Message(name, scores))
    return messages, truth


def test_five_overlapping_sources():
    messages, truth = five_sources(600, seed=1)
    ruled, free = (run(messages, resolution=0.1, one_per_source=sources) for sources in ("all", ""))
    planted = Engine(ruled.settings, algorithms.create)
    for message in messages:
        kind = "merge" if planted.members(f"c0.{truth[message.id]}") else "new_cluster"
        planted.replay(message, [(kind, f"c0.{truth[message.id]}", [message.id], ())])
    f1 = [quality(dict(engine.assignments()), truth).pairwise.f1 for engine in (ruled, free)]
    print(f1, ruled.clustering.cost / planted.clustering.cost)
    assert max(Counter((cluster, name[:2]) for name, cluster in ruled.assignments()).values()) == 1
    assert ruled.clustering.cost <= planted.clustering.cost and f1[0] > f1[1] + 0.2


def test_a_verdicts_file_through_the_commands(tmp_path):
    messages = write_lines(tmp_path / "in.jsonl", (msgspec.structs.asdict(m) for m, _ in Planted(30)))
    (verdicts := tmp_path / "v.csv").write_text(
        "left,right,verdict\nr1,r2,YES\nr2,r3,match\nr1,r3,no\nr4,r5,\n"
    )
    flags = "--verdicts", verdicts, "--state", tmp_path / "state"
    assert "v.csv line 4: verdict: different" in corral("cluster", messages, *flags, status=1).stderr
    done = corral("cluster", messages, *flags, "--dead-letters", tmp_path / "dead", "--summary", "-")
    assert json.loads(done.stdout).items() >= {"verdicts": 2, "rejected": 1, "messages": 33}.items()
    assert "contradicts" in read_lines(tmp_path / "dead")[0]["reason"]
    assert "same as 'r2'" in corral("explain", "r1", "--state", tmp_path / "state").stdout
    assert "rules hold" in corral("state", "verify", tmp_path / "state").stdout
    exported = corral("state", "export", tmp_path / "state", "--verdicts", "-").stdout
    assert exported == "left,right,verdict\nr1,r2,same\nr2,r3,same\n"


def test_verify_finds_a_broken_rule(tmp_path):
    engine = run([Pair("a", "b")])
    engine.rules.judge(Verdict("a", "b", "different"))
    (tmp_path / "shard-0000-000000000001.snapshot").write_bytes(b"".join(snapshot.capture(Machine(engine))))
    assert "on 'a' and 'b'" in corral("state", "verify", tmp_path, status=1).stderr
