"""A clustering under review, with its queue of questions and its search, which keep up as it changes."""

import threading
import time
from collections.abc import Callable, Iterable

import numpy as np

from corral.core.engine import Engine
from corral.core.errors import CorralError, excerpt
from corral.core.marks import NOWHERE
from corral.machine.machine import Machine
from corral.review.catalogue import Catalogue, ModelCatalogue
from corral.review.queue import Queue
from corral.review.search import SearchIndex

_STEPS_AT_START = 8_000_000
Prepared = tuple[Machine, Queue, SearchIndex | None]


class Unknown(CorralError):
    """There is no such record or verdict, or nothing to undo."""


class NotReady(CorralError):
    """There is no state to show yet."""


class Session:
    """Hold `lock` while reading or changing the machine, and call `touch` after a change."""

    def __init__(
        self, machine: Machine | None = None, read_records: Callable[[Engine], Catalogue] | None = None
    ) -> None:
        """`read_records` gives the records' columns. Without it, they are the ones that corral matched."""
        self.lock = threading.RLock()
        self.version = 0  # it rises with every change
        self.verdict_version = 0  # likewise, with those that may have changed a verdict
        self.waiting_for = "the state is being loaded"
        self._read_records = read_records
        self._table: Catalogue | None = None
        self._machine: Machine | None = None
        self._search: SearchIndex | None = None
        self._touched: set[str] = set()
        if machine is not None:
            self.show(self.prepare(machine))

    @property
    def is_ready(self) -> bool:
        return self._machine is not None

    @property
    def machine(self) -> Machine:
        if self._machine is None:
            raise NotReady(self.waiting_for)
        return self._machine

    @property
    def engine(self) -> Engine:
        return self.machine.engine

    @property
    def catalogue(self) -> Catalogue:
        return self._table or ModelCatalogue(self.machine)

    @property
    def queue(self) -> Queue:
        self.catch_up()
        return self._queue

    @property
    def search(self) -> SearchIndex:
        self.catch_up()
        if self._search is None:
            self._search = SearchIndex(self.engine, self.catalogue)
        return self._search

    def prepare(self, machine: Machine, warm: bool = False) -> Prepared:
        """Do the slow work for `show`, without the lock. `warm` also makes the first views quick."""
        if self._read_records is not None and self._table is None:
            self._table = self._read_records(machine.engine)
        queue = Queue(machine.engine, teaches=machine.model is not None)
        if not warm:
            return machine, queue, None
        catalogue = self._table or ModelCatalogue(machine)
        queue.top(20, _STEPS_AT_START)
        catalogue.merged([])
        return machine, queue, SearchIndex(machine.engine, catalogue)

    def show(self, prepared: Prepared) -> None:
        self._machine, self._queue, self._search = prepared
        self._labels, self._basis = self.engine.clustering.labels.view().copy(), self._present_basis()
        self.touch((), verdicts=True)
        self._caught_up_with = self.version

    def touch(self, names: Iterable[str], verdicts: bool = False) -> None:
        """Note that these records' pairs, fields or verdicts have changed. Moves are noticed anyway."""
        self._touched.update(names)
        self.version += 1
        self.verdict_version += verdicts

    def catch_up(self) -> None:
        """Bring the queue and the search up to date."""
        engine = self.engine
        if self._caught_up_with == self.version:
            return
        names, self._touched, self._caught_up_with = self._touched, set(), self.version
        slots = np.array([slot for slot in map(engine.graph.ids.find, names) if slot != NOWHERE], np.int64)
        if self._search is not None:
            self._search.add(slots.tolist())
        now = engine.clustering.labels.view().copy()
        before, self._labels = np.append(self._labels, np.full(len(now) - len(self._labels), NOWHERE)), now
        if (basis := self._present_basis()) != self._basis:
            self._basis, self._queue = basis, Queue(engine, teaches=self.machine.model is not None)
            return
        moved = np.flatnonzero(before != now)
        clusters = np.unique(np.concatenate([before[moved], now[moved], now[slots]]))
        self._queue.outdate(clusters[clusters != NOWHERE])

    def renew_queue(self) -> None:
        """Do the queue's outstanding work, in slices between which views are answered."""
        while self.is_ready:
            with self.lock:
                if not self.queue.renew():
                    return
            time.sleep(0.002)  # a lock does not take turns by itself

    def slot(self, name: str) -> int:
        if (slot := self.engine.graph.ids.find(name)) == NOWHERE:
            raise Unknown(f"there is no record {excerpt(name)}")
        return slot

    def _present_basis(self) -> tuple[object, ...]:
        """Return what the whole queue rests on. A model's questions are chosen anew when the pairs double."""
        model = self.machine.model
        return self.engine.settings.tuning, model, model and self.engine.graph.pair_count.bit_length()
