"""A saved state with verdicts files on top, shown as the next `corral cluster --verdicts` would leave it."""

import logging
import shlex
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import msgspec

from corral import algorithms
from corral.core.errors import CorralError, SettingsError
from corral.core.messages import Verdict
from corral.core.settings import Limits, is_ruled
from corral.ingest.verdicts import VerdictReader
from corral.ingest.wire.pair_flags import PairFlags
from corral.ingest.wire.speller import Speller
from corral.machine.machine import Machine
from corral.machine.verdict_history import PlacedVerdict
from corral.review.actions import Action
from corral.review.ledger import Claim, Ledger
from corral.review.overlay import Overlay
from corral.review.session import Session
from corral.review.verdict_file import VerdictFile, writable_path
from corral.storage import saved
from corral.storage.store import SnapshotKey, Store

log = logging.getLogger(__name__)

LIMITS = Limits(max_id_bytes=2**30, max_neighbors=2**30)  # the state's ids have passed its own limits
_LOOK_EVERY_S, _LOOK_AT_BUCKET_EVERY_S = 1, 15


class FileLedger(Ledger):
    def __init__(
        self,
        session: Session,
        state: Store | Machine,
        paths: Sequence[str] = (),
        shard: int | None = None,
        serving: bool = True,
    ) -> None:
        """New verdicts go to the last of `paths`, or to a file beside it. An export is not `serving`."""
        self.session, self._state, self._shard, self._serving = session, state, shard, serving
        self._paths, self._file = list(paths), None
        if paths:
            try:
                written = writable_path(paths[-1])
            except SettingsError:
                if serving:
                    raise
            else:
                if written != paths[-1] and (serving or Path(written).exists()):
                    self._paths.append(written)
                if serving:
                    self.name, self._file = written, VerdictFile(written)
        self._key: SnapshotKey | None = None
        self._of_worker: float | None = None  # when a worker took the snapshot
        self._rows: list[PlacedVerdict] = []
        self._since_load: set[str] = set()  # the ids of the actions that are newer than the snapshot
        self._stamps: object = None
        self._trouble: str | None = None
        self._claims: list[Claim] = []
        self._closed = threading.Event()
        self._overlay: Overlay
        self._load()

    def start(self) -> None:
        threading.Thread(target=self._watch, name="files", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    @contextmanager
    def up_to_date(self) -> Iterator[None]:
        with self.session.lock, self._file.locked() if self._file else nullcontext():
            if self._stamps != self._present_stamps():
                self._stamps, self._rows = self._present_stamps(), self._read(self._overlay.machine)
                self._apply()
            yield

    def submit(self, action: Action) -> None:
        """An undo needs its pins only if the saved state may have taken the verdict. They then stay."""
        is_saved = action.about.verdict_id not in self._since_load
        self._since_load.add(action.id)
        self._append(action.steps)
        for pin in action.pins if is_saved else ():
            self._append([] if self._holds(pin) else [pin])
        action.saved(self.session.engine)

    def claims(self) -> list[Claim]:
        if self._file is not None:
            with self._file.locked() as notes, suppress(ValueError):
                notes.seek(0)
                self._claims = msgspec.json.decode(notes.read(), type=list[Claim])
        return [claim for claim in self._claims if claim.until > time.time()]

    def claim(self, claim: Claim) -> None:
        if self._file is not None:
            with self._file.locked() as notes, suppress(OSError):
                self._claims = [*(other for other in self.claims() if other.tab != claim.tab), claim]
                notes.seek(0)
                notes.write(msgspec.json.encode(self._claims))
                notes.truncate()

    def cluster_id(self, cluster: int) -> tuple[str | None, bool]:
        engine, overlay = self.session.engine, self._overlay
        number = engine.clustering.numbers[cluster]
        return engine.cluster_id(
            cluster
        ) if number < overlay.saved.born else None, number not in overlay.changed

    def status(self) -> dict[str, Any]:
        overlay, command = self._overlay, None
        if overlay.differs and self._of_worker is not None:
            command = shlex.join(
                ["corral", "publish", *self._paths, "--brokers", "HOST:PORT", "--topic", "VERDICTS"]
            )
        elif overlay.differs and not isinstance(self._state, Machine):
            files = [word for path in self._paths for word in ("--verdicts", path)]
            algorithm = overlay.machine.engine.settings.algorithm
            own = () if algorithm in algorithms.NAMES else ("--algorithm", algorithm)
            name = "match" if overlay.machine.model else "cluster"
            command = shlex.join(["corral", name, "--state", self._state.location, *files, *own])
        trouble = self._trouble or next(iter(overlay.refused), None)
        told = {"command": command, "trouble": trouble, "absent": overlay.adds_absent_ids}
        return {"live": False, "taken": self._of_worker} | told

    def _holds(self, verdict: Verdict) -> bool:
        left, right = ({*map(self.session.engine.cluster_of, side)} for side in verdict.sides)
        return len(left | right) == 1 if verdict.verdict == "same" else left.isdisjoint(right)

    def _load(self) -> None:
        if isinstance(self._state, Machine):
            key, machine, origin = None, self._state, None
        else:
            key, found = next(saved.newest(self._state, self._shard))
            machine, origin = found.restore(), found.header["origin"]
        if self._file and not is_ruled(algorithm := machine.engine.settings.algorithm):
            raise SettingsError(
                f"this state was built with {algorithm}, which takes no verdicts; leave out --verdicts to "
                f"look at it"
            )
        overlay = Overlay(machine)
        with self.session.lock, self._file.locked() if self._file else nullcontext():
            stamps, rows = self._present_stamps(), self._read(machine)
        overlay.apply(rows)
        for refusal in overlay.refused:
            log.warning("%s", refusal)
        shown = self.session.prepare(machine, warm=self._serving)
        with self.session.lock:
            self.session.show(shown)
            self._overlay, self._key, self._of_worker = overlay, key, origin and origin.get("time", 0)
            self._stamps, self._rows, self._since_load = stamps, rows, set()

    def _read(self, machine: Machine) -> list[PlacedVerdict]:
        speller = Speller.of(machine, PairFlags())
        return [row for path in self._paths for row in VerdictReader(path, LIMITS, speller=speller)]

    def _append(self, verdicts: Sequence[Verdict]) -> None:
        assert self._file is not None
        if verdicts:
            self._file.append(verdicts)
            self._rows = [*self._rows, *((self._file.name, verdict) for verdict in verdicts)]
            self._stamps = self._present_stamps()
            self._apply()

    def _apply(self) -> None:
        self.session.touch(self._overlay.apply(self._rows), verdicts=True)

    def _present_stamps(self) -> object:
        stats = (path.stat() if path.exists() else None for path in map(Path, self._paths))
        return [stat and (stat.st_ino, stat.st_size, stat.st_mtime_ns) for stat in stats]

    def _watch(self) -> None:
        """Take up other people's verdicts, and any newer snapshot."""
        store, looked_at = None if isinstance(self._state, Machine) else self._state, 0.0
        while not self._closed.wait(_LOOK_EVERY_S):
            try:
                if store is not None and (
                    not store.shared or time.monotonic() - looked_at > _LOOK_AT_BUCKET_EVERY_S
                ):
                    looked_at = time.monotonic()
                    if store.entries(self._shard)[:1] != [self._key]:
                        self._load()
                with self.up_to_date():
                    self._trouble = None
                self.session.renew_queue()
            except (CorralError, OSError) as error:
                self._trouble = str(error)
