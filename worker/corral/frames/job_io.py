"""A job's input and output, where those are data frames."""

from collections.abc import Iterable
from typing import Any

from corral.core.event_log import EventLog
from corral.core.event_types import Event
from corral.ingest.frames.load import Load
from corral.machine.job import Adopted, JobIO
from corral.machine.machine import Input, Machine, TableRow
from corral.machine.verdict_history import PlacedVerdict
from corral.outputs.frame_progress import Show


class FrameIO(JobIO):
    """All the frames are read when this is made, so a bad row stops the job before anything has changed."""

    def __init__(self, load: Load, show: Show, verdicts: Any = None, adopt: Any = None) -> None:
        self.events: list[Event] | None = None  # set a list to collect the events
        self._load, self._show = load, show
        self._adopted = {} if adopt is None else load.adopted(adopt)
        self._verdicts = [] if verdicts is None else load.verdicts(verdicts)

    def verdicts(self, machine: Machine) -> Iterable[PlacedVerdict]:
        return self._verdicts

    def inputs(self, machine: Machine) -> Iterable[Input]:
        self._load.speller.save_in(machine)
        return [self._load.arrivals]

    def adopted(self, machine: Machine) -> Adopted:
        return self._adopted

    def write(self, events: EventLog) -> None:
        if self.events is not None:
            self.events += events.dicts()

    def progressed(self, messages: int, row: TableRow | None) -> None:
        if row is not None:
            self._show(row[1], row[1] / len(self._load.arrivals.ids))
