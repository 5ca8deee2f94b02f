"""Blocks of a text table that Arrow's parser splits just as `text_table` would.

That is a block with one row on each line, all of the table's width, and no quote but around a whole cell.
"""

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from corral.ingest.files.batch import Batch
from corral.ingest.files.delimiters import SPACES, split
from corral.ingest.wire.cells import Row

_WORD = r"[!$&-z|~]+"
_SPACED_ROWS = rf"^({_WORD}( {_WORD})*\r?\n)*$"
_NO_ROW_STARTS = np.frombuffer(b"#%(+|=`\r\n\xef\xe2", np.uint8)  # comments, rules, footers, byte-order marks


def plain_batch(
    block: bytes, first: int, delimiter: str, width: int, columns: Collection[int]
) -> Batch | None:
    """`first` is the block's first line. None if the block is not plain."""
    text = block
    if not block.endswith(b"\n") or not (delimiter == SPACES or delimiter.isascii()):
        return None
    if delimiter == SPACES:
        text, delimiter = block.replace(b"\t", b" "), " "
        if not _matches(text, _SPACED_ROWS):
            return None
    elif b'"' in block:
        between = re.escape(delimiter)
        cell = rf'("([^"\\\r\n]|"")*"|[^"{between}\r\n]*)'
        if not _matches(block, rf"^({cell}({between}{cell})*\r?\n)*$"):
            return None
    data = np.frombuffer(block, np.uint8)
    bounds = np.append(0, np.flatnonzero(data == ord("\n")) + 1)
    starts = data[bounds[:-1]]
    if np.isin(starts, _NO_ROW_STARTS).any() or (data[bounds[:-1][starts == ord("-")] + 1] == ord("-")).any():
        return None
    names = [str(at) for at in range(width)]
    wanted = {names[at]: pa.string() for at in columns}

    def row(at: int) -> Row:
        line = slice(bounds[at], bounds[at + 1])
        cells = next(iter(split([text[line].decode(errors="surrogateescape")], delimiter)))
        return first + at, cells, block[line].decode(errors="surrogateescape")

    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=wanted, include_columns=list(wanted)),
        )
        if table.num_rows == len(starts) and table[0].num_chunks == 1:  # a lone CR ends a line too
            arrays = {at: table[names[at]].chunk(0) for at in columns}
            return Batch(np.arange(first, first + len(starts)), arrays, row)
    return None


def _matches(block: bytes, pattern: str) -> bool:
    return bool(pc.match_substring_regex(pa.scalar(block), pattern).as_py())
