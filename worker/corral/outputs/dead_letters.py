"""Rejected messages of a file, as JSON Lines that keep the original bytes."""

import base64

import msgspec

from corral.core.errors import MessageError
from corral.core.messages import Verdict
from corral.ingest.sources import Source


def dead_letter_line(source: Source, error: MessageError) -> bytes:
    letter: dict[str, object] = {"reason": str(error), "file": source.at.name, "line": source.line}
    if source.raw is not None:
        if source.at.truncated:
            letter["truncated"] = True
        try:
            letter["value"] = source.raw.decode()
        except UnicodeDecodeError:
            letter["value_base64"] = base64.b64encode(source.raw).decode()
    return msgspec.json.encode(letter) + b"\n"


def rejected_verdict_line(place: str, verdict: Verdict, error: MessageError) -> bytes:
    value = msgspec.json.encode(msgspec.structs.asdict(verdict)).decode()
    return msgspec.json.encode({"reason": str(error), "file": place, "value": value}) + b"\n"
