"""What a Clusterer does beyond single messages: frames, verdicts, retunes, refreshes and adoption."""

import json

import pytest

from corral import Clusterer, CorralError, MessageError, SettingsError, resolve
from tests.support.command import corral
from tests.support.pair_frames import noisy_pairs

PAIRS = [("a", "b", 0.9), ("b", "c", 0.7), ("a", "c", 0.7), ("d", "e", 0.9)]


def changes(events):
    return [(event["type"], event["cluster"], event["vertices"]) for event in events]


@pytest.fixture
def clusterer():
    made = Clusterer("repair", resolution=0.1)
    made.add_pairs(PAIRS)
    return made


def test_a_frame_gives_the_commands_events(tmp_path):
    pairs, clusterer = noisy_pairs(300), Clusterer("repair", resolution=0.1)
    pairs.to_pandas().to_csv(path := tmp_path / "pairs.csv", index=False)
    printed = corral("cluster", path, "--algorithm", "repair", "--resolution", 0.1, "--events", "-").stdout
    assert clusterer.add_pairs(pairs) == [*map(json.loads, printed.splitlines())]
    assert list(clusterer.assignments().values()) == resolve(pairs)["cluster"].to_pylist()
    assert clusterer.add_pairs(pairs) == []


def test_a_bad_row_adds_nothing(clusterer):
    with pytest.raises(MessageError, match="pairs row 2"):
        clusterer.add_pairs([("x", "y", 0.9), ("x", "z", 9)])
    assert clusterer.cluster_of("x") is None


def test_repr(clusterer):
    assert repr(clusterer) == (
        "<Clusterer repair, threshold 0.5, resolution 0.1: 5 vertices in 2 clusters, cost 0.00>"
    )


def test_explain_is_the_commands(clusterer, tmp_path):
    clusterer.save(tmp_path)
    printed = json.loads(corral("explain", "c", "--state", tmp_path, "--json").stdout)
    assert clusterer.explain("c") == printed and printed["holding"]["count"] == 2
    assert clusterer.explain("nobody") is None


def test_verdicts(clusterer):
    assert changes(clusterer.different("a", "c")) == [("split", "c0.2", ["c"])]
    assert clusterer.different("a", "c") == []
    assert changes(clusterer.withdraw("a", "c")) == [("merge", "c0.0", [])]
    clusterer.same("a", "d"), clusterer.same("d", 7)
    assert clusterer.cluster_of("a") == clusterer.cluster_of("d")
    with pytest.raises(MessageError, match="'d'"):
        clusterer.different("a", "7")
    with pytest.raises(MessageError, match="use algorithm='greedy'"):
        Clusterer("dense").same("a", "b")


def test_one_per_source():
    clusterer = Clusterer("repair", one_per_source=["crm"])
    clusterer.add_pairs([("crm:1", "erp:1", 0.8), ("crm:2", "erp:1", 0.99), ("crm:1", "crm:2", 0.9)])
    assert sorted(clusterer.members(clusterer.cluster_of("erp:1"))) == ["crm:2", "erp:1"]


def test_retune(clusterer, tmp_path):
    clusterer.save(tmp_path)
    assert changes(clusterer.retune(threshold=0.8)) == [("split", "c0.2", ["c"])]
    assert clusterer.retune(threshold=0.8) == []
    assert Clusterer.load(tmp_path, threshold=0.8, retune=True).assignments() == clusterer.assignments()


def test_refresh(clusterer):
    assert clusterer.add_pairs(PAIRS[::-1], refresh=True) == []
    with pytest.raises(CorralError, match="lacks 2 of the 5"):
        clusterer.add_pairs(PAIRS[:3], refresh=True)
    events = clusterer.add_pairs(PAIRS[:3], ["d"], refresh=True)
    assert changes(events) == [("remove", "c0.1", ["e"])]


def test_adopt(clusterer):
    old = {"a": 41, "b": 41, "c": 42, "d": 43, "e": 43}
    with pytest.raises(SettingsError, match="adopt is for a new Clusterer"):
        clusterer.add_pairs(PAIRS, adopt=old)
    new = Clusterer("repair", resolution=0.1)
    new.different("d", "e")
    assert changes(new.add_pairs(PAIRS, adopt=old)) == [("split", "c0.3", ["e"]), ("merge", "41", [])]
