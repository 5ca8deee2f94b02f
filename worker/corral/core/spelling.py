"""How a record's id is written: by itself, or as SOURCE:ID where ids collide between sources."""

from collections.abc import Collection, Iterable

import msgspec

from corral.core.ids import Ids

TWO_TABLES = "left", "right"
"""The sources that `--two-tables` gives to a pair's two ids."""
_MOST_SOURCES = 100
_SAMPLE_IDS = 200


class Spelling(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a state remembers of its ids. Snapshots and the journal store these fields by name."""

    sourced: bool  # the ids are SOURCE:ID
    columns: tuple[str, ...] = ()  # the columns of sources; unless `sourced` is set, they were left out
    two_tables: bool = False  # the sources are `TWO_TABLES`
    declined: bool = False  # the user asked for no sources
    sources: tuple[str, ...] = ()  # some of the sources that the ids have
    from_table: bool = False  # a whole table was spelled so, and an id with no source is a mistake

    @property
    def is_guess(self) -> bool:
        """Whether the ids only look as if they had sources. They may be URLs, for example."""
        return self.sourced and not (self.columns or self.two_tables)

    @property
    def knows_all_sources(self) -> bool:
        return self.from_table and 0 < len(self.sources) < _MOST_SOURCES


def with_source(source: str, text: str) -> str:
    """Return SOURCE:ID, which splits at its first colon."""
    return f"{source.replace('%', '%25').replace(':', '%3A')}:{text}"


def without_source(vertex: str) -> str:
    return vertex.partition(":")[2]


def source_of(vertex: str) -> str | None:
    """Return the source as it is written in the id, or None if there is none."""
    source, colon, _ = vertex.partition(":")
    return source if colon else None


def some_sources(ids: Iterable[str], known: Iterable[str] = ()) -> tuple[str, ...]:
    """Return the known sources and then those of the ids, up to a limit."""
    found = sorted(filter(None, set(map(source_of, ids))))
    return tuple(dict.fromkeys([*known, *found]))[:_MOST_SOURCES]


def sourced_twin(name: str, ids: Ids) -> str | None:
    """Return an id such as `crm:7` for the name `7`, if there is one and all the ids seem to have sources."""
    sources, slots = dict[str, None](), ids.lengths.size
    for vertex in filter(None, map(ids.name, range(0, slots, 1 + slots // _SAMPLE_IDS))):
        if (source := source_of(vertex)) is None:
            return None
        sources[source] = None
    return next((twin for source in sources if (twin := f"{source}:{name}") in ids), None)


def guess_spelling(ids: Collection[str]) -> Spelling | None:
    """Tell the spelling from the ids alone. The result is None if they are mixed, or if there are none."""
    with_colon = sum(":" in vertex for vertex in ids)
    if ids and not with_colon:
        return Spelling(sourced=False)
    return Spelling(sourced=True, sources=some_sources(ids)) if ids and with_colon == len(ids) else None
