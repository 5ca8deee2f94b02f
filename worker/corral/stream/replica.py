"""A shard's state as of some batch of its journal, and how a snapshot and the journal lead to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgspec

from corral import algorithms
from corral.core.errors import SettingsError, StateError
from corral.core.settings import TUNING, Settings
from corral.machine.changes import JournaledMachine
from corral.machine.machine import Machine
from corral.matching.model import Model
from corral.storage import journal, snapshot
from corral.storage.journal import (
    CheckpointAssembler,
    DamagedJournal,
    EntitiesMark,
    EntryAssembler,
    Identity,
    JournalEntry,
    JournalRecord,
    VerdictsPosition,
)
from corral.storage.snapshot import DamagedSnapshot, Snapshot
from corral.stream.broker import Record, same_topic
from corral.stream.topics import START_AGAIN, Layout, recreated


def own_origin(layout: Layout, found: Snapshot, name: str) -> dict[str, Any]:
    """Return a snapshot's place in the journal, provided that it belongs to this journal."""
    config, origin = layout.config, found.header["origin"]
    if not origin or origin["app_id"] != config.app_id:
        owner = f"another application, {origin['app_id']!r}" if origin else "`corral cluster`"
        raise StateError(f"{name} belongs to {owner}; give this worker a --state of its own")
    if not same_topic(origin["journal_id"], layout.topics[config.journal].id):
        raise recreated("journal", config.journal)
    return dict(origin)


def bookmarks_in(origin: dict[str, Any]) -> dict[int, tuple[int, int]]:
    return {partition: (offset, checksum) for partition, offset, checksum in origin.get("bookmarks", ())}


def verdicts_position_in(origin: dict[str, Any]) -> VerdictsPosition | None:
    read = origin.get("verdicts_read")
    return VerdictsPosition(read[0], read[1], dict(read[2])) if read else None


class Replica:
    """It has no state until it has taken a snapshot, a checkpoint or the journal's first entry."""

    def __init__(self, layout: Layout, shard: int) -> None:
        self.layout, self.shard = layout, shard
        self.state: JournaledMachine | None = None
        self.committed = True  # False while memory differs from the journal, and for good after a failure
        self.batches = 0
        self.offset = 0  # in the journal, after the last batch
        self.positions: dict[int, int] = {}
        self.reread_until: dict[int, int] = {}  # the input before this is already in the `--start-from` state
        self.bookmarks: dict[int, tuple[int, int]] = {}
        self.assignments_topic_id: str | None = None
        self.assignments_partitions: tuple[str, int] | None = None
        self.entities: EntitiesMark | None = None
        self.verdicts_read: VerdictsPosition | None = None
        self.retuned = 0, 0  # the journal's offset after the latest retune began, and its --retune-number
        self.published = 0  # as in `JournalEntry`
        self.checkpointed = 0  # the batch of the latest complete checkpoint that it has seen
        self.seeks_checkpoint = False  # the journal's beginning is gone, and there was no snapshot to load
        self.has_part_of_a_start = False  # an owner began to write the `--start-from` state, and died
        self._entries, self._checkpoints = EntryAssembler(), CheckpointAssembler()
        self._since_first_piece: list[tuple[JournalRecord, int]] = []  # entries that wait for a checkpoint
        self._base: list[bytes] = []

    @property
    def machine(self) -> Machine | None:
        return self.state.machine if self.state else None

    @contextmanager
    def changing(self) -> Iterator[None]:
        self.committed = False
        yield
        self.committed = True

    def load(self, found: Snapshot, name: str) -> None:
        origin = own_origin(self.layout, found, name)
        self.check_identity(msgspec.convert(origin, Identity))
        self.state = JournaledMachine(found.restore(), recorded=True)
        self.batches, self.offset = origin["batches"], origin["journal_offset"]
        self.positions, self.reread_until = dict(origin["positions"]), dict(origin.get("reread_until", ()))
        self.bookmarks, self.verdicts_read = bookmarks_in(origin), verdicts_position_in(origin)
        self.assignments_topic_id = origin["assignments_topic_id"]
        self.assignments_partitions = tuple(origin.get("assignments_partitions") or ()) or None
        self.entities = EntitiesMark(*origin["entities"]) if origin.get("entities") else None
        self.retuned, self.published = tuple(origin.get("retuned", self.retuned)), origin.get("published", 0)
        self._entries = EntryAssembler(self.batches)

    def capture(self, time: float) -> Iterator[bytes]:
        """Copy the state for a snapshot or a checkpoint, with all else that `load` needs."""
        read = self.verdicts_read
        origin = msgspec.structs.asdict(self.layout.identity) | {
            "verdicts_read": read and (read.topic, read.topic_id, sorted(read.positions.items())),
            "entities": self.entities and msgspec.structs.astuple(self.entities),
            "retuned": self.retuned,
            "published": self.published,
            "journal_id": self.layout.topics[self.layout.config.journal].id,
            "journal_offset": self.offset,
            "batches": self.batches,
            "positions": sorted(self.positions.items()),
            "reread_until": sorted(self.reread_until.items()),
            "assignments_topic_id": self.assignments_topic_id,
            "assignments_partitions": self.assignments_partitions,
            "bookmarks": [(partition, *mark) for partition, mark in sorted(self.bookmarks.items())],
            "keeping": msgspec.structs.asdict(self.layout.keeping),
            "time": time,
        }
        return snapshot.capture(self.ready().machine, origin)

    def follow(self, records: list[Record]) -> None:
        """Apply the journal's next records."""
        try:
            for _, value, _, offset, _ in records:
                record = journal.parse_record(value)
                if record.of_checkpoint:
                    self._follow_checkpoint(record)
                elif self.seeks_checkpoint:
                    self._since_first_piece.append((record, offset))
                else:
                    self._follow_entry(record, offset)
        except DamagedJournal as error:
            raise self.damaged(str(error)) from None

    def ready(self) -> JournaledMachine:
        """Return the state, fit to take messages or to be saved."""
        assert self.state is not None
        try:
            with journal.misfit_is_damage():
                self.state.ready()
        except DamagedJournal:
            raise self.damaged("holds damaged algorithm state") from None
        return self.state

    def advance(self, entry: JournalEntry, offset: int) -> None:
        """Note that an entry is committed, and ends before this offset."""
        self.positions, self.assignments_topic_id = entry.positions, entry.assignments_topic_id
        self.bookmarks, self.assignments_partitions = entry.bookmarks, entry.assignments_partitions
        self.verdicts_read, self.published, self.entities = (
            entry.verdicts_read,
            entry.published,
            entry.entities,
        )
        if entry.retune is not None:
            self.retuned = offset, max(entry.retune, self.retuned[1])
        self.batches, self.offset = self.batches + 1, offset

    def settings_for_this_worker(self) -> Settings:
        """Return the saved settings, with this worker's flags applied.

        A worker is out of date if it started before the latest retune, or if its --retune-number is not above
        that retune's. It then follows the retune, and never sets the old values again.
        """
        assert self.machine is not None
        config, outdated = self.layout.config, self._is_outdated()
        self.model_for_this_worker()  # which may be refused too
        chosen = {name: value for name, value in config.chosen.items() if not (outdated and name in TUNING)}
        settings = self.machine.engine.settings.continued(chosen, config.retune)
        algorithms.require(settings.algorithm)
        return settings

    def model_for_this_worker(self) -> Model | None:
        """Return the worker's `--model`, unless it has none or is out of date."""
        assert self.machine is not None
        config = self.layout.config
        if config.model is None or self._is_outdated():
            return None
        self.machine.records.check_model(config.model, config.retune)
        return config.model

    def _is_outdated(self) -> bool:
        offset, number = self.retuned
        return (
            offset > self.layout.journal_ends.get(self.shard, 0)
            or 0 < self.layout.config.retune_number <= number
        )

    def damaged(self, clause: str) -> StateError:
        return StateError(
            f"the journal {self.layout.config.journal}, partition {self.shard}, {clause}; "
            f"put a snapshot from after that point in --state, or {START_AGAIN}"
        )

    def _follow_entry(self, record: JournalRecord, offset: int) -> None:
        if (entry := self._entries.feed(record)) is None:
            return
        if entry.identity is not None:
            self.check_identity(entry.identity)
        if entry.base is not None:
            self._base[entry.base[0] :], self.has_part_of_a_start = [entry.base[1]], True
        else:
            with journal.misfit_is_damage():
                self.state = self.state or self._first_state(entry)
                self.state.follow(entry)
        self.advance(entry, offset + 1)

    def _first_state(self, entry: JournalEntry) -> JournaledMachine:
        if self._base:
            data, self._base = b"".join(self._base), []
            return JournaledMachine(snapshot.parse(data, self._checkpoint_name).restore(), recorded=True)
        if entry.settings is None:
            raise ValueError("the first batch has no settings")
        return JournaledMachine(Machine.new(Settings(**entry.settings), self.shard), recorded=True)

    def _follow_checkpoint(self, piece: JournalRecord) -> None:
        if not piece.payload:
            self.checkpointed = piece.batch
        if self.state is not None:
            return
        if not piece.part:
            self._since_first_piece, self.has_part_of_a_start = [], True
        if (data := self._checkpoints.feed(piece)) is None:
            return
        try:
            self.load(snapshot.parse(data, self._checkpoint_name), self._checkpoint_name)
        except DamagedSnapshot:
            if self.seeks_checkpoint:  # a later one may be whole
                return
            raise
        waiting, self._since_first_piece, self._base, self.seeks_checkpoint = (
            self._since_first_piece,
            [],
            [],
            False,
        )
        for record, offset in waiting:
            self._follow_entry(record, offset)

    @property
    def _checkpoint_name(self) -> str:
        return f"the checkpoint in {self.layout.config.journal}"

    def check_identity(self, saved: Identity) -> None:
        """Refuse state that was built from another input, or by another application."""
        now = self.layout.identity
        if saved.app_id != now.app_id:
            raise StateError(f"the journal belongs to another application, {saved.app_id!r}; {START_AGAIN}")
        for flag, was, asked in (
            ("--graph-per", saved.graph_per, now.graph_per),
            ("--input-topic", saved.input_topic, now.input_topic),
        ):
            if was != asked:
                raise SettingsError(f"the state was built with {flag} {was}; keep that, or {START_AGAIN}")
        if not same_topic(saved.input_topic_id, now.input_topic_id):
            raise recreated("input", now.input_topic)
        if saved.shards != now.shards:
            raise StateError(f"the partition count was {saved.shards} and is now {now.shards}; {START_AGAIN}")
