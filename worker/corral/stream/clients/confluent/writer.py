"""The broker interface's writer on confluent-kafka."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from corral.stream import broker
from corral.stream.broker import BrokerError, Headers, Outgoing, Refused
from corral.stream.clients.confluent.library import TopicPartition, as_broker_error, kafka, translated
from corral.stream.clients.watchdog import tidy, within

_LAST_REPORTS_S = 1


class Writer(broker.Writer):
    def __init__(self, producer: Any, timeout_s: float) -> None:
        self._producer, self._timeout_s = producer, timeout_s
        # For each partition, the latest message that was reported with each error, or with None.
        self._reports: dict[tuple[str, int], dict[Any, Any]] = {}
        self._abortable = False

    def call(self, action: str, method: Callable[..., None], *arguments: Any) -> None:
        with translated(action):  # the client's own timeouts do not always hold
            within(self._timeout_s + 1, action, partial(method, *arguments, self._timeout_s))

    def begin(self) -> None:
        with translated("begin a transaction"):
            self._producer.begin_transaction()
        self._abortable = True

    def send(
        self, topic: str, partition: int, records: Iterable[Outgoing], headers: Headers | None = None
    ) -> None:
        produce = partial(self._producer.produce, headers=headers) if headers else self._producer.produce
        report = self._reports.setdefault((topic, partition), {}).__setitem__  # no Python runs for a record
        with self._blaming_sends(), translated(f"write to {topic}"):
            for key, value in records:
                produce(topic, value, key, partition, report)

    def send_offsets(self, group: str, topic: str, positions: Mapping[int, int]) -> None:
        offsets = [TopicPartition(topic, partition, at) for partition, at in positions.items()]
        send = self._producer.send_offsets_to_transaction
        with self._blaming_sends():
            self.call(f"commit offsets for the group {group}", send, offsets, _no_member(group))

    def flush(self) -> dict[tuple[str, int], int]:
        if self._await_reports(self._timeout_s):
            raise BrokerError(f"could not write: no answer in {self._timeout_s:g} seconds")
        reports, self._reports = self._reports, {}
        return {partition: latest[None].offset() + 1 for partition, latest in reports.items() if latest}

    @contextmanager
    def _blaming_sends(self) -> Iterator[None]:
        """Once a send has failed, every call does, and says only that the producer is in a bad state."""
        try:
            yield
        except BrokerError:
            self._await_reports(_LAST_REPORTS_S)
            raise

    def _await_reports(self, timeout_s: float) -> int:
        """Raise if a send failed. Returns how many are still under way."""
        with translated("write"):
            unsent: int = self._producer.flush(timeout_s)
        failures = [
            as_broker_error(f"write to {topic}", error)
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
