"""The spelling of a whole table's ids, which can only be settled once all of them have been read."""

import logging
from dataclasses import replace

from msgspec.structs import replace as replace_fields

from corral.core.errors import CorralError, MessageError, excerpt, setting
from corral.core.spelling import Spelling, guess_spelling, some_sources, without_source
from corral.ingest.files.table import Header
from corral.ingest.wire.pair_columns import PairColumns
from corral.ingest.wire.pair_flags import NO_COLUMN, PairFlags, both_sides
from corral.ingest.wire.speller import Speller, is_swapped, spelling_of_flags

log = logging.getLogger(__name__)


def choose_table_columns(speller: Speller, header: Header, flags: PairFlags) -> PairColumns:
    """Choose the columns as `Speller.choose` does, but add no source to ids that already have theirs."""
    columns = speller.choose(header, flags)
    if columns.two_tables or columns.sources_in_doubt:
        sample = header.values(columns.left)
        if sample and all(map(speller.has_its_source, sample)):
            return replace(columns, sources=None, sources_in_doubt=False, two_tables=False)
    return columns


def settle(
    speller: Speller, ids: list[str], header: Header, columns: PairColumns, flags: PairFlags
) -> list[str]:
    """Note the table's spelling in `speller`. Return `ids`, or a new list if their sources are left out."""
    saved = speller.spelling
    if not columns.sources:
        asked = spelling_of_flags(flags)
        if saved is None or saved.is_guess or (asked and not saved.sourced):
            if asked and asked.two_tables:
                speller.spelling = replace_fields(asked, from_table=True)
            elif (guess := saved or guess_spelling(ids)) and not guess.sourced:
                speller.spelling = replace_fields(guess, declined=asked is not None)
        return ids
    names = tuple(header.names[at] or str(at + 1) for at in columns.sources)
    names = names[::-1] if is_swapped(header, columns) else names
    if columns.sources_in_doubt and (bare := _left_out(speller, ids, header, columns)) is not None:
        speller.spelling = replace_fields(saved or Spelling(sourced=False), columns=names)
        return bare
    renamed = saved and saved.sources and not saved.is_guess and not speller.has_own_columns(header, columns)
    if saved and renamed and ids and not any(map(speller.has_its_source, ids)):
        raise speller.refusal(
            header,
            f"it has sources such as {excerpt(saved.sources[0])}, where this has {excerpt(ids[0])}; "
            f"check {both_sides('source_column')}",
        )
    if saved is None or saved.is_guess:
        saved = Spelling(sourced=True, columns=names, sources=saved.sources if saved else (), from_table=True)
    speller.spelling = replace_fields(saved, sources=some_sources(ids, saved.sources))
    return ids


def check_ids(speller: Speller, ids: list[str], name: str) -> None:
    """Stop at a table whose ids are spelled otherwise than the state's."""
    if speller.spelling is not None and speller.checks_ids:
        try:
            for vertex in ids:
                speller.check_id(vertex, not speller.spelling.is_guess)
        except MessageError as error:
            raise CorralError(f"{name}: {str(error).removeprefix('id: ')}", setting=error.setting) from None


def _left_out(speller: Speller, ids: list[str], header: Header, columns: PairColumns) -> list[str] | None:
    """Return the ids without their doubtful sources, or None if the sources stay."""
    saved, labels = speller.spelling, header.labels(columns.sources or ())
    if saved is not None and saved.sourced:
        return None
    bare = [*map(without_source, ids)]
    # State whose ids are mixed has no spelling, so the one that finds more of its records counts.
    lead = (
        0
        if saved or not speller.known
        else sum((a in speller.known) - (b in speller.known) for a, b in zip(bare, ids, strict=True))
    )
    if lead < 0:
        return None
    if len(set(bare)) == len(bare):
        log.warning(
            "%s: no id stands under two of the values in %s, so those are left out of the ids. If ids may "
            "ever collide, %s %s",
            header.table.name,
            labels,
            "start new state with" if saved else "use",
            both_sides("source_column"),
        )
        return bare
    if saved is None and not lead:
        return None
    first: dict[str, str] = {}
    one, other = next((first[b], v) for b, v in zip(bare, ids, strict=True) if first.setdefault(b, v) != v)
    raise CorralError(
        f"{header.table.name}: {speller.describe()}, so {excerpt(one)} and {excerpt(other)} would be one "
        f"record. If they are, give {setting('left_source_column', NO_COLUMN)}; if they are two, start new "
        f"state with {both_sides('source_column')}, and keep your cluster ids with {setting('adopt')}",
        setting="left_source_column",
    )
