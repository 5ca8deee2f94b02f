"""Flags that several commands share. Every flag also reads a CORRAL_* environment variable."""

import functools
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from corral import algorithms
from corral.core.settings import Limits, Settings
from corral.ingest.options import INPUT_FORMATS, ReadOptions
from corral.ingest.wire.pair_flags import KEY_FORMATS, SCORE_SCALES, PairFlags

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


class _Vertices(click.Option):
    """CORRAL_VERTICES is a count to some commands and a file to others. Each passes over the other kind."""

    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        value = super().resolve_envvar_value(ctx)
        if value is None:
            return None
        is_count = re.fullmatch(r"\s*[+-]?\d[\d_]*\s*", value) is not None
        if isinstance(self.type, click.types.IntParamType):
            return value if is_count else None
        return value if not is_count or Path(value).exists() else None


def option(flag: str, *names: str, **attributes: Any) -> Decorator:
    variable = "CORRAL_" + flag.removeprefix("--").replace("-", "_").upper()
    attributes.setdefault("show_default", attributes.get("default") != "")
    if flag == "--vertices":
        attributes["cls"] = _Vertices
    return click.option(flag, *names, envvar=variable, show_envvar=True, **attributes)


def is_on_the_command_line(name: str) -> bool:
    """A variable such as CORRAL_RECORDS may have been set for another command."""
    return click.get_current_context().get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE


def group(parameter: str, build: Callable[..., Any], defaults: object, **flags: dict[str, Any]) -> Decorator:
    """Flags that reach the command as one parameter, built from those that the user gave.

    Their defaults are shown but not filled in, so that saved state can tell a choice from a default.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(**values: Any) -> Any:
            given = {name: value for name in flags if (value := values.pop(name)) is not None}
            return command(**values, **{parameter: build(**given)})

        decorated: Command = gather
        for name, attributes in reversed(flags.items()):
            default = getattr(defaults, name)
            shown = "" if default is None or default is False or default == () else f" Default: {default}."
            attributes = {**attributes, "help": attributes["help"] + shown, "default": None}
            decorated = option("--" + name.replace("_", "-"), **attributes)(decorated)
        return decorated

    return decorate


def flag(kind: Any, help: str, **attributes: Any) -> dict[str, Any]:
    return {"type": kind, "help": help, **attributes}


class AlgorithmName(click.ParamType[str]):
    name = "algorithm"

    def __init__(self, names: Sequence[str] = algorithms.NAMES) -> None:
        self._choice = click.Choice(names)

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"[{'|'.join(self._choice.choices)}|MODULE:CLASS]"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        if value in algorithms.NAMES:
            self._choice.convert(value, param, ctx)
        return algorithms.named(value)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[Any]:
        return self._choice.shell_complete(ctx, param, incomplete)


def checked_settings(**chosen: Any) -> dict[str, Any]:
    Settings(**chosen)
    return chosen


SETTINGS_FLAGS = {
    "algorithm": flag(
        AlgorithmName(), "How vertices are placed. MODULE:CLASS names an algorithm of your own."
    ),
    "threshold": flag(float, "The score from which a pair is a match."),
    "resolution": flag(float, "How much an unlisted pair counts against a merge; 0.1 suits matcher output."),
    "one_per_source": flag(
        str, "Sources that hold no duplicates, such as crm,erp, or all, or none.", metavar="SOURCES"
    ),
    "seed": flag(int, "Seeds the random choices of dense and mixed."),
    "alpha": flag(float, "For dense: the share of all weight that a large clustering may get wrong."),
    "tau": flag(float, "For dense: the factor between update times."),
    "dense_probability": flag(float, "For mixed: the chance of running dense. Default: the paper's p."),
    "max_clusters": flag(
        int, "For dense: allow this many clusters of two or more. This voids the paper's guarantee."
    ),
    "hold_messages": flag(int, "For how many messages a pair waits for its other record to arrive."),
    "max_held_pairs": flag(int, "The most pairs that may wait for a record."),
    "max_waiting_verdicts": flag(int, "The most verdicts that may wait for an id that has not arrived."),
    "max_event_bytes": flag(int, "A change that lists more bytes of ids becomes several events."),
}

settings_options = group("chosen", checked_settings, Settings(), **SETTINGS_FLAGS)
certify_option = option(
    "--certify", is_flag=True, help="Prove a lower bound on the best possible cost. It changes no event."
)
retune_option = option(
    "--retune",
    is_flag=True,
    help="Allow a new threshold, resolution, --one-per-source or model, and keep the cluster ids.",
)

limit_options = group(
    "limits",
    Limits,
    Limits(),
    max_message_bytes=flag(int, "The largest message."),
    max_id_bytes=flag(int, "The longest id, in UTF-8."),
    max_neighbors=flag(int, "The most neighbours in one message."),
    max_depth=flag(int, "The deepest nesting in a message."),
)


def cluster_file_options(command: Command) -> Command:
    """How `--clusters` is written: the parameters `clusters_format` and `raw_ids`."""
    formats = click.Choice(("csv", "tsv", "jsonl", "json", "parquet"))
    command = option(
        "--raw-ids", is_flag=True, help="In CSV, leave ids that look like formulas as they are."
    )(command)
    return option(
        "--clusters-format",
        type=formats,
        help="The format of --clusters. Default: by the file's extension, or else csv.",
    )(command)


_PAIR_FLAGS = {
    "left_column": flag(str, "One id of each pair: a name, or a number from 1.", metavar="COLUMN"),
    "right_column": flag(str, "The other id of each pair.", metavar="COLUMN"),
    "score_column": flag(str, "Each pair's score; 'none' gives every pair 1.", metavar="COLUMN"),
    "score_scale": flag(
        click.Choice(SCORE_SCALES), "Scores run from 0 to 1, from 0 to 100, or are log2 odds."
    ),
    "left_source_column": flag(str, "The data set that the left id belongs to, or 'none'.", metavar="COLUMN"),
    "right_source_column": flag(
        str, "The data set that the right id belongs to, or 'none'.", metavar="COLUMN"
    ),
    "two_tables": flag(
        bool,
        "The left and right ids come from different tables, so 7 becomes left:7 or right:7.",
        is_flag=True,
    ),
}

KEY_FORMAT_FLAG = flag(
    click.Choice(KEY_FORMATS), "How a record's key names its vertex or pair. Default: auto, for text or JSON."
)

pair_options = group("pair_flags", PairFlags, PairFlags(), **_PAIR_FLAGS, key_format=KEY_FORMAT_FLAG)

FILE_FLAGS = {
    "input_format": flag(
        click.Choice(INPUT_FORMATS), "The format of INPUT. Default: detected from its content."
    ),
    "encoding": flag(
        str, "The encoding of text with no byte-order mark. Default: UTF-8, or else cp1252 for tables."
    ),
    "delimiter": flag(str, "The character between the cells of a table, or 'tab'.", metavar="CHAR"),
    "header_line": flag(click.IntRange(0), "The line that names the columns; 0 if none.", metavar="N"),
    "sheet": flag(str, "The sheet of an Excel workbook that holds the table.", metavar="NAME"),
}

input_options = group(
    "reading",
    ReadOptions,
    ReadOptions(),
    **FILE_FLAGS,
    **_PAIR_FLAGS,
    missing_id=flag(
        str,
        "The id that means a record matched nothing, such as NA. With 'none', every id is real.",
        metavar="TEXT",
    ),
    vertices=flag(str, "For a pair table: every record's id, in order of arrival.", metavar="FILE"),
    id_column=flag(str, "The column of ids in a table of records.", metavar="COLUMN"),
    source_column=flag(str, "The column of sources in a table of records, or 'none'.", metavar="COLUMN"),
    entity_column=flag(
        str, "The column of clusters in a table of records and their clusters.", metavar="COLUMN"
    ),
)
