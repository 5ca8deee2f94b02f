"""A corral application on a real broker, seen from outside: worker processes, and a plain Kafka client."""

import json
import random
import signal
import subprocess
import threading
import time
import uuid
from contextlib import closing, contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import confluent_kafka as kafka
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec
from prometheus_client.parser import text_string_to_metric_families

from tests.support.command import CORRAL, corral
from tests.support.streams import Undisturbed
from tests.support.waiting import eventually

SESSION_TIMEOUT_S = 3


def get(port, path):
    """Status and text."""
    try:
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", timeout=20) as response:
            return response.status, response.read().decode()
    except HTTPError as error:
        with error:
            return error.code, error.read().decode()


class WorkerProcess:
    def __init__(self, command, **options):
        self.process = subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True, **options)
        self.lines = []
        self._listener = threading.Thread(target=lambda: self.lines.extend(self.process.stderr), daemon=True)
        self._listener.start()

    @property
    def log(self):
        return "".join(self.lines)

    def logged(self, text):
        """Wait for a line, and return it parsed."""

        def find():
            ended = not self._listener.is_alive()
            line = next((line for line in self.lines if text in line), None)
            assert line or not ended, f"the worker ended without logging {text!r}:\n{self.log}"
            return line

        return json.loads(eventually(find))

    def get(self, path):
        try:
            return get(self.logged("http_port")["http_port"], path)
        except OSError:
            self._listener.join(10)  # for its last words
            raise AssertionError(f"the worker does not answer:\n{self.log}") from None

    def metric(self, name, **labels):
        """The sum of the samples with these labels; None if there are none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def send(self, number):
        self.process.send_signal(number)

    def exits(self, status=0):
        ended = self.process.wait(120)
        self._listener.join()
        self.process.stderr.close()
        assert status in (None, ended), f"exit status {ended}:\n{self.log}"
        assert "Traceback" not in self.log, self.log
        return self

    def stop(self):
        self.logged("http_port")
        self.send(signal.SIGTERM)
        return self.exits()

    def kill(self):
        self.process.kill()
        return self.exits(None)


class Application:
    def __init__(self, brokers, client, folder):
        self.brokers, self.client, self.state = brokers, client, folder / "state"
        self.id = f"app-{uuid.uuid4().hex[:8]}"
        self.input, self.journal = f"{self.id}.in", f"{self.id}.journal"
        self.config = {"bootstrap.servers": brokers, "log_level": 0, "reconnect.backoff.max.ms": 500}
        self.admin = AdminClient(self.config)
        self.sent, self.workers = {}, []
        self._producer = kafka.Producer(
            self.config | {"enable.idempotence": True, "message.max.bytes": 9 << 20}
        )

    def close(self):
        for worker in self.workers:
            worker.process.kill()
            worker.process.wait()
            print(f"--- worker {worker.process.pid}\n{worker.log}")  # pytest shows it on failure

    def create(self, topic=None, partitions=1, **config):
        topic, config = topic or self.input, {key.replace("_", "."): str(config[key]) for key in config}
        self.admin.create_topics([NewTopic(topic, partitions, config=config)])[topic].result()
        eventually(lambda: self.partitions(topic) == partitions)

    def delete(self, topic):
        self.admin.delete_topics([topic])[topic].result()
        eventually(lambda: not self.partitions(topic))

    def partitions(self, topic):
        found = self.admin.list_topics(timeout=60).topics.get(topic)
        return len(found.partitions) if found else 0

    def produce(self, records, partition=0, topic=None):
        failures = []
        for key, value in records:
            self._producer.produce(
                topic or self.input, value, key, partition, lambda error, _: failures.append(error)
            )
        assert self._producer.flush(120) == 0 and not any(failures)
        self.sent.setdefault(partition, []).extend(records)

    @contextmanager
    def under_load(self, streams, chunk=20):
        """Trickle each partition's records in during the block; the rest are never sent."""
        ending = threading.Event()

        def trickle():
            for start in range(0, len(streams[0]), chunk):
                for partition, records in enumerate(streams):
                    self.produce(records[start : start + chunk], partition)
                if ending.wait(0.05):
                    return

        feeder = threading.Thread(target=trickle)
        feeder.start()
        try:
            yield
        finally:
            ending.set()
            feeder.join()

    def start(self, *flags, state=None, **options):
        command = [*CORRAL, "worker", "--brokers", self.brokers, "--client", self.client, "--app-id", self.id]
        command += ["--input-topic", self.input, "--state", state or self.state, "--http", "127.0.0.1:0"]
        self.workers.append(
            WorkerProcess([*command, "--session-timeout", SESSION_TIMEOUT_S, *flags], **options)
        )
        return self.workers[-1]

    def run(self, *flags, status=0, **options):
        return self.start("--exit-when-caught-up", *flags, **options).exits(status)

    def doctor(self, *flags, status=0):
        where = ["--brokers", self.brokers, "--client", self.client, "--state", self.state]
        return corral(
            "doctor", *where, "--app-id", self.id, "--input-topic", self.input, *flags, status=status
        ).stdout

    def end(self, topic, partition=0, stable=False):
        level = kafka.IsolationLevel.READ_COMMITTED if stable else kafka.IsolationLevel.READ_UNCOMMITTED
        asked = {kafka.TopicPartition(topic, partition): OffsetSpec.latest()}
        return self._ask(
            lambda admin: admin.list_offsets(asked, isolation_level=level, request_timeout=5)
        ).offset

    def _ask(self, call):
        """With a new client after a failure, since the broker may just have been restarted."""
        deadline = time.monotonic() + 60
        while True:
            try:
                (future,) = call(self.admin).values()
                return future.result()
            except kafka.KafkaException:
                if time.monotonic() > deadline:
                    raise
                self.admin = AdminClient(self.config)
                time.sleep(0.5)

    def lag(self):
        asked = [kafka.TopicPartition(self.input, p) for p in range(self.partitions(self.input))]
        options = {"group.id": self.id, "enable.auto.commit": False, "isolation.level": "read_uncommitted"}
        with closing(kafka.Consumer(self.config | options)) as consumer:
            done = consumer.committed(asked, 90)
        return sum(self.end(self.input, at.partition) - max(at.offset, 0) for at in done)

    def catches_up(self):
        eventually(lambda: self.lag() == 0)

    def freeze_mid_transaction(self, worker):
        def caught():
            time.sleep(random.uniform(0, 0.05))
            worker.send(signal.SIGSTOP)
            time.sleep(0.2)  # a commit that was on its way has landed
            if self.end(self.journal, stable=True) < self.end(self.journal):
                return True
            return worker.send(signal.SIGCONT)

        eventually(caught)

    def read(self, suffix="events", partition=0):
        """The committed records of one of the application's topics."""
        topic, found = f"{self.id}.{suffix}", []
        end = self.end(topic, partition)
        options = {"group.id": "test", "enable.partition.eof": True, "fetch.wait.max.ms": 20}
        with closing(kafka.Consumer(self.config | options | {"enable.auto.commit": False})) as consumer:
            consumer.assign([kafka.TopicPartition(topic, partition, kafka.OFFSET_BEGINNING)])
            while True:
                message = consumer.poll(90)
                assert message is not None, f"{topic} has a transaction that never ends"
                if not message.error():
                    found.append(message)
                elif message.offset() >= end:
                    return found

    def events(self, partition=0):
        return [message.value() for message in self.read("events", partition)]

    def assert_undisturbed(self, shard=0, **settings):
        return self.assert_output(Undisturbed(self.sent[shard], shard, **settings), shard)

    def assert_output(self, expected, shard=0):
        assert expected.events and self.events(shard) == expected.events
        letters = [m for m in self.read("dead-letters") if dict(m.headers())["partition"] == b"%d" % shard]
        assert [(letter.key(), letter.value()) for letter in letters] == expected.dead
        return expected
