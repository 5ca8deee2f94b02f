"""F1 against questions answered from the labels: the review queue, beside two simpler ways to choose pairs.

    CORRAL_DATA=... python -m benchmarks.review_queue

It prints a table and draws docs/images/review-queue.svg. The figures do not depend on the machine.
"""

import csv
import io
import json
import random
import tempfile
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.labelled import STREAMS, load
from corral import algorithms
from corral.core.engine import Engine
from corral.core.recount import pair_arrays
from corral.core.settings import Settings
from corral.machine.machine import Machine
from corral.review.desk import Desk
from corral.review.export import export
from corral.review.file_ledger import FileLedger
from corral.review.session import Session
from corral.storage import snapshot
from corral.study.plots import Axis, chart, grid
from corral.study.scores import quality

PICTURE = Path(__file__).parents[1] / "docs/images/review-queue.svg"
QUESTIONS, STEP = 200, 20


def page(ledger, answer):
    """Yield after each answer, as every chooser does."""
    desk = Desk(ledger)
    while offer := desk.questions("", "", "")[0]:
        yield desk.judge(offer.id, answer(*offer.ends), "")


def exports(size):
    def choose(ledger, answer):
        """Each export is filled in as a verdicts file. Its answers count only once it is complete."""
        while export(table := io.BytesIO(), ledger.session, size, "-"):
            rows = list(csv.DictReader(io.StringIO(table.getvalue().decode())))
            yield from rows[1:]
            with Path(ledger.name).open("a") as file:
                for row in rows:
                    sides = {side: json.loads(row[f"{side}_group"]) for side in ("left", "right")}
                    print(json.dumps(sides | {"verdict": answer(row["left"], row["right"])}), file=file)
            with ledger.up_to_date():
                assert not ledger.status()["trouble"], "the answers contradict each other"
            yield

    return choose


def pairs_in(order):
    def choose(ledger, answer):
        desk, engine = Desk(ledger), ledger.session.engine
        pairs = pair_arrays(engine.graph)
        for at in order(np.abs(pairs.billionths / 1e9 - engine.settings.threshold)):
            left, right = (engine.graph.ids.name(int(end[at])) for end in (pairs.left, pairs.right))
            yield desk.judge(desk.offer_of([left], [right]).id, answer(left, right), "")

    return choose


CHOOSERS = {
    "the page": page,
    "4 exports of 50": exports(50),
    "1 export of 200": exports(QUESTIONS),
    "nearest the threshold": pairs_in(lambda far: np.argsort(far, kind="stable")),
    "random pairs": pairs_in(lambda far: random.Random(0).sample(range(len(far)), QUESTIONS)),
}


def clustered(name):
    """The snapshot at the recommended settings, and the labels."""
    messages, truth = load(name)
    engine = Engine(Settings("repair", STREAMS[name], 0.1), algorithms.create)
    for message in messages:
        engine.apply(message)
    return b"".join(snapshot.capture(Machine(engine))), truth


def curve(saved, truth, chooser):
    machine, points = snapshot.parse(saved, "the state").restore(), []
    with tempfile.TemporaryDirectory() as folder:
        ledger = FileLedger(Session(), machine, [f"{folder}/verdicts.jsonl"])
        answers = chooser(ledger, lambda left, right: "same" if truth[left] == truth[right] else "different")
        for asked in range(QUESTIONS + 1):
            if asked % STEP == 0:
                points.append((asked, quality(dict(machine.engine.assignments()), truth).pairwise.f1))
            if asked < QUESTIONS:
                next(answers, None)
    return points


def main():
    curves = {}
    for name in STREAMS:
        saved, truth = clustered(name)
        curves[name] = {how: curve(saved, truth, chooser) for how, chooser in CHOOSERS.items()}
    curves["mean"] = {
        how: [
            (points[0][0], mean(f1 for _, f1 in points))
            for points in zip(*(curves[name][how] for name in STREAMS), strict=True)
        ]
        for how in CHOOSERS
    }
    print("| |", " | ".join(curves), "|")
    print("| no questions |", " | ".join(f"{each['the page'][0][1]:.3f}" for each in curves.values()), "|")
    for how in CHOOSERS:
        print(f"| {how} |", " | ".join(f"{each[how][-1][1]:.3f}" for each in curves.values()), "|")
    charts = [
        chart(name, Axis("questions"), Axis("pairwise F1"), curves[name]) for name in ("mean", *STREAMS)
    ]
    PICTURE.write_text(grid("F1 against questions answered", charts) + "\n")


if __name__ == "__main__":
    main()
