"""The public data sets and the independent checker, which live outside the repository."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest


def data_path(name=""):
    folder = os.environ.get("CORRAL_DATA")
    if not folder:
        pytest.skip("CORRAL_DATA is not set: it names the folder of the public data sets")
    return Path(folder).resolve() / name


def check(arrivals, events, *flags):
    """The checker's report on a run. It fails the test if the checker does not accept the events."""
    command = [sys.executable, data_path().parent / "check.py", arrivals, events, *map(str, flags)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)
