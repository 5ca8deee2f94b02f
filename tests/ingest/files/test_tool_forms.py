"""Files as tools write them: the clean file's result, or a refusal that names the cause and the flag."""

import bz2
import gzip
import io
import json
import lzma
import random
import zipfile

import msgpack
import obstore.store
import pyarrow as pa
import pyarrow.feather
import pytest
import zstandard

from corral.core.errors import CorralError, MessageError
from corral.core.messages import Pair, Verdict
from corral.core.settings import Limits
from corral.ingest.files import arrow_table, plain_text, stream, text_lines
from corral.ingest.frames.keywords import Options
from corral.ingest.frames.load import Load
from corral.ingest.options import ReadOptions
from corral.ingest.sources import open_source
from tests.support.command import corral
from tests.support.reading import parquet, read, refusal, save

PAIRS = [(11, 12, 0.25), (12, 13, 0.75), (13, 14, 0.5)]
MESSAGES = [("11", {}), ("12", {"11": 0.25}), ("13", {"12": 0.75}), ("14", {"13": 0.5})]
COLUMNS = dict(zip(("id1", "id2", "score"), zip(*PAIRS, strict=True), strict=True))
OBJECTS = [{"left": a, "right": b, "score": s} for a, b, s in PAIRS]


def table(header="id1,id2,score", row="{a},{b},{s}", end="", pairs=PAIRS):
    rows = [row.format(a=a, b=b, s=s, n=n) for n, (a, b, s) in enumerate(pairs)]
    return "\n".join([header] * bool(header) + rows + [end]).encode()


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def arrow(new):
    with new(file := io.BytesIO(), pa.table(COLUMNS).schema) as writer:
        writer.write_table(pa.table(COLUMNS), max_chunksize=2)
    return file.getvalue()


def feather():
    pyarrow.feather.write_feather(pa.table(COLUMNS), file := io.BytesIO())
    return file.getvalue()


def lines(documents):
    return "".join(json.dumps(document) + "\n" for document in documents)


PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstandard.compress}
RULE = "+-----+-----+-------+"
FORMS = {
    **{name: pack(table()[:9]) + pack(table()[9:]) for name, pack in PACKERS.items()},
    "zip": zipped(**{"__MACOSX/._a.csv": "\0\5", "README.txt": "Pairs", "a.csv": table()}),
    "zip of parts": zipped(p10=table(pairs=PAIRS[2:]), p9=gzip.compress(table(pairs=PAIRS[:2]))),
    "zipped parquet": zipped(a=parquet(**COLUMNS)),
    "arrow": arrow(pa.ipc.new_file),
    "arrow stream": arrow(pa.ipc.new_stream),
    "feather": feather(),
    "psql": table(" id1 | id2 | score\n-----+-----+-------", " {a} | {b} | {s}", "(3 rows)\n"),
    "mysql": table(
        f"{RULE}\n| id1 | id2 | score |\n{RULE}", "| {a} | {b} | {s} |", f"{RULE}\n3 rows in set (0.00 sec)"
    ),
    "markdown": table("| id1 | id2 | score |\n|:---|---:|---|", "| {a} | {b} | {s} |"),
    "fenced": table("```csv\nid1,id2,score", end="```"),
    "duckdb": table(
        "┌──┬──┐\n│ id1 │ id2 │ score │\n│ int32 │ int32 │ double │\n├──┼──┤", "│ {a} │ {b} │ {s} │", "└──┘"
    ),
    "hive": table("", "{a}\1{b}\1{s}"),
    "a column called match": table("query,match,score"),
    "pandas with its index": table(",0,1,2", "{n},{a},{b},{s}"),
    "sqlcmd": table("id1 id2 score\n--- --- -----", "{a} {b} {s}", "\n(3 rows affected)\n"),
    "spark's escapes": table("id1,id2,note,score", '{a},{b},"x \\"y\\", z",{s}'),
    "a backslash at a cell's end": table("id1,id2,note,score", '{a},{b},"C:\\",{s}'),
    "lone quotes in tsv": table("id1\tid2\tscore\tnote", '{a}\t{b}\t{s}\t"5 inch'),
    "quoted headers with their marks": b"".join(
        table('\ufeff"id1","id2","score"', pairs=[pair]) for pair in PAIRS
    ),
    "savetxt": table("", "{a:.18e} {b:.18e} {s:.18e}"),
    "six places": table("", "{a:f} {b:f} {s:f}"),
    "formulas": table(row='="{a}",="{b}",{s}'),
    **{names: table(names) for names in ("0,1,2", "V1,V2,V3", "_c0,_c1,_c2", ",,score", ",,0")},
    **{names: table(names) for names in ("id,id_right,score", "id,id.1,score", "ref,ref_2,p_match")},
    "r's write.csv": table('"","X1","X2","X3"', '"{n}",{a},{b},{s}'),
    "json lines": lines(OBJECTS),
    "json array": json.dumps(OBJECTS, indent=1),
    "msgpack": b"".join(map(msgpack.packb, OBJECTS)),
    "connect": lines({"schema": {}, "payload": pair} for pair in OBJECTS),
    "json with a field that comes and goes": lines([OBJECTS[0], OBJECTS[1] | {"by": "x"}, OBJECTS[2]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_gives_the_clean_messages(tmp_path, form):
    assert read(save(tmp_path / "pairs", FORMS[form])) == MESSAGES


@pytest.mark.parametrize("name", PACKERS)
def test_compressed_data_that_is_cut_short(tmp_path, name):
    assert f"the {name} data is damaged" in refusal(save(tmp_path / "pairs", PACKERS[name](table())[:-5]))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("From,To,score,To_2,score_2\na,b,1,c,1\n", "'To_2' may hold a further partner"),
        ("id,neighbor_id_1,neighbor_id_2\na,b,c\n", "'neighbor_id_2' may hold a further partner"),
        ("id,match_id,score\na,b;c,1\nb,a,1\n", "several partners in a cell"),
        ("id1,id2,name_similarity,p\n1,2,0.9,0.1\n", "could each be the score"),
        ("id1,id2,decision\n1,2,keep apart\n", "'decision' could be the score"),
        ("ref_l,ref_r,tax_id_l,tax_id_r\n1,2,X,X\n2,3,X,X\n", "the ids could be in"),
        ("id_l,id_r,shop_l,shop_r\n1,2,n,s\n2,1,n,s\n", "--left-source-column"),
        ("id1,id2\nann,anne\ncy,NULL\ndi,NULL\n", "line 3: is 'NULL' an id"),
        ("id1,id2,score\n1,2,1\n3,-1,0.9\n", "--missing-id -1"),
        ('id1,id2,note\na,b,"\nb,c,y\nc,d,"\n', "line 2: a quote is not closed until line 4"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 3 0.5\n", "--two-tables"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 0.5\n", "cut short"),
        (lines(OBJECTS[:1]) + '{"left": 1,\n', "line 2: message: truncated JSON"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, content, said):
    assert said in refusal(save(tmp_path / "pairs", content))


@pytest.mark.parametrize(
    "rows",
    ["id1,id2\n1,2\n3,NA\n4,\n", "id1,id2,score\n1,2,1\n3,,0.0\nNULL,4,NULL\n", "1 2 1\n3 -1 0\n4 -1 0\n"],
)
def test_a_row_with_no_partner_brings_its_record(tmp_path, rows):
    assert read(save(tmp_path / "pairs", rows)) == [("1", {}), ("2", {"1": 1}), ("3", {}), ("4", {})]


def arrivals_of(table):
    return Load(table, None, Options({}, Limits(), ReadOptions()), lambda count, share: None).arrivals


def test_missing_id_settles_it(tmp_path):
    path = save(tmp_path / "pairs", "id1,id2\ncy,NA\n")
    assert read(path, missing_id="NA") == [("cy", {})]
    assert read(path, missing_id="none") == [("cy", {}), ("NA", {"cy": 1})]


def test_doubtful_sources_and_tables(tmp_path, caplog):
    header = "system_l,system_r,id_l,id_r\n"
    assert read(save(tmp_path / "a", header + "crm,erp,1,1\n")) == [("crm:1", {}), ("erp:1", {"crm:1": 1})]
    assert not caplog.text.count("WARNING")
    assert read(save(tmp_path / "b", header + "crm,erp,1,2\n")) == [("1", {}), ("2", {"1": 1})]
    assert "--left-source-column" in caplog.text
    read(save(tmp_path / "c", "abt_id,buy_id,score\n1,2,1\n2,1,1\n"))
    assert "use --two-tables" in caplog.text


def test_matrix_market(tmp_path):
    banner = "%%MatrixMarket matrix coordinate"
    path = save(tmp_path / "a", f"{banner} real symmetric\n% note\n3 3 1\n3 1 7.5e-01\n")
    assert read(path) == [("3", {}), ("1", {"3": 0.75}), ("2", {})]
    path = save(tmp_path / "b", f"{banner} pattern general\n1 2 1\n1 1\n")
    assert read(path, two_tables=True) == [("left:1", {}), ("right:1", {"left:1": 1}), ("right:2", {})]


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "out").mkdir()
    for name, content in {"_SUCCESS": "", ".part-0.crc": "\0", "part-1.csv": ""}.items():
        save(folder / name, content)
    save(folder / "part-0.csv", table(pairs=PAIRS[:1]))
    save(folder / "part-2.parquet", parquet(**{name: cells[1:] for name, cells in COLUMNS.items()}))
    return folder


def test_a_folder_a_glob_and_several_files_are_one_table(folder):
    assert read(folder) == read(folder / "part-*") == MESSAGES
    whole = corral("cluster", "-", "--events", "-", input=table()).stdout
    assert corral("cluster", *sorted(folder.glob("part*")), "--events", "-").stdout == whole
    assert "part of INPUT" in corral("cluster", folder, "--clusters", folder / "c.csv", status=2).stderr
    save(folder / "part-3.csv", "id1,id2,score\n1,2,1\n1,2,x\n")
    assert refusal(folder).startswith(f"{folder / 'part-3.csv'} line 3: ")
    save(folder / "part-3.csv", "id1,id2\n1,2\n")
    assert "give files with the same columns" in refusal(folder)
    (folder / "_delta_log").mkdir()
    save(folder / "_delta_log" / "0.json", "{}")
    assert "deleted rows too" in refusal(folder)


@pytest.mark.slow
def test_a_bucket(bucket, folder):
    for file in folder.iterdir():
        obstore.store.from_url(bucket).put(f"out/{file.name}", file.read_bytes())
    assert read(f"{bucket}/out") == read(f"{bucket}/out/part-*") == MESSAGES
    assert read(f"{bucket}/out/part-0.csv") == MESSAGES[:2]
    assert "no file of data" in refusal(f"{bucket}/nothing")


def test_messages_may_follow_a_table_of_pairs(tmp_path):
    more = [{"verdict": "same", "left": 11, "right": 14}, {"op": "delete", "left": 11, "right": 12}]
    path = str(save(tmp_path / "pairs.jsonl", lines(OBJECTS + more)))
    rest = [Verdict("11", "14", "same"), Pair("11", "12", 0, "delete")]
    with open_source(path, Limits()) as source:
        arrivals, *others = source.in_bulk()
    assert (arrivals.ids, others) == (["11", "12", "13", "14"], rest)
    with open_source(path, Limits(), ReadOptions(input_format="jsonl")) as source:
        assert list(source) == [Pair(str(a), str(b), s) for a, b, s in PAIRS] + rest


def test_a_file_of_changes_is_the_table_that_they_leave(tmp_path):
    changes = [{"op": "c", "after": pair} for pair in OBJECTS]
    changes += [{"op": "u", "before": OBJECTS[1], "after": OBJECTS[1] | {"score": 1}}]
    changes += [{"op": "d", "before": {"left": 11, "right": right}} for right in (12, 99)]
    expected = [("11", {}), ("12", {"11": 0}), ("13", {"12": 1}), ("14", {"13": 0.5})]
    assert read(save(tmp_path / "changes.jsonl", lines(changes))) == expected


def test_a_table_in_memory():
    frame = pa.table(
        {"id1": ["a", "b", "c", "b"], "id2": ["b", "c", "a", "a"], "score": [0.1, 0.2, 0.3, 0.4]}
    )
    found = arrivals_of(frame)
    assert (found.ids, found.starts.tolist()) == (["a", "b", "c"], [0, 0, 1, 3])
    assert (found.earlier.tolist(), found.scores.tolist()) == ([0, 1, 0], [0.4, 0.2, 0.3])
    with pytest.raises(CorralError, match="pairs row 2: score 7 is not between"):
        arrivals_of(pa.table({"id1": [1, 2], "id2": [2, 3], "score": [1, 7]}))


def outcome(path):
    found = []
    try:
        with open_source(str(path), Limits(max_id_bytes=6)) as source:
            for item in source:
                found.append((source.line, source.raw, str(item) if isinstance(item, MessageError) else item))
    except CorralError as error:
        found.append(str(error))
    return found


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_arrow_s_parser_and_the_row_parser_agree(tmp_path, monkeypatch, delimiter):
    draw, real, used = random.Random(0), plain_text.plain_batch, []
    ids = [
        "",
        " a",
        '"b"',
        '"c""d"',
        '"e, f"',
        ' "g"',
        "é",
        "#h",
        "# i",
        "toolong",
        "id1",
        "\x01",
        "\udcff",
        "-1",
        '="j"',
    ]
    scores = [
        "",
        "1e-1",
        "0,5",
        "5%",
        " .5",
        "nan",
        "inf",
        "+1",
        "0x1",
        "1_0",
        "1\r",
        "1" + delimiter,
        '"1"',
        "1\n",
    ]

    def cell(odd, usual):
        return draw.choice(odd) if draw.random() < 0.03 else usual

    rows = [("id1", "id2", "score")] + [(f"v{n}", f"w{n}", "0.5") for n in range(200)]
    rows += [(cell(ids, f"v{n % 50}"), cell(ids, f"w{n % 70}"), cell(scores, f"0.{n}")) for n in range(1500)]
    text = "\ufeff" + "".join(delimiter.join(row) + "\n" for row in rows)
    path = save(tmp_path / "pairs", text.encode(errors="surrogateescape"))
    monkeypatch.setattr(stream, "CHUNK_BYTES", 100)
    monkeypatch.setattr(text_lines, "_BLOCK_BYTES", 100)
    monkeypatch.setattr(plain_text, "plain_batch", lambda *given: used.append(real(*given)) or used[-1])
    by_column = outcome(path)
    monkeypatch.setattr(plain_text, "plain_batch", lambda *given: None)
    assert by_column == outcome(path)
    assert len(by_column) > 400 and any(used) and not all(used)


def test_inspect_shows_a_table_and_messages(tmp_path):
    shown = corral("inspect", save(tmp_path / "a", gzip.compress(table())), "--first", 2).stdout
    for part in "2 pairs", "a text table, in gzip", "'12'  '13'  0.75", "0.7-0.8       1 #":
        assert part in shown
    assert "--left-column id1 --right-column id2 --score-column score" in shown
    changes = lines([{"op": "c", "after": OBJECTS[0]}, {"op": "t", "after": None}])
    shown = corral("inspect", "-", input=changes, status=1).stdout
    assert "Debezium, in JSON (1)" in shown and "line 2: op: a truncate" in shown
    assert "could be the score" in corral("inspect", "-", input="id1,id2,d\n1,2,3\n", status=1).stdout


@pytest.mark.parametrize("start", ["", "x" * 200])
def test_ids_are_numbered_by_first_appearance_even_where_their_hashes_agree(monkeypatch, start):
    draw = random.Random(0)
    left, right = ([f"{start}{draw.randrange(300) ** draw.randrange(9)}" for _ in range(500)] for _ in "lr")
    monkeypatch.setattr(arrow_table, "BATCH_ROWS", 7)
    found = arrivals_of(pa.table({"left": left, "right": right}))
    rows = list(zip(left, right, strict=True))
    assert found.ids == list(dict.fromkeys(vertex for row in rows for vertex in row))
    pairs = [frozenset((message.id, other)) for message in found.messages() for other in message.neighbors]
    assert len(pairs) == len({*pairs}) and {*pairs} == {frozenset(row) for row in rows if row[0] != row[1]}
