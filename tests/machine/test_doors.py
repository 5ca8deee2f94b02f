"""The same history gives the same verdicts and the same cluster ids at every door.

The oracle for the verdicts is a dictionary, and it uses none of corral's code.
"""

import csv
import io
import json
from dataclasses import dataclass, replace
from random import Random

import pyarrow as pa
import pytest

import corral as api
from corral.storage.store import FolderStore
from corral.stream.config import WorkerConfig
from tests.support.command import corral, write_lines
from tests.support.memory_worker import MemoryWorker

IDS = [f"r{number}" for number in range(9)]
SOURCED_IDS = ["crm:0", "erp:0", "crm:1", "erp:2", "crm:3", "erp:4", "crm:5", "crm:6", "erp:7"]
SOURCED_COLUMNS = "system_l", "left", "system_r", "right", "score"


@dataclass
class Round:
    """What happens between two saves, in this order."""

    settings: dict
    file: list  # every row that the verdicts file has by now
    verdicts: list  # what that file changes
    pairs: list
    deletes: list
    moves: bool  # whether the worker goes on as a new application, from its snapshot
    in_force: dict

    def table(self):
        """Return the pairs' columns and rows. The names of the source columns leave room for doubt."""
        if ":" not in self.pairs[0][0]:
            return ("left", "right", "score"), self.pairs
        return SOURCED_COLUMNS, [(*left.split(":"), *right.split(":"), s) for left, right, s in self.pairs]

    def arrivals(self):
        order = list(dict.fromkeys(end for left, right, _ in self.pairs for end in (left, right)))
        neighbors = {vertex: {} for vertex in order}
        for left, right, score in self.pairs:
            earlier, later = sorted((left, right), key=order.index)
            neighbors[later][earlier] = score
        return neighbors.items()


def is_consistent(verdicts):
    groups = {vertex: {vertex} for vertex in IDS + SOURCED_IDS}
    for (left, right), said in verdicts.items():
        if said == "same":
            groups |= dict.fromkeys(joined := groups[left] | groups[right], joined)
    return not any(said == "different" and right in groups[left] for (left, right), said in verdicts.items())


def history(draw, algorithm, ids):
    settings, file, in_force = {"algorithm": algorithm, "threshold": 0.5, "resolution": 0.1}, [], {}
    for step in range(5):
        if draw.random() < 0.3:
            settings = settings | {
                "threshold": draw.choice([0.3, 0.8]),
                "resolution": draw.choice([0.1, 0.6]),
            }
        verdicts = []
        for pair in dict.fromkeys(tuple(sorted(draw.sample(ids[:6], 2))) for _ in range(3)):
            said = draw.choice(["same", "different", "none"])
            if is_consistent(in_force | {pair: said}):
                file = [*file, (*pair[::-1], draw.choice(["same", "different"])), (*pair, said)]
                verdicts.append((said, *pair))
                in_force = {pair: said for pair, said in (in_force | {pair: said}).items() if said != "none"}
        ends = dict.fromkeys(tuple(sorted(draw.sample(ids, 2))) for _ in range(6))
        if not step:  # only the first table is sure to have an id that stands under two sources
            ends[ids[0], ids[1]] = None
        pairs = [(*pair, draw.choice([0.2, 0.6, 0.9, 1.0])) for pair in ends]
        deletes = draw.sample(ids, draw.randrange(2))
        in_force = {pair: said for pair, said in in_force.items() if not set(pair) & set(deletes)}
        yield Round(settings, file, verdicts, pairs, deletes, draw.random() < 0.4, in_force)
        file = [row for row in file if not set(row) & set(deletes)]


def table(path, names, rows):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [names, *rows]))
    return path


def by_command(step, folder):
    flags = [text for name, value in step.settings.items() for text in (f"--{name}", value)]
    verdicts = table(folder / "verdicts.csv", ("left", "right", "verdict"), step.file)
    pairs = table(folder / "pairs.csv", *step.table())
    deletes = write_lines(
        folder / "deletes.jsonl", [{"op": "delete", "id": vertex} for vertex in step.deletes]
    )
    corral("cluster", pairs, deletes, "--verdicts", verdicts, "--state", folder / "state", "--retune", *flags)


def by_frame(step, folder):
    names, rows = step.table()
    pairs = pa.table([list(column) for column in zip(*rows, strict=True)], list(names))
    api.resolve(pairs, verdicts=step.file or None, state=folder / "state", retune=True, **step.settings)
    clusterer = api.Clusterer.load(folder / "state")  # a frame cannot delete
    for vertex in step.deletes:
        clusterer.delete(vertex)
    clusterer.save(folder / "state")


def by_clusterer(step, folder):
    state = folder / "state"
    clusterer = api.Clusterer.load(state) if state.exists() else api.Clusterer(**step.settings)
    clusterer.retune(**step.settings)
    for said, left, right in step.verdicts:
        getattr(clusterer, "withdraw" if said == "none" else said)(left, right)
    for vertex, neighbors in step.arrivals():
        clusterer.add(vertex, neighbors)
    for vertex in step.deletes:
        clusterer.delete(vertex)
    clusterer.save(state)


class ByWorker:
    def __init__(self):
        self.config, self.cluster = WorkerConfig("in", verdicts_topic="verdicts", retune=True), None

    def __call__(self, step, folder):
        state = folder / "state"
        self.config = replace(self.config, chosen=step.settings)
        if step.moves and state.exists():
            old = FolderStore(state.rename(folder / self.config.app_id))
            self.config = replace(
                self.config, app_id=self.config.app_id + "x", start_from=old, start_at="latest"
            )
            MemoryWorker(self.config, self.cluster).run()
        messages = [{"id": vertex, "neighbors": neighbors} for vertex, neighbors in step.arrivals()]
        messages += [{"op": "delete", "id": vertex} for vertex in step.deletes]
        worker = MemoryWorker(self.config, self.cluster, state).judge(*step.verdicts)
        self.cluster = worker.run([(None, json.dumps(message).encode()) for message in messages]).cluster


def exported(state, *flags):
    return list(csv.reader(io.StringIO(corral("state", "export", state, *flags).stdout)))[1:]


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 40))]
)
def test_every_door_has_the_same_verdicts_and_ids(seed, tmp_path):
    doors = {"command": by_command, "frame": by_frame, "clusterer": by_clusterer, "worker": ByWorker()}
    for step in history(Random(seed), ["greedy", "repair"][seed % 2], [IDS, SOURCED_IDS][seed // 2 % 2]):
        clusters = {}
        for name, door in doors.items():
            (folder := tmp_path / name).mkdir(exist_ok=True)
            door(step, folder)
            verdicts = {
                (left, right): said for left, right, said, *_ in exported(folder / "state", "--verdicts")
            }
            assert verdicts == step.in_force, name
            homes = clusters[name] = dict(exported(folder / "state"))
            assert homes == clusters["command"], name
        for (left, right), said in step.in_force.items():
            if left in homes and right in homes:
                assert (homes[left] == homes[right]) == (said == "same")
