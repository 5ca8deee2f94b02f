"""A job's input and output, where those are the user's files."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from corral.core.errors import CorralError, MessageError
from corral.core.event_log import EventLog
from corral.core.messages import Verdict
from corral.core.settings import Limits
from corral.ingest.files.source import Place
from corral.ingest.options import ReadOptions
from corral.ingest.sources import Source, open_source
from corral.ingest.wire.speller import Speller
from corral.machine.job import Adopted, JobIO
from corral.machine.machine import Input, Machine, TableRow
from corral.machine.verdict_history import PlacedVerdict
from corral.outputs.dead_letters import dead_letter_line, rejected_verdict_line
from corral.outputs.files import OutputFile
from corral.outputs.progress import Bar


@dataclass(frozen=True)
class InputFiles:
    paths: Sequence[str] = ()
    verdicts: Sequence[str] = ()
    adopt: str | None = None
    limits: Limits = field(default_factory=Limits)
    reading: ReadOptions = field(default_factory=ReadOptions)
    source_per_file: bool = False  # for records, like the next
    needs_ids: bool = False  # the state is saved, so the rows may not just be numbered


class FileIO(JobIO, ExitStack):
    """Use it as a context manager, which closes the input."""

    def __init__(
        self, files: InputFiles, outputs: Mapping[str, OutputFile], progress: Bar, live: bool = False
    ) -> None:
        """With `live`, each message's events are flushed at once, for a reader at the end of a pipe."""
        super().__init__()
        self.files, self.show_progress, self._live = files, progress, live
        self._events, self._dead_letters = outputs.get("events"), outputs.get("dead_letters")
        self._source: Source | None = None
        self._speller = Speller()
        self._ahead: list[tuple[Input, Place]] = []  # input that was read before the verdicts
        self.interval = 1 if live else self.interval

    def verdicts(self, machine: Machine) -> Iterable[PlacedVerdict]:
        files, self._speller = self.files, Speller.of(machine, self.files.reading)
        if not files.verdicts:
            return ()
        from corral.ingest.verdicts import VerdictReader

        if self._speller.spelling is None and not self._live:
            self._speller.read_first_table = self._read_ahead
        return chain.from_iterable(
            VerdictReader(path, files.limits, files.reading, self._speller) for path in files.verdicts
        )

    def inputs(self, machine: Machine) -> Iterable[Input]:
        if not self.files.paths:
            return
        source, items = self._opened
        for item, source.at in self._ahead:
            yield item
        yield from items
        self._speller.save_in(machine)

    @cached_property
    def _opened(self) -> tuple[Source, Iterator[Input]]:
        files = self.files
        source = self.enter_context(open_source(files.paths, files.limits, files.reading, self.show_progress))
        self._source, source.speller = source, self._speller
        return source, source.in_bulk()

    def _read_ahead(self) -> None:
        """Read up to the first message. If the input is a table, that settles how its ids are spelled."""
        if self.files.paths and not self._ahead:
            source, items = self._opened
            for item in items:
                is_error = isinstance(item, MessageError)
                self._ahead.append((item, copy(source.at) if is_error else source.at))
                if not is_error:
                    return

    def adopted(self, machine: Machine) -> Adopted:
        from corral.ingest.adopted import read_adopted

        assert self.files.adopt is not None
        known = dict(machine.engine.assignments())
        return read_adopted(self.files.adopt, self.files.limits, self.files.reading, known)

    def write(self, events: EventLog) -> None:
        if self._events is not None:
            with self._events.writing() as file:
                file.write(events.json_lines())
                if self._live:
                    file.flush()

    def progressed(self, messages: int, row: TableRow | None) -> None:
        if self._source is not None:
            self._reach(self._source, row)
            self.show_progress(messages, self._source.progress())

    def show_step(self, step: str, share: float | None, count: int = 0) -> None:
        self.show_progress(count, share, step)

    def rejected(self, error: MessageError, row: TableRow | None) -> None:
        assert self._source is not None
        self._reach(self._source, row)
        self.set_aside(self._source.place, error, dead_letter_line(self._source.at, error))

    def rejected_verdict(self, place: str, verdict: Verdict, error: MessageError) -> None:
        self.set_aside(place, error, rejected_verdict_line(place, verdict, error))

    def set_aside(self, place: str, error: MessageError, letter: bytes) -> None:
        """Write a dead letter, or stop the run if the user has asked for none."""
        if self._dead_letters is None:
            raise CorralError(
                f"{place}: {error}. To set bad messages aside and go on, use --dead-letters FILE"
            ) from None
        with self._dead_letters.writing() as file:
            file.write(letter)

    def _reach(self, source: Source, row: TableRow | None) -> None:
        if row is not None:
            source.reached(*row)
