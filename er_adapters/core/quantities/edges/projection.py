"""Spielman and Srivastava's random projection, with Gaussian directions.

Put a random current sqrt(w) g across each edge, and solve. The potential x is Gaussian with covariance L^+, so
the mean of (x_u - x_v)^2 over k solves is R(u, v) times a chi-squared variable over k. That gives exact intervals.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from er_adapters.core.engine import Job
from er_adapters.core.model.intervals import Intervals, certain_bounds, conductances
from er_adapters.core.model.rules import SimpleEdges
from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.jit import kernel
from er_adapters.core.runtime.options import Options
from er_adapters.core.runtime.patience import in_order
from er_adapters.core.runtime.random import key_of
from er_adapters.core.solvers.blas import blas_threads
from er_adapters.core.solvers.blocks import BlockSolver, block_width
from er_adapters.core.solvers.certificate import MACHINE_EPS

Reading = Callable[[np.random.Generator, int], tuple[np.ndarray, float]]
"""Draws and solves so many columns. Returns sums of squares, and the sum of the solves' error energies."""

EDGE_SECONDS = 1e-8  # to draw one current and read one drop
MOST_COLUMNS = 2**50
SOLVE_SHARE = 0.01  # of the error allowed
_DRAWS_AT_ONCE = 1 << 18


def random_currents(edges: SimpleEdges, generator: np.random.Generator, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """A block of currents with covariance L, and by node a bound on their rounding."""
    currents, blur = np.zeros((len(edges.ids), columns)), np.zeros(len(edges.ids))
    size, step = np.sqrt(conductances(edges)), max(1, _DRAWS_AT_ONCE // columns)
    for start in range(0, len(size), step):
        part = slice(start, start + step)
        draws = generator.standard_normal((len(size[part]), columns))
        _inject(edges.low[part], edges.high[part], size[part], draws, currents, blur)
    return currents, blur


@kernel(reorder=True)
def _inject(
    low: np.ndarray, high: np.ndarray, size: np.ndarray, draws: np.ndarray, currents: np.ndarray, blur: np.ndarray
) -> None:
    for edge in range(len(low)):
        u, v, sums = np.uint32(low[edge]), np.uint32(high[edge]), 0.0
        for j in range(draws.shape[1]):
            currents[u, j] += size[edge] * draws[edge, j]
            currents[v, j] -= size[edge] * draws[edge, j]
        for j in range(draws.shape[1]):
            sums += abs(currents[u, j]) + abs(currents[v, j]) + size[edge] * abs(draws[edge, j])
        blur[u] += MACHINE_EPS * sums
        blur[v] += MACHINE_EPS * sums


@kernel(reorder=True)
def _squared_drops(low: np.ndarray, high: np.ndarray, x: np.ndarray) -> np.ndarray:
    sums = np.empty(len(low))
    for edge in range(len(low)):
        u, v, total = np.uint32(low[edge]), np.uint32(high[edge]), 0.0
        for j in range(x.shape[1]):
            total += (x[u, j] - x[v, j]) * (x[u, j] - x[v, j])
        sums[edge] = total
    return sums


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
        for size, squares, energy in in_order(job.budget, block, -(-columns // width)):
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


class Projector:
    def __init__(self, job: Job, graph: WholeGraph, edges: SimpleEdges) -> None:
        self._job, self._edges = job, edges
        self._certain = certain_bounds(graph, edges)
        # Half of delta is kept for the case that a timeout stops the work early.
        self._miss = job.options.delta / (4 * len(edges.low))
        self._relative = self._relative_error_allowed(job.options)
        self.samples = job.options.samples or self._columns_needed()
        self.work = f"Projecting on {self.samples:,} directions"
        self._solver = BlockSolver(graph, self.samples, job.budget)

    def _relative_error_allowed(self, options: Options) -> float:
        eps, rtol = options.tolerance
        return min(max(rtol, eps / self._certain.upper.max()), 0.9)

    def _columns_needed(self) -> int:
        allowed = max(self._relative, 1e-9)
        columns = math.ceil(-math.log(self._miss) / allowed**2)
        while columns < MOST_COLUMNS:
            low, high = variance_factors(columns, self._miss, SOLVE_SHARE * allowed)
            if low * (1 + allowed) >= 1 >= high * (1 - allowed):
                return columns
            columns += 1 + columns // 50
        return MOST_COLUMNS

    def seconds(self, patience: float) -> float:
        return self._solver.price.total(self.samples) + self.samples * len(self._edges.low) * EDGE_SECONDS

    def scores(self) -> Intervals:
        edges, solver = self._edges, self._solver
        goal = 0.5 * (SOLVE_SHARE * (self.samples**-0.5 if self._job.options.samples else self._relative)) ** 2

        def read(generator: np.random.Generator, columns: int) -> tuple[np.ndarray, float]:
            currents, blur = random_currents(edges, generator, columns)
            x = solver.solve(currents, goal)
            return _squared_drops(edges.low, edges.high, x), solver.errors(currents, x, blur).sum()

        last = None
        for last in running_means(self._job, solver, read, self.samples):  # noqa: B007
            pass
        if last is None:
            return self._certain
        columns, squares, error = last
        miss = self._miss if columns == self.samples else self._miss / (columns * (columns + 1))
        return variance_intervals(squares, columns, miss, error).within(self._certain)
