"""The parts of a shard's state. A new part is one file here, and one line in `PARTS`."""

from corral.machine.part import Part
from corral.machine.parts.cluster_ids import ClusterIdsPart
from corral.machine.parts.graph import GraphPart
from corral.machine.parts.held_pairs import HeldPairsPart
from corral.machine.parts.records import RecordsPart
from corral.machine.parts.retune import RetunePart
from corral.machine.parts.spelling import SpellingPart
from corral.machine.parts.verdicts import VerdictsPart

# Parts are loaded in this order. The journal stores these names, so they never change.
PARTS: dict[str, type[Part]] = {
    "graph": GraphPart,
    "cluster_ids": ClusterIdsPart,
    "held_pairs": HeldPairsPart,
    "verdicts": VerdictsPart,
    "retune": RetunePart,
    "spelling": SpellingPart,
    "records": RecordsPart,
}
