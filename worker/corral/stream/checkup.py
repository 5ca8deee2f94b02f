"""What `corral doctor` looks at. Nothing here writes, joins a group or takes a transactional id."""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial

from corral.core.errors import CorralError, MessageError, excerpt
from corral.core.settings import is_own
from corral.ingest.wire.decoder import Decoder, SeveralMessages
from corral.ingest.wire.record_decoder import RecordDecoder
from corral.ingest.wire.registry import Registry
from corral.matching.merging import check_rules
from corral.storage import snapshot
from corral.storage.snapshot import DamagedSnapshot
from corral.storage.store import BucketStore, FolderStore, Store
from corral.stream import erasure, problems, topics
from corral.stream.broker import NO_ID, Broker, BrokerError, Refused, Topic
from corral.stream.clients.kafka_python.inspector import Inspector
from corral.stream.config import WorkerConfig
from corral.stream.problems import Problem
from corral.stream.replica import own_origin
from corral.stream.sample import first_records
from corral.stream.topics import START_AGAIN, Layout

Check = Callable[[], Iterator[Problem]]
_SAMPLED_RECORDS = 200
_COORDINATOR_TRIES = 20  # a new cluster makes its own topics when it is first asked


def findings(check: Check) -> list[Problem]:
    """An error ends a check, and is one of its problems. Our errors end with their remedy."""
    found: list[Problem] = []
    try:
        for problem in check():
            found.append(problem)
    except (CorralError, OSError) as error:
        what, _, remedy = str(error).partition("; ")
        found.append(Problem(what, remedy or "put that right, and ask again", fatal=True))
    return found


class Checkup:
    def __init__(
        self, broker: Broker, inspector: Inspector, config: WorkerConfig, store: Store | None
    ) -> None:
        self._broker, self._inspector, self._config, self._store = broker, inspector, config, store
        self.brokers = 0  # none until the connection has been checked
        self._found: dict[str, Topic] = {}
        self._configs: dict[str, dict[str, str]] = {}

    def connection(self) -> Iterator[Problem]:
        self.brokers = self._broker.size()
        yield from ()

    def topics(self) -> Iterator[Problem]:
        config, missing = self._config, []
        for name in self._operations():
            try:
                if found := self._broker.topics([name]):
                    self._found |= found
                    self._configs[name] = self._broker.topic_config(name)
                else:
                    missing.append(name)
            except Refused:
                yield Problem(f"may not look at {name}", "grant the ACLs below, and ask again", fatal=True)
        for name, settings in self._configs.items():
            yield from problems.of_settings(config, name, settings)
        if any(topic.id == NO_ID for topic in self._found.values()):
            yield Problem("the brokers give no topic ids", "never delete and recreate these topics")
        if config.input_topic not in (*self._found, *missing):
            return
        inputs = topics.input_topic(self._broker, config).partitions
        for name, (partitions, wanted) in topics.own_topics(config, inputs).items():
            if name in missing:
                try:
                    self._inspector.try_creating(name, partitions, wanted)
                except BrokerError as error:
                    yield Problem(str(error), f"create {topics.describe(name, partitions, wanted)}", True)
        if config.journal in self._found:
            topics.check_shards(config, inputs, self._found[config.journal].partitions)

    def replication(self) -> Iterator[Problem]:
        for name, topic in self._found.items():
            yield from problems.of_replication(name, topic, self._configs[name], self.brokers)
            least = min(int(self._configs[name].get("min.insync.replicas", 1)), topic.replicas)
            if (in_sync := self._inspector.fewest_in_sync(name)) < topic.replicas:
                what = f"a partition of {name} has {in_sync} of its {topic.replicas} replicas in sync"
                yield Problem(what, "bring back the brokers that are down or behind", in_sync < least)
        if self.brokers < 3:
            yield Problem(
                f"the guarantee assumes 3 brokers, and the cluster shows {self.brokers}",
                "use more in production, unless a service replicates behind this address",
            )

    def permissions(self) -> Iterator[Problem]:
        config, inspector = self._config, self._inspector
        for name, needed in self._operations().items():
            yield from _lacking("topic", name, needed, partial(self._topic_operations, name))
        for group in config.app_id, config.owners:
            yield from _lacking("group", group, ["Read"], partial(inspector.group_operations, group))
        source = self._found.get(config.input_topic)
        for shard in range(source.partitions if source and config.graph_per == "partition" else 1):
            name = config.transactional_id(shard)
            yield from _lacking(
                "transactional id", name, ["Write"], partial(inspector.find_transactions, name)
            )

    def position(self) -> Iterator[Problem]:
        """By the group's offsets, which mirror the journal's."""
        config, name = self._config, self._config.input_topic
        starts = self._broker.offsets(
            name, range(topics.input_topic(self._broker, config).partitions), "start"
        )
        done = self._broker.committed(config.app_id, name)
        if not self._has_begun():
            yield from problems.of_beginning(name, starts)
            if done:
                what = f"the group {config.app_id} has read {name}, but the journal is empty"
                yield Problem(what, START_AGAIN, fatal=True)
        elif passed := [partition for partition, at in done.items() if at < starts.get(partition, 0)]:
            what = f"retention has passed unread input in {name} partition {passed[0]}"
            yield Problem(what, f"{START_AGAIN}, and send the lost records again", fatal=True)

    def erasure(self) -> Iterator[Problem]:
        config = self._config
        for name, settings in self._configs.items():
            yield from erasure.of_topic(config, name, settings)
        if self._has_begun():
            yield from erasure.of_start(config)

    def records(self) -> Iterator[Problem]:
        """Check the model against the saved state, and against the input's first records."""
        config, model = self._config, self._config.model
        check_rules(config.prefer)
        store = (self._store if self._has_begun() else None) or config.start_from
        for entry in store.entries()[:1] if store else ():
            assert store is not None
            machine = snapshot.parse(store.read(entry), store.describe(entry)).restore()
            if model is not None:
                machine.records.check_model(model, config.retune)
            model = model or machine.model
        if model is None:
            known = not self._has_begun() or bool(store and store.entries())  # the journal may have a model
            yield Problem(
                "--entities-topic needs records to merge, and no model is to be seen", "give --model", known
            )
            return
        plain = Decoder(config.limits, config.pair_flags, config.registry, topic=config.input_topic)
        decoder, fields, reasons, count = RecordDecoder(plain, model), set[str](), [], 0
        for key, value, *_ in first_records(self._broker, config.input_topic, _SAMPLED_RECORDS):
            count += 1
            try:
                fields.update(getattr(decoder.decode(value, key), "fields", ()))
            except MessageError as error:
                reasons += [] if isinstance(error, SeveralMessages) else [error]
        if reasons:
            what = (
                f"{len(reasons)} of the first {count} messages in {config.input_topic} would be dead letters"
            )
            yield Problem(what, "see why with corral inspect --topic and --model", len(reasons) == count)
        if unknown := sorted(fields - model.fields.keys()):
            listed = ", ".join(map(excerpt, unknown[:10]))
            what = f"the model does not know the fields {listed}, so they are not compared"
            yield Problem(
                what,
                "learn the model from a table that has the topic's names",
                fields.isdisjoint(model.fields),
            )

    def state(self) -> Iterator[Problem]:
        store, config = self._store, self._config
        if store is None:
            if not config.trims:
                what = "there is no --state, so every start reads the whole journal"
                yield Problem(what, "name a folder or URL, or add --trim-journal")
            return
        entries = store.entries()
        if isinstance(store, FolderStore):
            nearest = next(path for path in (store.folder, *store.folder.resolve().parents) if path.exists())
            if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
                yield Problem(f"cannot write in {nearest}", "give this user a folder for --state", fatal=True)
        if isinstance(store, BucketStore):
            for problem in findings(partial(_see_unfinished, store)):
                yield problem._replace(fatal=False)
        for entry in entries[:1]:
            name = store.describe(entry)
            try:
                found = snapshot.parse(store.read(entry), name)
            except DamagedSnapshot as error:
                yield Problem(str(error), "a worker passes over it, and takes longer to start")
            else:
                built_by = found.header["settings"]["algorithm"]
                if is_own(built_by) and "algorithm" not in config.chosen:
                    what = f"{name} was built by {excerpt(built_by, 200)}, which only a flag can load"
                    yield Problem(what, "give --algorithm", fatal=True)
                if config.journal in self._found:
                    own_origin(Layout(config, self._found, {}), found, name)
                elif self.brokers:
                    what = f"{name} is there, but no journal {config.journal} can be seen"
                    yield Problem(what, "give this application a --state of its own", fatal=True)

    def _has_begun(self) -> bool:
        name = self._config.journal
        journal = self._found.get(name)
        return bool(journal and any(self._broker.offsets(name, range(journal.partitions), "high").values()))

    def _operations(self) -> dict[str, list[str]]:
        """What a worker needs on each topic."""
        config = self._config
        needed = {name: ["Write"] for name in topics.own_topics(config, 1)}
        needed[config.journal] += ["Read", *["Delete"] * config.trims]
        return needed | {name: ["Read"] for name in (config.input_topic, config.verdicts_topic) if name}

    def _topic_operations(self, name: str) -> list[str] | None:
        return self._inspector.topic_operations(name) if self._broker.topics([name]) else None


def of_registry(registry: Registry) -> Iterator[Problem]:
    registry.check()
    yield from ()


def _see_unfinished(store: BucketStore) -> Iterator[Problem]:
    store.clear_unfinished(lambda entry: False)
    yield from ()


def _lacking(
    kind: str, name: str, needed: list[str], ask: Callable[[], list[str] | None]
) -> Iterator[Problem]:
    for tries_left in reversed(range(_COORDINATOR_TRIES)):
        try:
            allowed = ask()
        except Refused:
            allowed = []
        except BrokerError as error:
            if "Coordinator" not in str(error):
                raise
            if not tries_left:
                raise BrokerError(
                    f"{error}; see that the cluster has as many brokers as offsets.topic.replication.factor "
                    "and transaction.state.log.replication.factor ask for"
                ) from None
            time.sleep(0.5)
            continue
        if allowed is not None and (lacking := [one for one in needed if one.upper() not in allowed]):
            operations = " and ".join(lacking)
            yield Problem(f"this login lacks {operations} on the {kind} {name}", "grant that ACL", fatal=True)
        return
