"""Measure corral's speed and memory beside its peers, and write the figures into docs/performance.md."""

import importlib
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click

from benchmarks.speed import report
from benchmarks.speed.bench import CACHE, Bench

SECTIONS = (
    "people",
    "pairs",
    "files",
    "scale",
    "rules",
    "snapshots",
    "throughput",
    "standby",
    "trimming",
    "records",
)


def measure(name, data, quick, rounds):
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        bench = Bench(Path(scratch), data, shrink=50 if quick else 1, rounds=rounds)
        return importlib.import_module(f"benchmarks.speed.{name}").measure(bench)


@click.command(
    help=f"{__doc__}\n\nSECTIONS, by default all: {', '.join(SECTIONS)}. Others keep their figures."
)
@click.argument("sections", nargs=-1, type=click.Choice(SECTIONS), metavar="[SECTIONS]...")
@click.option("--quick", is_flag=True, help="A fiftieth of the size, written under .cache/bench/quick.")
@click.option(
    "--data",
    envvar="CORRAL_DATA",
    show_envvar=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder of the public streams. Without it their rows are left out.",
)
@click.option("--rounds", default=3, help="The most turns that a program takes.")
def main(sections, rounds, quick, data):
    CACHE.mkdir(parents=True, exist_ok=True)
    for name in sections or SECTIONS:
        started = time.monotonic()
        with ProcessPoolExecutor(1) as own:  # a child's peak memory is at least its parent's
            blocks = own.submit(measure, name, data, quick, rounds).result()
        shown = "\n\n".join(blocks.values())
        click.echo(f"\n{shown}\n\n{name} took {time.monotonic() - started:.0f} s\n")
        report.record(name, blocks, quick)
    click.echo(f"wrote {report.publish(SECTIONS, quick)}")


if __name__ == "__main__":
    main()
