"""Conjugate gradients for sixteen currents at once in float32, with symmetric Gauss-Seidel in Eisenstat's form.

It needs no set-up, and a step is one sweep each way through the edges. That beats any better preconditioner on a
well-connected graph, and fails on roads. No bound relies on it being accurate.
"""

from typing import NamedTuple

import numpy as np

from er_adapters.core.model import SimpleEdges, WholeGraph
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.jit import kernel, signed
from er_adapters.core.runtime.lanes import LANES, filled, load, prefetch, store
from .blocks import step_ratio
from .certificate import forest_of

_AHEAD = 24  # edges
_ROWS_PER_SUM = 1024  # that are added up in float32
_FLOAT32_REACH = 1e-13  # of the first residual's energy
_MOST_STEPS = 500
_TRIAL_STEPS, _TRIAL_PROGRESS = 60, 1e-5


class UpperTriangle(NamedTuple):
    """The Laplacian is D - W - W'. Row i of W' is `heads[starts[i]:starts[i + 1]]`, all above i."""

    starts: np.ndarray
    heads: np.ndarray
    weights: np.ndarray  # empty if all are 1
    degree: np.ndarray
    inverse: np.ndarray  # of the degree, or 0


class Sweeper:
    """Rows go from the leaves of the spanning forest to its root, which brings neighbours close in memory."""

    def __init__(self, graph: WholeGraph, edges: SimpleEdges) -> None:
        from scipy.sparse import csr_array

        count, self._node = graph.node_count, forest_of(graph).order[::-1]
        self._row = np.empty(count, np.int32)
        self._row[self._node] = np.arange(count)
        u, v = self._row[edges.low], self._row[edges.high]
        values = np.ones(len(u), np.bool_) if edges.conductance is None else edges.conductance.astype(np.float32)
        u, v = np.minimum(u, v), np.maximum(u, v, out=v)
        upper = csr_array((values, (u, v)), shape=(count, count))
        weights = np.empty(0, np.float32) if edges.conductance is None else upper.data
        degree = graph.lists.degree[self._node].astype(np.float32)
        inverse = np.divide(1, degree, out=np.zeros_like(degree), where=degree > 0)
        starts, heads = (part.astype(np.int32, copy=False).view(np.uint32) for part in (upper.indptr, upper.indices))
        self._matrix = UpperTriangle(starts, heads, weights, degree, inverse)

    def improve(self, x: np.ndarray, room: np.ndarray, aim: float, budget: Budget) -> float | None:
        """Add to x the potentials of a residual, until about `aim` of its energy is left in each column.

        `room` is four blocks, which are used up. The first is the residual.
        Returns what is left, or None if the iteration is too slow to be worth finishing.
        """
        for block in (x, room[0]):
            block[:] = np.take(block, self._node, 0, room[1], "clip")
        left = _iterate(self._matrix, x, room, aim, budget)
        x[:] = np.take(x, self._row, 0, room[1], "clip")
        return left


def _iterate(matrix: UpperTriangle, x: np.ndarray, room: np.ndarray, aim: float, budget: Budget) -> float | None:
    residual, search, move, image = room
    room[1:] = 0
    carry = np.zeros((1, LANES), np.float32)
    _sweep_forward(matrix, residual, search, move)
    first = size = _advance(matrix, carry, x, residual, move, image)
    for step in range(_MOST_STEPS):
        live = size > np.maximum(aim, _FLOAT32_REACH * first)
        if not live.any():
            return float(size.max())
        if step == _TRIAL_STEPS and size.sum() > _TRIAL_PROGRESS * first.sum():
            break
        budget.check()
        _sweep_backward(matrix, carry, residual, search, move, image)
        length = _ratio(size * live, _sweep_forward(matrix, image, search, move))
        size, previous = _advance(matrix, length, x, residual, move, image), size
        carry = _ratio(size * live, previous)
    return None


def _ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return step_ratio(a, b).astype(np.float32)[None]


@kernel
def _sweep_backward(
    matrix: UpperTriangle,
    carry: np.ndarray,
    residual: np.ndarray,
    search: np.ndarray,
    move: np.ndarray,
    image: np.ndarray,
) -> None:
    """Turn `search`, set `move` to (D - W')^-1 of it, and `image` to search - D move."""
    starts, heads, weights, degree, inverse = matrix
    kept = load(carry, 0)
    for row in range(len(degree) - 1, -1, -1):
        direction = filled(degree[row]) * load(residual, row) + kept * load(search, row)
        around = filled(0.0)
        for edge in range(signed(starts[row + 1]) - 1, signed(starts[row]) - 1, -1):
            prefetch(move, LANES * heads[max(edge - _AHEAD, 0)])
            other = load(move, heads[edge])
            around = around + (filled(weights[edge]) * other if len(weights) else other)
        store(search, row, direction)
        store(move, row, (direction + around) * filled(inverse[row]))
        store(image, row, filled(0.0) - around)


@kernel
def _sweep_forward(matrix: UpperTriangle, image: np.ndarray, search: np.ndarray, move: np.ndarray) -> np.ndarray:
    """image <- (D - W)^-1 image + move. Returns its products with `search`."""
    starts, heads, weights, degree, inverse = matrix
    total, part = np.zeros(LANES), np.empty((1, LANES), np.float32)
    for first in range(0, len(degree), _ROWS_PER_SUM):
        product = filled(0.0)
        for row in range(first, min(first + _ROWS_PER_SUM, len(degree))):
            own = load(image, row) * filled(inverse[row])
            for edge in range(signed(starts[row]), signed(starts[row + 1])):
                prefetch(image, LANES * heads[min(edge + _AHEAD, len(heads) - 1)])
                passed = filled(weights[edge]) * own if len(weights) else own
                store(image, heads[edge], load(image, heads[edge]) + passed)
            own = own + load(move, row)
            store(image, row, own)
            product = product + own * load(search, row)
        store(part, 0, product)
        for lane in range(LANES):
            total[lane] += part[0, lane]
    return total


@kernel
def _advance(
    matrix: UpperTriangle, length: np.ndarray, x: np.ndarray, residual: np.ndarray, move: np.ndarray, image: np.ndarray
) -> np.ndarray:
    """Take a step of each column's `length`. Returns the residuals' energies."""
    degree, step = matrix.degree, load(length, 0)
    total, part = np.zeros(LANES), np.empty((1, LANES), np.float32)
    for first in range(0, len(degree), _ROWS_PER_SUM):
        energy = filled(0.0)
        for row in range(first, min(first + _ROWS_PER_SUM, len(degree))):
            left = load(residual, row) - step * load(image, row)
            store(residual, row, left)
            store(x, row, load(x, row) + step * load(move, row))
            energy = energy + left * filled(degree[row]) * left
        store(part, 0, energy)
        for lane in range(LANES):
            total[lane] += part[0, lane]
    return total
