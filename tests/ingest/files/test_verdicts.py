"""Verdicts and cluster ids, as people and corral keep them."""

import io
import json

import pytest

from corral.core.errors import CorralError
from corral.core.messages import Verdict
from corral.core.settings import Limits
from corral.ingest.adopted import read_adopted
from corral.ingest.options import ReadOptions
from corral.ingest.verdicts import VerdictReader
from corral.outputs.cluster_files import cluster_writer, write_text_table
from tests.support.reading import parquet, save, workbook

VERDICTS = [Verdict("1", "2", "same"), Verdict("2", "3", "different")]
ODD_IDS = ["=1+1", "'=x", "-a", "-7", "@b", '="007"', "a,b", 'say "x"', "# c", "é", "'plain"]
TABLES = {
    "yes and no": "left,right,verdict\n1,2,YES\n2,3,no\n3,4,\n",
    "match": "id1;id2;label\n1;2;Match\n2;3;Non-Match\n3;4;unsure\n",
    "positive": "left_id,right_id,judgement\n1,2,positive\n2,3,NEGATIVE\n3,4,NA\n",
    "splink": "unique_id_l,unique_id_r,clerical_match_score\n1,2,1.0\n2,3,0.0\n3,4,0.5\n",
    "another name": "left,right,score,ok\n1,2,0.2,1\n2,3,1,0\n3,4,1\n",
    "no header": "1,2,same\n2,3,different\n3,4,unsure\n",
    "floats": "left,right,verdict\n1.0,2.0,1\n2.0,3.0,0\n3.0,4.0,?\n",
    "queue": "left,right,score,together,why,verdict\n1,2,0.4,no,x,same\n2,3,1,yes,y,no\n3,4,,no,z,\n",
    "messages": "".join(
        json.dumps({"left": n, "right": n + 1, "verdict": said}) + "\n"
        for n, said in enumerate(["same", "different", "unsure"], 1)
    ),
    "parquet": lambda: parquet(id_l=[1, 2, 3], id_r=[2, 3, 4], is_match=[True, False, None]),
    "excel": lambda: workbook(a=[("left", "right", "verdict"), (1, 2, "Same"), (2, 3, 0), (3, 4)]),
}


def verdicts(path, **flags):
    return [verdict for _, verdict in VerdictReader(str(path), Limits(), ReadOptions(**flags))]


@pytest.mark.parametrize("form", TABLES)
def test_verdicts_as_people_keep_them(tmp_path, form):
    path = save(tmp_path / "verdicts", TABLES[form]() if callable(TABLES[form]) else TABLES[form])
    reader = VerdictReader(str(path), Limits())
    places, found = zip(*reader, strict=True)
    assert (list(found), reader.skipped) == (VERDICTS, 1)
    assert places[1].split()[-1] == ("2" if form in ("no header", "messages", "parquet") else "3")


def test_verdicts_have_sources_as_pairs_do(tmp_path):
    path = save(
        tmp_path / "a", "source_dataset_l,unique_id_l,source_dataset_r,unique_id_r,label\ncrm,1,erp,1,y\n"
    )
    assert verdicts(path) == [Verdict("crm:1", "erp:1", "same")]
    path = save(tmp_path / "b", "left,right,verdict\n1,1,same\nright:2,left:1,none\n")
    assert verdicts(path, two_tables=True, left_column="p", right_column="q") == [
        Verdict("left:1", "right:1", "same"),
        Verdict("right:2", "left:1", "none"),
    ]


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("left,right,verdict\n1,2,smae\n", "line 2: 'verdict': 'smae' is no verdict"),
        ("left,right,score,together\n1,2,1,yes\n", "name that column 'verdict'"),
        ("left,right,verdict\n1,,same\n", "line 2: 'right': the id is empty"),
        ('{"left": 1, "right": 2}\n', "line 1: verdict: missing"),
    ],
)
def test_a_verdict_is_never_guessed_or_lost(tmp_path, content, error):
    with pytest.raises(CorralError, match=error):
        verdicts(save(tmp_path / "verdicts", content))


def test_written_verdicts_are_safe_in_a_spreadsheet_and_read_back(tmp_path):
    rows = [(vertex, "x", "=why", "same") for vertex in ODD_IDS]
    write_text_table(file := io.BytesIO(), ("left", "right", "why", "verdict"), rows)
    assert b"\n'=1+1,x,'=why,same\n" in file.getvalue()
    assert verdicts(save(tmp_path / "v.csv", file.getvalue())) == [Verdict(v, "x", "same") for v in ODD_IDS]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "jsonl", "json", "parquet"])
def test_corral_s_own_clusters_are_adopted_as_they_were(tmp_path, suffix):
    path, clusters = tmp_path / f"clusters.{suffix}", dict(zip(ODD_IDS, reversed(ODD_IDS), strict=True))
    with path.open("wb") as file:
        cluster_writer(path.name, None, False)(file, clusters.items())
    assert list(read_adopted(str(path), Limits()).items()) == list(clusters.items())


def test_a_user_s_clusters(tmp_path):
    path = save(
        tmp_path / "a", "cluster_id,source_dataset,unique_id,name\n7.0,crm,1,x\n,erp,1,y\nNA,erp,2,z\n"
    )
    assert read_adopted(str(path), Limits()) == {"crm:1": "7", "erp:1": None, "erp:2": None}
    with pytest.raises(CorralError, match="line 3: 'a' is in the cluster 'y', but further up in 'x'"):
        read_adopted(str(save(tmp_path / "b", "id,cluster\na,x\na,y\n")), Limits())
