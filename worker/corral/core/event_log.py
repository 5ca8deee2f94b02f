"""The events that nobody has collected yet, as typed columns.

Most events go straight to a file or a topic. Building a dictionary for each would take longer than deciding
it, so the log writes JSON itself, and makes dictionaries only for Python callers.
"""

from collections import Counter
from typing import Any

import msgspec

from corral.core.columns import Bytes, Ints, Longs
from corral.core.event_types import EVENT_TYPES, Decision, Event
from corral.core.marks import MERGE
from corral.core.names import Names

_TYPE_FIELDS = [b',"type":"%s","cluster":' % kind.encode() for kind in EVENT_TYPES]


class EventLog:
    """An event's `kind` is its place in `EVENT_TYPES`.

    Its `others` are the ids that a merge absorbs, or the one id that a move or a split takes vertices from.
    """

    def __init__(self, names: Names) -> None:
        self.count = 0
        self.vertices: list[str] = []  # those of all the events, end to end
        self._names, self._first_seq = names, 0
        self._kinds, self._sizes, self._numbers = Ints(), Ints(), Longs()
        self._vertex_ends, self._other_ends = Ints(), Ints()
        self._others: list[str] = []
        self._causes: list[str] = []
        self._adopted: dict[int, str] = {}  # copied at once, since a later delete may erase the text
        self._out = Bytes()

    def add(self, seq: int, kind: int, number: int, size: int, cause: str, others: list[str] | None) -> None:
        """Add an event. Its vertices are those appended to `vertices` since the event before it."""
        if not self.count:
            self._first_seq = seq
        if others:
            self._others += others
        if self._names.is_adopted(number):
            self._adopted[number] = self._names.text(number)
        self._kinds.push(kind)
        self._sizes.push(size)
        self._numbers.extend_to(self.count + 1)
        self._numbers.at[self.count] = number
        self._vertex_ends.push(len(self.vertices))
        self._other_ends.push(len(self._others))
        self._causes.append(cause)
        self.count += 1

    def clear(self) -> None:
        self.count = self._kinds.size = self._sizes.size = self._vertex_ends.size = self._other_ends.size = 0
        self.vertices, self._others, self._causes = [], [], []
        self._adopted.clear()

    def take_dicts(self) -> list[Event]:
        """Return the events as Python callers get them, and empty the log."""
        events = self.dicts()
        self.clear()
        return events

    def dicts(self) -> list[Event]:
        events: list[Any] = []
        for at in range(self.count):
            event: dict[str, Any] = {
                "shard": self._names.shard,
                "seq": self._first_seq + at,
                "type": EVENT_TYPES[self._kinds.at[at]],
                "cluster": self._cluster(at),
                "vertices": self.vertices[_start(self._vertex_ends, at) : self._vertex_ends.at[at]],
            }
            first, end = _start(self._other_ends, at), self._other_ends.at[at]
            if self._kinds.at[at] == MERGE:
                event["absorbed"] = self._others[first:end]
            elif first < end:
                event["from"] = self._others[first]
            event["size"], event["cause"] = self._sizes.at[at], self._causes[at]
            events.append(event)
        return events

    def decisions(self) -> list[Decision]:
        """Return what a replay needs to know of each event."""
        return [
            (
                EVENT_TYPES[self._kinds.at[at]],
                self._cluster(at),
                self.vertices[_start(self._vertex_ends, at) : self._vertex_ends.at[at]],
                self._others[_start(self._other_ends, at) : self._other_ends.at[at]]
                if self._kinds.at[at] == MERGE
                else (),
            )
            for at in range(self.count)
        ]

    def clusters(self) -> list[str]:
        """Return the ids of the clusters that gained or lost vertices. Some may be there twice."""
        return [self._cluster(at) for at in range(self.count)] + self._others

    def type_counts(self) -> Counter[str]:
        counts = [0] * len(EVENT_TYPES)
        for at in range(self.count):
            counts[self._kinds.at[at]] += 1
        return Counter(dict(zip(EVENT_TYPES, counts, strict=True)))

    def json_lines(self) -> bytes:
        """Return the JSON of `dicts`, one event to a line."""
        opening, prefix = b'{"shard":%d,"seq":' % self._names.shard, b'"c%d.' % self._names.shard
        self._out.size = 0
        for at in range(self.count):
            self._write(opening)
            self._write_number(self._first_seq + at)
            self._write(_TYPE_FIELDS[self._kinds.at[at]])
            if self._adopted and self._numbers.at[at] in self._adopted:
                self._write_string(self._adopted[self._numbers.at[at]])
            else:
                self._write(prefix)
                self._write_number(self._numbers.at[at])
                self._write(b'"')
            self._write(b',"vertices":')
            self._write_list(self.vertices, _start(self._vertex_ends, at), self._vertex_ends.at[at])
            first, end = _start(self._other_ends, at), self._other_ends.at[at]
            if self._kinds.at[at] == MERGE:
                self._write(b',"absorbed":')
                self._write_list(self._others, first, end)
            elif first < end:
                self._write(b',"from":')
                self._write_string(self._others[first])
            self._write(b',"size":')
            self._write_number(self._sizes.at[at])
            self._write(b',"cause":')
            self._write_string(self._causes[at])
            self._write(b"}\n")
        return bytes(self._out.raw[: self._out.size])

    def _cluster(self, at: int) -> str:
        number = self._numbers.at[at]
        return (
            self._adopted[number] if self._adopted and number in self._adopted else self._names.text(number)
        )

    def _reserve(self, length: int) -> int:
        """Lengthen the output, and return where the new bytes start."""
        start = self._out.size
        if start + length > self._out.room:
            self._out.extend_to(start + length)
        self._out.size = start + length
        return start

    def _write(self, data: bytes) -> None:
        start, out = self._reserve(len(data)), self._out
        for byte in data:
            out.at[start] = byte
            start += 1

    def _write_number(self, number: int) -> None:
        digits, rest = 1, number // 10
        while rest:
            digits, rest = digits + 1, rest // 10
        start = self._reserve(digits)
        for at in range(start + digits - 1, start - 1, -1):
            self._out.at[at], number = 48 + number % 10, number // 10

    def _write_string(self, text: str) -> None:
        start, out = self._reserve(len(text) + 2), self._out
        out.at[start] = out.at[start + len(text) + 1] = 34
        for at in range(len(text)):
            code = ord(text[at])
            if code < 32 or code > 126 or code == 34 or code == 92:  # JSON escapes it, or UTF-8 widens it
                out.size = start
                self._write(msgspec.json.encode(text))
                return
            out.at[start + 1 + at] = code

    def _write_list(self, texts: list[str], start: int, end: int) -> None:
        self._write(b"[")
        for at in range(start, end):
            if at > start:
                self._write(b",")
            self._write_string(texts[at])
        self._write(b"]")


def _start(ends: Ints, at: int) -> int:
    return ends.at[at - 1] if at else 0
