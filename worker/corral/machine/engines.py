"""The one place where an engine is built."""

from corral import algorithms
from corral.core.engine import Engine
from corral.core.settings import Settings


def new_engine(settings: Settings, shard: int = 0) -> Engine:
    return Engine(settings, algorithms.create, shard)
