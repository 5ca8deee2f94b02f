"""How well `corral match` does on the labelled tables. It writes the section on records in docs/quality.md.

    CORRAL_DATA=... python -m benchmarks.matching [records] [search] [constants]

The figures do not depend on the machine.
"""

import argparse
import csv
import dataclasses
import json
import os
import random
from pathlib import Path
from statistics import mean
from unittest import mock

import pyarrow as pa
import pyarrow.csv

from benchmarks.speed.report import table
from corral.core.settings import Limits
from corral.frames.matching import RecordFrameIO
from corral.ingest.frames.keywords import sort_options
from corral.ingest.wire.decoder import Decoder
from corral.ingest.wire.record_decoder import RecordDecoder
from corral.machine.match_job import Matching, MatchJob
from corral.matching import cutoff, learn
from corral.matching.kinds import KINDS
from corral.review.session import Session
from corral.serve.searching import search
from corral.study.plots import Axis, chart, grid
from corral.study.scores import quality

FOLDER = Path(os.environ.get("CORRAL_DATA", "../shared/data")) / "records"
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "matcher-answers.svg"
ROUNDS, ANSWERS = 4, 50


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


def search_hits(one, most=1000):
    """Hold out the last fifth of a table.

    Count the records for which search names the cluster that they join.
    """
    held = min(most, len(one.records) // 5)
    machine = one.match(one.records.slice(0, len(one.records) - held))
    engine, decoder, hits = machine.engine, RecordDecoder.of(machine, Decoder(Limits())), 0
    for row in one.records.slice(len(one.records) - held).to_pylist():
        named = search(machine, {"record": row}, Decoder(Limits()), 1)["cluster"]
        record, born = decoder.decode(json.dumps(row).encode()), engine.clustering.clusters_born
        machine.apply(record)
        joined = engine.cluster_of(record.id)
        is_alone = engine.events.names.number(joined) >= born and len(engine.members(joined)) == 1
        hits += named == (None if is_alone else joined)
    return hits, held


def search_table():
    rows = [[one.name, *search_hits(one)] for one in tables()]
    rows.append(["all", *(sum(row[at] for row in rows) for at in (1, 2))])
    return table(
        ("table", "named rightly", "held out", "share"), [[*row, f"{row[1] / row[2]:.1%}"] for row in rows]
    )


def tables(names=()):
    return map(Table, names or json.loads((FOLDER / "index.json").read_text()))


def splink_f1(one):
    from benchmarks.peers import splink_tables

    if one.name not in splink_tables.SET_UPS:
        return json.loads((FOLDER.parent / "reference.json").read_text())[one.name]["components_f1"]
    clusters = splink_tables.clusters(one.name, one.records)
    return quality(clusters, {name: one.entity(name) for name in clusters}).pairwise.f1


def records_table():
    figures, curves = {}, {}
    for one in tables():
        machine = one.match()
        curve = [one.quality(machine).f1]
        curve += [one.quality(one.answered(machine, ANSWERS)).f1 for _ in range(ROUNDS)]
        orders = [one.quality(one.match(one.shuffled(seed))).f1 for seed in (1, 2, 3)]
        curves[one.name] = curve
        figures[one.name] = [
            splink_f1(one),
            curve[0],
            max(abs(f1 - curve[0]) for f1 in orders),
            curve[1],
            curve[-1],
        ]
    figures["mean"] = [*map(mean, zip(*figures.values(), strict=True))]
    curves = {"mean": [*map(mean, zip(*curves.values(), strict=True))]} | curves
    charts = [
        chart(
            name,
            Axis("answers"),
            Axis("pairwise F1"),
            {"corral": [(ANSWERS * n, f1) for n, f1 in enumerate(curve)]},
        )
        for name, curve in curves.items()
    ]
    PICTURE.write_text(grid("F1 against answers, with --relearn after every 50", charts) + "\n")
    header = (
        "table",
        "Splink",
        "corral, no labels",
        "most change in other orders",
        "50 answers",
        "200 answers",
    )
    return table(header, [[name, *(f"{figure:.3f}" for figure in row)] for name, row in figures.items()])


def scaled_kinds(part, factor):
    scaled = {
        name: dataclasses.replace(kind, **{part: getattr(kind, part) * factor})
        for name, kind in KINDS.items()
    }
    return mock.patch.dict(KINDS, scaled)


def constants_table():
    def constant(module, name, *others):
        return getattr(module, name), {value: mock.patch.object(module, name, value) for value in others}

    trials = {
        "factor on what agreement weighs": (
            1,
            {factor: scaled_kinds("rare", factor) for factor in (0.8, 1.2)},
        ),
        "factor on what a difference costs": (
            1,
            {factor: scaled_kinds("differ", factor) for factor in (0.7, 1.4)},
        ),
        "rounds of learning": constant(learn, "_ROUNDS", 1, 3),
        "bits that make a likely match": constant(learn, "_SURE", 2, 5),
        "pairs that the prior counts as": constant(learn, "_PRIOR_PAIRS", 10, 40),
        "smoothing of the histogram, in bits": constant(cutoff, "_SMOOTHING", 1.8, 3.5),
        "shallowest valley": constant(cutoff, "_SHALLOWEST", 0.15, 0.4),
    }
    every, rows = list(tables()), []
    usual = [one.quality(one.match()).f1 for one in every]
    for title, (value, patches) in trials.items():
        scores = {value: usual}
        for other, patch in patches.items():
            with patch:
                scores[other] = [one.quality(one.match()).f1 for one in every]
        left_out = [max(scores.values(), key=lambda f1s: sum(f1s) - f1s[at])[at] for at in range(len(every))]
        tried = ", ".join(f"{mean(scores[each]):.3f} at {each}" for each in sorted(scores))
        rows.append([title, value, tried, f"{mean(left_out):.3f}", f"{min(left_out):.3f}"])
        print(rows[-1], flush=True)
    return table(("constant", "value", "mean F1", "mean, each table left out", "lowest table"), rows)


def main():
    from benchmarks.quality import publish

    sections = {"records": records_table, "search": search_table, "constants": constants_table}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*")
    for name in parser.parse_args().sections or sections:
        publish({name: sections[name]()})


if __name__ == "__main__":
    main()
