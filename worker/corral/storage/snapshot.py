"""A machine's whole state as bytes.

    "CORRALSN" | version u32 | frame... | CRC-32C u32 of all before it
    frame: name (8 bytes, padded with spaces) | length u64 | payload

Integers are little-endian. The magic, the version and the checksum keep their places in every version, so
that damage is never mistaken for a newer format. The first frame is a MessagePack header. The others belong
to the parts in `corral.machine.parts`, and each part also reads the frames of its earlier versions.
"""

import json
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from operator import attrgetter
from typing import Annotated, Any, NotRequired, TypedDict

import crc32c
import msgpack
import msgspec

from corral.core.engine import Engine
from corral.core.errors import StateError, excerpt
from corral.core.marks import PROVISIONAL
from corral.core.settings import Settings
from corral.machine.changes import restore_algorithm
from corral.machine.machine import Machine
from corral.machine.part import Frame, SavedFrames, expect

VERSION = 3
MAGIC = b"CORRALSN"
_U32 = struct.Struct("<I")
_FRAME = struct.Struct("<8sQ")
_Count = Annotated[int, msgspec.Meta(ge=0, lt=PROVISIONAL)]

# The engine's running totals, by their name in the header.
_TOTALS = {
    "seq": ("events", "seq"),
    "clock": ("", "clock"),
    "expired_pairs": ("", "expired_pairs"),
    "arrivals": ("graph", "arrivals"),
    "pairs": ("graph", "pair_count"),
    "total_pull": ("graph", "total_pull"),
    "positive_weight": ("graph", "positive_weight"),
    "clusters_born": ("clustering", "clusters_born"),
    "inside_pull": ("clustering", "inside_pull"),
    "absorbed": ("events.heirs", "total"),
}


class _Origin(TypedDict):
    app_id: str
    retuned: NotRequired[tuple[_Count, _Count]]
    verdicts_read: NotRequired[tuple[str, str, list[tuple[_Count, _Count]]] | None]
    time: NotRequired[float]
    batches: NotRequired[_Count]
    journal_offset: NotRequired[_Count]
    positions: NotRequired[list[tuple[_Count, _Count]]]
    reread_until: NotRequired[list[tuple[_Count, _Count]]]
    bookmarks: NotRequired[list[tuple[_Count, _Count, _Count]]]
    entities: NotRequired[tuple[str, _Count, _Count | None] | None]
    assignments_partitions: NotRequired[tuple[str, _Count] | None]


class _Header(TypedDict):
    shard: _Count
    origin: _Origin | None
    settings: dict[str, str | float | list[str] | None]
    summary: dict[str, str | float]
    totals: dict[str, _Count]
    algorithm_state: dict[str, Any]


class DamagedSnapshot(StateError):
    """The snapshot was cut short or altered. An older one may still be good."""


@dataclass(frozen=True)
class Snapshot:
    """A checked snapshot. `header["origin"]` is the worker's place in its journal, or None."""

    header: dict[str, Any]
    frames: Mapping[str, list[memoryview]] = field(repr=False)
    name: str

    def restore(self) -> Machine:
        with _malformed_is_damaged(self.name):
            machine = Machine.new(Settings(**self.header["settings"]), self.header["shard"])
            for name, (path, attribute) in _TOTALS.items():
                setattr(_inside(machine.engine, path), attribute, self.header["totals"][name])
            for part in machine.parts.values():
                part.load(SavedFrames(self.header["version"], self.frames))
            restore_algorithm(machine.engine, self.header["algorithm_state"])
        return machine


def _inside(engine: Engine, path: str) -> Any:
    return attrgetter(path)(engine) if path else engine


def capture(machine: Machine, origin: Mapping[str, Any] | None = None) -> Iterator[bytes]:
    """Copy the state now, quickly. The bytes can be drawn later, on any thread, while the machine goes on."""
    machine.check_intact()
    engine = machine.engine
    header = {
        "shard": engine.shard,
        "origin": origin,
        "settings": engine.settings.stored(),
        "summary": engine.summary(),
        "totals": {name: getattr(_inside(engine, path), key) for name, (path, key) in _TOTALS.items()},
        "algorithm_state": engine.algorithm.state(),
    }
    saved = [part.save() for part in machine.parts.values()]
    return _framed(chain([("header", msgpack.packb(header))], *saved))


def parse(data: bytes, name: str) -> Snapshot:
    """Check a snapshot's bytes; `name` is for errors."""
    view, at = memoryview(data), len(MAGIC) + _U32.size
    if len(data) < at + _U32.size or not data.startswith(MAGIC):
        raise DamagedSnapshot(f"{name} is damaged: it does not start as a corral snapshot does")
    if crc32c.crc32c(view[: -_U32.size]) != _U32.unpack(view[-_U32.size :])[0]:
        raise DamagedSnapshot(f"{name} is damaged: its checksum is wrong, so it was cut short or altered")
    (version,) = _U32.unpack_from(view, len(MAGIC))
    if version > VERSION:
        raise StateError(
            f"{name} has format version {version}, and this corral reads up to {VERSION}; "
            "upgrade corral to the release that wrote it, or a newer one"
        )
    frames: defaultdict[str, list[memoryview]] = defaultdict(list)
    with _malformed_is_damaged(name):
        while at < len(data) - _U32.size:
            label, length = _FRAME.unpack_from(view, at)
            at += _FRAME.size + length
            frames[label.decode().rstrip()].append(view[at - length : at])
        expect(at == len(data) - _U32.size, "a frame runs past the end")
        _check_claims(frames["header"][0])
        header = msgpack.unpackb(frames["header"][0], strict_map_key=False)
        msgspec.convert(header, _Header)
        expect(header["totals"].keys() >= _TOTALS.keys(), "a total is missing")
        json.dumps(header["origin"])  # `corral state inspect` shows it
    return Snapshot({**header, "version": version}, frames, name)


@contextmanager
def _malformed_is_damaged(name: str) -> Iterator[None]:
    try:
        yield
    except (
        ArithmeticError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
        msgpack.OutOfData,
        struct.error,
    ) as error:
        raise DamagedSnapshot(
            f"{name} is damaged: its checksum holds, but not its content "
            f"({type(error).__name__}: {excerpt(str(error), 200)})"
        ) from None


def _check_claims(packed: memoryview) -> None:
    """Skipping builds nothing, so a MessagePack header that claims more than there is gets no memory."""
    skipper = msgpack.Unpacker(max_buffer_size=0)
    skipper.feed(packed)
    skipper.skip()


def _framed(frames: Iterator[Frame]) -> Iterator[bytes]:
    start = MAGIC + _U32.pack(VERSION)
    checksum = crc32c.crc32c(start)
    yield start
    for name, payload in frames:
        for piece in _FRAME.pack(name.ljust(8).encode(), len(payload)), payload:
            checksum = crc32c.crc32c(piece, checksum)
            yield piece
    yield _U32.pack(checksum)
