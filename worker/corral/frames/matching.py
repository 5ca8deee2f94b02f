"""`corral.match`."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from typing import Any

from corral.core.errors import MessageError, python_wording, setting
from corral.core.settings import MAX_REMOVED
from corral.frames.results import clusters_table
from corral.ingest.files.arrow_table import ArrowTable
from corral.ingest.files.flat_table import flattened
from corral.ingest.frames.keywords import LIMITS, SETTINGS, Options, sort_options
from corral.ingest.frames.kinds import like, to_arrow
from corral.ingest.frames.load import adopted_of, verdicts_of
from corral.ingest.records import RecordTable
from corral.ingest.wire.speller import Speller
from corral.machine.job import Adopted
from corral.machine.machine import Input, Machine, TableRow
from corral.machine.match_job import Matching, MatchJob, RecordsIO
from corral.machine.verdict_history import PlacedVerdict
from corral.matching.model import Model
from corral.outputs import frame_progress
from corral.outputs.files import OutputFile, refuse_clashes
from corral.outputs.record_files import record_writers
from corral.storage import saved
from corral.storage.interrupts import ignoring_ctrl_c
from corral.storage.store import open_store

Location = str | os.PathLike[str]


def match(
    records: Any,
    *,
    model: Location | None = None,
    save_model: Location | None = None,
    field: Mapping[str, str] | None = None,
    ignore: str | Iterable[str] = (),
    relearn: bool = False,
    entities: Location | None = None,
    prefer: Mapping[str, str] | None = None,
    pairs: Location | None = None,
    verdicts: Any = None,
    state: Location | None = None,
    retune: bool = False,
    refresh: bool = False,
    max_removed: float = MAX_REMOVED,
    adopt: Any = None,
    dry_run: bool = False,
    progress: bool = True,
    **options: Any,
) -> Any:
    """Return each record's cluster, from a frame of records: pandas, polars, Arrow or DuckDB.

    The result is the same kind of frame, with the columns `source`, where there are sources, `id` and
    `cluster`. The keywords are the flags of `corral match`; `field` and `prefer` are dictionaries by column.
    With `state`, a folder, the records, the model and the cluster ids last from call to call. A call that
    fails or is interrupted leaves the state and the files as they were, and so does one with `dry_run`.
    """
    with python_wording(), ExitStack() as stack:
        given = sort_options(options, (*SETTINGS, *LIMITS, "id_column", "source_column"))
        matching = Matching.of(model, field or {}, ignore, relearn, prefer or {})
        named = {"save_model": save_model, "entities": entities, "pairs": pairs}
        paths = {name: os.fspath(path) for name, path in named.items() if path is not None}
        refuse_clashes({}, paths, None if model is None else os.fspath(model))
        writers = record_writers(paths, matching.prefer, False)
        outputs = {name: stack.enter_context(closing(OutputFile(path))) for name, path in paths.items()}
        store = machine = None
        if state is not None:
            store = open_store(os.fspath(state))
            stack.enter_context(saved.exclusively(store))
            machine = saved.load_own(store)
        job = MatchJob(
            machine,
            given.chosen,
            matching,
            retune=retune,
            refresh=refresh,
            adopt=adopt is not None,
            max_removed=max_removed,
        )
        with frame_progress.progress(progress) as show:
            io = RecordFrameIO(records, given, show, verdicts, adopt, needs_ids=state is not None)
            job.run(io)
        result = like(records, *io.result(job.machine))
        if dry_run:
            return result
        for name, output in outputs.items():
            with output.writing() as file:
                writers[name](file, job.machine)
            output.finish()
        stack.enter_context(ignoring_ctrl_c())
        if store is not None:
            saved.save(store, job.machine)
        for output in outputs.values():
            output.publish()
        return result


class RecordFrameIO(RecordsIO):
    def __init__(
        self,
        records: Any,
        options: Options,
        show: frame_progress.Show,
        verdicts: Any,
        adopt: Any,
        needs_ids: bool,
    ) -> None:
        self._frame = flattened(to_arrow("records", records, options.reading.id_column))
        self._options, self._show, self._adopt, self._needs_ids = options, show, adopt, needs_ids
        self._verdicts = verdicts
        self._at = -1

    def records(self, model: Model | None) -> RecordTable:
        self._table = table = RecordTable(self._options.limits, self._options.reading, self._show, model)
        table.read(ArrowTable("records", self._frame))
        for place, error in table.rejected:
            raise MessageError(f"{place}: {error}", setting=error.setting)
        if self._needs_ids:
            table.require_ids(f"leave out {setting('state')}")
        return table

    def verdicts(self, machine: Machine) -> Iterable[PlacedVerdict]:
        speller = Speller.of(machine, self._options.reading)
        return () if self._verdicts is None else verdicts_of(self._verdicts, self._options, speller)

    def inputs(self, machine: Machine) -> Iterator[Input]:
        for command in self._table.inputs(Speller.of(machine, self._options.reading)):
            self._at += 1
            yield command

    def adopted(self, machine: Machine) -> Adopted:
        layout, known = self._table.layout, dict(machine.engine.assignments())
        return adopted_of(self._adopt, self._options, known, layout is not None and layout.sourced)

    def progressed(self, messages: int, row: TableRow | None) -> None:
        self._show(self._at + 1, (self._at + 1) / max(len(self._table), 1))

    def show_step(self, step: str, share: float | None, count: int = 0) -> None:
        self._show(count, share)

    def rejected(self, error: MessageError, row: TableRow | None) -> None:
        raise MessageError(f"{self._table.place(self._at)}: {error}", setting=error.setting) from None

    def result(self, machine: Machine) -> tuple[Any, dict[str, list[str]]]:
        layout = self._table.layout
        assert layout is not None
        return clusters_table(machine.engine, layout.sourced, self._frame, layout.id, layout.source)
