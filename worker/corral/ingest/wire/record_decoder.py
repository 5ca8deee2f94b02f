"""A message that holds a record, whatever it is wrapped in. Deletes and verdicts are read as ever."""

from typing import Any

from corral.core.errors import MessageError, excerpt
from corral.core.messages import Message, Verdict, to_id
from corral.core.spelling import with_source
from corral.ingest.wire.cells import cell_text, squash
from corral.ingest.wire.decoder import Decoder, SeveralMessages
from corral.ingest.wire.envelopes import open_envelopes
from corral.ingest.wire.envelopes.opened import Opened
from corral.ingest.wire.record_fields import field_texts, to_record, with_dates
from corral.ingest.wire.row_reader import check_id, is_filler, is_from_debezium
from corral.ingest.wire.values import Fields, from_mongodb, whole_number
from corral.machine.machine import Machine
from corral.machine.records import Record
from corral.matching.kinds import DATE_KINDS
from corral.matching.model import Model

Command = Record | Message | Verdict
_OPS = ("add", "replace", "delete")
_CONNECTORS_OPS = ("c", "r", "i", "u", "d")
_MOST_KEY_COLUMNS = 2
_NEEDS_ID = "make the id the table's primary key, or set REPLICA IDENTITY FULL"


class RecordDecoder:
    def __init__(
        self, decoder: Decoder, model: Model | None, id_field: str = "", source_field: str = ""
    ) -> None:
        """The id and its source are looked for in the given fields, or else in the model's."""
        self._decoder, self._limits = decoder, decoder.limits
        self._id_field = id_field or (model.id_field if model else "") or "id"
        self._source_field = source_field or (model.source_field if model and not id_field else "")
        self._fields = fields = model.fields if model else {}
        self._dates = [name for name, field in fields.items() if field.kind in DATE_KINDS]
        self._known = {*fields, self._id_field, self._source_field, "id"}
        named = filter(squash, (*fields, self._source_field, self._id_field))
        self._by_key = {squash(name): name for name in named}  # `First Name` is the model's `first_name`

    @staticmethod
    def of(machine: Machine, decoder: Decoder) -> "RecordDecoder":
        """Return the decoder for a machine's model.

        If that names no field of sources, the state may know one.
        """
        from corral.machine.parts.spelling import SpellingPart  # the parts need numpy, unlike a small run

        model, spelling = machine.model, machine.part(SpellingPart).spelling
        columns = spelling.columns if spelling is not None and spelling.sourced else ()
        assert model is not None
        return RecordDecoder(
            decoder, model, "", model.source_field or (columns[0] if len(columns) == 1 else "")
        )

    def decode(self, value: bytes | None, key: bytes | None = None) -> Command:
        """`key` is the Kafka key, and a `value` of None is a tombstone."""
        if value is None:
            return self._tombstone(key)
        parse = self._decoder.parse
        found = open_envelopes(parse(value), parse)
        typed = value[:1] == b"\0"  # behind the schema registry's header
        commands = [
            c for opened in found for c in self._read(opened, key if len(found) == 1 else None, typed)
        ]
        if len(commands) != 1:
            raise SeveralMessages(commands)  # type: ignore[arg-type]
        return commands[0]

    def row(self, opened: Opened) -> tuple[Fields, str]:
        """Return the fields of a message, with its id among them, and what is to be done with them."""
        if not isinstance(opened.content, dict):
            raise MessageError("message: expected an object with an id and fields")
        row, op = dict(opened.content), opened.op
        own = row.get("op")
        if isinstance(own, str) and own.lower() in _OPS:
            op = op or row["op"].lower()
            del row["op"]
        elif isinstance(own, str) and own.lower() in _CONNECTORS_OPS and "op" not in self._fields:
            raise MessageError(
                f"op: {excerpt(own)} is not add, replace or delete; if this is a flattened change event, "
                "call the field __op"
            )
        if isinstance(row.get("record"), dict):
            inner, given = row.pop("record"), row.pop("id", None)
            row = inner | row
            own = None if self._id_field == "id" else cell_text(row.get(self._id_field)).strip()
            if given is not None and own and str(given) != own and not str(given).endswith(f":{own}"):
                row |= {"id": given} if "id" in self._fields else {}  # the model's id field comes first
            elif given is not None:
                row[self._id_field] = given
                if str(given).startswith(with_source(cell_text(row.get(self._source_field)), "")):
                    row.pop(self._source_field, None)  # the id has its source already
        if opened.wrapping:  # a connector's own fields, such as `__deleted`
            row = {name: value for name, value in row.items() if not str(name).startswith("__")}
        return self._in_known_case(row), op or "add"

    def fields(self, given: Fields) -> dict[str, str]:
        """Return a record's fields as text, without its id and its source."""
        texts = field_texts(self._in_known_case(given))
        texts.pop(self._id_field if self._id_field in texts else "id", None)
        texts.pop(self._source_field, None)
        return texts

    def record(self, name: str, given: Fields) -> Record:
        """Return the record with this id and these fields. Its source may be in either."""
        source = cell_text(_at(self._in_known_case(given), self._source_field)).strip()
        has_it = name.startswith(with_source(source, ""))
        return to_record(self._spelled(name, "" if has_it else source, ""), self.fields(given))

    def source_of(self, given: Fields) -> str:
        """Return the start of the id that a record would get, as in `crm:`, or else its id or nothing."""
        texts = field_texts(self._in_known_case(given))
        if source := texts.get(self._source_field):
            return with_source(source, "")
        return texts.get(self._id_field) or texts.get("id", "")

    def _read(self, opened: Opened, key: bytes | None, typed: bool) -> list[Command]:
        if opened.content is None and opened.wrapping:
            return [self._tombstone(key)]
        row, op = self.row(opened)
        if not row.keys() <= self._known and (verdict := self._other_kind(opened, row, key)):
            return [verdict]
        name = self._name(row, opened, key, op == "delete")
        if op == "delete":
            return [Message(name, {}, "delete")]
        if self._dates and (typed or opened.wrapping):
            row = with_dates(row, self._dates)
        record = to_record(name, self.fields(row))
        former = self._former_name(opened) if opened.before else None
        return [Message(former, {}, "delete"), record] if former and former != name else [record]

    def _other_kind(self, opened: Opened, row: Fields, key: bytes | None) -> Verdict | None:
        """Return a verdict, and reject what brings scores of its own."""
        rows = self._decoder.rows
        judges = row.get("verdict") is not None and rows.kind_of(rows.pairs.flat(row)) == "verdict"
        if judges and isinstance(verdict := rows.read(opened, key), Verdict):
            return verdict
        others = row.keys() & self._known - {"id"}
        if (
            "neighbors" in row
            or "neighbours" in row
            or (not others and rows.pairs.is_pair(rows.pairs.flat(row)))
        ):
            raise MessageError(
                "message: the model gives the scores here, so send records, not pairs or neighbors"
            )
        return None

    def _in_known_case(self, row: Fields) -> Fields:
        if row.keys() <= self._known:
            return row
        spelled = {name: self._by_key.get(squash(str(name)), name) for name in row if name not in self._known}
        renamed: Fields = {}
        for name, value in row.items():
            known = spelled.get(name, name)
            renamed[name if known in row or known in renamed else known] = value
        return renamed

    def _name(self, row: Fields, opened: Opened, key: bytes | None, deletes: bool) -> str:
        given, source = self._id_in(row), _at(row, self._source_field)
        made_up = deletes and bool(opened.op) and is_filler(given)
        if key is not None and (given is None or made_up or (self._source_field and is_filler(source))):
            keyed, keyed_source = self._from_key(key, deletes)
            given, source = keyed if given is None or made_up else given, source or keyed_source
            if not source and keyed is not None and str(keyed).endswith(f":{given}"):
                given = keyed
        elif made_up and given is not None and is_from_debezium(opened) and _has_only_a_key(row):
            raise MessageError(
                f"{self._id_field}: the connector made up {excerpt(cell_text(given))} for a column that the "
                f"database did not log; {_NEEDS_ID}"
            )
        if opened.op:
            check_id(self._id_field, given, opened)
        return self._spelled(given, source, _NEEDS_ID if opened.op else "on Kafka, the record's key will do")

    def _former_name(self, opened: Opened) -> str | None:
        """Return the id that a row had before an update, if the database logged it."""
        before = self._in_known_case(opened.before)
        given, source = self._id_in(before), _at(before, self._source_field)
        is_missing = is_filler if is_from_debezium(opened) else lambda value: value in (None, "")
        if is_missing(given) or (self._source_field and is_missing(source)):
            return None
        return self._spelled(given, source, _NEEDS_ID)

    def _tombstone(self, key: bytes | None) -> Command:
        if key is None:
            raise MessageError("id: missing; a tombstone needs a key that names the record to delete")
        given, source = self._from_key(key, True)
        if given is None and isinstance(verdict := self._decoder.rows.tombstone(key), Verdict):
            return verdict
        return Message(self._spelled(given, source, _NEEDS_ID), {}, "delete")

    def _from_key(self, key: bytes, deletes: bool) -> tuple[Any, Any]:
        named = self._decoder.rows.keys.read(key, deletes)
        if not isinstance(named, dict):
            return named, None
        named = self._in_known_case(named)
        return self._id_in(named), _at(named, self._source_field)

    def _id_in(self, row: Fields) -> Any:
        given = _at(row, self._id_field)
        return row.get("id") if given is None else given

    def _spelled(self, given: Any, source: Any, advice: str) -> str:
        if given is None:
            raise MessageError(f"{self._id_field}: missing; every record needs an id ({advice})")
        if type(given) is not str:
            given = whole_number(from_mongodb(given))
            given = (
                int(given)
                if isinstance(given, float) and given.is_integer() and abs(given) < 2**53
                else given
            )
        name = to_id(given, self._id_field, self._limits)
        if self._source_field and (prefix := cell_text(source).strip()):
            return to_id(with_source(prefix, name), self._id_field, self._limits)
        if self._source_field and ":" not in name:
            raise MessageError(
                f"{self._source_field}: missing; ids here include their source, so give that field, or an id "
                f"such as {excerpt('crm:' + name)}"
            )
        return name


def _has_only_a_key(row: Fields) -> bool:
    """Tell whether a row has values in so few columns that those may be its primary key."""
    filled = sum(not is_filler(value) for value in row.values())
    return 0 < filled <= _MOST_KEY_COLUMNS and filled < len(row) - 1


def _at(row: Any, path: str) -> Any:
    """Return the value of a field, which may be nested, as in `customer.id`."""
    if path in row or "." not in path:
        return row.get(path) if path else None
    outer, _, rest = path.partition(".")
    return _at(row[outer], rest) if isinstance(row.get(outer), dict) else None
