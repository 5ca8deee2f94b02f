"""How well `corral match` does on the labelled tables of records: `python -m benchmarks.matching --help`."""

import csv
import json
import os
import random
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from corral.frames.matching import RecordFrameIO
from corral.ingest.frames.keywords import sort_options
from corral.machine.match_job import Matching, MatchJob
from corral.review.session import Session
from corral.study.scores import quality

FOLDER = Path(os.environ.get("CORRAL_DATA", "../shared/data")) / "records"


class Table:
    def __init__(self, name):
        self.name, self.facts = name, json.loads((FOLDER / "index.json").read_text())[name]
        path = FOLDER / f"{name}.csv.gz"
        as_text = dict.fromkeys(pyarrow.csv.open_csv(path).schema.names, pa.string())
        self.records = pyarrow.csv.read_csv(
            path,
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(column_types=as_text),
        )
        with (FOLDER / f"{name}.truth.csv").open() as file:
            self.entities = {row["id"].rpartition(":")[2]: row["entity"] for row in csv.DictReader(file)}
        self.chosen = {"one_per_source": "all"} if self.facts["one_per_source"] else {}

    def entity(self, name):
        return self.entities[name.rpartition(":")[2]]

    def match(self, records=None, machine=None, matching=None, verdicts=None):
        job = MatchJob(machine, self.chosen, matching or Matching())
        records = self.records if records is None else records
        job.run(RecordFrameIO(records, sort_options({}, ()), lambda *_: None, verdicts, None, False))
        return job.machine

    def quality(self, machine):
        clusters = dict(machine.engine.assignments())
        return quality(clusters, {name: self.entity(name) for name in clusters}).pairwise

    def shuffled(self, seed):
        return self.records.take(random.Random(seed).sample(range(len(self.records)), len(self.records)))

    def answered(self, machine, count):
        """Answer the review queue's first questions from the labels, and learn the model again."""
        name, verdicts = machine.engine.graph.ids.name, []
        for question in Session(machine).queue.top(count):
            left, right = name(question.left), name(question.right)
            verdicts.append((left, right, "same" if self.entity(left) == self.entity(right) else "different"))
        return self.match(self.records.slice(0, 0), machine, Matching(relearn=True), verdicts)


def tables(names=()):
    return map(Table, names or json.loads((FOLDER / "index.json").read_text()))
