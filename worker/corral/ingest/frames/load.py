"""A frame of pairs and those beside it, read whole before any of it reaches an engine."""

import os
from collections.abc import Collection
from typing import Any

from corral.core.errors import MessageError
from corral.core.messages import Verdict
from corral.ingest.adopted import adopted_from, read_adopted
from corral.ingest.files.arrow_table import ArrowTable, texts
from corral.ingest.files.pair_table import PairTables
from corral.ingest.files.source import Progress
from corral.ingest.frames.keywords import Options
from corral.ingest.frames.kinds import to_arrow
from corral.ingest.frames.records import header_of, record_columns, record_ids
from corral.ingest.verdicts import VerdictReader
from corral.ingest.wire.speller import Speller


class Load:
    def __init__(
        self, pairs: Any, records: Any, options: Options, show: Progress, speller: Speller | None = None
    ) -> None:
        self.speller = speller or Speller()
        self._limits, self._reading, self._show = options.limits, options.reading, show
        self._options = options
        self.table = to_arrow("pairs", pairs)
        self.listed: dict[str, Any] = {}  # the `id` and `source` columns of the records
        self._tables = PairTables(self._limits, self._reading, self.speller, lambda: show(0, 0))
        for bad in self._tables.read(ArrowTable("pairs", self.table)):
            raise MessageError(f"pairs row {bad.line}: {bad.error}", setting=bad.error.setting)
        assert self._tables.chosen
        self.columns = self._tables.chosen[1]
        self.arrivals = self._tables.finish(
            None if records is None else lambda known, sourced: self._records(records, known, sourced)
        )
        self.sourced = self._tables.sourced or "source" in self.listed
        for vertex, error in self.arrivals.rejected.items():
            raise MessageError(f"pairs row {self._tables.origin(vertex)[2]}: {error}", setting=error.setting)

    def first_rows(self) -> Any:
        """For each id of the pairs, the row in which it first stands."""
        lines = self._tables.lines
        return lines[lines > 0] - 1

    def verdicts(self, given: Any) -> list[tuple[str, Verdict]]:
        return verdicts_of(given, self._options, self.speller)

    def adopted(self, given: Any) -> dict[str, str | None]:
        return adopted_of(given, self._options, set(self.arrivals.ids), self.sourced)

    def _records(self, records: Any, known: Collection[str], sourced: bool) -> tuple[str, list[str]]:
        table = to_arrow("records", records, self._reading.id_column)
        header = header_of("records", table)
        columns = record_columns(header, known, sourced, self._limits, self._reading, clusters=False)
        self.listed = {"id": table.column(columns.id)}
        if columns.source is not None:
            self.listed["source"] = table.column(columns.source)
        return "records", record_ids(header, columns, self._limits).unique().to_pylist()


def verdicts_of(given: Any, options: Options, speller: Speller) -> list[tuple[str, Verdict]]:
    """Return each verdict with its place, from a frame or a file."""
    if isinstance(given, str | os.PathLike):
        return list(VerdictReader(os.fspath(given), options.limits, options.reading, speller))
    table = ArrowTable("verdicts", to_arrow("verdicts", given))
    return list(VerdictReader(None, options.limits, options.reading, speller).read(table))


def adopted_of(given: Any, options: Options, known: Collection[str], sourced: bool) -> dict[str, str | None]:
    """Return each id's cluster, or None if it has none yet, from a frame or a file."""
    if isinstance(given, str | os.PathLike):
        return read_adopted(os.fspath(given), options.limits, options.reading, known)
    table = to_arrow("adopt", given, options.reading.id_column)
    header = header_of("adopt", table)
    columns = record_columns(header, known, sourced, options.limits, options.reading, clusters=True)
    labels = (label for chunk in table.column(columns.cluster).chunks for label in texts(chunk).to_pylist())
    rows = zip(record_ids(header, columns, options.limits).to_pylist(), labels, strict=True)
    return adopted_from(
        "adopt",
        ((f"adopt row {row}", vertex, label or "") for row, (vertex, label) in enumerate(rows, 1)),
        options.limits,
        known,
    )
