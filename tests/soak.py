"""Random faults against two workers on a real broker, under load: `make soak`.

At the end the committed events, dead letters and assignments must be those of one undisturbed run.
"""

import argparse
import random
import shutil
import signal
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

from corral.stream.clients import NAMES
from tests.support.application import SESSION_TIMEOUT_S, Application
from tests.support.local_kafka import LocalKafka
from tests.support.streams import fold_assignments, unruly
from tests.support.waiting import eventually

RECORDS_PER_FAULT = 3000


class Soak:
    def __init__(self, kafka, app, folder, draw):
        self.kafka, self.app, self.draw = kafka, app, draw
        self.folders = [folder / "a", folder / "b"]
        self.workers = [self.start(0), self.start(1)]

    def start(self, place):
        flags = ["--algorithm", "repair", "--snapshot-interval", 1, "--client", self.draw.choice(NAMES)]
        flags += ["--assignments-topic", f"{self.app.id}.assignments"]
        return self.app.start(*flags, state=self.folders[place])

    def owner(self):
        """The place of a worker that is committing, so that every fault hits work in progress."""
        seen = {}

        def working():
            for place, worker in enumerate(self.workers):
                assert worker.process.poll() is None, f"a worker stopped by itself:\n{worker.log}"
                count = worker.metric("corral_messages_total") or 0
                if count > seen.setdefault(place, count):
                    return [place]
                seen[place] = count
            return None

        return eventually(working, 300)[0]

    def kill(self, place, harm=None):
        self.workers[place].kill()
        if harm and self.folders[place].exists():
            harm(self.folders[place])
        self.workers[place] = self.start(place)

    def kill_mid_transaction(self, place):
        self.app.freeze_mid_transaction(self.workers[place])
        self.kill(place)

    def kill_both(self, place):
        self.kill(place)
        self.kill(1 - place)

    def kill_and_wipe_state(self, place):
        self.kill(place, shutil.rmtree)

    def kill_and_damage_snapshot(self, place):
        def damage(folder):
            with suppress(ValueError):  # there is none yet
                newest = max(folder.glob("*.snapshot"))
                data = bytearray(newest.read_bytes())
                data[self.draw.randrange(len(data))] ^= 1
                newest.write_bytes(data[: self.draw.choice([None, len(data) // 2])])

        self.kill(place, damage)

    def stop_cleanly(self, place):
        self.workers[place].stop()
        self.workers[place] = self.start(place)

    def freeze_past_the_session(self, place):
        self.app.freeze_mid_transaction(self.workers[place])
        time.sleep(SESSION_TIMEOUT_S + self.draw.uniform(0, 3))
        self.workers[place].send(signal.SIGCONT)

    def freeze_the_broker(self, place):
        self.kafka.send(signal.SIGSTOP)
        time.sleep(self.draw.uniform(0.5, 5))
        self.kafka.send(signal.SIGCONT)

    def kill_the_broker(self, place):
        self.kafka.stop()
        self.kafka.start()


FAULTS = {
    Soak.kill: 4,
    Soak.kill_mid_transaction: 4,
    Soak.kill_both: 1,
    Soak.kill_and_wipe_state: 2,
    Soak.kill_and_damage_snapshot: 2,
    Soak.stop_cleanly: 3,
    Soak.freeze_past_the_session: 4,
    Soak.freeze_the_broker: 2,
    Soak.kill_the_broker: 1,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    draw, done, started = random.Random(arguments.seed), Counter(), time.monotonic()
    records = unruly(RECORDS_PER_FAULT * arguments.faults, arguments.seed, ids=20_000)
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalKafka(Path(folder, "kafka")).start() as kafka,
        closing(Application(kafka.address, NAMES[0], Path(folder))) as app,
    ):
        app.create()
        soak = Soak(kafka, app, Path(folder), draw)
        with app.under_load([records], chunk=3):
            for number, fault in enumerate(
                draw.choices(list(FAULTS), FAULTS.values(), k=arguments.faults), 1
            ):
                place = soak.owner()
                time.sleep(draw.uniform(0, 0.5))
                fault(soak, place)
                done[fault.__name__] += 1
                print(f"{time.monotonic() - started:5.0f} s  fault {number}: {fault.__name__}", flush=True)
            soak.owner()
        app.catches_up()
        for worker in soak.workers:
            worker.stop()
        expected = app.assert_undisturbed(algorithm="repair")
        assert fold_assignments((m.key(), m.value()) for m in app.read("assignments")) == expected.assignments
        app.workers.clear()
    print(
        f"survived {dict(done)} in {(time.monotonic() - started) / 60:.0f} minutes: "
        f"{len(app.sent[0]):,} messages, "
        f"{len(expected.events):,} events, {len(expected.dead):,} dead letters, none lost or doubled"
    )


if __name__ == "__main__":
    main()
