"""An engine's whole state as bytes.

    "CORRALSN" | version u32 | frame... | CRC-32C u32 of all before it
    frame: name (8 bytes, padded with spaces) | length u64 | payload

Integers are little-endian. The magic, the version and the checksum keep their places in every version, so
that damage is never mistaken for a newer format. The first frame is a MessagePack header; the others are
raw arrays or MessagePack lists of ids, and long ones are cut into several frames of the same name.

Version 1 has no verdicts, adopted ids or plan, and its rows' entries lack the score, which is recovered from
the pull when it is opened.
"""

import struct
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from operator import attrgetter
from typing import Any

import crc32c
import msgpack
import msgspec
import numpy as np
from numpy.typing import NDArray

from corral import algorithms
from corral.core.engine import Engine
from corral.core.errors import StateError, excerpt
from corral.core.ids import Ids
from corral.core.marks import NOWHERE
from corral.core.messages import HIGHEST_SCORE, VerdictKind
from corral.core.objective import Objective
from corral.core.recount import numbers_of
from corral.core.rows import FrozenRows
from corral.core.settings import Settings
from corral.storage import snapshot_checks as checks

VERSION = 2
_MAGIC = b"CORRALSN"
_U32 = struct.Struct("<I")
_FRAME = struct.Struct("<8sQ")
_decode_names = msgspec.msgpack.Decoder(list[str]).decode
_decode_verdicts = msgspec.msgpack.Decoder(list[tuple[str, str, VerdictKind]]).decode
_VERTICES_PER_FRAME = 16_384  # a background writer holds the interpreter for one frame at a time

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


class DamagedSnapshot(StateError):
    """Cut short or altered; an older snapshot may still be good."""


@dataclass(frozen=True)
class Snapshot:
    """A checked snapshot. `header["origin"]` is the worker's place in its journal, or None."""

    header: dict[str, Any]
    frames: Mapping[str, list[memoryview]] = field(repr=False)
    name: str

    def restore(self) -> Engine:
        with _malformed_is_damaged(self.name):
            return self._restore()

    def _restore(self) -> Engine:
        engine = Engine(Settings(**self.header["settings"]), algorithms.create, self.header["shard"])
        graph, heirs = engine.graph, engine.events.heirs
        for name, (part, attribute) in _TOTALS.items():
            setattr(_part(engine, part), attribute, self.header["totals"][name])

        graph.ids.load(self._names("ids"))
        graph.born.load(self._column("born", "q"))
        free, numbers = self._column("free", "q"), self._column("labels", "q")
        checks.check_vertices(engine, numbers, free)
        graph.ids.free.load(free)
        row_check = checks.RowCheck(numbers)
        for degrees, entries in self._rows(graph.objective):
            row_check.add(degrees, entries)
            graph.rows.load(degrees.astype(np.int32), entries.ravel())
        row_check.finish(graph.pair_count, graph.total_pull)
        engine.clustering.load(numbers)
        heirs.retired, heirs.heirs, heirs.ordinals = (
            array("q", self._column(name, "q").tobytes()) for name in ("retired", "heirs", "ordinals")
        )
        checks.check_heirs(engine)
        adopted = engine.events.names.adopted
        adopted.load(self._names("adopted"))
        checks.expect(adopted.count == len(adopted.lengths), "an adopted id is empty")
        self._restore_held(engine)
        self._restore_rules(engine)
        engine.plan = list(map(bytes, self.frames["plan"]))
        checks.check_algorithm_state(self.header["algorithm_state"], engine.algorithm.state())
        engine.algorithm.restore(self.header["algorithm_state"])
        return engine

    def _rows(self, objective: Objective) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int32]]]:
        """Some rows' degrees, and their entries."""
        words = 2 if self.header["version"] < 2 else 3
        recovered = np.full(checks.MOST_PULL + 1, NOWHERE, np.int32) if words == 2 else None
        for length_frame, frame in zip(self.frames["rowbytes"], self.frames["rows"], strict=True):
            degrees, rest = np.divmod(np.frombuffer(length_frame, "<i8"), 4 * words)
            checks.expect(not rest.any(), "rows and lengths differ")
            entries = np.frombuffer(frame, "<i4").astype(np.int32).reshape(-1, words)
            if recovered is not None:
                pulls = entries[:, 1].clip(1, checks.MOST_PULL)
                new = np.unique(pulls[recovered[pulls] == NOWHERE])
                recovered[new] = list(map(objective.recover, new.tolist()))
                entries = np.column_stack([entries, recovered[pulls]])
            yield degrees, entries

    def _restore_held(self, engine: Engine) -> None:
        graph = engine.graph
        holders, scores, since = (
            self._column(name, code).tolist()
            for name, code in (("holders", "i"), ("scores", "d"), ("since", "q"))
        )
        held = zip(holders, self._names("absent"), scores, since, strict=True)
        for holder, absent, score, time in sorted(held, key=lambda pair: pair[3]):
            if absent:
                whole = (
                    0 <= holder < len(graph.born) and graph.ids.lengths[holder] and absent not in graph.ids
                )
                checks.expect(whole and 0 < score <= HIGHEST_SCORE, "a held pair is not one")
                graph.held.hold(holder, absent, score, time)

    def _restore_rules(self, engine: Engine) -> None:
        verdicts = engine.rules.verdicts
        for frame in self.frames["verdicts"]:
            for left, right, said in _decode_verdicts(frame):
                new = left != right and verdicts.said(left, right) == "none"
                checks.expect(new, "a verdict is there twice")
                verdicts.add(left, right, said)
        for left, others in verdicts.different.items():
            checks.expect(others.isdisjoint(verdicts.group(left)), "verdicts contradict each other")
        engine.rules.reset(engine.settings.one_per_source)
        labels = engine.clustering.labels
        for one, mates in engine.rules.in_force.same.items():
            checks.expect(all(labels[one] == labels[v] for v in mates), "a `same` verdict does not hold")

    def _names(self, name: str) -> Iterator[str]:
        return chain.from_iterable(map(_decode_names, self.frames[name]))

    def _column(self, name: str, code: str) -> NDArray[Any]:
        return np.frombuffer(self.frames[name][0], np.dtype(code).newbyteorder("<")).astype(code)


def _part(engine: Engine, path: str) -> Any:
    return attrgetter(path)(engine) if path else engine


def capture(engine: Engine, origin: Mapping[str, Any] | None = None) -> Iterator[bytes]:
    """Copy the state now, quickly. The bytes can be drawn later, on any thread, while the engine goes on."""
    graph, held, heirs = engine.graph, engine.graph.held, engine.events.heirs
    header = {
        "shard": engine.shard,
        "origin": origin,
        "settings": engine.settings.stored(),
        "summary": engine.summary(),
        "totals": {name: getattr(_part(engine, part), key) for name, (part, key) in _TOTALS.items()},
        "algorithm_state": engine.algorithm.state(),
    }
    columns = {
        "born": graph.born.view().copy(),
        "free": graph.ids.free.view().astype(np.int64),
        "labels": numbers_of(engine.clustering),
        "retired": np.array(heirs.retired),
        "heirs": np.array(heirs.heirs),
        "ordinals": np.array(heirs.ordinals),
    }
    slots = np.array(held.by_age(), np.int64)
    columns |= {name: getattr(held, name).view()[slots] for name in ("holders", "scores", "since")}
    verdicts = engine.rules.verdicts
    said = [
        (left, right, kind)
        for kind, ends in (("same", verdicts.same), ("different", verdicts.different))
        for left, others in ends.items()
        for right in others
        if left < right
    ]
    frames = chain(
        [("header", msgpack.packb(header))],
        ((name, column.astype(column.dtype.newbyteorder("<")).tobytes()) for name, column in columns.items()),
        _name_frames("ids", graph.ids),
        _name_frames("absent", held.awaited, held.absent.view()[slots]),
        _name_frames("adopted", engine.events.names.adopted),
        _verdict_frames(said),
        [("plan", piece) for piece in engine.plan],
        _row_frames(FrozenRows(graph.rows)),
    )
    return _framed(frames)


def parse(data: bytes, name: str) -> Snapshot:
    """Check a snapshot's bytes; `name` is for errors."""
    view, at = memoryview(data), len(_MAGIC) + _U32.size
    if len(data) < at + _U32.size or not data.startswith(_MAGIC):
        raise DamagedSnapshot(f"{name} is damaged: it does not start as a corral snapshot does")
    if crc32c.crc32c(view[: -_U32.size]) != _U32.unpack(view[-_U32.size :])[0]:
        raise DamagedSnapshot(f"{name} is damaged: its checksum is wrong, so it was cut short or altered")
    (version,) = _U32.unpack_from(view, len(_MAGIC))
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
        checks.expect(at == len(data) - _U32.size, "a frame runs past the end")
        _check_claims(frames["header"][0])
        header = msgpack.unpackb(frames["header"][0], strict_map_key=False)
        checks.check_header(header, _TOTALS)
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


def _name_frames(frame: str, ids: Ids, slots: Any = slice(None)) -> Iterator[tuple[str, bytes]]:
    """The columns are copied at once, and read later. A deleted id's bytes are left behind."""
    arena, starts = bytes(ids.arena.raw[: len(ids.arena)]), ids.starts.view()[slots].copy()
    ends = starts + ids.lengths.view()[slots]

    def packed(part: slice) -> bytes:
        spans = zip(starts[part].tolist(), ends[part].tolist(), strict=True)
        return bytes(msgpack.packb([arena[start:end].decode() for start, end in spans]))

    return ((frame, packed(part)) for part in _parts(len(starts)))


def _verdict_frames(said: list[tuple[str, str, str]]) -> Iterator[tuple[str, bytes]]:
    said.sort()
    for part in _parts(len(said)):
        yield "verdicts", msgpack.packb(said[part])


def _row_frames(rows: FrozenRows) -> Iterator[tuple[str, bytes]]:
    for part in _parts(len(rows.degrees)):
        yield "rowbytes", (12 * rows.degrees[part].astype("<i8")).tobytes()
        yield "rows", np.frombuffer(rows.joined(part.start, part.stop), np.int32).astype("<i4").tobytes()


def _parts(count: int) -> Iterator[slice]:
    return (slice(start, start + _VERTICES_PER_FRAME) for start in range(0, count, _VERTICES_PER_FRAME))


def _framed(frames: Iterator[tuple[str, bytes]]) -> Iterator[bytes]:
    start = _MAGIC + _U32.pack(VERSION)
    checksum = crc32c.crc32c(start)
    yield start
    for name, payload in frames:
        for piece in _FRAME.pack(name.ljust(8).encode(), len(payload)), payload:
            checksum = crc32c.crc32c(piece, checksum)
            yield piece
    yield _U32.pack(checksum)
