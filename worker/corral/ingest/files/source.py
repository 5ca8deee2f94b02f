"""What every reader of messages is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from corral.core.errors import CorralError, MessageError
from corral.core.settings import Limits
from corral.ingest.files.stream import Stream

Progress = Callable[[int, float | None], None]
"""Takes the count of messages so far, and the share of the work that is done, if that is known."""


class Place:
    """Where the latest message or row was."""

    unit = "line"  # what `line` counts
    line = 0
    raw: bytes | None = None  # as the file has it; None where a message was put together from rows
    truncated = False  # `raw` is only the start of a line that is over the limit

    def __init__(self, name: str) -> None:
        self.name = name

    def __str__(self) -> str:
        return f"{self.name} {self.unit} {self.line}"


class Framer(Place, ABC):
    """Yields, once, each message's bytes or the error that rejects it.

    A fault after which the next message cannot be found is raised instead.
    """

    def __init__(self, stream: Stream, limits: Limits) -> None:
        self.name, self._stream, self._limits = stream.name, stream, limits

    @abstractmethod
    def __iter__(self) -> Iterator[bytes | MessageError]: ...

    def explained(self, error: MessageError) -> MessageError:
        """The decoder's error, with what the file can add to it."""
        return error

    def _stop(self, cause: object) -> CorralError:
        return CorralError(f"{self}: {cause}", setting=getattr(cause, "setting", None))
