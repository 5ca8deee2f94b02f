"""One record as a vertex message, a pair or a verdict, whatever it is wrapped in."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec

from corral.core.errors import MessageError
from corral.core.messages import HIGHEST_SCORE, LOWEST_SCORE, AnyMessage, Message, Op, Pair
from corral.core.settings import Limits
from corral.ingest.wire.encryption import explain_ciphertext
from corral.ingest.wire.envelopes import open_envelopes
from corral.ingest.wire.envelopes.opened import Opened
from corral.ingest.wire.pair_fields import Chosen
from corral.ingest.wire.pair_flags import PairFlags
from corral.ingest.wire.parsing import Parser
from corral.ingest.wire.row_reader import RowReader
from corral.ingest.wire.speller import Speller
from corral.ingest.wire.values import OWN_CAPITALS, UNCHANGED_STARTS, Fields

if TYPE_CHECKING:
    from corral.ingest.wire.registry import RegistryAccess

_SCORE: Any = Annotated[float, msgspec.Meta(ge=LOWEST_SCORE, le=HIGHEST_SCORE)]
_SPECIAL = frozenset(
    ("id", "neighbors", "neighbours", "verdict", "specversion", "__deleted", "__op", "database", "isDdl")
)


class SeveralMessages(MessageError):
    """A record holds several messages, or none. A caller that can apply `messages` in order does so.

    This is an exception so that the usual record, which holds one message, costs no check.
    """

    def __init__(self, messages: list[AnyMessage]) -> None:
        super().__init__(f"message: the record holds {len(messages):,} rows, where one is expected")
        self.messages = messages


class Decoder:
    """Plain messages are decoded and checked in one typed pass.

    Whatever that pass refuses, valid or not, goes to `check`, which alone decides what is rejected and why.
    """

    def __init__(
        self,
        limits: Limits,
        flags: PairFlags | None = None,
        registry: "RegistryAccess | None" = None,
        verdicts: bool = False,
        topic: str | None = None,
        speller: Speller | None = None,
    ) -> None:
        """With `verdicts`, anything but a verdict is rejected, and a tombstone for a pair withdraws one.

        `topic` is where the records come from. The registry needs it to find their schemas.
        """
        self.limits = limits
        parser = Parser(limits, registry.open(limits, topic) if registry else None)
        self.parse, self.form_of = parser.parse, parser.form_of
        self.rows = RowReader(parser, flags or PairFlags(), limits, verdicts, speller or Speller())
        self.pairs = self.rows.pairs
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
        self._plain_bytes = min(limits.max_message_bytes, 2 * limits.max_neighbors)
        if verdicts or limits.max_depth <= 1:
            self._plain_bytes = 0
        self._typed_pairs = lru_cache(16)(partial(_typed_pair, name))
        self._plain_pair: Callable[[bytes], Pair | None] = lambda value: None  # for the latest pair's fields
        self._pair_came_last = False

    def decode(self, value: bytes | None, key: bytes | None = None) -> AnyMessage:
        """Return a record's message. `key` is the Kafka key, and a `value` of None is a tombstone."""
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
                if not listed or plain.op == "delete":
                    return Message(plain.id, {}, plain.op)
                if listed[0] not in UNCHANGED_STARTS:
                    return Message(plain.id, dict.fromkeys(listed, 1.0), plain.op)
        return self.rows.tombstone(key) if value is None else self.check(self.parse(value), key)

    def open(self, value: bytes) -> list[Opened]:
        """Return the rows inside a record's envelopes."""
        return open_envelopes(self.parse(value), self.parse)

    def check(self, document: object, key: bytes | None = None) -> AnyMessage:
        """Return the message in a value that is already parsed."""
        found = open_envelopes(document, self.parse)
        if len(found) != 1:  # the key cannot belong to them all
            raise SeveralMessages([self.rows.read(opened, None) for opened in found])
        opened = found[0]
        try:
            message = self.rows.read(opened, key)
        except MessageError as error:
            raise explain_ciphertext(error, self.pairs.flat(opened.fields)) from None
        as_it_came = opened.content is document and not opened.wrapping
        if as_it_came and type(message) is Pair and message.op == "add":
            self._learn(opened.content)
        return message

    def _learn(self, fields: Fields) -> None:
        """Give later pairs with these fields the typed pass, if the names settle how they are read."""
        if self.pairs.flat(fields) is not fields or not self.pairs.is_pair(fields):
            return
        flags, chosen = self.pairs.flags, self.pairs.choose(fields, self.pairs.flags)
        as_they_are = not (flags.two_tables or chosen.columns.two_tables) and flags.score_scale in (
            None,
            "probability",
        )
        flat = all(type(name) is str and not isinstance(fields[name], dict | list) for name in fields)
        if (
            chosen.by_names_alone
            and as_they_are
            and flat
            and not chosen.columns.sources
            and _SPECIAL.isdisjoint(fields)
            and fields.keys().isdisjoint(OWN_CAPITALS - {"ID"})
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
