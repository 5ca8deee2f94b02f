"""`corral cluster`."""

import logging
import sys
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import click

from corral.cli import summary as summaries
from corral.cli.options import (
    cluster_file_options,
    input_options,
    limit_options,
    option,
    retune_option,
    settings_options,
)
from corral.core.errors import CorralError
from corral.core.settings import MAX_REMOVED, Limits, Settings
from corral.ingest.options import ReadOptions
from corral.outputs.progress import progress_bar

log = logging.getLogger(__name__)


class Share(click.ParamType[float]):
    name = "share"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value).strip()
        return float(click.FLOAT(text.removesuffix("%"), param, ctx)) / (100 if text.endswith("%") else 1)


@click.command()
@click.argument("input", nargs=-1)
@option("--events", metavar="FILE", help="Write the events, as JSON Lines; - is standard output.")
@option("--clusters", metavar="FILE", help="Write each vertex's cluster: .csv, .jsonl or .parquet.")
@cluster_file_options
@option("--summary", metavar="FILE", help="Write the summary, as JSON.")
@option("--dead-letters", metavar="FILE", help="Write bad messages here and go on, instead of stopping.")
@option(
    "--state", metavar="DIR", help="Go on from the clustering saved here, with its settings, and save it."
)
@option("--verdicts", metavar="FILE", help="People's decisions on pairs, applied before INPUT.")
@retune_option
@option("--refresh", is_flag=True, help="INPUT is the whole truth: vertices and pairs that it lacks go.")
@option(
    "--max-removed",
    type=Share(),
    default=MAX_REMOVED,
    metavar="SHARE",
    help="The most of the vertices that --refresh may remove, as 0.5 or 50%.",
)
@option("--adopt", metavar="FILE", help="Start new state from your table of ids and cluster ids.")
@option("--dry-run", is_flag=True, help="Print what would change, and write no state.")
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
    verdicts: str | None,
    retune: bool,
    refresh: bool,
    max_removed: float,
    adopt: str | None,
    dry_run: bool,
    **paths: str | None,
) -> None:
    """Cluster a file, with no broker.

    INPUT holds pairs (CSV, Parquet, Arrow, Excel, an edge list) or messages (JSON, MessagePack), compressed
    or not. It is one or more files, folders, globs or s3:// URLs, or - for standard input.
    """
    from corral.cli.heap import collect_seldom
    from corral.core.recount import cut_share
    from corral.files.run import FileRun
    from corral.ingest.sources import open_source
    from corral.machine.job import Job
    from corral.outputs import files as outputs
    from corral.outputs.cluster_files import cluster_writer
    from corral.storage.store import open_store

    if not input and (refresh or not (retune or verdicts or adopt)):
        raise click.UsageError("Missing argument 'INPUT...'.")
    wanted = {name: path for name, path in paths.items() if path is not None}
    outputs.refuse_clashes(
        {"INPUT": input, "--vertices": reading.vertices, "--verdicts": verdicts, "--adopt": adopt}, wanted
    )
    write_clusters = cluster_writer(wanted.get("clusters", "-"), clusters_format, raw_ids)
    store = None if state is None else open_store(state)
    collect_seldom()
    with ExitStack() as whole_run:
        engine = None
        if store is not None:
            from corral.storage import saved  # which needs numpy, unlike the rest

            whole_run.enter_context(saved.exclusively(store))
            engine = saved.load_own(store)
        before = dict(engine.assignments()) if engine and dry_run else {}
        cost_before = engine.summary()["cost"] if engine else None
        adopted = None if adopt is None else dict[str, str | None]()
        job = Job(engine, chosen, retune=retune, refresh=refresh, adopted=adopted, max_removed=max_removed)
        engine = job.engine
        for note in engine.algorithm.notes():
            log.info("%s", note)

        # The outputs are in place before the state moves on, so a crash between them loses no event.
        try:
            with ExitStack() as stack:
                files = {
                    name: stack.enter_context(outputs.open_output(path)) for name, path in wanted.items()
                }
                streaming = wanted.get("events") == "-"
                with progress_bar("clustering", not (streaming and sys.stdout.isatty())) as progress:
                    live = streaming and input == ("-",) and not sys.stdin.seekable()
                    run = FileRun(files.get("events"), files.get("dead_letters"), progress, live)
                    run.quiet = job.target is not engine
                    run.write(job.begin())
                    if verdicts is not None:
                        from corral.ingest.verdicts import VerdictReader

                        run.judge(job.target, VerdictReader(verdicts, limits, reading))
                    if input:
                        with open_source(input, limits, reading, progress) as source:
                            run.feed(job.target, source)
                    if adopt is not None:
                        from corral.ingest.adopted import read_adopted

                        job.adopted = read_adopted(adopt, limits, reading, dict(job.target.assignments()))
                    run.write(job.finish())
                summary = engine.summary() | asdict(run.tally)
                if "clusters" in files:
                    write_clusters(files["clusters"], engine.assignments())
                if "summary" in files:
                    outputs.write_json(files["summary"], summary)
        except BrokenPipeError:
            if store is not None or len(wanted) > 1:
                raise CorralError("the output pipe closed early, so no state or file was written") from None
            raise
        if dry_run:
            from corral.outputs.dry_run import describe

            lines = describe(job.adopted or before, dict(engine.assignments()), cost_before, summary["cost"])
            click.echo("\n".join(lines), err="-" in wanted.values())
            log.info("this was a dry run, so no state was written")
            return
        if store is not None:
            saved.save(store, engine)

    summaries.report(summary)
    if (engine.settings.algorithm, engine.settings.resolution) == (Settings.algorithm, Settings.resolution):
        summaries.suggest(cut_share(engine.clustering))
    if not wanted and store is None:
        log.info("nothing was written; ask for --clusters FILE or --events FILE")
