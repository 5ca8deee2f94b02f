"""The same pairs, however they were saved, give the clean file's messages."""

import gzip
import math
from decimal import Decimal

import pytest

from tests.support.command import corral
from tests.support.reading import parquet, read, save, workbook

PAIRS = [
    ("José", "007", 0.973),
    ("007", "NA", 0.8),
    ("null", "1e5", 0.25),
    ("José", "NA", 1.0),
    ("7", "9007199254740993", 0.5),
    ("1e5", "7", 0.0625),
]
MESSAGES = [
    ("José", {}),
    ("007", {"José": 0.973}),
    ("NA", {"007": 0.8, "José": 1.0}),
    ("null", {}),
    ("1e5", {"null": 0.25}),
    ("7", {"1e5": 0.0625}),
    ("9007199254740993", {"7": 0.5}),
]
NAMES = ("id1", "id2", "score")


def table(header="id1,id2,score", row="{a},{b},{s}", pairs=PAIRS):
    rows = [
        row.format(a=a, b=b, s=s, n=n, comma=str(s).replace(".", ","), percent=f"{100 * s:.4g}")
        for n, (a, b, s) in enumerate(pairs)
    ]
    return "\n".join([header] * bool(header) + rows) + "\n"


CLEAN = table()
FORMS = {
    "clean": CLEAN,
    "tsv": table("id1\tid2\tscore", "{a}\t{b}\t{s}"),
    "pipes": table("id1|id2|score", "{a}|{b}|{s}"),
    "edge list": table("", "{a} {b} {s}"),
    "snap": table("# Undirected graph: 7 nodes\n# FromNodeId\tToNodeId\tWeight", "{a}\t{b}\t{s}")
    + "# the end\n",
    "networkx": table("", "{a} {b} {{'kind': 'x', 'weight': {s}}}").replace("'kind': 'x', 'weight': 1.0", ""),
    "konect": table("% sym weighted\n% 6 7 7", "{a} {b} {s}"),
    "aligned": table("  id1      id2   score", "{a:>8} {b:>18}\t {s}  # checked"),
    "edge list with decimal commas": table("", "{a} {b} {comma}"),
    "header in a comment": table("# score,source,target", "{s},{a},{b}"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
    "gzipped edge list": gzip.compress(table("", "{a} {b} {s}").encode()),
    "gzipped utf-16": gzip.compress(CLEAN.encode("utf-16")),
    "splink": table(
        "match_weight,match_probability,unique_id_l,unique_id_r,person_id_l,person_id_r,weight_l,weight_r",
        "-9.5,{s},{a},{b},p{n},q{n},80,75",
    ),
    "source, target, weight": table("Source,Target,Weight"),
    "capitals": table("UNIQUE_ID_L,UNIQUE_ID_R,MATCH_PROBABILITY"),
    "left and right": table("similarity,Right ID,Left ID", "{s},{b},{a}"),
    "camel case": table("record1Id,record2Id,matchScore"),
    "single letters": table("a,b,score"),
    "other names": table("customer,twin,confidence"),
    "recordlinkage": table("level_0,level_1,score"),
    "no header": table(""),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "byte-order mark and no header": table("").encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "cp1252 that starts like MessagePack": ("Übersicht der Paare\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "dos end of file": CLEAN + "\x1a",
    "semicolons and decimal commas": table("id1;id2;score", "{a};{b};{comma}"),
    "semicolons and no header": table("", "{a};{b};{comma}"),
    "quoted decimal commas": table(row='{a},{b},"{comma}"'),
    "excel's sep line": table("sep=^\nid1^id2^score", "{a}^{b}^{s}"),
    "percentages": table(row="{a},{b},{percent}%"),
    "percentages with a space": table(row="{a},{b},{percent}\xa0%"),
    "title": "Matches of 3 May\n\n" + CLEAN,
    "title with commas": "Matches, run 3, May\n" + CLEAN,
    "title with cells": "Matches,,\nExported:,3 May,\n,,\n" + CLEAN,
    "title with a comma, above semicolons": "Matches, May\n" + CLEAN.replace(",", ";"),
    "title above an edge list": "Pairs from a to b\n" + CLEAN.replace(",", " "),
    "title and no header": "Matches of May\n" + table(""),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n  \n,,\n"),
    "padded": table(" id1 , id2 ,score ", " {a}\xa0,\t{b} , {s} "),
    "quoted": table('"id1","id2","score"', '"{a}","{b}","{s}"'),
    "quoted and padded": table(row=' "{a}" , "{b}" , {s}'),
    "notes over two lines": table("id1,id2,score,note", '{a},{b},{s},"one, ""two""\nthree"'),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing tab and no header": table("", "{a}\t{b}\t{s}\t"),
    "index": table(",id1,id2,score", "{n},{a},{b},{s}"),
    "index saved twice": table(",Unnamed: 0,id1,id2,score", "{n},{n},{a},{b},{s}"),
    "index and other names": table(",customer,twin,score", "{n},{a},{b},{s}"),
    "index and no header": table("", "{n},{a},{b},{s}"),
    "r's row numbers": table('"id1" "id2" "score"', '"{n}" "{a}" "{b}" {s}'),
    "twice": table(pairs=PAIRS * 2),
    "both ways": table(row="{a},{b},{s}\n{b},{a},{s}"),
    "two files joined": CLEAN.encode("utf-8-sig") * 2,
    "parquet": lambda: parquet(**dict(zip(NAMES, zip(*PAIRS, strict=True), strict=True))),
    "excel": lambda: workbook(pairs=[NAMES, *PAIRS]),
    "excel with a title and a margin": lambda: workbook(
        notes=[["Read me"]], pairs=[["Matches"], [], *([None, *row] for row in [NAMES, *PAIRS])]
    ),
    "excel with no header": lambda: workbook(pairs=PAIRS),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_messages(tmp_path, form):
    content = FORMS[form]
    assert read(save(tmp_path / "pairs", content() if callable(content) else content)) == MESSAGES


@pytest.mark.parametrize("form", ["clean", "gzip", "utf-16", "snap", "parquet", "excel"])
def test_standard_input_gives_the_clean_clusters(tmp_path, form):
    content = FORMS[form]
    clean = corral("cluster", save(tmp_path / "pairs.csv", CLEAN), "--clusters", "-").stdout
    assert (
        corral("cluster", "-", "--clusters", "-", input=content() if callable(content) else content).stdout
        == clean
    )
    assert clean.splitlines()[:4] == ["id,cluster", "José,c0.0", "007,c0.0", "NA,c0.0"]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (table("p,q,r,s", "x,{a},{b},{s}"), {"left_column": "Q", "right_column": "r", "score_column": "s"}),
        (table("", "{s},x,{b},{a}"), {"left_column": "4", "right_column": "3", "score_column": "1"}),
        (table(row="{a},{b},{percent}"), {"score_scale": "percent"}),
        (table("", "{a}:{b}:{s}"), {"delimiter": ":"}),
        ("made,on,0.5\n" + CLEAN, {"header_line": 2}),
        (CLEAN.encode("cp850"), {"encoding": "cp850"}),
        (CLEAN.encode("utf-8-sig"), {"encoding": "cp850"}),
        (table("id1,id2,score,source_1,source_2", "{a},{b},{s},x,y"), {"left_source_column": "none"}),
    ],
)
def test_flags_settle_the_rest(tmp_path, content, flags):
    assert read(save(tmp_path / "pairs.csv", content), **flags) == MESSAGES


def test_match_weights_are_log_odds(tmp_path):
    path = save(
        tmp_path / "pairs.csv", f"id1,id2,match_weight\na,b,{math.log2(9)}\na,c,0\na,d,-inf\na,e,5000\n"
    )
    scores = [neighbors["a"] for _, neighbors in read(path, score_scale="match-weight")[1:]]
    assert scores == pytest.approx([0.9, 0.5, 0, 1])


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("a,b\nb,c\n", "a b c"),
        ("a,b\nc,d\n", "a b c d"),
        ("a,b\n", "a b"),
        ("a,b\n1,2\n", "1 2"),
        ("id1,id2\nid3,id4\n", "id1 id2 id3 id4"),
        ("id1,id2\nid1,id2\n10,20\n", "10 20"),
        ("Run of, 3 May\nid1,id2\n1,2\n", "1 2"),
        ("1,2\n2,3\n", "1 2 3"),
        ("0 1\n1 2\n", "0 1 2"),
        ("1 2\n3\t4\n5\t6\n", "1 2 3 4 5 6"),
        ("source,target\nann,bob\nsource,target\n", "ann bob"),
        ("ann,bob\nbob,cy\n", "ann bob cy"),
        ("id,duplicate_id\n1,2\n", "1 2"),
        ("#1,#2\n#2,%3\n", "#1 #2 %3"),
        ("[1],[2]\n", "[1] [2]"),
        ("{AB-1},{CD-2}\n", "{AB-1} {CD-2}"),
        ("id1,id2,name_1,name_2\n1,2,Ann,Anne\n", "1 2"),
        ("id1,id2\n7.0,8\n8.0,7\n9.0,007\n", "7 8 9 007"),
        ("id1,id2\n7,8.0\n8.0,7\n8,9\n", "7 8 9"),
        ("id1,id2\n7.0,8.0\n", "7 8"),
        ("id1,id2\n1.0,1.1\n2.0,1\n", "1.0 1.1 2.0 1"),
        ("id1,id2\n7,7.0\n7.0,x\n", "7 7.0 x"),
        ("id_l,id_r,source_dataset_l,source_dataset_r\n1,1.0,a,b\n1,2.0,b,a:b\n", "a:1 b:1 a%3Ab:2"),
    ],
)
def test_which_cells_are_ids(tmp_path, content, ids):
    messages = read(save(tmp_path / "pairs", content))
    assert [vertex for vertex, _ in messages] == ids.split()
    assert {score for _, neighbors in messages for score in neighbors.values()} == {1}


def test_ids_may_hold_spaces_and_delimiters(tmp_path):
    for content in '"Doe, J",rec 1\n', "Doe, J\trec 1\n", '"Doe, J" "rec 1"\n':
        assert read(save(tmp_path / "pairs", content)) == [("Doe, J", {}), ("rec 1", {"Doe, J": 1})]


def test_two_tables_keep_their_ids_apart(tmp_path, caplog):
    path = save(tmp_path / "pairs.csv", "ltable_id,rtable_id,label\n1,1,yes\n1,2,no\n")
    flags = {"score_column": "label"}
    assert read(path, two_tables=True, **flags) == [
        ("left:1", {}),
        ("right:1", {"left:1": 1}),
        ("right:2", {"left:1": 0}),
    ]
    assert read(path, **flags) == [("1", {}), ("2", {"1": 0})]
    assert "--two-tables" in caplog.text


def test_parquet_types(tmp_path):
    import pyarrow

    content = parquet(
        id1=[2**53 + 1, 7],
        id2=[7.0, 8.0],
        score=pyarrow.array([0.7, 0.1], pyarrow.float32()),
        tokens=[["a"], []],
        __index_level_0__=[5, 9],
    )
    expected = [("9007199254740993", {}), ("7", {"9007199254740993": 0.7}), ("8", {"7": 0.1})]
    assert (
        read(save(tmp_path / "a", content)) == read(save(tmp_path / "b", gzip.compress(content))) == expected
    )
    content = parquet(
        id1=pyarrow.array(["a"]).dictionary_encode(), id2=[Decimal("7.00")], score=[Decimal("0.25")]
    )
    assert read(save(tmp_path / "c", content)) == [("a", {}), ("7", {"a": 0.25})]


def test_excel_numbers_are_read_as_shown(tmp_path):
    def show_zeros(book):
        book["pairs"]["A2"].number_format, book["pairs"]["C2"].number_format = "000", "0%"

    content = workbook(show_zeros, pairs=[NAMES, (7, 7.0, 0.97)])
    assert read(save(tmp_path / "pairs.xlsx", content)) == [("007", {}), ("7", {"007": 0.97})]


def test_pace_names_isolated_vertices(tmp_path):
    content = "c a comment\np cep 5 2\n4 2\nc another\n2 1\n"
    expected = [("4", {}), ("2", {"4": 1}), ("1", {"2": 1}), ("3", {}), ("5", {})]
    for form in content, content.replace("\n", "\r\n").encode("utf-16"), gzip.compress(content.encode()):
        assert read(save(tmp_path / "graph", form)) == expected


@pytest.mark.parametrize(
    "content", ["", "\n \n", "\ufeff", "id1,id2,score\n", "# nothing\n", "[]", gzip.compress(b"")]
)
def test_an_empty_input_is_no_error(content):
    assert corral("cluster", "-", "--clusters", "-", input=content).stdout == "id,cluster\n"


def test_rows_beyond_the_sample_and_across_chunks(tmp_path):
    rows = [f"é{n},é{n + 1},0.{n}" for n in range(6000)]
    expected = [("é0", {})] + [(f"é{n + 1}", {f"é{n}": float(f"0.{n}")}) for n in range(6000)]
    for ending, encoding in ("\r\n", "utf-8"), ("\r", "cp1252"), ("\n", "utf-16"):
        assert read(save(tmp_path / "pairs", ending.join(rows).encode(encoding))) == expected


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (FORMS["splink"], "ids from 'unique_id_l' and 'unique_id_r'; scores from 'match_probability'"),
        ("1 2\n", "no header; ids from column 1 and column 2; every pair scores 1"),
        (FORMS["title"], "skipping the title from line 1 on, 'Matches of 3 May'"),
        (FORMS["cp1252"], "line 2 is not UTF-8, so the file is read as cp1252"),
        ("id1,id2\n7.0,8\n", "ids such as '7.0' are read as '7'"),
        ("id1,id2\n7,7.0\n7.0,x\n", "'7.0' and '7' are read as two ids"),
        ("id1,id2\n1.23457E+15,8\n", "line 2: the id '1.23457E+15' looks like a number that a spreadsheet"),
        ('id1,id2\n1001,"1,001"\n', "thousands separators"),
        ("id1,id2\nJosé,Jose\u0301\n", "look alike"),
        ("id_l,id_r,source_l,source_r\n1,2,crm,CRM\n", "'crm' and 'CRM' are read as two sources"),
        ("a,b,0.9\nb,a,0.2\n", "the pair of 'a' and 'b' with different scores"),
        ("x y\n#tag y\n", "line 2 starts with # or % and is skipped as a comment"),
    ],
)
def test_it_says_what_it_chose(content, said):
    assert said in corral("cluster", "-", input=content).stderr


def test_a_clean_file_gives_no_warning():
    for form in "clean", "snap", "both ways", "header in a comment":
        assert "warning" not in corral("cluster", "-", input=FORMS[form]).stderr


def test_the_later_score_counts(tmp_path):
    assert read(save(tmp_path / "pairs", "a,b,0.9\nb,a,0.2\n")) == [("a", {}), ("b", {"a": 0.2})]
