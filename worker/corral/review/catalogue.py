"""The records' own columns: those that corral matched, or those in the user's tables."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from corral.core.ids import Ids
from corral.core.marks import NOWHERE
from corral.ingest.formulas import guarded
from corral.machine.machine import Machine
from corral.matching.draft import draft_fields
from corral.matching.merging import Merger
from corral.matching.model import Field

TEXT = pa.large_string()
_SAMPLE_ROWS = 500


class Catalogue(ABC):
    origins: Sequence[str] = ()  # a sentence for each file, on where its ids came from

    @property
    @abstractmethod
    def columns(self) -> list[str]: ...

    @property
    @abstractmethod
    def kinds(self) -> Mapping[str, Field]:
        """Each column's kind, which tells which values are placeholders."""

    @abstractmethod
    def row(self, name: str) -> int:
        """Return a record's place in the order of arrival, or NOWHERE."""

    @abstractmethod
    def rows(self, names: Sequence[str]) -> list[list[str]]:
        """Return each record's values. They are all empty for one that is not there."""

    def texts(self, names: Sequence[str]) -> list[str]:
        """Return each record's values as one text."""
        return [*map(" ".join, self.rows(names))]

    def merged(self, names: Sequence[str]) -> list[str]:
        """Return the merged row of these records, as `--entities` would write it."""
        ordered = sorted(names, key=self.row)
        records = list(zip(ordered, self.rows(ordered), strict=True))
        return [found[0] if found else "" for found in Merger(self.columns, self.kinds, {}).merge(records)]


class ModelCatalogue(Catalogue):
    """The records in a machine's state. State that was built from pairs has none, and no columns."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine

    @property
    def columns(self) -> list[str]:
        matcher = self._machine.records.matcher
        return [] if matcher is None else list(matcher.columns)

    @property
    def kinds(self) -> Mapping[str, Field]:
        return {} if self._machine.model is None else self._machine.model.fields

    def row(self, name: str) -> int:
        matcher = self._machine.records.matcher
        return NOWHERE if matcher is None else matcher.row(name)

    def rows(self, names: Sequence[str]) -> list[list[str]]:
        matcher, empty = self._machine.records.matcher, [""] * len(self.columns)
        return [matcher.values(name) if matcher is not None and name in matcher else empty for name in names]


class TableCatalogue(Catalogue):
    """It also has the rows of records that have not arrived, since those may come later."""

    def __init__(self, ids: Ids, cells: Mapping[str, Any], origins: Sequence[str] = ()) -> None:
        """`cells` has an Arrow array for each column, with a row for each slot of `ids`."""
        self._ids, self._cells, self.origins = ids, cells, origins

    @classmethod
    def of(cls, records: Mapping[str, Mapping[str, str]]) -> "TableCatalogue":
        ids, names = Ids(), next(iter(records.values()), ())
        ids.load(records)
        return cls(ids, {name: pa.array([each[name] for each in records.values()], TEXT) for name in names})

    @property
    def columns(self) -> list[str]:
        return list(self._cells)

    @cached_property
    def kinds(self) -> Mapping[str, Field]:
        rows = range(0, len(self._ids), len(self._ids) // _SAMPLE_ROWS + 1)
        sample = pa.array(rows, pa.int64())
        return draft_fields({name: cells.take(sample).to_pylist() for name, cells in self._cells.items()}, {})

    def row(self, name: str) -> int:
        row = self._ids.find(name)
        if row == NOWHERE:  # a spreadsheet's guard, or a column of floats, may have changed the id
            row = max(self._ids.find(guarded(name)), self._ids.find(f"{name}.0"))
        return row

    def rows(self, names: Sequence[str]) -> list[list[str]]:
        columns = [cells.to_pylist() for cells in self._taken(names)]
        return [[cells[at] for cells in columns] for at in range(len(names))]

    def texts(self, names: Sequence[str]) -> list[str]:
        if not self._cells:
            return [""] * len(names)
        return list(pc.binary_join_element_wise(*self._taken(names), pa.scalar(" ", TEXT)).to_pylist())

    def _taken(self, names: Sequence[str]) -> list[Any]:
        rows = pa.array([None if row == NOWHERE else row for row in map(self.row, names)], pa.int64())
        return [cells.take(rows).fill_null("") for cells in self._cells.values()]
