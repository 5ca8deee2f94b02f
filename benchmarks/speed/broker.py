"""A broker of the benchmark's own, on loopback, and the programs that run against it."""

import sys
import time
from contextlib import closing, contextmanager
from itertools import count, islice

import confluent_kafka as kafka
import psutil
from confluent_kafka import admin

from benchmarks.speed.bench import CORRAL
from tests.support.local_kafka import LocalKafka

CLIENTS = ("confluent", "kafka-python")
KEY = b"graph"  # Quix Streams keeps state by key, so one graph needs one key
PATIENCE_S = 1200


class Broker:
    def __init__(self, bench, address):
        self.bench, self.address = bench, address
        self._config = {"bootstrap.servers": address, "log_level": 2, "socket.nagle.disable": True}
        self._admin = admin.AdminClient(self._config)
        self.producer = kafka.Producer(self._config | {"linger.ms": 1, "queue.buffering.max.messages": 0})
        self._running, self._askers = {}, {}

    def close(self):
        for asker in self._askers.values():
            asker.close()

    def create(self, *topics):
        for created in self._admin.create_topics([admin.NewTopic(name, 1) for name in topics]).values():
            created.result()

    def publish(self, topic, lines):
        for line in lines:
            self.producer.produce(topic, line.rstrip(), KEY)
        if self.producer.flush(60):
            sys.exit(f"could not publish to {topic}")

    def paced(self, topic, lines, rate, output, answered):
        """Send lines at a rate, and return each one's delay until `output` has its answer.

        `answered` is given some records of the output, and returns the places of the lines that they answer.
        A delay counts from when the line was due, so that a stalled sender hides nothing.
        """
        sent, delays_s, start = 0, [], time.perf_counter()

        def exchange():
            nonlocal sent
            due = int((time.perf_counter() - start) * rate) + 1
            for line in lines[sent:due]:
                self.producer.produce(topic, line, KEY)
            sent = due
            self.producer.poll(0)
            places, now = answered(output.consume(100_000, 0)), time.perf_counter() - start
            delays_s.extend([now - at / rate for at in places])
            return len(delays_s) >= len(lines)

        self.wait_until(exchange, f"the answers to {topic}", every_s=0.002)
        return delays_s

    def committed(self, group, topic):
        """How far a group has got. librdkafka's admin call for this can crash while a broker starts."""
        if group not in self._askers:
            self._askers[group] = kafka.Consumer(
                self._config | {"group.id": group, "isolation.level": "read_uncommitted"}
            )
        try:
            (found,) = self._askers[group].committed([kafka.TopicPartition(topic, 0)], 60)
        except kafka.KafkaException as error:
            if "COORDINATOR" not in error.args[0].name():
                raise
            return 0
        return max(0, found.offset)

    def reading(self, topic):
        """Committed records only."""
        options = {"group.id": "observer", "enable.auto.commit": False, "isolation.level": "read_committed"}
        consumer = kafka.Consumer(self._config | options | {"fetch.queue.backoff.ms": 10})
        consumer.assign([kafka.TopicPartition(topic, 0, 0)])
        return closing(consumer)

    def live_bytes(self, topic):
        """Return the size of the values that a topic has now. Some may be trimmed while this reads."""
        options = {"group.id": "observer", "enable.partition.eof": True, "auto.offset.reset": "earliest"}
        with closing(kafka.Consumer(self._config | options | {"enable.auto.commit": False})) as consumer:
            consumer.assign([kafka.TopicPartition(topic, 0, kafka.OFFSET_BEGINNING)])
            size = 0
            while not (record := consumer.poll(60)).error():
                size += len(record.value())
            return size

    def worker(self, client, app, source, *flags, program=CORRAL):
        where = "--brokers", self.address, "--app-id", app, "--input-topic", source, "--http", "127.0.0.1:0"
        return [*program, "worker", "--client", client, *where, *flags]

    @contextmanager
    def running(self, name, command):
        process = self._running[name] = self.bench.start(name, command)
        try:
            yield psutil.Process(process.pid)
        finally:
            del self._running[name]
            process.kill()
            process.wait()

    def wait_until(self, holds, what, every_s=0.05):
        deadline = time.monotonic() + PATIENCE_S
        while not (result := holds()):
            for name, process in self._running.items():
                if process.poll():
                    sys.exit(f"{name} failed:\n{self.bench.log(name).read_text()}")
            if time.monotonic() > deadline:
                sys.exit(f"gave up waiting for {what}")
            time.sleep(every_s)
        return result


def one_each():
    """Return an `answered` for `Broker.paced`, where each line has one record of output."""
    places = count()
    return lambda records: islice(places, len(records))


@contextmanager
def local_broker(bench):
    with (
        LocalKafka(bench.scratch / "kafka", jvm="stock").start() as server,
        closing(Broker(bench, server.address)) as broker,
    ):
        yield broker
