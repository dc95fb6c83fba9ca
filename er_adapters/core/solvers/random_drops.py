"""Spielman and Srivastava's projection: under random currents, R(s, t) is the variance of the drop from s to t."""

from collections.abc import Generator

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.model import SimpleEdges
from er_adapters.core.runtime.jit import kernel
from .blocks import BlockSolver
from .costs import Forecast
from .random_solves import SOLVE_SHARE, random_currents, running_means

_EDGE_SECONDS, _PAIR_SECONDS = 9e-9, 1e-9  # to draw one current, and to read one drop


def drops_price(solver: BlockSolver, pairs: int) -> Forecast:
    return Forecast(
        solver.price.set_up, solver.price.each + solver.graph.edge_count * _EDGE_SECONDS + pairs * _PAIR_SECONDS
    )


def mean_squared_drops(
    job: Job, solver: BlockSolver, edges: SimpleEdges, ends: tuple[np.ndarray, np.ndarray], columns: int, rtol: float
) -> Generator[tuple[int, np.ndarray, float]]:
    """`running_means` of the squared drops between `ends`, solved well enough for `samples`, or else for `rtol`."""
    goal = 0.5 * (SOLVE_SHARE * (columns**-0.5 if job.options.samples else rtol)) ** 2

    def read(generator: np.random.Generator, width: int) -> tuple[np.ndarray, float]:
        currents, blur = random_currents(edges, generator, width)
        x = solver.solve(currents, goal)
        return _squared_drops(*ends, x), solver.errors(currents, x, blur).sum()

    return running_means(job, solver, read, columns)


@kernel(reorder=True)
def _squared_drops(s: np.ndarray, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    sums = np.empty(len(s))
    for pair in range(len(s)):
        u, v, total = np.uint32(s[pair]), np.uint32(t[pair]), 0.0
        for j in range(x.shape[1]):
            total += (x[u, j] - x[v, j]) * (x[u, j] - x[v, j])
        sums[pair] = total
    return sums
