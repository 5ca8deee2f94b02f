"""The files that a run on records can write: the merged rows, the scored pairs and the model."""

import logging
from collections.abc import Callable, Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np

from corral.core.engine import Engine
from corral.core.errors import CorralError, excerpt, setting
from corral.core.marks import NOWHERE
from corral.core.recount import pair_arrays
from corral.ingest.records import RecordTable
from corral.machine.entities import Entities, entities_of
from corral.machine.machine import Machine
from corral.matching.draft import draft_fields
from corral.matching.learn import sample_of
from corral.outputs.cluster_files import table_writer

log = logging.getLogger(__name__)

Writer = Callable[[BinaryIO, Machine], None]
_PAIRS_AT_A_TIME = 65_536


def record_writers(paths: Mapping[str, str], prefer: Mapping[str, str], raw: bool) -> dict[str, Writer]:
    """Return the writers of `entities`, `pairs` and `save_model`.

    `paths` has the wanted ones by those names.
    """
    write_pairs = table_writer(paths.get("pairs", "-"), None, raw, "pairs")
    return {
        "entities": entities_writer(paths.get("entities", "-"), prefer, raw),
        "pairs": lambda file, machine: write_pairs(file, _PAIR_COLUMNS, _pairs(machine.engine)),
        "save_model": _write_model,
    }


def entities_writer(
    path: str, prefer: Mapping[str, str], raw: bool, table: RecordTable | None = None
) -> Writer:
    """The records are those of `table`, or else the machine's own."""
    write = table_writer(path, None, raw, "entities")

    def write_entities(file: BinaryIO, machine: Machine) -> None:
        if table is not None:
            rows = list(map(table.values, sample_of(table.names())))
            fields = draft_fields(
                {name: [row[at] for row in rows] for at, name in enumerate(table.columns)}, {}
            )
            entities = Entities(machine.engine, table, fields, prefer)
            if missing := [name for name, _ in machine.engine.assignments() if table.row(name) == NOWHERE]:
                log.warning(
                    "%s lacks %s of the vertices, such as %s, so they add nothing to the merged rows",
                    *(setting("records"), f"{len(missing):,}", excerpt(missing[0])),
                )
            if unpaired := [name for name in table.names() if name not in machine.engine.graph.ids]:
                log.warning(
                    "%s of the records, such as %s, are in no pair and so in no merged row; to give each a "
                    "cluster of its own, name the same file in %s",
                    *(f"{len(unpaired):,}", excerpt(unpaired[0]), setting("vertices")),
                )
        elif machine.model is None:  # there has never been a record
            return write(file, {"cluster": "string", "size": "int64"}, ())
        else:
            entities = entities_of(machine, prefer)
        write(file, dict.fromkeys(entities.header, "string") | {"size": "int64"}, entities.rows())
        return None

    return write_entities


_PAIR_COLUMNS = {"left": "string", "right": "string", "score": "float64"}


def _pairs(engine: Engine) -> Iterator[tuple[Any, ...]]:
    """Yield each pair with its earlier vertex first, in the order of the later ones."""
    left, right, _, billionths = pair_arrays(engine.graph)
    born, name = engine.graph.born.view(), engine.graph.ids.name
    left, right = np.where(born[left] < born[right], [left, right], [right, left])
    order = np.lexsort((born[left], born[right]))
    for start in range(0, len(order), _PAIRS_AT_A_TIME):
        some = order[start : start + _PAIRS_AT_A_TIME]
        ends = (map(name, end[some].tolist()) for end in (left, right))
        yield from zip(*ends, (billionths[some] / 1e9).tolist(), strict=True)


def _write_model(file: BinaryIO, machine: Machine) -> None:
    if machine.model is None:
        raise CorralError("there are no records to learn a model from")
    file.write(machine.model.to_toml().encode())
