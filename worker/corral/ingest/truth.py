"""Each vertex's true entity, from a user's table."""

import logging
from collections.abc import Collection

from corral.core.errors import CorralError, excerpt, setting
from corral.core.settings import Limits
from corral.ingest.files.id_list import read_records
from corral.ingest.files.parts import find_parts, open_streams
from corral.ingest.options import ReadOptions
from corral.ingest.wire.cells import NO_CLUSTER

log = logging.getLogger(__name__)


def read_truth(
    path: str, vertices: Collection[str], limits: Limits, reading: ReadOptions, sample: bool = False
) -> dict[str, str]:
    """Return the entity of each of the input's `vertices` that the file labels.

    It may label a sample of them, or more records than the input has, but most of the smaller must match.
    Unless a `sample` is expected, vertices with no label are warned of.
    """
    known, entities = dict.fromkeys(vertices), dict[str, str]()
    for stream in open_streams(find_parts(path)):
        for place, vertex, entity in read_records(stream, known, limits, reading, entities=True):
            if entity and entities.setdefault(vertex, entity) != entity:
                raise CorralError(
                    f"{place}: {excerpt(vertex)} is in the entity {excerpt(entity)}, but further up in "
                    f"{excerpt(entities[vertex])}; check {setting('id_column')}, {setting('source_column')} "
                    f"and {setting('entity_column')}",
                    setting="id_column",
                )
    labelled = {vertex: entities[vertex] for vertex in known if vertex in entities}
    unlabelled = next((excerpt(vertex) for vertex in known if vertex not in entities), None)
    foreign = next((excerpt(vertex) for vertex in entities if vertex not in known), None)
    if known and not entities:
        raise CorralError(f"{stream.name} labels no record")
    if 2 * len(labelled) < min(len(known), len(entities)):
        raise CorralError(
            f"{stream.name}: the ids do not match the input's: {len(labelled):,} of its {len(entities):,} "
            f"are among the {len(known):,} vertices. It has {foreign} where the input has {unlabelled}; "
            f"check the file, {setting('id_column')} and {setting('source_column')}",
            setting="id_column",
        )
    if unlabelled and not sample:
        count = f"{len(known) - len(labelled):,}"
        log.warning(
            "%s has no entity for %s of the vertices, such as %s; those are not scored",
            stream.name,
            count,
            unlabelled,
        )
    if foreign:
        log.warning(
            "%s: the input lacks %s of its ids, such as %s; if those are records with no pair, add them "
            f"with {setting('vertices')}",
            stream.name,
            f"{len(entities) - len(labelled):,}",
            foreign,
        )
    for entity in sorted(NO_CLUSTER.intersection(labelled.values())):
        log.warning(
            "%s: %r is read as one entity; where it is unknown, leave the cell empty", stream.name, entity
        )
    return labelled
