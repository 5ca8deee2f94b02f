"""What a worker has been asked to do, and the names that follow from it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from corral.core.errors import SettingsError, excerpt
from corral.core.settings import Limits
from corral.ingest.wire.pair_flags import PairFlags

if TYPE_CHECKING:
    from corral.ingest.wire.registry import RegistryAccess
    from corral.matching.model import Model
    from corral.storage.store import Store

_TOPIC_NAME = re.compile(r"[A-Za-z0-9._-]{1,249}")


@dataclass(frozen=True)
class WorkerConfig:
    input_topic: str
    app_id: str = "corral"
    output_topic: str = ""  # "": named after the application, like the next
    dead_letter_topic: str = ""
    assignments_topic: str | None = None
    entities_topic: str | None = None
    verdicts_topic: str | None = None
    model: "Model | None" = None
    prefer: Mapping[str, str] = field(default_factory=dict)
    retune: bool = False
    retune_number: int = 0  # 0: none
    start_from: "Store | None" = None
    start_at: Literal["earliest", "latest"] | int = "earliest"  # or a time, in milliseconds
    output_format: str = "json"
    graph_per: str = "topic"
    chosen: Mapping[str, Any] = field(default_factory=dict)  # the settings that the user gave
    limits: Limits = field(default_factory=Limits)
    pair_flags: PairFlags = field(default_factory=PairFlags)
    registry: "RegistryAccess | None" = None
    snapshot_interval: float = 300
    keep_snapshots: int = 3
    trim_journal: bool = False
    erase_within: float | None = None  # in seconds
    session_timeout: float = 15
    member_id: str | None = None
    exit_when_caught_up: bool = False
    certify: bool = False

    def __post_init__(self) -> None:
        names = {
            "--input-topic": self.input_topic,
            "--app-id": self.journal,
            "--output-topic": self.events,
            "--dead-letter-topic": self.dead_letters,
            "--assignments-topic": self.assignments_topic,
            "--entities-topic": self.entities_topic,
            "--verdicts-topic": self.verdicts_topic,
        }
        if self.member_id is not None:
            check_name("--member-id", self.member_id)
        taken: dict[str, str] = {}
        for flag, name in names.items():
            if name is not None:
                check_name(flag, name)
                if taken.setdefault(name, flag) != flag:
                    raise SettingsError(f"{flag} and {taken[name]} both lead to the topic {name}")

    @property
    def events(self) -> str:
        return self.output_topic or f"{self.app_id}.events"

    @property
    def dead_letters(self) -> str:
        return self.dead_letter_topic or f"{self.app_id}.dead-letters"

    @property
    def journal(self) -> str:
        return f"{self.app_id}.journal"

    @property
    def owners(self) -> str:
        return f"{self.app_id}.owners"

    @property
    def topics_by_role(self) -> dict[str, str]:
        names = {
            "input": self.input_topic,
            "verdicts": self.verdicts_topic,
            "events": self.events,
            "dead letters": self.dead_letters,
            "assignments": self.assignments_topic,
            "entities": self.entities_topic,
        }
        return {role: name for role, name in names.items() if name}

    @property
    def tables(self) -> dict[str, str]:
        """The compacted topics, by role."""
        return {
            role: name for role, name in self.topics_by_role.items() if role in ("assignments", "entities")
        }

    @property
    def trims(self) -> bool:
        return self.trim_journal or self.erase_within is not None

    def key_prefix(self, shard: int) -> str:
        """Return what stands before an id in a key of the assignments topic."""
        return "" if self.graph_per == "topic" else f"{shard}:"

    def transactional_id(self, shard: int) -> str:
        return f"{self.app_id}.shard-{shard}"


def check_name(flag: str, name: str) -> None:
    if not _TOPIC_NAME.fullmatch(name):
        raise SettingsError(
            f"{flag}: {excerpt(name)} is no name for Kafka; use up to 249 letters, digits, '.', '_' and '-'"
        )
