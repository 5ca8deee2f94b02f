"""The one place that decides whether an id gets a source in front of it.

The first table decides, and the state remembers. Later tables, messages and verdicts are spelled the same
way. Input that cannot be spelled so is refused, since it would add a second copy of each record.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from corral.core.errors import CorralError, MessageError, SettingsError, excerpt, setting
from corral.core.ids import Ids
from corral.core.messages import Message, Pair
from corral.core.spelling import TWO_TABLES, Spelling, source_of, with_source, without_source
from corral.ingest.wire import pair_names
from corral.ingest.wire.cells import squash
from corral.ingest.wire.columns import Columns
from corral.ingest.wire.pair_columns import PairColumns, choose_columns
from corral.ingest.wire.pair_flags import NO_COLUMN, PairFlags, both_sides
from corral.machine.machine import Machine
from corral.machine.records import Record

log = logging.getLogger(__name__)

_Checked = TypeVar("_Checked")


class Speller:
    def __init__(self, spelling: Spelling | None = None, known: Ids | tuple[()] = ()) -> None:
        """`known` are the ids in the state. With no spelling, input is read as its flags and columns say."""
        self.spelling, self.known = spelling, known
        self.read_first_table: Callable[[], None] = lambda: None  # verdicts wait for it if they are in doubt
        self._has_warned = False

    @staticmethod
    def of(machine: Machine, flags: PairFlags) -> "Speller":
        """Follow a machine's spelling. Flags that contradict it are refused."""
        if machine.is_new and not machine.has_parts:  # a scratch machine's part has the saved spelling
            return Speller()
        from corral.machine.parts.spelling import SpellingPart  # the parts need numpy, unlike a small run

        part = machine.part(SpellingPart)
        speller = Speller(part.remembered_or_guessed(), part.ids)
        speller.check_flags(flags)
        return speller

    def save_in(self, machine: Machine) -> None:
        if self.spelling is not None and not self.spelling.is_guess:
            from corral.machine.parts.spelling import SpellingPart

            machine.part(SpellingPart).remember(self.spelling)

    def check_flags(self, flags: PairFlags) -> None:
        saved = self.spelling
        if saved is None or saved.is_guess:
            return
        if saved.sourced and flags.declines_sources and not flags.two_tables:
            name, given = "left_source_column", setting("left_source_column", NO_COLUMN)
        elif not saved.sourced and flags.source_columns:
            name, given = "left_source_column", both_sides("source_column")
        elif not saved.sourced and flags.two_tables:
            name, given = "two_tables", setting("two_tables", True)
        else:
            return
        raise SettingsError(
            f"{self.describe()}, so with {given} each record would get a second copy; leave that out, "
            "or start new state",
            setting=name,
        )

    def describe(self) -> str:
        saved = self.spelling
        if saved is None or not saved.sourced:
            return "the ids in the saved state have no source"
        if saved.two_tables:
            return f"the ids in the saved state were read with {setting('two_tables', True)}"
        where = f" from {' and '.join(map(excerpt, saved.columns))}" if saved.columns else ""
        return f"the ids in the saved state start with their source{where}"

    def choose(self, header: Columns, flags: PairFlags) -> PairColumns:
        """Choose a pair's columns. Sources that the state leaves out are only marked as in doubt."""
        saved = self.spelling
        if saved is None:
            return choose_columns(header, flags)
        has_saved_columns = bool(saved.columns) and all(squash(n) in header.keys for n in saved.columns)
        if saved.sourced and has_saved_columns and not flags.source_columns:
            left, right = saved.columns
            columns = choose_columns(
                header, replace(flags, left_source_column=left, right_source_column=right)
            )
            assert columns.sources
            return replace(columns, sources=columns.sources[::-1]) if is_swapped(header, columns) else columns
        columns = choose_columns(header, flags)
        if not columns.sources:
            if flags.two_tables and saved.sourced and {*TWO_TABLES}.isdisjoint(saved.sources):
                raise self.refusal(header, f"leave out {setting('two_tables', True)}")
            return replace(columns, two_tables=saved.two_tables)
        if not saved.sourced:
            if columns.sources_in_doubt or saved.declined:
                return replace(columns, sources_in_doubt=True)
            raise self.refusal(
                header,
                f"to leave {header.labels(columns.sources)} out of the ids, give "
                f"{setting('left_source_column', NO_COLUMN)}",
            )
        if saved.two_tables and columns.sources_in_doubt:
            return replace(columns, sources=None, sources_in_doubt=False, two_tables=True)
        if has_saved_columns and not self.has_own_columns(header, columns):
            raise self.refusal(header, f"leave out {both_sides('source_column')}")
        return columns

    def has_own_columns(self, header: Columns, columns: PairColumns) -> bool:
        """Tell whether the sources come from the columns that the state's came from."""
        saved = {*map(squash, self.spelling.columns)} if self.spelling else set()
        return {header.keys[at] or str(at + 1) for at in columns.sources or ()} == saved

    def refusal(self, header: Columns, advice: str) -> CorralError:
        cause = f"{self.describe()}, and these would be spelled another way; {advice}, or start new state"
        return header.unclear(cause, setting="left_source_column")

    def has_its_source(self, text: str) -> bool:
        """Tell whether an id is already written as the state has it, as in corral's own output."""
        return self.spelling is not None and source_of(text) in self.spelling.sources

    def spell(self, header: Columns, columns: PairColumns, source: str, text: str, trusted: bool) -> str:
        """Spell one id of a message or a verdict that has sources. `trusted` says that flags named those."""
        saved, vertex = self.spelling, with_source(source, text)
        if saved is None or trusted:
            return vertex
        if not saved.sourced:
            if not self._has_warned:
                self._has_warned = True
                labels = header.labels(columns.sources or ())
                log.warning(
                    "%s, so %s are left out, and an id is one record under any source",
                    self.describe(),
                    labels,
                )
            return text
        if columns.sources_in_doubt and saved.is_guess and self.has_its_source(text):
            return text
        if saved.is_guess or self.has_its_source(vertex) or self.has_own_columns(header, columns):
            return vertex
        raise self.refusal(
            header,
            f"if {header.labels(columns.sources or ())} hold the same sources, give "
            f"{both_sides('source_column')}",
        )

    @property
    def checks_ids(self) -> bool:
        """Whether `check` could reject anything."""
        return self.spelling is not None and (self.spelling.sourced or bool(self.spelling.columns))

    def check(self, command: object, only_copies: bool = False) -> None:
        """Reject a message that names a record in another spelling than the state's."""
        saved = self.spelling
        if saved is None:
            return
        if isinstance(command, Message):
            for vertex in command.id, *command.neighbors:
                self.check_id(vertex, saved.from_table and not only_copies)
        elif isinstance(command, Record):
            self.check_id(command.id, saved.from_table and not only_copies)
            self._check_single_source(command.id)
        elif isinstance(command, Pair):
            for vertex in command.left, command.right:
                self.check_id(vertex, not saved.is_guess)

    def _check_single_source(self, vertex: str) -> None:
        """Reject an id such as `crm:crm:7`, if `crm:7` is known."""
        source, _, rest = vertex.partition(":")
        if rest.startswith(f"{source}:") and rest in self.known and vertex not in self.known:
            raise MessageError(
                f"id: {excerpt(vertex)} would be a second copy of {excerpt(rest)} in the saved state; give "
                "the source either in the id or in its own column, and not in both"
            )

    def checked(self, command: _Checked) -> _Checked | MessageError:
        """Return the message, or the error with which `check` rejects it."""
        try:
            self.check(command)
        except MessageError as error:
            return error
        return command

    def check_id(self, vertex: str, needs_source: bool) -> None:
        """Reject a new id that is another spelling of a known one, or that lacks a source which it needs."""
        saved, known = self.spelling, self.known
        assert saved is not None
        if ":" in vertex:
            may_be_copy = saved.is_guess or (saved.columns and not saved.sourced)
            if may_be_copy and vertex not in known and without_source(vertex) in known:
                raise MessageError(
                    f"id: {excerpt(vertex)} would be a second copy of {excerpt(without_source(vertex))} in "
                    f"the saved state; leave its source out, as {setting('left_source_column', NO_COLUMN)} "
                    f"does",
                    setting="left_source_column",
                )
        elif saved.sourced and vertex not in known:
            twin = next((name for source in saved.sources if (name := f"{source}:{vertex}") in known), None)
            if twin or needs_source:
                example = f", as {excerpt(twin)} does" if twin else ""
                raise MessageError(
                    f"id: {excerpt(vertex)} has no source, but {self.describe()}{example}; write it as "
                    f"SOURCE:ID, or name a pair's sources with {both_sides('source_column')}",
                    setting="left_source_column",
                )


def is_swapped(header: Columns, columns: PairColumns) -> bool:
    """Tell whether the left id is in the column that is named as the right one."""
    return any(
        (right, left) == (columns.left, columns.right) for _, left, right in pair_names.sided(header.keys)
    )


def spelling_of_flags(flags: PairFlags) -> Spelling | None:
    """Return the spelling that flags ask for, whatever the input is."""
    if flags.source_columns:
        return Spelling(sourced=True, columns=flags.source_columns)
    if flags.two_tables:
        return Spelling(sourced=True, two_tables=True, sources=TWO_TABLES)
    return Spelling(sourced=False, declined=True) if flags.declines_sources else None
