"""An application with two workers, its load, and a reader that times its output."""

import itertools
import threading
import time
from contextlib import closing

import confluent_kafka as kafka

from corral.stream.clients import NAMES
from tests.support import records
from tests.support.record_streams import UndisturbedRecords, fold_entities, stricter_model, unruly_records
from tests.support.streams import Undisturbed, fold_assignments, unruly
from tests.support.waiting import eventually

SETTINGS = {"algorithm": "repair"}
RETUNED = {"threshold": 0.85, "resolution": 0.2, "retune-number": 1}
RECORDS_PER_FAULT = 1000  # more than are sent


def load(faults, seed, of_records=False):
    """The keys and values that trickle into the input, for as long as the faults go on."""
    return (unruly_records if of_records else unruly)(RECORDS_PER_FAULT * (faults + 5), seed, ids=20_000)


def check_output(app, retuned_at, of_records=False):
    """It must be that of one undisturbed run over what was sent. Returns how much there was."""
    before, tuning = app.sent[0][:retuned_at], {name: RETUNED[name] for name in ("threshold", "resolution")}
    if of_records:
        expected = UndisturbedRecords(before, records.model(), **SETTINGS).retune(
            stricter_model(-4), **tuning
        )
    else:
        expected = Undisturbed(before, **SETTINGS).retune(**tuning)
    app.assert_output(expected.go_on(app.sent[0][retuned_at:]))
    assert fold_assignments((m.key(), m.value()) for m in app.read("assignments")) == expected.assignments
    if of_records:
        assert fold_entities((m.key(), m.value()) for m in app.read("entities")) == expected.entities
    return {"messages": len(app.sent[0]), "events": len(expected.events), "dead letters": len(expected.dead)}


class Rig:
    session_timeout_s, request_timeout_s = 2, 4

    def __init__(self, brokers, app, folder, draw, clients=NAMES, of_records=False):
        self.brokers, self.app, self.draw, self._folder = brokers, app, draw, folder
        self._choices, self.clients, self._counts = itertools.cycle(clients), [None, None], {}
        self._tuning, self._model = [], of_records and records.write_model(folder / "model.toml")
        self.workers = [self._start(0), self._start(1)]

    def client_id(self, place):
        return f"worker-{'ab'[place]}"

    def _start(self, place):
        name = self.client_id(place)
        config = self._folder / f"{name}.properties"
        config.write_text(f"client.id={name}\nrequest.timeout.ms={self.request_timeout_s * 1000}\n")
        self.clients[place] = next(self._choices)
        flags = [f"--{key}={value}" for key, value in SETTINGS.items()] + self._tuning
        flags += ["--client", self.clients[place], "--kafka-config", config, "--snapshot-interval", 2]
        flags += ["--session-timeout", self.session_timeout_s, "--trim-journal"]
        flags += ["--assignments-topic", f"{self.app.id}.assignments"]
        flags += (
            ["--model", self._model, "--entities-topic", f"{self.app.id}.entities"] if self._model else []
        )
        return self.app.start(*flags, state=self._folder / name)

    def restart(self, place, harm=None):
        self.app.workers.remove(worker := self.workers[place].kill())
        with (self._folder / f"{self.client_id(place)}.log").open("a") as log:
            log.write(worker.log)
        if harm:
            harm(self._folder / self.client_id(place))
        self.workers[place] = self._start(place)

    def retune(self):
        """With the input caught up: both workers get new flags, and the first to act on them is killed."""
        self._tuning = ["--retune", *(f"--{key}={value}" for key, value in RETUNED.items())]
        self._model = self._model and records.write_model(self._folder / "new-model.toml", -4)
        for place in 0, 1:
            self.restart(place)
        self.restart(
            eventually(
                lambda: [
                    at
                    for at in (0, 1)
                    if ("scoring the records" if self._model else "retuning") in self.workers[at].log
                ],
                120,
            )[0]
        )

    def commits(self, place):
        """Whether a worker has committed since this was last asked."""
        worker = self.workers[place]
        assert worker.process.poll() is None, f"a worker stopped by itself:\n{worker.log}"
        if "http_port" not in worker.log:
            return False
        count = worker.metric("corral_messages_total") or 0
        before, self._counts[worker] = self._counts.get(worker, count), count
        return count > before

    def owner(self, among=(0, 1)):
        """The place of a worker that is committing, so that every fault hits work in progress."""
        self._counts.clear()
        return eventually(lambda: [place for place in among if self.commits(place)], 120)[0]


class Watcher:
    """When committed events reach a reader, whose own recovery from a fault therefore counts too."""

    def __init__(self, app):
        self._times, self._closed = [], False
        self._thread = threading.Thread(target=self._read, args=[app], daemon=True)
        self._thread.start()

    def _read(self, app):
        options = {"group.id": "watcher", "enable.auto.commit": False, "fetch.error.backoff.ms": 100}
        with closing(kafka.Consumer(app.config | options)) as consumer:
            consumer.assign([kafka.TopicPartition(f"{app.id}.events", 0, 0)])
            while not self._closed:
                if (message := consumer.poll(0.2)) and not message.error():
                    self._times.append(time.monotonic())

    def longest_pause(self):
        """Since the last call, up to the next event from now."""
        seen = len(self._times)
        eventually(lambda: len(self._times) > seen, 120)
        times = self._times[:]
        del self._times[: len(times) - 1]
        return max((later - earlier for earlier, later in itertools.pairwise(times)), default=0)

    def close(self):
        self._closed = True
        self._thread.join()
