"""The command's files and flags, and who may ask the server."""

import csv
import io

import pyarrow.csv
import pyarrow.parquet
import pytest
from falcon import testing

from corral.core.errors import MessageError, SettingsError
from corral.core.messages import Verdict
from corral.core.settings import Limits
from corral.ingest.options import ReadOptions
from corral.machine.machine import Machine
from corral.review.app import application
from corral.review.catalogue import Catalogue
from corral.review.ledgers import FileLedger
from corral.review.session import Session
from corral.review.views import Views
from tests.support.command import corral, write_lines
from tests.support.reviewed import FORMULA, MARKUP, ODD, engine_of

VERDICT = {"left": "bob1", "right": "bob2", "verdict": "same"}


def client_of(tmp_path, token=None, lines=None):
    session = Session(Machine(engine_of(lines)), FileLedger(str(tmp_path / "v.csv"), Limits()))
    app = application(token, session, Views(session, Catalogue.of(session.engine, {})))
    return testing.TestClient(app, headers={"Host": "127.0.0.1:9466"})


def test_an_exported_table_is_safe_and_reads_back_as_verdicts(state, records, tmp_path):
    shown = corral("review", "--state", state, "--records", records, "--export", "-").stdout
    rows = list(csv.reader(io.StringIO(shown)))
    assert rows[0][:6] == ["left", "right", "score", "together", "why", "verdict"]
    assert [row[:4] for row in rows[1:]] == [
        [MARKUP, f"'{FORMULA}", "0.45", "false"],
        ["bob1", ODD, "0.9", "true"],
    ]
    assert rows[1][5:] == ["", "Ann Lee | Anne Lee", "Leeds | Leeds"]
    rows[1][5] = "same"
    with (filled := tmp_path / "filled.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    again = corral("review", "--state", state, "--verdicts", filled, "--export", "-", "--limit", 1).stdout
    assert [row[0] for row in csv.reader(io.StringIO(again))] == ["left", "bob1"]
    found = corral("cluster", "--state", state, "--verdicts", filled, "--clusters", "-", "--raw-ids").stdout
    clusters = dict(csv.reader(io.StringIO(found)))
    assert clusters[MARKUP] == clusters[FORMULA]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("v.csv", ""),
        ("v.tsv", ""),
        ("v.jsonl", ""),
        ("v.csv", "\ufeffnote;Verdict;left;right\r\nmine;same;x;y"),
        ("v.txt", '{"left": "x", "right": "y", "verdict": "same"}'),
    ],
)
def test_verdicts_are_added_in_the_form_that_the_file_has(name, text, tmp_path):
    (path := tmp_path / name).write_bytes(text.encode())
    ledger = FileLedger(str(path), Limits())
    given = [
        Verdict(one, "b", "different") for one in (FORMULA, f"'{FORMULA}", MARKUP, "#1", "007", "a,b;c", "é")
    ]
    for verdict in given:
        ledger.record([verdict])
    assert [said for _, said in ledger.recall()] == [Verdict("x", "y", "same")] * bool(text) + given
    assert path.read_bytes().startswith(text.encode())


def test_what_a_table_cannot_hold_is_refused(tmp_path):
    ledger = FileLedger(str(tmp_path / "v.csv"), Limits())
    for name in " padded", "two\nlines":
        with pytest.raises(MessageError, match="jsonl"):
            ledger.record([Verdict(name, "b", "same")])
    assert list(ledger.recall()) == []
    (tmp_path / "other.csv").write_text("id1,id2,match\n")
    with pytest.raises(SettingsError, match="names left, right and verdict"):
        FileLedger(str(tmp_path / "other.csv"), Limits())


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://127.0.0.1:9466"}, 200),
        ({"Origin": "http://127.0.0.1:8000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://elsewhere.example", "Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_only_the_page_may_post(headers, status, tmp_path):
    body, headers = (
        '{"left":"bob1","right":"bob2","verdict":"same"}',
        {"Content-Type": "application/json"} | headers,
    )
    assert client_of(tmp_path).post("/api/verdict", body=body, headers=headers).status_code == status
    assert ("bob1" in (tmp_path / "v.csv").read_text()) == (status == 200)


def test_with_a_token_only_the_empty_page_is_public(tmp_path):
    client = client_of(tmp_path, "sesame")
    assert [client.get(path).status_code for path in ("/", "/main.js", "/api/queue", "//api/queue")] == [
        200,
        200,
        401,
        401,
    ]
    assert client.post("/api/verdict", json=VERDICT).status_code == 401
    assert client.get("/api/queue", headers={"Authorization": "Bearer sesame"}).status_code == 200


@pytest.mark.parametrize(
    ("change", "status"),
    [({"right": "nobody"}, 404), ({"right": "bob1"}, 400), ({"verdict": "maybe"}, 400), ({"left": ""}, 404)],
)
def test_a_bad_verdict_is_not_written(change, status, tmp_path):
    assert client_of(tmp_path).post("/api/verdict", json=VERDICT | change).status_code == status
    assert (tmp_path / "v.csv").read_text() == "left,right,verdict\n"


@pytest.mark.parametrize("deleted", ["", "a", "ab"])
def test_every_view_copes_with_next_to_nothing(deleted, tmp_path):
    lines = [{"id": name, "neighbors": {}} for name in "ab"]
    client = client_of(
        tmp_path, lines=lines + [{"id": name, "neighbors": {}, "op": "delete"} for name in deleted]
    )
    assert client.get("/api/overview").json["summary"]["vertices"] == 2 - len(deleted)
    assert client.get("/api/queue").json["questions"] == []
    assert client.get("/api/cluster?id=b").status_code == (404 if "b" in deleted else 200)
    assert len(client.get("/api/search?q=b").json["records"]) == ("b" not in deleted)


def test_wrong_calls_say_what_to_do(state, records, tmp_path):
    def refused(*flags, status=2):
        return corral("review", "--state", state, *flags, status=status).stderr

    assert "CORRAL_LOOKUP_TOKEN" in refused("--http", "0.0.0.0:0")
    assert "not both" in refused("--verdicts", tmp_path / "v.csv", "--topic", "t")
    assert "give each its own file" in refused("--records", records, "--export", records)
    others = write_lines(tmp_path / "others.jsonl", [{"id": "x", "name": "X"}])
    assert "none of the state's ids" in refused("--records", others, status=1)


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_records_are_read_in_any_form_with_gaps_and_sources(form, tmp_path):
    rows = [
        {"source_dataset": "crm", "unique_id": 1, "name": "Zoë\nAnn", "age": 41},
        {"source_dataset": "erp", "unique_id": 1, "name": None, "age": 7},
        {"source_dataset": "erp", "unique_id": 9, "name": "no vertex", "age": None},
    ]
    path = tmp_path / f"records.{form}"
    if form == "jsonl":
        write_lines(path, rows)
    else:
        (pyarrow.csv.write_csv if form == "csv" else pyarrow.parquet.write_table)(
            pyarrow.Table.from_pylist(rows), path
        )
    engine = engine_of([{"id": name, "neighbors": {}} for name in ("erp:1", "crm:2", "crm:1")])
    catalogue = Catalogue.read(engine, str(path), Limits(), ReadOptions())
    assert catalogue.columns == ["name", "age"]
    assert [*map(catalogue.fields, range(3))] == [["", "7"], ["", ""], ["Zoë\nAnn", "41"]]
    assert [catalogue.search(words, 1) for words in ("41 ZOË", "crm", "vertex")] == [
        ([2], False),
        ([1], True),
        ([], False),
    ]
