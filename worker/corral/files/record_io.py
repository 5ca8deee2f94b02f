"""A job's input and output, where the input files hold records."""

from collections.abc import Iterator

import msgspec

from corral.core.errors import MessageError, setting
from corral.files.job_io import FileIO
from corral.ingest.files.source import Place
from corral.ingest.records import RecordTable
from corral.ingest.wire.speller import Speller
from corral.machine.machine import Input, Machine, TableRow
from corral.machine.match_job import RecordsIO
from corral.matching.model import Model
from corral.outputs.dead_letters import dead_letter_line


class RecordFileIO(FileIO, RecordsIO):
    _table: RecordTable
    _bad_row: Place | None = None
    _at = -1

    def records(self, model: Model | None) -> RecordTable:
        files = self.files
        self._table = table = RecordTable(
            files.limits, files.reading, lambda count, share: self.show_step("reading", share, count), model
        )
        if files.paths:
            table.read_files(files.paths, files.source_per_file)
        if files.needs_ids:
            table.require_ids(f"leave out {setting('state')}")
        if self._dead_letters is None and table.rejected:  # stop before the work, and not after it
            place, error = table.rejected[0]
            self.set_aside(str(place), error, b"")
        return table

    def inputs(self, machine: Machine) -> Iterator[Input]:
        for place, error in self._table.rejected:
            self._bad_row = place
            yield error
        self._bad_row = None
        for command in self._table.inputs(Speller.of(machine, self.files.reading)):
            self._at += 1
            yield command

    def _read_ahead(self) -> None:
        """The records have been read before the verdicts."""

    def progressed(self, messages: int, row: TableRow | None) -> None:
        self.show_step("matching", (self._at + 1) / max(len(self._table), 1), self._at + 1)

    def rejected(self, error: MessageError, row: TableRow | None) -> None:
        if (place := self._bad_row) is None:
            place = self._table.place(self._at)
            place.raw = msgspec.json.encode(self._table.command(self._at))
        self.set_aside(str(place), error, dead_letter_line(place, error))
