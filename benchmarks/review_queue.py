"""F1 against questions answered from the labels: the review queue, beside two simpler ways to choose pairs.

    CORRAL_DATA=... python -m benchmarks.review_queue

It prints a table and draws docs/images/review-queue.svg. The figures do not depend on the machine.
"""

import random
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.labelled import STREAMS, load
from corral import algorithms
from corral.core.engine import Engine
from corral.core.messages import Verdict
from corral.core.recount import pair_arrays
from corral.core.settings import Settings
from corral.machine.machine import Machine
from corral.review.ledgers import Ledger
from corral.review.session import Session
from corral.storage import snapshot
from corral.study.plots import Axis, chart, grid
from corral.study.scores import quality

PICTURE = Path(__file__).parents[1] / "docs/images/review-queue.svg"
QUESTIONS, STEP = 200, 20


class Nowhere(Ledger):
    name, forgets = "nowhere", True

    def recall(self):
        return iter(())

    def record(self, verdicts):
        pass


def queue(session, batch):
    """`batch` questions are taken at a time: one on the page, more in an exported table."""
    while questions := session.queue.top(batch):
        yield from ((question.left, question.right) for question in questions)


def listed(session, order):
    pairs = pair_arrays(session.engine.graph)
    distances = np.abs(pairs.billionths / 1e9 - session.engine.settings.threshold)
    return ((int(pairs.left[at]), int(pairs.right[at])) for at in order(distances))


CHOOSERS = {
    "the page": lambda session: queue(session, 1),
    "4 exports of 50": lambda session: queue(session, 50),
    "1 export of 200": lambda session: queue(session, QUESTIONS),
    "nearest the threshold": lambda session: listed(session, lambda far: np.argsort(far, kind="stable")),
    "random pairs": lambda session: listed(
        session, lambda far: random.Random(0).sample(range(len(far)), QUESTIONS)
    ),
}


def clustered(name):
    """The snapshot at the recommended settings, and the labels."""
    messages, truth = load(name)
    engine = Engine(Settings("repair", STREAMS[name], 0.1), algorithms.create)
    for message in messages:
        engine.apply(message)
    return b"".join(snapshot.capture(Machine(engine))), truth


def curve(saved, truth, chooser):
    engine = snapshot.parse(saved, "the state").restore().engine
    session, points = Session(Machine(engine), Nowhere()), []
    pairs = chooser(session)
    for asked in range(QUESTIONS + 1):
        if asked % STEP == 0:
            points.append((asked, quality(dict(engine.assignments()), truth).pairwise.f1))
        if pair := next(pairs, None):
            left, right = map(engine.graph.ids.name, pair)
            session.judge(Verdict(left, right, "same" if truth[left] == truth[right] else "different"))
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
