"""What a shard shows to other threads. It is updated after a commit, once a batch, and never holds an id."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corral.core.engine import Engine

SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 3600)
SCORES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99, 1)
OUTCOMES = ("accepted", "duplicate", "rejected")

# How long a shard may go without a sign of life. Every wait on the broker has a shorter limit of its own;
# an offline solve, or loading a snapshot, takes as long as the graph is large.
WAITING_S = 180.0
COMPUTING_S = 3600.0


class Role(Enum):
    RESTORING = auto()
    STANDBY = auto()
    RUNNING = auto()


@dataclass(frozen=True)
class Histogram:
    bounds: Sequence[float] = SECONDS
    counts: Sequence[int] = (0,) * (len(SECONDS) + 1)  # up to each bound, and beyond the last
    total: float = 0.0

    def plus(self, values: ArrayLike) -> "Histogram":
        added = np.bincount(np.searchsorted(self.bounds, values), minlength=len(self.counts))
        return Histogram(self.bounds, (added + self.counts).tolist(), self.total + float(np.sum(values)))


@dataclass
class Status:
    shard: int
    role: Role = Role.RESTORING
    owned: bool = False
    trouble: str | None = None  # why the broker cannot be used just now
    held_by: str | None = None  # why the schema registry cannot
    alive_until: float = field(default_factory=lambda: time.monotonic() + WAITING_S)
    summary: dict[str, Any] | None = None
    size_counts: dict[int, int] = field(default_factory=dict)
    expired_pairs: int = 0
    max_held_pairs: int = 0
    positions: dict[int, int] = field(default_factory=dict)
    messages: Counter[str] = field(default_factory=Counter)
    events: Counter[str] = field(default_factory=Counter)
    end_to_end: Histogram = Histogram()
    commits: Histogram = Histogram()
    verdicts_behind: bool = False  # some that were in their topic at the start are unread
    retuning: bool = False  # the owner is not reading the input yet, but it answers lookups
    records: int = 0  # that the matcher has scored
    candidates: int = 0
    capped_lookups: int = 0
    empty_fields: Counter[str] = field(default_factory=Counter)  # it has each of the model's fields
    restores: int = 0
    snapshot_time: float = 0.0
    snapshot_failures: int = 0
    certificate: dict[str, float] = field(default_factory=dict)  # under --certify
    certifying: bool = False  # its bound may still rise
    arrivals: int = 0  # vertices that were new, of which `joined` went into an existing cluster
    joined: int = 0
    scores: Histogram = Histogram(SCORES, (0,) * (len(SCORES) + 1))
    checkpointing: bool = False  # a checkpoint is due or under way
    checkpoint_time: float = 0.0  # when the checkpoint that this worker last trimmed behind was taken
    checkpoint_failures: int = 0

    def beat(self, allowance_s: float = WAITING_S) -> None:
        self.alive_until = time.monotonic() + allowance_s

    def show(self, engine: Engine, positions: dict[int, int]) -> None:
        self.summary, self.size_counts = engine.summary(), engine.clustering.size_counts()
        self.max_held_pairs = engine.settings.max_held_pairs
        self.positions = positions
