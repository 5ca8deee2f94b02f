"""A job's input and output, where the input files hold records."""

from collections.abc import Iterator

import msgspec

from corral.core.errors import MessageError, SettingsError, setting
from corral.files.job_io import FileIO
from corral.ingest.files.source import Place
from corral.ingest.records import RecordTable
from corral.machine.machine import Input, Machine, TableRow
from corral.machine.match_job import RecordsIO
from corral.matching.model import Model
from corral.outputs.dead_letters import dead_letter_line


class RecordFileIO(FileIO, RecordsIO):
    _table: RecordTable
    _bad_row: Place | None = None
    _at, _command = -1, object()

    def records(self, model: Model | None) -> RecordTable:
        files = self.files
        self._table = table = RecordTable(
            files.limits, files.reading, lambda count, share: self.show_step("reading", share, count), model
        )
        if files.paths:
            table.read_files(files.paths, files.source_per_file)
        if files.needs_ids and table.layout is not None and table.layout.id is None:
            raise SettingsError(
                f"the rows have no id, so a later run could not tell them from its own; name the ids with "
                f"{setting('id_column')}, or leave out {setting('state')}",
                setting="id_column",
            )
        for place, error in table.rejected[
            : self._dead_letters is None
        ]:  # stop before the work, not after it
            self.set_aside(str(place), error, b"")
        return table

    def inputs(self, machine: Machine) -> Iterator[Input]:
        for place, error in self._table.rejected:
            self._bad_row = place
            yield error
        self._bad_row = None
        for command in self._table.drain():
            self._at, self._command = self._at + 1, command
            yield command

    def _read_ahead(self) -> None:
        """The records have been read before the verdicts."""

    def progressed(self, messages: int, row: TableRow | None) -> None:
        self.show_step("matching", (self._at + 1) / max(len(self._table), 1), self._at + 1)

    def rejected(self, error: MessageError, row: TableRow | None) -> None:
        if (place := self._bad_row) is None:
            place = self._table.place(self._at)
            place.raw = msgspec.json.encode(self._command)
        self.set_aside(str(place), error, dead_letter_line(place, error))
