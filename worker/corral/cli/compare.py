"""`corral compare`."""

import dataclasses
import logging
import math
import sys
from contextlib import ExitStack
from typing import Any

import click
from click.core import ParameterSource

from corral import algorithms
from corral.cli import whole_input
from corral.cli.options import (
    SETTINGS_FLAGS,
    AlgorithmName,
    Decorator,
    group,
    input_options,
    is_on_the_command_line,
    limit_options,
    option,
)
from corral.core.errors import CorralError, SettingsError
from corral.core.messages import Verdict
from corral.core.settings import Limits, Settings, is_ruled
from corral.ingest.options import ReadOptions
from corral.outputs.progress import progress_bar

log = logging.getLogger(__name__)

_OWN_FLAGS = ("algorithm", "threshold", "resolution", "max_event_bytes")


def _several(flag: str, kind: "click.ParamType[Any]", default: tuple[Any, ...], help: str) -> Decorator:
    """A flag that may be repeated, or list its values with commas."""

    def split(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> list[Any]:
        parts = " ".join(given).replace(",", " ").split()
        values = [kind.convert(part, parameter, context) for part in parts]
        return list(dict.fromkeys(values or default))

    help += f" Default: {','.join(map(str, default))}."
    return option(flag, f"{flag[2:]}s", multiple=True, callback=split, metavar="A,B,...", help=help)


@click.command()
@click.argument("input", nargs=-1, required=True)
@option("--truth", metavar="FILE", help="Each record's true entity, or a sample's, for precision and recall.")
@option("--whole-entities", is_flag=True, help="Say that --truth lists all the records of each entity in it.")
@_several("--threshold", click.FLOAT, (Settings.threshold,), "The thresholds to try.")
@_several("--resolution", click.FLOAT, (Settings.resolution,), "The resolutions to try at each threshold.")
@_several(
    "--algorithm",
    AlgorithmName(),
    algorithms.NAMES,
    "Run these beside the baselines. MODULE:CLASS is your own.",
)
@option("--summary", metavar="FILE", help="Write every figure, as JSON; - is standard output.")
@option("--report", metavar="FILE", help="Write one self-contained HTML page, with plots.")
@option("--dead-letters", metavar="FILE", help="Write bad messages here and go on, instead of stopping.")
@option("--skip-offline", is_flag=True, help="Leave out the offline solvers, which take most of the time.")
@option(
    "--effort", type=click.IntRange(0), default=5, metavar="N", help="How long local search keeps trying."
)
@option(
    "--exact-seconds",
    type=float,
    default=0,
    help="Try this long, at each setting, to prove the optimum. Needs the 'exact' extra.",
)
@group(
    "chosen",
    dict,
    Settings(),
    **{name: flag for name, flag in SETTINGS_FLAGS.items() if name not in _OWN_FLAGS},
)
@input_options
@limit_options
def compare(
    input: tuple[str, ...],
    truth: str | None,
    whole_entities: bool,
    thresholds: list[float],
    resolutions: list[float],
    algorithms: list[str],
    skip_offline: bool,
    effort: int,
    exact_seconds: float,
    chosen: dict[str, Any],
    reading: ReadOptions,
    limits: Limits,
    **paths: str | None,
) -> None:
    """Run the algorithms, connected components, Pivot and an offline solver on INPUT, and recommend one."""
    from corral.ingest.truth import read_truth
    from corral.outputs import files as outputs
    from corral.study import comparison, findings, report

    grid = [Settings(threshold=t, resolution=r, **chosen) for t in thresholds for r in resolutions]
    if not 0 <= exact_seconds < math.inf:
        raise SettingsError(f"--exact-seconds is {exact_seconds}; it must be 0 or more, and finite")
    if exact_seconds and skip_offline:
        raise SettingsError("--exact-seconds needs the offline solvers; leave out --skip-offline")
    if is_on_the_command_line("whole_entities") and not truth:
        raise SettingsError("--whole-entities describes --truth; give that too")
    if truth == "-" and "-" in input:
        raise SettingsError("INPUT and --truth cannot both be standard input")
    wanted = {name: path for name, path in paths.items() if path is not None}
    outputs.refuse_clashes({"INPUT": input, "--truth": truth, "--vertices": reading.vertices}, wanted)
    plan = comparison.ComparisonPlan(
        algorithms,
        not skip_offline,
        effort,
        exact_seconds,
        curves="report" in wanted,
        whole_entities=whole_entities,
    )
    plan.solvers(seed=0)  # a missing extra should stop the run before its work, not after

    with ExitStack() as stack:
        files = {name: stack.enter_context(outputs.open_output(path)) for name, path in wanted.items()}
        messages = whole_input.read(input, limits, reading, files.get("dead_letters"))
        by_default = click.get_current_context().get_parameter_source("algorithms") is ParameterSource.DEFAULT
        if by_default and (grid[0].one_per_source or any(isinstance(one, Verdict) for one in messages)):
            log.info("dense and mixed are left out, since they take no verdicts and no rule on sources")
            plan = dataclasses.replace(plan, algorithms=list(filter(is_ruled, algorithms)))
        vertices = whole_input.vertices(messages)
        if not vertices:
            raise CorralError(f"{whole_input.name(input)} leaves no vertex to cluster")
        entities = None if truth is None else read_truth(truth, vertices, limits, reading, whole_entities)

        # The table shows Dense's singletons better than a warning from each run would.
        quiet = logging.getLogger("corral.algorithms")
        stack.callback(quiet.setLevel, quiet.level)
        quiet.setLevel(logging.ERROR)
        with progress_bar("comparing") as progress:
            results = comparison.compare_all(messages, grid, plan, entities, progress)
        advice = findings.recommend(results)
        if "summary" in files:
            outputs.write_json(files["summary"], findings.document(results, advice))
        if "report" in files:
            files["report"].write(
                report.page(whole_input.name(input), results, advice).encode(errors="replace")
            )

    tables = [findings.overview(results)] * (len(results) > 1) + findings.tables(advice.comparison)
    text = "\n\n".join([*map(str, tables), f"Recommended: {advice.flags}\n{advice.reason}"])
    print(text, file=sys.stderr if "-" in wanted.values() else sys.stdout)
    if advice.caveat:
        log.warning("%s", advice.caveat)
    if held := advice.comparison.held_pairs:
        log.warning("%s pairs name a vertex that never arrived, and do not count", f"{held:,}")
    if len(resolutions) == 1 and resolutions[0] == Settings.resolution:
        log.info("for a matcher's output, also try --resolution 0.1,0.25,0.5")
