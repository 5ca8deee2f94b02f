"""A vertex message's neighbours and their scores, under the names that matchers give them."""

import logging
import re
from collections.abc import Callable
from typing import Any

from corral.core.errors import MessageError, excerpt
from corral.core.messages import KNOWN_FIELDS, Message, to_message
from corral.core.settings import Limits
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import squash
from corral.ingest.wire.scores import is_number, score_reader
from corral.ingest.wire.values import in_lower_case, is_unchanged, plain_value, whole_number

log = logging.getLogger(__name__)

_MOST_WARNINGS = 100
_text_score = score_reader(None, verdicts=False)


class VertexFields:
    def __init__(self, limits: Limits, parse: Callable[[bytes], object]) -> None:
        self._limits, self._parse, self._warned = limits, parse, set[object]()

    def read(self, fields: dict[Any, Any]) -> Message:
        listed = fields.get("neighbors") or fields.get("neighbours")
        if listed and fields.get("op") != "delete" and self._pairs_are_unchanged(fields, listed):
            return to_message({"id": fields.get("id")}, self._limits)
        if listed and type(listed) is not dict and fields.get("op") != "delete":
            fields = fields | {
                name: self._scored(fields, name) for name in ("neighbors", "neighbours") if fields.get(name)
            }
        message = to_message(fields, self._limits)
        if message.op != "delete" and "neighbors" not in fields and "neighbours" not in fields:
            for field in fields.keys() - KNOWN_FIELDS:
                if not str(field).startswith("__"):
                    self.warn_once(
                        "a message has no 'neighbors' but has the field %s, which is ignored; if that lists "
                        "the neighbours, rename it. Raw records need `corral match`, or a worker's --model",
                        excerpt(field),
                    )
        return message

    def warn_once(self, text: str, *values: str) -> None:
        if len(self._warned) < _MOST_WARNINGS and (text, values) not in self._warned:
            self._warned.add((text, values))
            log.warning(text, *values)

    def _pairs_are_unchanged(self, fields: dict[Any, Any], listed: object) -> bool:
        """Tell whether Debezium has sent placeholders for the neighbours, and for any scores beside them."""
        if len(fields) <= 3:  # beside the id and the op, there is no room for scores
            return is_unchanged(listed)
        beside = {
            name: value for name, value in fields.items() if isinstance(value, list) and value is not listed
        }
        if not is_unchanged(listed) and not any(map(is_unchanged, beside.values())):
            return False
        scores = _score_field(beside)
        if scores is not None and is_unchanged(beside[scores]) != is_unchanged(listed):
            raise MessageError(
                f"neighbors: the database logged only one of this column and {excerpt(scores)}; "
                "set REPLICA IDENTITY FULL"
            )
        return is_unchanged(listed)

    def _scored(self, fields: dict[Any, Any], name: str) -> Any:
        """Return the list, with each score in the place where `to_message` looks for it."""
        listed = fields[name]
        if isinstance(listed, str) and listed.startswith(("[", "{")):  # a database's JSON column
            listed = self._parse(listed.encode(errors="surrogatepass"))
        if not isinstance(listed, list) or not 0 < len(listed) <= self._limits.max_neighbors:
            return listed
        if not isinstance(listed[0], str | int):  # an array of NUMERIC
            listed = [*map(whole_number, listed)]
        if any(isinstance(item, dict) for item in listed):
            return [_entry(in_lower_case(item)) if isinstance(item, dict) else item for item in listed]
        beside = {
            other: value for other, value in fields.items() if other != name and isinstance(value, list)
        }
        if (found := _score_field(beside)) is None:
            for other, values in beside.items():
                if len(values) == len(listed) and all(type(value) is float for value in values):
                    self.warn_once(
                        "the field %s is ignored, and each neighbour scores 1; if it holds their scores, "
                        "name it 'scores'",
                        excerpt(other),
                    )
            return listed
        if len(beside[found]) != len(listed):
            raise MessageError(
                f"neighbors: there are {len(listed):,}, but {excerpt(found)} lists {len(beside[found]):,}"
            )
        return [
            {"id": other, "score": _number(score)} for other, score in zip(listed, beside[found], strict=True)
        ]


def _entry(item: dict[Any, Any]) -> dict[Any, Any]:
    if "id" not in item and "ID" in item:
        item = {"id" if name == "ID" else name: value for name, value in item.items()}
    if item.keys() == {"key", "value"}:  # how Connect and Avro write a map whose keys are not text
        return {"id": item["key"], "score": _number(item["value"])}
    if "id" not in item or len(item) == 1:
        return item
    found = "score" if "score" in item else _score_field(item)
    if found is None:
        for name, value in item.items():
            if name != "id" and type(value) is float:
                raise MessageError(
                    f"neighbors: {excerpt(name)} could be the score; if it is, name it 'score'"
                )
        return item
    return {"id": item["id"], "score": _number(item[found])}


def _score_field(fields: dict[Any, Any]) -> Any:
    """Return the field whose name says that it holds the score, or the scores."""
    keys = {name: re.sub("ies$", "y", squash(str(name))).removesuffix("s") for name in fields}
    ranks = {name: rank for name, key in keys.items() if (rank := pair_names.score_rank(key)) in (0, 1)}
    best = [name for name in ranks if ranks[name] == min(ranks.values())]
    if len(best) > 1:
        raise MessageError(
            f"neighbors: {excerpt(best[0])} and {excerpt(best[1])} could each be the score; keep one"
        )
    for name, key in () if best else keys.items():
        if re.search("dist|dissimilar|matchweight", key):
            raise MessageError(f"neighbors: {excerpt(name)} is no score from 0 to 1; send one, as 'score'")
    return best[0] if best else None


def _number(value: Any) -> Any:
    if isinstance(value, str) and is_number(value):
        try:
            return _text_score(value)
        except MessageError:
            raise MessageError(f"neighbors: the score {excerpt(value)} is not between 0 and 1") from None
    return plain_value(value)
