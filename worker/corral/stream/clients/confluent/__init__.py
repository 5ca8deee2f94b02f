"""The broker interface on confluent-kafka, which wraps librdkafka."""

import logging
import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

from corral.stream import broker
from corral.stream.broker import BrokerError, End, Member, Record, Refused, Topic
from corral.stream.clients.config import CONNECT_TIMEOUT_S, ClientConfig
from corral.stream.clients.confluent.library import (
    Code,
    TopicPartition,
    admin,
    as_broker_error,
    kafka,
    translated,
)
from corral.stream.clients.confluent.writer import Writer
from corral.stream.clients.watchdog import tidy


def _only(futures: Mapping[Any, Any]) -> Any:
    (future,) = futures.values()
    return future.result(CONNECT_TIMEOUT_S + 1)


class _Reader(broker.Reader):
    def __init__(self, consumer: Any, topic: str, positions: Mapping[int, int]) -> None:
        self._consumer, self._topic, self._positions = consumer, topic, dict(positions)
        self._action = f"read {topic}"
        self._polled: list[Any] = []
        consumer.assign([TopicPartition(topic, partition, at) for partition, at in positions.items()])

    def poll(self, most: int, timeout_s: float) -> list[Record]:
        with translated(self._action):
            polled = self._consumer.consume(most, 0)
            if not polled and timeout_s:  # `consume` would wait for all of `most`
                polled = self._consumer.consume(1, timeout_s)
                polled += self._consumer.consume(most - 1, 0) if polled and most > 1 else []
        for message in polled:
            if message.error():
                raise as_broker_error(self._action, message.error())
        self._polled = polled
        return [(m.key(), m.value(), m.partition(), m.offset(), m.timestamp()[1]) for m in polled]

    def headers(self) -> list[dict[str, bytes]]:
        return [dict(message.headers() or ()) for message in self._polled]

    def positions(self) -> dict[int, int]:
        with translated(self._action):
            found = self._consumer.position([TopicPartition(self._topic, p) for p in self._positions])
        return {at.partition: max(at.offset, self._positions[at.partition]) for at in found}

    def close(self) -> None:
        tidy(self._consumer.close)


class _Membership(broker.Membership):
    def __init__(self, consumer: Any, topic: str) -> None:
        self._closed = False
        consumer.subscribe([topic], on_assign=self._assigned, on_revoke=self._gone, on_lost=self._gone)
        self._thread = threading.Thread(target=self._keep_up, args=[consumer], name="membership", daemon=True)
        self._thread.start()

    def _assigned(self, consumer: Any, partitions: list[Any]) -> None:
        consumer.incremental_assign(
            [TopicPartition(p.topic, p.partition, kafka.OFFSET_END) for p in partitions]
        )
        consumer.pause(partitions)
        self.member_id = consumer.memberid()
        self.owned = (self.owned or frozenset()) | {owned.partition for owned in partitions}

    def _gone(self, consumer: Any, partitions: list[Any]) -> None:
        self.owned = (self.owned or frozenset()) - {gone.partition for gone in partitions}

    def _keep_up(self, consumer: Any) -> None:
        while not self._closed and self.failure is None:
            try:
                message = consumer.poll(0.1)
                error = message and message.error()
            except kafka.KafkaException as raised:
                error = raised.args[0]
            if error:
                failure = as_broker_error("stay in the owners' group", error)
                if error.fatal() or error.code() == Code._FATAL:
                    failure = Refused(str(failure))
                if isinstance(failure, Refused):
                    self.failure = failure
                time.sleep(0.1)
        with suppress(kafka.KafkaException):
            consumer.close()

    def close(self) -> None:
        self._closed = True
        self._thread.join(3)


class _Broker(broker.Broker):
    def __init__(self, config: ClientConfig) -> None:
        self._config, self.timeout_s = config, config.timeout_s
        self._cause = "no answer"
        self._common = _properties(config) | {"logger": logging.getLogger("kafka"), "error_cb": self._note}
        with translated("set up the client"):
            self._admin = admin.AdminClient(self._common)

    def _note(self, error: Any) -> None:
        if error.code() != Code._ALL_BROKERS_DOWN:
            self._cause = error.str().partition(" (after ")[0]

    @contextmanager
    def _asking(self, action: str) -> Iterator[Any]:
        client = self._admin
        try:
            yield client
        except (kafka.KafkaException, TimeoutError) as error:
            client.poll(0)  # delivers the cause to `_note`
            if isinstance(error, TimeoutError) or error.args[0].code() in (Code._TIMED_OUT, Code._TRANSPORT):
                failure = BrokerError(self._config.unreachable(self._cause))
            else:
                failure = as_broker_error(action, error.args[0])
            # After an outage it can keep a stale leader, or wait for a group's coordinator, for ever.
            if client is self._admin and not isinstance(failure, Refused):
                self._admin = admin.AdminClient(self._common)
            raise failure from None

    def size(self) -> int:
        with self._asking("describe the cluster") as client:
            described = client.describe_cluster(request_timeout=CONNECT_TIMEOUT_S)
            return len(described.result(CONNECT_TIMEOUT_S + 1).nodes)

    def topics(self, names: Sequence[str]) -> dict[str, Topic]:
        found = {}
        with self._asking(f"look up {', '.join(names)}") as client:
            asked = kafka.TopicCollection(list(names))
            for name, future in client.describe_topics(asked, request_timeout=CONNECT_TIMEOUT_S).items():
                error = future.exception(CONNECT_TIMEOUT_S + 1)
                if error is None or error.args[0].code() != Code.UNKNOWN_TOPIC_OR_PART:
                    topic = future.result()
                    halves = (
                        topic.topic_id.get_most_significant_bits(),
                        topic.topic_id.get_least_significant_bits(),
                    )
                    identity = "".join(f"{half % 2**64:016x}" for half in halves)
                    replicas = min(len(partition.replicas) for partition in topic.partitions)
                    found[name] = Topic(identity, len(topic.partitions), replicas)
        return found

    def topic_config(self, name: str) -> dict[str, str]:
        with suppress(Refused), self._asking(f"describe {name}") as client:
            found = _only(client.describe_configs([admin.ConfigResource("topic", name)]))
            return {key: entry.value for key, entry in found.items()}
        return {}

    def create_topic(self, name: str, partitions: int, config: Mapping[str, str]) -> None:
        with self._asking(f"create {name}") as client:
            try:
                _only(client.create_topics([admin.NewTopic(name, partitions, config=dict(config))]))
            except kafka.KafkaException as error:
                if error.args[0].code() != Code.TOPIC_ALREADY_EXISTS:
                    raise

    def offsets(self, topic: str, partitions: Collection[int], end: End) -> dict[int, int]:
        spec = admin.OffsetSpec.earliest() if end == "start" else admin.OffsetSpec.latest()
        return self._offsets(topic, partitions, spec)

    def offsets_from(self, topic: str, partitions: Collection[int], time_ms: int) -> dict[int, int]:
        return self._offsets(topic, partitions, admin.OffsetSpec.for_timestamp(time_ms))

    def _offsets(self, topic: str, partitions: Collection[int], spec: Any) -> dict[int, int]:
        with self._asking(f"list the offsets of {topic}") as client:
            futures = client.list_offsets(
                {TopicPartition(topic, partition): spec for partition in partitions},
                isolation_level=kafka.IsolationLevel.READ_UNCOMMITTED,
                request_timeout=CONNECT_TIMEOUT_S,
            )
            return {at.partition: found.result(CONNECT_TIMEOUT_S + 1).offset for at, found in futures.items()}

    def committed(self, group: str, topic: str) -> dict[int, int]:
        """Through a consumer: the admin call has crashed the process while a coordinator was loading."""
        found = self.topics([topic]).get(topic)
        asked = [TopicPartition(topic, partition) for partition in range(found.partitions if found else 0)]
        if not asked:
            return {}
        options = {"group.id": group, "isolation.level": "read_uncommitted"}  # or it waits for transactions
        with translated(f"read the group {group}"), closing(self._consumer(options)) as consumer:
            offsets = consumer.committed(asked, CONNECT_TIMEOUT_S)
        for at in offsets:
            if at.error:
                raise as_broker_error(f"read the group {group}", at.error)
        return {at.partition: at.offset for at in offsets if at.offset >= 0}

    def members(self, group: str) -> list[Member]:
        with self._asking(f"describe the group {group}") as client:
            found = _only(client.describe_consumer_groups([group]))
        if found.state != kafka.ConsumerGroupState.STABLE:
            return []
        return [
            Member(
                m.member_id,
                m.group_instance_id,
                frozenset(p.partition for p in m.assignment.topic_partitions),
            )
            for m in found.members
        ]

    def trim(self, topic: str, partition: int, before: int) -> None:
        with self._asking(f"trim {topic}") as client:
            _only(client.delete_records([TopicPartition(topic, partition, before)]))

    def _consumer(self, options: dict[str, Any]) -> Any:
        rack = {"client.rack": self._config.rack} if self._config.rack else {}
        # The default protocol is due to change, and kafka-python workers must be able to share the group.
        fixed = {"enable.auto.commit": False, "group.protocol": "classic"}
        return kafka.Consumer(self._common | rack | fixed | options)

    def reader(self, topic: str, positions: Mapping[int, int]) -> broker.Reader:
        options = {
            "group.id": self._config.reader_group,  # required, though never joined
            "isolation.level": "read_committed",
            "auto.offset.reset": "error",
            "check.crcs": True,
            "fetch.wait.max.ms": self._config.fetch_wait_ms(len(positions)),
            "queued.max.messages.kbytes": 16_384,
            "fetch.queue.backoff.ms": 20,
            "fetch.error.backoff.ms": 100,
        }
        return _Reader(self._consumer(options), topic, positions)

    def writer(self, transactional_id: str | None, batch_bytes: int) -> broker.Writer:
        timeout_s = self._config.timeout_s
        options = {
            "enable.idempotence": True,
            "allow.auto.create.topics": False,
            "message.timeout.ms": int(timeout_s * 1000),
            "compression.type": self._config.compression or "none",
            "batch.size": batch_bytes,
            "message.max.bytes": 64 << 20,  # the topic's own limit is the one that counts
            "queue.buffering.max.messages": 0,  # callers bound what they send between flushes
            "queue.buffering.max.kbytes": 2**31 - 1,
            "linger.ms": 2,  # records travel while the offsets are being sent
            "retry.backoff.ms": 10,
        }
        if transactional_id is not None:
            options |= {"transactional.id": transactional_id, "transaction.timeout.ms": int(2000 * timeout_s)}
        producer = kafka.Producer(self._common | options)
        writer = Writer(producer, timeout_s)
        if transactional_id is not None:
            writer.call(f"take over the id {transactional_id}", producer.init_transactions)
        return writer

    def join(
        self, group: str, topic: str, session_timeout_s: float, instance_id: str | None
    ) -> broker.Membership:
        options = {
            "group.id": group,
            "partition.assignment.strategy": "cooperative-sticky",
            "session.timeout.ms": int(session_timeout_s * 1000),
            "heartbeat.interval.ms": int(min(1, session_timeout_s / 3) * 1000),
        }
        static = {"group.instance.id": instance_id} if instance_id else {}
        return _Membership(self._consumer(options | static), topic)

    def close(self) -> None:
        """The admin client is destroyed with its last reference."""


def _properties(config: ClientConfig) -> dict[str, Any]:
    properties = {
        "bootstrap.servers": config.brokers,
        "client.id": config.client_id,
        "reconnect.backoff.max.ms": 1000,
        "socket.nagle.disable": True,
        "enable.metrics.push": False,
        "log_level": 2,
        "security.protocol": config.protocol,
        "sasl.mechanism": config.mechanism,
        "sasl.username": config.username,
        "sasl.password": config.password,
    }
    if tls := config.tls:
        properties |= {
            "ssl.ca.pem": tls.trusted,
            "ssl.certificate.pem": tls.certificate,
            "ssl.key.pem": tls.key,
            "ssl.key.password": tls.key_password,
            "ssl.endpoint.identification.algorithm": "https" if tls.check_hostname else "none",
        }
    if oauth := config.oauth:
        properties |= {
            "sasl.oauthbearer.method": "oidc",
            "sasl.oauthbearer.token.endpoint.url": oauth.url,
            "sasl.oauthbearer.client.id": oauth.client_id,
            "sasl.oauthbearer.client.secret": oauth.secret,
            "sasl.oauthbearer.scope": oauth.scope,
            "sasl.oauthbearer.extensions": ",".join(map("=".join, oauth.extensions.items())) or None,
        }
    return {name: value for name, value in properties.items() if value is not None}


connect = _Broker
