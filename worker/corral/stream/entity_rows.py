"""The entities topic: each cluster's merged row, keyed by the cluster's id."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from corral.core.errors import SettingsError
from corral.core.event_log import EventLog
from corral.core.marks import NOWHERE
from corral.core.names import parse_cluster_id
from corral.machine.entities import entities_of
from corral.machine.machine import Machine
from corral.matching.merging import check_rules
from corral.storage.journal import EntitiesMark
from corral.stream.broker import Outgoing, same_topic
from corral.stream.context import ShardContext
from corral.stream.topics import repartitioned

_encode = msgspec.json.Encoder().encode


class EntityRows:
    def __init__(self, context: ShardContext, machine: Machine, name: str) -> None:
        """The machine has the model that it will keep while this is in use."""
        config, matcher = context.config, machine.records.matcher
        if matcher is None:
            raise SettingsError(
                "--entities-topic needs records to merge, so it needs a --model", setting="model"
            )
        check_rules(config.prefer)
        for field in config.prefer.keys() - {"*", *matcher.columns}:
            context.log.warning("--prefer names the field %r, which no record has had yet", field)
        self.name, self.topic = name, context.layout.topics[name]
        self._context, self._machine, self._room = context, machine, context.layout.record_bytes[name]
        self._entities = entities_of(machine, config.prefer)
        self._rules = zlib.crc32(_encode([sorted(config.prefer.items()), matcher.model.fields]))

    def mark(self, whole: bool) -> EntitiesMark:
        """Return what the journal keeps of the topic. `whole` says that it has every cluster's row."""
        return EntitiesMark(self.topic.id, self.topic.partitions, self._rules if whole else None)

    def check(self, written: EntitiesMark | None) -> None:
        if (
            written
            and same_topic(self.topic.id, written.topic_id)
            and self.topic.partitions != written.partitions
        ):
            raise repartitioned(self.name, written.partitions, self.topic.partitions, "entities")

    def is_whole(self, written: EntitiesMark | None) -> bool:
        """Tell whether the topic has every cluster's present row, and no other."""
        return bool(written and same_topic(self.topic.id, written.topic_id) and written.rules == self._rules)

    def is_gone(self, cluster: str) -> bool:
        """Tell whether a key of the topic is this shard's to delete.

        Its cluster may have retired, been erased, or been made after the snapshot that this state came from.
        """
        engine, own_form = self._machine.engine, parse_cluster_id(cluster)
        number = engine.events.names.number(cluster)
        if number != NOWHERE:
            return number not in engine.clustering.by_number
        return not (own_form and own_form[0] != engine.shard and own_form[0] < self._context.layout.shards)

    def changed(self, events: EventLog, corrected: Iterable[str]) -> Iterator[str]:
        """Yield the clusters whose rows these events, or corrections to these records, may have changed."""
        yield from events.clusters()
        yield from filter(None, map(self._machine.engine.cluster_of, corrected))

    def rows(self, clusters: Iterable[str]) -> Iterator[Outgoing]:
        for cluster in dict.fromkeys(clusters):
            entity = self._entities.of(cluster)
            yield cluster.encode(), None if entity is None else self._fitted(entity)

    def _fitted(self, entity: dict[str, Any]) -> bytes:
        """Cut the longest values of a row that is too large for the topic, and list them as `truncated`."""
        fields, room = entity["fields"], self._room - len(entity["cluster"].encode())
        while len(value := _encode(entity)) > room:
            longest = max(fields, key=lambda name: len(fields[name] or ""), default=None)
            if longest is None or not fields[longest]:
                return _encode(entity | {"fields": {}, "from": {}, "truncated": ["*"]})
            fields[longest] = fields[longest][: len(fields[longest]) // 2]
            entity["truncated"] = sorted({longest, *entity.get("truncated", ())})
        return value
