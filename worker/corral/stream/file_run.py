"""The worker's loop with no broker: a file's messages through the engine."""

import gc
from collections.abc import Callable
from typing import BinaryIO

import msgspec

from corral.core.engine import Engine
from corral.core.errors import CorralError, MessageError
from corral.core.events import Event
from corral.core.messages import Message
from corral.core.tally import Tally
from corral.formats.dead_letters import dead_letter_line
from corral.formats.sources import Source

_MESSAGES_PER_WRITE = 128  # their events stay in the cache, and are too few to wake the garbage collector


def run_file(
    engine: Engine,
    source: Source,
    events: BinaryIO | None,
    dead_letters: BinaryIO | None,
    progress: Callable[[int, float | None], None],
    live: bool = False,
) -> Tally:
    """With `live`, each message's events are flushed at once, for a reader at the end of a pipe."""
    tally, apply, encode = Tally(), engine.apply, msgspec.json.Encoder().encode_lines
    pending: list[Event] = []
    first_seq, count, every = engine.seq, 0, 1 if live else _MESSAGES_PER_WRITE

    def write() -> None:
        if events is not None:
            events.write(encode(pending))
            if live:
                events.flush()
        pending.clear()

    gc.freeze()  # the columns hold no cycles, and walking them would cost more the longer they get
    for count, message in enumerate(source, 1):
        try:
            if not isinstance(message, Message):
                raise message
            new = apply(message)
        except MessageError as error:
            if dead_letters is None:
                raise CorralError(
                    f"{source.place}: {error}. To set bad messages aside and go on, use --dead-letters FILE"
                ) from None
            dead_letters.write(dead_letter_line(source, error))
            tally.rejected += 1
        else:
            if new is None:
                tally.duplicates += 1
            else:
                pending += new
        if count % every == 0:
            write()
            progress(count, source.progress())
    write()
    tally.messages, tally.events = count, engine.seq - first_seq
    return tally
