"""`corral match`."""

import logging
from typing import Any

import click

from corral.cli import summary as summaries
from corral.cli.cluster import run_options
from corral.cli.options import limit_options, option
from corral.cli.record_options import (
    entities_options,
    model_option,
    named_values,
    record_input_options,
    record_settings_options,
    source_per_file_option,
)
from corral.core.settings import Limits
from corral.ingest.options import ReadOptions

log = logging.getLogger(__name__)


@click.command()
@click.argument("input", nargs=-1)
@run_options
@entities_options
@option("--pairs", metavar="FILE", help="Write the scored pairs, as a table that `corral cluster` reads.")
@model_option("Score with this model. Default: the saved state's, or else one that is learnt from INPUT.")
@option("--save-model", metavar="FILE", help="Write the model, as TOML that you can edit.")
@option("--field", metavar="NAME=KIND", multiple=True, callback=named_values, help="Say what a column holds.")
@option("--ignore", metavar="NAME", multiple=True, help="Store this column, but do not compare it.")
@option("--relearn", is_flag=True, help="Learn the model again, from the records and the verdicts.")
@source_per_file_option
@record_settings_options
@record_input_options
@limit_options
def match(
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
    prefer: dict[str, str],
    model: str | None,
    field: dict[str, str],
    ignore: tuple[str, ...],
    relearn: bool,
    source_per_file: bool,
    **paths: str | None,
) -> None:
    """Find the records that are the same entity, with no labels and no set-up.

    INPUT has a record in each row: CSV, Parquet, Arrow, Excel, JSON or MessagePack, compressed or not. It is
    one or more files, folders, globs or s3:// URLs, or - for standard input. With saved state it is optional.
    """
    from corral.cli.heap import collect_seldom
    from corral.files.job_io import InputFiles
    from corral.files.record_io import RecordFileIO
    from corral.files.run import FileRun
    from corral.machine.match_job import Matching, MatchJob
    from corral.outputs import files as outputs
    from corral.outputs.cluster_files import cluster_writer
    from corral.outputs.record_files import record_writers

    if not input and (refresh or state is None):
        raise click.UsageError("Missing argument 'INPUT...'.")
    wanted = {name: path for name, path in paths.items() if path is not None}
    outputs.refuse_clashes({"INPUT": input, "--verdicts": verdicts, "--adopt": adopt}, wanted, model)
    matching = Matching.of(model, field, ignore, relearn, prefer)
    write_clusters = cluster_writer(wanted.get("clusters", "-"), clusters_format, raw_ids)
    writers = record_writers(wanted, prefer, raw_ids)
    writers["clusters"] = lambda file, machine: write_clusters(file, machine.engine.assignments())
    collect_seldom()
    machine, summary = FileRun(
        InputFiles(input, verdicts, adopt, limits, reading, source_per_file, needs_ids=state is not None),
        wanted,
        writers,
        lambda saved: MatchJob(
            saved,
            chosen,
            matching,
            retune=retune,
            refresh=refresh,
            adopt=bool(adopt),
            max_removed=max_removed,
        ),
        state,
        dry_run,
        RecordFileIO,
        certify=certify,
    ).run()
    if dry_run:
        return
    summaries.report(summary)
    if machine.model is not None and machine.model.guessed:
        log.info(
            "the cut-off between a match and no match is a guess. To check it, answer some questions in "
            "`corral review --state %s --verdicts verdicts.csv`, and then match with --verdicts and "
            "--relearn%s",
            state or "DIR",
            "" if state else ". For that, first match with --state DIR, which saves the clusters",
        )
    if not wanted and state is None:
        log.info("nothing was written; ask for --clusters FILE or --entities FILE")
