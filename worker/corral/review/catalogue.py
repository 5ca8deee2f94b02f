"""The records' own columns, and a search over those and the ids."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from corral.core.engine import Engine
from corral.core.errors import CorralError, MessageError, excerpt
from corral.core.marks import NOWHERE
from corral.core.settings import Limits
from corral.ingest.files.id_list import open_records
from corral.ingest.files.ids import id_reader
from corral.ingest.files.parts import find_parts, open_streams
from corral.ingest.files.table import Header
from corral.ingest.formulas import unguarded
from corral.ingest.options import ReadOptions
from corral.ingest.wire.cells import filled_cells

log = logging.getLogger(__name__)

_MOST_CANDIDATES = 40_000  # records that have a search's rarest word, and are checked for the others
_SAMPLE_BYTES = 1 << 20
_TEXT = pa.large_string()

_Part = tuple[NDArray[np.int64], Mapping[str, Any]]  # some rows' slots, and their cells by column


class Catalogue:
    """A search runs through one text, with a line for each slot: a loop over records would be too slow."""

    def __init__(self, engine: Engine, names: list[str], parts: Sequence[_Part]) -> None:
        """`names` are by slot. Of two rows for a slot, the later counts."""
        self._ids = engine.graph.ids
        self.columns = list(dict.fromkeys(name for _, columns in parts for name in columns))
        slots = np.concatenate([np.empty(0, np.int64), *(slots for slots, _ in parts)])
        rows = np.full(len(names) + 1, -1)  # the last takes those that are NOWHERE
        rows[slots] = np.arange(len(slots))
        self.listed = rows[:-1] >= 0
        by_slot = pa.array(rows[:-1], mask=~self.listed)
        self._cells = []
        for name in self.columns:
            pieces = [columns.get(name, pa.nulls(len(slots))).cast(_TEXT) for slots, columns in parts]
            self._cells.append(pa.concat_arrays(pieces).take(by_slot).fill_null(""))
        lines = pc.binary_join_element_wise(pa.array(names, _TEXT), *self._cells, pa.scalar(" ", _TEXT))
        every = pa.LargeListArray.from_arrays([0, len(lines)], pc.replace_substring(lines, "\n", " "))
        self._text: bytes = (
            (pc.binary_join(every, pa.scalar("\n", _TEXT))[0].as_py() + "\n").casefold().encode()
        )
        self._ends = np.flatnonzero(np.frombuffer(self._text, np.uint8) == ord("\n"))

    @classmethod
    def of(cls, engine: Engine, records: Mapping[str, Mapping[str, str]]) -> "Catalogue":
        slots = np.array([*map(engine.graph.ids.find, records)], np.int64)
        names = next(iter(records.values()), ())
        columns = {name: pa.array([record[name] for record in records.values()]) for name in names}
        return cls(engine, _names(engine), [(slots, columns)])

    @classmethod
    def read(cls, engine: Engine, path: str, limits: Limits, reading: ReadOptions) -> "Catalogue":
        names, parts = _names(engine), list[_Part]()
        known = dict.fromkeys(filter(None, names))
        for stream in open_streams(find_parts(path)):
            with open_records(stream, known, limits, reading, False) as (header, column, source, _):
                if header.table.head:
                    parts += _parts(engine, header, column, source, limits)
        catalogue = cls(engine, names, parts)
        lacking = [names[slot] for slot in np.flatnonzero(~catalogue.listed) if names[slot]]
        if lacking and len(lacking) == len(known):
            raise CorralError(
                f"{path} has none of the state's ids, such as {excerpt(lacking[0])}; "
                "check the file, --id-column and --source-column"
            )
        if lacking:
            log.warning("%s lacks %s of the ids, such as %s", path, f"{len(lacking):,}", excerpt(lacking[0]))
        return catalogue

    def fields(self, slot: int) -> list[str]:
        return [cells[slot].as_py() for cells in self._cells]

    def search(self, query: str, most: int) -> tuple[list[int], bool]:
        """Slots whose id and columns hold every word, an exact id first; and whether there may be more."""
        exact = self._ids.find(query) if query else NOWHERE
        found = [] if exact == NOWHERE else [exact]
        words = sorted(set(query.casefold().encode().split()))
        words.sort(key=lambda word: (self._text.count(word, 0, _SAMPLE_BYTES), -len(word)))
        for tried, (start, line) in enumerate(self._holding(words[0]) if words else ()):
            if len(found) > most or tried > _MOST_CANDIDATES:
                return found[:most], True
            for word in words:
                if word not in line:
                    break
            else:
                if (slot := int(np.searchsorted(self._ends, start))) != exact:
                    found.append(slot)
        return found[:most], len(found) > most

    def _holding(self, word: bytes) -> Iterator[tuple[int, bytes]]:
        text, end = self._text, 0
        while (at := text.find(word, end)) >= 0:
            start, end = text.rfind(b"\n", 0, at) + 1, text.find(b"\n", at)
            yield start, text[start:end]


def _names(engine: Engine) -> list[str]:
    name, labels = engine.graph.ids.name, engine.clustering.labels.view().tolist()
    return ["" if label == NOWHERE else name(slot) for slot, label in enumerate(labels)]


def _parts(
    engine: Engine, header: Header, column: int, source: int | None, limits: Limits
) -> Iterator[_Part]:
    """Only rows whose id is not a vertex's as it stands, or that lack a cell, are looked at one by one."""
    find, read_id = engine.graph.ids.find, id_reader(header, column, source, "--id-column", limits)
    shown = [at for at in header.columns if at not in (column, source)]
    for batch in header.table.batches(header, header.columns):
        ids = batch.columns[column].cast(_TEXT).fill_null("")
        if source is not None:
            ids = pc.binary_join_element_wise(batch.columns[source].cast(_TEXT), ids, pa.scalar(":", _TEXT))
        slots = np.array([find(name) if name else NOWHERE for name in ids.to_pylist()], np.int64)
        columns = {at: batch.columns[at] for at in shown}
        mended = {at: cells.cast(_TEXT).to_pylist() for at, cells in columns.items() if cells.null_count}
        odd = np.any([slots == NOWHERE, *(np.asarray(columns[at].is_null()) for at in mended)], axis=0)
        for row in np.flatnonzero(odd).tolist():
            line, cells, _ = batch.row(row)
            try:
                header.check_width(cells, 0)
                cells = [*cells, *[""] * header.width]
                if slots[row] == NOWHERE and filled_cells(cells):
                    found = map(find, _spellings(read_id(cells)))
                    slots[row] = next((slot for slot in found if slot != NOWHERE), NOWHERE)
            except MessageError as error:
                raise header.table.error(line, error) from None
            for at, texts in mended.items():
                texts[row] = cells[at].encode(errors="replace").decode()
        columns |= {at: pa.array(texts, _TEXT) for at, texts in mended.items()}
        yield slots, {header.names[at] or f"column {at + 1}": columns[at] for at in shown}


def _spellings(name: str) -> tuple[str, ...]:
    """A spreadsheet's guard, or a column of floats, may have changed an id."""
    return name, unguarded(name), name.removesuffix(".0")
