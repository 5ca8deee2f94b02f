"""What a new application starts from: its state, and its place in the input."""

from collections.abc import Iterator
from itertools import chain

from corral import algorithms
from corral.core.engine import Engine
from corral.core.errors import SettingsError
from corral.core.settings import Settings
from corral.storage import saved, snapshot
from corral.stream import problems
from corral.stream.context import ShardContext

_BYTES_PER_MESSAGE = 160  # so that a piece of a snapshot shrinks as a batch does, when one times out


def first_engine(context: ShardContext) -> Engine:
    config = context.config
    if config.start_from is None:
        return Engine(Settings(**config.chosen), algorithms.create, context.shard)
    shards = {entry.shard for entry in config.start_from.entries()}
    if shards and shards != set(range(context.layout.shards)):
        raise SettingsError(
            f"--start-from {config.start_from.location} has the shards {sorted(shards)}, but this "
            f"application has {context.layout.shards}; match --graph-per and the input's partition count"
        )
    entry, found = next(saved.newest(config.start_from, context.shard))
    engine = found.restore()
    engine.settings.continued(config.chosen, config.retune)  # a refusal comes before anything is written
    context.log.info("starting from %s", config.start_from.describe(entry))
    return engine


def first_positions(context: ShardContext) -> dict[int, int]:
    topic, at = context.config.input_topic, context.config.start_at
    if at != "earliest":
        ends = context.broker.offsets(topic, context.inputs, "high")  # first, so that no record falls between
        found = {} if at == "latest" else context.broker.offsets_from(topic, context.inputs, at)
        return ends | {partition: offset for partition, offset in found.items() if offset >= 0}
    positions = context.broker.offsets(topic, context.inputs, "start")
    if context.config.start_from is None:
        for problem in problems.of_beginning(topic, positions):
            context.log.warning("%s", problem)
    return positions


def pieces(context: ShardContext, engine: Engine) -> Iterator[bytes]:
    """The engine's snapshot, for the journal."""
    waiting = bytearray()
    for part in chain(snapshot.capture(engine), [None]):
        waiting += part or b""
        while waiting and (part is None or len(waiting) >= _BYTES_PER_MESSAGE * context.batch_messages):
            size = _BYTES_PER_MESSAGE * context.batch_messages
            yield bytes(waiting[:size])
            del waiting[:size]
