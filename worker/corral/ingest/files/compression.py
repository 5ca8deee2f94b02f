"""gzip, bzip2, xz and zstd, told by their first bytes, and unpacked a bounded piece at a time.

Arrow's CompressedInputStream would not do. It has no xz, it refuses the padding that may follow a member, and
it waits for a full buffer, which holds back the messages in a live pipe.
"""

import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from corral.ingest.files.damage import damaged

COMPRESSED = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P))|(?P<xz>\xfd7zXZ\x00)"
    rb"|(?P<zstd>\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)"
)
_PIECE_BYTES = 1 << 16
_MOST_WINDOW_BYTES = 1 << 28
_ZSTD_STEP_BYTES = 512  # its output cannot be bounded, but four bytes give 128 KiB at the most

Chunks = Iterator[bytes]


def compression_of(head: bytes) -> str | None:
    found = COMPRESSED.match(head)
    return found.lastgroup if found else None


def decompressed(name: str, kind: str, chunks: Chunks) -> Chunks:
    """Several members in a row are one file, as `cat` leaves them."""
    begin, unpack, failure = _codec(kind)
    member = None
    try:
        for data in chunks:
            while data := data if member else data.lstrip(b"\0"):  # padding may follow a member
                member = member or begin()
                rest = yield from unpack(member, data)
                member, data = (None, rest) if member.eof else (member, b"")
        if member:
            raise EOFError("it ends early")
    except (failure, EOFError) as error:
        raise damaged(name, f"{kind} data", str(error)) from None


def _codec(kind: str) -> tuple[Callable[[], Any], Callable[[Any, bytes], Any], type[Exception]]:
    if kind == "gzip":
        return lambda: zlib.decompressobj(31), _unpack_gzip, zlib.error
    if kind == "bzip2":
        import bz2

        return bz2.BZ2Decompressor, _unpack, OSError
    if kind == "xz":
        import lzma

        return lambda: lzma.LZMADecompressor(memlimit=_MOST_WINDOW_BYTES), _unpack, lzma.LZMAError
    import zstandard

    unpacker = zstandard.ZstdDecompressor(max_window_size=_MOST_WINDOW_BYTES)
    return unpacker.decompressobj, _unpack_zstd, zstandard.ZstdError


def _unpack_gzip(member: Any, data: bytes) -> Any:
    """Each of these yields what the data holds, and returns the part of it that is past the member's end."""
    while not member.eof and (piece := member.decompress(data, _PIECE_BYTES)):
        yield piece
        data = member.unconsumed_tail
    return member.unused_data


def _unpack(member: Any, data: bytes) -> Any:
    while not member.eof and (data or not member.needs_input):
        if piece := member.decompress(data, _PIECE_BYTES):
            yield piece
        data = b""
    return member.unused_data


def _unpack_zstd(member: Any, data: bytes) -> Any:
    for end in range(_ZSTD_STEP_BYTES, len(data) + _ZSTD_STEP_BYTES, _ZSTD_STEP_BYTES):
        piece = member.decompress(data[end - _ZSTD_STEP_BYTES : end])
        yield from (piece[at : at + _PIECE_BYTES] for at in range(0, len(piece), _PIECE_BYTES))
        if member.eof:
            return member.unused_data + data[end:]
    return b""
