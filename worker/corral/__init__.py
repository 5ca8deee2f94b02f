"""Online correlation clustering for entity-resolution streams.

The names exported here, `corral.spark.resolve` and `corral.spark.match`, are the whole Python API; all else
is private.
"""

import importlib
from typing import TYPE_CHECKING

from corral.core import build as _build
from corral.core.errors import CorralError, MessageError, SettingsError, StateError
from corral.core.event_types import Event

if TYPE_CHECKING:
    from corral import spark as spark
    from corral.algorithms.own import Algorithm
    from corral.frames.clusterer import Clusterer
    from corral.frames.matching import match
    from corral.frames.resolving import resolve

__all__ = [
    "Algorithm",
    "Clusterer",
    "CorralError",
    "Event",
    "MessageError",
    "SettingsError",
    "StateError",
    "match",
    "resolve",
]

# Imported on demand, so that `corral --help` need not wait for numpy and Arrow.
_HOMES = {
    "Algorithm": "corral.algorithms.own",
    "Clusterer": "corral.frames.clusterer",
    "match": "corral.frames.matching",
    "resolve": "corral.frames.resolving",
}

_build.choose_engine()


def __getattr__(name: str) -> object:
    if name == "spark":
        return importlib.import_module("corral.spark")
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'corral' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "spark"]
