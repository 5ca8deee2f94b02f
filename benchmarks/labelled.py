"""The labelled public streams in CORRAL_DATA, and the threshold that each comes with."""

import os
from pathlib import Path

from corral.core.settings import Limits
from corral.ingest.options import ReadOptions
from corral.ingest.sources import open_source
from corral.ingest.truth import read_truth

STREAMS = {"historical50k": 0.5, "febrl3": 0.5, "cora": 0.5, "patstat": 0.5, "settlements": 0.8}
LINKED = {"linked/abtbuy": 0.5, "linked/febrl4": 0.5}


def load(name):
    """The messages, and each vertex's entity."""
    if not (folder := os.environ.get("CORRAL_DATA")):
        raise SystemExit("CORRAL_DATA is not set: it names the folder of the public data sets")
    with open_source(str(Path(folder, f"{name}.jsonl.gz")), Limits()) as source:
        messages = list(source)
    vertices = [message.id for message in messages]
    return messages, read_truth(str(Path(folder, f"{name}.truth.csv")), vertices, Limits(), ReadOptions())
