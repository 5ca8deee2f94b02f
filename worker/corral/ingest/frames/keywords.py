"""The commands' flags as Python's keywords."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from corral import algorithms
from corral.core.errors import SettingsError, excerpt
from corral.core.settings import Limits, Settings
from corral.ingest.options import ReadOptions
from corral.ingest.wire.pair_flags import SCORE_SCALES, PairFlags

SETTINGS = tuple(field.name for field in dataclasses.fields(Settings))
LIMITS = ("max_id_bytes", "max_neighbors", "max_message_bytes")
COLUMNS = (
    *(field.name for field in dataclasses.fields(PairFlags) if field.name != "key_format"),
    *("missing_id", "id_column", "source_column", "entity_column"),
)
FOR_MATCHERS: dict[str, Any] = {"algorithm": "repair", "resolution": 0.1}  # the defaults of `resolve`


class Options(NamedTuple):
    chosen: dict[str, Any]  # the settings that were given
    limits: Limits
    reading: ReadOptions


def sort_options(given: Mapping[str, Any], known: Collection[str]) -> Options:
    for name in given:
        if name not in known:
            raise SettingsError(f"there is no option {name!r}; choose from {', '.join(known)}")
    if given.get("score_scale") not in (None, *SCORE_SCALES):
        raise SettingsError(
            f"score_scale is {excerpt(given['score_scale'])}; choose from {', '.join(SCORE_SCALES)}",
            setting="score_scale",
        )
    columns: dict[str, Any] = {
        name: value if name == "two_tables" else str(value)
        for name, value in given.items()
        if name in COLUMNS and value is not None
    }
    chosen = {name: given[name] for name in SETTINGS if name in given}
    if "algorithm" in chosen:
        chosen["algorithm"] = algorithms.named(chosen["algorithm"])
    return Options(
        chosen,
        Limits(**{name: given[name] for name in LIMITS if name in given}),
        ReadOptions(**columns),
    )
