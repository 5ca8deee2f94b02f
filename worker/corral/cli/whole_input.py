"""An input held in memory, for the commands that run through it many times."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from corral.core.errors import CorralError, MessageError
from corral.core.settings import Limits
from corral.ingest.options import ReadOptions
from corral.outputs.progress import progress_bar

if TYPE_CHECKING:
    from corral.core.messages import AnyMessage

log = logging.getLogger(__name__)


def name(input: tuple[str, ...]) -> str:
    first = "standard input" if input[0] == "-" else Path(input[0]).name
    return f"{first} and {len(input) - 1} more" if input[1:] else first


def vertices(messages: list["AnyMessage"]) -> list[str]:
    """Those that are there at the end."""
    from corral.core.messages import Message, Pair

    there: dict[str, bool] = {}
    for message in messages:
        if isinstance(message, Message):
            there[message.id] = message.op != "delete"
        elif isinstance(message, Pair) and message.op != "delete":
            there[message.left] = there[message.right] = True
    return [vertex for vertex in there if there[vertex]]


def read(
    input: tuple[str, ...], limits: Limits, reading: ReadOptions, dead_letters: BinaryIO | None
) -> list["AnyMessage"]:
    from corral.ingest.sources import open_source
    from corral.outputs.dead_letters import dead_letter_line

    messages, rejected = [], 0
    with progress_bar("reading") as progress, open_source(input, limits, reading, progress) as source:
        for message in source:
            if not isinstance(message, MessageError):
                messages.append(message)
            elif dead_letters is None:
                raise CorralError(
                    f"{source.place}: {message}. To set bad messages aside and go on, use --dead-letters FILE"
                )
            else:
                dead_letters.write(dead_letter_line(source.at, message))
                rejected += 1
    if rejected:
        log.warning("%s messages were rejected, and are in the dead letters", f"{rejected:,}")
    return messages
