"""`corral demo`."""

import sys
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import click

from corral.cli.options import option
from corral.cli.review import page_address, serve

if TYPE_CHECKING:
    from corral.core.event_types import Event

_SHOWN_OF_EACH_KIND = 2


@click.command()
@option("--vertices", type=click.IntRange(1), default=5000, help="How many records.")
@option("--seed", type=int, default=0, help="The same seed gives the same sample.")
@option("--review", is_flag=True, help="Instead, open the review page on made-up people.")
@page_address
def demo(vertices: int, seed: int, review: bool, http: tuple[str, int]) -> None:
    """Stream a generated sample through the engine, and compare the result with connected components."""
    if review:
        _review(vertices, seed, http)
        return
    from rich.console import Console
    from rich.table import Table

    from corral.core.settings import Settings
    from corral.machine.engines import new_engine
    from corral.offline.problem import Problem
    from corral.study import baselines, scores
    from corral.study.planted import Planted

    console = Console(highlight=False)
    console.print(
        f"{vertices:,} generated records arrive one by one, each scored by a matcher against earlier ones. "
        "About one in twenty has a false match. Some of the events, as they happen "
        "(--algorithm repair --resolution 0.1):\n"
    )
    engine = new_engine(Settings("repair", resolution=0.1))
    truth: dict[str, int] = {}
    kinds: Counter[tuple[str, bool]] = Counter()
    for message, entity in Planted(vertices, seed=seed):
        truth[message.id] = entity
        for event in engine.apply(message) or []:
            kinds[kind := (event["type"], bool(event.get("absorbed")))] += 1
            if kinds[kind] <= _SHOWN_OF_EACH_KIND:
                console.print(f"[dim]{event['seq']:>7}[/]  [bold]{event['type']:<11}[/]  {_told(event)}")

    table = Table("", "clusters", "largest", "precision", "recall", "F1", box=None)
    for column in table.columns[1:]:
        column.justify = "right"
    results: dict[str, Mapping[str, Hashable]] = {
        "the planted truth": truth,
        "connected components": baselines.by_id(engine.graph, baselines.components(Problem.of(engine.graph))),
        "corral": dict(engine.assignments()),
    }
    for name, clusters in results.items():
        sizes, pairs = Counter(clusters.values()), scores.quality(clusters, truth).pairwise
        figures = (f"{figure:.3f}" for figure in (pairs.precision, pairs.recall, pairs.f1))
        table.add_row(name, f"{len(sizes):,}", f"{max(sizes.values()):,}", *figures)
    console.print(f"\nAfter {engine.seq:,} events, scored over pairs of records:\n", table)
    console.print(
        "\nConnected components let every false match glue two entities together; corral weighs it against "
        "all their other pairs. Now try your own:\n"
    )
    console.print(
        "  corral cluster pairs.csv --algorithm repair --resolution 0.1 --clusters out.csv", soft_wrap=True
    )


def _review(vertices: int, seed: int, http: tuple[str, int]) -> None:
    from tempfile import TemporaryDirectory

    from corral.core.settings import Settings
    from corral.machine.machine import Machine
    from corral.review.catalogue import TableCatalogue
    from corral.review.file_ledger import FileLedger
    from corral.review.session import Session
    from corral.study.people import matches, people

    records, machine = people(vertices, seed), Machine.new(Settings("repair", resolution=0.1))
    for message in matches(records):
        machine.apply(message)
    with TemporaryDirectory(prefix="corral-demo-") as folder:
        session = Session(None, lambda engine: TableCatalogue.of(records))
        serve(FileLedger(session, machine, [f"{folder}/verdicts.csv"]), http, launch=sys.stdout.isatty())


def _told(event: "Event") -> str:
    vertices, cluster, size = ", ".join(event["vertices"]), event["cluster"], event["size"]
    if event["type"] == "new_cluster":
        return f"{vertices} starts {cluster}"
    if "from" in event:
        return f"{event['cause']} draws {vertices} out of {event['from']}, into {cluster}"
    if absorbed := ", ".join(event.get("absorbed", ())):
        return f"{event['cause']} shows that {absorbed} is part of {cluster}, now of {size}"
    return f"{vertices} joins {cluster}, now of {size}"
