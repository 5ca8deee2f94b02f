"""`corral generate`."""

import sys
from contextlib import ExitStack
from typing import Any

import click

from corral.cli.options import option


@click.group()
def generate() -> None:
    """Write a stream of messages to standard output."""


@generate.command()
@option("--vertices", type=int, default=10_000, help="How many records.")
@option("--mean-size", type=float, default=7.0, help="Records per entity, on average.")
@option("--recall", type=float, default=0.8, help="The chance that a true pair is scored.")
@option("--noise", type=float, default=0.1, help="The chance that a record has a false pair.")
@option("--seed", type=int, default=0, help="The same seed gives the same stream.")
@option("--truth", metavar="FILE", help="Write each record's entity here, as CSV.")
def planted(truth: str | None, **shape: Any) -> None:
    """Entities as a noisy matcher would score them; about five pairs a record by default."""
    import msgspec

    from corral.formats.outputs import open_output
    from corral.study.planted import Planted

    stream = Planted(**shape)
    with ExitStack() as stack:
        labels = stack.enter_context(open_output(truth)) if truth else None
        if labels:
            labels.write(b"id,entity\n")
        for message, entity in stream:
            sys.stdout.buffer.write(
                msgspec.json.encode({"id": message.id, "neighbors": message.neighbors}) + b"\n"
            )
            if labels:
                labels.write(f"{message.id},{entity}\n".encode())
