"""The broker interface's writer on kafka-python."""

import time
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition

from corral.stream import broker
from corral.stream.broker import BrokerError, Headers, Outgoing
from corral.stream.clients.kafka_python.library import call_within, translated
from corral.stream.clients.watchdog import tidy


class Writer(broker.Writer):
    def __init__(self, producer: Any, timeout_s: float) -> None:
        self._producer, self._timeout_s = producer, timeout_s
        self._sent: dict[tuple[str, int], list[Any]] = {}
        self._ends: dict[tuple[str, int], int] = {}
        self._abortable = False

    def begin(self) -> None:
        with translated("begin a transaction"):
            self._producer.begin_transaction()
        self._abortable = True

    def send(
        self, topic: str, partition: int, records: Iterable[Outgoing], headers: Headers | None = None
    ) -> None:
        """The producer's `send` repeats its checks for every record, which is most of its cost. So only the
        first record of each wire batch goes through it, and the rest join that batch directly."""
        accumulator, at, headers = (
            self._producer._accumulator,
            TopicPartition(topic, partition),
            headers or [],
        )
        records = iter(records)
        record = next(records, None)
        while record is not None:
            try:
                with translated(f"write to {topic}"):
                    first = self._producer.send(topic, record[1], record[0], headers, partition)
            except BrokerError:  # once a send has failed, the next says only that the state is bad
                self._await_sends()
                raise
            futures = self._sent.setdefault((topic, partition), [])
            futures.append(first)
            with accumulator._tp_lock(at):
                waiting, now, now_ms = accumulator._batches[at], time.monotonic(), int(time.time() * 1000)
                while (record := next(records, None)) is not None:
                    future = waiting[-1].try_append(now_ms, *record, headers, now) if waiting else None
                    if future is None:  # the batch is full, or has left
                        break
                    futures.append(future)

    def send_offsets(self, group: str, topic: str, positions: Mapping[int, int]) -> None:
        self._await_sends()
        offsets = {TopicPartition(topic, p): OffsetAndMetadata(at, "", -1) for p, at in positions.items()}
        send = partial(self._producer.send_offsets_to_transaction, offsets, group)
        call_within(self._timeout_s, f"commit offsets for the group {group}", send)

    def flush(self) -> dict[tuple[str, int], int]:
        self._await_sends()
        ends, self._ends = self._ends, {}
        return ends

    def _await_sends(self) -> None:
        sent, self._sent = self._sent, {}
        if sent:
            with translated("write"):
                self._producer.flush(self._timeout_s)
        for (topic, partition), futures in sent.items():
            with translated(f"write to {topic}"):
                for future in futures:
                    if not future.succeeded():
                        future.get(self._timeout_s)
            self._ends[topic, partition] = futures[-1].value.offset + 1

    def commit(self) -> None:
        self._abortable = False
        call_within(self._timeout_s, "commit", self._producer.commit_transaction)

    def close(self) -> None:
        if self._abortable:
            tidy(self._producer.abort_transaction)
        # `close` gives up before stopping the sender if anything is unsent, so the sender is stopped first.
        tidy(self._producer._sender.force_close)
        tidy(partial(self._producer.close, 1))
