"""Small graphs, and their optimum by trying every partition."""

from functools import cache

import numpy as np

from corral import algorithms
from corral.core.engine import Engine
from corral.core.messages import Message
from corral.core.settings import Settings
from corral.machine.machine import Machine
from corral.storage import snapshot


def run(messages, algorithm="greedy", **settings):
    engine = Engine(Settings(algorithm, **settings), algorithms.create)
    for message in messages:
        engine.apply(message)
    return engine


def through_a_snapshot(engine):
    return snapshot.parse(b"".join(snapshot.capture(Machine(engine))), "the snapshot").restore().engine


def retuned(engine, **chosen):
    """The events of a retune."""
    Machine(engine).retune(engine.settings.continued(chosen, retune=True))
    return engine.events.log.take_dicts()


def messages_of(instance):
    return [message for message, _ in instance]


def clusters(engine):
    return {frozenset(engine.members(engine.cluster_id(cluster))) for cluster in engine.clustering.clusters()}


def graph(size, score):
    """Arrivals 0, 1, ..., with `score(earlier, later)` for each pair."""
    return [
        Message(str(at), {str(other): float(s) for other in range(at) if (s := score(other, at))})
        for at in range(size)
    ]


def random_graph(random, size, scores=(1,)):
    density = random.uniform(0.2, 0.9)
    return graph(size, lambda *_: random.random() < density and random.choice(scores))


@cache
def partitions(size):
    rows = [[0]]
    for _ in range(size - 1):
        rows = [[*row, label] for row in rows for label in range(max(row) + 2)]
    return np.array(rows, np.int8)


def every_cost(weights):
    """The cost of each of `partitions`, from a square matrix of weights."""
    one, other = np.triu_indices(len(weights), 1)
    labels, weight = partitions(len(weights)), weights[one, other]
    return ((labels[:, one] == labels[:, other]) == (weight < 0)) @ np.abs(weight)


def optimum(weights):
    """The least cost, and labels that have it."""
    costs = every_cost(weights)
    return int(costs.min()), partitions(len(weights))[costs.argmin()].astype(np.int64)


def signs(messages):
    """The paper's +1 and -1, straight from unscored arrivals."""
    numbers = {message.id: at for at, message in enumerate(messages)}
    weights = np.eye(len(messages), dtype=np.int64) - 1
    for at, message in enumerate(messages):
        for other in message.neighbors:
            weights[at, numbers[other]] = weights[numbers[other], at] = 1
    return weights
