"""`corral tune`."""

import sys
from contextlib import ExitStack

import click

from corral.cli import whole_input
from corral.cli.options import input_options, limit_options, option
from corral.cli.verdict_options import verdicts_option
from corral.core.errors import CorralError, SettingsError
from corral.core.settings import Limits, Settings
from corral.ingest.options import ReadOptions
from corral.outputs.progress import progress_bar


@click.command()
@click.argument("input", nargs=-1, required=True)
@verdicts_option
@option("--truth", metavar="FILE", help="A random sample of records, or all, each with its true entity.")
@option("--whole-entities", is_flag=True, help="Say that --truth lists all the records of each entity in it.")
@option(
    "--threshold",
    type=float,
    default=0.5,
    help="The threshold that you use now. It is kept unless another is better.",
)
@option("--resolution", type=float, default=0.1, help="The resolution that you use now.")
@option("--one-per-source", metavar="A,B,...", default="", help="Sources with no duplicates, or 'all'.")
@option("--summary", metavar="FILE", help="Write the choice and every figure, as JSON; - is standard output.")
@option("--report", metavar="FILE", help="Write one self-contained HTML page, with a heat map.")
@option("--dead-letters", metavar="FILE", help="Write bad messages here and go on, instead of stopping.")
@input_options
@limit_options
def tune(
    input: tuple[str, ...],
    verdicts: tuple[str, ...],
    truth: str | None,
    whole_entities: bool,
    threshold: float,
    resolution: float,
    one_per_source: tuple[str, ...],
    reading: ReadOptions,
    limits: Limits,
    **paths: str | None,
) -> None:
    """Recommend a threshold and a resolution for repair, from verdicts or a labelled sample."""
    from corral.cli.heap import collect_seldom
    from corral.core.messages import Verdict
    from corral.ingest.truth import read_truth
    from corral.ingest.verdicts import VerdictReader
    from corral.outputs import files as outputs
    from corral.study import tuning_report
    from corral.study.tuning import Trials, Tuning, usable

    present = Settings("repair", threshold, resolution, one_per_source=one_per_source)
    if bool(verdicts) == bool(truth):
        raise SettingsError(
            "give one of --verdicts, for decisions on pairs, and --truth, for a labelled sample"
        )
    if whole_entities and not truth:
        raise SettingsError("--whole-entities describes --truth; leave it out with --verdicts")
    if "-" in input and "-" in (truth, *verdicts):
        raise SettingsError("INPUT and the labels cannot both be standard input")
    wanted = {name: path for name, path in paths.items() if path is not None}
    given = {"INPUT": input, "--truth": truth, "--verdicts": verdicts, "--vertices": reading.vertices}
    outputs.refuse_clashes(given, wanted)
    collect_seldom()
    with ExitStack() as stack:
        files = {name: stack.enter_context(outputs.open_output(path)) for name, path in wanted.items()}
        messages = whole_input.read(input, limits, reading, files.get("dead_letters"))
        if not (vertices := whole_input.vertices(messages)):
            raise CorralError(f"{whole_input.name(input)} leaves no vertex to cluster")
        if verdicts:
            said = [verdict for path in verdicts for _, verdict in VerdictReader(path, limits, reading)]
            judged = usable(said + [each for each in messages if isinstance(each, Verdict)], vertices)
        else:
            entities = read_truth(truth or "", vertices, limits, reading, sample=True)
        with progress_bar("trying settings") as progress:
            trials = Trials.run(messages, vertices, present, progress)
        if verdicts:
            tuning = Tuning.from_verdicts(trials, judged)
        else:
            tuning = Tuning.from_truth(trials, entities, whole_entities)
        commands = (
            f"To change saved state and keep its cluster ids (a worker takes the same flags):\n"
            f"  corral cluster --state DIR --retune {tuning.flags}"
            if tuning.chosen
            else f"  {tuning.flags}"
        )
        if "summary" in files:
            outputs.write_json(files["summary"], tuning.document())
        if "report" in files:
            page = tuning_report.page(whole_input.name(input), tuning, commands)
            files["report"].write(page.encode(errors="replace"))
    stream = sys.stderr if "-" in wanted.values() else sys.stdout
    shown = tuning_report.text(tuning, commands).encode(stream.encoding or "utf-8", "replace")
    print(shown.decode(stream.encoding or "utf-8"), file=stream)
