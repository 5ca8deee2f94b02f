"""Tables with a pair in each row, gathered into one graph.

A vertex's last pair may be on the last line, so all rows are read before the first vertex arrives. Bad rows
therefore come before any message does.
"""

import logging
import re
from collections.abc import Callable, Iterator
from copy import copy

import numpy as np

from corral.core.errors import excerpt, setting
from corral.core.settings import Limits
from corral.ingest.files.arrivals import Arrivals, grouped
from corral.ingest.files.ids import SUSPECT, as_integers, warn_of_formatting
from corral.ingest.files.no_partner import find_stand_ins
from corral.ingest.files.numbered import NOBODY, Numbered, numbered
from corral.ingest.files.pair_header import find_header
from corral.ingest.files.pair_rows import BadRow, PairRows, Pairs
from corral.ingest.files.table import Header, Table
from corral.ingest.files.table_spelling import check_ids, choose_table_columns, settle
from corral.ingest.options import ReadOptions
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import clean
from corral.ingest.wire.pair_columns import PairColumns
from corral.ingest.wire.speller import Speller

log = logging.getLogger(__name__)

_LINE_BITS = 40  # a line's number is kept with its table's above it
Listed = Callable[[dict[str, None], bool], tuple[str, list[str]]]
"""Given the ids and whether they have sources: the name of a list of vertices, and that list."""


class PairTables:
    """Call `read` on each table, and then `finish`."""

    def __init__(
        self, limits: Limits, reading: ReadOptions, speller: Speller, report: Callable[[], None]
    ) -> None:
        self._speller = speller
        self._limits, self._reading, self._report = limits, reading, report
        self._tables: list[tuple[str, str]] = []
        self._pieces: list[Pairs] = []
        self._lone: list[tuple[Iterator[str], int]] = []
        self.chosen: tuple[Header, PairColumns] | None = None  # in the first table that has rows
        self.sourced = False  # ids are SOURCE:ID

    def read(self, table: Table) -> Iterator[BadRow]:
        if not table.head:
            log.info("%s has no pairs", table.name)
            return
        header, columns = table.layout or self._lay_out(table)
        if self.chosen is None:
            self.chosen = header, columns
            self.sourced = bool(columns.sources) or self._reading.two_tables or columns.two_tables
        elif header.sample and len(columns.used) != len(self.chosen[1].used):
            first, theirs = self.chosen
            raise header.unclear(
                f"this has {columns.describe(header)}, but {first.table.name} has {theirs.describe(first)}; "
                "give files with the same columns"
            )
        above = len(self._tables) << _LINE_BITS
        self._tables.append((table.name, table.unit))
        for item in PairRows(header, columns, self._limits, self._reading):
            if isinstance(item, BadRow):
                yield item
            else:
                self._pieces.append(item._replace(lines=item.lines + above))
                self._report()
        self._lone.append((table.lone_vertices(), above + header.line))

    def finish(self, listed: Listed | None = None) -> Arrivals:
        pairs, name = numbered(self._pieces), self._tables[0][0] if self._tables else "the input"
        saved = copy(self._speller)
        if self.chosen:
            self._review(pairs, name, *self.chosen)
        for ids, line in self._lone:
            if more := list(ids):
                pairs.add(more, line)
        if listed is not None:
            self._reorder(pairs, name, *listed(dict.fromkeys(pairs.ids), self.sourced))
        check_ids(saved, pairs.ids, name)
        self.lines = pairs.lines  # by vertex, where it first stands; `origin` tells more
        return grouped(pairs, name, self._limits)

    def origin(self, vertex: int) -> tuple[str, str, int]:
        """The table, its unit and the line in which a vertex of the arrivals first stands."""
        return self._split(int(self.lines[vertex]))

    def _split(self, line: int) -> tuple[str, str, int]:
        name, unit = self._tables[line >> _LINE_BITS] if self._tables else ("the input", "line")
        return name, unit, line & (1 << _LINE_BITS) - 1

    def _lay_out(self, table: Table) -> tuple[Header, PairColumns]:
        header = find_header(table, self._reading)
        columns = choose_table_columns(self._speller, header, self._reading)
        if self.chosen is None or columns.describe(header) != self.chosen[1].describe(self.chosen[0]):
            log.info("%s: %s", table.name, columns.describe(header))
        if (top := table.head[0])[0] < header.line + (not header.found):
            title = excerpt(" ".join(filter(None, map(clean, top[1]))))
            log.info("%s: skipping the title from %s %d on, %s", table.name, table.unit, top[0], title)
        return header, columns

    def _review(self, pairs: Numbered, name: str, header: Header, columns: PairColumns) -> None:
        """What can only be told from all the ids together."""

        def place(at: int) -> str:
            return "{} {} {}".format(*self._split(int(pairs.lines[at])))

        def sides() -> Iterator[Iterator[str]]:
            return (map(pairs.ids.__getitem__, side[side != NOBODY]) for side in (pairs.left, pairs.right))

        scored = columns.score is not None
        if stand_ins := find_stand_ins(pairs, self.sourced, scored, self._reading.missing_id, place):
            pairs.rename(dict.fromkeys(stand_ins))
        if lone := np.count_nonzero((pairs.left == NOBODY) | (pairs.right == NOBODY)):
            log.info("%s: rows with no partner only bring their record (%s)", name, f"{lone:,}")
        suspects = pairs.matching(SUSPECT)
        if renamed := as_integers(pairs.ids, sides, self.sourced, place, suspects):
            pairs.rename(renamed)
            suspects = pairs.matching(SUSPECT)
        warn_of_formatting(pairs.ids, self.sourced, place, suspects)
        if (ids := settle(self._speller, pairs.ids, header, columns, self._reading)) is not pairs.ids:
            pairs.ids, self.sourced = ids, False
        elif (
            not self.sourced and _names_two_tables(header, columns) and np.isin(pairs.left, pairs.right).any()
        ):
            log.warning(
                "%s: an id is read as one record, whether in %s or in %s; if those number different "
                f"tables, use {setting('two_tables', True)}",
                name,
                header.label(columns.left),
                header.label(columns.right),
            )

    def _reorder(self, pairs: Numbered, name: str, list_name: str, listed: list[str]) -> None:
        pairs.rename({}, listed)
        if unlisted := len(pairs.ids) - len(listed):
            log.warning(
                "%s lacks %s of the ids in %s, such as %s%s; those arrive last",
                list_name,
                f"{unlisted:,}",
                name,
                excerpt(pairs.ids[len(listed)]),
                f" (its own are like {excerpt(listed[0])})" if listed else "",
            )


def _names_two_tables(header: Header, columns: PairColumns) -> bool:
    """As `ltable_id` and `rtable_id` do, or `abt_id` and `buy_id`."""
    keys = [header.keys[columns.left], header.keys[columns.right]]
    if all(re.search("table|df|dataset|file", key) for key in keys):
        return True
    return (
        all(re.search("id|key|row|index", key) for key in keys)
        and keys[0] != keys[1]
        and not pair_names.sided(keys)
    )
