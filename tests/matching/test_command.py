"""`corral match`, as a user would run it."""

import json

import pytest

from corral.study.scores import quality
from tests.support import records
from tests.support.command import corral, read_lines, write_lines
from tests.support.records import read_csv, write_csv

PEOPLE = records.people()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "people.csv", PEOPLE)
    records.write_model(tmp_path / "model.toml")
    return tmp_path


def run(line, status=0):
    return corral(*line.split(), status=status)


def clusters(line):
    return {
        row["id"]: row["cluster"]
        for row in map(json.loads, run(f"{line} --clusters - --clusters-format jsonl").stdout.splitlines())
    }


def saved_bytes(folder):
    return b"".join(path.read_bytes() for path in (folder / "state").iterdir())


def test_a_table_becomes_clusters_and_merged_rows(folder):
    said = run("match people.csv --clusters c.csv --entities e.csv --pairs p.csv --save-model m.toml").stderr
    found = {row["id"]: row["cluster"] for row in read_csv(folder / "c.csv")}
    assert quality(found, records.truth()).pairwise.f1 > 0.97
    assert "given-name" in said and "--field NAME=KIND" in said and "corral review" in said
    assert not [person for person in PEOPLE if person["last_name"] in said]
    merged = read_csv(folder / "e.csv")
    assert list(merged[0]) == ["cluster", "size", *list(PEOPLE[0])[1:]]
    assert {row["cluster"] for row in merged} == set(found.values()) and sum(
        int(row["size"]) for row in merged
    ) == 300
    again = "cluster p.csv --vertices people.csv --algorithm repair --resolution 0.1"
    again += " --records people.csv --entities e2.csv"
    assert clusters(again) == found and read_csv(folder / "e2.csv") == merged
    assert clusters("match people.csv --model m.toml") == found


def test_ten_runs_and_a_json_file_give_the_events_of_one_run(folder):
    whole, parts = run("match people.csv --model model.toml --events -").stdout, ""
    for start in range(0, 300, 30):
        write_csv(folder / "part.csv", PEOPLE[start : start + 30])
        parts += run("match part.csv --model model.toml --state state --events -").stdout
    write_lines("people.jsonl", [{"id": p["id"], "record": records.fields_of(p)} for p in PEOPLE])
    assert whole == parts == run("match people.jsonl --model model.toml --events -").stdout
    assert not run("match people.csv --state state --events -").stdout


def test_corrections_and_deletes_leave_nothing(folder):
    old = {
        "id": "x",
        "first_name": "Zebedee",
        "last_name": "Quixotic",
        "phone": "907-555-7731",
        "note": "sesame",
    }
    write_lines("a.jsonl", [*PEOPLE, old, old | {"id": "gone-id"}])
    assert (
        run("match a.jsonl --model model.toml --state state").stderr.count("does not know the field 'note'")
        == 1
    )
    assert b"Quixotic" in saved_bytes(folder) and b"quixotic" in saved_bytes(folder)
    write_lines("b.jsonl", [PEOPLE[0] | {"id": "x"}, {"op": "delete", "id": "gone-id"}])
    found = clusters("match b.jsonl --state state")
    assert found["x"] == found["p0"] and "gone-id" not in found
    assert not [
        text
        for text in (b"quixotic", b"zebedee", b"7731", b"sesame", b"gone-id")
        if text in saved_bytes(folder).lower()
    ]


def test_debeziums_placeholder_keeps_the_stored_value(folder):
    def change(op, **row):
        return {"op": op, "before": None, "after": {"id": 7, "first_name": "Ann", **row}, "source": {}}

    changes = [
        change("c", address="12 Mill St", date_of_birth=5199),
        change("u", address="__debezium_unavailable_value", date_of_birth=5200),
    ]
    run(f"match {write_lines('changes.jsonl', changes)} --model model.toml --entities e.jsonl")
    (row,) = read_lines("e.jsonl")
    assert (row["address"], row["date_of_birth"]) == ("12 Mill St", "1984-03-28")


def test_a_new_model_needs_a_retune_and_keeps_ids(folder):
    before = clusters("match people.csv --model model.toml --state state")
    records.write_model(folder / "strict.toml", 25)
    assert "--retune" in run("match --state state --model strict.toml", 2).stderr
    kept = saved_bytes(folder)
    assert "split" in run("match --state state --model strict.toml --retune --dry-run").stdout
    assert saved_bytes(folder) == kept
    after, fresh = (
        clusters("match --state state --model strict.toml --retune --events e.jsonl"),
        clusters("match people.csv --model strict.toml"),
    )
    assert quality(after, fresh).pairwise.f1 > 0.98 and set(before.values()) < set(after.values())
    assert {event["cause"] for event in read_lines("e.jsonl")} == {""}
    assert not run("match --state state --model strict.toml --retune --events -").stdout
    assert clusters("match --state state --model model.toml --retune") == before
    run("state verify state")


def test_verdicts_teach_the_model(folder):
    write_csv(
        folder / "names.csv",
        [{name: p[name] for name in ("id", "first_name", "last_name", "postcode")} for p in PEOPLE],
    )
    run("match names.csv --state state --ignore postcode --save-model a.toml")
    run("review --state state --export q.csv --limit 20")
    questions = read_csv(folder / "q.csv")
    assert any(row["why"].startswith("teaches") for row in questions)
    write_csv(
        folder / "v.csv",
        [{"left": row["left"], "right": row["right"], "verdict": "different"} for row in questions],
    )
    run("match --state state --verdicts v.csv --relearn --save-model b.toml")
    from corral.matching.model import read_model

    before, after = read_model("a.toml"), read_model("b.toml")
    assert after.cutoff > before.cutoff and after.fields["postcode"].kind == "ignore"


def test_refresh_and_adopt(folder):
    write_csv(
        folder / "own.csv",
        [{"id": name, "cluster": f"k{person}"} for name, person in records.truth().items()],
    )
    first = clusters("match people.csv --model model.toml --state state --adopt own.csv")
    assert sum(first[name] == f"k{person}" for name, person in records.truth().items()) > 290
    write_csv(folder / "less.csv", PEOPLE[10:])
    assert clusters("match less.csv --state state --refresh").keys() == {p["id"] for p in PEOPLE[10:]}
    assert PEOPLE[0]["id"].encode() + b"\xc4" not in saved_bytes(folder)
    assert not run("match less.csv --state state --refresh --events -").stdout


def test_sources_and_preferred_values(folder):
    ann = {"id": "1", "first_name": "Ann", "last_name": "Lee", "phone": "413-555-0142", "size": "=1+1"}
    write_csv(folder / "crm.csv", [ann | {"email": "unknown"}])
    write_csv(folder / "shop.csv", [ann | {"first_name": "Anne", "email": "ann@example.org"}])
    line = "match shop.csv crm.csv --source-per-file --model model.toml --entities e.csv --state state"
    for rule, name in ("*=latest", "Ann"), ("first_name=longest", "Anne"), ("*=source:shop,crm", "Anne"):
        assert "=1+1" not in run(f"{line} --prefer {rule}").stderr
        (row,) = read_csv(folder / "e.csv")
        assert (row["first_name"], row["email"], row["size"], row["size_field"]) == (
            name,
            "ann@example.org",
            "2",
            "'=1+1",
        )
    assert "--source-column" in run("match crm.csv --state state", 1).stderr
    assert "first_name: 'Ann' and 'Anne'" in run("explain crm:1 --state state").stdout.replace(
        "given name", "first_name"
    )


@pytest.mark.parametrize(
    ("rows", "flags", "status", "words"),
    [
        ("id,name\n1,Ann\n1,Bob\n", "", 1, "line 3: the id '1' is also on bad.csv line 2"),
        ("name,town\nAnn,Ely\n", "--state state", 2, "the rows have no id"),
        ("id,name\n1,Ann\n,Bob\n", "", 1, "line 3"),
        ("id,name\n", "--save-model m.toml", 1, "no records"),
        ("id,name,town,paid\n1,Ann,Ely,3\nTotal,,,3\n", "", 1, "line 3: this looks like a row of totals"),
        ("id," + ",".join(f"f{n}" for n in range(300)) + "\n1" + ",x" * 300 + "\n", "", 1, "limit of 256"),
        ("id,name\n1,Ann\n", "--field name=colour", 2, "not a kind of field"),
        ("id,name\n1,Ann\n", "--ignore nome", 2, "there is no field 'nome'"),
        ("id,name\n1,Ann\n", "--prefer name=best", 2, "not a rule"),
        ("id,name\n1,Ann\n", "--model absent.toml", 2, "cannot read the model"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_is_named_and_nothing_is_written(folder, rows, flags, status, words):
    (folder / "bad.csv").write_text(rows)
    assert words in run(f"match bad.csv --clusters c.csv {flags}", status).stderr
    assert not (folder / "c.csv").exists() and not (folder / "state").exists()


def test_a_record_over_the_limit_is_a_dead_letter(folder):
    write_lines(
        "big.jsonl",
        [
            PEOPLE[0],
            {"id": "big", "first_name": "x" * (1 << 20)},
            {"id": "n", "neighbors": ["p0"]},
            PEOPLE[1],
        ],
    )
    assert list(clusters("match big.jsonl --model model.toml --dead-letters dead.jsonl")) == ["p0", "p1"]
    big, scored = read_lines("dead.jsonl")
    assert "over the limit" in big["reason"] and len(big["value"]) > 1 << 20 and scored["line"] == 3


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text.replace("version = 1", "version = 2"), "upgrade corral"),
        (lambda text: text[: text.rindex("\n[")], "not a usable model"),
        (lambda text: text.replace('kind = "phone"', 'kind = "fone"'), "must be one of"),
        (lambda text: text.replace("cutoff = ", "cutoff = nan #"), "cutoff"),
    ],
)
def test_a_damaged_model_is_refused(folder, damage, words):
    (folder / "model.toml").write_text(damage((folder / "model.toml").read_text()))
    assert words in run("match people.csv --model model.toml", 2).stderr


def test_pairs_and_records_do_not_share_a_state(folder):
    (folder / "pairs.csv").write_text("left,right,score\np0,p1,0.9\n")
    run("match people.csv --model model.toml --state state")
    assert "takes no pairs" in run("cluster pairs.csv --state state", 1).stderr
    run("cluster pairs.csv --state other --algorithm repair")
    assert "built from pairs" in run("match people.csv --state other", 2).stderr
