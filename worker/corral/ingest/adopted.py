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
from corral.ingest.wire.cells import NO_CLUSTER

log = logging.getLogger(__name__)


def read_adopted(
    path: str, limits: Limits, reading: ReadOptions | None = None, known: Collection[str] = ()
) -> dict[str, str | None]:
    """Return each id's cluster, or None if it has none yet, in the table's order.

    `known` are the input's ids, if it has been read. Without them, a column of sources always counts.
    """
    tables = (
        read_records(stream, known, limits, reading or ReadOptions(), entities=True)
        for stream in open_streams(find_parts(path))
    )
    return adopted_from(path, chain.from_iterable(tables), limits, known)


def adopted_from(
    name: str, rows: Iterable[tuple[str, str, str]], limits: Limits, known: Collection[str]
) -> dict[str, str | None]:
    """Check the rows of the table `name`. Each has its place, its id and its cluster."""
    clusters: dict[str, str | None] = {}
    missing = None
    for place, vertex, text in rows:
        if text in NO_CLUSTER:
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
    _check_overlap(name, clusters, known)
    return clusters


def _check_overlap(name: str, clusters: dict[str, str | None], known: Collection[str]) -> None:
    """Stop if no old cluster id would live on, since the new ones could not be taken back."""
    if not clusters:
        raise CorralError(
            f"{name} is empty, so there is no cluster id to keep; check the table, "
            f"or leave out {setting('adopt')}",
            setting="adopt",
        )
    shared = sum(vertex in known for vertex in clusters)
    if 2 * shared >= min(len(clusters), len(known)):
        return
    own = next(vertex for vertex in clusters if vertex not in known)
    other = next(vertex for vertex in known if vertex not in clusters)
    problem = (
        f"{name}: {shared:,} of its {len(clusters):,} ids are among the input's {len(known):,}. It has "
        f"{excerpt(own)} where the input has {excerpt(other)}; check {setting('id_column')} and "
        f"{setting('source_column')}"
    )
    if not shared:
        raise CorralError(
            f"{problem}. If these really are other records, adopt the table with no pairs first",
            setting="id_column",
        )
    log.warning("%s", problem)
