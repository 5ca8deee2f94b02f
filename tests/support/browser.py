"""The review page as a user has it: the real command, and Chromium from PATH."""

import re
import shutil
from contextlib import contextmanager
from urllib.parse import urlencode

from playwright.sync_api import sync_playwright

from tests.support.application import WorkerProcess
from tests.support.command import CORRAL
from tests.support.servers import missing
from tests.support.waiting import eventually

_OFFLINE = (
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not path:
        missing("NO chromium, SO THE PAGE WAS NOT TESTED: `make test-browser` installs it")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_OFFLINE)
        yield browser
        browser.close()


@contextmanager
def served(*arguments, **options):
    """Runs `corral ARGUMENTS` on a free port, and yields the page's URL."""
    server = WorkerProcess([*CORRAL, *arguments, "--http", "127.0.0.1:0"], **options)

    def url():
        assert server.process.poll() is None, server.log
        return re.search(r"the page is at (\S+)", server.log)

    try:
        yield eventually(url)[1]
    finally:
        server.process.terminate()
    server.exits()


def settle(page):
    page.wait_for_selector("main[aria-busy=false]")


def shows(page, text, where="main"):
    page.locator(where).filter(has_text=text).wait_for()
    settle(page)


def press(page, key, notice):
    settle(page)
    page.keyboard.press(key)
    shows(page, notice, "#notice")


def confirm(page, label):
    page.locator("dialog").get_by_role("button", name=label, exact=True).click()


def visit(page, url, name):
    page.goto(f"{url}#cluster?{urlencode({'id': name})}")
    shows(page, f"seen from {name}")


def asked(page):
    return page.locator(".question th a").all_text_contents()
