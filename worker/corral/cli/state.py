"""`corral state`."""

import sys

import click
from click.core import ParameterSource

from corral.cli.find import find
from corral.cli.options import cluster_file_options, option
from corral.core.errors import StateError, excerpt

_shard_option = option("--shard", type=int, help="Only this shard.")


@click.group()
def state() -> None:
    """Look at saved state: a folder, or a worker's s3:// URL."""


state.add_command(find)


@state.command()
@click.argument("dir")
@_shard_option
def inspect(dir: str, shard: int | None) -> None:
    """Show each shard's newest snapshot, as JSON."""
    from corral.outputs import files as outputs
    from corral.storage import saved
    from corral.storage.store import open_store

    store = open_store(dir)
    for entry, found in saved.newest(store, shard):
        header = found.header
        shown = {"snapshot": store.describe(entry), "format_version": header["version"], "shard": entry.shard}
        shown |= header["summary"] | {"events": header["totals"]["seq"], "settings": header["settings"]}
        outputs.write_json(sys.stdout.buffer, shown | {"worker": header["origin"]})


@state.command()
@click.argument("dir")
@_shard_option
def verify(dir: str, shard: int | None) -> None:
    """Check each shard's newest snapshot, check every rule, and recompute its cost from scratch."""
    from corral.core.objective import UNIT
    from corral.core.recount import recount
    from corral.storage import saved
    from corral.storage.store import open_store

    store = open_store(dir)
    for entry, found in saved.newest(store, shard):
        engine = found.restore().engine
        clustering, name = engine.clustering, engine.graph.ids.name
        if engine.plan:
            click.echo(f"{store.describe(entry)}: a retune is under way, so rules are not checked", err=True)
        elif breach := next(engine.rules.breaches(), None):
            one, other = (excerpt(name(vertex)) for vertex in breach)
            raise StateError(
                f"{store.describe(entry)} breaks a verdict or the source rule on {one} and {other}"
            )
        cost, profit = recount(clustering)
        if (cost, profit) != (clustering.cost, clustering.profit):
            raise StateError(
                f"{store.describe(entry)} records cost {clustering.cost / UNIT} and profit "
                f"{clustering.profit / UNIT}, but its pairs give {cost / UNIT} and {profit / UNIT}"
            )
        click.echo(
            f"{store.describe(entry)}: ok; checksum and rules hold; a recount gives cost {cost / UNIT}"
        )


@state.command()
@click.argument("dir")
@option(
    "--clusters", metavar="FILE", help="Write the clusters here, as .csv, .jsonl or .parquet. Default: -."
)
@option("--verdicts", metavar="FILE", is_flag=False, flag_value="-", help="Write the verdicts, as CSV.")
@cluster_file_options
@_shard_option
def export(
    dir: str,
    clusters: str | None,
    verdicts: str | None,
    clusters_format: str | None,
    raw_ids: bool,
    shard: int | None,
) -> None:
    """Write each vertex's cluster, or the verdicts."""
    from corral.outputs import files as outputs
    from corral.outputs.cluster_files import cluster_writer
    from corral.storage import saved
    from corral.storage.store import open_store

    # Beside `cluster`, CORRAL_VERDICTS names people's own table, which must not be written over.
    if click.get_current_context().get_parameter_source("verdicts") is not ParameterSource.COMMANDLINE:
        verdicts = None
    store = open_store(dir)
    if verdicts is not None:
        from corral.outputs.verdict_files import write_verdicts

        said = (
            row for _, found in saved.newest(store, shard) for row in found.restore().engine.rules.verdicts
        )
        with outputs.open_output(verdicts) as file:
            write_verdicts(file, said, verdicts)
    if clusters is not None or verdicts is None:
        write_clusters = cluster_writer(clusters or "-", clusters_format, raw_ids)
        rows = (
            row for _, found in saved.newest(store, shard) for row in found.restore().engine.assignments()
        )
        with outputs.open_output(clusters or "-") as file:
            write_clusters(file, rows)
