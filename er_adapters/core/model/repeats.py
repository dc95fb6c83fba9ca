"""Merging the rows of one pair of nodes: mirrors, repeats, and each choice of `parallel`."""

from typing import NamedTuple

import numpy as np

from .sorting import sort, sorting_order

CHOICES = ("sum", "max", "min", "mean", "paired")
ADDING = ("sum", "paired")  # With these, edges that have no weights may come to differ.

_ROUNDING = 2.0**-20  # Eight steps of a 32-bit float.
_LARGEST_COUNT = 2.0**40


class Merged(NamedTuple):
    """`pairs` are keys without their direction, sorted. `dropped` is a repeat that was not counted, and how to."""

    pairs: np.ndarray
    conductance: np.ndarray | None
    mirrors: int = 0
    spread: float = 0.0
    unmatched: int = 0
    dropped: tuple[int, str] | None = None


class Clash(Exception):
    """A weighted pair is repeated at this row, and nothing says how to merge it."""

    def __init__(self, row: int, fault: str) -> None:
        self.row, self.fault = row, fault


def pair_keys(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Sortable keys: the smaller code, the larger code, and one bit for the direction."""
    keys = np.minimum(source, target).astype(np.int64)
    keys <<= 31
    keys |= np.maximum(source, target)
    keys <<= 1
    keys |= source > target
    return keys


def nearly_equal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Whether two weights differ only as rounding makes them. Counts are never rounded."""
    with np.errstate(invalid="ignore"):
        low, high = np.minimum(abs(first), abs(second)), np.maximum(abs(first), abs(second))
        are_counts = (low == np.floor(low)) & (high == np.floor(high)) & (high < _LARGEST_COUNT)
        return (first == second) | ((abs(first - second) < _ROUNDING * low) & ~are_counts)


def merge_unweighted(keys: np.ndarray, parallel: str | None) -> Merged:
    """Uses up `keys`."""
    sort(keys)
    if parallel == "paired":
        return _paired(keys, np.ones(len(keys)), inverted=False)
    repeated = np.flatnonzero(keys[1:] == keys[:-1])
    dropped = None
    if len(repeated) and parallel is None:
        fix = "use parallel='paired', which still counts opposite rows as one edge"
        dropped = int(keys[repeated[0]] >> 1), fix if _lists_both_ways(keys, None) else "use parallel='sum'"
    keys >>= 1
    first = _starts_run(keys)
    if parallel == "sum":
        return Merged(keys[first], np.diff(np.flatnonzero(first), append=len(keys)).astype(np.float64))
    pairs = keys if first.all() else keys[first]
    return Merged(pairs, None, len(keys) - len(pairs) - len(repeated), dropped=dropped)


def merge_weighted(keys: np.ndarray, weights: np.ndarray, parallel: str | None, inverted: bool) -> Merged:
    """`inverted` says that the weights are resistances."""
    order = sorting_order(keys)
    keys, weights = keys[order], weights[order]
    first = _starts_run(keys >> 1)
    if parallel is None:
        return _mirrored(keys, weights, first, order, inverted)
    if parallel in (*ADDING, "mean"):
        # Repeats are added in order of weight, so that rounding does not depend on the order of the rows.
        repeats = np.flatnonzero(~(first & np.append(first[1:], True)[: len(first)]))
        by_weight = repeats[np.lexsort((weights[repeats], keys[repeats] >> 1))]
        keys[repeats], weights[repeats] = keys[by_weight], weights[by_weight]
    if parallel == "paired":
        return _paired(keys, weights, inverted)
    starts = np.flatnonzero(first)
    if parallel == "sum":
        return Merged(keys[starts] >> 1, np.add.reduceat(_conductances(weights, inverted), starts))
    if parallel == "mean":
        merged = np.add.reduceat(weights, starts) / np.diff(starts, append=len(keys))
    else:
        merged = (np.maximum if parallel == "max" else np.minimum).reduceat(weights, starts)
    return Merged(keys[starts] >> 1, _conductances(merged, inverted))


def _mirrored(keys: np.ndarray, weights: np.ndarray, first: np.ndarray, order: np.ndarray, inverted: bool) -> Merged:
    """A pair may have one row, or one each way with the same weight."""
    unequal = np.flatnonzero(~first & _starts_run(weights))
    repeated = np.flatnonzero(~_starts_run(keys))
    clashes = repeated if len(repeated) else unequal[~nearly_equal(weights[unequal - 1], weights[unequal])]
    if len(clashes):
        at = int(clashes[0])
        raise Clash(int(max(order[at - 1 : at + 1])), _fault(keys, weights, at))
    middle, spread = _middle(weights[unequal - 1], weights[unequal])
    weights[unequal - 1] = middle
    pairs = keys[first] >> 1
    return Merged(pairs, _conductances(weights[first], inverted), len(keys) - len(pairs), spread)


def _fault(keys: np.ndarray, weights: np.ndarray, at: int) -> str:
    """The likeliest fix comes first. Where rows list each edge both ways, 'sum' would halve every answer."""
    both = weights[at - 1 : at + 1].tolist()
    shown = " and ".join(map("{:g}".format if len({f"{w:g}" for w in both}) == len(set(both)) else repr, both))
    if keys[at] != keys[at - 1]:
        return (
            f"has the weights {shown} in its two directions. If they describe one edge, set parallel='mean', 'max' or "
            "'min'. If each row is a resistor of its own, set parallel='sum'."
        )
    ways = "parallel='sum' (each row is a resistor)"
    if _lists_both_ways(keys, weights):
        ways = "parallel='paired' (opposite rows of equal weight are one resistor), 'sum' (each row is one)"
    return f"is repeated, with weights {shown}. Say how to merge repeats: {ways}, 'max', 'min' or 'mean'."


def _lists_both_ways(keys: np.ndarray, weights: np.ndarray | None) -> bool:
    """Whether a third or more of the pairs have opposite rows that match, as in a city with one-way streets."""
    pairs = keys >> 1
    if weights is None:
        matches = int(np.count_nonzero(_starts_run(keys) & ~_starts_run(pairs)))
    else:
        order = np.lexsort((weights, pairs))
        matches = _paired(keys[order], weights[order], inverted=False).mirrors
    return bool(3 * matches >= np.count_nonzero(_starts_run(pairs)))


def _paired(keys: np.ndarray, weights: np.ndarray, inverted: bool) -> Merged:
    """Rows in order of pair and weight. Those of one weight are as many resistors as either direction has."""
    first = _starts_run(keys >> 1)
    first[1:] |= ~nearly_equal(weights[:-1], weights[1:])
    starts = np.flatnonzero(first)
    rows = np.diff(starts, append=len(keys))
    back = np.add.reduceat(keys & 1, starts)
    forth = rows - back
    middle, spread = _middle(weights[starts], weights[starts + rows - 1])
    pairs = keys[starts] >> 1
    runs = np.flatnonzero(_starts_run(pairs))
    conductance = np.add.reduceat(np.maximum(forth, back) * _conductances(middle, inverted), runs)
    unmatched = np.logical_or.reduceat(forth > back, runs) & np.logical_or.reduceat(back > forth, runs)
    return Merged(pairs[runs], conductance, int(np.minimum(forth, back).sum()), spread, int(unmatched.sum()))


def _middle(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean of weights that are nearly equal, and the largest relative gap between them."""
    differ = first != second
    gaps = abs(first[differ] - second[differ]) / np.minimum(first[differ], second[differ])
    return (first + second) / 2, float(gaps.max(initial=0))


def _starts_run(values: np.ndarray) -> np.ndarray:
    first = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return first


def _conductances(weights: np.ndarray, inverted: bool) -> np.ndarray:
    with np.errstate(divide="ignore"):  # A short circuit may be spelt -0.0.
        return 1.0 / abs(weights) if inverted else weights
