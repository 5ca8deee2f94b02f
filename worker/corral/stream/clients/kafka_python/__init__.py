"""The broker interface on kafka-python.

It uses a few private names, so pyproject.toml holds the minor version.
"""

import re
import threading
import time
import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import kafka
from kafka import OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.net.sasl.oauth import AbstractTokenProvider

from corral.stream import broker
from corral.stream.broker import NO_ID, BrokerError, End, Member, Record, Refused, Topic
from corral.stream.clients.config import CONNECT_TIMEOUT_S, ClientConfig
from corral.stream.clients.kafka_python.library import call_within, translated
from corral.stream.clients.kafka_python.network import NO_ANSWER, TIMEOUTS, NetworkClient
from corral.stream.clients.kafka_python.writer import Writer
from corral.stream.clients.oauth import Tokens
from corral.stream.clients.watchdog import tidy, within

# The client discards a join that ends between two polls, and with short ones can go on rejoining for ever.
_JOIN_POLL_MS = 60_000
_ADMIN_CALLS = 3  # at once; a connection has room for five, and the client makes some requests of its own


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens

    def token(self) -> str:
        return self._tokens.current()

    def extensions(self) -> dict[str, str]:
        return self._tokens.oauth.extensions


class _Reader(broker.Reader):
    def __init__(self, consumer: Any, topic: str, positions: Mapping[int, int]) -> None:
        self._consumer, self._action = consumer, f"read {topic}"
        self._positions = {TopicPartition(topic, partition): at for partition, at in positions.items()}
        self._polled: dict[Any, list[Any]] = {}
        consumer.assign(list(self._positions))
        for partition, offset in self._positions.items():
            consumer.seek(partition, offset)

    def poll(self, most: int, timeout_s: float) -> list[Record]:
        with translated(self._action):
            polled = self._polled = self._consumer.poll(timeout_s * 1000, most)
        return [
            (r.key, r.value, r.partition, r.offset, r.timestamp) for some in polled.values() for r in some
        ]

    def headers(self) -> list[dict[str, bytes]]:
        return [dict(record.headers) for some in self._polled.values() for record in some]

    def positions(self) -> dict[int, int]:
        with translated(self._action):
            return {at.partition: self._consumer.position(at, 0) for at in self._positions}

    def close(self) -> None:
        tidy(self._consumer.close)


class _Membership(broker.Membership, kafka.ConsumerRebalanceListener):  # type: ignore[misc]
    """The listener's methods run on the client's heartbeat thread, so they only take note."""

    def __init__(self, make_consumer: Callable[..., Any], topic: str) -> None:
        self._assignor = CooperativeStickyAssignor()
        self._consumer = make_consumer(partition_assignment_strategy=[self._assignor])
        self._consumer.subscribe([topic], listener=self)
        self._closed = False
        # The listener is not told of an empty assignment, but the assignor is.
        self._tell_assignor, self._assignor.on_assignment = self._assignor.on_assignment, self._on_assignment
        threading.Thread(target=self._keep_up, name="membership", daemon=True).start()

    def _on_assignment(self, assignment: Any, generation: int) -> None:
        self._tell_assignor(assignment, generation)
        self._consumer.pause(*assignment.partitions())
        self.member_id = self._consumer.group_metadata().member_id
        self.owned = frozenset(owned.partition for owned in assignment.partitions())

    def on_partitions_assigned(self, assigned: Any) -> None:
        pass

    def on_partitions_revoked(self, revoked: Any) -> None:
        pass

    def on_partitions_lost(self, lost: Any) -> None:
        # Left as it is, it would claim these at the next join, and the group would give them to no one.
        self._assignor.member_assignment = None
        self.owned = frozenset()

    def _keep_up(self) -> None:
        while not self._closed:
            try:
                with translated("stay in the owners' group"):
                    self._consumer.poll(_JOIN_POLL_MS)
            except Refused as error:
                self.failure = error
                return
            except BrokerError:
                time.sleep(0.5)

    def close(self) -> None:
        self._closed = True
        tidy(self._consumer.close)


class _Broker(broker.Broker):
    def __init__(self, config: ClientConfig) -> None:
        self._config, self.timeout_s = config, config.timeout_s
        self._common: dict[str, Any] = {
            "bootstrap_servers": config.brokers.split(","),
            "client_id": config.client_id,
            "bootstrap_timeout_ms": CONNECT_TIMEOUT_S * 1000,
            "request_timeout_ms": int(config.timeout_s * 1000),
            "reconnect_backoff_max_ms": 1000,
            "security_protocol": config.protocol,
            "ssl_context": config.tls and config.tls.context(),
            "ssl_check_hostname": not config.tls or config.tls.check_hostname,
            "sasl_mechanism": config.mechanism,
            "sasl_plain_username": config.username,
            "sasl_plain_password": config.password,
            "sasl_oauth_token_provider": config.oauth and _TokenProvider(Tokens(config.oauth)),
        }
        self._connecting, self._turns = threading.Lock(), threading.Semaphore(_ADMIN_CALLS)
        self._admin: Any = None
        self._cause = NO_ANSWER  # of the latest failure to connect

    def _open(self, kind: Any, **options: Any) -> Any:
        made = []

        def network_client(**config: Any) -> Any:
            made.append(NetworkClient(**config))
            return made[0]

        make = partial(kind, kafka_client=network_client, **self._common, **options)
        try:
            opened = within(CONNECT_TIMEOUT_S + 1, "connect", make)
        except (errors.KafkaError, BrokerError) as error:
            cause = made[0].failure if made and isinstance(error, TIMEOUTS) else str(error)
            for client in made:  # or each attempt would leave a thread behind
                tidy(client.close)
            if self._config.mechanism and "disconnected" in cause:  # the broker's last words can get lost
                cause += ", as when authentication fails"
            self._cause = cause
            raise BrokerError(self._config.unreachable(cause)) from None
        self._cause = NO_ANSWER
        return opened

    def _consumer(self, **options: Any) -> Any:
        fixed = {"enable_auto_commit": False, "metrics_enabled": False}
        return self._open(kafka.KafkaConsumer, client_rack=self._config.rack or "", **fixed, **options)

    def _ask(self, action: str, call: Callable[[Any], Any]) -> Any:
        """All shards share one admin client, which takes a full connection for a broker that is down."""
        if not self._turns.acquire(timeout=2 * CONNECT_TIMEOUT_S):
            raise BrokerError(self._config.unreachable(self._cause))
        try:
            return self._ask_now(action, call)
        finally:
            self._turns.release()

    def _ask_now(self, action: str, call: Callable[[Any], Any]) -> Any:
        if not self._connecting.acquire(timeout=2 * CONNECT_TIMEOUT_S):
            raise BrokerError(self._config.unreachable(self._cause))
        try:
            self._admin = admin = self._admin or self._open(kafka.KafkaAdminClient)
        finally:
            self._connecting.release()
        try:
            return call_within(CONNECT_TIMEOUT_S, action, partial(call, admin))
        except Refused:
            raise
        except BrokerError:
            with self._connecting:
                if admin is self._admin:  # it would remember a failed login for ever
                    self._admin = None
                    closing = threading.Timer(
                        2 * CONNECT_TIMEOUT_S, tidy, [admin.close]
                    )  # once no one uses it
                    closing.daemon = True
                    closing.start()
            raise

    def size(self) -> int:
        return len(self._ask("describe the cluster", lambda admin: admin._manager.cluster.brokers()))

    def topics(self, names: Sequence[str]) -> dict[str, Topic]:
        found = {}
        for topic in self._ask("look up topics", lambda admin: admin.describe_topics(list(names))):
            if not topic["error_code"]:
                identity = uuid.UUID(str(topic["topic_id"])).hex if topic.get("topic_id") else NO_ID
                replicas = min(len(partition["replica_nodes"]) for partition in topic["partitions"])
                found[topic["name"]] = Topic(identity, len(topic["partitions"]), replicas)
            elif topic["error_code"] != errors.UnknownTopicOrPartitionError.errno:
                with translated(f"look up {topic['name']}"):
                    raise errors.for_code(topic["error_code"])
        return found

    def topic_config(self, name: str) -> dict[str, str]:
        try:
            found = self._ask(f"describe {name}", partial(_describe_settings, name))
        except Refused:
            return {}
        return {entry.name: entry.value for entry in found}

    def create_topic(self, name: str, partitions: int, config: Mapping[str, str]) -> None:
        asked = {name: {"num_partitions": partitions, "configs": dict(config)}}
        answer = self._ask(f"create {name}", lambda admin: admin.create_topics(asked, raise_errors=False))
        (topic,) = answer["topics"]
        if topic["error_code"] not in (0, errors.TopicAlreadyExistsError.errno):
            with translated(f"create {name}"):
                raise errors.for_code(topic["error_code"])(topic["error_message"])

    def offsets(self, topic: str, partitions: Collection[int], end: End) -> dict[int, int]:
        return self._offsets(topic, partitions, OffsetSpec.EARLIEST if end == "start" else OffsetSpec.LATEST)

    def offsets_from(self, topic: str, partitions: Collection[int], time_ms: int) -> dict[int, int]:
        return self._offsets(topic, partitions, time_ms)

    def _offsets(self, topic: str, partitions: Collection[int], spec: Any) -> dict[int, int]:
        asked = {TopicPartition(topic, partition): spec for partition in partitions}
        found = self._ask(f"list the offsets of {topic}", lambda admin: admin.list_partition_offsets(asked))
        return {at.partition: answer.offset for at, answer in found.items()}

    def committed(self, group: str, topic: str) -> dict[int, int]:
        found = self._ask(f"read the group {group}", lambda admin: admin.list_group_offsets(group))[group]
        return {at.partition: a.offset for at, a in found.items() if at.topic == topic and a.offset >= 0}

    def members(self, group: str) -> list[Member]:
        found = self._ask(f"describe the group {group}", partial(_describe_group, group))
        if found["group_state"] != "Stable":
            return []
        return [
            Member(member["member_id"], member["group_instance_id"], _assigned(member["member_assignment"]))
            for member in found["members"]
        ]

    def trim(self, topic: str, partition: int, before: int) -> None:
        self._ask(f"trim {topic}", lambda a: a.delete_records({TopicPartition(topic, partition): before}))

    def reader(self, topic: str, positions: Mapping[int, int]) -> broker.Reader:
        consumer = self._consumer(
            isolation_level="read_committed",
            auto_offset_reset="none",
            fetch_max_wait_ms=self._config.fetch_wait_ms(len(positions)),
        )
        return _Reader(consumer, topic, positions)

    def writer(self, transactional_id: str | None, batch_bytes: int) -> broker.Writer:
        timeout_s = self._config.timeout_s
        producer = self._open(
            kafka.KafkaProducer,
            transactional_id=transactional_id,
            transaction_timeout_ms=int(2 * timeout_s * 1000),
            delivery_timeout_ms=int((timeout_s + 1) * 1000),
            max_block_ms=int(timeout_s * 1000),
            enable_idempotence=True,
            metrics_enabled=False,
            compression_type=self._config.compression,
            batch_size=batch_bytes,
            max_request_size=64 << 20,  # the topic's own limit is the one that counts
            linger_ms=20,
            retry_backoff_ms=10,
        )
        writer = Writer(producer, timeout_s)
        if transactional_id is not None:
            try:
                call_within(timeout_s, f"take over the id {transactional_id}", producer.init_transactions)
            except BrokerError:
                writer.close()
                raise
        return writer

    def join(
        self, group: str, topic: str, session_timeout_s: float, instance_id: str | None
    ) -> broker.Membership:
        options = {
            "group_id": group,
            "group_instance_id": instance_id,
            "session_timeout_ms": int(session_timeout_s * 1000),
            "heartbeat_interval_ms": int(min(1, session_timeout_s / 3) * 1000),
        }
        return _Membership(partial(self._consumer, **options), topic)

    def close(self) -> None:
        if self._admin is not None:
            tidy(self._admin.close)


def _describe_settings(topic: str, admin: Any) -> Any:
    """The client's own call takes any error for a topic with no settings."""

    async def ask() -> Any:
        return await admin._manager.send(admin._describe_configs_request([ConfigResource("TOPIC", topic)]))

    (result,) = admin._manager.run(ask).results
    if result.error_code:
        raise errors.for_code(result.error_code)
    return result.configs


def _describe_group(group: str, admin: Any) -> Any:
    """The client returns the reply's error as text, and would go on asking a coordinator that has moved."""
    found = admin.describe_groups([group])[group]
    if found["error"]:
        code = re.match(r"\[Error (-?\d+)]", found["error"])
        kind = errors.for_code(int(code[1]) if code else errors.UnknownError.errno)
        if kind is not errors.GroupIdNotFoundError:
            raise kind
    return found


def _assigned(assignment: Any) -> frozenset[int]:
    topics = assignment["assigned_partitions"] if assignment else []
    return frozenset(partition for topic in topics for partition in topic["partitions"])


connect = _Broker
