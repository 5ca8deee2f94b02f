"""`corral generate`."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from corral.cli.options import Decorator, option
from corral.core.errors import SettingsError

if TYPE_CHECKING:
    from corral.core.messages import Message

log = logging.getLogger(__name__)


@click.group()
def generate() -> None:
    """Write a stream of messages, or a table of records, to standard output."""


@generate.command()
@option("--vertices", type=int, default=10_000, help="How many records.")
@option("--mean-size", type=float, default=7.0, help="Records per entity, on average.")
@option("--recall", type=float, default=0.8, help="The chance that a true pair is scored.")
@option("--noise", type=float, default=0.1, help="The chance that a record has a false pair.")
@option("--seed", type=int, default=0, help="The same seed gives the same stream.")
@option("--truth", metavar="FILE", help="Write each record's entity here, as CSV.")
def planted(truth: str | None, **shape: Any) -> None:
    """Write made-up scores, as from a noisy matcher. By default a record has about five pairs."""
    from corral.study.planted import Planted

    _write(Planted(**shape), truth)


@generate.command()
@option("--vertices", type=click.IntRange(1), default=10_000, help="How many records.")
@option(
    "--shared-phone",
    type=click.FloatRange(0, 1),
    default=0.0,
    help="The share of the records that all give the same office phone.",
)
@option("--seed", type=int, default=0, help="The same seed gives the same table.")
@option("--truth", metavar="FILE", help="Write each record's person here, as CSV.")
def people(vertices: int, shared_phone: float, seed: int, truth: str | None) -> None:
    """Write records of made-up people, as CSV for `corral match`. A person has about two records."""
    from corral.outputs.cluster_files import write_text_table
    from corral.study.customers import COLUMNS, Customers

    with _labels(truth) as label:

        def rows() -> Iterator[list[str]]:
            for number, (values, person) in enumerate(Customers(vertices, seed, shared_phone), 1):
                label(f"p{number}", person)
                yield [f"p{number}", *values]

        write_text_table(sys.stdout.buffer, ["id", *COLUMNS], rows())


def _hard_instance(name: str, help: str, *options: Decorator) -> None:
    def write(truth: str | None, **shape: int) -> None:
        from corral.study import hard

        instance = getattr(hard, name.replace("-", "_"))(**shape)
        _write(instance, truth)
        log.info("the optimal cost is %s", f"{instance.optimal_cost:,}")

    command = option("--truth", metavar="FILE", help="Write an optimal clustering here, as CSV.")(write)
    for decorate in (
        *options,
        option("--vertices", type=int, default=600, help="How many vertices the graph has."),
    ):
        command = decorate(command)
    generate.command(name, help=help)(command)


_hard_instance(
    "clique", "Write a graph in which all pairs match. It is the first input of the paper's Theorem 2.2."
)
_hard_instance(
    "three-cliques",
    "Write three cliques with left and right halves. They are the second input of the paper's Theorem 2.2.",
)
_hard_instance(
    "two-cliques",
    "Write two cliques joined by early false matches. Never splitting costs about n times the optimum.",
    option(
        "--bridges",
        type=int,
        default=1,
        help="How many matches join the cliques. This is also the optimal cost.",
    ),
)
_hard_instance(
    "tight", "Write two cliques that arrive alternately. Greedy gets about half of all pairs wrong."
)


def _write(stream: Iterable[tuple["Message", object]], truth: str | None) -> None:
    import msgspec

    with _labels(truth) as label:
        for message, entity in stream:
            sys.stdout.buffer.write(
                msgspec.json.encode({"id": message.id, "neighbors": message.neighbors}) + b"\n"
            )
            label(message.id, entity)


@contextmanager
def _labels(truth: str | None) -> Iterator[Callable[[str, object], object]]:
    """Give a function that writes an id and its entity to the file of `--truth`, if there is one."""
    from corral.outputs.files import open_output

    if truth == "-":
        raise SettingsError("--truth cannot be -: the messages go to standard output; name a file")
    if not truth:
        yield lambda name, entity: None
        return
    with open_output(truth) as file:
        file.write(b"id,entity\n")
        yield lambda name, entity: file.write(f"{name},{entity}\n".encode())
