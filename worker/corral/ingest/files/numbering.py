"""Texts numbered in order of first appearance.

A hash table of a million ids misses the cache several times for each cell. Sorting the cells' hashes does
not. Each cell is then compared with the first of its hash, so the result does not depend on the hash.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from corral.ingest.files.batch import Array

_MOST_WORDS = 16  # of eight bytes; texts that differ only after those are parted by the comparison
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)
_MIX = np.uint64(0x9E3779B97F4A7C15)

Piece = tuple[Array, slice]
"""Texts with no nulls, and their places among all the cells."""


def number_texts(pieces: Sequence[Piece], cells: int) -> tuple[Array, NDArray[np.int64], NDArray[np.int32]]:
    """The distinct texts, the first place of each, and the number of the text in each place."""
    firsts, numbers = _number_hashes(pieces, cells)
    texts = _at_places(pieces, firsts)

    def differing(piece: Piece) -> Array:
        return pc.not_equal(texts.take(np.ascontiguousarray(numbers[piece[1]])), piece[0].cast(texts.type))

    strays, places = [], []
    for (array, where), wrong in zip(pieces, _in_threads(differing, pieces), strict=True):
        if wrong.true_count:
            strays.append(array.filter(wrong).cast(texts.type))
            places.append(np.arange(*where.indices(cells))[wrong.to_numpy(zero_copy_only=False)])
    if not strays:
        return texts, firsts, numbers
    stray_places = np.concatenate(places)
    in_order = np.argsort(stray_places)
    stray_places, more = stray_places[in_order], pa.concat_arrays(strays).take(in_order).dictionary_encode()
    numbers[stray_places] = len(texts) + more.indices.to_numpy()
    firsts = np.append(firsts, stray_places[np.unique(more.indices.to_numpy(), return_index=True)[1]])
    order = np.argsort(firsts, kind="stable")
    return pa.concat_arrays([texts, more.dictionary]).take(order), firsts[order], _ranks(order)[numbers]


def _number_hashes(pieces: Sequence[Piece], cells: int) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """Each cell's place goes into the low bits of its hash, so that one sort groups the cells in order."""
    low = np.uint64((1 << cells.bit_length()) - 1)
    keys = np.arange(cells, dtype=np.uint64)

    def add_hashes(piece: Piece) -> None:
        keys[piece[1]] |= _hashes(piece[0]) & ~low

    _in_threads(add_hashes, pieces)
    keys.sort()
    starts = np.flatnonzero(np.append(cells > 0, (keys[1:] ^ keys[:-1]) > low))
    keys &= low
    places = keys.view(np.int64)
    order = np.argsort(places[starts])
    numbers = np.empty(cells, np.int32)
    numbers[places] = np.repeat(_ranks(order), np.diff(starts, append=cells))
    return places[starts[order]], numbers


def _hashes(array: Array) -> NDArray[np.uint64]:
    _, offsets, data = array.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset)
    text = bytes(memoryview(data)[bounds[0] : bounds[-1]]) + bytes(8 * _MOST_WORDS + 8)
    words = np.ndarray(len(text) - 7, "<u8", text, strides=(1,))  # one from each byte on
    starts, sizes = (bounds[:-1] - bounds[0]).astype(np.intp), np.diff(bounds)
    hashes = sizes.astype(np.uint64) * _MIX
    for skipped in range(0, min(sizes.max(), 8 * _MOST_WORDS), 8):
        word = words[skipped:][starts] & _MASKS[(sizes - skipped).clip(0, 8)]
        # A word past a text's end is 0 and adds nothing, so the other texts in the array make no difference.
        word *= _MIX + np.uint64(2 * skipped)
        word ^= word >> np.uint64(32)
        hashes += word * _MIX
    return hashes


def _at_places(pieces: Sequence[Piece], places: NDArray[np.int64]) -> Array:
    """`places` ascend."""
    texts, found = [pa.array([], pa.large_string())], [places[:0]]
    for array, where in pieces:
        inside = places[slice(*np.searchsorted(places, [where.start, where.stop]))]
        found.append(inside[(inside - where.start) % where.step == 0])
        texts.append(array.take((found[-1] - where.start) // where.step).cast(pa.large_string()))
    return pa.concat_arrays(texts).take(np.argsort(np.concatenate(found), kind="stable"))


def _in_threads(work: Callable[[Piece], Array], pieces: Sequence[Piece]) -> list[Array]:
    with ThreadPoolExecutor(2) as threads:
        return [*threads.map(work, pieces)]


def _ranks(order: NDArray[np.intp]) -> NDArray[np.int32]:
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    return ranks
