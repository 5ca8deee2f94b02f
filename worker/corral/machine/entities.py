"""Each cluster's merged row."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from corral.core.engine import Engine
from corral.core.marks import NOWHERE
from corral.core.recount import numbers_of
from corral.machine.machine import Machine
from corral.matching.merging import Merger
from corral.matching.model import Field


class StoredRecords(Protocol):
    """A matcher is one of these, and so is a table of records."""

    @property
    def columns(self) -> list[str]: ...

    def row(self, name: str) -> int:
        """Return a record's place in the order of arrival and correction, or NOWHERE."""

    def values(self, name: str) -> list[str]:
        """Return a record's values in the order of `columns`."""


class Entities:
    def __init__(
        self, engine: Engine, records: StoredRecords, fields: Mapping[str, Field], prefer: Mapping[str, str]
    ) -> None:
        """`fields` tell which values are placeholders. `prefer` has a rule for some fields, or for `*`."""
        self._engine, self._records, self._fields, self._prefer = engine, records, fields, prefer
        self._merger = Merger(list(records.columns), fields, prefer)

    @property
    def header(self) -> list[str]:
        """The names for `rows`. A field that is called `cluster` or `size` gets `_field` after its name."""
        names, columns = ["cluster", "size"], self._records.columns
        for name in columns:
            if name in names[:2]:
                while name in names or name in columns:
                    name += "_field"
            names.append(name)
        return names

    def of(self, cluster: str) -> dict[str, Any] | None:
        """Return the Entity of schemas/openapi.yaml, or None for a cluster that has retired or never was."""
        if not (members := self._engine.members(cluster)):
            return None
        chosen = list(zip(self._records.columns, self._merge(members), strict=True))
        return {
            "cluster": cluster,
            "size": len(members),
            "fields": {name: found and found[0] for name, found in chosen},
            "from": {name: found[1] for name, found in chosen if found},
        }

    def rows(self) -> Iterator[list[Any]]:
        """Yield a row for each cluster, oldest first. A field with no value is None."""
        for cluster in cluster_ids(self._engine):
            members = self._engine.members(cluster)
            yield [cluster, len(members), *[found and found[0] for found in self._merge(members)]]

    def _merge(self, members: Sequence[str]) -> list[tuple[str, str] | None]:
        records = self._records
        if len(records.columns) != len(self._merger.columns):  # a record has brought a new field
            self._merger = Merger(list(records.columns), self._fields, self._prefer)
        placed = sorted([(records.row(name), name) for name in members])
        return self._merger.merge([(name, records.values(name)) for row, name in placed if row != NOWHERE])


def entities_of(machine: Machine, prefer: Mapping[str, str]) -> Entities:
    """Return the merged rows of a machine that has a model. They are good until the model changes."""
    matcher = machine.records.matcher
    assert matcher is not None
    return Entities(machine.engine, matcher, matcher.model.fields, prefer)


def cluster_ids(engine: Engine) -> Iterator[str]:
    """Yield the ids of all the clusters, oldest first."""
    numbers = np.unique(numbers_of(engine.clustering))
    return map(engine.events.names.text, numbers[numbers != NOWHERE].tolist())
