"""The commands' flags as Python's keywords: in a call, and in what errors and warnings advise."""

import dataclasses
import logging
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from corral.core.errors import CorralError, SettingsError, excerpt, python_wording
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

_SWITCHES = ("two_tables", "retune", "refresh")
_KEYWORDS = {*SETTINGS, *LIMITS, *COLUMNS, *_SWITCHES, "max_removed", "adopt", "state", "verdicts"}
_QUOTED_OR_FLAG = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|--([a-z]+(?:-[a-z]+)*)(?: (none|match-weight)\b)?""")
_FOR_FILES = re.compile(
    r"; if cells are separated in an unusual way.*| \(and, for a worker, a new --app-id\)"
)
_READERS = ("arrivals", "ids", "pair_table")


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
    return Options(
        {name: given[name] for name in SETTINGS if name in given},
        Limits(**{name: given[name] for name in LIMITS if name in given}),
        ReadOptions(**columns),
    )


def reworded(text: str) -> str:
    """A user's own text is in quotes, and stays as it is."""

    def keyword(found: re.Match[str]) -> str:
        name = (found[1] or "").replace("-", "_")
        if name not in _KEYWORDS:
            return "records" if name == "vertices" else found[0]
        return f"{name}={found[2]!r}" if found[2] else name + "=True" * (name in _SWITCHES)

    return _QUOTED_OR_FLAG.sub(keyword, _FOR_FILES.sub("", text))


@contextmanager
def in_keywords() -> Iterator[None]:
    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = reworded(record.getMessage()), None
        return True

    loggers = [logging.getLogger(f"corral.ingest.files.{name}") for name in _READERS]
    for logger in loggers:
        logger.addFilter(reword)
    try:
        with python_wording():
            yield
    except CorralError as error:
        error.args = (reworded(str(error)),)
        raise
    finally:
        for logger in loggers:
            logger.removeFilter(reword)
