"""How the first records of a file would be read."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from itertools import islice

from corral.core.errors import CorralError, MessageError
from corral.core.messages import Message, Pair
from corral.ingest.files.detect import TEXT_TABLE, detect
from corral.ingest.files.framers import FRAMERS
from corral.ingest.files.pair_header import find_header, names_pair_columns
from corral.ingest.files.pair_rows import BadRow, PairRows
from corral.ingest.files.parts import find_parts, open_streams
from corral.ingest.files.table import Table
from corral.ingest.files.tables import open_table
from corral.ingest.options import ReadOptions
from corral.ingest.wire.decoder import Decoder
from corral.ingest.wire.pair_columns import choose_columns, refuse_bare_weights
from corral.ingest.wire.preview import Preview


def preview_files(paths: Sequence[str], decoder: Decoder, reading: ReadOptions, most: int) -> Preview:
    limits, parts = decoder.limits, find_parts(paths)
    preview = Preview(parts[0].name + f" and {len(parts) - 1} more" * (len(parts) > 1), reading)
    with closing(open_streams(parts)) as streams:
        for stream in streams:
            kind, room = detect(stream, reading), most - preview.kinds.total()
            if kind in FRAMERS:
                framer = FRAMERS[kind](stream, limits)
                for frame in islice(framer, room):
                    if isinstance(frame, MessageError):
                        preview.reject(str(framer), frame)
                    else:
                        preview.record(str(framer), decoder, frame)
            else:
                form = ("a text table" if kind == TEXT_TABLE else kind) + f", in {stream.compression}" * bool(
                    stream.compression
                )
                with open_table(stream, kind, limits, reading, partial(names_pair_columns, reading)) as table:
                    before = preview.kinds.total()
                    try:
                        _preview_table(preview, table, decoder, reading, most)
                    except CorralError as error:
                        preview.reject("the whole table", error)
                    preview.forms[form] += preview.kinds.total() - before
            if preview.kinds.total() >= most:
                break
    return preview


def _preview_table(preview: Preview, table: Table, decoder: Decoder, reading: ReadOptions, most: int) -> None:
    if not table.head:
        return
    header = table.layout[0] if table.layout else find_header(table, reading)
    preview.fields |= dict.fromkeys(filter(None, header.names))
    columns = table.layout[1] if table.layout else choose_columns(header, reading)
    refuse_bare_weights(header, columns, reading)
    if not table.layout:
        preview.choice(header, columns)
    for item in PairRows(header, columns, decoder.limits, reading):
        if isinstance(item, BadRow):
            preview.reject(f"{table.name} {table.unit} {item.line}", item.error)
        else:
            room = most - preview.kinds.total()
            rows = item.left[:room].to_pylist(), item.right[:room].to_pylist(), item.scores[:room].tolist()
            for left, right, score in zip(*rows, strict=True):
                preview.message(Message(left, {}) if right is None else Pair(left, right, score))
        if preview.kinds.total() >= most:
            return
