"""The files that the page reads and writes: exports, verdicts and records."""

import csv
import gzip
import io
import json
import shutil
import subprocess

import openpyxl
import pyarrow.csv
import pyarrow.parquet
import pytest

from corral import Clusterer
from corral.core.errors import SettingsError
from corral.core.messages import Verdict
from corral.core.settings import Limits
from corral.ingest.options import ReadOptions
from corral.ingest.verdicts import VerdictReader
from corral.machine.machine import Machine
from corral.review.desk import Desk
from corral.review.file_ledger import FileLedger
from corral.review.record_files import read_catalogue
from corral.review.session import Session
from corral.review.verdict_file import VerdictFile
from corral.storage.store import FolderStore
from tests.support import reviewed
from tests.support.command import corral, write_lines
from tests.support.reviewed import FORMULA, MARKUP, ODD, desk_of, engine_of
from tests.support.servers import missing
from tests.support.waiting import eventually

AWKWARD = [
    "007",
    "1e5",
    "12345678901234567890",
    "3-4",
    FORMULA,
    "Zoë",
    " padded",
    "two\nlines",
    "_x0041_",
    "[1]",
]


def on_disk(path):
    return [said for _, said in VerdictReader(str(path), Limits())]


@pytest.fixture
def awkward_state(tmp_path):
    """Each two ids nearly match."""
    lines = [
        {"id": name, "neighbors": {AWKWARD[at - 1]: 0.45} if at % 2 else {}}
        for at, name in enumerate(AWKWARD)
    ]
    corral(
        "cluster", write_lines(tmp_path / "in.jsonl", lines), *reviewed.FLAGS, "--state", tmp_path / "state"
    )
    return tmp_path / "state"


def answer_all(path, said="same"):
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        for row in range(2, book.active.max_row + 1):
            book.active.cell(row, 6, said)
        book.save(path)
        return
    with path.open(newline="", encoding="utf-8-sig") as file:
        names, *rows = csv.reader(file)
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file).writerows([names, *([*row[:5], said, *row[6:]] for row in rows)])


def test_an_exported_table_is_safe_and_its_answers_bind_whole_clusters(state, records, tmp_path):
    corral("review", "--state", state, "--records", records, "--export", path := tmp_path / "queue.csv")
    assert path.read_bytes().startswith(b"\xef\xbb\xbfleft,right,score,together,why,verdict,")
    rows = list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))
    assert [[*row.values()][:4] for row in rows] == [
        [MARKUP, f"'{FORMULA}", "0.45", "false"],
        ["bob1", ODD, "0.9", "true"],
    ]
    assert rows[0]["town (left | right)"] == "Leeds | Leeds"
    answer_all(path)
    assert on_disk(path)[0].sides == (tuple(reviewed.ANNS), tuple(reviewed.ANNES))
    assert corral("review", "--state", state, "--verdicts", path, "--export", "-").stdout.count("\n") == 1


@pytest.mark.parametrize("name", ["queue.csv", "queue.xlsx"])
def test_an_export_keeps_any_id_and_never_overwrites_answers(awkward_state, name, tmp_path):
    command = "review", "--state", awkward_state, "--export", (path := tmp_path / name)
    corral(*command)
    corral(*command)
    answer_all(path, "unsure")
    assert "has answers in it" in corral(*command, status=2).stderr
    answer_all(path)
    assert "has answers in it" in corral(*command, status=2).stderr
    assert sorted(name for said in on_disk(path) for name in (said.left, said.right)) == sorted(AWKWARD)


def test_a_long_side_takes_several_cells(tmp_path, monkeypatch):
    monkeypatch.setattr("corral.review.export._CELL_CHARACTERS", 50)
    stream = write_lines(tmp_path / "in.jsonl", reviewed.two_cliques())
    corral("cluster", stream, *reviewed.FLAGS, "--state", tmp_path / "state")
    corral("review", "--state", tmp_path / "state", "--export", path := tmp_path / "queue.csv")
    answer_all(path)
    assert "left_group_3" in path.read_text() and [*map(len, on_disk(path)[0].sides)] == [30, 12]


@pytest.mark.browser
@pytest.mark.parametrize(
    ("name", "saved_as"),
    [
        ("queue.xlsx", "xlsx"),
        ("queue.csv", "xlsx"),
        ("queue.xlsx", "csv:Text - txt - csv (StarCalc):44,34,76"),
    ],
)
def test_a_round_trip_through_libreoffice(awkward_state, name, saved_as, tmp_path):
    if not shutil.which("soffice"):
        missing("NO LibreOffice, SO THE ROUND TRIP WAS NOT TESTED: `make test-browser` installs it")
    records = write_lines(tmp_path / "records.jsonl", [{"id": "007", "name": "Zoë Ørsted"}])
    corral("review", "--state", awkward_state, "--records", records, "--export", path := tmp_path / name)
    answer_all(path)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", saved_as, "--outdir", tmp_path / "out", path]
    subprocess.run(command + ["--infilter=CSV:44,34,76"] * name.endswith("csv"), check=True, timeout=120)
    (saved,) = (tmp_path / "out").iterdir()
    assert sorted(name for said in on_disk(saved) for name in (said.left, said.right)) == sorted(AWKWARD)
    cells = (
        saved.read_text() if saved.suffix == ".csv" else str([*openpyxl.load_workbook(saved).active.values])
    )
    assert "Zoë Ørsted" in cells


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("v.csv", ""),
        ("v.tsv", ""),
        ("v.jsonl", ""),
        ("v.csv", "\ufeffmine;Verdict;left;right\r\nmine;same;x;y"),
        ("v.txt", '{"left": "x", "right": "y", "verdict": "same"}'),
    ],
)
def test_verdicts_are_added_in_the_form_that_the_file_has(name, text, tmp_path):
    (path := tmp_path / name).write_bytes(text.encode())
    file, odd = VerdictFile(str(path)), [*AWKWARD, f"'{FORMULA}", MARKUP, "#1", "a,b;c", "7.0"]
    given = [Verdict(one, "b", "different", f"v{at}", "Zoë", FORMULA, "now") for at, one in enumerate(odd)]
    for verdict in (
        given := [*given, Verdict(tuple(odd), ("c", "d"), "same"), Verdict("", "", "none", "v1")]
    ):
        file.append([verdict])
    assert on_disk(path) == [Verdict("x", "y", "same")] * bool(text) + given
    assert text.rpartition("\n")[2] in path.read_text()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("v.csv", b"id1,id2,match\nbob1,bob2,no\n"),
        ("v.csv", "left,right,verdict,town\nbob1,bob2,no,Köln\n".encode("cp1252")),
        ("v.csv.gz", gzip.compress(b"left,right,verdict\nbob1,bob2,no\n")),
        ("v.json", b'[{"left": "bob1", "right": "bob2", "verdict": "different"}]'),
    ],
)
def test_a_file_that_cannot_be_added_to_gets_another_beside_it(name, content, tmp_path):
    (tmp_path / name).write_bytes(content)
    desk = desk_of(tmp_path, name=name)
    desk.judge(desk.offer_merge(MARKUP, FORMULA).id, "same", "ana")
    assert (tmp_path / name).read_bytes() == content and len(on_disk(tmp_path / f"{name}.review.csv")) == 1
    assert desk_of(tmp_path, name=name).session.engine.rules.verdicts.count == 2


def test_undo_puts_records_back_after_the_state_has_taken_the_verdict(tmp_path):
    state, verdicts = tmp_path / "state", tmp_path / "v.csv"
    corral("cluster", write_lines(tmp_path / "in.jsonl", reviewed.messages()), "--state", state)
    desk = Desk(ledger := FileLedger(Session(), FolderStore(state), [str(verdicts)]))
    desk.judge(desk.offer_merge(MARKUP, FORMULA).id, "same", "ana")
    assert ledger.status()["command"] == f"corral cluster --state {state} --verdicts {verdicts}"
    corral(*ledger.status()["command"].split()[1:])
    ledger.start()
    eventually(lambda: ledger.status()["command"] is None)
    ledger.close()
    with ledger.up_to_date():
        assert desk.undo("1", "ana").moved[0]["count"] == 2
    corral("cluster", "--state", state, "--verdicts", verdicts)
    assert Clusterer.load(state).cluster_of(MARKUP) != Clusterer.load(state).cluster_of(FORMULA)


def test_exported_verdicts_keep_their_lists_and_details(state, tmp_path):
    said = {"verdict": "same", "left": ["ann2", "ann3"], "right": "anne2", "verdict_id": "v1", "by": "ana"}
    corral("cluster", write_lines(tmp_path / "said.jsonl", [said]), "--state", state)
    for name in "out.csv", "out.tsv", "out.jsonl":
        corral("state", "export", state, "--verdicts", tmp_path / name)
        assert on_disk(tmp_path / name) == [Verdict(("ann2", "ann3"), "anne2", "same", "v1", "ana")]
    assert json.loads((tmp_path / "out.jsonl").read_text()) == said


def session_with(names, *given):
    engine = engine_of([{"id": name, "neighbors": {}} for name in names])
    return Session(
        Machine(engine), lambda _: read_catalogue(engine, [*map(str, given)], Limits(), ReadOptions())
    )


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
        write = pyarrow.csv.write_csv if form == "csv" else pyarrow.parquet.write_table
        write(pyarrow.Table.from_pylist(rows), path)
    session = session_with(names := ["erp:1", "crm:2", "crm:1"], path)
    assert session.catalogue.columns == ["name", "age"]
    assert session.catalogue.rows(names) == [["", "7"], ["", ""], ["Zoë\nAnn", "41"]]
    found = [session.search.find(words, 1) for words in ("41 ZOE", "crm", "vertex")]
    assert found == [([2], False), ([1], True), ([], False)]


def test_each_source_may_have_a_file_of_its_own(tmp_path, caplog):
    (crm := tmp_path / "crm.csv").write_text("id,name\n1,Old\n1,Ann\n")
    (other := tmp_path / "export.csv").write_text("customer_id,town\n1,Leeds\n")
    catalogue = session_with(names := ["crm:1", "erp:1"], crm, f"erp={other}").catalogue
    assert catalogue.rows(names) == [["Ann", ""], ["", "Leeds"]]
    assert "ids from 'customer_id', after the source 'erp'" in catalogue.origins[1]
    assert "repeat an id, such as 'crm:1'" in caplog.text
    with pytest.raises(SettingsError, match="say which"):
        session_with(names, other)
