"""`corral tune`: it changes the settings on evidence, and only then."""

import csv
import io
import json
import random
import re
import shlex
from types import SimpleNamespace

import pytest

from corral.study.planted import Planted
from corral.study.scores import quality
from tests.support.command import corral, write_lines


def write_table(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def planted(folder, scale):
    """At a `scale` of a half, no true pair is above the usual threshold."""
    arrivals = list(Planted(500, mean_size=3, recall=0.9, noise=0.1, seed=1))
    lines = [{"id": m.id, "neighbors": {to: s * scale for to, s in m.neighbors.items()}} for m, _ in arrivals]
    stream, truth = write_lines(folder / "in.jsonl", lines), {m.id: entity for m, entity in arrivals}
    corral("cluster", stream, "--algorithm", "repair", "--resolution", 0.1, "--state", folder / "state")

    def f1():
        found = corral("state", "export", folder / "state").stdout
        return quality(dict(csv.reader(io.StringIO(found))), truth).pairwise.f1

    def labels(entities):
        chosen = set(random.Random(0).sample(sorted(set(truth.values())), entities))
        return write_table(
            folder / "truth.csv", [("id", "entity"), *(row for row in truth.items() if row[1] in chosen)]
        )

    def verdicts(count):
        _, *rows = csv.reader(
            io.StringIO(
                corral("review", "--state", folder / "state", "--export", "-", "--limit", count).stdout
            )
        )
        said = [(a, b, "same" if truth[a] == truth[b] else "different") for a, b, *_ in rows]
        return write_table(folder / "verdicts.csv", [("left", "right", "verdict"), *said])

    def tune(*flags):
        done = corral("tune", stream, *flags, "--summary", "-")
        return json.loads(done.stdout), done.stderr

    return SimpleNamespace(f1=f1, labels=labels, verdicts=verdicts, tune=tune, truth=truth)


@pytest.mark.parametrize("evidence", ["--truth", pytest.param("--verdicts", marks=pytest.mark.slow)])
def test_the_command_that_it_prints_mends_a_wrong_threshold(evidence, tmp_path):
    case = planted(tmp_path, 0.5)
    given = (case.labels(60), "--whole-entities") if evidence == "--truth" else (case.verdicts(150),)
    summary, shown = case.tune(evidence, *given, "--report", tmp_path / "report.html")
    assert summary["changed"] and summary["threshold"] < 0.5 and case.f1() < 0.5
    command = re.search(r"corral (cluster .*--retune.*)", shown)[1]
    corral(*shlex.split(command.replace("DIR", str(tmp_path / "state"))))
    assert case.f1() > 0.9
    assert command in (page := (tmp_path / "report.html").read_text()) and page.count("hsl(") == len(
        summary["grid"]
    )


@pytest.mark.slow
def test_verdicts_on_its_own_mistakes_do_not_unseat_a_good_setting(tmp_path):
    case = planted(tmp_path, 1)
    before = case.f1()
    summary, _ = case.tune("--verdicts", case.verdicts(40))
    corral(
        "cluster",
        "--state",
        tmp_path / "state",
        "--retune",
        "--threshold",
        summary["threshold"],
        "--resolution",
        summary["resolution"],
    )
    assert case.f1() >= before - 0.01


@pytest.mark.slow
def test_a_handful_of_labels_changes_nothing(tmp_path):
    case = planted(tmp_path, 0.5)
    summary, shown = case.tune("--truth", case.labels(5))
    assert (summary["threshold"], summary["resolution"], summary["changed"]) == (0.5, 0.1, False)
    assert "Keep the present settings" in shown and "--retune" not in shown


@pytest.mark.slow
def test_intervals_cover_the_true_score_and_all_labels_give_it_exactly(tmp_path):
    case = planted(tmp_path, 1)
    summary, shown = case.tune("--truth", case.labels(80), "--whole-entities")
    low, high = summary["present"]["f1_interval"]
    assert low < case.f1() < high and "--whole-entities" not in shown
    assert "--whole-entities" in case.tune("--truth", case.labels(80))[1]
    summary, _ = case.tune("--truth", case.labels(len(set(case.truth.values()))))
    assert summary["present"]["f1_interval"] == pytest.approx([case.f1()] * 2)


def test_it_needs_evidence_about_the_input(tmp_path):
    stream = write_lines(tmp_path / "in.jsonl", [{"id": "a"}, {"id": "b"}])
    assert "give one of" in corral("tune", stream, status=2).stderr
    foreign = write_table(tmp_path / "v.csv", [("left", "right", "verdict"), ("x", "y", "same")])
    assert "no verdict is about" in corral("tune", stream, "--verdicts", foreign, status=1).stderr


def test_few_labels_are_named_and_every_figure_is_inside_its_interval(tmp_path):
    sample = planted(tmp_path, 1)
    found = json.loads(
        corral("tune", tmp_path / "in.jsonl", "--truth", sample.labels(8), "--summary", "-").stdout
    )
    assert "too few" in found["reason"]
    for row in found["grid"]:
        for name in "precision", "recall", "f1":
            assert row[f"{name}_interval"][0] <= row[name] <= row[f"{name}_interval"][1]
