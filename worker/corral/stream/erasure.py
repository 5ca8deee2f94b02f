"""What `--erase-within` asks of the topics, and of the `--start-from` state.

The worker itself clears the journal and the snapshots. Every other topic is cleared by Kafka, which deletes
or compacts whole segment files. So a record can stay for its topic's retention plus the life of a segment.
"""

import math
from collections.abc import Iterator, Mapping

from corral.core.durations import describe_duration
from corral.stream.config import WorkerConfig
from corral.stream.problems import Problem

_LONGEST_SEGMENT_MS = 7 * 86_400_000  # Kafka's default


def with_erasure(config: WorkerConfig, name: str, settings: Mapping[str, str]) -> Mapping[str, str]:
    """Add what a topic with these settings needs in order to forget an id in time."""
    if config.erase_within is None:
        return settings
    quarter_ms = max(1, int(250 * config.erase_within))
    needed = {"segment.ms": min(quarter_ms, _LONGEST_SEGMENT_MS)}
    if settings.get("cleanup.policy") == "compact":
        needed |= {"max.compaction.lag.ms": quarter_ms, "delete.retention.ms": quarter_ms}
    elif name != config.journal:
        needed["retention.ms"] = 2 * quarter_ms
    return {**settings, **{key: str(value) for key, value in needed.items()}}


def longest_stay_s(settings: Mapping[str, str]) -> float:
    """Return how long a topic may keep an id after its last record on that id."""

    def seconds(key: str) -> float:
        value = int(settings.get(key, -1))
        return math.inf if not 0 <= value < 2**62 else value / 1000

    policy, stays = settings.get("cleanup.policy", "delete"), [math.inf]
    if "delete" in policy:
        stays.append(seconds("retention.ms") + seconds("segment.ms"))
    if "compact" in policy:  # the tombstone, which has the id too, goes in a later round
        stays.append(seconds("max.compaction.lag.ms") + seconds("delete.retention.ms"))
    return min(stays)


def of_topic(config: WorkerConfig, name: str, settings: Mapping[str, str]) -> Iterator[Problem]:
    """Check one topic. A worker only warns of these problems, while `corral doctor` fails."""
    if config.erase_within is None:
        return
    period = f"--erase-within {describe_duration(config.erase_within)}"
    policy = {"cleanup.policy": "compact" if settings.get("cleanup.policy") == "compact" else "delete"}
    needed = with_erasure(config, name, policy).items() - policy.items()
    remedy = f"set {','.join(f'{key}={value}' for key, value in sorted(needed))} on it"
    if not settings:
        yield Problem(f"may not read the settings of {name}, so {period} cannot be checked", remedy, True)
        return
    stay_s = longest_stay_s(settings)
    if name == config.journal:
        stay_s = config.erase_within / 2 + int(settings.get("segment.ms", 0)) / 1000
    if stay_s > config.erase_within:
        stay = "for ever" if stay_s == math.inf else f"for {describe_duration(stay_s)}"
        yield Problem(f"{name} can keep a deleted id {stay}, which is longer than {period}", remedy, True)


def of_start(config: WorkerConfig) -> Iterator[Problem]:
    """Check the `--start-from` state of an application that has already started."""
    store = config.start_from
    try:
        kept = config.erase_within is not None and store is not None and store.entries()
    except OSError:
        return
    if kept and store is not None:
        yield Problem(
            f"--start-from {store.location} keeps every id that it had, since a worker never changes it",
            "the journal has taken it over, so delete it and drop the flag",
            fatal=True,
        )
