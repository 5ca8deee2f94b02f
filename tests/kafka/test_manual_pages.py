"""The tutorial and the guides, run as they are printed."""

import pytest

from tests.support.transcripts import ROOT, fits, follow

PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```console" in page.read_text()
]


@pytest.mark.kafka
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_give_the_output_that_the_page_shows(page, brokers, tmp_path):
    assert follow(page, tmp_path, brokers) == page.read_text(), "python -m tests.support.transcripts PAGE"


def test_only_dots_stand_for_other_output():
    assert fits("a ... c\n...\nz\n", "a b c\nx\ny\nz\n") and fits("", "")
    assert not fits("a\n", "a\nb\n") and not fits("", "a\n") and not fits("a ... c\n", "a\nc\n")
