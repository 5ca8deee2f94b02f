"""What scripts/fuzz feeds its inputs to. A target may refuse them, but only with an error meant for users."""

import bz2
import gzip
import io
import json
import lzma
import random
import struct
import sys
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import crc32c
import msgpack
import msgspec
import pyarrow
import zstandard

from corral import algorithms
from corral.core.engine import Engine
from corral.core.errors import CorralError, MessageError, StateError
from corral.core.messages import Message
from corral.core.recount import recount
from corral.core.settings import RULED, Limits, Settings
from corral.ingest.sources import open_source
from corral.ingest.wire.decoder import Decoder
from corral.ingest.wire.pair_flags import KEY_FORMATS, PairFlags
from corral.ingest.wire.registry import Registry, RegistryAccess
from corral.machine import whole_graph
from corral.machine.changes import JournaledMachine
from corral.machine.machine import Machine
from corral.storage import journal, snapshot
from tests.support.change_events import CHANGE_EVENTS
from tests.support.model import random_messages
from tests.support.reading import parquet, workbook
from tests.support.ruled import ruled_messages
from tests.support.stub_registry import PAIR_SCHEMA, avro, framed

_SMALL = Limits(max_message_bytes=600, max_id_bytes=16, max_neighbors=200, max_depth=4)
_DOCUMENTS = [
    {"id": "c", "neighbors": ["a", 7]},
    {"id": "d", "neighbors": {"a": 0.97, "é": 0}, "op": "replace"},
    {"id": 7, "neighbours": [{"id": "a", "score": 0.5}], "more": [[None, True]]},
    {"op": "delete", "id": "a"},
]
_PAIR = {"left": "a", "right": 7, "score": 0.5}
_DECIMAL = {"field": "score", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
_WRAPPED = [
    _PAIR,
    {"ID_L": 1, "ID_R": 2, "SOURCE_L": "x", "SOURCE_R": "y", "__DELETED": "true"},
    {"verdict": "same", "left": "a", "right": "b"},
    {"id": 1, "neighbors": [2], "scores": ["0.5"]},
    {"schema": {"fields": [_DECIMAL]}, "payload": _PAIR | {"score": "YQ=="}},
    {"op": "u", "before": _PAIR, "after": _PAIR | {"score": {"scale": 2, "value": "YQ=="}}},
    {"specversion": "1.0", "data": json.dumps(_PAIR)},
]
_BETWEEN_ENTRIES = b"\xc1\xc1\xc1"  # no MessagePack value starts so


class Target(NamedTuple):
    run: Callable[[bytes], None]
    seeds: Callable[[], list[bytes]]


def _message(data):
    """The decoder's short way must also agree with its general one."""
    decoder, outcomes = _DECODER, []
    with suppress(MessageError):
        decoder.decode(None, data)
    decoder.decode(b'{"left": "a", "right": "b", "score": 1}')
    for decode in decoder.decode, lambda value: decoder.check(decoder.parse(value)), decoder.decode:
        try:
            outcomes.append(decode(data))
        except MessageError as error:
            assert ": " in str(error) and str(error).encode()
            outcomes.append(None)
    assert outcomes[0] == outcomes[1] == outcomes[2]


_DECODER = Decoder(_SMALL)
_VERDICT_DECODER = Decoder(_SMALL, verdicts=True)
_KEY_DECODERS = [Decoder(_SMALL, PairFlags(key_format=name)) for name in KEY_FORMATS]


def _message_seeds():
    texts = [json.dumps(document, ensure_ascii=False).encode() for document in _DOCUMENTS + _WRAPPED]
    return [*texts, *map(msgpack.packb, _DOCUMENTS + _WRAPPED), b"\0\0\0\0\1" + texts[0]]


def _change(data):
    """Read a change event as a record, as a verdict, and as a table's rows."""
    for decoder in _DECODER, _VERDICT_DECODER:
        with suppress(MessageError):
            msgspec.json.encode(decoder.decode(data, b"[7]"))
    with suppress(MessageError):
        for opened in _DECODER.open(data):
            _DECODER.rows.table_row(opened)


def _change_seeds():
    vertex = {"id": 1, "neighbors": ["__debezium_unavailable_value"], "scores": [0.5]}
    verdict = _PAIR | {"verdict": "same", "deleted_at": None}
    events = [
        change(before, after)
        for change in CHANGE_EVENTS.values()
        for row in (_PAIR, vertex, verdict, verdict | {"left": ["a", 1], "verdict_id": "v1", "by": "ana"})
        for before, after in ((None, row), (row, row), (row, None))
    ]
    return [*map(msgspec.json.encode, events), *map(msgpack.packb, events)]


def _key(data):
    for decoder in _KEY_DECODERS:
        for value in None, b"{}", b'{"op": "d", "before": {"n": 1, "id": 0}}':
            with suppress(MessageError):
                msgspec.json.encode(decoder.decode(value, data))


def _key_seeds():
    structs = ["a", [1], [1, 2], {"pk.id": 1}, {"id": '{"$oid": "ab"}'}, {"schema": {}, "payload": _PAIR}]
    return [b"\x06abc", bytes(7) + b"\7", *map(msgspec.json.encode, structs), msgpack.packb({"id": 1})]


def _file(data):
    stdin = io.TextIOWrapper(io.BytesIO(data))
    with mock.patch.object(sys, "stdin", stdin), suppress(CorralError), open_source("-", _SMALL) as source:
        for _, item in zip(range(1000), source, strict=False):
            msgspec.json.encode([str(item), source.place] if isinstance(item, MessageError) else item)


def _file_seeds():
    table = 'Pairs\n\n,unique_id_l,unique_id_r,source_l,source_r,score\n0,a,"b,c",x,y,0.9\n1,7.0,7,x,x,80%\n'
    texts = [
        table,
        "id1;id2;weight\r\né;b;0,5\r\n",
        "# FromNodeId\tToNodeId\n1 2\n2 3\n",
        "%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 0.5\n",
        " a | b | score\n---+---+---\n 1 | NA | \n(1 row)\n",
        "".join(json.dumps(document) + "\n" for document in _WRAPPED),
        "c one\np cep 4 2\n1 2\n2 3\n",
        json.dumps(_DOCUMENTS, indent=1),
        "".join(json.dumps(document) + "\n" for document in _DOCUMENTS),
    ]
    packed = [msgpack.packb(_DOCUMENTS), b"\n".join(map(msgpack.packb, _DOCUMENTS))]
    packed += [pack(table.encode()) for pack in (bz2.compress, lzma.compress, zstandard.compress)]
    return [*map(str.encode, texts), *packed, table.encode("utf-16"), gzip.compress(table.encode(), mtime=0)]


def _table_seeds():
    columns = {"id1": ["a", "b"], "id2": [1, 2], "score": [0.5, 1.0], "tags": [["x"], []]}
    with pyarrow.ipc.new_stream(stream := io.BytesIO(), pyarrow.table(columns).schema) as writer:
        writer.write_table(pyarrow.table(columns))
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr("a.csv", "id1,id2\n1,2\n")
    return [parquet(**columns), stream.getvalue(), archive.getvalue(), _BOOK]


_BOOK = workbook(pairs=[("id1", "id2", "score"), ("a", 7, 0.5), (True, 1.5, "=1")])
_SHEET = "xl/worksheets/sheet1.xml"


def _sheet(data):
    """In a sound archive, whose checksums would otherwise stop nearly every input."""
    with zipfile.ZipFile(io.BytesIO(_BOOK)) as book, zipfile.ZipFile(file := io.BytesIO(), "w") as changed:
        for name in book.namelist():
            changed.writestr(name, data if name == _SHEET else book.read(name))
    _file(file.getvalue())


def _sheet_seeds():
    return [zipfile.ZipFile(io.BytesIO(_BOOK)).read(_SHEET)]


_TREE = {
    "type": "record",
    "name": "Tree",
    "fields": [
        {"name": "id", "type": ["string", {"type": "bytes", "logicalType": "decimal", "precision": 9}]},
        {"name": "neighbors", "type": {"type": "map", "values": "double"}},
        {"name": "more", "type": {"type": "array", "items": "Tree"}},
    ],
}
_PROTO = """syntax = "proto3"; message Pair { string left = 1; int64 right = 2; float score = 3; }
    message Vertex { string id = 1; map<string, double> neighbors = 2; repeated Vertex more = 3; }"""
_SCHEMAS = {
    "/schemas/ids/1": {"schema": json.dumps(PAIR_SCHEMA)},
    "/schemas/ids/2": {"schema": json.dumps(_TREE)},
    "/schemas/ids/3": {"schema": _PROTO, "schemaType": "PROTOBUF"},
}


@cache
def _with_registry():
    return Decoder(_SMALL, registry=RegistryAccess("unused"))


def _framed(data):
    with mock.patch.object(Registry, "_get", staticmethod(_SCHEMAS.get)), suppress(MessageError):
        msgspec.json.encode(_with_registry().decode(data))


def _framed_seeds():
    leaf = {"id": "a", "neighbors": {"b": 0.5}, "more": []}
    return [
        framed(1, avro(PAIR_SCHEMA, _PAIR | {"right": "b"})),
        framed(2, avro(_TREE, leaf | {"more": [leaf]})),
        framed(3, b"\0\n\1a\x10\7\x1d\0\0\0?"),
        framed(3, b"\2\2\n\1a\x12\3\n\1b\x1a\0"),
    ]


def _histories():
    """An engine, and what each of its messages led to."""
    for seed, name in enumerate(algorithms.NAMES):
        ruled = name in RULED
        engine = Engine(Settings(name, one_per_source="a" * ruled), algorithms.create)
        applied = []
        for message in (ruled_messages if ruled else random_messages)(random.Random(seed), 14, 6):
            with suppress(MessageError):
                applied.append((message, engine.apply(message)))
        yield engine, [(message, events) for message, events in applied if events is not None]


def _go_on(engine):
    """State can be wrong in ways too dear to check. Compiled code may then raise, but never crash or hang."""
    with suppress(CorralError, ArithmeticError, LookupError, TypeError, ValueError):
        while engine.plan:
            whole_graph.advance(engine)
        for vertex, _ in list(engine.assignments())[:4]:
            engine.apply(Message("new", {vertex: 1.0}))
            engine.apply(Message(vertex, {"new": 0.8}, "replace"))
            engine.apply(Message(vertex, {}, "delete"))


def _use(engine):
    engine.summary()
    recount(engine.clustering)
    for cluster in range(min(engine.clustering.clusters_born, 8)):
        engine.events.heirs.find(cluster)
        engine.members(f"c0.{cluster}")
    msgspec.json.encode(list(engine.assignments()))


def with_checksum(content):
    return content + struct.pack("<I", crc32c.crc32c(content))


def _snapshot(data):
    try:
        found = snapshot.parse(with_checksum(data), "fuzzed")
        json.dumps([found.header[part] for part in ("summary", "settings", "origin")])
        engine = found.restore().engine
    except StateError:
        return
    _use(engine)
    again = snapshot.parse(b"".join(snapshot.capture(Machine(engine))), "saved again").restore().engine
    assert list(again.assignments()) == list(engine.assignments())
    _go_on(engine)


def _snapshot_seeds():
    origin = {"app_id": "corral", "batches": 3, "positions": [(0, 14)]}
    stored = [path.read_bytes() for path in sorted(Path(__file__).parents[1].glob("core/*.snapshot"))]
    return [
        whole[:-4]
        for whole in stored + [b"".join(snapshot.capture(Machine(e), origin)) for e, _ in _histories()]
    ]


def _journal(data):
    """Each entry gets the header that the assembler expects, unless it brings one."""
    assembler, state = journal.EntryAssembler(), JournaledMachine(Machine.new(Settings()), recorded=True)
    with suppress(StateError):
        for number, part in enumerate(data.split(_BETWEEN_ENTRIES)):
            header = (
                b""
                if part.startswith(b"CJ")
                else struct.pack("<2sHQII", b"CJ", journal.VERSION, number, 0, 1)
            )
            if entry := assembler.feed(journal.parse_record(header + part)):
                entry.seq = entry.cost = mock.ANY  # which would stop nearly every input, as a checksum does
                with journal.misfit_is_damage():
                    state.follow(entry)
                    state.ready()
                _use(state.machine.engine)
        _go_on(state.machine.engine)


def _journal_seeds():
    seeds = []
    for engine, applied in _histories():
        state, entries = JournaledMachine(Machine.new(engine.settings), recorded=False), []
        for batch in applied[:6], applied[6:]:
            state.begin_batch()
            for message, _ in batch:
                state.machine.take(message)
            entries.append(journal.JournalEntry(positions={0: 1}))
            state.record(entries[-1])
        seeds.append(_BETWEEN_ENTRIES.join(map(msgspec.msgpack.encode, entries)))
    parts = [value for _, value in journal.entry_records(0, entries[0], 300)]
    return [*seeds, _BETWEEN_ENTRIES.join(parts)]


TARGETS = {
    "message": Target(_message, _message_seeds),
    "change": Target(_change, _change_seeds),
    "key": Target(_key, _key_seeds),
    "file": Target(_file, _file_seeds),
    "registry": Target(_framed, _framed_seeds),
    "table": Target(_file, _table_seeds),
    "sheet": Target(_sheet, _sheet_seeds),
    "snapshot": Target(_snapshot, _snapshot_seeds),
    "journal": Target(_journal, _journal_seeds),
}
