"""The matcher on the public tables of records, and on the cases beside them."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.data import data_path

pytestmark = pytest.mark.slow
# The least F1 with no labels. The two largest tables are left to `python -m benchmarks.matching`.
FLOORS = {"febrl3": 0.99, "senzing": 0.65, "cora": 0.85, "patstat": 0.7, "abtbuy": 0.93, "restaurants": 0.95}


@pytest.mark.parametrize("name", FLOORS)
def test_no_labels_are_needed_and_answers_help(name):
    data_path()
    from benchmarks.matching import Table

    table = Table(name)
    machine = table.match()
    first = table.quality(machine).f1
    assert first > FLOORS[name]
    for _ in range(4 if name in ("senzing", "abtbuy") else 0):
        table.answered(machine, 50)
    assert table.quality(machine).f1 > (0.96 if name in ("senzing", "abtbuy") else first - 0.01)


def test_the_cases():
    cases = data_path().parent / "cases"
    command = [sys.executable, cases / "run", Path(sys.executable).with_name("corral"), cases / "records"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
