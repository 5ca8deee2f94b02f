"""The application's topics: made where missing, and checked for anything that would break the guarantee."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from corral.core.errors import SettingsError, StateError
from corral.storage.journal import Identity, Keeping
from corral.stream import erasure, problems
from corral.stream.broker import Broker, BrokerError, Refused, Topic, same_topic
from corral.stream.config import WorkerConfig
from corral.stream.problems import JOURNAL_CONFIG, Problem

log = logging.getLogger(__name__)

START_AGAIN = (
    "go on under a new --app-id and a new --state, with --start-from the old state to keep the cluster ids"
)
_DEFAULT_RECORD_BYTES = 1_000_000
_FRAMING_BYTES = 512  # what Kafka adds to a record that is alone in its batch, and to spare
_SPREAD_S = 10
MOST_BATCH_BYTES = 256 * 1024


@dataclass(frozen=True)
class Layout:
    """The topics as they were when the worker started."""

    config: WorkerConfig
    topics: Mapping[str, Topic]
    record_bytes: Mapping[str, int]  # the most that a record's key, value and headers may take
    journal_ends: Mapping[int, int] = field(default_factory=dict)

    @property
    def shards(self) -> int:
        return self.topics[self.config.journal].partitions

    @property
    def identity(self) -> Identity:
        config = self.config
        return Identity(
            config.app_id,
            config.graph_per,
            self.shards,
            config.input_topic,
            self.topics[config.input_topic].id,
        )

    @property
    def keeping(self) -> Keeping:
        return Keeping(self.config.topics_by_role, self.config.trims, self.config.erase_within)

    @property
    def batch_bytes(self) -> int:
        return min(MOST_BATCH_BYTES, *self.record_bytes.values())

    def inputs(self, shard: int, partitions: int) -> range:
        """The input partitions that feed a shard."""
        return range(partitions) if self.config.graph_per == "topic" else range(shard, shard + 1)

    def events_partition(self, shard: int) -> int:
        return shard % self.topics[self.config.events].partitions

    def check(self, broker: Broker) -> dict[str, int]:
        """Make sure that the topics are still the same ones. Returns their partition counts."""
        config, now = self.config, broker.topics(list(self.topics))
        roles = {config.input_topic: "input", config.journal: "journal"}
        for name, topic in self.topics.items():
            if name not in now:
                raise BrokerError(f"the {roles.get(name, 'output')} topic {name} is gone")
            if not same_topic(now[name].id, topic.id):
                if name in roles:
                    raise recreated(roles[name], name)
                role = "verdicts" if name == config.verdicts_topic else "output"
                raise StateError(
                    f"the {role} topic {name} was deleted and recreated; start again to go on in it"
                )
            if now[name].partitions < topic.partitions:
                raise BrokerError(f"a broker's description of {name} is out of date")
        check_shards(config, now[config.input_topic].partitions, now[config.journal].partitions)
        counts = {name: topic.partitions for name, topic in now.items()}
        self._check_placing(counts)
        return counts

    def _check_placing(self, counts: Mapping[str, int]) -> None:
        """Workers that started before and after a topic grew would send one key to different partitions."""
        events = self.config.events
        if self.topics[events].partitions < min(counts[events], self.shards):
            raise StateError(
                f"{events} now has {counts[events]} partitions, so some shards' events belong in another; "
                "start again to go on there"
            )
        verdicts = self.config.verdicts_topic
        if verdicts and self.config.graph_per == "partition" and counts[verdicts] != self.shards:
            raise SettingsError(
                f"--verdicts-topic {verdicts} has {counts[verdicts]} partitions, but under --graph-per "
                f"partition it needs one for each of the {self.shards} shards"
            )
        for role, table in self.config.tables.items():
            if counts[table] != self.topics[table].partitions:
                raise repartitioned(table, self.topics[table].partitions, counts[table], role)


def repartitioned(name: str, was: int, now: int, role: str = "assignments") -> StateError:
    return StateError(
        f"the {role} topic {name} had {was} partitions and now has {now}, so new rows and tombstones "
        f"would miss the old rows; name a new --{role}-topic, which will be filled, and delete this one"
    )


def recreated(role: str, name: str) -> StateError:
    return StateError(
        f"the {role} topic {name} was deleted and recreated, so positions in it mean nothing; {START_AGAIN}"
    )


def input_topic(broker: Broker, config: WorkerConfig) -> Topic:
    source = broker.topics([config.input_topic]).get(config.input_topic)
    if source is None:
        raise BrokerError(
            f"the input topic {config.input_topic} does not exist; create it, or check --input-topic"
        )
    return source


def own_topics(config: WorkerConfig, inputs: int) -> dict[str, tuple[int, Mapping[str, str]]]:
    """Those that a worker creates where they are missing, with their partition counts and settings."""
    shards = inputs if config.graph_per == "partition" else 1
    wanted: dict[str, tuple[int, Mapping[str, str]]]
    wanted = {
        config.journal: (shards, JOURNAL_CONFIG),
        config.events: (shards, {}),
        config.dead_letters: (1, {}),
    }
    for table in config.tables.values():
        wanted[table] = inputs, {"cleanup.policy": "compact"}
    if config.verdicts_topic:
        wanted[config.verdicts_topic] = shards, {}
    return {
        name: (count, erasure.with_erasure(config, name, asked)) for name, (count, asked) in wanted.items()
    }


def describe(name: str, partitions: int, settings: Mapping[str, str]) -> str:
    return f"{name} (partitions={partitions}{''.join(f', {key}={value}' for key, value in settings.items())})"


def prepare(broker: Broker, config: WorkerConfig) -> Layout:
    source = input_topic(broker, config)
    wanted = own_topics(config, source.partitions)
    found, refused = broker.topics(list(wanted)), []
    journal = found.get(config.journal)
    ends = broker.offsets(config.journal, range(journal.partitions), "high") if journal else {}
    for name, (partitions, settings) in wanted.items():
        if name not in found:
            try:
                broker.create_topic(name, partitions, settings)
                log.info("created the topic %s", name)
            except Refused:
                refused.append(describe(name, partitions, settings))
    if refused:
        raise BrokerError(f"this worker may not create topics; please create {'; '.join(refused)}")
    found = await_topics(broker, list(wanted)) | {config.input_topic: source}

    check_shards(config, source.partitions, found[config.journal].partitions)
    configs = {name: await_config(broker, name) for name in found}
    for problem in survey(config, found, configs, broker.size()):
        if problem.fatal:
            raise StateError(str(problem))
        log.warning("%s", problem)
    lingering = [problem for name in found for problem in erasure.of_topic(config, name, configs[name])]
    for problem in *lingering, *(erasure.of_start(config) if any(ends.values()) else ()):
        log.warning("%s", problem)
    return Layout(config, found, {name: record_bytes(configs[name]) for name in wanted}, ends)


def survey(
    config: WorkerConfig, found: Mapping[str, Topic], configs: Mapping[str, Mapping[str, str]], brokers: int
) -> Iterator[Problem]:
    for name, topic in found.items():
        yield from problems.of_settings(config, name, configs[name])
        yield from problems.of_replication(name, topic, configs[name], brokers)


def await_topics(broker: Broker, names: list[str]) -> dict[str, Topic]:
    """A new topic takes a moment to be known to every broker."""
    for _ in range(100):
        found = broker.topics(names)
        if len(found) == len(names):
            return found
        time.sleep(0.1)
    raise BrokerError(f"waiting for {', '.join(name for name in names if name not in found)} to appear")


def await_config(broker: Broker, name: str) -> dict[str, str]:
    """The next question about a new topic may go to a broker that is further behind."""
    deadline = time.monotonic() + _SPREAD_S
    while time.monotonic() < deadline:
        with suppress(BrokerError):
            return broker.topic_config(name)
        time.sleep(0.1)
    return broker.topic_config(name)


def record_bytes(config: Mapping[str, str]) -> int:
    limit = min(int(config.get("max.message.bytes", _DEFAULT_RECORD_BYTES)), _DEFAULT_RECORD_BYTES)
    return max(limit - _FRAMING_BYTES, _FRAMING_BYTES)


def check_settings(broker: Broker, config: WorkerConfig) -> None:
    """For a worker that is running, and has given its warnings."""
    for name in config.journal, config.events, *config.tables.values():
        for problem in problems.of_settings(config, name, broker.topic_config(name)):
            if problem.fatal:
                raise StateError(str(problem))


def check_shards(config: WorkerConfig, inputs: int, journals: int) -> None:
    if config.graph_per == "topic" and journals != 1:
        raise SettingsError(
            f"the journal {config.journal} has {journals} partitions, and --graph-per topic needs 1; "
            f"go on with --graph-per partition if it was built so, or {START_AGAIN}"
        )
    if config.graph_per == "partition" and journals != inputs:
        raise StateError(
            f"the partition count of {config.input_topic} is {inputs}, but the journal {config.journal} was "
            f"made for {journals}; under --graph-per partition keys would reach the wrong graph; "
            "rebuild from the input with a new --app-id and a new --state"
        )
