"""A shard's state as of some batch of its journal, and how a snapshot and the journal lead to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgspec

from corral.core.engine import Engine
from corral.core.errors import SettingsError, StateError
from corral.core.settings import TUNING, Settings
from corral.storage import journal, snapshot
from corral.storage.journal import Assembler, DamagedJournal, Identity, JournalEntry, VerdictsPosition
from corral.storage.snapshot import Snapshot
from corral.stream.broker import Record, same_topic
from corral.stream.topics import START_AGAIN, Layout, recreated


def own_origin(layout: Layout, found: Snapshot, name: str) -> dict[str, Any]:
    """A snapshot's place in the journal, provided that it belongs to this one."""
    config, origin = layout.config, found.header["origin"]
    if not origin or origin["app_id"] != config.app_id:
        owner = f"another application, {origin['app_id']!r}" if origin else "`corral cluster`"
        raise StateError(f"{name} belongs to {owner}; give this worker a --state of its own")
    if not same_topic(origin["journal_id"], layout.topics[config.journal].id):
        raise recreated("journal", config.journal)
    return dict(origin)


class Replica:
    """Empty until it has taken a snapshot or an entry."""

    def __init__(self, layout: Layout, shard: int) -> None:
        self.layout, self.shard = layout, shard
        self.engine: Engine | None = None
        self.committed = True  # False while, and for good if ever, memory differs from the journal
        self.batches = 0
        self.offset = 0  # in the journal, after the last batch
        self.positions: dict[int, int] = {}
        self.bookmarks: dict[int, tuple[int, int]] = {}
        self.assignments_topic_id: str | None = None
        self.assignments_partitions: tuple[str, int] | None = None
        self.verdicts_read: VerdictsPosition | None = None
        self.retuned = 0, 0  # the journal's offset after the latest retune began, and its --retune-number
        self.base: list[bytes] = []  # pieces of a snapshot to start from, which do not count yet
        self._settings: dict[str, Any] | None = None  # as the journal has them, like the next
        self._algorithm_state: dict[str, bytes] = {}
        self._algorithm_is_behind = False
        self._assembler = Assembler()

    @contextmanager
    def changing(self) -> Iterator[None]:
        self.committed = False
        yield
        self.committed = True

    def load(self, found: Snapshot, name: str) -> None:
        origin = own_origin(self.layout, found, name)
        self._check(msgspec.convert(origin, Identity))
        self.engine = engine = found.restore()
        self.batches, self.offset = origin["batches"], origin["journal_offset"]
        self.positions = dict(origin["positions"])
        self.bookmarks = {partition: (at, sum_) for partition, at, sum_ in origin.get("bookmarks", ())}
        self.assignments_topic_id = origin["assignments_topic_id"]
        self.assignments_partitions = tuple(origin.get("assignments_partitions") or ()) or None
        if read := origin.get("verdicts_read"):
            self.verdicts_read = VerdictsPosition(read[0], read[1], dict(read[2]))
        self.retuned = tuple(origin.get("retuned", self.retuned))
        self._settings = engine.settings.stored()
        self._algorithm_state = journal.pack_state(engine.algorithm.state())
        self._assembler = Assembler(self.batches)

    def origin(self) -> dict[str, Any]:
        """What `load` needs of a snapshot besides the engine."""
        read = self.verdicts_read
        return msgspec.structs.asdict(self.layout.identity) | {
            "verdicts_read": read and (read.topic, read.topic_id, sorted(read.positions.items())),
            "retuned": self.retuned,
            "journal_id": self.layout.topics[self.layout.config.journal].id,
            "journal_offset": self.offset,
            "batches": self.batches,
            "positions": sorted(self.positions.items()),
            "assignments_topic_id": self.assignments_topic_id,
            "assignments_partitions": self.assignments_partitions,
            "bookmarks": [(partition, *mark) for partition, mark in sorted(self.bookmarks.items())],
        }

    def follow(self, records: list[Record]) -> None:
        """Apply the journal's next records."""
        try:
            for _, value, _, offset, _ in records:
                if entry := self._assembler.feed(value):
                    if entry.identity is not None:
                        self._check(entry.identity)
                    if entry.base is None:
                        self.engine = journal.replay(entry, self.engine or self._from_base(), self.shard)
                        self._algorithm_is_behind = True
                    else:
                        self.base[entry.base[0] :] = [entry.base[1]]
                    self.advance(entry, offset + 1)
        except DamagedJournal as error:
            raise self.damaged(str(error)) from None

    def _from_base(self) -> Engine | None:
        if not self.base:
            return None
        data, self.base = b"".join(self.base), []
        return snapshot.parse(data, f"the snapshot in {self.layout.config.journal}").restore()

    def settings_for_this_worker(self) -> Settings:
        """The saved ones, with this worker's flags. One that began before the latest retune, or has a
        --retune-number that is not above that retune's, is the past: it follows, and never tunes back."""
        assert self.engine is not None
        config, (offset, number) = self.layout.config, self.retuned
        past = offset > self.layout.journal_ends.get(self.shard, 0) or 0 < config.retune_number <= number
        chosen = {name: value for name, value in config.chosen.items() if not (past and name in TUNING)}
        return self.engine.settings.continued(chosen, config.retune)

    def damaged(self, clause: str) -> StateError:
        return StateError(
            f"the journal {self.layout.config.journal}, partition {self.shard}, {clause}; "
            f"put a snapshot from after that point in --state, or {START_AGAIN}"
        )

    def ready_engine(self) -> Engine:
        """The engine with its algorithm's state too, which following the journal puts off."""
        assert self.engine is not None
        if self._algorithm_is_behind:
            try:
                journal.restore_state(self.engine, self._algorithm_state)
            except DamagedJournal as error:
                raise self.damaged(str(error)) from None
            self._algorithm_is_behind = False
        return self.engine

    def complete(self, entry: JournalEntry) -> None:
        """Fill in what an entry must say of the engine, which has applied its messages."""
        engine = self.ready_engine()
        settings, state = engine.settings.stored(), journal.pack_state(engine.algorithm.state())
        if settings == self._settings:
            state = {name: value for name, value in state.items() if value != self._algorithm_state.get(name)}
        else:
            entry.settings = settings
        entry.algorithm_state, entry.seq, entry.cost = state, engine.seq, str(engine.clustering.cost)

    def unborn(self) -> bool:
        """Whether the journal has no state yet."""
        return self._settings is None

    def unrecorded(self) -> bool:
        """Whether the engine runs under settings that the journal does not have yet."""
        return self.ready_engine().settings.stored() != self._settings

    def advance(self, entry: JournalEntry, offset: int) -> None:
        """The entry is committed, and ends before this offset."""
        if entry.settings is not None:
            self._settings, self._algorithm_state = entry.settings, {}
        self._algorithm_state |= entry.algorithm_state
        self.positions, self.assignments_topic_id = entry.positions, entry.assignments_topic_id
        self.bookmarks, self.assignments_partitions = entry.bookmarks, entry.assignments_partitions
        self.verdicts_read = entry.verdicts_read
        if entry.retune is not None:
            self.retuned = offset, max(entry.retune, self.retuned[1])
        self.batches, self.offset = self.batches + 1, offset

    def _check(self, saved: Identity) -> None:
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
