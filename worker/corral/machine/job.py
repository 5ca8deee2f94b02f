"""One run outside the worker. The command, `resolve` and `Clusterer` all run their input through this."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

from corral import algorithms
from corral.core.errors import MessageError, SettingsError, excerpt, in_python, setting
from corral.core.event_log import EventLog
from corral.core.messages import Message, Verdict
from corral.core.settings import MAX_REMOVED, Settings, is_ruled, use_a_ruled_algorithm
from corral.core.tally import Tally
from corral.machine.machine import Input, Listener, Machine, TableRow
from corral.machine.verdict_history import PlacedVerdict, apply_history, warn_of_unknown_ids

log = logging.getLogger(__name__)

Adopted = Mapping[str, str | None]
"""Each id's cluster in a user's table, or None if it has none yet."""


class JobIO:
    """A door's side of a job. By default there is no input, events are dropped, and a rejection is raised.

    The methods that give input get the machine that will take it, since how ids are spelled may depend on it.
    """

    interval = Listener.interval

    def verdicts(self, machine: Machine) -> Iterable[PlacedVerdict]:
        """Return the rows of the verdicts files, which are applied before the input."""
        return ()

    def inputs(self, machine: Machine) -> Iterable[Input]:
        return ()

    def adopted(self, machine: Machine) -> Adopted:
        """Return the user's clusters. This is called after the input has been read."""
        return {}

    def write(self, events: EventLog) -> None:
        """Take some events. The log is emptied afterwards."""

    def progressed(self, messages: int, row: TableRow | None) -> None:
        """Show progress. `row` is as in `Listener`."""

    def show_step(self, step: str, share: float | None, count: int = 0) -> None:
        """Show the progress of work that takes no input, such as learning a model."""

    def rejected(self, error: MessageError, row: TableRow | None) -> None:
        raise error

    def rejected_verdict(self, place: str, verdict: Verdict, error: MessageError) -> None:
        raise MessageError(f"{place}: {error}", setting=error.setting) from None


class Job(Listener):
    """Creating a job checks its settings and changes nothing. After `run`, `machine` holds the result.

    Under a refresh or an adoption the input goes to a scratch machine, whose own events mean nothing. The
    saved machine is then left as it was until all the input has been accepted.
    """

    takes_records = False

    def __init__(
        self,
        saved: Machine | None,
        chosen: Mapping[str, Any],
        *,
        retune: bool = False,
        refresh: bool = False,
        adopt: bool = False,
        max_removed: float = MAX_REMOVED,
    ) -> None:
        """`chosen` are the settings that the user gave. The others stay as they were saved."""
        if saved is not None and adopt and not saved.is_new:
            raise SettingsError(
                f"{setting('adopt')} starts new state, but this {setting('state')} has some; "
                "choose an empty folder",
                setting="adopt",
            )
        if not 0 <= max_removed <= 1:
            raise SettingsError(
                f"{setting('max_removed')} is {max_removed}; it is a share of the vertices, from 0 to 1",
                setting="max_removed",
            )
        self.machine = saved or Machine.new(Settings(**chosen))
        self.machine.check_intact()
        self.settings = self.machine.engine.settings.continued(chosen, retune)
        algorithms.require(self.settings.algorithm)
        if (refresh or adopt) and not is_ruled(self.settings.algorithm):
            name = "refresh" if refresh else "adopt"
            raise SettingsError(
                f"{self.settings.algorithm} cannot {setting(name)}; {use_a_ruled_algorithm()}", setting=name
            )
        if refresh and self.machine.model is not None and not self.takes_records:
            raise SettingsError(
                f"the saved state holds records, and {setting('refresh', True)} on pairs would empty their "
                f"fields; refresh it with {'corral.match' if in_python() else '`corral match`'}",
                setting="refresh",
            )
        self.adopted: Adopted | None = None
        self._names_sources = "one_per_source" in chosen
        self._refresh, self._adopt, self._max_removed = refresh, adopt, max_removed
        self._io, self._events, self._rejected_verdicts = JobIO(), 0, 0

    def run(self, io: JobIO) -> Tally:
        """Retune if need be, apply the verdicts and then the input, and end a refresh or an adoption."""
        self._io, self.interval = io, io.interval
        target = self._scratch_machine() if self._refresh or self._adopt else self.machine
        before = target.messages, target.duplicates, target.rejected
        verdicts = self.prepare(target)
        self._write(target)
        target.run(io.inputs(target), self)
        after = target.messages, target.duplicates, target.rejected
        messages, duplicates, rejected = (now - then for now, then in zip(after, before, strict=True))
        if target is not self.machine:
            self._take_over(target)
            self._write(self.machine)
        warn_of_unknown_ids(self.machine, verdicts)
        if self._names_sources:
            self._warn_of_unused_sources()
        refused = self._rejected_verdicts
        return Tally(messages + refused, duplicates, rejected + refused, self._events)

    def prepare(self, target: Machine) -> list[PlacedVerdict]:
        """Do what comes before the input, and return the verdicts. `target` may be a scratch machine."""
        if target is self.machine:
            target.retune(self.settings)
        return self.apply_verdicts(target)

    def apply_verdicts(self, target: Machine) -> list[PlacedVerdict]:
        verdicts = list(self._io.verdicts(target))
        apply_history(target, verdicts, self._reject_verdict)
        return verdicts

    def rejected(self, error: MessageError, row: TableRow | None) -> None:
        self._write(self.machine)  # the door may stop here, and what it has applied must not go unreported
        self._io.rejected(error, row)

    def progressed(self, machine: Machine, row: TableRow | None) -> None:
        self._write(machine)
        self._io.progressed(machine.messages, row)

    def _reject_verdict(self, place: str, verdict: Verdict, error: MessageError) -> None:
        self._write(self.machine)
        self._io.rejected_verdict(place, verdict, error)
        self._rejected_verdicts += 1

    def _write(self, machine: Machine) -> None:
        if machine is self.machine and machine.events.count:
            self._events += machine.events.count
            self._io.write(machine.events)
        machine.events.clear()

    def _warn_of_unused_sources(self) -> None:
        engine = self.machine.engine
        if engine.graph.ids.count and (unused := engine.rules.sources.unused()):
            log.warning(
                "%s has no effect yet, since no id has %s before a colon",
                setting("one_per_source", unused[0]),
                "a source" if unused[0] == "all" else excerpt(unused[0]),
            )

    def _scratch_machine(self) -> Machine:
        from corral.machine import whole_graph  # which needs numpy, unlike a plain run

        scratch = Machine.new(whole_graph.scratch_settings(self.settings))
        scratch.deleted = set()
        for name, part in self.machine.parts.items():
            part.seed(scratch.parts[name])
        return scratch

    def _take_over(self, scratch: Machine) -> None:
        from corral.machine import whole_graph

        machine, engine = self.machine, self.machine.engine
        if self._adopt:
            self.adopted = self._io.adopted(scratch)
            for name in () if self._refresh else self.adopted:
                if name not in (scratch.deleted or ()):
                    scratch.apply(Message(name, {}))
        if self._refresh:
            before = self.adopted.items() if self.adopted is not None else engine.assignments()
            names = [name for name, cluster in before if cluster]
            gone = whole_graph.check_removals(names, scratch.engine, self._max_removed, self.takes_records)
            if gone and scratch.rejected:
                log.warning(
                    "the refresh removes the vertices that the input lacks (%s, such as %s), but some of "
                    "those may only be in the rows that were rejected",
                    *(f"{len(gone):,}", excerpt(gone[0])),
                )
            whole_graph.check_lost_pairs(engine, scratch.engine, self._max_removed)
        machine.begin_change()
        if self.adopted is not None:
            whole_graph.adopt(engine, self.adopted)
        whole_graph.replace_graph(engine, scratch.engine, self.settings, improve=self._adopt)
        for name, part in machine.parts.items():
            part.replace(scratch.parts[name])
        for name in sorted(scratch.deleted or ()):
            if name not in engine.graph.ids:
                engine.events.erase_cluster_ids(name, True)
        machine.busy = False
