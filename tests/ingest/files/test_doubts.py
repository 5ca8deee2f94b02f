"""Tables that are read with a warning, and tables beside the pairs that do not fit them."""

import pyarrow as pa
import pytest

import corral
from corral.core.errors import CorralError
from corral.core.messages import Verdict
from corral.core.settings import Limits
from corral.ingest.adopted import read_adopted
from corral.ingest.verdicts import VerdictReader
from tests.support.reading import read, refusal, save

CHAIN = [("1", {}), ("2", {"1": 0.1}), ("3", {"2": 0.9})]


@pytest.mark.parametrize(
    ("columns", "first", "second", "said"),
    [
        ("tax_id_l,tax_id_r", "T1,T2", "T1,T2", "may be the ids' sources"),
        ("origin_l,origin_r", "UK,", ",FR", "left out of the ids"),
        ("system_l,system_r,file_l,file_r", "a,a,b,b", "a,a,b,b", "left out of the ids"),
        ("key,key2", "x,y", "y,z", "other columns could hold them"),
        ("same_zip", "1", "0", "'same_zip' could be the score"),
        ("label", "no", "yes", "'label' could be the score"),
    ],
)
def test_a_weak_doubt_is_a_warning(tmp_path, caplog, columns, first, second, said):
    content = f"id_l,id_r,cosine_score,{columns}\n1,2,0.1,{first}\n2,3,0.9,{second}\n"
    assert read(save(tmp_path / "pairs.csv", content)) == CHAIN
    assert said in caplog.text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id1,id2,score,p_match\n1,2,0.1,1\n2,3,0.9,1\n", CHAIN),
        ("match_weight,name_l,name_r,pid_l,pid_r,score\n1,a,b,1,2,0.1\n1,b,c,2,3,0.9\n", CHAIN),
        ("from,to,label\na,b,colleague\n", [("a", {}), ("b", {"a": 1})]),
        ("from,to\nZA,NA\n", [("ZA", {}), ("NA", {"ZA": 1})]),
        ("from,to\nann,None\n", [("ann", {}), ("None", {"ann": 1})]),
        ("from,to\n-2,-1\n", [("-2", {}), ("-1", {"-2": 1})]),
        ("from,to\nann,[deleted]\n", [("ann", {}), ("[deleted]", {"ann": 1})]),
        ("from,to,to2,decision\na,b,,\n", [("a", {}), ("b", {"a": 1})]),
        ("match_weight,sex_l,sex_r,pid_l,pid_r,score\n1,f,m,1,2,0.1\n1,m,f,2,3,0.9\n", CHAIN),
        ("id1,id2,cosine,conflict\n1,2,0.1,no\n2,3,0.9,no\n", CHAIN),
        ("run,match_1,match_2,score\nx,1,2,0.1\nx,2,3,0.9\n", CHAIN),
        ("id1,id2\n[a],[b]\n", [("[a]", {}), ("[b]", {"[a]": 1})]),
        ("id1,id2\n2999,3e3\n3000,2999\n", [("2999", {}), ("3000", {"2999": 1})]),
        ("id1,id2\n2f9,3e3\n", [("2f9", {}), ("3e3", {"2f9": 1})]),
    ],
)
def test_what_only_looks_odd_is_read(tmp_path, content, expected):
    assert read(save(tmp_path / "pairs.csv", content)) == expected


@pytest.mark.parametrize("row", ["1,[2]", "a,['b']", "1,{2}", '1,"(2,)"', "[1],2"])
def test_a_list_in_a_cell_is_no_id(tmp_path, row):
    assert "seems to hold a list" in refusal(save(tmp_path / "pairs.csv", f"source,target\n{row}\n"))


def test_a_filled_in_export_that_is_given_as_pairs_gets_a_warning(tmp_path, caplog):
    content = "left,right,score,together,why,verdict\n1,2,0.1,true,,different\n2,3,0.9,true,,\n"
    assert read(save(tmp_path / "questions.csv", content)) == CHAIN and "--verdicts" in caplog.text


def adopted(tmp_path, content, *known):
    return read_adopted(str(save(tmp_path / "old.csv", content)), Limits(), known=dict.fromkeys(known))


def test_adopting_needs_ids_in_common(tmp_path, caplog):
    for content in "", "id,cluster\n":
        with pytest.raises(CorralError, match="is empty"):
            adopted(tmp_path, content, "1")
    with pytest.raises(CorralError, match=r"0 of its 1 ids .* '1' where the input has 'crm:1'"):
        adopted(tmp_path, "id,cluster\n1,7\n", "crm:1")
    assert len(adopted(tmp_path, "id,cluster\n1,7\n2,7\n3,7\n", "1", "8", "9")) == 3
    assert "1 of its 3 ids" in caplog.text


def test_an_adopted_table_in_other_tools_words(tmp_path):
    assert adopted(tmp_path, "cluster,id,z\n7,1,crm\n", "crm:1") == {"crm:1": "7"}
    assert adopted(tmp_path, "id,cluster\n1,-1\n2,0\n", "1") == {"1": None, "2": "0"}


def test_deleted_and_undecided_verdicts(tmp_path):
    rows = ["a,b,positive,", "a,b,negative,2026-01-03", "c,d,negative,2026-01-03", "e,f,no_judgement,"]
    path = save(tmp_path / "verdicts.csv", "\n".join(["source,target,judgement,deleted_at", *rows]))
    verdicts = [verdict for _, verdict in VerdictReader(str(path), Limits())]
    assert verdicts == [Verdict("a", "b", "same"), Verdict("c", "d", "none")]


def test_verdicts_that_name_no_record_get_a_warning(tmp_path, caplog):
    pairs = pa.table({"left": ["1", "2"], "right": ["2", "3"]})
    corral.resolve(pairs, verdicts=pa.table({"left": ["1"], "right": ["9"], "verdict": ["same"]}))
    assert "ids in the verdicts" not in caplog.text
    corral.resolve(pairs, verdicts=pa.table({"left": ["crm:1"], "right": ["crm:2"], "verdict": ["no"]}))
    assert "2 of the 2 ids" in caplog.text and "verdicts row 1 has 'crm:1'" in caplog.text


def test_a_refresh_that_lost_most_of_its_pairs_is_refused(tmp_path):
    pairs = pa.table({"left": range(10), "right": range(10, 20)})
    everything = {"records": pa.table({"id": range(20)}), "state": tmp_path, "refresh": True}
    corral.resolve(pairs, state=tmp_path)
    with pytest.raises(CorralError, match=r"has 3 pairs where the saved state has 10 .* max_removed=0.7"):
        corral.resolve(pairs[:3], **everything)
    assert len(corral.resolve(pairs[:3], **everything, max_removed=0.7)["cluster"].unique()) == 17
