"""What `corral state find` does: it lists the snapshots and the topics that still hold an id."""

import json
import logging
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from datetime import UTC, datetime
from typing import Any

import msgspec

from corral.core.durations import describe_duration
from corral.core.errors import excerpt
from corral.core.names import spellings
from corral.storage.journal import Keeping
from corral.storage.store import Store
from corral.storage.traces import JournalSearch, keeping_in, search_snapshot
from corral.stream.broker import Broker, BrokerError, OutOfRange, Record
from corral.stream.erasure import longest_stay_s

log = logging.getLogger(__name__)

_PATIENCE_S = 90  # longer than a transaction may stay open


class Place(msgspec.Struct, omit_defaults=True):
    place: str  # a snapshot's path, or a topic's name
    kind: str  # `snapshot`, or the topic's role
    goes: str  # when the id will go, in words
    records: int | None = None


class Finder:
    def __init__(self, name: str) -> None:
        self._name = name
        self._keeping: Keeping | None = None
        self.searched: list[str] = []

    @property
    def saw_a_worker(self) -> bool:
        """Whether a worker wrote any of what has been searched."""
        return self._keeping is not None

    def in_store(self, store: Store) -> Iterator[Place]:
        """Search every snapshot, the older ones too."""
        keys, twins = store.entries(), set[str]()
        if not keys:
            log.warning("there is no snapshot in %s, so nothing was searched there", store.location)
            return
        self.searched.append(store.location)
        for key in keys:
            try:
                holds, origin, twin = search_snapshot(store.read(key), self._name)
            except FileNotFoundError:  # a worker has just deleted it
                continue
            self._keeping = self._keeping or keeping_in(origin)
            twins.update(filter(None, [twin]))
            if holds:
                yield Place(store.describe(key), "snapshot", _snapshot_goes(keeping_in(origin)))
        for twin in sorted(twins):
            log.warning("the ids in %s have sources; did you mean %s?", store.location, excerpt(twin))

    def in_topics(self, broker: Broker, app_id: str, given: Mapping[str, str]) -> Iterator[Place]:
        """Search the journal, and then the topics that it names. `given` has any others, by role."""
        journal, count = f"{app_id}.journal", 0
        if not (found := broker.topics([journal])):
            raise BrokerError(f"there is no topic {journal}, so no application {app_id}; check --app-id")
        self.searched.append(journal)
        roles = {f"{app_id}.events": "events", f"{app_id}.dead-letters": "dead letters"}
        roles |= {topic: role for role, topic in self._keeping.topics.items()} if self._keeping else {}
        for partition in range(found[journal].partitions):
            search = JournalSearch(self._name)
            for record in _records(broker, journal, partition):
                search.feed(record[1])
            search.finish()
            count, self._keeping = count + search.count, search.keeping or self._keeping
            roles |= search.roles
        if count:
            yield Place(journal, "journal", _journal_goes(self._keeping), count)
        roles |= {topic: role for role, topic in given.items()}
        existing = broker.topics(list(roles))
        for topic, role in roles.items():
            if topic in existing:
                self.searched.append(topic)
                yield from self._in_topic(broker, role, topic, existing[topic].partitions)

    def _in_topic(self, broker: Broker, role: str, topic: str, partitions: int) -> Iterator[Place]:
        names_it, count, latest_ms = _test_for(role, self._name), 0, 0
        for partition in range(partitions):
            for key, value, _, _, time_ms in _records(broker, topic, partition):
                if names_it(key or b"", value or b""):
                    count, latest_ms = count + 1, max(latest_ms, time_ms)
        if count:
            yield Place(topic, role, _topic_goes(broker.topic_config(topic), latest_ms), count)


def _records(broker: Broker, topic: str, partition: int) -> Iterator[Record]:
    """Read a partition up to its present end. If its start is deleted meanwhile, go on from the new one."""
    end, heard_at = broker.offsets(topic, [partition], "high")[partition], time.monotonic()
    while time.monotonic() - heard_at < _PATIENCE_S:
        position = broker.offsets(topic, [partition], "start")[partition]
        if position >= end:
            return
        try:
            with closing(broker.reader(topic, {partition: position})) as reader:
                while time.monotonic() - heard_at < _PATIENCE_S:
                    yield from reader.poll(500, 0.2)
                    if (reached := reader.positions()[partition]) >= end:
                        return
                    heard_at, position = time.monotonic() if reached > position else heard_at, reached
        except OutOfRange:
            continue
    raise BrokerError(f"could not read {topic} partition {partition} to its end; try again")


def _test_for(role: str, name: str) -> Callable[[bytes, bytes], bool]:
    """corral's own records are read exactly. Other people's are searched for the id as a whole word."""
    raw = name.encode()
    if role == "assignments":
        keys = re.compile(rb"([0-9]+:)?" + re.escape(raw)).fullmatch
        return lambda key, value: bool(keys(key)) or value == raw
    if role == "events":
        forms = raw, msgspec.json.encode(name)
        return lambda _, value: any(form in value for form in forms) and _event_names(value, name)
    if role == "entities":
        whole = {text.encode() for text in spellings(name)[:2]}
        quoted = msgspec.json.encode(name)
        return lambda key, value: key in whole or (quoted in value and name in _givers(value))
    # In a message, `9` may stand for `erp:9`, but not where it follows another source.
    words = [
        rb"(?<!\w:)" * (place == 2) + re.escape(form)
        for place, text in enumerate(spellings(name))
        for form in _written_forms(text)
    ]
    search = re.compile(rb"(?<![\w.-])(%s)(?![\w-]|\.\w)" % b"|".join(words)).search
    return lambda key, value: bool(search(key) or search(value) or (value[:1] not in b"{[" and raw in value))


def _written_forms(text: str) -> set[bytes]:
    """Return the text as it is, and with the escapes that JSON may give it."""
    escaped = json.dumps(text)[1:-1]
    in_capitals = re.sub(r"(?<=\\u)[0-9a-f]{4}", lambda digits: digits[0].upper(), escaped)
    return {text.encode(), msgspec.json.encode(text)[1:-1], escaped.encode(), in_capitals.encode()}


def _givers(merged_row: bytes) -> list[str]:
    return list(msgspec.json.decode(merged_row)["from"].values())


def _event_names(value: bytes, name: str) -> bool:
    event: Any = msgspec.json.decode(value) if value.startswith(b"{") else msgspec.msgpack.decode(value)
    return name in (
        *event["vertices"],
        *event.get("absorbed", ()),
        event["cause"],
        event["cluster"],
        event.get("from"),
    )


def _journal_goes(keeping: Keeping | None) -> str:
    if keeping is not None and keeping.erase_within is not None:
        return f"within {describe_duration(keeping.erase_within)} of its delete, while a worker runs"
    if keeping is not None and keeping.trims:
        return "at the first trim after its delete; set --erase-within to bound that"
    return "never, unless the worker gets --erase-within or --trim-journal"


def _snapshot_goes(keeping: Keeping | None) -> str:
    if keeping is None:
        return "when a run that deletes it replaces this snapshot"
    if keeping.erase_within is not None:
        return _journal_goes(keeping)
    return "when newer snapshots replace this one; set --erase-within to bound that"


def _topic_goes(settings: Mapping[str, str], latest_ms: int) -> str:
    stay_s, compacted = longest_stay_s(settings), "delete" not in settings.get("cleanup.policy", "delete")
    if not settings:
        return "at a time that cannot be told, since the topic's settings may not be read"
    if stay_s == math.inf and compacted:
        return "when Kafka compacts the topic after its delete; set max.compaction.lag.ms to bound that"
    if stay_s == math.inf:
        return "never, since the topic has no retention limit"
    if compacted:
        return f"within {describe_duration(stay_s)} of its delete, if the topic is still written to"
    moment = datetime.fromtimestamp(min(latest_ms / 1000 + stay_s, 2**37), UTC)
    return f"at Kafka's first retention check after {moment:%Y-%m-%dT%H:%M:%SZ}"
