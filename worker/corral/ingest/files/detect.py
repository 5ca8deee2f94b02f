"""Which format a file is in. The content decides; the name only settles what that leaves open."""

import re

from corral.core.errors import CorralError, setting
from corral.ingest.files.compression import COMPRESSED
from corral.ingest.files.stream import Stream
from corral.ingest.options import ReadOptions
from corral.ingest.wire.parsing import starts_msgpack_array, starts_msgpack_map

TEXT_TABLE = "text"  # CSV, TSV or an edge list, which `delimiters` tells apart

_BINARY = {b"PAR1": "parquet", b"PK\x03\x04": "excel", b"ARRO": "arrow", b"\xff\xff\xff\xff": "arrow"}
_NOT_READ = {
    COMPRESSED.pattern: "compressed twice; unpack it once",
    rb"\x04\x22\x4d\x18": "compressed with lz4; pipe it in through lz4 -dc",
    rb"7z\xbc\xaf|Rar!\x1a|[\s\S]{257}ustar[\0 ]": "an archive other than zip; unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    rb"Obj\x01": "Avro, which is not read; convert it to Parquet, CSV or JSON Lines",
    rb"FEA1\x00": "in Feather's first version, which is not read; write it with a later one",
    rb"SQLite format 3\x00": "a database; export the pairs as CSV",
    rb"\s*<(?i:\?xml|!doctype|html)": "XML or HTML, which is not read; export the pairs as CSV",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_OBJECT_LINE = re.compile(rb"""^[ \t]*(?:\x00[\s\S]{4})?\{[ \t]*(?:["'}]|\w+[ \t]*:)""", re.MULTILINE)
_OPEN_OBJECT = re.compile(rb"\{[ \t]*[\r\n]")
_ARRAY = re.compile(rb'\[\s*(?:[\[\]{"]|-?[\d.]+\s*,|null\b|\Z)')
_ARRAY_LINE = re.compile(rb"\[[^\n]*\]\s*\n\{")
_PACKED_LINE = re.compile(rb"\n[\x81-\x8f][\xa2-\xb0][a-z]")
_PACKED_KEY = re.compile(rb"\xa2id|\xa4left|\xa5right|\xa5score|\xabunique_id_l")
_PACE = re.compile(rb"(?>(?:c(?:[ \t][^\r\n]*+)?)?[\r\n]++)*+p[ \t]+\w+[ \t]+\d+[ \t]+\d+\s*?(?:[\r\n]|\Z)")


def detect(stream: Stream, reading: ReadOptions) -> str:
    """The stream's format. If that is text, the stream is in UTF-8 afterwards, or its encoding is unknown."""
    given = reading.input_format
    if given in ("msgpack", *_BINARY.values()):
        return given
    head = stream.peek(lambda head: len(head) >= 16 or b"\n" in head)
    if given is None:
        if head[:4] in _BINARY and _CONTROL.search(head[:16]):
            return _BINARY[head[:4]]
        for start, what in _NOT_READ.items():
            if re.match(start, head):
                raise CorralError(f"{stream.name} is {what}")
        if head and _is_msgpack(stream, head[0]):
            return "msgpack"
    stream.recode(reading.encoding)
    return given or _text_format(stream)


def _is_msgpack(stream: Stream, first_byte: int) -> bool:
    if not (starts_msgpack_map(first_byte) or starts_msgpack_array(first_byte)):
        return False
    # In a code page these bytes are letters, so a table can start with one.
    head = stream.peek(_PACKED_KEY.search)
    plain_text = re.search(rb"[,;\t| ]", head) and not _CONTROL.search(head)
    return bool(_PACKED_KEY.search(head)) or not (plain_text or stream.suffix in (".csv", ".tsv", ".txt"))


def _text_format(stream: Stream) -> str:
    # A live pipe of messages must not wait for more than its first.
    head = stream.peek(lambda head: _OBJECT_LINE.match(head.lstrip()) or _OPEN_OBJECT.match(head)).lstrip()
    if _OPEN_OBJECT.match(head) or (_ARRAY.match(head) and not _ARRAY_LINE.match(head)):
        return "json"
    if _OBJECT_LINE.match(head):
        if stream.suffix == ".json" and not head.partition(b"\n")[0].rstrip().endswith(b"}"):
            return "json"
        return "msgpack" if _PACKED_LINE.search(head) else "jsonl"
    if head and stream.suffix in (".jsonl", ".ndjson", ".json"):
        return "jsonl"
    if head[:14].lower() == b"%%matrixmarket":
        return "matrix-market"
    if _PACE.match(head):
        return "pace"
    if stream.suffix not in (".csv", ".tsv") and (head == b"{" or _OBJECT_LINE.search(head)):
        return "jsonl"  # whose first line is bad
    if 50 * len(_CONTROL.findall(head[:1024].replace(b"\x01", b""))) > len(head[:1024]):
        raise CorralError(
            f"{stream.name} is neither text nor Parquet, Excel or MessagePack; if it is text, give "
            f"{setting('input_format')} and {setting('encoding')}",
            setting="input_format",
        )
    return TEXT_TABLE
