"""The names of a table's columns or of a message's fields, with a sample of what they hold."""

import logging
import re
from collections.abc import Sequence

from corral.core.errors import CorralError, MessageError, excerpt, setting
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import Cells, clean, squash

log = logging.getLogger(__name__)

_MOST_NAMES_SHOWN = 12


class Columns:
    sample_is_real = False  # a message has stand-ins for its values
    may_hold_lists = False  # as a table of verdicts on groups does
    found = True  # there are names; without a header they are all empty

    def __init__(self, names: Sequence[str], sample: Sequence[Cells], columns: Sequence[int]) -> None:
        """`columns` are those that are in use."""
        self.names, self.sample, self.columns = names, sample, columns
        self.keys, self.width = [squash(name) for name in names], len(names)
        self.named = self.found and not pair_names.made_up(self.keys)  # the names mean something

    def unclear(self, cause: str, setting: str | None = None) -> CorralError:
        return MessageError(f"message: {cause}", setting=setting)

    def wrong_flag(self, cause: str, setting: str | None = None) -> CorralError:
        return MessageError(f"message: {cause}", setting=setting)

    def warn(self, doubt: str) -> None:
        """Say that a choice of columns may be wrong."""
        log.warning("message: %s", doubt)

    def values(self, column: int) -> list[str]:
        """Return a column's cells in the sample, without the empty ones."""
        return [text for cells in self.sample if column < len(cells) and (text := clean(cells[column]))]

    def counts_rows(self, column: int) -> bool:
        values = self.values(column)
        return any(values == [str(n) for n in range(first, first + len(values))] for first in (0, 1))

    def is_index(self, column: int) -> bool:
        """Tell whether a named table's column is what a data frame or a spreadsheet put in front."""
        key = self.keys[column]
        if not any(self.keys[:2]) and self.columns[:2] == [0, 1]:
            return False  # an index of two levels, which is the pair
        if re.fullmatch(r"(unnamed\d+|indexlevel\d+|index|)", key):
            return self.found and (bool(key) or column == self.columns[0])
        counters = ("x", "x1", "1", "n", "no", "nr", "row", "rowid", "idx")
        return self.named and column == self.columns[0] and key in counters

    def label(self, column: int) -> str:
        return excerpt(self.names[column]) if self.names[column] else f"column {column + 1}"

    def labels(self, columns: Sequence[int]) -> str:
        more = len(columns) - _MOST_NAMES_SHOWN
        return ", ".join(map(self.label, columns[:_MOST_NAMES_SHOWN])) + (f" and {more} more" * (more > 0))

    def choose(self, given: str, name: str) -> int:
        """Return the column that the user has given for the setting `name`."""
        found = [column for column, text in enumerate(self.names) if text == given]
        found = found or [column for column, key in enumerate(self.keys) if key and key == squash(given)]
        if len(found) == 1:
            return found[0]
        if not found and re.fullmatch(r"[0-9]{1,9}", given) and 1 <= int(given) <= self.width:
            return int(given) - 1
        if found:
            problem = "several columns have that name; give its number"
        elif self.found:
            problem = f"there is no such column among {self.labels(self.columns)}"
        else:
            problem = f"no header with that name was found; give a number from 1 to {self.width}"
        raise self.wrong_flag(f"{setting(name)} is {excerpt(given)}, but {problem}", name)
