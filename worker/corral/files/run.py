"""The worker's loop with no broker: a file's messages through the engine."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, BinaryIO

import msgspec
from msgspec import Struct

from corral.core.edits import GroupedPairs
from corral.core.engine import Engine
from corral.core.errors import CorralError, MessageError
from corral.core.event_types import Event
from corral.core.marks import check_interrupts
from corral.core.messages import Verdict
from corral.core.tally import Tally
from corral.ingest.files.source import Progress
from corral.ingest.sources import Source
from corral.outputs.dead_letters import dead_letter_line, rejected_verdict_line

if TYPE_CHECKING:
    from corral.ingest.files.arrivals import Arrivals

_MESSAGES_PER_WRITE = 256


class FileRun:
    """With `live`, each message's events are flushed at once, for a reader at the end of a pipe."""

    def __init__(
        self,
        events: BinaryIO | None = None,
        dead_letters: BinaryIO | None = None,
        progress: Progress | None = None,
        live: bool = False,
    ) -> None:
        self._messages = self._duplicates = self._rejected = self._written = 0
        self.quiet = False  # the engine that is fed is a scratch one, so only `write` gives events
        self._events, self._dead_letters, self._progress, self._live = events, dead_letters, progress, live
        self._encode = msgspec.json.Encoder().encode_lines
        self._unwritten: list[Event] = []

    @property
    def tally(self) -> Tally:
        return Tally(self._messages, self._duplicates, self._rejected, self._written)

    def feed(self, engine: Engine, source: Source) -> None:
        for item in source.in_bulk():
            if isinstance(item, MessageError):
                self._reject(source, item)
            elif isinstance(item, Struct):
                try:
                    if self._take(engine.apply(item)):
                        self._report(source)
                except MessageError as error:
                    self._reject(source, error)
            else:
                self._feed_table(engine, source, item)
        self._report(source)

    def judge(self, engine: Engine, verdicts: Iterable[tuple[str, Verdict]]) -> None:
        """Each comes with its place."""
        for place, verdict in verdicts:
            try:
                self._take(engine.apply(verdict))
            except MessageError as error:
                self._set_aside(place, error, rejected_verdict_line(place, verdict, error))
        self._write_unwritten()

    def write(self, events: list[Event]) -> None:
        self._written += len(events)
        if self._events is not None:
            self._events.write(self._encode(events))
            if self._live:
                self._events.flush()

    def _feed_table(self, engine: Engine, source: Source, arrivals: "Arrivals") -> None:
        table = GroupedPairs(arrivals.ids, arrivals.starts, arrivals.earlier, arrivals.scores)
        rejected = arrivals.rejected
        for vertex in range(len(arrivals.ids)):
            try:
                if rejected and vertex in rejected:
                    raise rejected[vertex]
                if self._take(engine.apply_row(table, vertex)):
                    source.reached(arrivals, vertex)
                    self._report(source)
            except MessageError as error:
                source.reached(arrivals, vertex)
                self._reject(source, error)

    def _take(self, events: list[Event] | None) -> bool:
        """Whether it is time to write."""
        self._messages += 1
        if events is None:
            self._duplicates += 1
        else:
            self._unwritten += events
        return self._live or not self._messages % _MESSAGES_PER_WRITE

    def _write_unwritten(self) -> None:
        if not self.quiet:
            self.write(self._unwritten)
        self._unwritten = []

    def _report(self, source: Source) -> None:
        self._write_unwritten()
        check_interrupts()
        if self._progress is not None:
            self._progress(self._messages, source.progress())

    def _reject(self, source: Source, error: MessageError) -> None:
        self._set_aside(source.place, error, dead_letter_line(source, error))

    def _set_aside(self, place: str, error: MessageError, letter: bytes) -> None:
        if self._dead_letters is None:
            self._write_unwritten()
            raise CorralError(
                f"{place}: {error}. To set bad messages aside and go on, use --dead-letters FILE"
            ) from None
        self._dead_letters.write(letter)
        self._messages += 1
        self._rejected += 1
