"""Where the state under review comes from, and where its verdicts go: files, or a worker's topics."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from hashlib import blake2b
from typing import Any

import msgspec

from corral.core.messages import Verdict
from corral.review.actions import Action
from corral.review.session import Session

CLAIM_S = 45


class Claim(msgspec.Struct):
    """A browser tab's hold on the question that it shows.

    It names the two records by digests of their ids.
    """

    tab: str
    records: list[str]
    until: float

    @classmethod
    def of(cls, tab: str, names: Iterable[str]) -> "Claim":
        return cls(tab, [*map(digest, names)], time.time() + CLAIM_S)


def digest(name: str) -> str:
    return blake2b(name.encode(), digest_size=6).hexdigest()


class Ledger(ABC):
    """It keeps `session` up to date. Several processes may share the same files or topics."""

    session: Session
    name: str | None = None  # of the place where verdicts go; None if the page is read-only

    @abstractmethod
    def start(self) -> None:
        """Keep up with changes in the background, until `close`."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def up_to_date(self) -> AbstractContextManager[object]:
        """Hold the session, with other people's verdicts so far, to plan and submit an action."""

    @abstractmethod
    def submit(self, action: Action) -> None:
        """Store an action's steps.

        Its `state` tells the outcome, now or later. This never waits for Kafka.
        """

    @abstractmethod
    def claims(self) -> list[Claim]:
        """Return the claims that have not run out."""

    @abstractmethod
    def claim(self, claim: Claim) -> None:
        """Replace a tab's claim."""

    @abstractmethod
    def status(self) -> dict[str, Any]:
        """Say what the page is showing, and how current that is."""

    def on_their_way(self) -> Sequence[Verdict]:
        """Return the verdicts, anyone's, that have been given and are not in force yet."""
        return ()

    def cluster_id(self, cluster: int) -> tuple[str | None, bool]:
        """Return a cluster's id, or None if it has none yet, and whether that is final."""
        return self.session.engine.cluster_id(cluster), True
