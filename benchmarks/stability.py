"""Ids under nightly refreshes, and the source rule, each beside Splink, as tables for docs/quality.md.

CORRAL_DATA=path/to/data python -m benchmarks.stability
"""

import logging
import os
import random
from pathlib import Path
from statistics import mean

import pyarrow as pa
from splink import DuckDBAPI, Linker, SettingsCreator
from splink.clustering import cluster_pairwise_predictions_at_threshold

import corral
from benchmarks.quality import online, publish, read
from benchmarks.speed.report import table
from corral.core.settings import Limits, Settings
from corral.ingest.options import ReadOptions
from corral.ingest.truth import read_truth
from corral.study.scores import quality

DATA = Path(os.environ["CORRAL_DATA"])
NIGHTS, SHARE = 30, 0.01


def edges(pairs):
    names = "unique_id_l", "unique_id_r", "match_probability"
    return pa.table(dict(zip(names, zip(*pairs, strict=True), strict=True)))


def splink_components(records, pairs):
    api = DuckDBAPI()
    nodes, scored = api.register(pa.table({"unique_id": records})), api.register(edges(pairs))
    found = cluster_pairwise_predictions_at_threshold(
        nodes, scored, api, "unique_id", threshold_match_probability=0.5
    )
    return dict(found.as_duckdbpyrelation().select("unique_id, cluster_id").fetchall())


def nights(messages):
    """Each night half a percent of the records leave and as many come, and 1% of the pairs are rescored."""
    draw = random.Random(0)
    scores = {(other, m.id): score for m in messages for other, score in m.neighbors.items()}
    waiting = draw.sample([message.id for message in messages], len(messages))
    step = round(SHARE / 2 * len(waiting))
    for night in range(NIGHTS + 1):
        present = waiting[night * step : len(waiting) - (NIGHTS - night) * step]
        for pair in draw.sample(list(scores), round(SHARE * len(scores))):
            scores[pair] = round(draw.random(), 4)
        here = set(present)
        pairs = [(*pair, score) for pair, score in scores.items() if here.issuperset(pair)]
        yield draw.sample(present, len(present)), draw.sample(pairs, len(pairs))


def refreshes(folder):
    before, changed = None, {"corral, `--refresh`": [], "Splink's components": []}
    for records, pairs in nights(read(DATA / "historical50k.jsonl.gz")):
        found = corral.resolve(edges(pairs), pa.table({"id": records}), state=folder, refresh=True)
        now = [dict(zip(*found.to_pydict().values(), strict=True)), splink_components(records, pairs)]
        for counts, old, new in zip(changed.values(), before or (), now, strict=False):
            counts.append(sum(old[record] != new[record] for record in old.keys() & new.keys()))
        before = now
    rows = [
        [name, f"{mean(counts):,.0f}", f"{max(counts):,}", f"{sum(counts):,}"]
        for name, counts in changed.items()
    ]
    return table(
        (f"records of {len(records):,} that changed cluster id", "mean a night", "most", "in all"), rows
    )


def best_links(messages):
    api, ids = DuckDBAPI(), [message.id.split(":") for message in messages]
    sources = sorted({source for source, _ in ids})
    tables = [
        api.register(pa.table({"unique_id": [n for s, n in ids if s == one]}), dataset_display_name=one)
        for one in sources
    ]
    linker = Linker(tables, SettingsCreator(link_type="link_only"))
    rows = [
        (*other.split(":"), *m.id.split(":"), score) for m in messages for other, score in m.neighbors.items()
    ]
    names = "source_dataset_l", "unique_id_l", "source_dataset_r", "unique_id_r", "match_probability"
    scored = api.register(pa.table(dict(zip(names, zip(*rows, strict=True), strict=True))))
    found = linker.clustering.cluster_using_single_best_links(
        scored, sources, threshold_match_probability=0.5
    )
    return dict(
        found.as_duckdbpyrelation().select("source_dataset || ':' || unique_id, cluster_id").fetchall()
    )


def linking():
    rows = []
    for name in "abtbuy", "febrl4":
        messages = read(DATA / "linked" / f"{name}.jsonl.gz")
        truth = read_truth(
            str(DATA / "linked" / f"{name}.truth.csv"), [m.id for m in messages], Limits(), ReadOptions()
        )
        runs = [
            online(messages, Settings("repair", resolution=0.1, one_per_source=s), truth)[0]
            for s in ("", "all")
        ]
        f1 = [*(run.f1 for run in runs), quality(best_links(messages), truth).pairwise.f1]
        rows.append([name, *(f"{figure:.3f}" for figure in f1), f"{runs[1].cost:.1f}"])
    return table(
        ("F1", "repair", "with `--one-per-source all`", "Splink's best links", "cost with the rule"), rows
    )


if __name__ == "__main__":
    import tempfile

    logging.disable(logging.WARNING)
    publish({"linking": linking()})
    with tempfile.TemporaryDirectory() as scratch:
        publish({"nights": refreshes(scratch)})
