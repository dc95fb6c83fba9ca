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
        if (order := _text_order(prefixes, kinds, numbers)) is not None:
            distinct, codes = np.unique(order, return_inverse=True)
            holder = np.empty(len(distinct), np.intp)
            holder[codes] = np.arange(len(codes))
            return CodedIds(_names(prefixes, kinds[holder], numbers[holder]), codes)
    pairs = zip(kinds.tolist(), keys, strict=True)
    ids, (codes,) = encode(
        [[prefixes[at] + (key if type(key) is str else pattern.kinds[at].spelt(key)) for at, key in pairs]]
    )
    return CodedIds(ids.astype(object), codes)


def _names(prefixes: list[str], kinds: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """For ids in order. One long format is several times faster than one for each."""
    counts = np.bincount(kinds, minlength=len(prefixes)).tolist()
    form = "".join(
        f"{prefix.replace('%', '%%')}%d\0" * count for prefix, count in sorted(zip(prefixes, counts, strict=True))
    )
    return np.fromiter((form % tuple(numbers.tolist())).split("\0"), object, len(numbers))


def _text_order(prefixes: list[str], kinds: np.ndarray, numbers: np.ndarray) -> np.ndarray | None:
    """Integers that sort as the ids do, so that no text need be hashed or compared. None if they would not fit."""
    width = len(str(numbers.max()))
    if numbers.min() < 0 or len(prefixes) * 10**width * (width + 1) >= 2**63:
        return None
    digits = np.searchsorted(_POWERS[1:], numbers, side="right") + 1
    rank = np.array([sorted(prefixes).index(prefix) for prefix in prefixes])
    return (rank[kinds] * 10**width + numbers * _POWERS[width - digits]) * (width + 1) + digits
