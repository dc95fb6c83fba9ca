"""A batch of pairs, and the ways to answer some of its rows."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from er_adapters.core.engine import Job
from er_adapters.core.model.estimates import Estimates, midpoint
from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.planning import prices
from er_adapters.core.runtime.progress import Advance
from er_adapters.core.solvers.dense import DENSE_NODES
from er_adapters.core.solvers.exact import exact_pairs
from er_adapters.core.solvers.rounding import FULL_PRECISION, Rounded

if TYPE_CHECKING:
    from .local.running import SearchResult


class PairBatch:
    """Rows stay `open` until a method settles them. Until then they keep the narrowest interval reached."""

    def __init__(self, job: Job, sources: np.ndarray, targets: np.ndarray, advance: Advance) -> None:
        self.job = job
        self.advance = advance
        if isinstance(job.subgraph, WholeGraph):
            self._codes = job.locate(sources), job.locate(targets)
            sources, targets = (job.subgraph.ids_of(codes) for codes in self._codes)
        else:
            sources, targets = job.access._stored_ids(sources), job.access._stored_ids(targets)
        self._located_in = job.subgraph
        self.estimates = Estimates(sources, targets, method=job.options.method)
        self.open = np.ones(len(sources), np.bool_)

    def open_rows(self) -> np.ndarray:
        return np.flatnonzero(self.open)

    def codes(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends of some rows, as codes in the job's current subgraph."""
        if self.job.subgraph is self._located_in and self._located_in.complete:
            return self._codes if len(rows) == len(self.open) else (self._codes[0][rows], self._codes[1][rows])
        codes = self.job.locate(np.concatenate([self.estimates.source[rows], self.estimates.target[rows]]))
        return codes[: len(rows)], codes[len(rows) :]

    def record(
        self, rows: np.ndarray, method: str, lower: np.ndarray, upper: np.ndarray, value: np.ndarray | None = None
    ) -> None:
        """Narrow the intervals of some open rows, given in rising order, and close those that are narrow enough."""
        table = self.estimates
        at = slice(None) if len(rows) == len(self.open) else rows
        lower, upper = np.maximum(lower, table.lower[at]), np.minimum(upper, table.upper[at])
        table.lower[at], table.upper[at] = lower, upper
        if value is None or np.isnan(value).any():
            value = (
                midpoint(lower, upper) if value is None else np.where(np.isnan(value), midpoint(lower, upper), value)
            )
        table.value[at] = np.minimum(np.maximum(value, lower), upper)
        table.guarantee[at], table.method[at] = "certain", method
        table.converged[at] = met = self.job.options.met(lower, upper)
        self.open[at] = ~met
        self.advance(int(met.sum()))

    def record_exact(self, rows: np.ndarray, method: str, result: Rounded, entries: int) -> None:
        self.record(rows, method, result.lower, result.upper, result.value)
        self.share_entries(rows, entries)

    def share_entries(self, rows: np.ndarray, entries: int) -> None:
        """Work done once for many rows is divided among them."""
        if len(rows) and entries:
            shares = entries // len(rows) + (np.arange(len(rows)) < entries % len(rows))
            self.estimates.entries_read[rows] = np.maximum(self.estimates.entries_read[rows], shares)

    def search_locally(
        self, rows: np.ndarray, patience: float, carry_on: Callable[[], bool] = lambda: True
    ) -> list["SearchResult"]:
        from .local.running import policy_for, search_pairs

        s, t = self.codes(rows)
        same = s == t
        if same.any():
            self.record(rows[same], "local", np.zeros(same.sum()), np.zeros(same.sum()))
            rows, s, t = rows[~same], s[~same], t[~same]
        found = search_pairs(self.job, s, t, policy_for(self.job, patience), carry_on)
        lower, upper = np.array([f.lower for f in found]), np.array([f.upper for f in found])
        exact = np.array([math.nan if f.exact is None else f.exact for f in found])
        self.record(rows, "local", lower, upper, exact)
        self.estimates.entries_read[rows] = [f.entries for f in found]
        self.open[rows] &= np.array([not f.settled for f in found], np.bool_)
        return found

    def solve_exactly(self, graph: WholeGraph) -> None:
        if graph.node_count > DENSE_NODES:
            self._use_labels_if_cheaper(graph)
        rows = self.open_rows()
        result = exact_pairs(graph, *self.codes(rows), self.job.budget, self.job.options)
        self.record_exact(rows, "exact", result, len(graph.neighbors))
        self.open[rows] = False

    def _use_labels_if_cheaper(self, graph: WholeGraph) -> None:
        """For very many pairs, solving once for every node beats solving for every pair."""
        from er_adapters.core.solvers.factor import shape_of

        rows, shape, budget = self.open_rows(), shape_of(graph), self.job.budget
        solving = prices.exact(graph, shape).per_pair * len(rows)
        if graph.derived("labels") or prices.labels(shape, self.job.capacity) < solving:
            from .index.building import exact_labels

            labels = graph.derive("labels", lambda: exact_labels(graph, "vertices", budget), budget)
            value, doubt, _ = labels.look_up(*self.codes(rows), (0.0, 0.0), budget).T
            precise = doubt <= FULL_PRECISION * value
            self.record_exact(rows[precise], "exact", Rounded(value[precise], doubt[precise]), len(graph.neighbors))

    def solve_iteratively(self, graph: WholeGraph) -> None:
        from er_adapters.core.solvers.iterative import component_graph

        rows = self.open_rows()
        s, t = self.codes(rows)
        component = graph.component[s]
        plain = (component != graph.component[t]) | (s == t)
        known = np.where(s == t, 0.0, math.inf)[plain]
        self.record(rows[plain], "iterative", known, known)
        for number in np.unique(component[~plain]):
            inside = (component == number) & ~plain
            part = component_graph(graph, number)
            ends = part.locate(s[inside]), part.locate(t[inside])
            if part.node_count <= DENSE_NODES:
                result = exact_pairs(part, *ends, self.job.budget, self.job.options)
                self.record_exact(rows[inside], "exact", result, len(part.neighbors))
            else:
                self._iterate(graph, part, rows[inside], *ends)

    def _iterate(self, graph: WholeGraph, part: WholeGraph, rows: np.ndarray, s: np.ndarray, t: np.ndarray) -> None:
        from er_adapters.core.solvers.iterative import IterativeSolver, is_small_world, solver_of

        options, budget, spent = self.job.options, self.job.budget, self.job.spent

        def solve(solver: IterativeSolver, at: int) -> None:
            if not budget.expired:
                lower, upper, _ = solver.bounds(int(s[at]), int(t[at]), options, budget)
                self.record(rows[at : at + 1], "iterative", np.array([lower]), np.array([upper]))

        self.share_entries(rows, len(part.neighbors))
        spent["iterative pairs"] = spent.get("iterative pairs", 0) + len(rows)
        if spent["iterative pairs"] <= prices.PLAIN_PAIRS and is_small_world(part):
            budget.map(partial(solve, IterativeSolver(part, budget, plain=True)), range(len(rows)))
        if self.open[rows].any():
            budget.map(partial(solve, solver_of(part, budget)), np.flatnonzero(self.open[rows]).tolist())
            graph.derive("iterative ready", lambda: True)
