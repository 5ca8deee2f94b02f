"""What the queue asks, and what an answer and its undoing do."""

import random
from itertools import combinations
from statistics import mean

import pytest

from benchmarks import review_queue
from benchmarks.labelled import STREAMS
from corral.core.messages import Verdict
from corral.core.recount import recount
from corral.core.settings import Limits
from corral.machine.machine import Machine
from corral.review.ledgers import FileLedger
from corral.review.session import Contradiction, Session
from corral.study.planted import Planted
from tests.support.data import data_path
from tests.support.reviewed import FORMULA, MARKUP, ODD, engine_of, two_cliques


def session_of(engine, tmp_path):
    return Session(Machine(engine), FileLedger(str(tmp_path / "verdicts.csv"), Limits()))


def asked(session, most=10_000):
    name = session.engine.graph.ids.name
    return [(name(each.left), name(each.right), each.together) for each in session.queue.top(most)]


def test_it_asks_once_about_each_decision_both_ways():
    assert asked(Session(Machine(engine_of()))) == [(MARKUP, FORMULA, False), ("bob1", ODD, True)]


@pytest.mark.parametrize("said", ["same", "different"])
def test_an_answered_question_does_not_come_back(said, tmp_path):
    session = session_of(engine_of(), tmp_path)
    questions = asked(session)
    for left, right, _ in questions:
        session.judge(Verdict(left, right, said))
    assert asked(session) == []
    assert asked(Session(Machine(engine_of()), None, session.ledger.recall())) == []


def test_it_does_not_ask_what_the_source_rule_has_settled():
    lines = [{"id": "a:1", "neighbors": {}}, {"id": "a:2", "neighbors": {"a:1": 0.4}}]
    assert asked(Session(Machine(engine_of(lines)))) and not asked(
        Session(Machine(engine_of(lines, one_per_source="all")))
    )


def test_those_that_a_verdict_leaves_behind_can_follow_in_one_answer(tmp_path):
    session = session_of(engine_of(two_cliques()), tmp_path)
    assert asked(session) == [("a0", "b0", False)]
    assert session.judge(Verdict("a0", "b0", "same")) == 1
    behind = [(left, right) for left, right, together in asked(session) if not together]
    assert [right for _, right in behind] == [f"b{at}" for at in range(1, 12)] and len(
        {left for left, _ in behind}
    ) == 11
    assert session.join(*behind[0]) == 11
    assert session.engine.summary()["clusters"] == 1
    session.undo()
    assert (session.engine.summary()["clusters"], session.engine.summary()["verdicts"]) == (2, 1)


@pytest.mark.parametrize("algorithm", ["greedy", "repair"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_the_queue_keeps_up_with_any_verdicts_and_undo_restores_all(algorithm, seed, tmp_path):
    lines = [
        {"id": m.id, "neighbors": m.neighbors} for m, _ in Planted(120, recall=0.5, noise=0.6, seed=seed)
    ]
    session, draw, past = session_of(engine_of(lines, algorithm), tmp_path), random.Random(seed), []
    engine, pairs = session.engine, list(combinations([line["id"] for line in lines[:8]], 2))
    for _ in range(40):
        now = dict(engine.assignments()), list(engine.rules.verdicts)
        if past and draw.random() < 0.3:
            session.undo()
            assert (dict(engine.assignments()), list(engine.rules.verdicts)) == past.pop()
        else:
            pair = draw.choice([*pairs, *(question[:2] for question in asked(session))])
            try:
                session.judge(Verdict(*pair, draw.choice(["same", "different", "none"])))
            except Contradiction:
                assert (dict(engine.assignments()), list(engine.rules.verdicts)) == now
            past += [now] * (len(session.history) - len(past))
        assert not list(engine.rules.breaches())
        assert set(asked(session)) == set(asked(Session(Machine(engine))))
    assert recount(engine.clustering) == (engine.clustering.cost, engine.clustering.profit)
    again = Session(Machine(engine_of(lines, algorithm)), None, session.ledger.recall())
    assert list(again.engine.rules.verdicts) == list(engine.rules.verdicts)


@pytest.mark.slow
def test_200_answers_lift_f1_on_the_labelled_streams():
    data_path()
    page = review_queue.CHOOSERS["the page"]
    assert mean(review_queue.curve(*review_queue.clustered(name), page)[-1][1] for name in STREAMS) >= 0.935
