"""Rejected messages of a file, as JSON Lines that keep the original bytes."""

import base64

import msgspec

from corral.core.errors import MessageError
from corral.core.messages import Verdict
from corral.ingest.files.source import Place
from corral.outputs.verdict_files import verdict_json


def dead_letter_line(place: Place, error: MessageError) -> bytes:
    letter: dict[str, object] = {"reason": str(error), "file": place.name, "line": place.line}
    if place.raw is not None:
        if place.truncated:
            letter["truncated"] = True
        try:
            letter["value"] = place.raw.decode()
        except UnicodeDecodeError:
            letter["value_base64"] = base64.b64encode(place.raw).decode()
    return msgspec.json.encode(letter) + b"\n"


def rejected_verdict_line(place: str, verdict: Verdict, error: MessageError) -> bytes:
    value = verdict_json(verdict).decode()
    return msgspec.json.encode({"reason": str(error), "file": place, "value": value}) + b"\n"
