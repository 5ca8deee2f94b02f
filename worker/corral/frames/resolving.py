"""`corral.resolve`."""

import os
from contextlib import ExitStack
from typing import Any

from corral.core.errors import MessageError
from corral.core.settings import MAX_REMOVED
from corral.frames.results import result_of
from corral.ingest.frames.keywords import COLUMNS, FOR_MATCHERS, LIMITS, SETTINGS, in_keywords, sort_options
from corral.ingest.frames.kinds import like
from corral.ingest.frames.load import Load
from corral.machine.job import Job
from corral.outputs import frame_progress
from corral.storage import saved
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
    with in_keywords(), ExitStack() as stack:
        given = sort_options(options, (*SETTINGS, *LIMITS, *COLUMNS))
        store = engine = None
        if state is not None:
            store = open_store(os.fspath(state))
            stack.enter_context(saved.exclusively(store))
            engine = saved.load_own(store)
        job = Job(
            engine,
            given.chosen if engine else FOR_MATCHERS | given.chosen,
            retune=retune,
            refresh=refresh,
            adopted=None if adopt is None else {},
            max_removed=max_removed,
        )
        load = Load(pairs, records, given, stack.enter_context(frame_progress.progress(progress)))
        if adopt is not None:
            job.adopted = load.adopted(adopt)
        judged = [] if verdicts is None else load.verdicts(verdicts)
        job.begin()
        for place, verdict in judged:
            try:
                job.target.apply(verdict)
            except MessageError as error:
                raise MessageError(f"{place}: {error}") from None
        load.feed(job.target)
        job.finish()
        result = like(pairs, *result_of(job.engine, load))
        if store is not None:
            saved.save(store, job.engine)
        return result
