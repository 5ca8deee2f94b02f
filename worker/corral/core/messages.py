"""What the engine takes in, and the rules that a decoded value must meet to become it."""

import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, Literal, get_args

import msgspec

from corral.core.errors import MessageError, excerpt, setting
from corral.core.settings import Limits

UserOp = Literal["add", "replace", "delete"]
Op = Literal[UserOp, "remove"]
"""`remove` is a delete that keeps the vertex's verdicts. Only corral itself makes it."""
VerdictKind = Literal["same", "different", "none"]
KNOWN_FIELDS = frozenset({"op", "id", "neighbors", "neighbours"})
LOWEST_SCORE = -1.0
HIGHEST_SCORE = 1.00001


class Message(msgspec.Struct, array_like=True, gc=False):
    """A valid message. Scores below 0 weigh as 0, and those above 1 as 1."""

    id: str
    neighbors: dict[str, float]
    op: Op = "add"


class Pair(msgspec.Struct, array_like=True, gc=False):
    """One scored pair. It brings both its vertices, unless it is a `delete`, whose score is 0."""

    left: str
    right: str
    score: float = 1.0
    op: Literal["add", "delete"] = "add"


Side = str | tuple[str, ...]
"""One side of a verdict: an id, or a list of two or more ids."""


class Verdict(msgspec.Struct, array_like=True, gc=False, omit_defaults=True):
    """A person's decision on two sides; `none` withdraws one.

    A `none` that has a `verdict_id` may leave both sides empty.
    """

    left: Side
    right: Side
    verdict: VerdictKind
    verdict_id: str = ""
    by: str = ""
    note: str = ""
    time: str = ""

    @property
    def sides(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The ids of each side."""
        return _ids_of(self.left), _ids_of(self.right)

    @property
    def details(self) -> tuple[str, str, str, str]:
        """The values of `VERDICT_DETAILS`."""
        return self.verdict_id, self.by, self.note, self.time


VERDICT_DETAILS = ("verdict_id", "by", "note", "time")
MAX_DETAIL_BYTES = 1024


def _ids_of(side: Side) -> tuple[str, ...]:
    return side if not isinstance(side, str) else (side,) if side else ()


def as_side(ids: Iterable[str]) -> Side:
    """Return the side that has these ids, each once."""
    distinct = tuple(dict.fromkeys(ids))
    return distinct if len(distinct) > 1 else "".join(distinct)


AnyMessage = Message | Pair | Verdict


def to_message(value: object, limits: Limits) -> Message:
    """Check a decoded JSON or MessagePack value."""
    if not isinstance(value, Mapping):
        raise MessageError(f"message: expected an object with an id, got {_kind(value)}")
    op: Any = value.get("op")
    if op is None:
        op = "add"
    elif not isinstance(op, str) or op not in get_args(UserOp):
        raise MessageError(f"op: {excerpt(op)} is not add, replace or delete")
    if value.get("id") is None:
        raise MessageError("id: missing; every message needs an id (on Kafka, the record's key will do)")
    vertex = to_id(value["id"], "id", limits)
    if op == "delete":
        return Message(vertex, {}, op)
    listed, other_spelling = value.get("neighbors"), value.get("neighbours")
    if other_spelling and listed:
        raise MessageError("neighbors: given twice, also as 'neighbours'; keep one")
    if listed is None or other_spelling:
        listed = other_spelling
    return Message(vertex, _to_scores(listed, limits), op)


def to_verdict(left: object, right: object, kind: VerdictKind, limits: Limits, **details: object) -> Verdict:
    """Check a verdict's sides, which are ids or lists of ids, and any of its `VERDICT_DETAILS`."""
    texts = {name: _to_detail(value, name) for name, value in details.items()}
    if kind == "none" and texts.get("verdict_id") and left is None and right is None:
        return Verdict("", "", kind, **texts)
    verdict = Verdict(_to_side(left, "left", limits), _to_side(right, "right", limits), kind, **texts)
    if sum(map(len, verdict.sides)) > max(2, limits.max_neighbors):
        raise MessageError(
            f"verdict: it lists more ids than the limit of {limits.max_neighbors:,} "
            f"({setting('max_neighbors')})",
            setting="max_neighbors",
        )
    return verdict


def _to_side(value: object, field: str, limits: Limits) -> Side:
    if isinstance(value, str | bytes | Mapping | msgspec.msgpack.Ext) or not isinstance(value, Iterable):
        return to_id(value, field, limits)
    side = as_side(to_id(item, field, limits) for item in value)
    if not side:
        raise MessageError(f"{field}: the list is empty, but each side of a verdict needs an id")
    return side


def _to_detail(value: object, field: str) -> str:
    if value is None:
        return ""
    if not isinstance(value, str) and not _is_number(value) and not hasattr(value, "isoformat"):
        raise MessageError(f"{field}: expected text, got {_kind(value)}")
    text = str(value.isoformat() if hasattr(value, "isoformat") else value)
    try:
        size = len(text.encode())
    except UnicodeEncodeError:
        raise MessageError(f"{field}: the text is not valid Unicode (it has a lone surrogate)") from None
    if size > MAX_DETAIL_BYTES:
        raise MessageError(f"{field}: the text has {size:,} bytes, over the limit of {MAX_DETAIL_BYTES:,}")
    return text


def to_id(value: object, field: str, limits: Limits) -> str:
    if isinstance(value, str):
        text = str(value)
    elif isinstance(value, numbers.Integral) and not isinstance(value, bool):
        text = str(int(value))
    else:
        raise MessageError(f"{field}: an id is a string or an integer, got {_kind(value)}")
    if not text:
        raise MessageError(f"{field}: an id cannot be empty")
    try:
        size = len(text.encode())
    except UnicodeEncodeError:
        raise MessageError(f"{field}: {excerpt(text)} is not valid Unicode (a lone surrogate)") from None
    if size > limits.max_id_bytes:
        raise MessageError(
            f"{field}: the id {excerpt(text)} has {size:,} bytes, over the limit of "
            f"{limits.max_id_bytes:,} ({setting('max_id_bytes')})",
            setting="max_id_bytes",
        )
    return text


def _to_scores(listed: Any, limits: Limits) -> dict[str, float]:
    if listed is None:
        return {}
    if isinstance(listed, str | bytes | msgspec.msgpack.Ext) or not isinstance(listed, Iterable):
        raise MessageError(f"neighbors: expected a list of ids or an object of scores, got {_kind(listed)}")
    entries = listed.items() if hasattr(listed, "items") else map(_entry, listed)
    scores: dict[str, float] = {}
    for count, (other, score) in enumerate(entries, 1):
        if count > limits.max_neighbors:
            raise MessageError(
                f"neighbors: more than the limit of {limits.max_neighbors:,} ({setting('max_neighbors')})",
                setting="max_neighbors",
            )
        name = to_id(other, "neighbors", limits)
        if type(score) is not float and not _is_number(score):
            raise MessageError(f"neighbors: the score of {excerpt(name)} is {_kind(score)}, not a number")
        if not LOWEST_SCORE <= score <= HIGHEST_SCORE:
            shown = "NaN" if score != score else excerpt(score)
            raise MessageError(f"neighbors: the score of {excerpt(name)} is {shown}, not between 0 and 1")
        scores[name] = float(score)
    return scores


def _is_number(value: object) -> bool:
    if isinstance(value, Decimal):
        return value.is_finite()
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _entry(item: object) -> tuple[object, Any]:
    if not isinstance(item, Mapping):
        return item, 1.0
    if "id" not in item:
        raise MessageError("neighbors: an object in the list has no id")
    return item["id"], item.get("score", 1.0)


def _kind(value: object) -> str:
    if value is None:
        return "null"
    if isinstance(value, Mapping):
        return "an object"
    if isinstance(value, list | tuple):
        return "a list"
    names = {str: "the text", bool: "the boolean", float: "the number", int: "the number", bytes: "the bytes"}
    return f"{names[type(value)]} {excerpt(value)}" if type(value) in names else f"a {type(value).__name__}"
