"""One sheet of an Excel workbook, a row at a time."""

import logging
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from copy import copy
from itertools import islice
from typing import Any, BinaryIO

from corral.core.errors import CorralError, SettingsError, excerpt, setting
from corral.core.extras import require
from corral.core.settings import Limits
from corral.ingest.files.damage import damaged
from corral.ingest.files.stream import MOST_EXPANSION
from corral.ingest.files.table import HEAD_ROWS, NamesColumns, Table
from corral.ingest.wire.cells import Mangled, Row, cell_text

log = logging.getLogger(__name__)

_EXACT_BELOW = 1e15  # Excel keeps 15 digits
_LAST_ROW = 1 << 20


class ExcelTable(Table):
    unit = "row"

    def __init__(
        self, name: str, file: BinaryIO, limits: Limits, sheet: str | None, names_columns: NamesColumns
    ) -> None:
        self.name, self._line = name, 0
        with self._errors():
            self._check_archive(file, limits)
            openpyxl = require("openpyxl", "excel", "reading an Excel workbook")
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        self._sheet = self._choose(sheets, sheet, names_columns)
        self._size = self._sheet.max_row
        if len(sheets) > 1:
            log.info("%s: reading the sheet %s", name, excerpt(self._sheet.title))
        self.head = self._head(self._sheet)

    def rows(self, after: int, columns: Collection[int]) -> Iterator[Row]:
        width = max(columns) + 1
        for line, cells, _ in self._rows(self._sheet):
            if line > after:
                yield line, [*cells, *[""] * (width - len(cells))], None
        if self._line == _LAST_ROW:
            log.warning("%s fills a sheet to its last row, so Excel may have cut the data short", self.name)

    def share(self) -> float | None:
        return min(1.0, self._line / self._size) if self._size else None

    def _choose(self, sheets: list[Any], title: str | None, names_columns: NamesColumns) -> Any:
        if title is not None:
            fitting = [sheet for sheet in sheets if sheet.title.casefold() == title.casefold()]
        else:
            heads = {sheet: self._head(sheet) for sheet in sheets if sheet.sheet_state == "visible"}
            fitting = [sheet for sheet, head in heads.items() if any(names_columns(row[1]) for row in head)]
            fitting = fitting or [sheet for sheet, head in heads.items() if head] or sheets[:1]
        if len(fitting) == 1:
            return fitting[0]
        titles = ", ".join(excerpt(sheet.title) for sheet in fitting or sheets)
        if title is not None:
            raise SettingsError(
                f"{self.name}: {setting('sheet')} is {excerpt(title)}, but the sheets are {titles}",
                setting="sheet",
            )
        raise CorralError(
            f"{self.name}: it is not clear which sheet to read, of {titles}; choose INPUT's with "
            f"{setting('sheet')}, or save the sheet by itself",
            setting="sheet",
        )

    def _head(self, sheet: Any) -> list[Row]:
        return list(islice(self._rows(sheet), HEAD_ROWS))

    def _rows(self, sheet: Any) -> Iterator[Row]:
        # Some writers record a size that is too small, and the rest would be left out.
        sheet = copy(sheet)
        sheet.reset_dimensions()
        rows = enumerate(sheet.iter_rows(), 1)
        while True:
            with self._errors():
                batch = [(line, [_text(cell) for cell in row]) for line, row in islice(rows, HEAD_ROWS)]
            if not batch:
                return
            for self._line, cells in batch:
                if self._line > _LAST_ROW:
                    raise self.error(self._line, "the workbook is damaged: no sheet has so many rows")
                if any(map(str.strip, cells)):
                    yield self._line, cells, None

    def _check_archive(self, file: BinaryIO, limits: Limits) -> None:
        parts = zipfile.ZipFile(file).infolist()
        if not any(re.fullmatch(r"xl/workbook\d*\.xml", part.filename) for part in parts):
            raise CorralError(
                f"{self.name} is a zip archive but no .xlsx workbook; unpack it, or save it as CSV"
            )
        for part in parts:
            if part.file_size > max(limits.max_message_bytes, 1 << 20, MOST_EXPANSION * part.compress_size):
                raise CorralError(
                    f"{self.name}: a part unpacks to {part.file_size:,} bytes, over {MOST_EXPANSION} times "
                    f"its size and over the limit of {limits.max_message_bytes:,} "
                    f"({setting('max_message_bytes')})",
                    setting="max_message_bytes",
                )

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not use
                yield
        except CorralError:
            raise
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            raise damaged(self.name, "workbook", excerpt(str(error), 200)) from None


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "e":  # such as #N/A
        return Mangled(value)
    if type(value) is int:
        if abs(value) >= _EXACT_BELOW:
            return Mangled(value)
        if re.fullmatch("0+", cell.number_format):  # 7, shown as 007
            return f"{value:0{len(cell.number_format)}d}"
    return cell_text(value, _EXACT_BELOW)
