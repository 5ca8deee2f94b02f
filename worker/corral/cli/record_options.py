"""Flags of the commands that deal with records."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import click

from corral.cli.options import (
    FILE_FLAGS,
    SETTINGS_FLAGS,
    AlgorithmName,
    Command,
    Decorator,
    checked_settings,
    flag,
    group,
    option,
)
from corral.core.settings import RULED, Settings
from corral.ingest.options import ReadOptions


def named_values(context: click.Context, parameter: click.Parameter, given: Sequence[str]) -> dict[str, str]:
    """Read flags such as `--field born=date`."""
    for text in given:
        if "=" not in text:
            raise click.BadParameter(f"{text!r} should have the form {parameter.metavar}")
    return {name: value for name, _, value in (text.rpartition("=") for text in given)}


class ModelFile(click.ParamType[Any]):
    name = "file"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from corral.matching.model import read_model

        return read_model(value) if isinstance(value, str) else value


def model_option(help: str) -> Decorator:
    return option("--model", metavar="FILE", help=help)


source_per_file_option = option(
    "--source-per-file", is_flag=True, help="A file's name is its records' source: crm.csv gives crm:7."
)
prefer_option = option(
    "--prefer",
    metavar="FIELD=RULE",
    multiple=True,
    callback=named_values,
    help="How a merged value is chosen: commonest, latest, longest or source:crm,shop. * is every field.",
)


def entities_options(command: Command) -> Command:
    entities = option("--entities", metavar="FILE", help="Write one merged row for each cluster.")
    return entities(prefer_option(command))


record_settings_options = group(
    "chosen",
    checked_settings,
    SimpleNamespace(**vars(Settings()) | {"algorithm": "repair", "resolution": 0.1}),
    algorithm=flag(AlgorithmName(RULED), "How records are placed."),
    threshold=flag(float, "The score from which a pair is a match. The model's cut-off scores 0.5."),
    resolution=flag(float, "How much a pair that does not match counts against a merge."),
    **{name: SETTINGS_FLAGS[name] for name in ("one_per_source", "max_event_bytes")},
)

record_input_options = group(
    "reading",
    ReadOptions,
    ReadOptions(),
    **FILE_FLAGS,
    id_column=flag(str, "Each record's id; 'none' numbers the rows.", metavar="COLUMN"),
    source_column=flag(str, "The data set that a record belongs to, or 'none'.", metavar="COLUMN"),
)
