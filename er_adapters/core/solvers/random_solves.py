"""Solves for random currents, and exact intervals for the variances that they show.

Put a Gaussian current sqrt(w) g across each edge, and solve. The potential x is Gaussian with covariance L^+, so
the mean square of a linear reading of x, over k solves, is its variance times a chi-squared variable over k.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.model import Intervals, SimpleEdges
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.jit import kernel
from er_adapters.core.runtime.lanes import prefetch, prefetch_row
from er_adapters.core.runtime.random import key_of
from .blas import blas_threads
from .blocks import BlockSolver, block_width
from .rounding import MACHINE_EPS

Reading = Callable[[np.random.Generator, int], tuple[np.ndarray, float]]
"""Draws and solves so many columns. Returns sums of squares, and the sum of the solves' error energies."""

MOST_COLUMNS = 2**50
SOLVE_SHARE = 0.01  # of the error allowed
_DRAWS_AT_ONCE = 1 << 15


def random_currents(
    edges: SimpleEdges, generator: np.random.Generator, columns: int, room: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """A block of currents with covariance L, and by node a bound on their rounding."""
    currents, blur = np.empty((len(edges.ids), columns)) if room is None else room, np.zeros(len(edges.ids))
    currents.fill(0)
    step = max(1, _DRAWS_AT_ONCE // columns)
    for start in range(0, len(edges.low), step):
        low, high = edges.low[start : start + step], edges.high[start : start + step]
        size = np.ones(len(low)) if edges.conductance is None else np.sqrt(edges.conductance[start : start + step])
        _inject(low, high, size, generator.standard_normal((len(low), columns)), currents, blur)
    return currents, blur


@kernel(reorder=True)
def _inject(
    low: np.ndarray, high: np.ndarray, size: np.ndarray, draws: np.ndarray, currents: np.ndarray, blur: np.ndarray
) -> None:
    for edge in range(len(low)):
        u, v, sums = np.uint32(low[edge]), np.uint32(high[edge]), 0.0
        coming = high[min(edge + 8, len(low) - 1)]
        prefetch_row(currents, coming)
        prefetch(blur, coming)
        for j in range(draws.shape[1]):
            currents[u, j] += size[edge] * draws[edge, j]
            currents[v, j] -= size[edge] * draws[edge, j]
        for j in range(draws.shape[1]):
            sums += abs(currents[u, j]) + abs(currents[v, j]) + size[edge] * abs(draws[edge, j])
        blur[u] += MACHINE_EPS * sums
        blur[v] += MACHINE_EPS * sums


def running_means(
    job: Job, solver: BlockSolver, read: Reading, columns: int
) -> Generator[tuple[int, np.ndarray, float]]:
    """After each block: the columns so far, the mean squares, and the root mean error energy of the solves."""
    width, key = block_width(solver.graph), int(key_of(job.options.seed, "projection"))
    solver.prepare()

    def block(number: int) -> tuple[int, np.ndarray, float]:
        size = min(width, columns - number * width)
        return size, *read(np.random.default_rng([key, number]), size)

    done, total, error = 0, np.zeros(1), 0.0
    with progress.task("Projecting", columns if columns < MOST_COLUMNS else None) as advance, blas_threads(1):
        for size, squares, energy in job.budget.in_order(block, -(-columns // width)):
            done, total, error = done + size, total + squares, error + energy
            advance(size)
            yield done, total / done, math.sqrt(error / done)


def variance_factors(columns: int, miss: float, error: float) -> tuple[float, float]:
    """What a mean square must be multiplied by to bound its variance. Each side fails with probability `miss`."""
    from scipy.special import gammainccinv, gammaincinv

    most = math.sqrt(2 * gammainccinv(columns / 2, miss) / columns) + error
    least = math.sqrt(2 * gammaincinv(columns / 2, miss) / columns) - error
    return 1 / most**2, 1 / least**2 if least > 1e-100 else math.inf


def variance_intervals(squares: np.ndarray, columns: int, miss: float, error: float) -> Intervals:
    low, high = variance_factors(columns, miss, error)
    squares = np.nan_to_num(squares) if low > 0 else np.zeros(len(squares))
    return Intervals(squares, squares * low, squares * high if high < math.inf else np.full(len(squares), math.inf))
