"""One run on files, from the saved state to the new one."""

import logging
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from typing import Any, BinaryIO

from corral.core.errors import CorralError
from corral.files.job_io import FileIO, InputFiles
from corral.machine.job import Job
from corral.machine.machine import Machine
from corral.outputs.files import OutputFile, write_json
from corral.outputs.progress import progress_bar
from corral.storage.interrupts import ignore_interrupts
from corral.storage.store import Store, open_store

log = logging.getLogger(__name__)

TableWriter = Callable[[BinaryIO, Machine], None]
"""Writes an output that describes the state at the end of the run, such as `--clusters`."""


@dataclass(frozen=True)
class FileRun:
    files: InputFiles
    outputs: Mapping[str, str]  # the paths, by the name of their flag: `events`, `summary` and so on
    table_writers: Mapping[str, TableWriter]  # by the same names
    make_job: Callable[[Machine | None], Job]  # from the saved state, if there is any
    state: str | None = None
    dry_run: bool = False
    io: type[FileIO] = FileIO
    certify: bool = False

    def run(self) -> tuple[Machine, dict[str, Any]]:
        """Return the machine as the run leaves it, and the summary."""
        store = None if self.state is None else open_store(self.state)
        with ExitStack() as stack:
            machine = None
            if store is not None:
                from corral.storage import saved

                stack.enter_context(saved.exclusively(store))
                machine = saved.load_own(store)
            before = dict(machine.engine.assignments()) if machine and self.dry_run else {}
            cost_before = machine.engine.summary()["cost"] if machine else None
            job = self.make_job(machine)
            for note in job.machine.engine.algorithm.notes():
                log.info("%s", note)
            outputs = {
                name: stack.enter_context(closing(OutputFile(to))) for name, to in self.outputs.items()
            }
            try:
                summary = self._write(job, outputs)
            except BrokenPipeError:
                if store is not None or len(outputs) > 1:
                    raise CorralError(
                        "the output pipe closed early, so no state or file was written"
                    ) from None
                raise
            self._commit(outputs, None if self.dry_run else store, job.machine, summary["events"])
        if self.dry_run:
            from corral.outputs.dry_run import describe

            after = dict(job.machine.engine.assignments())
            lines = describe(job.adopted or before, after, cost_before, summary["cost"])
            print(*lines, sep="\n", file=sys.stderr if "-" in self.outputs.values() else sys.stdout)
            log.info("this was a dry run, so no state was written")
        return job.machine, summary

    def _write(self, job: Job, outputs: Mapping[str, OutputFile]) -> dict[str, Any]:
        """Run the job, and write all the outputs without publishing them."""
        streaming = self.outputs.get("events") == "-"
        live = streaming and tuple(self.files.paths) == ("-",) and not sys.stdin.seekable()
        with (
            progress_bar("clustering", not (streaming and sys.stdout.isatty())) as progress,
            self.io(self.files, outputs, progress, live) as io,
        ):
            tally = job.run(io)
        summary = job.machine.engine.summary() | asdict(tally)
        if self.certify:
            job.machine.bound.finish()
            summary |= job.machine.certificate()
        writers = dict(self.table_writers)
        writers["summary"] = lambda file, _: write_json(file, summary)
        for name, write in writers.items():
            if name in outputs:
                with outputs[name].writing() as file:
                    write(file, job.machine)
        for output in outputs.values():
            output.finish()
        return summary

    def _commit(
        self, outputs: Mapping[str, OutputFile], store: Store | None, machine: Machine, event_count: int
    ) -> None:
        if store is not None:
            from corral.files.commit import commit

            commit(outputs, store, machine, event_count)
            return
        ignore_interrupts()
        for output in outputs.values():
            output.publish()
