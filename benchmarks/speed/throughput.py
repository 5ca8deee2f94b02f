"""The worker beside Quix Streams and the copy loops: its top rate, and its delay at half of that.

Every program is watched from outside and in the same way: by its group's committed offset, and by a
`read_committed` consumer of its output.
"""

import json
import subprocess
import sys
import time
from itertools import islice
from statistics import median, quantiles
from typing import NamedTuple

from benchmarks.speed.bench import CACHE, MIB, MILLION, PEERS
from benchmarks.speed.broker import CLIENTS, local_broker, one_each
from benchmarks.speed.report import table

QUIX = "quixstreams==3.28.1"
BACKLOG, SHORT_BACKLOG, PAIRS = "backlog", "short-backlog", "pairs"
PACED_MESSAGES = 200_000
WARM_UP_SHARE = 0.1  # of a paced run, left out of its delays
BROKER_WARM_UP_S = 30
PLAIN, RIVAL = ("corral", "confluent"), ("Quix Streams", "confluent")
TRIMMING, CERTIFYING = ("corral --trim-journal", "confluent"), ("corral --certify", "confluent")


class Mark(NamedTuple):
    offset: int
    wall_s: float
    cpu_s: float


def measure(bench):
    quix, total = _quix_python(), bench.count(MILLION)
    rows, rates = {}, {}
    with local_broker(bench) as broker:

        def command(program, client, app, source):
            if program.startswith("corral --"):
                return broker.worker(client, app, source, program.split()[1])
            if program.startswith("corral"):
                return broker.worker(client, app, source)
            if program == "first release":
                return broker.worker(client, app, source, program=bench.release())
            where = broker.address, app, source, f"{app}.events"
            if program == "Quix Streams":
                return [quix, PEERS / "quix_app.py", *where, bench.scratch / "quix-state"]
            return [sys.executable, PEERS / "copy_loop.py", client, *where]

        # A broker that is still compiling its code would lower the top rates, and so the rates offered later.
        lines = bench.planted(PACED_MESSAGES).read_bytes().splitlines()
        copying = command("copy loop", "confluent", "warm-up", "warm-up")
        _delays_s(broker, "warm-up", copying, lines * 5, 5 * PACED_MESSAGES / BROKER_WARM_UP_S)

        sizes = {BACKLOG: total, SHORT_BACKLOG: total // 10, PAIRS: total}
        for topic, size in sizes.items():
            broker.create(topic)
            with bench.planted(MILLION).open("rb") as backlog:
                broker.publish(topic, islice(_pairs(backlog) if topic == PAIRS else backlog, size))
        entrants = [(program, client) for client in CLIENTS for program in ("copy loop", "corral")]
        topics = dict.fromkeys(entrants, BACKLOG) | {
            ("copy loop", "kafka-python"): SHORT_BACKLOG,
            TRIMMING: BACKLOG,
            ("corral, on pairs", "confluent"): PAIRS,
            ("first release", "confluent"): BACKLOG,
            RIVAL: SHORT_BACKLOG,
        }
        turns = {entrant: [] for entrant in topics}
        for at, entrant in enumerate([*topics, *(PLAIN, TRIMMING, RIVAL) * (bench.rounds - 1)]):
            app, topic = f"top{at}", topics[entrant]
            turns[entrant].append(_top_rate(broker, app, command(*entrant, app, topic), topic, sizes[topic]))
        for entrant, results in turns.items():
            rates[entrant], cells = sorted(results)[len(results) // 2]
            rows[entrant] = [*entrant, *cells]

        entrants.append(CERTIFYING)
        rows[CERTIFYING] = [*CERTIFYING, "", "", ""]
        cuts_ms = {entrant: [] for entrant in entrants}
        for at, entrant in enumerate(entrants * bench.rounds):
            app, rate = f"paced{at}", rates["corral", entrant[1]] / 2
            cuts = quantiles(_delays_s(broker, app, command(*entrant, app, app), lines, rate), n=100)
            cuts_ms[entrant].append((1000 * cuts[49], 1000 * cuts[98]))

    for entrant, row in rows.items():
        row += [f"{median(cuts):.0f}" for cuts in zip(*cuts_ms.get(entrant, ()), strict=True)] or ["", ""]
    header = "program", "client", "messages/s", "CPU µs", "MiB", "median delay, ms", "p99, ms"
    text = (
        f"corral under confluent is {_ratio(turns[PLAIN], turns[RIVAL])} times as fast as Quix Streams.\n"
        f"With `--trim-journal` it keeps {_ratio(turns[TRIMMING], turns[PLAIN], 2)} of its rate."
    )
    return {"kafka": f"{table(header, rows.values())}\n\n{text}"}


def _ratio(turns, others, places=1):
    """Return the median of the turns' ratios, with their range."""
    ratios = [rate / other for (rate, _), (other, _) in zip(turns, others, strict=True)]
    return f"{median(ratios):.{places}f} ({min(ratios):.{places}f} to {max(ratios):.{places}f})"


def _pairs(lines):
    for message in map(json.loads, lines):
        for other, score in message.get("neighbors", {}).items():
            yield json.dumps({"left": other, "right": message["id"], "score": score}).encode()


def _top_rate(broker, app, command, topic, total):
    """From the first commit to the last, which leaves out start-up."""
    broker.create(f"{app}.events")
    with broker.running(app, command) as process:

        def mark(least):
            offset = broker.committed(app, topic)
            return offset >= least and Mark(offset, time.perf_counter(), sum(process.cpu_times()[:2]))

        before = broker.wait_until(lambda: mark(0), app)
        first = broker.wait_until(lambda: mark(1), f"{app} to commit")
        last = broker.wait_until(lambda: mark(total), f"{app} to finish")
        memory_mib = process.memory_info().rss / MIB
    if first.offset == total:  # a quick run may be a single batch
        first = before
    with broker.reading(f"{app}.events") as output:
        written = 0
        while records := output.consume(10_000, 2):
            written += len(records)
    if not written or (written != total and topic != PAIRS):  # a pair gives any number of events
        sys.exit(f"{app} committed {written:,} records for {total:,} messages")
    count, wall_s, cpu_s = (end - start for start, end in zip(first, last, strict=True))
    return count / wall_s, [f"{count / wall_s:,.0f}", f"{1e6 * cpu_s / count:.1f}", f"{memory_mib:,.0f}"]


def _delays_s(broker, app, command, lines, rate):
    """Return the delays of a program that writes one record for each message."""
    broker.create(app, f"{app}.events")
    with broker.running(app, command), broker.reading(f"{app}.events") as output:
        broker.publish(app, lines[:1])
        broker.wait_until(lambda: output.poll(0), f"{app} to start")
        delays_s = broker.paced(app, lines[1:], rate, output, one_each())
    return delays_s[int(WARM_UP_SHARE * len(lines)) :]


def _quix_python():
    """It pins its own confluent-kafka, so it gets an environment to itself."""
    folder = CACHE / QUIX.replace("==", "-")
    python, installed = folder / "bin" / "python", folder / "installed"
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", QUIX], check=True)
        installed.touch()
    return python
