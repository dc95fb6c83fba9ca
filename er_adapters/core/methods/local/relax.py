"""Conjugate gradients with symmetric Gauss-Seidel, for the small systems of the local method.

The matrix is D - W - W', with W strictly lower triangular. Eisenstat's form of the preconditioner needs one
sweep through W in each direction per iteration, and no other product. No bound relies on this being accurate.
"""

from typing import NamedTuple

import numpy as np

from er_adapters.core.runtime.jit import kernel, signed, unsigned
from er_adapters.core.solvers.certificate import Network


class Triangle(NamedTuple):
    """Row i of W is `columns[offsets[i]:offsets[i + 1]]`. The rows before `first` are empty."""

    offsets: np.ndarray  # uint32
    columns: np.ndarray  # uint32
    weights: np.ndarray
    diagonal: np.ndarray
    first: int


@kernel
def _sweep_forward(matrix: Triangle, inverse: np.ndarray, y: np.ndarray) -> None:
    """y <- (D - W)^-1 y"""
    offsets, columns, weights, _, first = matrix
    for row in range(first):
        y[row] *= inverse[row]
    for row in range(unsigned(first), unsigned(len(y))):
        total = y[row]
        for entry in range(unsigned(offsets[row]), unsigned(offsets[row + unsigned(1)])):
            total += weights[entry] * y[columns[entry]]
        y[row] = total * inverse[row]


@kernel
def _sweep_backward(matrix: Triangle, inverse: np.ndarray, y: np.ndarray) -> None:
    """y <- (D - W')^-1 y"""
    offsets, columns, weights, _, first = matrix
    for step in range(len(y) - first):
        row = unsigned(len(y) - 1 - step)
        value = y[row] = y[row] * inverse[row]
        for entry in range(unsigned(offsets[row]), unsigned(offsets[row + unsigned(1)])):
            y[columns[entry]] += weights[entry] * value
    for row in range(first):
        y[row] *= inverse[row]


@kernel
def _residual(matrix: Triangle, x: np.ndarray, s: int, t: int) -> np.ndarray:
    offsets, columns, weights, diagonal, first = matrix
    residual = np.empty(len(x))
    for row in range(len(x)):
        residual[row] = -diagonal[row] * x[row]
    for row in range(first, len(x)):
        total = 0.0
        for entry in range(unsigned(offsets[row]), unsigned(offsets[row + 1])):
            total += weights[entry] * x[columns[entry]]
            residual[columns[entry]] += weights[entry] * x[row]
        residual[row] += total
    residual[s] += 1.0
    residual[t] -= 1.0
    return residual


@kernel(reorder=True)
def relax(
    matrix: Triangle, x: np.ndarray, s: int, t: int, aim: tuple[float, float, float], most: int, halt: np.ndarray
) -> tuple[float, int]:
    """Improve x towards the potential of a unit current from s to t. Returns x_s - x_t, roughly, and the steps.

    That value only rises. `aim` holds the absolute and the relative rise still to come that may be left out,
    and a value past which the caller has no use for more.
    """
    absolute, relative, ceiling = aim
    count, diagonal = len(x), matrix.diagonal
    inverse, search, move, image = np.empty(count), np.zeros(count), np.empty(count), np.empty(count)
    residual = _residual(matrix, x, s, t)
    value = x[s] - x[t]
    for i in range(count):
        inverse[i] = 1.0 / diagonal[i]
        value += x[i] * residual[i]
    _sweep_forward(matrix, inverse, residual)
    size = 0.0
    for i in range(count):
        size += residual[i] * diagonal[i] * residual[i]
    carry = 0.0
    for step in range(1, most + 1):
        if halt[0] or not size > 0.0:
            return value, step
        for i in range(count):
            search[i] = move[i] = diagonal[i] * residual[i] + carry * search[i]
        _sweep_backward(matrix, inverse, move)
        for i in range(count):
            image[i] = search[i] - diagonal[i] * move[i]
        _sweep_forward(matrix, inverse, image)
        curvature = 0.0
        for i in range(count):
            curvature += search[i] * (image[i] + move[i])
        if not curvature > 0.0:
            return value, step
        length, previous, size = size / curvature, size, 0.0
        for i in range(count):
            x[i] += length * move[i]
            residual[i] -= length * (image[i] + move[i])
            size += residual[i] * diagonal[i] * residual[i]
        carry = size / previous
        value += length * previous
        # The slower the iteration has been, the more steps like the next one are still to come.
        if length * size * (step + 3) < max(absolute, relative * value, 1e-15 * value) or value > ceiling:
            return value, step
    return value, most


@kernel
def both_ways(matrix: Triangle, weighted: bool) -> Network:
    """The network whose edges are the entries of W."""
    offsets, columns, weights, diagonal, first = matrix
    count, size = len(diagonal), signed(offsets[len(diagonal)])
    ends = np.zeros(count + 2, np.uint32)
    for entry in range(size):
        ends[columns[entry] + 2] += 1
    for row in range(count):
        ends[row + 2] += ends[row + 1] + (offsets[row + 1] - offsets[row])
    network = Network(ends[: count + 1], np.empty(2 * size, np.uint32), np.empty(2 * size if weighted else 0))
    cursor = ends[1:]
    for row in range(first, count):
        own = cursor[row]
        for entry in range(unsigned(offsets[row]), unsigned(offsets[row + 1])):
            column = columns[entry]
            network.neighbors[own], network.neighbors[cursor[column]] = column, row
            if weighted:
                network.weights[own] = network.weights[cursor[column]] = weights[entry]
            own += 1
            cursor[column] += 1
        cursor[row] = own
    return network
