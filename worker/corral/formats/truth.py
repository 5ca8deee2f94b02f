"""Each vertex's true entity."""

import csv
from collections.abc import Collection
from pathlib import Path

from corral.core.settings import Limits
from corral.formats.reading import Reading


def read_truth(path: str, vertices: Collection[str], limits: Limits, reading: Reading) -> dict[str, str]:
    """The entity of each of the input's `vertices` that the file labels."""
    with Path(path).open(newline="") as file:
        entities = {row["id"]: row["entity"] for row in csv.DictReader(file)}
    return {vertex: entities[vertex] for vertex in vertices if vertex in entities}
