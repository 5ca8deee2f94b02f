"""The cluster ids that a user already has."""

import logging
from collections.abc import Collection, Iterable
from itertools import chain

from corral.core.errors import CorralError, MessageError, excerpt, setting
from corral.core.messages import to_id
from corral.core.settings import Limits
from corral.ingest.files.id_list import read_records
from corral.ingest.files.parts import find_parts, open_streams
from corral.ingest.options import ReadOptions
from corral.ingest.wire.cells import MISSING_VALUES

log = logging.getLogger(__name__)


def read_adopted(
    path: str, limits: Limits, reading: ReadOptions | None = None, known: Collection[str] = ()
) -> dict[str, str | None]:
    """Each id's cluster, or None if it has none yet, in the table's order.

    `known` are the input's ids, if it has been read. Without them, a column of sources always counts.
    """
    tables = (
        read_records(stream, known, limits, reading or ReadOptions(), entities=True)
        for stream in open_streams(find_parts(path))
    )
    return adopted_from(chain.from_iterable(tables), limits)


def adopted_from(rows: Iterable[tuple[str, str, str]], limits: Limits) -> dict[str, str | None]:
    """Each row has its place, its id and its cluster."""
    clusters: dict[str, str | None] = {}
    missing = None
    for place, vertex, text in rows:
        if text in MISSING_VALUES:
            missing, text = missing or (place, text), ""
        try:
            cluster = to_id(text, "the cluster", limits) if text else None
        except MessageError as error:
            raise CorralError(f"{place}: {error}", setting=error.setting) from None
        if clusters.setdefault(vertex, cluster) != cluster:
            raise CorralError(
                f"{place}: {excerpt(vertex)} is in the cluster {excerpt(text)}, but further up in "
                f"{excerpt(clusters[vertex] or '')}; check {setting('id_column')}, "
                f"{setting('source_column')} and {setting('entity_column')}",
                setting="id_column",
            )
    if missing:
        log.warning("%s: %r is read as no cluster", *missing)
    return clusters
