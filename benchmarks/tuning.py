"""How near `corral tune` comes to its grid's best F1, from 100 labelled entities or the queue's verdicts.

    CORRAL_DATA=... python -m benchmarks.tuning

Each F1 is that of the chosen setting on all the labels. The figures do not depend on the machine.
"""

import random
from statistics import mean

from benchmarks.labelled import LINKED, STREAMS, load
from benchmarks.review_queue import QUESTIONS
from corral import algorithms
from corral.core.engine import Engine
from corral.core.settings import Settings
from corral.machine.machine import Machine
from corral.review.session import Session
from corral.study.scores import quality
from corral.study.tuning import Trials, Tuning

ENTITIES, SAMPLES = 100, 20


def samples(truth):
    entities = sorted(set(truth.values()))
    for seed in range(1000, 1000 + SAMPLES):
        chosen = set(random.Random(seed).sample(entities, ENTITIES))
        yield {name: entity for name, entity in truth.items() if entity in chosen}


def queue_verdicts(messages, truth, trials):
    engine = Engine(trials.grid[0], algorithms.create)
    for message in messages:
        engine.apply(message)
    for question in Session(Machine(engine)).queue.top(QUESTIONS):
        left, right = map(engine.graph.ids.name, (question.left, question.right))
        yield trials.numbers[left], trials.numbers[right], truth[left] == truth[right]


def measure(name, threshold):
    messages, truth = load(name)
    trials = Trials.run(messages, list(truth), Settings("repair", threshold, 0.1))
    f1 = [quality(dict(zip(truth, row.tolist(), strict=True)), truth).pairwise.f1 for row in trials.labels]
    chosen = [f1[Tuning.from_truth(trials, sample, whole=True).chosen] for sample in samples(truth)]
    by_verdicts = f1[Tuning.from_verdicts(trials, list(queue_verdicts(messages, truth, trials))).chosen]
    return f1[0], max(f1), mean(chosen), min(chosen), by_verdicts


def main():
    print("| stream | recommended | grid's best | 100 entities | worst sample | 200 verdicts |")
    rows = []
    for name, threshold in (STREAMS | LINKED).items():
        rows.append(measure(name, threshold))
        print(
            f"| {name.rpartition('/')[2]} |", " | ".join(f"{each:.3f}" for each in rows[-1]), "|", flush=True
        )
    print("| mean |", " | ".join(f"{mean(column):.3f}" for column in zip(*rows, strict=True)), "|")


if __name__ == "__main__":
    main()
