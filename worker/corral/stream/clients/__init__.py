"""The Kafka clients. A new one is a module with a `connect`, and a line in `_MODULES`."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from corral.stream.broker import Broker
    from corral.stream.clients.config import ClientConfig

_MODULES = {"kafka-python": "kafka_python", "confluent": "confluent"}
NAMES = tuple(_MODULES)


def connect(name: str, config: ClientConfig) -> Broker:
    """Nothing is sent until the first call."""
    broker: Broker = importlib.import_module(f"{__name__}.{_MODULES[name]}").connect(config)
    return broker
