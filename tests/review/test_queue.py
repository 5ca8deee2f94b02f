"""What the queue asks, and what an answer and its undoing do."""

import random
from statistics import mean

import pytest

from benchmarks import review_queue
from benchmarks.labelled import STREAMS
from corral.core.messages import Message
from corral.core.recount import recount
from corral.machine.machine import Machine
from corral.review.desk import Conflict, Outdated
from corral.review.session import Session, Unknown
from corral.study.planted import Planted
from tests.support.data import data_path
from tests.support.reviewed import FORMULA, MARKUP, ODD, desk_of, engine_of, partition, two_cliques


def asked(session, most=10_000):
    name = session.engine.graph.ids.name
    return [(name(each.left), name(each.right), each.together) for each in session.queue.top(most)]


def planted(seed):
    return [{"id": m.id, "neighbors": m.neighbors} for m, _ in Planted(120, recall=0.5, noise=0.6, seed=seed)]


def test_it_asks_once_about_each_decision_both_ways():
    assert asked(Session(Machine(engine_of()))) == [(MARKUP, FORMULA, False), ("bob1", ODD, True)]


@pytest.mark.parametrize("said", ["same", "different"])
def test_an_answered_question_does_not_come_back(said, tmp_path):
    desk = desk_of(tmp_path)
    for _ in range(2):
        desk.judge(desk.questions("ana", "", "")[0].id, said, "ana")
    assert asked(desk.session) == asked(desk_of(tmp_path).session) == []


def test_it_does_not_ask_what_the_source_rule_has_settled():
    lines = [{"id": "a:1", "neighbors": {}}, {"id": "a:2", "neighbors": {"a:1": 0.4}}]
    assert asked(Session(Machine(engine_of(lines))))
    assert not asked(Session(Machine(engine_of(lines, one_per_source="all"))))


def test_same_merges_whole_clusters_and_a_record_can_still_be_taken_out(tmp_path):
    desk = desk_of(tmp_path, two_cliques())
    merged = desk.judge(desk.questions("ana", "", "")[0].id, "same", "ana")
    assert [(move["count"], move["joined"]) for move in merged.moved] == [(12, "a0")]
    offer = desk.offer_split(["a0"])
    with pytest.raises(Conflict) as conflict:
        desk.judge(offer.id, "different", "bo")
    assert [verdict.by for verdict in conflict.value.verdicts] == ["ana"]
    assert desk.judge(offer.id, "different", "ana").moved == [{"ids": ["a0"], "count": 1, "joined": None}]
    assert sorted(map(len, partition(desk.session.engine))) == [1, 41]


def test_people_get_different_questions_and_undo_only_their_own(tmp_path):
    one, other = desk_of(tmp_path), desk_of(tmp_path)  # as two processes would be
    first, second = one.questions("ana", "1", "")[0], other.questions("bo", "2", "")[0]
    assert first.ends != second.ends and one.questions("cy", "3", "")[0] is None
    assert one.questions("ana", "1", first.id)[0] is first
    assert one.judge(first.id, "same", "ana") is one.judge(first.id, "different", "ana")
    with other.ledger.up_to_date():
        assert other.session.engine.cluster_of(MARKUP) == other.session.engine.cluster_of(FORMULA)
    with pytest.raises(Unknown):
        one.undo("1", "cy")


@pytest.mark.parametrize("algorithm", ["greedy", pytest.param("repair", marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 3))])
def test_the_page_shows_what_the_file_will_do_and_undo_restores_all(algorithm, seed, tmp_path):
    desk, draw, past = desk_of(tmp_path, planted(seed), algorithm), random.Random(seed), []
    engine, names = desk.session.engine, [line["id"] for line in planted(seed)[:10]]

    def verdicts():
        return {(one.verdict, frozenset(one.sides[0] + one.sides[1])) for one in engine.rules.verdicts}

    for step in range(20):
        now, name, roll = verdicts(), draw.choice(names), draw.random()
        members = engine.members(engine.cluster_of(name))
        if past and roll < 0.3:
            desk.undo(str(step), "ana")
            assert verdicts() == past.pop()
        elif roll < 0.5 and (offer := desk.questions("ana", "", "")[0]):
            desk.judge(offer.id, draw.choice(["same", "different"]), "ana")
        elif roll < 0.8 and len(members) > 1:
            leaving = draw.sample(members, draw.randrange(1, len(members)))
            desk.judge(desk.offer_split(leaving).id, "different", "ana")
        else:
            try:
                desk.judge(desk.offer_merge(name, draw.choice(names)).id, "same", "ana")
            except Outdated:
                continue
        past += [now] * (len(desk.people["ana"].history) - len(past))
        assert not list(engine.rules.breaches()) and not desk.ledger.status()["trouble"]
        assert set(asked(desk.session)) == set(asked(Session(Machine(engine))))
    assert recount(engine.clustering) == (engine.clustering.cost, engine.clustering.profit)
    assert partition(desk_of(tmp_path, planted(seed), algorithm).session.engine) == partition(engine)
    for step in range(len(past)):
        desk.undo(f"last {step}", "ana")
    assert dict(engine.assignments()) == dict(engine_of(planted(seed), algorithm).assignments())


def test_the_queue_and_the_search_keep_up_with_a_stream(monkeypatch):
    monkeypatch.setattr("corral.review.queue._MOST_RECENT", 10)
    session, draw, lines = Session(Machine(engine_of([]))), random.Random(0), planted(0)
    assert session.search.find("r1", 5) == ([], False)
    for at, line in enumerate(lines):
        gone = Message(draw.choice(lines[: at + 1])["id"], {}, "delete")
        for message in [Message(**line), gone][: 1 + (at % 4 == 0)]:
            session.machine.apply(message)
            session.touch([message.id, *message.neighbors])
        if at % 10 == 0:
            assert set(asked(session)) == set(asked(Session(session.machine)))
    found = map(session.engine.graph.ids.name, session.search.find("r", 1000)[0])
    assert sorted(found) == sorted(name for name, _ in session.engine.assignments())


@pytest.mark.slow
@pytest.mark.parametrize("how", ["the page", "1 export of 200"])
def test_200_answers_lift_f1_on_the_labelled_streams(how):
    data_path()
    curves = (
        review_queue.curve(*review_queue.clustered(name), review_queue.CHOOSERS[how]) for name in STREAMS
    )
    assert mean(curve[-1][1] for curve in curves) >= 0.94
