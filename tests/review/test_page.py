"""The page in Chromium, as a user goes through it."""

import os
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from corral.core.settings import Limits
from corral.ingest.verdicts import VerdictReader
from tests.support import reviewed
from tests.support.browser import asked, confirm, press, served, settle, shows, visit
from tests.support.command import corral, write_lines
from tests.support.reviewed import FORMULA, MARKUP, ODD, SCRIPT

pytestmark = pytest.mark.browser


def tab_to(page, label):
    name = "document.activeElement.ariaLabel ?? document.activeElement.textContent"
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate(name) == label:
            return
    raise AssertionError(f"the keyboard cannot reach {label}")


def on_disk(path):
    return [(said.verdict, said.by, *said.sides) for _, said in VerdictReader(str(path), Limits())]


def test_search_take_out_answer_undo_and_reload_by_keyboard_alone(people, state, records, tmp_path):
    verdicts, saved = tmp_path / "verdicts.csv", {file: file.read_bytes() for file in state.iterdir()}
    command, page = ("review", "--state", state, "--records", records, "--verdicts", verdicts), people(None)
    with served(*command) as url:
        page.goto(url)
        shows(page, "Largest clusters")
        shows(page, "ids from 'id'")
        assert page.locator(".figures dd").all_text_contents()[:4] == ["10", "14", "4", "4"]
        page.keyboard.press("/")
        page.keyboard.type("STRASSE léeds\n")
        shows(page, "2 records")
        tab_to(page, "bob1")
        page.keyboard.press("Enter")
        shows(page, "4 records, seen from bob1")
        assert page.locator("figure svg a").count() == 4
        assert page.locator("mark").all_text_contents() == [SCRIPT, SCRIPT]
        tab_to(page, "Take out: bob1")
        page.keyboard.press("Enter")
        page.get_by_label("Your name", exact=True).wait_for()
        page.keyboard.type("Ana\n")
        page.get_by_text("1 record will leave").wait_for()
        page.keyboard.type("a twin\n")
        shows(page, "1 record moved: bob1 to a separate cluster", "#notice")
        assert [row[:2] for row in on_disk(verdicts)] == [("different", "Ana")]
        shows(page, "A new clusternot final")
        shows(page, f"corral cluster --state {state} --verdicts {verdicts}", "#current")

        page.keyboard.press("q")
        shows(page, "nearly merged")
        assert asked(page) == [MARKUP, FORMULA]
        press(page, "k", "Skipped")
        assert asked(page) != [MARKUP, FORMULA]
        press(page, "u", "Undone: the skip")
        press(page, "d", "are different")
        page.reload()
        press(page, "u", "Undone: ")
        assert asked(page) == [MARKUP, FORMULA]
        press(page, "s", "are the same. 2 records moved")
        assert on_disk(verdicts)[-1] == ("same", "Ana", tuple(reviewed.ANNS), tuple(reviewed.ANNES))
    with served(*command) as url:
        visit(page, url, FORMULA)
        shows(page, "5 records, seen from")
        page.keyboard.press("v")
        shows(page, "2 verdicts, newest first")
        page.get_by_label("Search the verdicts").fill("TWÍN")
        page.keyboard.press("Enter")
        shows(page, "1 verdict, newest first")
    assert {file: file.read_bytes() for file in state.iterdir()} == saved


def test_markup_stays_text_and_fits_a_narrow_window(page, state, records):
    page.set_viewport_size({"width": 360, "height": 700})
    with served("review", "--state", state, "--records", records) as url:
        for view, text in {
            "overview": "<b>name</b>",
            "queue": MARKUP,
            f"search?{urlencode({'q': SCRIPT})}": ODD,
            f"cluster?{urlencode({'id': ODD})}": SCRIPT,
            f"cluster?{urlencode({'id': MARKUP})}": f"Why {MARKUP} is here",
            f"cluster?{urlencode({'id': SCRIPT})}": "there is no record",
        }.items():
            page.goto("about:blank")
            page.goto(f"{url}#{view}")
            shows(page, text)
            assert page.locator("body img, body script, body b").count() == 0
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
        visit(page, url, "bob1")
        shows(page, "Read-only", "#ledger")


def test_two_people_in_two_processes_share_a_file(people, state, tmp_path):
    command, ana, bo = (
        ("review", "--state", state, "--verdicts", tmp_path / "v.csv"),
        people("Ana"),
        people("Bo"),
    )
    with served(*command) as one, served(*command) as other:
        for page, url in (ana, one), (bo, other):
            page.goto(f"{url}#queue")
            shows(page, "Are these the same?")
        assert asked(ana) != asked(bo)
        press(ana, "s", "Saved")
        shows(bo, "1 verdict", "#ledger")
        assert bo.locator("#undo").is_disabled()
        visit(bo, other, FORMULA)
        for member in reviewed.ANNES:
            bo.get_by_label(f"Select {member}").check()
        bo.get_by_role("button", name="Split off 2 records").click()
        confirm(bo, "Split off")
        bo.locator("dialog").filter(has_text="Overrule someone else?").filter(has_text="Ana").wait_for()
        assert len(on_disk(tmp_path / "v.csv")) == 1
        confirm(bo, "Overrule")
        shows(bo, "2 records moved", "#notice")
        press(bo, "u", "Undone")
        shows(bo, "5 records, seen from")
        press(ana, "u", "Undone")
        shows(bo, "2 records, seen from")


def test_a_double_click_or_a_lost_reply_gives_one_verdict(page, state, tmp_path):
    def lose_the_reply(route):
        route.fetch()
        route.abort()

    with served("review", "--state", state, "--verdicts", tmp_path / "v.csv") as url:
        page.goto(f"{url}#queue")
        settle(page)
        page.get_by_label("Same", exact=True).dblclick(delay=100)
        shows(page, "Saved", "#notice")
        assert len(on_disk(tmp_path / "v.csv")) == 1
        page.route("**/api/verdict", lose_the_reply, times=1)
        press(page, "d", "are different")
        assert len(on_disk(tmp_path / "v.csv")) == 2


@pytest.mark.parametrize("width", [360, 1280])
def test_a_wide_table_keeps_names_and_actions_in_view(page, state, width, tmp_path):
    long, names = "a long value " * 12 + "END", [line["id"] for line in reviewed.messages()]
    rows = [
        {"id": name, "empty": "", "town": "Köln" if name == MARKUP else "KOLN", "long": long}
        | {f"column {at}": f"value {at}" for at in range(33)}
        for name in names
    ]
    files = "--records", write_lines(tmp_path / "wide.jsonl", rows), "--verdicts", tmp_path / "v.csv"
    page.set_viewport_size({"width": width, "height": 700})
    with served("review", "--state", state, *files) as url:
        page.goto(f"{url}#queue")
        shows(page, "Are these the same?")
        assert (
            not page.locator("mark").count() and "empty" not in page.locator(".pair td").all_text_contents()
        )
        page.locator(".pair").get_by_text("column 20").scroll_into_view_if_needed()
        for wanted in page.get_by_label("Same", exact=True), page.locator(".pair th a").last:
            expect(wanted).to_be_in_viewport(ratio=1)
        visit(page, url, "bob1")
        row = page.locator("tr.chosen")
        assert row.get_by_text("END").evaluate("cell => cell.scrollWidth <= cell.clientWidth")
        row.get_by_text("value 32").scroll_into_view_if_needed()
        row.get_by_label("Take out: bob1").evaluate("it => scrollBy(0, it.getBoundingClientRect().top - 99)")
        for wanted in row.get_by_label("Take out: bob1"), row.get_by_role("link", name="bob1"):
            expect(wanted).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.get_by_role("button", name="Columns").click()
        page.get_by_label("long", exact=True).uncheck()
        confirm(page, "Done")
        shows(page, "Columns (1 hidden)")
        assert "END" not in page.locator("main table").first.text_content()


def test_matched_records_need_no_file_and_show_their_evidence(page, tmp_path):
    rows = [
        "id,name,email",
        "1,Ann Lee,ann@example.com",
        "2,Anne Lee,ann@example.com",
        "3,Bo Kim,bo@example.com",
    ]
    (tmp_path / "people.csv").write_text("\n".join(rows))
    corral("match", tmp_path / "people.csv", "--state", tmp_path / "state")
    with served("review", "--state", tmp_path / "state") as url:
        visit(page, url, "1")
        shows(page, "Why it matches 2")
        assert "ann@example.com" in page.locator(".merged dd").all_text_contents()
        assert {"name", "email"} <= set(page.locator(".evidence bdi").all_text_contents())


def test_a_verdict_that_cannot_be_written_is_not_shown_as_saved(page, state, tmp_path):
    with served("review", "--state", state, "--verdicts", tmp_path / "v.csv") as url:
        page.goto(f"{url}#queue")
        shows(page, "Are these the same?")
        before = asked(page)
        (tmp_path / "v.csv").unlink()
        page.keyboard.press("s")
        shows(page, "Not saved: ", "#problem")
        assert asked(page) == before and page.locator("#notice").text_content() == ""


def test_merge_shows_what_will_move_and_moves_it_all(page, tmp_path):
    stream = write_lines(tmp_path / "in.jsonl", reviewed.two_cliques())
    corral("cluster", stream, "--state", tmp_path / "state")
    with served("review", "--state", tmp_path / "state", "--verdicts", tmp_path / "v.csv") as url:
        visit(page, url, "a0")
        page.get_by_label("Merge: b0").click()
        page.get_by_text("12 records will join the 30 records").wait_for()
        confirm(page, "Merge")
        shows(page, "12 records moved", "#notice")
        press(page, "u", "Undone")
        shows(page, "30 records, seen from a0")


def test_the_page_asks_for_the_token(page, state):
    with served("review", "--state", state, env=os.environ | {"CORRAL_LOOKUP_TOKEN": "sesame"}) as url:
        page.goto(url)
        shows(page, "Sign in")
        page.keyboard.type("wrong\n")
        shows(page, "That token was refused")
        page.keyboard.type("sesame\n")
        shows(page, "Largest clusters")


def test_a_cluster_of_5000_is_paged_and_drawn_in_part(page, tmp_path):
    lines = [{"id": at, "neighbors": list(range(max(0, at - 8), at))} for at in range(5000)]
    stream = write_lines(tmp_path / "in.jsonl", lines)
    corral("cluster", stream, "--resolution", 0.0001, "--state", tmp_path / "state")
    with served("review", "--state", tmp_path / "state") as url:
        visit(page, url, "2500")
        shows(page, "4,940 more members not drawn")
        page.get_by_role("link", name="Next").click()
        shows(page, "Page 2 of 100")


def test_the_demo_opens_on_people(page):
    with served("demo", "--review", "--vertices", 1000) as url:
        page.goto(f"{url}#queue")
        shows(page, "address")
        press(page, "d", "Saved")
