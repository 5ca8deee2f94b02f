import json
import re
import sys
from html.parser import HTMLParser
from random import Random
from xml.etree import ElementTree

import pytest

from corral import algorithms
from corral.offline.problem import Problem
from corral.study import baselines
from corral.study.plots import Axis, chart
from corral.study.scores import quality
from tests.support.command import corral, write_lines
from tests.support.data import data_path
from tests.support.graphs import optimum, random_graph, run


@pytest.fixture
def planted(tmp_path):
    """A stream and its truth."""
    stream, truth = tmp_path / "<b>&.jsonl", tmp_path / "truth.csv"
    stream.write_text(
        corral("generate", "planted", "--vertices", 150, "--noise", 0.4, "--truth", truth).stdout
    )
    return stream, truth


def summary(*arguments, **options):
    return json.loads(corral("compare", *arguments, "--summary", "-", **options).stdout)


def test_scores_of_a_worked_example():
    scores = quality(dict(zip("abcdez", "111223", strict=True)), dict(zip("abcdey", "xxyyyy", strict=True)))
    assert scores.vertices == 5
    assert scores.pairwise == (0.5, 0.5, 0.5)
    assert scores.bcubed == pytest.approx([(2 / 3 + 2 / 3 + 1 / 3 + 1 + 1) / 5] * 3)
    assert quality({"a": 1, "b": 2}, {"a": 1, "b": 1})[:2] == ((1, 0, 0), (1, 0.5, pytest.approx(2 / 3)))


def test_pivot_costs_at_most_three_times_the_optimum_on_average():
    for seed in range(10):
        problem = Problem.of(run(random_graph(Random(seed), 8)).graph)
        costs = [problem.cost(baselines.pivot(problem, each)) for each in range(30)]
        assert sum(costs) / 30 <= 3 * optimum(problem.weights())[0]


@pytest.mark.parametrize(
    ("kind", "least"), [("clique", 0), ("three-cliques", 48), ("two-cliques", 1), ("tight", 23)]
)
def test_generated_instances_are_compared_with_their_optimum(kind, least, tmp_path):
    made = corral("generate", kind, "--vertices", 24, "--truth", tmp_path / "truth.csv")
    assert f"optimal cost is {least}\n" in made.stderr
    (setting,) = summary("-", "--truth", tmp_path / "truth.csv", input=made.stdout)["settings"]
    methods = setting["methods"]
    assert list(methods) == [*algorithms.NAMES, "components", "pivot", "offline"]
    assert setting["lower_bound"] <= methods["offline"]["cost"] == least
    assert methods["offline"]["pairwise"]["f1"] == 1
    assert all(method["cost"] + method["profit"] == 24 * 23 / 2 for method in methods.values())
    assert methods["dense"]["cost_ratio"] == (
        methods["dense"]["cost"] / setting["lower_bound"] if least else None
    )


def test_each_row_is_what_cluster_gives(planted, tmp_path):
    flags = ("--threshold", 0.6, "--resolution", 0.2, "--alpha", 0.01, "--seed", 4)
    methods = summary(planted[0], *flags)["settings"][0]["methods"]
    for name in algorithms.NAMES:
        alone = tmp_path / "summary.json"
        done = corral("cluster", planted[0], "--algorithm", name, *flags, "--events", "-", "--summary", alone)
        alone = json.loads(alone.read_text())
        assert all(
            methods[name][key] == alone[key] for key in ("cost", "profit", "clusters", "largest_cluster")
        )
        moves = [
            event for event in map(json.loads, done.stdout.splitlines()) if event["type"] in ("move", "split")
        ]
        assert methods[name]["vertices_moved"] == sum(len(event["vertices"]) for event in moves)


def test_the_recommendation_has_the_best_f1_of_the_grid(planted):
    grid = ("--threshold", "0.4,0.95", "--threshold", 0.4, "--skip-offline")
    result = summary(planted[0], "--truth", planted[1], *grid, env={"CORRAL_RESOLUTION": "0.9, 0.2"})
    f1 = {
        (name, setting["threshold"], setting["resolution"]): setting["methods"][name]["pairwise"]["f1"]
        for setting in result["settings"]
        for name in algorithms.NAMES
    }
    assert len(result["settings"]) == 4 and result["settings"][0]["lower_bound"] is None
    chosen = tuple(result["recommended"][key] for key in ("algorithm", "threshold", "resolution"))
    assert f1[chosen] > max(f1.values()) - 0.001


def test_without_truth_a_vanishing_resolution_does_not_win_by_its_low_cost(planted):
    output = corral("compare", planted[0], "--resolution", "0.0001,0.2,0.9", "--algorithm", "greedy").stdout
    assert "Recommended: --algorithm greedy --threshold 0.5 --resolution 0.2\n" in output
    assert "a guess" in output and "repair" not in output


def test_exact_seconds_turn_the_bound_into_the_optimum():
    pytest.importorskip("highspy")
    stream = "".join(f'{{"id": {at}, "neighbors": [{(at + 1) % 7}]}}\n' for at in range(7))
    assert "not proven" in corral("compare", "-", input=stream).stdout
    assert (
        "the optimum, which costs 4.0" in corral("compare", "-", "--exact-seconds", 600, input=stream).stdout
    )


def test_the_report_is_self_contained_and_keeps_names_as_text(planted, tmp_path):
    report = tmp_path / "report.html"
    corral("compare", planted[0], "--truth", planted[1], "--threshold", "0.4,0.8", "--report", report)
    page, tags = report.read_text(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.extend([tag, *dict(attributes)])
    parser.feed(page)
    assert not {"b", "script", "src", "href"} & set(tags) and "&lt;b&gt;&amp;.jsonl" in page
    charts = [ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", page, re.DOTALL)]
    assert [svg.get("aria-label").split(",")[0] for svg in charts] == [
        "Cost over the stream",
        "Cluster sizes",
        "F1 against threshold",
    ]
    assert all(len(svg.findall("{*}polyline")) == len(algorithms.NAMES) + 3 for svg in charts)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("points", [[], [(0, 0)], [(1, 1)], [(3, 0.7), (3, 0.7)], [(1, 1e-6), (9e9, 4e12)]])
def test_a_chart_keeps_any_points_inside_its_frame(points, log):
    svg = ElementTree.fromstring(chart("a", Axis("x", log), Axis("y", log), {"<one>": points}))
    dots = svg.findall("{*}circle")
    assert len(dots) == sum(not log or min(point) > 0 for point in points)
    assert all(68 <= float(dot.get("cx")) <= 536 and 38 <= float(dot.get("cy")) <= 272 for dot in dots)


def test_edits_and_held_pairs(tmp_path):
    lines = [{"id": "a", "neighbors": ["b", "ghost"]}, {"id": "b"}, {"id": "c"}, {"op": "delete", "id": "c"}]
    done = corral(
        "compare", write_lines(tmp_path / "in", lines), "--summary", "-", "--report", tmp_path / "r"
    )
    assert (
        json.loads(done.stdout)["vertices"] == 2 and "1 pairs name a vertex that never arrived" in done.stderr
    )


def test_a_bad_line_is_named_and_nothing_is_written(tmp_path):
    stream = write_lines(tmp_path / "in.jsonl", [{"id": "a"}, {"id": "b", "neighbors": {"a": 7}}])
    assert "line 2" in corral("compare", stream, "--report", tmp_path / "r.html", status=1).stderr
    assert list(tmp_path.iterdir()) == [stream]
    assert summary(stream, "--dead-letters", tmp_path / "dead")["vertices"] == 1
    assert json.loads((tmp_path / "dead").read_text())["line"] == 2


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["compare", "-"], 1, "no vertex"),
        (["compare", "-", "--threshold", "0.5,1"], 2, "--threshold is 1.0"),
        (["compare", "-", "--resolution", "0.5,low"], 2, "--resolution"),
        (["compare", "-", "--algorithm", "greedy,best"], 2, "'best'"),
        (["compare", "-", "--exact-seconds", "nan"], 2, "--exact-seconds is nan"),
        (["compare", "-", "--exact-seconds", "1"], 2, "[exact]"),
        (["compare", "-", "--truth", "same", "--report", "same"], 2, "its own file"),
        (["generate", "three-cliques", "--vertices", "10"], 2, "multiple of 6"),
        (["generate", "two-cliques", "--bridges", "300"], 2, "from 1 to 299"),
        (["generate", "tight", "--truth", "-"], 2, "name a file"),
    ],
)
def test_mistakes_are_explained(arguments, status, words, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert words in corral(*arguments, input="", status=status).stderr


def test_the_baselines_give_the_reference_figures():
    reference = json.loads(data_path("reference.json").read_text())["settlements"]
    stream, truth = data_path("settlements.jsonl.gz"), data_path("settlements.truth.csv")
    flags = ("--threshold", 0.8, "--resolution", 0.1, "--algorithm", "greedy")
    methods = summary(stream, "--truth", truth, *flags)["settings"][0]["methods"]
    assert round(methods["components"]["pairwise"]["f1"], 4) == reference["components_f1"]
    assert round(methods["greedy"]["pairwise"]["f1"], 3) == 0.919
    assert methods["offline"]["cost"] <= reference["leiden_cost"]


def test_a_sample_of_entities_does_not_hide_wrong_merges(tmp_path):
    """Each labelled entity has a weak pair with one that has no label."""
    lines, truth = [], ["id,entity"]
    for at in range(30):
        a, b, c, d = (f"{letter}{at}" for letter in "abcd")
        lines += [{"id": a}, {"id": b, "neighbors": [a]}, {"id": c, "neighbors": {a: 0.4, b: 0.4}}]
        lines += [{"id": d, "neighbors": {a: 0.4, b: 0.4, c: 1}}, {"id": f"e{at}"}, {"id": f"f{at}"}]
        lines += [{"id": f"g{at}"}, {"id": f"h{at}"}, {"id": f"i{at}"}, {"id": f"j{at}"}]
        truth += [f"{a},{at}", f"{b},{at}"]
    (tmp_path / "truth.csv").write_text("\n".join(truth))
    flags = "--truth", tmp_path / "truth.csv", "--threshold", "0.1,0.5", "--algorithm", "repair"
    flags = write_lines(tmp_path / "in.jsonl", lines), *flags, "--skip-offline", "--one-per-source", "crm"
    said = corral("compare", *flags)
    assert "--whole-entities" in said.stderr
    assert "--threshold 0.5 --resolution 0.5 --one-per-source crm" in said.stdout
    found = json.loads(corral("compare", *flags, "--whole-entities", "--summary", "-").stdout)
    assert [each["methods"]["repair"]["pairwise"]["f1"] for each in found["settings"]] == [0.5, 1]
    assert found["recommended"]["caveat"] is None


def test_algorithms_that_take_no_verdicts_are_left_out_unless_asked_for(tmp_path):
    messages = [{"id": "a"}, {"id": "b"}, {"verdict": "same", "left": "a", "right": "b"}]
    stream = write_lines(tmp_path / "in.jsonl", messages)
    assert "dense and mixed are left out" in corral("compare", stream).stderr
    assert "takes no verdicts" in corral("compare", stream, "--algorithm", "dense", status=1).stderr
