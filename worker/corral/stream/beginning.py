"""How a new application begins: with which state, and at which place in its topics."""

from typing import Any

import msgspec

from corral.core.errors import SettingsError
from corral.core.settings import Settings
from corral.ingest.wire.speller import Speller, spelling_of_flags
from corral.machine.changes import JournaledMachine
from corral.machine.machine import Machine
from corral.machine.parts.spelling import SpellingPart
from corral.matching.model import defaults_for
from corral.storage import saved
from corral.storage.store import Store
from corral.stream import bookmarks, problems
from corral.stream.broker import NO_ID
from corral.stream.config import WorkerConfig
from corral.stream.context import ShardContext
from corral.stream.replica import Replica, bookmarks_in, verdicts_position_in
from corral.stream.topics import recreated


def begin(context: ShardContext, replica: Replica) -> None:
    """Fill a replica whose journal has no state yet."""
    config = context.config
    replica.positions = _first_positions(context)
    if config.start_from is None:
        settings = Settings(**(defaults_for(config.model) if config.model else {}) | dict(config.chosen))
        machine = Machine.new(settings, context.shard)
        machine.begin_rescoring(config.model, settings)
        replica.state = JournaledMachine(machine, recorded=False)
        return
    machine, origin = _load(context, config.start_from)
    if origin:
        replica.verdicts_read = verdicts_position_in(origin)
        replica.reread_until = _already_read(context, origin)
    replica.state = JournaledMachine(machine, recorded=True)


def speller(machine: Machine, config: WorkerConfig, is_new: bool) -> Speller:
    """Return how this worker spells ids. Flags that contradict the state are refused.

    A guess from the ids depends on when it is made, and events must not depend on restarts. So an application
    that is already running makes one only if its flags say something about sources.
    """
    part, asked = machine.part(SpellingPart), spelling_of_flags(config.pair_flags)
    if machine.is_new:
        return Speller(asked or part.spelling, part.ids)
    found = Speller(part.remembered_or_guessed() if is_new or asked else part.spelling, part.ids)
    found.check_flags(config.pair_flags)
    if (
        asked
        and part.spelling is None
        and (found.spelling is None or found.spelling.sourced == asked.sourced)
    ):
        sources = found.spelling.sources if found.spelling else ()
        found.spelling = msgspec.structs.replace(asked, sources=sources or asked.sources)
    return found


def refusal(context: ShardContext, replica: Replica) -> str | None:
    """Return the reason why an application may not begin in these topics, if there is one."""
    config, layout = context.config, context.layout
    journal_was_lost = recreated("journal", config.journal)
    if context.broker.committed(config.app_id, config.input_topic).keys() & context.inputs:
        return (
            f"the group {config.app_id} has read {config.input_topic}, but the journal is empty: either "
            f"another program uses that name, or {journal_was_lost}"
        )
    alone = layout.topics[config.events].partitions >= layout.shards  # in its partition
    if alone and context.events_offset("high") > context.events_offset("start"):
        return (
            f"{config.events} already holds events, which a start from an empty journal would repeat or "
            f"contradict: either name an unused --output-topic, or {journal_was_lost}"
        )
    if replica.has_part_of_a_start and config.start_from is None:
        return "the journal holds part of a snapshot to start from; give --start-from to finish that"
    return None


def _load(context: ShardContext, store: Store) -> tuple[Machine, dict[str, Any] | None]:
    shards = {key.shard for key in store.entries()}
    if shards and shards != set(range(context.layout.shards)):
        raise SettingsError(
            f"--start-from {store.location} has the shards {sorted(shards)}, but this application has "
            f"{context.layout.shards}; match --graph-per and the input's partition count"
        )
    key, found = next(saved.newest(store, context.shard))
    machine = found.restore()
    # A refusal must come before anything is written.
    machine.engine.settings.continued(context.config.chosen, context.config.retune)
    if context.config.model is not None:
        machine.records.check_model(context.config.model, context.config.retune)
    context.log.info("starting from %s", store.describe(key))
    return machine, found.header["origin"]


def _already_read(context: ShardContext, origin: dict[str, Any]) -> dict[int, int]:
    """Return how far another application had read this input, if it read this input or a copy of it.

    A copy, such as a mirror on another cluster, has the last records that were read at the same offsets.
    """
    topic = context.config.input_topic
    read = dict(origin.get("positions", ()))
    for partition, offset in origin.get("reread_until", ()):
        read[partition] = max(offset, read.get(partition, 0))
    if origin.get("input_topic_id") == context.layout.topics[topic].id != NO_ID:
        return read
    marks = bookmarks_in(origin)
    if not marks or not marks.keys() <= set(context.inputs):
        return {}
    starts, ends = (context.broker.offsets(topic, marks, end) for end in ("start", "high"))
    if not all(starts[partition] <= offset < ends[partition] for partition, (offset, _) in marks.items()):
        return {}
    is_copy = bookmarks.first_changed(context, topic, marks, starts) is None
    return {partition: offset + 1 for partition, (offset, _) in marks.items()} if is_copy else {}


def _first_positions(context: ShardContext) -> dict[int, int]:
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
