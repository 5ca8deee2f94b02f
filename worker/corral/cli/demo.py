"""`corral demo`."""

import sys
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import click

from corral.cli.options import option
from corral.cli.review import page_address, serve

if TYPE_CHECKING:
    from rich.console import Console

    from corral.core.event_types import Event

_SHOWN_OF_EACH_KIND = 2
_SHOWN_ROWS = 4  # of one customer


@click.command()
@option("--vertices", type=click.IntRange(1), default=5000, help="How many records.")
@option("--seed", type=int, default=0, help="The same seed gives the same sample.")
@option("--review", is_flag=True, help="Instead, open the review page on made-up people.")
@page_address
def demo(vertices: int, seed: int, review: bool, http: tuple[str, int]) -> None:
    """Match made-up people, and then compare corral with connected components on a matcher's scores."""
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
    _match_people(console, vertices, seed)
    console.print(
        "\n[bold]From your own matcher's scores[/]\n\n"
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
    console.print("  corral match people.csv --clusters out.csv --entities merged.csv", soft_wrap=True)
    console.print(
        "  corral cluster pairs.csv --algorithm repair --resolution 0.1 --clusters out.csv", soft_wrap=True
    )


def _match_people(console: "Console", count: int, seed: int) -> None:
    from rich.table import Table

    from corral.core.settings import Settings
    from corral.machine.entities import cluster_ids, entities_of
    from corral.machine.machine import Machine
    from corral.machine.records import Record
    from corral.matching.learn import learn, sample_of
    from corral.matching.model import defaults_for
    from corral.study import scores
    from corral.study.customers import COLUMNS, Customers

    made = {f"p{number}": row for number, row in enumerate(Customers(count, seed), 1)}
    model = learn(COLUMNS, {name: made[name][0] for name in sample_of(made)}, count, {})
    machine = Machine.new(Settings(**defaults_for(model)))
    machine.begin_rescoring(model, machine.engine.settings)
    for name, (values, _) in made.items():
        machine.apply(Record(name, dict(zip(COLUMNS, values, strict=True))))
    engine, clusters = machine.engine, list(cluster_ids(machine.engine))
    console.print(
        f"[bold]From raw records[/]\n\nA table has {count:,} rows of made-up people, with nicknames, "
        "mistakes and gaps. corral works out what each column holds, with no labels, and merges "
        "each person's rows:\n"
    )

    def variety(cluster: str) -> int:
        rows = [made[name][0] for name in engine.members(cluster)]
        is_one_person = len({made[name][1] for name in engine.members(cluster)}) == 1
        values = sum(len({*column}) for column in zip(*rows, strict=True))
        return values if is_one_person and len(rows) <= _SHOWN_ROWS else 0

    table = Table("", "name", "born", "address", "phone", box=None, pad_edge=False)
    for cluster in sorted(clusters, key=variety, reverse=True)[:_SHOWN_OF_EACH_KIND]:
        merged = entities_of(machine, {}).of(cluster) or {}
        rows = {name: made[name][0] for name in engine.members(cluster)}
        rows[cluster] = [value or "" for value in merged["fields"].values()]
        for name, (first, last, born, address, _, phone, _) in rows.items():
            table.add_row(name, f"{first} {last}", born, address, phone, style="bold" * (name == cluster))
        table.add_row()
    truth = {name: person for name, (_, person) in made.items()}
    pairs = scores.quality(dict(engine.assignments()), truth).pairwise
    console.print(table)
    console.print(
        f"The rows become {len(clusters):,} customers, where the truth is {len({*truth.values()}):,}. Over "
        f"pairs of rows, precision is {pairs.precision:.3f} and recall is {pairs.recall:.3f}."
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
