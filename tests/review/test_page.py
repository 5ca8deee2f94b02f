"""The page in Chromium, as a user goes through it."""

import json
import os
from contextlib import closing
from urllib.parse import urlencode

import pytest

from corral.core.settings import Limits
from corral.ingest.verdicts import VerdictReader
from tests.support import reviewed
from tests.support.application import Application
from tests.support.browser import chromium, served, settle
from tests.support.command import corral, write_lines
from tests.support.reviewed import FORMULA, MARKUP, ODD, SCRIPT
from tests.support.waiting import eventually

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """It must raise nothing, break no policy, and ask no other host."""
    faults = []
    with browser.new_page() as page:
        page.set_default_timeout(20_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or faults.append(sent.url))
        yield page
    assert faults == []


def shows(page, text, where="main"):
    page.locator(where).filter(has_text=text).wait_for()
    settle(page)


def press(page, key, notice):
    settle(page)
    page.keyboard.press(key)
    shows(page, notice, "#notice")


def tab_to(page, label):
    name = "document.activeElement.ariaLabel ?? document.activeElement.textContent"
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate(name) == label:
            return
    raise AssertionError(f"the keyboard cannot reach {label}")


def visit(page, url, name):
    page.goto(f"{url}#cluster?{urlencode({'id': name})}")
    shows(page, f"seen from {name}")


def asked(page):
    return page.locator(".question th a").all_text_contents()


def on_disk(path):
    return [(said.left, said.right, said.verdict) for _, said in VerdictReader(str(path), Limits())]


def test_search_open_judge_undo_and_reload_by_keyboard_alone(page, state, records, tmp_path):
    verdicts, saved = tmp_path / "verdicts.csv", {file: file.read_bytes() for file in state.iterdir()}
    command = "review", "--state", state, "--records", records, "--verdicts", verdicts
    with served(*command) as url:
        page.goto(url)
        shows(page, "Largest clusters")
        assert page.locator(".figures dd").all_text_contents()[:4] == ["10", "14", "4", "4"]
        page.keyboard.press("/")
        page.keyboard.type("STRASSE leeds\n")
        shows(page, "2 records")
        tab_to(page, "bob1")
        page.keyboard.press("Enter")
        shows(page, "4 records, seen from bob1")
        assert page.locator("figure svg a").count() == 4
        assert page.locator("mark").all_text_contents() == [SCRIPT, SCRIPT]
        tab_to(page, f"different: {ODD}")
        press(page, "Enter", "2 records moved")
        assert on_disk(verdicts) == [("bob1", ODD, "different")]
        shows(page, "2 records, seen from bob1")
        shows(page, f"A verdict on {ODD} keeps it out")

        page.keyboard.press("q")
        shows(page, "nearly merged")
        assert asked(page) == [MARKUP, FORMULA]
        press(page, "k", "Skipped")
        shows(page, "No more questions")
        press(page, "u", "Undone: the skip")
        press(page, "d", "are different")
        page.reload()
        shows(page, "No more questions")
        press(page, "u", "Undone: the verdict")
        assert asked(page) == [MARKUP, FORMULA]
        press(page, "s", "are the same")
        assert on_disk(verdicts)[1:] == [(MARKUP, FORMULA, "none"), (MARKUP, FORMULA, "same")]
    with served(*command) as url:
        visit(page, url, FORMULA)
        shows(page, "5 records, seen from")
        shows(page, "2 verdicts", "#ledger")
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


def test_a_contradiction_shows_its_chain_and_the_way_out(page, state, tmp_path):
    said = [("bob1", "bob2"), ("bob2", ODD)]
    verdicts = write_lines(
        tmp_path / "v.jsonl", [{"left": a, "right": b, "verdict": "same"} for a, b in said]
    )
    with served("review", "--state", state, "--verdicts", verdicts) as url:
        visit(page, url, "bob1")
        page.get_by_label(f"different: {ODD}").click()
        shows(page, "Not saved", "#problem")
        chain = page.locator("#problem li").all_text_contents()
        assert chain == [f"{one} is the same as {other} withdraw" for one, other in said]
        assert len(on_disk(verdicts)) == 2
        press(page, "Enter", "Withdrawn: bob1 and bob2")
        page.get_by_label(f"different: {ODD}").click()
        shows(page, "are different", "#notice")


def test_a_verdict_that_cannot_be_written_is_not_shown_as_saved(page, state, tmp_path):
    with served("review", "--state", state, "--verdicts", tmp_path / "v.csv") as url:
        page.goto(f"{url}#queue")
        shows(page, "Are these the same?")
        before = asked(page)
        (tmp_path / "v.csv").unlink()
        page.keyboard.press("s")
        shows(page, "Not saved: cannot write", "#problem")
        assert asked(page) == before and page.locator("#notice").text_content() == ""


def test_one_key_brings_over_those_that_a_verdict_left_behind(page, tmp_path):
    stream = write_lines(tmp_path / "in.jsonl", reviewed.two_cliques())
    corral("cluster", stream, *reviewed.FLAGS, "--state", tmp_path / "state")
    with served("review", "--state", tmp_path / "state", "--verdicts", tmp_path / "v.csv") as url:
        page.goto(f"{url}#queue")
        press(page, "s", "1 record moved")
        shows(page, "Same, all 11")
        press(page, "a", "11 records moved")
        assert len(on_disk(tmp_path / "v.csv")) == 12
        press(page, "u", "Undone: 11 verdicts")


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


def test_a_live_worker_takes_the_verdict(page, brokers, client, tmp_path):
    with closing(Application(brokers, client, tmp_path)) as app:
        app.create()
        app.produce([(None, json.dumps(line).encode()) for line in reviewed.messages()])
        flags = *reviewed.FLAGS, "--verdicts-topic", f"{app.id}.verdicts"
        app.run(*flags)
        worker, seen = app.start(*flags), len(app.events())
        kafka = "--brokers", brokers, "--client", client, "--topic", f"{app.id}.verdicts"

        def latest(count):
            return json.loads(eventually(lambda: app.events()[seen + count - 1 :])[0])

        with served("review", "--state", app.state, *kafka) as url:
            page.goto(f"{url}#queue")
            shows(page, "nearly merged")
            press(page, "s", "2 records moved")
            assert len(app.read("verdicts")) == 1
            assert (latest(1)["type"], latest(1)["size"], latest(1)["cause"]) == ("merge", 5, MARKUP)
            press(page, "u", "Undone")
            assert latest(2)["type"] == "split"
            visit(page, url, "bob1")
            page.get_by_label(f"different: {ODD}").click()
            shows(page, "2 records moved", "#notice")
            assert (latest(3)["type"], latest(3)["size"]) == ("split", 2)
        with served("review", "--state", app.state, *kafka) as url:  # the snapshot is older than the verdict
            visit(page, url, "bob1")
            shows(page, "2 records, seen from bob1")
        worker.stop()
