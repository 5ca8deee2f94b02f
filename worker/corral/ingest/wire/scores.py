"""A table's cell, or a field's text, as a score or a verdict."""

import re
from collections.abc import Callable
from typing import Any

from corral.core.errors import MessageError, excerpt, setting
from corral.core.messages import HIGHEST_SCORE, LOWEST_SCORE, VerdictKind
from corral.ingest.wire.cells import MISSING_VALUES, clean, squash

_NUMBER = re.compile(
    r"([-+]?(?:[0-9]++[.,]?[0-9]*+|[.,][0-9]++)(?:e[-+]?[0-9]++)?|[-+]?inf(?:inity)?)\s*+(%?)"
)
_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789.,%+-"}
_YES = ("true", "t", "yes", "y", "match", "same", "duplicate", "accept", "accepted", "+")
_NO = ("false", "f", "no", "n", "nonmatch", "nomatch", "different", "distinct", "reject", "rejected", "-")
_VERDICTS = dict.fromkeys((*_YES, "positive"), 1.0) | dict.fromkeys((*_NO, "negative", "notmatch"), 0.0)
_DELETION = re.compile(r"(is)?(deleted|withdrawn|revoked|retracted)(at|on)?")
_NEVER = re.compile(r"[-0:. T]+Z?")  # 0, or MySQL's date of zeros


class OutOfRange(MessageError):
    """Many of these mean that the whole column is on another scale."""


def is_number(cell: str) -> bool:
    return _number(cell) is not None


def is_probability(cell: str) -> bool:
    number = _number(cell)
    return number is not None and LOWEST_SCORE <= number[0] / (100 if number[1] else 1) <= HIGHEST_SCORE


def is_verdict(cell: str) -> bool:
    return _verdict(cell) is not None


def to_said(cell: str) -> VerdictKind | None:
    """Return the verdict that a word, a 1 or a 0 stands for, or None if it stands for none."""
    if squash(cell) == "none":
        return "none"
    number = _number(cell)
    value = _verdict(cell) if number is None else number[0]
    return "same" if value == 1 else "different" if value == 0 else None


def names_deletion(name: str) -> bool:
    """Tell whether a column says which rows are deleted, in a table that keeps them."""
    return _DELETION.fullmatch(squash(name)) is not None


def marks_deleted(cell: str) -> bool:
    """Tell whether a cell of such a column holds a time or a yes."""
    text = clean(cell)
    return (
        text not in MISSING_VALUES
        and text not in ("", "NaT")
        and not _NEVER.fullmatch(text)
        and _verdict(text) != 0
    )


def scaled(number: Any, scale: str | None) -> Any:
    """Turn a float, or an array of them, into probabilities."""
    if scale == "percent":
        return (number * 1e13 + 0.5) // 1 / 1e15  # 97.3% is exactly what 0.973 is
    return 1 / (1 + 2.0**-number) if scale == "match-weight" else number


def score_reader(scale: str | None, verdicts: bool) -> Callable[[str], float]:
    """Return a function that reads a score. With `verdicts`, it reads words such as yes and no too."""

    def any_score(cell: str) -> float:
        if verdicts and (verdict := _verdict(cell)) is not None:
            return verdict
        if (number := _number(cell)) is None:
            problem = (
                f"the score {excerpt(clean(cell))} is not a number" if clean(cell) else "the score is empty"
            )
            raise MessageError(
                f"{problem}; if this is the wrong column, use {setting('score_column')} (or 'none')",
                setting="score_column",
            )
        score, percent = number
        score = scaled(max(score, -1000.0), "percent" if percent else scale)
        if not LOWEST_SCORE <= score <= HIGHEST_SCORE:
            raise _out_of_range(clean(cell), percent or scale == "percent")
        return float(score)

    def probability(cell: str) -> float:
        try:
            if LOWEST_SCORE <= (score := float(cell)) <= HIGHEST_SCORE and "_" not in cell:
                return score
        except ValueError:
            pass
        return any_score(cell)

    return probability if scale in (None, "probability") else any_score


def _number(cell: str) -> tuple[float, bool] | None:
    """Return the value, and whether it has a percent sign."""
    found = _NUMBER.fullmatch(clean(cell).lower().translate(_FULL_WIDTH).replace("\N{MINUS SIGN}", "-"))
    return (float(found[1].replace(",", ".")), bool(found[2])) if found else None


def _verdict(cell: str) -> float | None:
    return _VERDICTS.get(squash(cell) or clean(cell))


def _out_of_range(text: str, percent: bool) -> OutOfRange:
    shown = excerpt(text, 30).strip("'")
    if percent:
        return OutOfRange(
            f"score {shown} is not between 0 and 100 percent; check {setting('score_column')} and "
            f"{setting('score_scale')}",
            setting="score_column",
        )
    return OutOfRange(
        f"score {shown} is not between 0 and 1; if the scores run to 100 or are match weights, use "
        f"{setting('score_scale', 'percent')} or match-weight, or choose another column with "
        f"{setting('score_column')}",
        setting="score_scale",
    )
