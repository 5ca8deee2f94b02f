"""The pairs in a table's rows.

The rules are those of `ids` and `scores`, which judge one cell. Array checks only pick out the cells that
those rules would leave as they are; each other distinct cell goes through its rule, and a row in which one
fails is then judged whole, for its error.
"""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from corral.core.errors import CorralError, MessageError
from corral.core.messages import HIGHEST_SCORE, LOWEST_SCORE
from corral.core.settings import Limits
from corral.core.spelling import TWO_TABLES, with_source
from corral.ingest.files.arrow_table import floats, texts
from corral.ingest.files.batch import Array, Batch
from corral.ingest.files.ids import id_reader, id_text, source_prefix
from corral.ingest.files.table import Header, Unreadable
from corral.ingest.options import ReadOptions
from corral.ingest.wire.cells import MISSING_VALUES, Cells, clean, filled_cells
from corral.ingest.wire.pair_columns import PairColumns, refuse_bare_weights
from corral.ingest.wire.pair_flags import NO_COLUMN
from corral.ingest.wire.scores import OutOfRange, is_number, is_verdict, scaled, score_reader

_PLAIN_ID = r"^[^\pZ\pC=](\PC*[^\pZ\pC])?$"
_PLAIN_NUMBER = r"^-?[0-9]+([.,][0-9]+)?([eE][-+]?[0-9]{1,3})?$"


class BadRow(NamedTuple):
    line: int
    raw: bytes
    error: MessageError


class Pairs(NamedTuple):
    lines: NDArray[np.int64]
    left: Array
    right: Array  # null where the left record has no partner
    scores: NDArray[np.float64]


class PairRows:
    def __init__(self, header: Header, columns: PairColumns, limits: Limits, reading: ReadOptions) -> None:
        self._header, self._columns, self._limits, self._reading = header, columns, limits, reading
        self._sources: Any = columns.sources or (
            TWO_TABLES if reading.two_tables or columns.two_tables else (None, None)
        )
        self._left_id = id_reader(header, columns.left, self._sources[0], "left_column", limits)
        self._right_id = id_reader(header, columns.right, self._sources[1], "right_column", limits)
        sample = [] if columns.score is None else header.values(columns.score)
        self._score = score_reader(
            reading.score_scale, sum(map(is_verdict, sample)) > sum(map(is_number, sample))
        )
        self._nothing = {"", *(() if reading.missing_id == NO_COLUMN else MISSING_VALUES), reading.missing_id}

    def __iter__(self) -> Iterator[Pairs | BadRow]:
        table, good, out_of_range, first = self._header.table, 0, 0, None
        for batch, cells in _beside(self._cells, table.batches(self._header, self._columns.used)):
            for item in self._read(batch, *cells):
                if isinstance(item, Pairs):
                    good += len(item.lines)
                elif isinstance(item.error, OutOfRange):
                    out_of_range, first = out_of_range + 1, first or table.error(item.line, item.error)
                yield item
        # Setting these rows aside would leave the rest to be read on the wrong scale.
        if out_of_range > max(2, good // 10):
            raise CorralError(f"{first}. {out_of_range:,} such rows are too many to set aside")
        refuse_bare_weights(self._header, self._columns, self._reading)

    def _cells(self, batch: Batch) -> tuple[Array, Array, NDArray[np.float64]]:
        columns = self._columns
        left, right = self._ids(batch, columns.left, 0), self._ids(batch, columns.right, 1)
        scores = np.ones(len(left)) if columns.score is None else self._scores(batch.columns[columns.score])
        return left, right, scores

    def _read(
        self, batch: Batch, left: Array, right: Array, scores: NDArray[np.float64]
    ) -> Iterator[Pairs | BadRow]:
        columns, doubtful = self._columns, np.isnan(scores)
        if left.null_count or right.null_count:
            doubtful |= _mask(left.is_null()) | _mask(right.is_null())
        if self._header.found and columns.score is None:  # a header again; a score's name is no score
            doubtful |= _mask(pc.ends_with(left, self._header.names[columns.left]))
        if not doubtful.any():
            yield Pairs(batch.lines, left, right, scores)
            return
        kept, lefts, rights = ~doubtful, [], []
        for at in np.flatnonzero(doubtful).tolist():
            line, cells, text = batch.row(at)
            one = other = None
            if isinstance(cells, Unreadable) or (
                filled_cells(cells) and not self._header.is_repeated_in(cells)
            ):
                try:
                    one, other, scores[at] = self._row(cells)
                    kept[at] = True
                except MessageError as error:
                    yield BadRow(line, _raw(cells, text), error)
            lefts.append(one)
            rights.append(other)
        left, right = (
            pc.replace_with_mask(side, pa.array(doubtful), pa.array(judged, pa.string())).filter(kept)
            for side, judged in ((left, lefts), (right, rights))
        )
        yield Pairs(batch.lines[kept], left, right, scores[kept])

    def _row(self, cells: Cells) -> tuple[str, str | None, float]:
        columns = self._columns
        if len(cells) != self._header.width:
            self._header.check_width(cells, max(columns.used) + 1)
        score = "" if columns.score is None else clean(cells[columns.score])
        if not score or score in MISSING_VALUES or (is_number(score) and not score.strip("0.,")):
            if clean(cells[columns.right]) in self._nothing:
                return self._left_id(cells), None, 0.0
            if clean(cells[columns.left]) in self._nothing and columns.score is not None:
                return self._right_id(cells), None, 0.0
        value = 1.0 if columns.score is None else self._score(cells[columns.score])
        return self._left_id(cells), self._right_id(cells), value

    def _ids(self, batch: Batch, column: int, side: int) -> Array:
        return id_texts(self._header, batch, column, self._sources[side], self._limits)

    def _scores(self, column: Array) -> NDArray[np.float64]:
        """NaN where there is none."""
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            numbers = floats(column)
        else:
            column = column.cast("string") if pa.types.is_decimal(column.type) else texts(column)
            try:
                numbers = column.cast("float64")
            except pa.ArrowInvalid:
                plain = pc.if_else(pc.match_substring_regex(column, _PLAIN_NUMBER), column, None)
                numbers = pc.replace_substring(plain, ",", ".").cast("float64")
        with np.errstate(all="ignore"):
            scores = np.array(scaled(numbers.to_numpy(zero_copy_only=False), self._reading.score_scale))
        odd = ~((scores >= LOWEST_SCORE) & (scores <= HIGHEST_SCORE))
        if odd.any():
            judged = _each_distinct(texts(column.filter(odd)), self._score, pa.float64())
            scores[odd] = judged.to_numpy(zero_copy_only=False)
        return scores


def id_texts(header: Header, batch: Batch, column: int, source: int | str | None, limits: Limits) -> Array:
    """What `id_reader` makes of each row, or null where only it can tell."""
    ids = texts(batch.columns[column])
    if not _is_bare_ascii(ids):
        odd = pc.invert(pc.match_substring_regex(ids, _PLAIN_ID)).fill_null(False)
        judged = _each_distinct(ids.filter(odd), partial(id_text, header), pa.string())
        ids = pc.replace_with_mask(ids, odd, judged)
    if isinstance(source, str):
        ids = pc.binary_join_element_wise(with_source(source, ""), ids, "")
    elif source is not None:
        prefixes = _each_distinct(texts(batch.columns[source]), source_prefix, pa.string())
        ids = pc.binary_join_element_wise(prefixes, ids, "")
    sizes = pc.binary_length(ids)
    if (pc.max(sizes).as_py() or 0) > limits.max_id_bytes:
        ids = pc.if_else(pc.greater(sizes, limits.max_id_bytes), None, ids)
    return ids


def _beside(work: Callable[[Batch], Any], batches: Iterator[Batch]) -> Iterator[tuple[Batch, Any]]:
    """Each with the result of the work, which another thread does while the next batch is read."""
    waiting: list[tuple[Batch, Future[Any]]] = []
    fault = None
    with ThreadPoolExecutor(1) as thread:
        try:
            for batch in batches:
                waiting.append((batch, thread.submit(work, batch)))
                if len(waiting) > 2:
                    batch, done = waiting.pop(0)
                    yield batch, done.result()
        except CorralError as error:  # the rows before it come first
            fault = error
        yield from ((batch, done.result()) for batch, done in waiting)
    if fault:
        raise fault


def _is_bare_ascii(ids: Array) -> bool:
    """Whether all are of visible ASCII, by one look at the array's bytes."""
    _, offsets, data = ids.buffers()
    if ids.null_count or not data or not pc.min(pc.binary_length(ids)).as_py():
        return False
    ends = np.frombuffer(offsets, np.int32, len(ids) + 1, 4 * ids.offset)
    text = np.frombuffer(data, np.uint8)[ends[0] : ends[-1]]
    return bool(text.min() > ord('"') and text.max() <= ord("~"))


def _each_distinct(cells: Array, rule: Callable[[str], object], kind: Any) -> Array:
    """What the rule makes of each cell, or null where it objects."""

    def judged(cell: str) -> object:
        try:
            return rule(cell)
        except MessageError:
            return None

    distinct = cells.dictionary_encode()
    return pa.array([*map(judged, distinct.dictionary.to_pylist())], kind).take(distinct.indices)


def _mask(flags: Array) -> NDArray[np.bool_]:
    return np.asarray(flags.fill_null(False).to_numpy(zero_copy_only=False))


def _raw(cells: Cells, text: str | None) -> bytes:
    if text is None:
        text = json.dumps(list(cells), ensure_ascii=False)
    return text.rstrip("\r\n").encode(errors="surrogateescape")
