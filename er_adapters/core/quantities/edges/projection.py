"""`method="projection"` for edges, after Spielman and Srivastava: R(u, v) is the variance of the drop from u to v."""

import math

from er_adapters.core.job import Job
from er_adapters.core.model import Intervals, SimpleEdges, WholeGraph
from er_adapters.core.runtime.options import Options
from er_adapters.core.solvers import random_solves
from er_adapters.core.solvers.blocks import BlockSolver
from er_adapters.core.solvers.random_drops import drops_price, mean_squared_drops
from er_adapters.core.solvers.random_solves import MOST_COLUMNS, SOLVE_SHARE
from .exact import certain_bounds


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
            low, high = random_solves.variance_factors(columns, self._miss, SOLVE_SHARE * allowed)
            if low * (1 + allowed) >= 1 >= high * (1 - allowed):
                return columns
            columns += 1 + columns // 50
        return MOST_COLUMNS

    def seconds(self, patience: float) -> float:
        return drops_price(self._solver, len(self._edges.low)).total(self.samples)

    def scores(self) -> Intervals:
        edges, last = self._edges, None
        means = mean_squared_drops(
            self._job, self._solver, edges, (edges.low, edges.high), self.samples, self._relative
        )
        for last in means:  # noqa: B007
            pass
        if last is None:
            return self._certain
        columns, squares, error = last
        miss = self._miss if columns == self.samples else self._miss / (columns * (columns + 1))
        return random_solves.variance_intervals(squares, columns, miss, error).within(self._certain)
