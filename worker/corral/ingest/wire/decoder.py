"""One record as a vertex message, a pair or a verdict, whatever it is wrapped in."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec

from corral.core.errors import MessageError, excerpt, setting
from corral.core.messages import HIGHEST_SCORE, LOWEST_SCORE, AnyMessage, Message, Op, Pair, to_message
from corral.core.settings import Limits
from corral.ingest.wire.envelopes import Opened, open_envelopes, plain_value
from corral.ingest.wire.pair_fields import Chosen, Fields, PairFields, whole_number
from corral.ingest.wire.pair_flags import PairFlags
from corral.ingest.wire.parsing import REGISTRY_HEADER_BYTES, Parser, starts_msgpack_map
from corral.ingest.wire.vertex_fields import VertexFields

if TYPE_CHECKING:
    from corral.ingest.wire.registry import RegistryAccess

_SCORE: Any = Annotated[float, msgspec.Meta(ge=LOWEST_SCORE, le=HIGHEST_SCORE)]
_SPECIAL = frozenset(("id", "neighbors", "neighbours", "verdict", "specversion", "__deleted", "__op"))
_VERTEX = frozenset(("id", "neighbors", "neighbours"))


class Decoder:
    """Plain messages are decoded and checked in one typed pass. Whatever that refuses, valid or not, takes
    the general way, which alone decides what is rejected and why."""

    def __init__(
        self,
        limits: Limits,
        flags: PairFlags | None = None,
        registry: "RegistryAccess | None" = None,
        verdicts: bool = False,
    ) -> None:
        """With `verdicts`, the records are all verdicts, so a tombstone for a pair withdraws one."""
        self.limits, self._verdicts = limits, verdicts
        self._parser = Parser(limits, registry.open(limits) if registry else None)
        self.parse, self.form_of = self._parser.parse, self._parser.form_of
        self.pairs, self._vertices = (
            PairFields(flags or PairFlags(), limits),
            VertexFields(limits, self.parse),
        )
        # Lengths count characters, of at most four bytes each.
        name: Any = Annotated[str, msgspec.Meta(min_length=1, max_length=limits.max_id_bytes // 4)]
        plain = msgspec.defstruct(
            "Plain",
            [("id", name), ("neighbors", dict[name, _SCORE] | list[name] | None, None), ("op", Op, "add")],
            forbid_unknown_fields=True,
            gc=False,
        )
        self._plain_json: Any = msgspec.json.Decoder(plain).decode
        self._plain_msgpack: Any = msgspec.msgpack.Decoder(plain).decode
        # So short a message is within every other limit, since a neighbour takes two bytes or more.
        self._plain_bytes = min(limits.max_message_bytes, 2 * limits.max_neighbors) * (limits.max_depth > 1)
        self._typed_pairs = lru_cache(16)(partial(_typed_pair, name))
        self._plain_pair: Callable[[bytes], Pair | None] = lambda value: None  # for the latest pair's fields
        self._pair_came_last = False

    def decode(self, value: bytes | None, key: bytes | None = None) -> AnyMessage:
        """`key` is the Kafka record's; a `value` of None is a tombstone."""
        if value and len(value) <= self._plain_bytes:
            if self._pair_came_last:
                if pair := self._plain_pair(value):
                    return pair
                self._pair_came_last = False
            try:
                plain = self._plain_json(value) if value[0] < 0x80 else self._plain_msgpack(value)
            except ValueError:
                if pair := self._plain_pair(value):
                    self._pair_came_last = True
                    return pair
            else:
                listed = plain.neighbors
                if type(listed) is dict and plain.op != "delete":
                    return Message(plain.id, listed, plain.op)
                if listed is not None and plain.op != "delete":
                    return Message(plain.id, dict.fromkeys(listed, 1.0), plain.op)
                return Message(plain.id, {}, plain.op)
        return self._tombstone(key) if value is None else self.check(self.parse(value), key)

    def open(self, value: bytes) -> Opened:
        return open_envelopes(self.parse(value), self.parse)

    def check(self, document: object, key: bytes | None = None) -> AnyMessage:
        """The message in an already parsed value."""
        opened = open_envelopes(document, self.parse)
        if opened.content is None and opened.wrapping:
            return self._tombstone(key)
        if not isinstance(opened.content, dict):
            return to_message(opened.content, self.limits)
        fields, op = self.pairs.flat(opened.content), opened.op or opened.content.get("op")
        if isinstance(op, str):
            op = op.lower() if op.isupper() else op
        if key is not None and fields.get("id") is None and self._needs_key(fields):
            named = self._key_fields(key)
            fields = fields | {name: named[name] for name in named if fields.get(name) is None}

        kind = self.kind_of(fields, op)
        if kind == "vertex":
            if opened.op == "delete" and fields.get("id") is None:
                return self.pairs.deletion(fields)  # which says what to configure
            return self._vertex(fields | {"op": op, "id": whole_number(fields.get("id"))})
        if op not in (None, "add", "replace", "delete"):
            raise MessageError(f"op: {excerpt(op)} is not add or delete")
        if opened.before:
            self._refuse_new_ids(self.pairs.flat(opened.before), fields)
        if kind == "verdict":
            return self.pairs.verdict(fields, op == "delete")
        if op == "delete":
            try:
                return self.pairs.deletion(fields)
            except MessageError:
                if key is None or not self.pairs.is_pair(named := self._key_fields(key)):
                    raise
                return self.pairs.deletion(named)
        pair = self.pairs.pair(fields)
        if fields is document:
            self._learn(fields)
        return pair

    def kind_of(self, fields: Fields, op: object = None) -> Literal["vertex", "pair", "verdict"]:
        pairs = self.pairs
        if fields.get("neighbors") is None and fields.get("neighbours") is None:
            given = fields.get("verdict") is not None or (self._verdicts and op == "delete")
            if given and (pairs.is_pair(fields) or pairs.is_pair(fields, by_flags=False)):
                return "verdict"
        if _VERTEX.isdisjoint(fields):
            return "pair" if pairs.is_pair(fields, loosely=True) else "vertex"
        return "pair" if pairs.flags.named and pairs.is_pair(fields) else "vertex"

    def table_row(self, value: bytes) -> tuple[Fields, bool] | None:
        """The fields of a pair, as a table's row has them, and whether the pair is deleted."""
        opened = self.open(value)
        fields = self.pairs.flat(opened.fields)
        op = opened.op or fields.get("op")
        if op not in (None, "add", "replace", "delete") or self.kind_of(fields) != "pair":
            return None
        if op == "delete":
            self.pairs.deletion(fields)
        elif opened.before:
            self._refuse_new_ids(self.pairs.flat(opened.before), fields)
        elif not (self.pairs.is_pair(fields) or self.pairs.used_in(fields)):  # it may be a bad vertex message
            return None
        names = (name for name in fields if name != "op" and str(name)[:2] != "__")
        return {str(name): plain_value(fields[name]) for name in names}, op == "delete"

    def _vertex(self, fields: Fields) -> Message:
        message = self._vertices.read(fields)
        if not fields.get("neighbors") and len(fields) > 3 and self.pairs.is_pair(fields, by_flags=False):
            self._vertices.warn_once(
                "a message is read as a vertex, because it has an id, but it looks like a pair too; if it "
                f"is one, name its fields with {setting('left_column')} and {setting('right_column')}"
            )
        return message

    def _needs_key(self, fields: Fields) -> bool:
        """A pair that is whole does without, and its key may be anything."""
        if not (self.pairs.is_pair(fields) or self.pairs.is_pair(fields, by_flags=False)):
            return True
        return not _VERTEX.isdisjoint(fields)

    def _key_fields(self, key: bytes) -> Fields:
        """What a key names: a struct's fields, or a vertex."""
        named: Any = self
        if key[:1] == b"\0" and self._parser.registry and len(key) > REGISTRY_HEADER_BYTES:
            named = self.open(key).content
        elif key[:1] in (b"{", b"\0") or (key and starts_msgpack_map(key[0])):
            with suppress(MessageError):  # text may start with a brace
                named = self.open(key).content
        if named is self:
            try:
                named = key.decode()
            except UnicodeDecodeError:
                raise MessageError("id: missing, and the record's key is invalid UTF-8") from None
        return self.pairs.flat(named) if isinstance(named, dict) else {"id": named}

    def _tombstone(self, key: bytes | None) -> AnyMessage:
        if key is None:
            raise MessageError("id: missing; a tombstone needs a key that names the vertex to delete")
        fields = self._key_fields(key)
        kind = self.kind_of(fields, "delete")
        if kind == "verdict":
            return self.pairs.verdict(fields, deleted=True)
        # Where the rows are pairs, a struct's `id` is the row's own number, and no vertex.
        row_number = self.pairs.flags.left_column and fields.get("id") != key.decode(errors="replace")
        if kind == "pair" or "id" not in fields or row_number:
            return self.pairs.deletion(fields)
        return to_message({"op": "delete", "id": whole_number(fields["id"])}, self.limits)

    def _refuse_new_ids(self, before: Fields, after: Fields) -> None:
        try:
            old, new = ({*self.pairs.ids(row)} for row in (before, after))
        except MessageError:
            return
        if old != new and old != {"0"}:
            raise MessageError(
                "after: the update gives the row other ids, which would leave the old pair behind; make the "
                "ids the table's primary key, so that the connector sends a delete and an insert"
            )

    def _learn(self, fields: Fields) -> None:
        """Give later pairs with these fields the typed pass, if the names settle how they are read."""
        flags, chosen = self.pairs.flags, self.pairs.choose(fields, self.pairs.flags)
        as_they_are = not flags.two_tables and flags.score_scale in (None, "probability")
        flat = all(type(name) is str and not isinstance(fields[name], dict | list) for name in fields)
        if (
            chosen.by_names_alone
            and as_they_are
            and flat
            and not chosen.columns.sources
            and _SPECIAL.isdisjoint(fields)
        ):
            self._plain_pair = self._typed_pairs(chosen, self.limits.max_id_bytes)


def _typed_pair(name: Any, chosen: Chosen, max_id_bytes: int) -> Callable[[bytes], Pair | None]:
    most = 10 ** min(18, max_id_bytes - 1) - 1
    vertex: Any = name | Annotated[int, msgspec.Meta(ge=-most, le=most)]
    columns, scalar = chosen.columns, str | float | bool | None
    roles = {
        columns.left: ("left", vertex),
        columns.right: ("right", vertex),
        columns.score: ("score", _SCORE),
    }
    fields, names = [], {}
    for column, field in enumerate(chosen.header.names):
        fields.append(roles.get(column) or (f"f{column}", Literal["add"] if field == "op" else scalar))
        names[fields[-1][0]] = field
    unscored = {"score": 1.0} if columns.score is None else {}
    try:
        typed = msgspec.defstruct(
            "PlainPair", fields, namespace=unscored, rename=names, forbid_unknown_fields=True, gc=False
        )
    except ValueError:  # a name that msgspec does not take
        return lambda value: None
    from_json: Any = msgspec.json.Decoder(typed).decode
    from_msgpack: Any = msgspec.msgpack.Decoder(typed).decode

    def decode(value: bytes) -> Pair | None:
        try:
            pair = from_json(value) if value[0] < 0x80 else from_msgpack(value)
        except ValueError:
            return None
        return Pair(str(pair.left), str(pair.right), pair.score)

    return decode
