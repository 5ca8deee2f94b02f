"""Rows of a table by the column, as Arrow arrays."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from corral.core.errors import CorralError
from corral.ingest.wire.cells import Mangled, Row

Array = Any  # Arrow's, which has no type hints
_ROWS = 1 << 14
_CHARACTERS = 1 << 24


class Batch(NamedTuple):
    lines: NDArray[np.int64]
    columns: Mapping[int, Array]  # the wanted ones; where a cell is null, only `row` can tell what it holds
    row: Callable[[int], Row]  # by its place in the batch


def batches_of(rows: Iterable[Row], columns: Collection[int], width: int) -> Iterator[Batch]:
    """For tables that are read a row at a time. The rows before a fault come out before it is raised."""
    taken: list[Row] = []
    size = 0
    try:
        for row in rows:
            taken.append(row)
            if (size := size + len(row[2] or "")) > _CHARACTERS or len(taken) == _ROWS:
                yield _batch(taken, columns, width)
                taken, size = [], 0
    except CorralError:
        if taken:
            yield _batch(taken, columns, width)
        raise
    if taken:
        yield _batch(taken, columns, width)


def _batch(rows: list[Row], columns: Collection[int], width: int) -> Batch:
    arrays = {at: strings([row[1][at] if len(row[1]) == width else None for row in rows]) for at in columns}
    return Batch(np.array([row[0] for row in rows], np.int64), arrays, rows.__getitem__)


def strings(cells: Sequence[str | None]) -> Array:
    """With a null for each cell that Arrow's text cannot stand for."""
    cells = [None if type(cell) is Mangled else cell for cell in cells]
    try:
        return pa.array(cells, pa.string())
    except UnicodeEncodeError:
        return strings(
            [cell if cell and cell.encode(errors="replace").decode() == cell else None for cell in cells]
        )
