"""A file that is ambiguous or wrong is refused, with the line, the cause and the flag that settles it."""

import gzip
import json
import sys
from datetime import date
from importlib import metadata
from pathlib import Path
from unittest import mock

import pytest

from corral.core.extras import install_command
from tests.support.command import corral, read_lines
from tests.support.reading import parquet, read, refusal, save, workbook

HEADER = "id1,id2,score\n"
NAMES = ("id1", "id2", "score")


@pytest.mark.parametrize(
    ("content", "place", "cause", "flag"),
    [
        (HEADER + "a,b,1\n\na,c,87\n", "line 4", "score 87 is not between 0 and 1", "--score-scale percent"),
        ("id1,id2,match_weight\na,b,-7.3\n", "line 2", "match weights", "--score-scale"),
        ("id1,id2,match_weight\na,b,0.3\n", "line 1", "log odds", "--score-scale"),
        ("0,1\nann,bob\n", "line 1", "the names of the columns, or a pair", "--header-line 1"),
        ("id1,id2,status\n1,2,rejected\n", "line 1", "'status' could be the score", "--score-column"),
        ("id1,id2,score_threshold,p\n1,2,0.5,0.1\n", "line 1", "could each be", "--score-column"),
        (HEADER + "a,b,120%\n", "line 2", "between 0 and 100", "--score-column"),
        (
            "id1,id2,score,similarity\na,b,1,0\n",
            "line 1",
            "'score', 'similarity' could each be",
            "--score-column",
        ),
        ("id1,id2,name_score,city_score\na,b,1,0\n", "line 1", "could each be", "--score-column"),
        ("id1,id2,distance\na,b,0.1\n", "line 1", "'distance' could be the score", "--score-column"),
        ("id1,id2,cosine_distance\na,b,0.1\n", "line 1", "could be the score", "--score-column"),
        ("id1,id2,is_match\na,b,False\n", "line 1", "'is_match' could be the score", "--score-column"),
        (HEADER + "a,b,\n", "line 2", "the score is empty", "--score-column"),
        (HEADER + "a,b,NaN\n", "line 2", "'NaN' is not a number", "--score-column"),
        (HEADER + "a,b,0_1\n", "line 2", "not a number", "--score-column"),
        (HEADER + "a,b,1\nb,c,-\nc,d,1\n", "line 3", "not a number", "--score-column"),
        (HEADER + " ,b,1\n", "line 2", "'id1': the id is empty", "--left-column"),
        (HEADER + "a,,1\n", "line 2", "'id2': the id is empty", "--right-column"),
        ("id_l,id_r,source_l,source_r\n1,2,a,\n", "line 2", "the source is empty", "--right-source-column"),
        (HEADER + "a,b,0,97\n", "line 2", "4 cells where the header has 3", "--delimiter"),
        (HEADER + "a,b\n", "line 2", "a cell is missing", "--delimiter"),
        ("1 2\n3 4\n5 6 0.1\n", "line 3", "3 cells where the first rows have 2", "--delimiter"),
        ("source,target,id1,id2\na,b,c,d\n", "line 1", "the ids could be in", "--left-column"),
        ("id1,id2,id2\n10,20,30\n", "line 1", "the ids could be in", "--left-column"),
        ("p,q,r,score\na,b,c,1\n", "line 1", "not clear which of 'p', 'q', 'r'", "--left-column"),
        ("id,cluster\n1,2\n", "line 1", "the names of the columns, or a pair", "--header-line"),
        ("id2,score\nann,0.9\n", "line 1", "not clear which", "--left-column"),
        ("ann,0.9\nbob,0.8\n", "line 1", "column 2 looks like scores", "--left-column"),
        ("a,b,0,97\nb,c,0,5\n", "line 1", "not clear which", "--left-column"),
        ("customer,twin\n1,2\n", "line 1", "the names of the columns, or a pair", "--header-line 1"),
        ("a,b,0.5\n" + HEADER + "b,c,1\n", "line 2", "has rows above it", "--header-line 2"),
        ("a;1,b\nc;2,d\n", "line 1", "';' or ','", "--delimiter"),
        ("a:b\nb:c\n", "line 1", "one column", "--delimiter"),
        (
            HEADER.encode() + "é,b,1\n".encode() + b"\xe9,c,1\n",
            "line 3",
            "like cp1252, but line 2",
            "--encoding",
        ),
        (HEADER.encode() + b"\x81,c,1\n", "line 2", "neither UTF-8 nor cp1252", "--encoding"),
        ((HEADER + "a,b,1\n").encode("utf-16")[:-1], "line 2", "not valid utf-16", "--encoding"),
        (HEADER + '"a\nb",c,1\n', "line 2", "a line break", "stray quote"),
        ('id1,id2,note\na,b,"x\nb,c,y\nc,d,"z"\n', "line 2", "a quote is not closed", '""'),
        ('id1,id2,note\na,b,"x\nb,c,y\n', "line 2", "a quote is not closed", '""'),
        ("id1,id2\n1,9007199254740992.0\n", "line 2", "has lost digits", "integers or text"),
        ("p cep 3 2\n1 2\n", "line 1", "names 2 edges, but the file has 1", "cut short"),
        ("p cep 3 1\n1 4\n", "line 2", "not an edge", "from 1 to 3"),
        (lambda: parquet(id1=["a", None], id2=["b", "c"]), "row 2", "the id is empty", "--left-column"),
        (
            lambda: parquet(id1=[1], id2=[2], score=[float("nan")]),
            "row 1",
            "score is empty",
            "--score-column",
        ),
        (lambda: parquet(id1=[1], id2=[2.0**60]), "row 1", "rounded number", "--right-column"),
        (lambda: workbook(a=[NAMES, (date(2024, 3, 1), "b", 1)]), "row 2", "stored as a date", "as text"),
        (lambda: workbook(a=[NAMES, (10**16, "b", 1)]), "row 2", "rounded number", "as text"),
        (lambda: workbook(a=[NAMES, ("#N/A", "b", 1)]), "row 2", "an error", "as text"),
        (lambda: workbook(a=[NAMES, ("a", "b")]), "row 2", "the score is empty", "--score-column"),
    ],
)
def test_the_error_names_line_cause_and_remedy(tmp_path, content, place, cause, flag):
    path = save(tmp_path / "pairs", content() if callable(content) else content)
    error = refusal(path)
    assert error.startswith(f"{path} {place}: ")
    assert cause in error
    assert flag in error


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(HEADER.encode() * 9)[:-9], "gzip data is damaged or cut short"),
        (b"\x28\xb5\x2f\xfd\x00", "zstd data is damaged or cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as .xlsx"),
        (b"Obj\x01\x04", "Avro"),
        (bytes(range(64)), "neither text nor"),
        (lambda: parquet(id1=[1], id2=[2])[:-20], "Parquet file is damaged or cut short"),
        (lambda: workbook(a=[NAMES])[:-200], "workbook is damaged or cut short"),
        (lambda: workbook(may=[NAMES], june=[NAMES]), "of 'may', 'june'; choose INPUT's with --sheet"),
    ],
)
def test_a_file_that_cannot_be_read_at_all(tmp_path, content, cause):
    assert cause in refusal(save(tmp_path / "pairs", content() if callable(content) else content))


def test_the_sheet_can_be_named(tmp_path):
    path = save(tmp_path / "pairs.xlsx", workbook(may=[NAMES, ("a", "b", 1)], june=[NAMES, ("c", "d", 1)]))
    assert read(path, sheet="June") == [("c", {}), ("d", {"c": 1})]
    assert "the sheets are 'may', 'june'" in refusal(path, sheet="july")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--score-column", "p"], "no such column among 'id1', 'id2', 'score'"),
        (["--left-column", "id1"], "give both --left-column and --right-column"),
        (["--left-column", "1", "--right-column", "id1"], "chosen twice"),
        (["--header-line", "9"], "blank or not among the first"),
        (["--encoding", "base64"], "is not known"),
        (["--delimiter", "::"], "one character"),
        (["--vertices", "-"], "cannot both be standard input"),
        (["--vertices", "no-such-file"], "cannot read no-such-file"),
    ],
)
def test_a_wrong_flag_is_a_wrong_call(flags, cause):
    assert cause in corral("cluster", "-", *flags, input=HEADER + "a,b,1\n", status=2).stderr


def test_bad_rows_can_be_set_aside(tmp_path):
    content, letters = HEADER + "a,b,1\nx,y,7\n,z,1\nb,c,1\n", tmp_path / "dead.jsonl"
    result = corral("cluster", "-", "--dead-letters", letters, "--clusters", "-", input=content)
    assert [row.split(",")[0] for row in result.stdout.split()] == ["id", "a", "b", "c"]
    assert [(letter["line"], letter["value"]) for letter in read_lines(letters)] == [
        (3, "x,y,7"),
        (4, ",z,1"),
    ]


def test_a_column_on_another_scale_cannot_be_set_aside(tmp_path):
    content = HEADER + "a,b,1\nb,c,87\nc,d,93\nd,e,99\n"
    result = corral("cluster", "-", "--dead-letters", tmp_path / "dead", input=content, status=1)
    assert "line 3: score 87" in result.stderr
    assert "3 such rows are too many" in result.stderr


def test_without_an_extra_the_hint_names_where_corral_came_from(monkeypatch):
    content = workbook(a=[NAMES])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    hint = corral("cluster", "-", input=content, status=2).stderr
    assert f"'{Path(__file__).parents[3]}[excel]'" in hint


@pytest.mark.parametrize(
    ("origin", "command"),
    [
        (
            {
                "url": "https://me:secret@example.org/corral.git",
                "vcs_info": {"vcs": "git", "commit_id": "abc"},
            },
            "pip install 'corral[excel] @ git+https://example.org/corral.git@abc'",
        ),
        ({"url": "file:///gone/corral.whl"}, "pip install 'openpyxl>=3.1'"),
    ],
)
def test_the_hint_for_other_installs(monkeypatch, origin, command):
    installed = mock.Mock(requires=metadata.requires("corral"), read_text=lambda name: json.dumps(origin))
    monkeypatch.setattr(metadata, "distribution", lambda name: installed)
    assert install_command("excel") == command
