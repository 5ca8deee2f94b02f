"""A small graph with a doubtful merge and a doubtful split. Its ids and fields are markup and formulas."""

import csv
from itertools import combinations

from corral import algorithms
from corral.core.engine import Engine
from corral.core.messages import Message
from corral.core.settings import Settings
from corral.machine.machine import Machine
from corral.review.desk import Desk
from corral.review.file_ledger import FileLedger
from corral.review.session import Session

MARKUP = '<img src=x onerror="document.title=1">'
FORMULA = "=1+1"
ODD = "a/b?c=d&e#f %41"
ANNS, ANNES = [MARKUP, "ann2", "ann3"], [FORMULA, "anne2"]
BOBS, ROBS = ["bob1", "bob2"], [ODD, "rob2"]
SCRIPT = "</td><script>document.title=1</script>"
FLAGS = "--algorithm", "repair", "--resolution", 0.1


def messages():
    scores = {pair: 1 for group in (ANNS, ANNES, BOBS, ROBS) for pair in combinations(group, 2)}
    scores |= {(one, other): 0.45 for one in ANNS for other in ANNES}
    scores |= {("bob1", ODD): 0.9, ("bob2", "rob2"): 0.6}
    names = [*ANNS, *ANNES, *BOBS, *ROBS, "alone"]
    return [
        {"id": name, "neighbors": {one: score for (one, other), score in scores.items() if other == name}}
        for name in names
    ]


def two_cliques():
    """With so few pairs between them that a verdict moves only the record that it names."""
    groups = [f"a{at}" for at in range(30)], [f"b{at}" for at in range(12)]
    lines = [
        {"id": name, "neighbors": dict.fromkeys(group[:at], 1)}
        for group in groups
        for at, name in enumerate(group)
    ]
    return [*lines, {"id": "b0", "neighbors": {"a0": 0.9}}]


def write_records(path):
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["id", "<b>name</b>", "town"])
        for name, group in ("Ann Lee", ANNS), ("Anne Lee", ANNES), ("Bob Straße", BOBS), (SCRIPT, ROBS):
            table.writerows([member, name, "Leeds"] for member in group)
    return path


def engine_of(lines=None, algorithm="repair", **settings):
    engine = Engine(Settings(algorithm, resolution=0.1, **settings), algorithms.create)
    for line in messages() if lines is None else lines:
        engine.apply(Message(**line))
    return engine


def desk_of(folder, lines=None, algorithm="repair", name="v.csv"):
    return Desk(FileLedger(Session(), Machine(engine_of(lines, algorithm)), [str(folder / name)]))


def partition(engine):
    return {frozenset(engine.members(cluster)) for _, cluster in engine.assignments()}
