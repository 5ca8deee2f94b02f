"""What can be wrong with the settings of an application's topics. A worker and `corral doctor` both ask."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from corral.stream.broker import Topic
from corral.stream.config import WorkerConfig

JOURNAL_CONFIG = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}


class Problem(NamedTuple):
    what: str
    remedy: str
    fatal: bool = False  # a worker cannot run with it

    def __str__(self) -> str:
        return f"{self.what}; {self.remedy}"


def of_settings(config: WorkerConfig, name: str, settings: Mapping[str, str]) -> Iterator[Problem]:
    """`settings` is empty where it may not be read."""
    policy = settings.get("cleanup.policy", "")
    if name == config.journal:
        yield from _of_journal(name, settings)
    elif name == config.events and "compact" in policy:
        yield Problem(
            f"{name} is compacted, which would drop events", "set cleanup.policy=delete on it", fatal=True
        )
    elif name == config.input_topic and "compact" in policy:
        yield Problem(
            f"{name} is compacted, so a rebuild or a worker that is behind misses the pairs of a key's "
            "earlier messages",
            "set cleanup.policy=delete on it, unless every message holds all that is known of its key",
        )
    elif name == config.verdicts_topic and "compact" in policy:
        yield Problem(
            f"{name} is compacted, so a worker that is behind misses the earlier verdicts of a key",
            "set cleanup.policy=delete on it, unless each key is one pair",
        )
    elif name in config.tables.values() and policy:
        remedy = "set cleanup.policy=compact on it"
        if "compact" not in policy:
            yield Problem(f"{name} is not compacted, so a tombstone would erase nothing", remedy, fatal=True)
        elif "delete" in policy and {settings.get("retention.ms"), settings.get("retention.bytes")} != {"-1"}:
            yield Problem(f"the rows of {name} expire under cleanup.policy={policy}", remedy)
    if settings.get("unclean.leader.election.enable") == "true":
        yield Problem(
            f"{name} allows unclean leader election, which can lose committed records",
            "set unclean.leader.election.enable=false on it",
        )


def _of_journal(name: str, settings: Mapping[str, str]) -> Iterator[Problem]:
    if not settings:
        yield Problem(f"may not read the settings of {name}", "make sure that its retention is unlimited")
    wrong = [
        f"{key}={settings[key]}" for key, value in JOURNAL_CONFIG.items() if settings.get(key, value) != value
    ]
    if wrong:
        needed = ",".join(f"{key}={value}" for key, value in JOURNAL_CONFIG.items())
        yield Problem(
            f"the journal {name} has {' and '.join(wrong)}, but finite retention or compaction would "
            "lose state",
            f"set {needed} on it and start again",
            fatal=True,
        )


def of_replication(name: str, topic: Topic, settings: Mapping[str, str], brokers: int) -> Iterator[Problem]:
    least = int(settings.get("min.insync.replicas", 0))
    if topic.replicas == 1 < brokers:
        yield Problem(
            f"{name} has a single replica in a cluster of {brokers}, and is lost with one broker's disk",
            "reassign it to 3 replicas, and set min.insync.replicas=2",
        )
    elif least == 1 < topic.replicas:
        yield Problem(
            f"{name} has min.insync.replicas=1, so a commit may be on one broker alone",
            "set min.insync.replicas=2 on it, with 3 replicas",
        )


def of_beginning(name: str, starts: Mapping[int, int]) -> Iterator[Problem]:
    """For an application that has read nothing yet."""
    if late := [partition for partition in sorted(starts) if starts[partition]]:
        yield Problem(
            f"the beginning of {name} is gone (partition {late[0]} starts at offset {starts[late[0]]}), "
            "so a new application lacks those messages",
            "if they matter, send all records to a new topic",
        )
