"""The broker interface on confluent-kafka, which wraps librdkafka."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any

from corral.core.extras import require
from corral.stream import broker
from corral.stream.broker import (
    BrokerError,
    End,
    Headers,
    Member,
    Outgoing,
    OutOfRange,
    Record,
    Refused,
    Topic,
)
from corral.stream.clients.config import CONNECT_TIMEOUT_S, ClientConfig
from corral.stream.clients.watchdog import tidy, within

kafka = require("confluent_kafka", "confluent", "--client confluent")
admin = require("confluent_kafka.admin", "confluent", "--client confluent")
Code, TopicPartition = kafka.KafkaError, kafka.TopicPartition

_LAST_REPORTS_S = 1
_REFUSALS = {
    Code.CLUSTER_AUTHORIZATION_FAILED,
    Code.FENCED_INSTANCE_ID,
    Code.GROUP_AUTHORIZATION_FAILED,
    Code.INVALID_RECORD,
    Code.INVALID_SESSION_TIMEOUT,
    Code.MSG_SIZE_TOO_LARGE,
    Code.POLICY_VIOLATION,
    Code.RECORD_LIST_TOO_LARGE,
    Code.TOPIC_AUTHORIZATION_FAILED,
    Code.TOPIC_EXCEPTION,
    Code.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    Code._BAD_COMPRESSION,
}


def _failure(action: str, error: Any) -> BrokerError:
    kinds = dict.fromkeys(_REFUSALS, Refused) | {Code._AUTO_OFFSET_RESET: OutOfRange}
    return kinds.get(error.code(), BrokerError)(f"could not {action}: {error.str()}")


@contextmanager
def _translated(action: str) -> Iterator[None]:
    try:
        yield
    except kafka.KafkaException as error:
        raise _failure(action, error.args[0]) from None
    except SystemError as error:  # the client runs callbacks with a fatal error pending, as when it is fenced
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, kafka.KafkaException):
            raise _failure(action, cause.args[0]) from None
        raise BrokerError(f"could not {action}: {cause or error}") from None


def _only(futures: Mapping[Any, Any]) -> Any:
    (future,) = futures.values()
    return future.result(CONNECT_TIMEOUT_S + 1)


class _Reader(broker.Reader):
    def __init__(self, consumer: Any, topic: str, positions: Mapping[int, int]) -> None:
        self._consumer, self._topic, self._positions = consumer, topic, dict(positions)
        self._action = f"read {topic}"
        consumer.assign([TopicPartition(topic, partition, at) for partition, at in positions.items()])

    def poll(self, most: int, timeout_s: float) -> list[Record]:
        with _translated(self._action):
            polled = self._consumer.consume(most, 0)
            if not polled and timeout_s:  # `consume` would wait for all of `most`
                polled = self._consumer.consume(1, timeout_s)
                polled += self._consumer.consume(most - 1, 0) if polled and most > 1 else []
        for message in polled:
            if message.error():
                raise _failure(self._action, message.error())
        return [(m.key(), m.value(), m.partition(), m.offset(), m.timestamp()[1]) for m in polled]

    def positions(self) -> dict[int, int]:
        with _translated(self._action):
            found = self._consumer.position([TopicPartition(self._topic, p) for p in self._positions])
        return {at.partition: max(at.offset, self._positions[at.partition]) for at in found}

    def close(self) -> None:
        tidy(self._consumer.close)


class _Writer(broker.Writer):
    def __init__(self, producer: Any, timeout_s: float) -> None:
        self._producer, self._timeout_s = producer, timeout_s
        # For each partition, the latest message that was reported with each error, or with None.
        self._reports: dict[tuple[str, int], dict[Any, Any]] = {}
        self._abortable = False

    def call(self, action: str, method: Callable[..., None], *arguments: Any) -> None:
        with _translated(action):  # the client's own timeouts do not always hold
            within(self._timeout_s + 1, action, partial(method, *arguments, self._timeout_s))

    def begin(self) -> None:
        with _translated("begin a transaction"):
            self._producer.begin_transaction()
        self._abortable = True

    def send(
        self, topic: str, partition: int, records: Iterable[Outgoing], headers: Headers | None = None
    ) -> None:
        produce = partial(self._producer.produce, headers=headers) if headers else self._producer.produce
        report = self._reports.setdefault((topic, partition), {}).__setitem__  # no Python runs for a record
        with _translated(f"write to {topic}"):
            for key, value in records:
                produce(topic, value, key, partition, report)

    def send_offsets(self, group: str, topic: str, positions: Mapping[int, int]) -> None:
        offsets = [TopicPartition(topic, partition, at) for partition, at in positions.items()]
        send = self._producer.send_offsets_to_transaction
        try:
            self.call(f"commit offsets for the group {group}", send, offsets, _no_member(group))
        except BrokerError:
            self._await_reports(_LAST_REPORTS_S)
            raise

    def flush(self) -> dict[tuple[str, int], int]:
        if self._await_reports(self._timeout_s):
            raise BrokerError(f"could not write: no answer in {self._timeout_s:g} seconds")
        reports, self._reports = self._reports, {}
        return {partition: latest[None].offset() + 1 for partition, latest in reports.items() if latest}

    def _await_reports(self, timeout_s: float) -> int:
        """Raise if a send failed. Returns how many are still under way."""
        with _translated("write"):
            unsent: int = self._producer.flush(timeout_s)
        failures = [
            _failure(f"write to {topic}", error)
            for (topic, _), errors in self._reports.items()
            for error in errors
            if error is not None
        ]
        if failures:  # one failure fails other sends too, so a refusal among them is the cause
            raise next((failure for failure in failures if isinstance(failure, Refused)), failures[0])
        return unsent

    def commit(self) -> None:
        self._abortable = False
        self.call("commit", self._producer.commit_transaction)

    def close(self) -> None:
        producer, self._producer = self._producer, None  # it is destroyed with its last reference
        if self._abortable:
            tidy(partial(producer.abort_transaction, 2))
        tidy(producer.purge)
        tidy(partial(producer.poll, 0))


_group_metadata: dict[str, bytes] = {}


def _no_member(group: str) -> bytes:
    """A group's metadata as one who has not joined sees it. Only a consumer can make that."""
    if group not in _group_metadata:
        consumer = kafka.Consumer({"group.id": group, "log_level": 0})  # it has no broker to talk to
        _group_metadata[group] = consumer.consumer_group_metadata()
        consumer.close()
    return _group_metadata[group]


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
                failure = _failure("stay in the owners' group", error)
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
        self._config = config
        self._cause = "no answer"
        self._common = _properties(config) | {"logger": logging.getLogger("kafka"), "error_cb": self._note}
        with _translated("set up the client"):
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
                failure = _failure(action, error.args[0])
            # After an outage it can keep a stale leader, or wait for a group's coordinator, for ever.
            if client is self._admin and not isinstance(failure, Refused):
                self._admin = admin.AdminClient(self._common)
            raise failure from None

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
                    found[name] = Topic(
                        "".join(f"{half % 2**64:016x}" for half in halves), len(topic.partitions)
                    )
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
        with _translated(f"read the group {group}"), closing(self._consumer(options)) as consumer:
            offsets = consumer.committed(asked, CONNECT_TIMEOUT_S)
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
        return kafka.Consumer(self._common | rack | {"enable.auto.commit": False} | options)

    def reader(self, topic: str, positions: Mapping[int, int]) -> broker.Reader:
        options = {
            "group.id": self._config.reader_group,  # required, though never joined
            "isolation.level": "read_committed",
            "auto.offset.reset": "error",
            "check.crcs": True,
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
        writer = _Writer(producer, timeout_s)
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
