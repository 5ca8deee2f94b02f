"""The envelopes that connectors put around a message. Each has one file here, and one line in `ENVELOPES`."""

from typing import Any

from corral.ingest.wire.envelopes import canal, cloudevents, cockroachdb, connect, debezium, dms, maxwell
from corral.ingest.wire.envelopes.opened import Envelope, Opened, Parse
from corral.ingest.wire.values import in_lower_case

ENVELOPES: dict[str, tuple[set[str], Envelope]] = {
    "Kafka Connect": ({"payload"}, connect.read),
    "CloudEvents": ({"specversion"}, cloudevents.read),
    "Debezium": ({"before", "after", "source"}, debezium.read),
    "Debezium, flattened": ({"__deleted", "__op"}, debezium.read_flattened),
    "Maxwell": ({"database"}, maxwell.read),
    "Canal": ({"isDdl"}, canal.read),
    "AWS DMS": ({"metadata"}, dms.read),
    "CockroachDB": ({"after", "resolved"}, cockroachdb.read),
}
"""A reader is asked only about a message that has one of the fields beside it."""
_MARKS = frozenset().union(*(marks for marks, _ in ENVELOPES.values()))
_MOST_ENVELOPES = 4


def open_envelopes(document: Any, parse: Parse, wrapping: tuple[str, ...] = ()) -> list[Opened]:
    """Return the messages or rows in a parsed value. Most values hold exactly one."""
    if not isinstance(document, dict):
        return [Opened(document, None, None, wrapping)]
    fields = in_lower_case(document)
    if len(wrapping) < _MOST_ENVELOPES and not _MARKS.isdisjoint(fields):
        for name, (marks, read) in ENVELOPES.items():
            if not marks.isdisjoint(fields) and (found := read(fields, parse)) is not None:
                wrapping = (*wrapping, name)
                if len(found) == 1 and found[0].op is None:
                    return open_envelopes(found[0].content, parse, wrapping)
                return [Opened(row.content, row.op, row.before, wrapping) for row in found]
    return [Opened(fields, None, None, wrapping)]
