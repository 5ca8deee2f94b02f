"""`corral.resolve`."""

import os
from contextlib import ExitStack
from typing import Any

from corral.core.errors import python_wording
from corral.core.settings import MAX_REMOVED
from corral.frames.job_io import FrameIO
from corral.frames.results import result_of
from corral.ingest.frames.keywords import COLUMNS, FOR_MATCHERS, LIMITS, SETTINGS, sort_options
from corral.ingest.frames.kinds import like
from corral.ingest.frames.load import Load
from corral.ingest.wire.speller import Speller
from corral.machine.job import Job
from corral.outputs import frame_progress
from corral.storage import saved
from corral.storage.interrupts import ignoring_ctrl_c
from corral.storage.store import open_store


def resolve(
    pairs: Any,
    records: Any = None,
    *,
    verdicts: Any = None,
    state: str | os.PathLike[str] | None = None,
    retune: bool = False,
    refresh: bool = False,
    max_removed: float = MAX_REMOVED,
    adopt: Any = None,
    progress: bool = True,
    **options: Any,
) -> Any:
    """Each record's cluster, from scored pairs in a frame of pandas, polars, Arrow, DuckDB or Splink.

    The result is the same kind of frame (for Splink, Arrow), with the columns `source`, where there are
    sources, `id` and `cluster`. `records` adds those that have no pair. The keywords are the flags of
    `corral cluster`, such as `threshold`, `one_per_source` and `score_column`; new state defaults to `repair`
    at resolution 0.1. With `state`, a folder, cluster ids last from call to call. A call that fails or is
    interrupted leaves the state as it was.
    """
    with python_wording(), ExitStack() as stack:
        given = sort_options(options, (*SETTINGS, *LIMITS, *COLUMNS))
        store = machine = None
        if state is not None:
            store = open_store(os.fspath(state))
            stack.enter_context(saved.exclusively(store))
            machine = saved.load_own(store)
        job = Job(
            machine,
            given.chosen if machine else FOR_MATCHERS | given.chosen,
            retune=retune,
            refresh=refresh,
            adopt=adopt is not None,
            max_removed=max_removed,
        )
        with frame_progress.progress(progress) as show:
            load = Load(pairs, records, given, show, Speller.of(job.machine, given.reading))
            job.run(FrameIO(load, show, verdicts, adopt))
        result = like(pairs, *result_of(job.machine.engine, load))
        if store is not None:
            stack.enter_context(ignoring_ctrl_c())
            saved.save(store, job.machine)
        return result
