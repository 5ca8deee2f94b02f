"""Lets other threads read a shard's machine between batches, when it holds committed state only."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from corral.machine.machine import Machine


class Unavailable(Exception):
    """The shard is not served here, or is being restored. The text says which."""


class Gate:
    """Turns alternate: after each batch the readers then waiting go in together, and later ones wait for the
    next. So a reader waits for one batch at most, and the stream for one round of readers."""

    def __init__(self, shard: int) -> None:
        self._shard = shard
        self._changed = threading.Condition()
        self._machine: Machine | None = None
        self._writing = False
        self._turn = 0
        self._waiting = 0
        self._inside = 0

    def is_wanted(self) -> bool:
        """Tell whether a reader is waiting. The writer should then end its batch soon."""
        return self._waiting > 0

    @contextmanager
    def reading(self, timeout_s: float = 10) -> Iterator[Machine]:
        with self._changed:
            if self._writing:
                turn = self._turn
                self._waiting += 1
                if not self._changed.wait_for(lambda: self._turn != turn, timeout_s):
                    self._waiting -= 1
                    raise Unavailable(f"shard {self._shard} is waiting for a commit")
            else:
                self._inside += 1
            machine = self._machine
        try:
            if machine is None:
                raise Unavailable(f"shard {self._shard} is being restored")
            yield machine
        finally:
            with self._changed:
                self._inside -= 1
                self._changed.notify_all()

    @contextmanager
    def writing(self, machine: Machine | None) -> Iterator[None]:
        """Readers get `machine` once the block has ended well; after a failure they get none."""
        with self._changed:
            self._writing = True
            self._changed.wait_for(lambda: not self._inside)
        committed = None
        try:
            yield
            committed = machine
        finally:
            with self._changed:
                self._writing, self._machine = False, committed
                self._turn += 1
                self._inside, self._waiting = self._waiting, 0
                self._changed.notify_all()

    def show(self, machine: Machine | None) -> None:
        with self.writing(machine):
            pass
