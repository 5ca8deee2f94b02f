"""Columns and ids as the frames of a snapshot."""

from collections.abc import Iterator
from typing import Any

import msgpack
from numpy.typing import NDArray

from corral.core.ids import Ids
from corral.machine.part import Frame

_ITEMS_PER_FRAME = 16_384  # a background writer holds the interpreter for one frame at a time


def column_frames(**columns: NDArray[Any]) -> Iterator[Frame]:
    """Yield a frame for each column. The columns must be copies, since they are read later."""
    return (
        (name, column.astype(column.dtype.newbyteorder("<")).tobytes()) for name, column in columns.items()
    )


def name_frames(frame: str, ids: Ids, slots: Any = slice(None)) -> Iterator[Frame]:
    """Copy the ids in these slots now, and yield them later. A deleted id's bytes are left behind."""
    arena, starts = bytes(ids.arena.raw[: len(ids.arena)]), ids.starts.view()[slots].copy()
    ends = starts + ids.lengths.view()[slots]

    def packed(part: slice) -> bytes:
        spans = zip(starts[part].tolist(), ends[part].tolist(), strict=True)
        return bytes(msgpack.packb([arena[start:end].decode() for start, end in spans]))

    return ((frame, packed(part)) for part in frame_slices(len(starts)))


def frame_slices(count: int) -> Iterator[slice]:
    """Cut a long list into runs that each fill one frame."""
    return (slice(start, start + _ITEMS_PER_FRAME) for start in range(0, count, _ITEMS_PER_FRAME))
