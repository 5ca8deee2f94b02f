"""The manual agrees with the code, and with itself."""

import re
import subprocess
import sys
from pathlib import Path

import click
import pytest

from corral.cli.main import main
from scripts import reference
from tests.support.command import corral

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md"), *(ROOT / "examples").glob("*.md")]


@pytest.mark.parametrize("name", reference.PAGES)
def test_reference_pages_are_up_to_date(name):
    assert (reference.DOCS / name).read_text() == reference.PAGES[name](), "run: make reference"


def test_every_flag_has_its_variable():
    for path, command in reference.commands(main, "corral"):
        for option in command.params:
            if isinstance(option, click.Option):
                assert option.envvar == "CORRAL_" + option.opts[0][2:].replace("-", "_").upper(), path


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
                assert anchor in anchors, f"{page.name} links to {target}#{anchor}"
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"docs/{page.name}" not in readme] == []


def test_the_demo_beats_connected_components():
    shown = corral("demo", "--vertices", 1000).stdout
    assert all(kind in shown for kind in ("new_cluster", "merge", "split"))
    components, ours = (
        float(re.search(rf"^ {row} .* (\S+) *$", shown, re.MULTILINE)[1]) for row in ("connected", "corral")
    )
    assert ours > 0.95 > components


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "corral", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("| ")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "kafka", "rich", "pyarrow", "highspy", "prometheus_client"}
