"""What every section needs: the workloads, and a process's time and memory."""

import json
import multiprocessing
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

from tests.support.release import COMMITS

ROOT = Path(__file__).parents[2]
CACHE = ROOT / ".cache" / "bench"
PEERS = ROOT / "benchmarks" / "peers"
CORRAL = [sys.executable, "-m", "corral"]
MILLION = 1_000_000
MIB = 1 << 20

# Every program runs with its defaults, and with compiled bytecode as an installed one would have.
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith("CORRAL_") and name not in ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED")
}


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mib: float


@dataclass(frozen=True)
class Bench:
    scratch: Path
    data: Path | None
    shrink: int
    rounds: int  # the most turns that a program takes

    def count(self, full):
        return full // self.shrink

    def planted(self, vertices, mean_size=7, recall=0.82, noise=0.1):
        """A generated stream. The default shape has just over five pairs an arrival."""
        shape = {"vertices": self.count(vertices), "mean-size": mean_size, "recall": recall, "noise": noise}
        path = CACHE / f"planted-{'-'.join(map(str, shape.values()))}.jsonl"
        if not path.exists():
            flags = [f"--{name}={value}" for name, value in shape.items()]
            unfinished = self.scratch / path.name
            with unfinished.open("wb") as file:
                subprocess.run(
                    [*CORRAL, "generate", "planted", *flags], stdout=file, env=ENVIRONMENT, check=True
                )
            unfinished.replace(path)
        return path

    def cached(self, name, write):
        """A text file that is written once, in a child, so that this process stays small."""
        path = CACHE / f"{self.shrink}-{name}"
        if not path.exists():

            def work():
                with (self.scratch / name).open("w") as file:
                    write(file)
                (self.scratch / name).replace(path)

            child = multiprocessing.get_context("fork").Process(target=work)
            child.start()
            child.join()
        return path

    def release(self):
        """The command of the first release, installed from git in an environment of its own."""
        folder = CACHE / f"release-{COMMITS[0][:7]}"
        if not (folder / "bin" / "corral").exists():
            uv = [sys.executable, "-m", "uv", "--quiet"]
            subprocess.run([*uv, "venv", "--clear", "--python", sys.executable, folder], check=True)
            project = f"corral[confluent] @ git+{ROOT.as_uri()}@{COMMITS[0]}"
            pinned = "--constraints", ROOT / "constraints.txt", "--compile-bytecode"
            subprocess.run([*uv, "pip", "install", "--python", folder, *pinned, project], check=True)
        return [folder / "bin" / "corral"]

    def single(self):
        """A stream that takes no work. An empty file would be read as a table, which loads more."""
        path = self.scratch / "single.jsonl"
        path.write_text('{"id": "a", "neighbors": {}}\n')
        return path

    def start(self, name, command, **options):
        """Its standard error goes to `log(name)`."""
        with self.log(name).open("wb") as log:
            return subprocess.Popen(list(map(str, command)), stderr=log, env=ENVIRONMENT, cwd=ROOT, **options)

    def log(self, name):
        return self.scratch / f"{name}.log"

    def run(self, command):
        """From start to exit. A child's peak memory is at least its parent's, so this process stays small."""
        started = time.perf_counter()
        process = self.start("run", command)
        _, status, used = os.wait4(process.pid, 0)
        wall_s, process.returncode = time.perf_counter() - started, status
        if status:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{self.log('run').read_text()}")
        peak_bytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Usage(wall_s, used.ru_utime + used.ru_stime, peak_bytes / MIB)

    def race(self, commands, rounds):
        """Each command's median. They take turns, so that a slow spell of the machine falls on all."""
        runs = [[self.run(command) for command in commands] for _ in range(min(rounds, self.rounds))]
        return [Usage(*map(median, zip(*own, strict=True))) for own in zip(*runs, strict=True)]

    def cluster(self, stream, *flags, program=CORRAL):
        outputs = "--events", self.scratch / "events.jsonl", "--summary", self.scratch / "summary.json"
        return [*program, "cluster", stream, *outputs, *flags]

    def disjoint_set(self, stream, threshold=0.5):
        return [sys.executable, PEERS / "disjoint_set.py", stream, self.scratch / "lines.jsonl", threshold]

    def summary(self):
        """Of the latest `cluster` command."""
        return json.loads((self.scratch / "summary.json").read_text())
