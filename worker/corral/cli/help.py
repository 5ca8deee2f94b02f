"""How the commands show themselves: flags in groups, an example each, and completion in a shell."""

import re
from collections.abc import Iterator
from functools import partial

import click
from click.shell_completion import CompletionItem, get_completion_class

_CHOICE = "algorithm threshold resolution"
# The few flags that most calls need. A command that is not here shows those that are in no group first.
_MAIN = {
    "cluster": f"clusters events state {_CHOICE}",
    "compare": f"truth report {_CHOICE}",
    "doctor": "brokers input-topic app-id state",
    "inspect": "topic brokers first",
    "match": "clusters entities state",
    "publish": "topic brokers",
    "review": "state records verdicts topic http export limit",
    "sink": "to assignments-topic entities-topic brokers",
    "tune": "verdicts truth whole-entities threshold resolution report",
    "worker": f"brokers input-topic app-id state {_CHOICE}",
}
_GROUPS = {
    "The model": "model save-model field ignore relearn",
    "Clustering": f"{_CHOICE} certify",
    "Verdicts and sources": "verdicts verdicts-topic one-per-source source-per-file",
    "Keeping cluster ids": "retune retune-number refresh max-removed adopt dry-run start-from start-at",
    "Output": "events clusters entities entities-topic prefer records pairs clusters-format raw-ids "
    "summary report dead-letters output-topic "
    "dead-letter-topic assignments-topic output-format",
    "Columns": "left-column right-column score-column score-scale left-source-column right-source-column "
    "two-tables missing-id vertices id-column source-column entity-column",
    "File format": "as input-format encoding delimiter header-line sheet",
    "Kafka": "brokers topic client kafka-config graph-per session-timeout member-id key key-field partition "
    "partitions key-format rate schema-registry schema-registry-ca schema-registry-certificate",
    "Snapshots and erasure": "snapshot-interval keep-snapshots trim-journal erase-within",
    "Running": "http lookup exit-when-caught-up log-format log-level",
    "Offline solvers": "skip-offline effort exact-seconds",
    "Dense and mixed": "seed alpha tau dense-probability max-clusters",
    "Limits": "hold-messages max-held-pairs max-event-bytes max-message-bytes max-id-bytes max-neighbors "
    "max-depth max-waiting-verdicts",
}
_COMMANDS = {
    "Find the records that belong together": {
        "match": "Cluster a table of raw records.",
        "cluster": "Cluster a file of pairs that you have already scored.",
        "demo": "Watch corral at work on made-up data.",
    },
    "Look at the clusters, and correct them": {
        "explain": "Show why a record is in its cluster.",
        "search": "Show which cluster a new record would join.",
        "review": "Answer questions about doubtful clusters in a browser.",
        "state": "Inspect, verify, export or search saved state.",
    },
    "Run on Kafka": {
        "worker": "Cluster a topic, and publish each change exactly once.",
        "publish": "Send a file to a topic.",
        "sink": "Keep a worker's results in SQLite or PostgreSQL.",
        "doctor": "Check that a worker could run with these flags.",
    },
    "Choose settings, and study algorithms": {
        "tune": "Recommend a threshold and a resolution from some labels.",
        "compare": "Run several algorithms on one input, side by side.",
        "generate": "Make up records, scores or a hard instance.",
    },
    "Other commands": {
        "inspect": "Show how a file or a topic would be read.",
        "completion": "Set up tab completion in bash, zsh or fish.",
    },
}
_FEW_FLAGS = 10  # so many read well as one list
_TOPIC = "--brokers localhost:9092 --input-topic matches"
EXAMPLES = {
    "cluster": "pairs.csv --algorithm repair --resolution 0.1 --clusters clusters.csv --state state",
    "compare": "pairs.csv --resolution 0.1,0.5 --truth truth.csv --report report.html",
    "completion": "bash > ~/.local/share/bash-completion/completions/corral",
    "demo": "--vertices 20000",
    "doctor": _TOPIC,
    "explain": "r42 --state state",
    "generate": "planted --truth truth.csv > matches.jsonl",
    "generate clique": "--vertices 100 > clique.jsonl",
    "generate people": "--vertices 100000 --truth truth.csv > people.csv",
    "generate planted": "--vertices 100000 --truth truth.csv > matches.jsonl",
    "generate three-cliques": "--truth best.csv > cliques.jsonl",
    "generate tight": "--truth best.csv > tight.jsonl",
    "generate two-cliques": "--bridges 3 > cliques.jsonl",
    "inspect": "pairs.csv",
    "match": "people.csv --clusters clusters.csv --entities merged.csv --state state",
    "publish": "pairs.csv --brokers localhost:9092 --topic matches",
    "review": "--state state --records records.csv --verdicts verdicts.csv",
    "search": "first_name=Ann last_name=Lee phone=413-555-0142 --state state",
    "sink": "--to sqlite:///customers.db --brokers localhost:9092 --assignments-topic members",
    "state": "inspect state",
    "state export": "state --clusters clusters.parquet",
    "state find": "crm:7 --state state",
    "state inspect": "state",
    "state verify": "state",
    "tune": "pairs.csv --verdicts verdicts.csv --report tuning.html",
    "worker": f"{_TOPIC} --algorithm repair --resolution 0.1 --state snapshots",
}


class _Place(click.types.StringParamType):
    """Text that a shell completes as a path, though it may be a URL or a glob."""

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        return [CompletionItem(incomplete, type="file")]


def write_commands(formatter: click.HelpFormatter) -> None:
    """List corral's commands by what they are for."""
    for title, summaries in _COMMANDS.items():
        with formatter.section(title):
            formatter.write_dl([(name.ljust(10), summary) for name, summary in summaries.items()])


def arrange(command: click.Command, path: str) -> None:
    """`path` is what follows `corral` in a call."""
    if isinstance(command, click.Group):
        command.epilog = f"\b\nExample:\n  corral {path} {EXAMPLES[path]}" if path in EXAMPLES else None
        for name, inner in command.commands.items():
            inner.short_help = " ".join((inner.help or "").partition("\n\n")[0].split())  # never cut off
            arrange(inner, f"{path} {name}")
        return
    command.format_options = partial(_write_groups, path)  # type: ignore[method-assign]
    for parameter in command.params:
        if parameter.type is click.STRING and re.search("FILE|DIR|INPUT", _placeholder(parameter)):
            parameter.type = _Place()


def _placeholder(parameter: click.Parameter) -> str:
    return parameter.metavar or parameter.human_readable_name


def _write_groups(path: str, context: click.Context, formatter: click.HelpFormatter) -> None:
    """The example comes before the flags, where a long list cannot hide it."""
    if path in EXAMPLES:
        with formatter.section("Example"):
            formatter.write(f"  corral {path} {EXAMPLES[path]}\n")
    rows = {
        max(parameter.opts, key=len).removeprefix("--"): row
        for parameter in context.command.get_params(context)
        if isinstance(parameter, click.Option) and (row := parameter.get_help_record(context))
    }
    for title, flags in _grouped(path, list(rows)):
        with formatter.section(title):
            formatter.write_dl([rows[flag] for flag in flags])


def _grouped(path: str, flags: list[str]) -> Iterator[tuple[str, list[str]]]:
    main = [flag for flag in _MAIN.get(path, "").split() if flag in flags]
    groups = {
        title: [flag for flag in names.split() if flag in flags and flag not in main]
        for title, names in (_GROUPS.items() if len(flags) > _FEW_FLAGS else ())
    }
    placed = {*main, *(flag for group in groups.values() for flag in group)}
    yield "Options", main + [flag for flag in flags if flag not in placed]
    yield from ((title, group) for title, group in groups.items() if group)


@click.command()
@click.argument("shell", type=click.Choice(("bash", "zsh", "fish")))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Write the script that completes commands, flags and paths in bash, zsh or fish."""
    script = get_completion_class(shell)
    assert script
    click.echo(script(context.find_root().command, {}, "corral", "_CORRAL_COMPLETE").source())
