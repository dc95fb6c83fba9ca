"""RP (Spielman and Srivastava, 2011): the mean squared drop between two nodes, under Gaussian currents."""

import math
from collections.abc import Generator
from contextlib import closing

import numpy as np

from er_adapters.core.methods.batch import PairBatch
from er_adapters.core.methods.walks.allowance import Allowance
from er_adapters.core.model import Intervals
from er_adapters.core.runtime.options import DEFAULT_RTOL
from er_adapters.core.solvers.blocks import BlockSolver
from er_adapters.core.solvers.random_drops import drops_price, mean_squared_drops
from er_adapters.core.solvers.random_solves import MOST_COLUMNS, SOLVE_SHARE, variance_intervals
from er_adapters.core.solvers.shorting import least_resistances
from .forecasts import conductances_between, normal_quantile
from .sharing import answer_together

_SPARE = 1 + 4 * SOLVE_SHARE  # Columns that make up for the solver's error.
_LOOSEST_RTOL = 0.9
_SWAMPED = 10.0  # The solver's error, in units of 1 / sqrt(columns), past which more columns cannot help.


def rp(batch: PairBatch) -> None:
    answer_together(batch, _Drops)


class _Drops:
    unit = "solves"

    def __init__(self, batch: PairBatch, s: np.ndarray, t: np.ndarray, allowance: Allowance) -> None:
        self._job, self._graph, self._ends = batch.job, batch.job.whole(), (s.astype(np.int32), t.astype(np.int32))
        least = least_resistances(self._graph.lists.degree, s, t, conductances_between(self._graph, s, t))
        options = batch.job.options
        self.known = Intervals(least, least, np.full(len(s), math.inf))
        columns = options.samples or self.needed(np.arange(len(s)), least, options.delta / 4).max()
        self._solver = BlockSolver(self._graph, int(min(columns, MOST_COLUMNS)), batch.job.budget)
        self.price = drops_price(self._solver, len(s))
        self._columns, self._squares, self._error = 0, np.zeros(len(s)), 0.0

    def needed(self, at: np.ndarray, resistance: np.ndarray, miss: float) -> np.ndarray:
        """The logarithm of a mean of k squared normals is nearly normal, with variance 2 / k."""
        eps, rtol = self._job.options.tolerance
        with np.errstate(divide="ignore", over="ignore"):
            relative = np.clip(np.maximum(rtol, eps / resistance), 1e-100, _LOOSEST_RTOL)
        return _SPARE * 8 * (normal_quantile(miss) / np.log1p(2 * relative)) ** 2

    def stream(self) -> Generator[int]:
        options = self._job.options
        # An eps alone says nothing of the relative error until R is known, and few columns earn less than the default.
        rtol, columns = min(options.rtol or DEFAULT_RTOL, _LOOSEST_RTOL), options.samples or MOST_COLUMNS
        means = mean_squared_drops(self._job, self._solver, self._graph.edges(), self._ends, columns, rtol)
        with closing(means):
            for self._columns, self._squares, self._error in means:
                yield self._columns
                if not options.samples and self._error * math.sqrt(self._columns) > _SWAMPED:
                    return

    def intervals(self, at: np.ndarray, miss: float) -> Intervals:
        return variance_intervals(self._squares[at], self._columns, miss, self._error).widened()
