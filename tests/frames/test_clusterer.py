"""The Python API, and the examples in the source and in its manual."""

import doctest
import importlib
from pathlib import Path

import numpy as np
import pytest

import corral
from corral import Clusterer, MessageError, SettingsError, StateError
from tests.support import command

PACKAGE = Path(corral.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text()
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_the_source(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted and not failed


def test_the_examples_in_the_manual(tmp_path, monkeypatch):
    text = (Path(__file__).parents[2] / "docs/python.md").read_text().replace("```", "")
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(text, {}, "python.md", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert attempted and not failed


def test_an_integer_and_its_digits_are_one_vertex():
    clusterer = Clusterer()
    clusterer.add(7)
    assert clusterer.add("7") == []
    clusterer.add(np.int64(8), {np.int32(7): np.float32(0.75)})
    clusterer.add("007")
    assert clusterer.assignments() == {"7": "c0.0", "8": "c0.0", "007": "c0.1"}


@pytest.mark.parametrize(
    "neighbors", [["a"], ("a",), {"a"}, iter("a"), {"a": 1}, [{"id": "a", "score": 0.9}], np.array(["a"])]
)
def test_neighbors_come_in_any_collection(neighbors):
    clusterer = Clusterer()
    clusterer.add("a")
    assert clusterer.add("b", neighbors)[0]["type"] == "merge"


@pytest.mark.parametrize(
    ("name", "neighbors", "reason"),
    [
        ("", None, "id: an id cannot be empty"),
        (1.5, None, "id: an id is a string or an integer"),
        ("b", "a", "neighbors: expected a list"),
        ("b", {"a": 1, "c": float("nan")}, "'c' is NaN"),
        ("b", ["a", "c", "d"], "max_neighbors"),
    ],
)
def test_a_rejected_message_changes_nothing(name, neighbors, reason):
    clusterer = Clusterer(max_neighbors=2)
    clusterer.add("a")
    with pytest.raises(MessageError, match=reason):
        clusterer.add(name, neighbors)
    assert clusterer.assignments() == {"a": "c0.0"}


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"algorithm": "best"}, "choose one of greedy"),
        ({"threshold": 1}, "between 0 and 1"),
        ({"threshold": float("nan")}, "between 0 and 1"),
        ({"threshold": "0.5"}, "must be a number"),
        ({"seed": 1.5}, "must be a whole number"),
        ({"max_neighbors": "many"}, "must be a whole number"),
        ({"treshold": 0.5}, "no option 'treshold'"),
    ],
)
def test_wrong_settings_are_named(options, reason):
    with pytest.raises(SettingsError, match=reason):
        Clusterer(**options)


def test_settings_from_numpy_can_be_saved(tmp_path):
    Clusterer(threshold=np.float32(0.75), seed=np.int64(3)).save(tmp_path)
    assert Clusterer.load(tmp_path, threshold=0.75).assignments() == {}


def test_what_does_not_exist_has_no_cluster_and_no_members():
    clusterer = Clusterer()
    clusterer.add("a", ["held"])
    assert clusterer.cluster_of("held") is None
    assert [clusterer.members(name) for name in ("c0.1", "c1.0", "c0.00", "a", "", None)] == [[]] * 6


def test_saved_state_goes_on_in_python_and_on_the_command_line(tmp_path):
    clusterer = Clusterer(resolution=0.1)
    clusterer.add("a", ["c"])
    clusterer.save(tmp_path / "state")
    today = command.write_lines(tmp_path / "today.jsonl", [{"id": "b", "neighbors": ["a"]}])
    command.corral("cluster", today, "--state", tmp_path / "state")
    clusterer.add("b", ["a"])
    loaded = Clusterer.load(tmp_path / "state")
    assert loaded.add("c") == clusterer.add("c")
    assert (loaded.members("c0.0"), loaded.cost) == (["a", "b", "c"], 0.2)


def test_load_refuses_another_objective_and_an_empty_folder(tmp_path):
    with pytest.raises(StateError, match="holds no snapshot"):
        Clusterer.load(tmp_path)
    Clusterer().save(tmp_path)
    with pytest.raises(SettingsError, match=r"built with threshold 0\.5"):
        Clusterer.load(tmp_path, threshold=0.6)
    with pytest.raises(SettingsError, match="no option 'treshold'"):
        Clusterer.load(tmp_path, treshold=0.6)


def test_a_clusterer_that_was_interrupted_does_not_replace_good_state(tmp_path, monkeypatch):
    clusterer = Clusterer("repair")
    clusterer.add("a"), clusterer.add("b", {"a": 0.6})
    clusterer.save(tmp_path)

    def ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("numpy.lexsort", ctrl_c)  # which a retune calls once it has moved vertices
    with pytest.raises(KeyboardInterrupt):
        clusterer.retune(threshold=0.9)
    for use in lambda: clusterer.save(tmp_path), lambda: clusterer.add("c"):
        with pytest.raises(StateError, match="interrupted"):
            use()
    assert Clusterer.load(tmp_path).assignments() == {"a": "c0.0", "b": "c0.0"}
