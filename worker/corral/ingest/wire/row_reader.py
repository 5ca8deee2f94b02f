"""A row that is out of its envelopes, and its key, as a vertex message, a pair or a verdict."""

from typing import Literal

from corral.core.errors import MessageError, excerpt
from corral.core.messages import AnyMessage, Message, Verdict, to_message
from corral.core.settings import Limits
from corral.core.verdict_book import sides_key
from corral.ingest.wire.cells import cell_text
from corral.ingest.wire.envelopes.opened import Opened
from corral.ingest.wire.id_lists import with_listed_sides
from corral.ingest.wire.keys import KeyReader
from corral.ingest.wire.pair_fields import PairFields
from corral.ingest.wire.pair_flags import PairFlags, both_sides
from corral.ingest.wire.parsing import Parser
from corral.ingest.wire.speller import Speller
from corral.ingest.wire.values import Fields, is_unchanged, plain_value, refuse_encoded_number, whole_number
from corral.ingest.wire.vertex_fields import VertexFields

_VERTEX = frozenset(("id", "neighbors", "neighbours"))
_OPS = (None, "add", "replace", "delete")
# Debezium fills these in for a column that cannot be null and that the database did not log.
_FILLERS = ("", "0", "0.0", "False", "[]", "{}", "00000000-0000-0000-0000-000000000000")
_NEEDS_ID = "make the id the table's primary key, or set REPLICA IDENTITY FULL and message.key.columns"


class RowReader:
    def __init__(
        self, parser: Parser, flags: PairFlags, limits: Limits, only_verdicts: bool, speller: Speller
    ) -> None:
        self._limits, self._only_verdicts = limits, only_verdicts
        self.keys = KeyReader(parser, flags.key_format)
        self._vertices = VertexFields(limits, parser.parse)
        self.pairs = PairFields(flags, limits, speller)

    def read(self, opened: Opened, key: bytes | None) -> AnyMessage:
        if opened.content is None and opened.wrapping:
            return self.tombstone(key)
        if not isinstance(opened.content, dict):
            return to_message(opened.content, self._limits)
        fields, op = self.pairs.flat(opened.content), opened.op or opened.content.get("op")
        if isinstance(op, str):
            op = op.lower() if op.isupper() else op
        if key is not None and fields.get("id") is None and self._needs_key(fields):
            named = self._key_fields(key, op == "delete")
            fields = fields | {name: named[name] for name in named if fields.get(name) is None}

        kind = self.kind_of(fields, op)
        if self._only_verdicts and kind != "verdict":
            raise _no_verdict(op == "delete")
        if kind == "vertex":
            if opened.op:
                self._check_vertex_change(opened, fields, key)
            return self._vertex(fields | {"op": op, "id": whole_number(fields.get("id"))})
        if op not in _OPS:
            raise MessageError(f"op: {excerpt(op)} is not add or delete")
        if kind == "verdict":
            return self._verdict(opened, fields, op == "delete")
        if opened.op:
            self._check_pair_change(opened, fields)
        if op != "delete":
            return self.pairs.pair(fields)
        try:
            return self.pairs.deletion(fields)
        except MessageError:
            if key is None or not self.pairs.is_pair(named := self._key_fields(key, True)):
                raise
            return self.pairs.deletion(named)

    def tombstone(self, key: bytes | None) -> AnyMessage:
        if key is None:
            raise MessageError("id: missing; a tombstone needs a key that names the vertex to delete")
        fields = self._key_fields(key, True)
        kind = self.kind_of(fields, "delete")
        if kind == "verdict":
            return self.pairs.verdict(fields, deleted=True)
        if self._only_verdicts:
            raise _no_verdict(True)
        # Where the rows are pairs, a struct's `id` is the row's own number, and no vertex.
        row_number = self.pairs.flags.left_column and isinstance(self.keys.read(key, True), dict)
        if kind == "pair" or row_number:
            return self.pairs.deletion(fields)
        if "id" not in fields:
            raise _lacks_id()
        return to_message({"op": "delete", "id": whole_number(fields["id"])}, self._limits)

    def kind_of(self, fields: Fields, op: object = None) -> Literal["vertex", "pair", "verdict"]:
        pairs = self.pairs
        if fields.get("neighbors") is None and fields.get("neighbours") is None:
            given = fields.get("verdict") is not None or (self._only_verdicts and op == "delete")
            # A row that has a place for a verdict, and none for a score, is no scored pair.
            unanswered = not given and "verdict" in fields and not pairs.may_have_score(fields)
            if (given or unanswered) and (pairs.is_pair(fields) or pairs.is_pair(fields, by_flags=False)):
                return "verdict"
            if (
                (given or op == "delete")
                and fields.get("verdict_id") is not None
                and (given or "id" not in fields)
            ):
                return "verdict"
        if _VERTEX.isdisjoint(fields):
            return "pair" if pairs.is_pair(fields, loosely=True) else "vertex"
        return "pair" if pairs.flags.named and pairs.is_pair(fields) else "vertex"

    def table_row(self, opened: Opened) -> tuple[Fields, bool] | None:
        """Return a pair's fields as a table's row has them, and whether the pair is deleted.

        The result is None for anything but a pair.
        """
        fields = self.pairs.flat(opened.fields)
        op = opened.op or fields.get("op")
        op = op.lower() if isinstance(op, str) and op.isupper() else op
        if op not in _OPS or self.kind_of(fields) != "pair":
            return None
        if opened.op:
            self._check_pair_change(opened, fields)
        if op == "delete":
            self.pairs.deletion(fields)
        elif not (self.pairs.is_pair(fields) or self.pairs.used_in(fields)):  # it may be a bad vertex message
            return None
        names = (name for name in fields if name != "op" and str(name)[:2] != "__")
        return {str(name): plain_value(fields[name]) for name in names}, op == "delete"

    def _vertex(self, fields: Fields) -> Message:
        message = self._vertices.read(fields)
        if not fields.get("neighbors") and len(fields) > 3 and self.pairs.is_pair(fields, by_flags=False):
            self._vertices.warn_once(
                "a message is read as a vertex, because it has an id, but it looks like a pair too; "
                f"if it is one, name its fields with {both_sides('column')}"
            )
        return message

    def _verdict(self, opened: Opened, fields: Fields, deleted: bool) -> Verdict:
        """A row with a `verdict_id` may change its sides, since it replaces the verdict with that id."""
        cleared = fields.get("verdict") is None and withdraws(opened, "verdict")
        verdict = self.pairs.verdict(with_listed_sides(fields) if opened.op else fields, deleted or cleared)
        if opened.op and not verdict.verdict_id:
            self._check_pair_change(opened, fields)
            old = self.former_verdict(opened)
            if old is not None and sides_key(old) != sides_key(verdict):
                raise _new_ids("other ids, which would leave the old verdict behind")
        return verdict

    def former_verdict(self, opened: Opened) -> Verdict | None:
        """Return the withdrawal of what an updated row said before, if the database logged that."""
        try:
            old = self.pairs.verdict(self.pairs.flat(with_listed_sides(opened.before or {})), True)
        except MessageError:
            return None
        return None if sides_key(old) == {"0"} else old

    def _needs_key(self, fields: Fields) -> bool:
        """Tell whether the key is read. A pair with both ids does without, and its key may be anything."""
        if "verdict" in fields and fields.get("verdict_id") is not None:
            return False
        if not (self.pairs.is_pair(fields) or self.pairs.is_pair(fields, by_flags=False)):
            return True
        return not _VERTEX.isdisjoint(fields)

    def _key_fields(self, key: bytes, deletes: bool) -> Fields:
        named, flags = self.keys.read(key, deletes), self.pairs.flags
        if not isinstance(named, dict):
            return {"id": named}
        if flags.key_format == "pair" and flags.left_column and named.keys() == {"left", "right"}:
            return {flags.left_column: named["left"], flags.right_column: named["right"]}
        return self.pairs.flat(named)

    def _check_vertex_change(self, opened: Opened, fields: Fields, key: bytes | None) -> None:
        """Reject a change to a table's row that would reach the wrong vertex, or leave one behind."""
        vertex = fields.get("id")
        if vertex is None:
            if opened.op == "delete":
                raise _lacks_id()
            return
        check_id("id", vertex, opened)
        if opened.op == "delete":
            if is_from_debezium(opened) and is_filler(vertex) and not self._is_real(fields, key):
                raise MessageError(
                    f"id: the connector made up {excerpt(_as_text(vertex))} for a column that the database "
                    f"did not log; {_NEEDS_ID}"
                )
        elif opened.before:
            old = opened.before.get("id")
            is_real = not is_filler(old) if is_from_debezium(opened) else old is not None
            if is_real and _as_text(old) != _as_text(vertex):
                raise _new_ids("another id, which would leave the old vertex behind")
        elif opened.op == "replace" and key and is_from_debezium(opened) and self._keyed_id(key) is None:
            self._vertices.warn_once(
                "the table's primary key is not id, so a row whose id changes leaves its old vertex behind; "
                + _NEEDS_ID
            )

    def _is_real(self, fields: Fields, key: bytes | None) -> bool:
        """Tell whether a deleted row's id, which looks like a filler, is the one that the row had."""
        if not is_filler(fields.get("neighbors") or fields.get("neighbours")):
            return True  # so the whole row was logged
        if key is not None:
            return self._keyed_id(key) == _as_text(fields["id"])
        return all(is_filler(fields[name]) for name in fields if str(name)[:2] != "__")

    def _keyed_id(self, key: bytes) -> str | None:
        try:
            vertex = self._key_fields(key, False).get("id")
        except MessageError:
            return None
        return None if vertex is None else _as_text(vertex)

    def _check_pair_change(self, opened: Opened, fields: Fields) -> None:
        """Reject a change to a table's row that would reach the wrong pair, or leave one behind."""
        for name in self.pairs.id_fields(fields):
            check_id(name, fields[name], opened)
        if not opened.before:
            return
        try:
            old, new = {*self.pairs.ids(self.pairs.flat(opened.before))}, {*self.pairs.ids(fields)}
        except MessageError:
            return
        if old != new and old != {"0"}:
            raise _new_ids("other ids, which would leave the old pair behind")


def is_from_debezium(opened: Opened) -> bool:
    return opened.wrapping[-1].startswith("Debezium")


def withdraws(opened: Opened, field: str) -> bool:
    """Tell whether a change that leaves a row with no verdict in this field may have taken one away."""
    return opened.op == "replace" and (not opened.before or opened.before.get(field) is not None)


def check_id(name: str, value: object, opened: Opened) -> None:
    if isinstance(value, str) and is_from_debezium(opened):
        if is_unchanged(value):
            raise MessageError(f"{name}: the database did not log this column; set REPLICA IDENTITY FULL")
        if "Kafka Connect" not in opened.wrapping:
            refuse_encoded_number(name, value)


def _as_text(value: object) -> str:
    return cell_text(whole_number(value))


def is_filler(value: object) -> bool:
    return not value or _as_text(value) in _FILLERS


def _new_ids(what: str) -> MessageError:
    return MessageError(
        f"after: the update gives the row {what}; delete the row and insert a new one, "
        "which Debezium does for you if the ids are the table's primary key"
    )


def _lacks_id() -> MessageError:
    return MessageError(
        f"id: missing; a delete must name a vertex's id or both ids of a pair, so {_NEEDS_ID}"
    )


def _no_verdict(deletes: bool) -> MessageError:
    if deletes:
        return MessageError(
            "verdict: a delete among verdicts must name the verdict_id or both ids of the verdict to "
            "withdraw; make them the table's primary key, or its message.key.columns"
        )
    return MessageError(
        "verdict: missing; a verdicts topic carries only verdicts, so send vertices and pairs to the input"
    )
