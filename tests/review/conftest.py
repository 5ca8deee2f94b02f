import json

import pytest

from tests.support import reviewed
from tests.support.command import corral, write_lines


@pytest.fixture
def state(tmp_path):
    stream = write_lines(tmp_path / "in.jsonl", reviewed.messages())
    corral("cluster", stream, *reviewed.FLAGS, "--state", tmp_path / "state")
    return tmp_path / "state"


@pytest.fixture
def records(tmp_path):
    return reviewed.write_records(tmp_path / "records.csv")


@pytest.fixture(scope="session")
def browser():
    from tests.support.browser import chromium

    with chromium() as launched:
        yield launched


@pytest.fixture
def people(browser):
    """Opens a page for a named person. It must raise nothing, break no policy, and ask no other host."""
    faults, pages = [], []

    def open_page(name):
        pages.append(page := browser.new_page())
        if name:
            page.add_init_script(f"if (location.host) localStorage.setItem('name', {json.dumps(name)})")
        page.set_default_timeout(40_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or faults.append(sent.url))
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture
def page(people):
    return people("Ana")
