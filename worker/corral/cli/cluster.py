"""`corral cluster`."""

import logging
from typing import Any

import click

from corral.cli import summary as summaries
from corral.cli.options import (
    Command,
    certify_option,
    cluster_file_options,
    input_options,
    is_on_the_command_line,
    limit_options,
    option,
    retune_option,
    settings_options,
)
from corral.cli.record_options import entities_options
from corral.cli.verdict_options import verdicts_option
from corral.core.errors import CorralError
from corral.core.settings import MAX_REMOVED, Limits, Settings
from corral.ingest.options import ReadOptions

log = logging.getLogger(__name__)


class Share(click.ParamType[float]):
    name = "share"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value).strip()
        return float(click.FLOAT(text.removesuffix("%"), param, ctx)) / (100 if text.endswith("%") else 1)


def run_options(command: Command) -> Command:
    """Add the flags for outputs, state and verdicts, which `corral match` has too."""
    options = [
        option("--events", metavar="FILE", help="Write the events, as JSON Lines; - is standard output."),
        option("--clusters", metavar="FILE", help="Write each vertex's cluster: .csv, .jsonl or .parquet."),
        cluster_file_options,
        option("--summary", metavar="FILE", help="Write the summary, as JSON."),
        option(
            "--dead-letters", metavar="FILE", help="Write bad messages here and go on, instead of stopping."
        ),
        option(
            "--state",
            metavar="DIR",
            help="Go on from the clustering saved here, with its settings, and save it.",
        ),
        verdicts_option,
        certify_option,
        retune_option,
        option(
            "--refresh",
            is_flag=True,
            help="Treat INPUT as complete, and remove the records and pairs that it lacks.",
        ),
        option(
            "--max-removed",
            type=Share(),
            default=MAX_REMOVED,
            metavar="SHARE",
            help="The largest share of the records that --refresh may remove, such as 0.5 or 50%.",
        ),
        option("--adopt", metavar="FILE", help="Start new state from your table of ids and cluster ids."),
        option("--dry-run", is_flag=True, help="Print what would change, and write no state."),
    ]
    for decorate in reversed(options):
        command = decorate(command)
    return command


@click.command()
@click.argument("input", nargs=-1)
@run_options
@entities_options
@option("--records", metavar="FILE", help="A table of the records, from which --entities takes its values.")
@settings_options
@input_options
@limit_options
def cluster(
    input: tuple[str, ...],
    state: str | None,
    chosen: dict[str, Any],
    reading: ReadOptions,
    limits: Limits,
    clusters_format: str | None,
    raw_ids: bool,
    verdicts: tuple[str, ...],
    retune: bool,
    refresh: bool,
    max_removed: float,
    adopt: str | None,
    dry_run: bool,
    certify: bool,
    records: str | None,
    prefer: dict[str, str],
    **paths: str | None,
) -> None:
    """Cluster a file, with no broker.

    INPUT holds pairs (CSV, Parquet, Arrow, Excel, an edge list) or messages (JSON, MessagePack), compressed
    or not. It is one or more files, folders, globs or s3:// URLs, or - for standard input.
    """
    from corral.cli.heap import collect_seldom
    from corral.files.job_io import InputFiles
    from corral.files.run import FileRun, TableWriter
    from corral.machine.job import Job
    from corral.outputs import files as outputs
    from corral.outputs.cluster_files import cluster_writer

    if not input and (refresh or not (retune or verdicts or adopt or (certify and state))):
        advice = " To change the settings of saved state, add --retune." if state and chosen else ""
        raise click.UsageError(f"Missing argument 'INPUT...'.{advice}")
    wanted = {name: path for name, path in paths.items() if path is not None}
    outputs.refuse_clashes(
        {
            "INPUT": input,
            "--vertices": reading.vertices,
            "--verdicts": verdicts,
            "--adopt": adopt,
            "--records": records,
        },
        wanted,
    )
    write_clusters = cluster_writer(wanted.get("clusters", "-"), clusters_format, raw_ids)
    writers: dict[str, TableWriter] = {
        "clusters": lambda file, machine: write_clusters(file, machine.engine.assignments())
    }
    collect_seldom()
    if "entities" in wanted:
        writers["entities"] = _entities_writer(wanted["entities"], records, prefer, raw_ids, limits, reading)
    elif any(map(is_on_the_command_line, ("records", "prefer"))):
        raise click.UsageError("--records and --prefer are for --entities FILE.")
    machine, summary = FileRun(
        InputFiles(input, verdicts, adopt, limits, reading),
        wanted,
        writers,
        lambda saved: Job(
            saved, chosen, retune=retune, refresh=refresh, adopt=bool(adopt), max_removed=max_removed
        ),
        state,
        dry_run,
        certify=certify,
    ).run()
    if dry_run:
        return
    engine = machine.engine
    summaries.report(summary)
    used = engine.settings.algorithm, engine.settings.resolution
    if used == (Settings.algorithm, Settings.resolution) and not {"algorithm", "resolution"} <= chosen.keys():
        summaries.suggest(engine.clustering)
    if not wanted and state is None:
        log.info("nothing was written; ask for --clusters FILE or --events FILE")


def _entities_writer(
    path: str, records: str | None, prefer: dict[str, str], raw: bool, limits: Limits, reading: ReadOptions
) -> Any:
    from corral.ingest.records import RecordTable
    from corral.matching.merging import check_rules
    from corral.outputs.record_files import entities_writer

    if records is None:
        raise click.UsageError("--entities needs the records' own columns; give --records FILE.")
    table = RecordTable(limits, reading.for_list(), lambda count, share: None)
    table.read_files([records])
    for place, error in table.rejected:
        raise CorralError(f"{place}: {error}")
    check_rules(prefer, table.columns)
    return entities_writer(path, prefer, raw, table)
