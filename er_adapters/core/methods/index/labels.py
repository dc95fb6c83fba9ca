"""The tree, the labels and the query that both kinds of index share.

A node's label has one segment for each block on the way from a root down to the node's own block. A segment is
an *exit* value, in a compressed index the norm of the block's full coordinates, and then the coordinates. With
the paths of s and t parting below some block:

    R(s, t) = exit of s's next segment + exit of t's + sum over shared blocks of sign * |c(s) - c(t)|^2
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.jit import kernel, unsigned
from er_adapters.core.solvers.rounding import FLOAT32_EPS

_PAIRS_PER_TASK = 1 << 16
_STRIDE = 4  # Coordinates summed between two tests of the cut-off.
_TURNING_ERROR = 2.0**-33  # a million roundings


class Tree(NamedTuple):
    """By block. Parents come before their children."""

    parent: np.ndarray  # int32; -1 at the root of a component
    offset: np.ndarray  # int32: where its segment starts in a label
    end: np.ndarray  # int32
    sign: np.ndarray  # int8: -1 for an edge cut, whose edges lower resistances
    noise: np.ndarray  # a bound on the rounding error in the norm of c(s) - c(t)


@kernel
def _segment_ends(parent: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    end = np.empty(len(parent), np.int32)
    for block in range(len(parent)):
        end[block] = lengths[block] + (end[parent[block]] if parent[block] >= 0 else 0)
    return end


def make_tree(parent: np.ndarray, lengths: np.ndarray, sign: np.ndarray, noise: np.ndarray) -> Tree:
    parent, lengths = parent.astype(np.int32), lengths.astype(np.int32)
    end = _segment_ends(parent, lengths)
    return Tree(parent, end - lengths, end, sign.astype(np.int8), noise)


def storage_error(dtype: np.dtype) -> float:
    """The relative error of a compressed coordinate or norm. In float64, that of turning and summing a wide block."""
    return _TURNING_ERROR if dtype == np.float64 else FLOAT32_EPS


def label_starts(tree: Tree, block: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(tree.end[block], dtype=np.int64))


@kernel(reorder=True)
def _full_gap(values: np.ndarray, a: int, b: int, count: int) -> float:
    total = 0.0
    for i in range(count):
        gap = np.float64(values[unsigned(a + i)]) - np.float64(values[unsigned(b + i)])
        total += gap * gap
    return total


@kernel
def _cut_off_gap(
    values: np.ndarray, a: int, b: int, count: int, enough: float, error: float
) -> tuple[float, float, int]:
    """|c(s) - c(t)|^2 from the leading coordinates, how far that can be off, and how many were used.

    What is left of each node's coordinates has a known norm, so by the triangle inequality it adds between
    (|s| - |t|)^2 and (|s| + |t|)^2. The sum stops once that is narrow enough.
    """
    rest_a, rest_b = np.float64(values[a]) ** 2, np.float64(values[b]) ** 2
    blur_a, blur_b = 4 * error * rest_a, 4 * error * rest_b
    total, used = 0.0, 0
    while used < count and 4 * rest_a * rest_b > enough * enough:
        for i in range(used + 1, min(used + _STRIDE, count) + 1):
            x, y = np.float64(values[unsigned(a + i)]), np.float64(values[unsigned(b + i)])
            total, rest_a, rest_b = total + (x - y) * (x - y), rest_a - x * x, rest_b - y * y
        used = min(used + _STRIDE, count)
    rest_a, rest_b = rest_a * (rest_a > 0), rest_b * (rest_b > 0)
    doubt = 2 * math.sqrt(rest_a + blur_a) * math.sqrt(rest_b + blur_b) + blur_a + blur_b
    return total + rest_a + rest_b, doubt, used


@kernel(inline=True)
def _shared_block(parent: np.ndarray, a: int, b: int) -> int:
    while a != b:
        a, b = parent[max(a, b)], min(a, b)
    return a


@kernel
def _query(
    tree: Tree,
    block: np.ndarray,
    start: np.ndarray,
    values: np.ndarray,
    form: tuple[bool, float, float],
    tolerance: tuple[float, float],
    s: np.ndarray,
    t: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill a row of (value, doubt, coordinates used) for each pair."""
    parent, offset, end, sign, noise = tree
    compressed, relative_error, stored_error = form
    for row in range(len(s)):
        a, b = start[s[row]], start[t[row]]
        lowest = _shared_block(parent, block[s[row]], block[t[row]])
        if lowest < 0 or s[row] == t[row]:
            out[row, 0], out[row, 1], out[row, 2] = math.inf if lowest < 0 else 0.0, 0.0, 0.0
            continue
        exits = 0.0
        if block[s[row]] != lowest:
            exits += values[a + end[lowest]]
        if block[t[row]] != lowest:
            exits += values[b + end[lowest]]
        for share in (0.1, 0.0):  # If cutting off at this share of the tolerance was too bold, use everything.
            value, size, doubt, used, shared = exits, exits, 0.0, 0, lowest
            while shared >= 0:
                at, count = offset[shared] + 1, end[shared] - offset[shared] - 1
                if compressed:
                    enough = share * max(tolerance[0], tolerance[1] * value)
                    gap, spread, count = _cut_off_gap(values, a + at, b + at, count - 1, enough, stored_error)
                else:
                    gap, spread = _full_gap(values, a + at, b + at, count), 0.0
                value, size, used = value + sign[shared] * gap, size + gap, used + count
                doubt += spread + noise[shared] * (2 * math.sqrt(gap + spread) + noise[shared])
                shared = parent[shared]
            doubt += relative_error * size
            if not compressed or doubt <= max(tolerance[0], tolerance[1] * (value - doubt)):
                break
        out[row, 0], out[row, 1], out[row, 2] = value, doubt, used


@dataclass
class Labels:
    tree: Tree
    block: np.ndarray  # int32, by node
    values: np.ndarray  # the labels, in order of node
    relative_error: float  # of an exit value, and of the final sum
    compressed: bool = False
    # Called with the nodes whose labels are about to be read. An index file checks them then.
    guard: Callable[[np.ndarray], None] = field(default=lambda nodes: None, repr=False)

    @cached_property
    def start(self) -> np.ndarray:
        return label_starts(self.tree, self.block)

    def look_up(self, s: np.ndarray, t: np.ndarray, tolerance: tuple[float, float], budget: Budget) -> np.ndarray:
        """A row of (value, doubt, coordinates used) for each pair of node codes."""
        self.guard(s)
        self.guard(t)
        s, t = np.ascontiguousarray(s, np.int32), np.ascontiguousarray(t, np.int32)
        out = np.empty((len(s), 3))
        form = self.compressed, self.relative_error, storage_error(self.values.dtype)
        fixed = self.tree, self.block, self.start, self.values, form, tolerance

        def answer(first: int) -> None:
            part = slice(first, first + _PAIRS_PER_TASK)
            if not budget.expired:
                _query(*fixed, s[part], t[part], out[part])

        if len(s) <= _PAIRS_PER_TASK:
            answer(0)
        else:
            budget.map(answer, range(0, len(s), _PAIRS_PER_TASK))
        budget.check()
        return out
