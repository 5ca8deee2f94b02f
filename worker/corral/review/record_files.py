"""Reads the tables of `--records`. There may be one for all records, or one for each source."""

import logging
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corral.core.engine import Engine
from corral.core.errors import CorralError, MessageError, SettingsError, excerpt
from corral.core.ids import Ids
from corral.core.marks import NOWHERE
from corral.core.settings import Limits
from corral.core.spelling import guess_spelling, with_source
from corral.ingest.files.arrow_table import texts
from corral.ingest.files.id_list import open_records
from corral.ingest.files.ids import id_reader
from corral.ingest.files.pair_rows import id_texts
from corral.ingest.files.parts import find_parts, open_streams
from corral.ingest.files.table import Header
from corral.ingest.options import ReadOptions
from corral.ingest.wire.cells import filled_cells
from corral.review.catalogue import TEXT, TableCatalogue

log = logging.getLogger(__name__)


def split_source(given: str) -> tuple[str | None, str]:
    """Return the source and the path in `SOURCE=FILE`. A path may have `=` in it too."""
    source, equals, path = given.partition("=")
    return (source, path) if equals and "/" not in source and not Path(given).exists() else (None, given)


def read_catalogue(
    engine: Engine, given: Sequence[str], limits: Limits, reading: ReadOptions
) -> TableCatalogue:
    """Of two rows with one id, the later counts."""
    known = dict.fromkeys(filter(None, map(engine.graph.ids.name, range(len(engine.clustering.labels)))))
    names, parts, origins = list[str](), list[tuple[int, dict[str, Any]]](), list[str]()
    for named, path in map(split_source, given):
        for stream in open_streams(find_parts(path)):
            with open_records(stream, known, limits, reading, False) as (header, column, source_column, _):
                if not header.table.head:
                    continue
                source = named or source_column
                source = _source_of_file(header, column, known) if source is None else source
                origin = f"{stream.name}: ids from {header.label(column)}"
                if source is not None:
                    told = excerpt(source) if isinstance(source, str) else f"from {header.label(source)}"
                    origin += f", after the source {told}"
                log.info("%s; to choose another column, give --id-column", origin)
                origins.append(origin)
                for some, columns in _batches(header, column, source, limits):
                    names += some
                    parts.append((len(some), columns))
    rows = dict(zip(names, range(len(names)), strict=True))
    rows.pop("", None)
    if repeats := len(names) - names.count("") - len(rows):
        example = next(name for row, name in enumerate(names) if name and rows[name] != row)
        origins.append(
            f"rows that repeat an id, such as {excerpt(example)}, replace the earlier row ({repeats:,})"
        )
        log.warning("--records: %s; check --id-column and --source-column", origins[-1])
    ids, kept, cells = Ids(), pa.array(rows.values(), pa.int64()), {}
    ids.load(rows)
    for name in dict.fromkeys(name for _, columns in parts for name in columns):
        pieces = [columns.get(name, pa.nulls(size, TEXT)) for size, columns in parts]
        cells[name] = pa.concat_arrays(pieces).take(kept).fill_null("")
    catalogue = TableCatalogue(ids, cells, origins)
    lacking = [name for name in known if name not in rows and catalogue.row(name) == NOWHERE]
    if lacking and len(lacking) == len(known):
        raise CorralError(
            f"{', '.join(given)} has none of the state's ids, such as {excerpt(lacking[0])}; "
            "check the file, --id-column and --source-column"
        )
    if lacking:
        log.warning("--records lacks %s of the ids, such as %s", f"{len(lacking):,}", excerpt(lacking[0]))
    return catalogue


def _source_of_file(header: Header, column: int, known: Collection[str]) -> str | None:
    """Tell the source of a table that has no column for it, from its name or else from its ids."""
    sample, spelling = header.values(column), guess_spelling(known)
    if spelling is None or not spelling.sourced or any(text in known for text in sample):
        return None
    stem = Path(header.table.name).name.partition(".")[0].casefold()
    named = [source for source in spelling.sources if source.casefold() == stem]
    fitting = named or [s for s in spelling.sources if any(with_source(s, text) in known for text in sample)]
    if len(fitting) > 1:
        raise SettingsError(
            f"the ids in {header.table.name} could be those of {' or '.join(map(excerpt, fitting[:5]))}; "
            f"say which, as in --records {fitting[0]}={header.table.name}"
        )
    return fitting[0] if fitting else None


def _batches(
    header: Header, column: int, source: int | str | None, limits: Limits
) -> Iterator[tuple[list[str], dict[str, Any]]]:
    """Yield ids and their cells by column. Only rows with an odd id or cell are looked at one by one."""
    read_id = id_reader(header, column, source, "id_column", limits)
    shown = [at for at in header.columns if at not in (column, source)]
    for batch in header.table.batches(header, header.columns):
        ids, columns = (
            id_texts(header, batch, column, source, limits),
            {at: _as_text(batch.columns[at]) for at in shown},
        )
        mended = {at: cells.to_pylist() for at, cells in columns.items() if cells.null_count}
        odd = np.any(
            [np.asarray(cells.is_null()) for cells in (ids, *(columns[at] for at in mended))], axis=0
        )
        names = pc.fill_null(ids, "").to_pylist()
        for row in np.flatnonzero(odd).tolist():
            line, cells, _ = batch.row(row)
            try:
                header.check_width(cells, 0)
                cells = [*cells, *[""] * header.width]
                names[row] = read_id(cells) if filled_cells(cells) else ""
            except MessageError as error:
                raise header.table.error(line, error) from None
            for at, values in mended.items():
                values[row] = cells[at].encode(errors="replace").decode()
        columns |= {at: pa.array(values, TEXT) for at, values in mended.items()}
        yield names, {header.names[at] or f"column {at + 1}": columns[at] for at in shown}


def _as_text(cells: Any) -> Any:
    return texts(cells).cast(TEXT)
