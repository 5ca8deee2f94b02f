"""A pair or a verdict in a message's fields, which are chosen as a table's columns are.

The choice depends on that message alone, so it is the same after a restart. It is kept for the next
message with the same fields.
"""

import dataclasses
import re
from typing import Any

from corral.core.errors import MessageError, excerpt
from corral.core.messages import VERDICT_DETAILS, Message, Pair, Verdict, to_id, to_verdict
from corral.core.settings import Limits
from corral.core.spelling import TWO_TABLES, source_of, with_source
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import cell_text, squash
from corral.ingest.wire.columns import Columns
from corral.ingest.wire.pair_columns import PairColumns, refuse_bare_weights
from corral.ingest.wire.pair_flags import NO_COLUMN, PairFlags
from corral.ingest.wire.scores import (
    is_number,
    is_probability,
    is_verdict,
    marks_deleted,
    names_deletion,
    score_reader,
    to_said,
)
from corral.ingest.wire.speller import Speller
from corral.ingest.wire.values import Fields, is_unchanged, plain_value, whole_number

_MOST_FIELDS = 2000
_MOST_KEPT = 256
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4})*[A-Za-z0-9+/]{2}[A-Za-z0-9+/=]=")
_LACKS_IDS = (
    "a delete must name both ids; make them the table's primary key (or message.key.columns), "
    "or set REPLICA IDENTITY FULL"
)


@dataclasses.dataclass(frozen=True)
class Chosen:
    header: Columns
    columns: PairColumns
    by_names_alone: bool

    def name(self, column: int) -> str:
        return self.header.names[column]


class _Sampled(Columns):
    """These columns note whether the choice looked at a value."""

    looked = False

    def values(self, column: int) -> list[str]:
        self.looked = True
        return super().values(column)

    def is_index(self, column: int) -> bool:
        return self.names[column] == "op" or self.names[column].startswith("__") or super().is_index(column)


class PairFields:
    def __init__(self, flags: PairFlags, limits: Limits, speller: Speller) -> None:
        self.flags, self._limits, self._speller = flags, limits, speller
        self._paths = {name: name.split(".") for name in flags.named if "." in name}
        self._unscored = dataclasses.replace(flags, score_column=NO_COLUMN)
        self._score = score_reader(flags.score_scale, verdicts=True)
        self._chosen: dict[object, Chosen] = {}
        self._looks: dict[object, bool] = {}

    def flat(self, fields: Fields) -> Fields:
        """Return the fields, with the nested ones that flags name beside them."""
        for name, path in self._paths.items():
            value: Any = fields
            if path[0] in ("data", "after") and path[0] not in fields:  # that envelope is already open
                path = path[1:]
            for step in path:
                inner = value if isinstance(value, dict) else {}
                value = inner.get(step, inner.get(step.upper(), inner.get(step.lower(), self)))
            if value is not self:
                fields = fields | {name: value}
        return fields

    def is_pair(self, fields: Fields, loosely: bool = False, by_flags: bool = True) -> bool:
        """Tell whether two fields are named as ids. With `loosely`, a score's name or one id's is enough."""
        shape = (loosely, by_flags, *fields)
        if (found := self._looks.get(shape)) is None:
            keys = [squash(str(name)) for name in fields][:_MOST_FIELDS]
            flags = self.flags
            if by_flags and flags.left_column and flags.right_column:
                given = [
                    name.isdecimal() or squash(name) in keys
                    for name in (flags.left_column, flags.right_column)
                ]
                found = any(given) if loosely else all(given)
            else:
                found = bool(pair_names.best_pairs(keys, pair_names.ID_STEMS))
                found |= loosely and any(pair_names.score_rank(key) == 0 for key in keys)
            _keep(self._looks, shape, found)
        return found

    def may_have_score(self, fields: Fields) -> bool:
        if self.flags.score_column is not None:
            return True
        return any(pair_names.score_rank(squash(str(name))) is not None for name in fields)

    def choose(self, fields: Fields, flags: PairFlags) -> Chosen:
        shape: tuple[object, ...] = (flags is self.flags, flags is self._unscored, *fields)
        if chosen := self._chosen.get(shape):
            return chosen
        if len(fields) > _MOST_FIELDS:
            raise MessageError(f"message: a pair cannot have more than {_MOST_FIELDS:,} fields")
        kinds = [*map(_kind_of, fields.values())]
        if chosen := self._chosen.get((shape, *kinds)):
            return chosen
        header = _Sampled([*map(str, fields)], [kinds], [*range(len(fields))])
        columns = self._speller.choose(header, flags)
        refuse_bare_weights(header, columns, flags)
        chosen = Chosen(header, columns, not header.looked)
        _keep(self._chosen, (shape, *kinds) if header.looked else shape, chosen)
        return chosen

    def used_in(self, fields: Fields) -> list[str]:
        """Return the names of the ids, any sources and any score, or no names if the choice is unclear."""
        try:
            chosen = self.choose(fields, self.flags)
        except MessageError:
            return []
        return [*map(chosen.name, chosen.columns.used)]

    def id_fields(self, fields: Fields) -> list[str]:
        """Return the names of the two ids, or no names if the choice is unclear."""
        try:
            chosen = self.choose(fields, self._unscored)
        except MessageError:
            return []
        return [name for name in map(chosen.name, chosen.columns.used[:2]) if name in fields]

    def pair(self, fields: Fields) -> Pair | Message:
        chosen, values = self.choose(fields, self.flags), [*fields.values()]
        columns = chosen.columns
        score = 1.0 if columns.score is None else plain_value(values[columns.score])
        if values[columns.right] is None and columns.score is not None and not score:  # it has no partner
            return Message(self._id(chosen, values, 0), {})
        left, right = self._id(chosen, values, 0), self._id(chosen, values, 1)
        if columns.score is None:
            return Pair(left, right)
        try:
            return Pair(left, right, self._score(cell_text(score)))
        except MessageError as error:
            advice = ""
            if isinstance(score, bytes) or (isinstance(score, str) and _BASE64.fullmatch(score)):
                advice = (
                    ". If it is a decimal with no schema, set decimal.handling.mode=string in the connector"
                )
            raise MessageError(
                f"{_shown(chosen.name(columns.score))}: {error}{advice}", setting=error.setting
            ) from None

    def ids(self, fields: Fields) -> tuple[str, str]:
        chosen, values = self.choose(fields, self._unscored), [*fields.values()]
        return self._id(chosen, values, 0), self._id(chosen, values, 1)

    def deletion(self, fields: Fields) -> Pair:
        try:
            left, right = self.ids(fields)
        except MessageError as error:
            raise MessageError(f"{error}; {_LACKS_IDS}") from None
        if left == right == "0":  # what Debezium fills in for numbers that the database did not log
            raise MessageError(f"message: both ids are 0; {_LACKS_IDS}")
        return Pair(left, right, 0.0, "delete")

    def verdict(self, fields: Fields, deleted: bool) -> Verdict:
        """Read a verdict. Its ids are in the fields that the flags name, or else under the usual names."""
        deleted = deleted or any(
            marks_deleted(cell_text(fields[name])) for name in fields if names_deletion(str(name))
        )
        said = "none" if deleted else to_said(cell_text(fields.get("verdict")))
        if said is None:
            raise MessageError(f"verdict: {excerpt(fields.get('verdict'))} is not same, different or none")
        details = {name: _detail(fields.get(name)) for name in VERDICT_DETAILS}
        flags = self._unscored if self.flags.left_column and self.is_pair(fields) else _USUAL
        try:
            if details["verdict_id"] and not self.is_pair(fields, by_flags=flags is not _USUAL):
                raise MessageError("left: missing; only none may name a verdict by its verdict_id alone")
            chosen, values = self.choose(fields, flags), [*fields.values()]
            left, right = (self._side(chosen, values, side, flags is _USUAL) for side in (0, 1))
        except MessageError:
            if said != "none" or details["verdict_id"] in (None, ""):
                raise
            return to_verdict(None, None, said, self._limits, **details)
        return to_verdict(left, right, said, self._limits, **details)

    def _side(self, chosen: Chosen, values: list[Any], side: int, whole: bool) -> list[str]:
        """Return the ids of a verdict's side, which is one id or a list of them."""
        column = chosen.columns.right if side else chosen.columns.left
        if is_unchanged(values[column]):
            raise MessageError(
                f"{_shown(chosen.name(column))}: the database did not log this column; set REPLICA "
                f"IDENTITY FULL"
            )
        listed, row = values[column] if isinstance(values[column], list) else [values[column]], list(values)
        ids = []
        for row[column] in listed:
            ids.append(self._id(chosen, row, side, whole))
        return ids

    def _id(self, chosen: Chosen, values: list[Any], side: int, whole: bool = False) -> str:
        columns = chosen.columns
        column = columns.right if side else columns.left
        vertex = self._text(chosen, values, column)
        if columns.sources:
            source, trusted = (
                self._text(chosen, values, columns.sources[side]),
                bool(self.flags.source_columns),
            )
            vertex = self._speller.spell(chosen.header, columns, source, vertex, trusted)
        elif self.flags.two_tables or columns.two_tables:
            if (whole or not self.flags.two_tables) and source_of(vertex) in TWO_TABLES:
                return vertex
            vertex = with_source(TWO_TABLES[side], vertex)
        else:
            return vertex
        return to_id(vertex, _shown(chosen.name(column)), self._limits)

    def _text(self, chosen: Chosen, values: list[Any], column: int) -> str:
        return to_id(whole_number(values[column]), _shown(chosen.name(column)), self._limits)


_USUAL = PairFlags(score_column=NO_COLUMN)


def _detail(value: object) -> object:
    """Return None for a field of a detail's name that holds something else, such as an object."""
    return None if isinstance(value, dict | list | bool | bytes) else value


def _kind_of(value: object) -> str:
    """Return a stand-in for all the values that the choice of columns cannot tell apart."""
    if isinstance(value, dict | list):
        return "0.5" if isinstance(value, dict) and any(map(_names_score, value)) else "x"
    text = cell_text(value)[:100]
    return "0.5" if is_probability(text) or is_verdict(text) else "7" if is_number(text) else text and "x"


def _names_score(name: object) -> bool:
    return name == "scale" or pair_names.score_rank(squash(str(name))) == 0


def _shown(name: str) -> str:
    return name if name.isidentifier() and len(name) < 60 else excerpt(name)


def _keep(kept: dict[object, Any], key: object, value: object) -> None:
    if len(kept) >= _MOST_KEPT:
        kept.clear()
    if len(repr(key)) < 1 << 16:
        kept[key] = value
