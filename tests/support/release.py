"""The releases, taken from git: later ones must give their events, and open what they stored."""

import io
import os
import subprocess
import sys
import zipfile
from pathlib import Path

COMMITS = "b2602748db2aa35783e188014fa23aa7c17498dd", "d2fd3007c680a5d5e898368946920bf0cc77137a"


def source_in(folder, commit=COMMITS[0]):
    """A folder for PYTHONPATH. A release needs no build, and no package that this one lacks."""
    command = ["git", "archive", "--format=zip", commit, "worker"]
    with zipfile.ZipFile(
        io.BytesIO(subprocess.check_output(command, cwd=Path(__file__).parents[2]))
    ) as files:
        files.extractall(folder)
    return folder / "worker"


def run(commit, folder, *arguments):
    """Run a release's command, from a copy of its source in this folder."""
    environment = os.environ | {"PYTHONPATH": str(source_in(folder / commit, commit))}
    subprocess.run([sys.executable, "-m", "corral", *arguments], env=environment, check=True)
