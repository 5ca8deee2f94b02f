"""Faults against two workers on three real brokers, under load.

At the end the committed events, dead letters and assignments must be those of one undisturbed run. A long
soak can be run in parts, with a seed for each and one --results file; the report covers all that it holds.
"""

import argparse
import json
import random
import shutil
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from corral.stream.clients import NAMES
from tests.soak.brokers import Brokers
from tests.soak.faults import FAULTS
from tests.soak.rig import Rig, Watcher, check_output, load
from tests.support.application import Application

FAULTS_BEFORE_RETUNE = 30


def schedule(count, kinds, draw):
    """Every kind once, and then each by its share."""
    names = draw.sample(kinds, len(kinds)) + draw.choices(kinds, [FAULTS[k][1] for k in kinds], k=count)
    return names[:count]


def inflict(rig, records, names, deadline, faults):
    with rig.app.under_load([records], chunk=3):
        place = rig.owner()
        with closing(Watcher(rig.app)) as watcher:
            watcher.longest_pause()
            for name in names:
                if time.monotonic() > deadline:
                    break
                faults.append(fault := {"kind": name, "client": rig.clients[place], "pause_s": 0})
                print(f"{time.strftime('%X')} {len(faults):4}  {name}", end="", flush=True)
                FAULTS[name][0](rig, place)
                place = rig.owner()
                fault["pause_s"] = round(watcher.longest_pause(), 1)
                print(f" under {fault['client']}: output paused for {fault['pause_s']} s", flush=True)


def soak(arguments, folder, faults):
    """Appends to `faults` as it goes. Returns the size of the output."""
    draw, started = random.Random(arguments.seed), time.monotonic()
    with (
        closing(Brokers(folder / "kafka")) as brokers,
        closing(Application(brokers.address, NAMES[0], folder)) as app,
    ):
        app.create()
        rig = Rig(brokers, app, folder, draw, arguments.clients, arguments.records)
        records, names = (
            load(arguments.faults, arguments.seed, arguments.records),
            schedule(arguments.faults, arguments.only, draw),
        )
        deadline, before = started + 60 * arguments.minutes, min(len(names) // 2, FAULTS_BEFORE_RETUNE)
        inflict(rig, records, names[:before], deadline, faults)
        app.catches_up()
        retuned_at = len(app.sent[0])
        rig.retune()
        inflict(rig, records[retuned_at:], names[before:], deadline, faults)
        brokers.await_whole()
        app.catches_up()
        for worker in rig.workers:
            worker.stop()
        output = check_output(app, retuned_at, arguments.records)
        app.workers.clear()
    return output


def report(parts):
    faults = [fault for part in parts for fault in part["faults"]]
    print(f"| fault | {' | '.join(f'owner on {name}' for name in NAMES)} | longest pause, s |")
    print("|---" * (len(NAMES) + 2) + "|")
    for kind in FAULTS:
        if found := [fault for fault in faults if fault["kind"] == kind]:
            counts = " | ".join(str(sum(fault["client"] == name for fault in found)) for name in NAMES)
            print(f"| {kind.replace('_', ' ')} | {counts} | {max(fault['pause_s'] for fault in found)} |")
    output = sum((Counter(part["output"]) for part in parts), Counter())
    failed = [part["seed"] for part in parts if not part["output"]]
    print(f"\n{len(faults)} faults in {sum(part['seconds'] for part in parts) / 60:.0f} minutes", end="; ")
    print(", ".join(f"{count:,} {name}" for name, count in output.items()), end="; ")
    print(f"FAILED with the seeds {failed}" if failed else "none lost or doubled")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument(
        "--faults", type=int, default=len(FAULTS), help="default: one of each; 0 only reports"
    )
    parser.add_argument("--minutes", type=float, default=float("inf"), help="begin no fault after this long")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=FAULTS, default=list(FAULTS), metavar="KIND")
    parser.add_argument("--clients", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--records", action="store_true", help="send raw records, and change the model too")
    parser.add_argument("--results", type=Path, help="a file to which each part adds a line, passed or not")
    arguments = parser.parse_args()
    parts = []
    try:
        if arguments.faults:
            folder, started = Path(tempfile.mkdtemp(prefix="corral-soak-")), time.monotonic()
            print(f"logs and state are in {folder}, which a failure leaves behind")
            parts.append(part := {"seed": arguments.seed, "faults": [], "output": None})
            try:
                part["output"] = soak(arguments, folder, part["faults"])
            finally:
                part["seconds"] = round(time.monotonic() - started)
            shutil.rmtree(folder)
    finally:
        if arguments.results:
            with arguments.results.open("a") as file:
                file.writelines(json.dumps(part) + "\n" for part in parts)
            parts = list(map(json.loads, arguments.results.read_text().splitlines()))
        report(parts)


main()
