"""The body of a search, as `POST /v1/search` and `corral search` take it."""

from typing import Any

from corral.core.errors import MessageError, excerpt
from corral.core.messages import to_message
from corral.ingest.wire.decoder import Decoder
from corral.ingest.wire.record_decoder import RecordDecoder
from corral.machine.machine import Machine
from corral.machine.search import search_record, search_scores

_FIELDS = ("record", "neighbors", "neighbours", "id")


def search(machine: Machine, body: object, decoder: Decoder, limit: int) -> dict[str, Any]:
    """Return the SearchResult of schemas/openapi.yaml. A body that makes no sense raises MessageError."""
    wanted = "neighbors" if machine.model is None else "record"
    if not isinstance(body, dict):
        raise MessageError(f"the body must be an object with the field {wanted!r}")
    for field in body:
        if field not in _FIELDS:
            raise MessageError(
                f"the body has the field {excerpt(field)}, but it takes only {wanted!r} and 'id'"
            )
    message = to_message({"id": "-"} | body, decoder.limits)
    name = message.id if "id" in body else ""
    if machine.model is None:
        if "record" in body or not body.keys() - {"id"}:
            raise MessageError(
                'there is no model here to score a record, so send scores, as in {"neighbors": {"ID": 0.9}}'
            )
        found = search_scores(machine, message.neighbors, name, limit)
    elif isinstance(record := body.get("record"), dict) and body.keys() <= {"record", "id"}:
        records = RecordDecoder.of(machine, decoder)
        name = name if ":" in name else records.source_of(record) or name
        found = search_record(machine, records.fields(record), name, limit)
    else:
        raise MessageError("the model gives the scores here, so send the fields as an object called 'record'")
    return found | {"shard": machine.engine.shard, "next_seq": machine.engine.seq}
