"""A table as rows of text, whatever the file's format, and the place of its header."""

import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TYPE_CHECKING

from corral.core.errors import CorralError, MessageError, SettingsError, setting
from corral.ingest.wire.cells import Cells, Row, clean
from corral.ingest.wire.columns import Columns
from corral.ingest.wire.pair_columns import PairColumns

if TYPE_CHECKING:
    from corral.ingest.files.batch import Batch

log = logging.getLogger(__name__)

HEAD_ROWS = 200
MOST_COLUMNS = 16_384  # as in Excel

NamesColumns = Callable[[Cells], bool]
"""Whether a row holds the column names that we are looking for."""


class Unreadable(list[str]):
    """The cells of a row that has none, and why."""

    def __init__(self, error: MessageError) -> None:
        self.error = error


class Table(ABC):
    name: str
    head: list[Row]  # the first rows that are not blank, from which the layout is worked out
    comments: Sequence[Row] = ()  # the first few, without their mark: one may be the header
    unit = "line"
    has_header = False  # for certain, as the first row
    layout: "tuple[Header, PairColumns] | None" = None  # where the format fixes it
    ragged = True  # empty cells at the end of a row may be left out

    @abstractmethod
    def rows(self, after: int, columns: Collection[int]) -> Iterator[Row]:
        """Yield the rows after a line, once. Cells outside `columns` may come empty."""

    def batches(self, header: "Header", columns: Collection[int]) -> Iterator["Batch"]:
        """Yield the rows below the header in batches of columns. Call this or `rows`, and not both."""
        from corral.ingest.files.batch import batches_of

        return batches_of(self.rows(header.line, columns), columns, header.width)

    @abstractmethod
    def share(self) -> float | None:
        """Return the share that has been read."""

    def lone_vertices(self) -> Iterator[str]:
        """Yield the vertices that the table declares, whether or not a row names them."""
        return iter(())

    def error(self, line: int, cause: object, setting: str | None = None) -> CorralError:
        """Make an error that names its place. Line 0 is a header that is stored apart from the rows."""
        place = f"{self.name} {self.unit} {line}" if line else self.name
        return CorralError(f"{place}: {cause}", setting=setting or getattr(cause, "setting", None))


class Header(Columns):
    """The names of a table's columns, which are empty if it has no header, and a sample of what they hold."""

    sample_is_real = True

    def __init__(self, table: Table, row: Row | None, title_ends: int = 0) -> None:
        self.table = table
        self.found = row is not None
        self.line = row[0] if row else title_ends  # the rows come after it
        self.sample = [cells for line, cells, _ in table.head if line > self.line]
        self.names = [clean(cell) for cell in row[1]] if row else []
        if row and len(self.sample) > 1 and self._lacks_row_numbers():
            self.names = ["", *self.names]
        self.sample = [cells for cells in self.sample if not self.is_repeated_in(cells)]
        filled = Counter(column for cells in self.sample for column, cell in enumerate(cells) if clean(cell))
        self.columns = [column for column, name in enumerate(self.names) if name or filled[column]]
        if not row:
            self.columns = sorted(column for column in filled if 2 * filled[column] >= len(self.sample))
            self.names = [""] * (max(self.columns, default=0) + 1)
        super().__init__(self.names, self.sample, self.columns)

    def is_repeated_in(self, cells: Cells) -> bool:
        """Files joined with cat have their header again."""
        filled, names = filter(None, map(clean, cells)), filter(None, self.names)
        return self.found and next(filled, "") == next(names, "") and [*filled] == [*names]

    def check_width(self, cells: Cells, needed: int) -> None:
        """Reject a row whose length differs from the header's, unless that does no harm."""
        if isinstance(cells, Unreadable):
            raise cells.error
        if any(map(clean, cells[self.width :])) or len(cells) < (needed if self.table.ragged else self.width):
            expected = "the header has" if self.found else "the first rows have"
            advice = "a cell is missing" if len(cells) < self.width else "a cell may need quotes"
            raise MessageError(
                f"{len(cells)} cell{'s' * (len(cells) != 1)} where {expected} {self.width}"
                + (f"; {advice}, or {setting('delimiter')} is needed" if self.table.unit == "line" else ""),
                setting="delimiter",
            )

    def unclear(self, cause: str, setting: str | None = None) -> CorralError:
        first_row = next((line for line, _, _ in self.table.head if line > self.line), self.line)
        return self.table.error(self.line if self.found else first_row, cause, setting)

    def warn(self, doubt: str) -> None:
        log.warning("%s: %s", self.table.name, doubt)

    def wrong_flag(self, cause: str, setting: str | None = None) -> CorralError:
        return SettingsError(f"{self.table.name}: {cause}", setting=setting)

    def _lacks_row_numbers(self) -> bool:
        """Tell whether the rows are numbered in a column with no name, as R writes them."""
        return all(len(cells) == len(self.names) + 1 and cells[-1] for cells in self.sample) and (
            self.counts_rows(0)
        )
