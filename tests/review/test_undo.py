"""Actions and their undoing, beside other people's verdicts and changes to the data."""

import random

import pytest

from corral.core.messages import Message, Verdict
from corral.ingest.verdicts import last_verdicts
from corral.machine.machine import Machine
from corral.review.desk import Desk, Outdated
from corral.review.file_ledger import FileLedger
from corral.review.plans import key_of
from corral.review.session import Session
from corral.storage.store import FolderStore
from tests.support.command import corral, write_lines
from tests.support.reviewed import FORMULA, MARKUP, desk_of, engine_of, partition


class Saved:
    """A page on a state folder, and the runs that change that folder."""

    def __init__(self, folder, lines, algorithm="repair"):
        self._folder, self._verdicts = folder, folder / "v.csv"
        corral(
            "cluster",
            write_lines(folder / "in.jsonl", lines),
            "--state",
            folder / "state",
            "--algorithm",
            algorithm,
            "--resolution",
            0.1,
        )
        self.ledger = FileLedger(Session(), FolderStore(folder / "state"), [str(self._verdicts)])
        self.desk = Desk(self.ledger)

    def run(self, *lines):
        given = write_lines(self._folder / "in.jsonl", lines), "--verdicts", self._verdicts
        corral("cluster", *given, "--state", self._folder / "state")
        self.ledger._load()


def merge(desk, one, other, by="ana"):
    return desk.judge(desk.offer_merge(one, other).id, "same", by)


def test_an_undo_leaves_alone_what_a_correction_has_joined(tmp_path):
    page = Saved(tmp_path, [{"id": "a"}, {"id": "b", "neighbors": {"a": 0.9}}, {"id": "x"}, {"id": "z"}])
    merge(page.desk, "a", "x")
    page.run({"op": "replace", "id": "b", "neighbors": {"z": 0.99}})
    page.desk.undo("1", "ana")
    engine = page.desk.session.engine
    assert partition(engine) == {frozenset("a"), frozenset("bz"), frozenset("x")}
    assert not engine.rules.verdicts.count


def test_an_undo_works_on_a_verdict_that_was_overruled_when_the_state_was_saved(tmp_path):
    page = Saved(tmp_path, [{"id": "a"}, {"id": "b", "neighbors": {"a": 0.9}}, {"id": "x"}], "greedy")
    merge(page.desk, "a", "x")
    page.run()
    engine = page.desk.session.engine
    (given,) = engine.rules.verdicts
    page.desk.withdraw("w", "x", key_of(given), "ana")
    page.run()
    page.desk.undo("1", "ana"), page.desk.undo("2", "ana")
    assert partition(page.desk.session.engine) == {frozenset("ab"), frozenset("x")}


def test_a_narrowed_verdict_does_not_replace_another_persons(tmp_path):
    desk = desk_of(tmp_path, [{"id": name, "neighbors": {}} for name in "abcd"])
    carols = merge(desk, "a", "b", "carol").about
    merge(desk, "a", "c"), merge(desk, "a", "d")
    desk.judge(desk.offer_split(["c"]).id, "different", "ana")
    assert carols in list(desk.session.engine.rules.verdicts)
    for step in range(3):
        desk.undo(str(step), "ana")
    assert list(desk.session.engine.rules.verdicts) == [carols]


@pytest.mark.parametrize("algorithm", ["greedy", "repair"])
def test_each_undo_restores_the_clusters_and_the_verdicts(algorithm, tmp_path):
    for seed in range(12):
        draw, names, past = random.Random(seed), list("abcdefgh"), []
        lines = [
            {
                "id": name,
                "neighbors": {n: draw.choice([0.4, 0.6, 0.9]) for n in names[:at] if draw.random() < 0.4},
            }
            for at, name in enumerate(names)
        ]
        desk = desk_of(tmp_path, lines, algorithm, f"{seed}.csv")
        engine = desk.session.engine
        for step in range(15):
            now, (one, other) = (
                (partition(engine), list(engine.rules.verdicts)),
                draw.sample(names, 2),
            )
            if past and draw.random() < 0.4:
                desk.undo(str(step), "ana")
                assert (partition(engine), list(engine.rules.verdicts)) == past.pop(), seed
                continue
            if engine.cluster_of(one) == engine.cluster_of(other):
                desk.judge(desk.offer_split([one]).id, "different", "ana")
            else:
                merge(desk, one, other)
            past.append(now)


def test_a_question_whose_records_have_changed_is_asked_anew(tmp_path):
    desk = Desk(FileLedger(Session(), machine := Machine(engine_of()), [str(tmp_path / "v.csv")]))
    offer = desk.questions("ana", "1", "")[0]
    machine.apply(Message(MARKUP, {FORMULA: 0.4}))
    assert desk.questions("ana", "1", offer.id)[0].id != offer.id
    with pytest.raises(Outdated, match="changed since they were shown"):
        desk.judge(offer.id, "same", "ana")


def test_verdicts_that_move_nothing_must_be_applied_too(tmp_path):
    page = Saved(tmp_path, [{"id": name, "neighbors": {}} for name in "abcd"])
    page.desk.judge(page.desk.offer_of(["a"], ["b"]).id, "different", "ana")
    page.run()
    assert page.ledger.status()["command"] is None
    page.desk.undo("1", "ana")
    page.desk.judge(page.desk.offer_of(["c"], ["d"]).id, "different", "ana")
    assert page.ledger.status()["command"] and not page.ledger.status()["absent"]


def test_the_page_warns_before_its_command_brings_back_an_erased_id(tmp_path):
    page = Saved(tmp_path, [{"id": "a"}, {"id": "erased"}])
    merge(page.desk, "a", "erased")
    page.run({"op": "delete", "id": "erased"})
    assert page.ledger.status()["absent"]


def test_withdrawals_are_published_first():
    rows = [Verdict("a", "b", "same", "v1"), Verdict("b", "c", "none"), Verdict("a", "c", "different")]
    assert last_verdicts(("", row) for row in rows) == [rows[1], rows[0], rows[2]]
