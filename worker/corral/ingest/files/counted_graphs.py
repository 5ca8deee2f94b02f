"""Graphs whose header counts their vertices, which are numbered from 1: PACE's, and Matrix Market's.

PACE has `p cep VERTICES EDGES`, then an edge a line; `c` starts a comment. Matrix Market has a banner, then
`ROWS COLUMNS ENTRIES`, then an entry a line; `%` starts a comment.
"""

import logging
import re
from collections.abc import Collection, Iterator
from itertools import chain

from corral.core.errors import MessageError, excerpt, setting
from corral.core.settings import Limits
from corral.ingest.files.stream import Stream
from corral.ingest.files.table import Header, Table, Unreadable
from corral.ingest.files.text_lines import TextLines
from corral.ingest.options import ReadOptions
from corral.ingest.wire.cells import Row, clean
from corral.ingest.wire.pair_columns import PairColumns
from corral.ingest.wire.pair_flags import NO_COLUMN

log = logging.getLogger(__name__)

_NUMBER = r"([0-9]{1,18})"
MOST_ISOLATED = 1_000_000  # beyond the edges' own count; a header of 20 bytes must not fill the memory


class _CountedGraph(Table):
    _edge: re.Pattern[str]
    _sizes: tuple[int, int]  # of the left and right ids
    _edges: int
    _sides: tuple[str, ...] = ("",)

    def __init__(self, stream: Stream, limits: Limits, comment: str) -> None:
        self.name, self._stream, self._seen = stream.name, stream, set[int]()
        cleaned = ((line, clean(text)) for line, text in TextLines(stream, limits))
        self._lines = ((line, text) for line, text in cleaned if text and not text.startswith(comment))

    def _lay_out(self, line: int, scored: bool) -> None:
        self._line, self.head = line, [(line + 1, ["1"] * (2 + scored), None)]
        self.layout = Header(self, None, line), PairColumns(0, 1, 2 if scored else None, None)

    def rows(self, after: int, columns: Collection[int]) -> Iterator[Row]:
        (most_left, most_right), found = self._sizes, 0
        for found, (line, text) in enumerate(self._lines, 1):  # noqa: B007
            edge = self._edge.fullmatch(text)
            if (
                edge
                and 1 <= (left := int(edge[1])) <= most_left
                and 1 <= (right := int(edge[2])) <= most_right
            ):
                self._seen.update((left, right if len(self._sides) == 1 else -right))
                yield line, [str(left), str(right), *edge.groups()[2:]][: len(columns)], text
            else:
                cause = f"{excerpt(text)} is not an edge: two numbers from 1 to {max(self._sizes)}"
                yield line, Unreadable(MessageError(cause)), text
        if found != self._edges:
            raise self.error(
                self._line,
                f"the header names {self._edges:,} edges, but the file has {found:,}; is it cut short?",
            )
        vertices = sum(self._sizes[: len(self._sides)])
        if (isolated := vertices - len(self._seen)) > MOST_ISOLATED + found:
            raise self.error(
                self._line,
                f"the header names {isolated:,} vertices that have no edge, over the limit of "
                f"{MOST_ISOLATED + found:,}; if that is meant, give an edge list and {setting('vertices')}",
                setting="vertices",
            )
        log.info("%s: a graph of %d vertices, %d of them without an edge", self.name, vertices, isolated)

    def lone_vertices(self) -> Iterator[str]:
        sides = zip(self._sides, self._sizes, strict=False)
        return chain.from_iterable(map((side + "{}").format, range(1, size + 1)) for side, size in sides)

    def share(self) -> float | None:
        return self._stream.share()


class PaceGraph(_CountedGraph):
    _edge = re.compile(rf"(?:e\s+)?{_NUMBER}\s+{_NUMBER}")  # DIMACS, which PACE follows, has the `e`

    def __init__(self, stream: Stream, limits: Limits) -> None:
        super().__init__(stream, limits, "c")
        line, text = next(self._lines, (0, "p cep 0 0"))
        if not (header := re.fullmatch(rf"p\s+\w+\s+{_NUMBER}\s+{_NUMBER}", text)):
            raise self.error(
                line,
                f"expected 'p cep VERTICES EDGES', found {excerpt(text)}; check {setting('input_format')}",
                setting="input_format",
            )
        self._sizes, self._edges = (int(header[1]), int(header[1])), int(header[2])
        self._lay_out(line, scored=False)


class MatrixMarket(_CountedGraph):
    def __init__(self, stream: Stream, limits: Limits, reading: ReadOptions) -> None:
        banner = stream.peek().lstrip().lower().split(None, 5)[:5]
        super().__init__(stream, limits, "%")
        if banner[1:3] != [b"matrix", b"coordinate"] or {b"complex", b"skew-symmetric"} & {*banner}:
            raise self.error(
                1, "only a sparse matrix of real numbers is read; write it from a scipy.sparse.coo_array"
            )
        line, text = next(self._lines, (1, ""))
        if not (header := re.fullmatch(rf"{_NUMBER}\s+{_NUMBER}\s+{_NUMBER}", text)):
            raise self.error(line, f"expected 'ROWS COLUMNS ENTRIES', found {excerpt(text)}")
        self._sizes, self._edges = (int(header[1]), int(header[2])), int(header[3])
        if reading.two_tables:
            self._sides = ("left:", "right:")
        elif self._sizes[0] != self._sizes[1]:
            raise self.error(
                line,
                "the matrix is not square; if its rows and columns are two tables, use "
                f"{setting('two_tables', True)}",
                setting="two_tables",
            )
        valued = b"pattern" not in banner
        self._edge = re.compile(rf"{_NUMBER}\s+{_NUMBER}" + r"\s+(\S+)" * valued)
        self._lay_out(line, valued and reading.score_column != NO_COLUMN)
