"""Codes for millions of text ids, several times faster than Arrow's dictionary encoding.

That waits on three cache misses an id, one after the other. Here hashing, look-up and the check that equal hashes
mean equal text are separate loops, so that the misses of neighbouring ids overlap.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa

from er_adapters.core.runtime.jit import kernel

_STEP = 1 << 16


def intern(chunks: list[Any]) -> tuple[Any, np.ndarray] | None:
    """The distinct values of large_string arrays and the int32 code of each row, or None if two share a hash."""
    pieces = [chunk[at : at + _STEP] for chunk in chunks for at in range(0, len(chunk), _STEP)]
    codes = np.empty(sum(map(len, pieces)), np.int32)
    parts = np.split(codes, np.cumsum([len(piece) for piece in pieces])[:-1])
    table, firsts, count = np.zeros((4 * _STEP, 2), np.uint64), [], 0
    with ThreadPoolExecutor(2) as pool:
        for piece, part, hashes in zip(pieces, parts, pool.map(_hash_piece, pieces), strict=True):
            if 2 * (count + _STEP) > len(table):
                table, filled = np.zeros((4 * len(table), 2), np.uint64), table[table[:, 0] != 0]
                _look_up(table, filled[np.argsort(filled[:, 1]), 0], np.empty(count, np.int32), 0)
            fresh = _look_up(table, hashes, part, count)
            firsts.append(piece.take(fresh))
            count += len(fresh)
        distinct = pa.concat_arrays(firsts)
        sound = all(pool.map(lambda piece, part: distinct.take(part).equals(piece), pieces, parts))
    return (distinct, codes) if sound else None


def _hash_piece(piece: Any) -> np.ndarray:
    _, offsets, data = piece.buffers()
    bounds = np.frombuffer(offsets, np.int64)[piece.offset : piece.offset + len(piece) + 1]
    return _hashes(bounds - bounds[0], np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]].copy())


@kernel
def _hashes(bounds: np.ndarray, data: np.ndarray) -> np.ndarray:
    """FNV-1a with a final mix. Never 0, which marks a free slot."""
    hashes = np.empty(len(bounds) - 1, np.uint64)
    for row in range(len(hashes)):
        state = np.uint64(0xCBF29CE484222325)
        for at in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
            state = (state ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
        state = (state ^ (state >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        hashes[row] = max(state ^ (state >> np.uint64(32)), np.uint64(1))
    return hashes


@kernel
def _look_up(table: np.ndarray, hashes: np.ndarray, codes: np.ndarray, count: int) -> np.ndarray:
    """Fill in `codes`, giving new hashes the numbers from `count`. Returns the rows at which those first appear."""
    mask = np.uint64(len(table) - 1)
    fresh, found = np.empty(len(hashes), np.int32), 0
    for start in range(0, len(hashes), 256):
        stop = min(start + 256, len(hashes))
        for row in range(start, stop):  # Only brings the slots into the cache, with no branch to wait on.
            codes[row] = table[hashes[row] & mask, 1]
        for row in range(start, stop):
            slot = hashes[row] & mask
            while table[slot, 0] != hashes[row] and table[slot, 0] != 0:
                slot = (slot + np.uint64(1)) & mask
            if table[slot, 0] == 0:
                table[slot, 0], table[slot, 1], fresh[found] = hashes[row], count + found, row
                found += 1
            codes[row] = table[slot, 1]
    return fresh[:found]
