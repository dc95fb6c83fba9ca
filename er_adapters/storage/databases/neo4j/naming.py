"""Turning the keys of a reply into ids such as `Person:7`. For a batch, that is much faster here than on the server."""

from typing import Any

import numpy as np

from er_adapters.core.model import CodedIds, encode
from .pattern import Pattern

_POWERS = 10 ** np.arange(19)


def coded_ids(pattern: Pattern, kinds: np.ndarray, keys: list[Any]) -> CodedIds:
    prefixes = [f"{label}:" for label in pattern.labels]
    if set(map(type, keys)) == {int}:
        numbers = np.fromiter(keys, np.int64, len(keys))
        width = len(str(numbers.max()))
        if numbers.min() >= 0 and len(prefixes) * 10**width * (width + 1) < 2**63:
            return _coded_numbers(prefixes, kinds, numbers, width)
    pairs = zip(kinds.tolist(), keys, strict=True)
    ids, (codes,) = encode(
        [[prefixes[at] + (key if type(key) is str else pattern.kinds[at].spelt(key)) for at, key in pairs]]
    )
    return CodedIds(ids.astype(object), codes)


def _coded_numbers(prefixes: list[str], kinds: np.ndarray, numbers: np.ndarray, width: int) -> CodedIds:
    """Each id is packed into an integer that sorts as its text does, so that no text is hashed or compared."""
    ordered = sorted(prefixes)
    rank = np.array([ordered.index(prefix) for prefix in prefixes])
    digits = np.searchsorted(_POWERS[1:width], numbers, side="right") + 1
    packed = (rank[kinds] * 10**width + numbers * _POWERS[width - digits]) * (width + 1) + digits
    distinct, codes = np.unique(packed, return_inverse=True)
    stops = np.searchsorted(distinct, np.arange(1, len(ordered) + 1) * 10**width * (width + 1)).tolist()
    keys, names = _characters(distinct, width), np.empty(len(distinct), object)
    for prefix, start, stop in zip(ordered, [0, *stops], stops, strict=False):
        text = np.empty((stop - start, len(prefix) + width), np.uint32)
        text[:, : len(prefix)], text[:, len(prefix) :] = list(map(ord, prefix)), keys[start:stop]
        names[start:stop] = text.view(f"U{len(prefix) + width}").ravel()
    return CodedIds(names, codes)


def _characters(packed: np.ndarray, width: int) -> np.ndarray:
    """A row for each key, padded with zeros. This is several times faster than formatting the numbers."""
    padded = packed // (width + 1)
    leading = np.array([padded // 10**power for power in range(width, -1, -1)])
    used = np.arange(width)[:, None] < packed - padded * (width + 1)
    return ((leading[1:] - 10 * leading[:-1] + ord("0")).astype(np.uint8) * used).T
