"""A CSV of raw records to a CSV of clusters, learning included, beside Splink."""

import csv
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks.speed.bench import CACHE, CORRAL, ENVIRONMENT, MILLION, PEERS
from benchmarks.speed.report import table

ROUNDS = 3


def people(bench, count, shared_phone=0.0):
    """Return the paths of a generated table and of its truth."""
    name = f"people-{count}-{shared_phone}"
    truth = CACHE / f"{bench.shrink}-{name}.truth.csv"
    flags = f"--vertices={bench.count(count)}", f"--shared-phone={shared_phone}", f"--truth={truth}"
    command = [*CORRAL, "generate", "people", *flags]
    return bench.cached(
        f"{name}.csv", lambda file: subprocess.run(command, stdout=file, env=ENVIRONMENT, check=True)
    ), truth


def _f1(*paths):
    from corral.study.scores import quality

    return quality(*(dict(list(csv.reader(path.read_text().splitlines()))[1:]) for path in paths)).pairwise.f1


def f1(clusters, truth):
    with ProcessPoolExecutor(1) as own:  # so that this process stays small
        return f"{own.submit(_f1, clusters, truth).result():.3f}"


def measure(bench):
    (path, truth), ours, theirs = (
        people(bench, MILLION // 2),
        bench.scratch / "ours.csv",
        bench.scratch / "theirs.csv",
    )
    commands = [
        [*CORRAL, "match", path, "--clusters", ours],
        [sys.executable, PEERS / "splink_people.py", path, theirs],
    ]
    runs = zip(("corral match", "Splink"), bench.race(commands, ROUNDS), (ours, theirs), strict=True)
    rows = [
        [name, f"{run.wall_s:.1f}", f"{run.cpu_s:.1f}", f"{run.peak_mib:,.0f}", f1(out, truth)]
        for name, run, out in runs
    ]
    blocks = {
        "people": table(
            (f"{bench.count(MILLION // 2):,} records", "wall, s", "CPU, s", "peak MiB", "F1"), rows
        )
    }
    rows = []
    for shared_phone in 0.0, 0.1:
        for full in MILLION // 5, 2 * MILLION:
            (path, truth), count = people(bench, full, shared_phone), bench.count(full)
            run = bench.run([*CORRAL, "match", path, "--clusters", ours])
            each = f"{1e6 * run.cpu_s / count:.0f}", f"{run.peak_mib * 2**20 / count:,.0f}"
            rows.append([f"{count:,}", f"{shared_phone:.0%}", *each, f1(ours, truth)])
    header = "records", "with the one phone", "CPU µs a record", "peak bytes a record", "F1"
    return blocks | {"people_scale": table(header, rows)}
