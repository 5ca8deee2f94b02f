"""What the machine asks of each part of its state. `corral.machine.parts` lists the parts."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import msgspec

from corral.core.engine import Engine

if TYPE_CHECKING:
    from numpy.typing import NDArray

Frame = tuple[str, bytes]
"""A named run of bytes in a snapshot. A name has up to eight ASCII characters, and may be repeated."""

Take = Callable[[Any], bool]
"""Gives the machine a command, and returns False if that changes nothing."""

_decode_names = msgspec.msgpack.Decoder(list[str]).decode


class SavedFrames(NamedTuple):
    """The frames of a snapshot, by name."""

    version: int  # of the snapshot's format
    frames: Mapping[str, list[memoryview]]

    def all(self, name: str) -> list[memoryview]:
        """Return the frames of this name, in order. A snapshot from before a part existed has none."""
        return self.frames.get(name, [])

    def names(self, name: str) -> Iterator[str]:
        """Read frames that each hold a MessagePack list of ids."""
        return chain.from_iterable(map(_decode_names, self.all(name)))

    def column(self, name: str, code: str) -> "NDArray[Any]":
        """Read a frame of little-endian numbers, whose type has this numpy code."""
        import numpy as np

        return np.frombuffer(self.all(name)[0], np.dtype(code).newbyteorder("<")).astype(code)


class Part:
    """A piece of a shard's state.

    Some parts stand for data that the engine keeps. The engine's own messages replay and erase those, so they
    need only `save`, `load` and `holds`. A part that keeps data of its own needs the other methods too.
    """

    commands: ClassVar[tuple[type, ...]] = ()
    """The kinds of command that go to `take`, instead of to the engine."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.journaling = False  # while this is set, the part must remember what `changes` will return

    def take(self, command: Any, take: Take) -> bool:
        """Apply one of `commands`, and pass any messages that follow from it to `take`.

        Return False if nothing changed. A part that raises MessageError must have changed nothing.
        """
        raise NotImplementedError

    def save(self) -> Iterable[Frame]:
        """Copy the data now, quickly. The frames are drawn later on another thread, while the stream goes
        on."""
        raise NotImplementedError

    def load(self, saved: SavedFrames) -> None:
        """Take up what `save` wrote, in this release or an earlier one. Raise ValueError if it is damaged."""
        raise NotImplementedError

    def holds(self, name: str) -> bool:
        """Tell whether the part stores this id."""
        return False

    def erase(self, name: str) -> bool:
        """Forget an id that the engine has just deleted. Return False if the part did not have it."""
        return False

    def changes(self) -> bytes | None:
        """Return what has changed since the last call, erasures included, or None if nothing has."""
        return None

    def follow(self, changes: bytes) -> None:
        """Apply what `changes` once returned. Raise ValueError if it is damaged.

        The engine has already replayed the same batch's messages.
        """
        raise ValueError("changes for a part that has none")

    def seed(self, scratch: Self) -> None:
        """Give the part of a scratch machine whatever outlives a refresh or an adoption."""

    def replace(self, scratch: Self) -> None:
        """Take over the data of a scratch machine's part. The engine has just taken over its graph."""


def expect(holds: object, problem: str) -> None:
    """Check something about stored data that a faulty writer could have got wrong despite the checksum."""
    if not holds:
        raise ValueError(problem)
