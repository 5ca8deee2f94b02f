"""The formats that hold messages, each with what cuts it into them."""

from collections.abc import Callable

from corral.core.settings import Limits
from corral.ingest.files.json_array import JsonArray
from corral.ingest.files.json_lines import JsonLines
from corral.ingest.files.msgpack_stream import MsgpackStream
from corral.ingest.files.source import Framer
from corral.ingest.files.stream import Stream

FRAMERS: dict[str, Callable[[Stream, Limits], Framer]] = {
    "jsonl": JsonLines,
    "json": JsonArray,
    "msgpack": MsgpackStream,
}
