"""What tasks do with arrays. Nothing here needs Spark."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corral.ingest.files.batch import Array
from corral.offline.problem import Integers

_ROWS_AT_ONCE = 500_000


def ranked(*columns: Any) -> tuple[Array, Integers]:
    """The distinct values of a table's columns in order, and for each column its cells' places among them."""
    cells = pa.concat_arrays([chunk for column in columns for chunk in column.chunks]).dictionary_encode()
    order = pc.sort_indices(cells.dictionary).to_numpy()
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order))
    return cells.dictionary.take(order), ranks[cells.indices.to_numpy()].reshape(len(columns), -1)


def whole_groups(batches: Iterable[Any]) -> Iterator[Any]:
    """Batches that are sorted by `group`, as tables of a bounded size that part no group."""
    held: list[Any] = []
    rows = 0
    for batch in filter(len, batches):
        groups = batch["group"].to_numpy()
        if rows >= _ROWS_AT_ONCE and (last := held[-1]["group"][-1].as_py()) != groups[-1]:
            cut = int(np.searchsorted(groups, last, "right"))
            yield pa.Table.from_batches([*held, batch.slice(0, cut)])
            held, rows, batch = [], 0, batch.slice(cut)
        held.append(batch)
        rows += len(batch)
    if held:
        yield pa.Table.from_batches(held)
