"""A verdicts file says what holds, so it can be applied again and again."""

import pytest

from tests.support.command import corral, read_lines, write_lines


@pytest.fixture
def run(tmp_path):
    """Apply files of verdicts, each written as `same a b; none b c`. Returns the events and the verdicts."""
    state, events = tmp_path / "state", tmp_path / "events.jsonl"
    corral("cluster", write_lines(tmp_path / "in.jsonl", [{"id": name} for name in "abcd"]), "--state", state)

    def apply(*files, flags=(), status=0):
        for number, rows in enumerate(files):
            lines = ["verdict,left,right", *(",".join(row.split()) for row in rows.split(";"))]
            (tmp_path / f"v{number}.csv").write_text("\n".join(lines))
            flags = [*flags, "--verdicts", tmp_path / f"v{number}.csv"]
        corral("cluster", "--state", state, "--events", events, *flags, status=status)
        held = corral("state", "export", state, "--verdicts").stdout.split()[1:]
        return read_lines(events) if events.exists() else [], [",".join(row.split(",")[:3]) for row in held]

    return apply


@pytest.mark.parametrize(
    ("rows", "in_force"),
    [
        ("same a b; different b a", ["a,b,different"]),
        ("same a b; same b c; none b c; different a c", ["a,b,same", "a,c,different"]),
        ("same a b; none a b", []),
    ],
)
def test_earlier_rows_are_never_applied_and_a_second_run_changes_nothing(run, rows, in_force):
    events, held = run(rows)
    assert held == in_force and all(event["type"] == "merge" for event in events)
    assert run(rows) == ([], in_force)


def test_several_files_count_as_one(run):
    assert run("same a b; same c d", "different d c")[1] == ["a,b,same", "c,d,different"]


def test_rows_may_contradict_saved_verdicts_that_the_file_replaces(run):
    run("same a b; same b c; same a c")
    assert run("different a b; different a c")[1] == ["a,b,different", "a,c,different", "b,c,same"]


def test_a_row_that_is_rejected_leaves_the_saved_verdict_on_its_pair(run, tmp_path):
    _, before = run("same a b; same b c; same a c")
    assert run("different a b", status=1)[1] == before
    assert run("different a b", flags=["--dead-letters", tmp_path / "dead.jsonl"]) == ([], before)
    assert "contradicts" in read_lines(tmp_path / "dead.jsonl")[0]["reason"]
