"""`method="iterative"`: a certified solve for each pair, within its component."""

from functools import partial

import numpy as np

from er_adapters.core.model import WholeGraph
from er_adapters.core.model.components import by_bundle, by_component
from er_adapters.core.solvers import costs
from er_adapters.core.solvers.dense import DENSE_NODES
from er_adapters.core.solvers.exact import exact_pairs
from er_adapters.core.solvers.iterative import IterativeSolver, is_graded, is_small_world, solver_of
from .batch import PairBatch

_PLAIN_PAIRS = 3  # Up to this many, a preconditioner may cost more than it saves.
_BUNDLE_NODES = 4096  # of small components, which are solved together


def solve_iteratively(batch: PairBatch) -> None:
    job, graph, rows = batch.job, batch.job.whole(), batch.open_rows()
    s, t = batch.codes(rows)
    plain = batch.record_trivial(rows, "iterative", s, t)
    small = graph.component_size[s] <= DENSE_NODES
    _solve_small(batch, graph, *(column[~plain & small] for column in (rows, s, t)))
    rows, s, t = (column[~plain & ~small] for column in (rows, s, t))
    for part, inside in by_component(graph, s):
        job.budget.check()
        _iterate(batch, part, rows[inside], part.locate(s[inside]), part.locate(t[inside]))


def _solve_small(batch: PairBatch, graph: WholeGraph, rows: np.ndarray, s: np.ndarray, t: np.ndarray) -> None:
    job = batch.job
    for part, inside in by_bundle(graph, s, _BUNDLE_NODES):
        job.budget.check()
        result = exact_pairs(part, part.locate(s[inside]), part.locate(t[inside]), job.budget, job.options)
        batch.record_exact(rows[inside], "exact", result, len(part.neighbors))


def _iterate(batch: PairBatch, part: WholeGraph, rows: np.ndarray, s: np.ndarray, t: np.ndarray) -> None:
    options, budget, spent = batch.job.options, batch.job.budget, batch.job.cache.spent

    def solve(solver: IterativeSolver, at: int) -> None:
        if not budget.expired:
            lower, upper, _ = solver.bounds(int(s[at]), int(t[at]), options, budget)
            batch.record(rows[at : at + 1], "iterative", np.array([lower]), np.array([upper]))

    batch.share_entries(rows, len(part.neighbors))
    spent.iterated_pairs += len(rows)
    if spent.iterated_pairs <= _PLAIN_PAIRS and is_small_world(part) and not is_graded(part):
        budget.map(partial(solve, IterativeSolver(part, budget, plain=True)), range(len(rows)))
    if batch.open[rows].any():
        budget.map(partial(solve, solver_of(part, budget)), np.flatnonzero(batch.open[rows]).tolist())
        batch.job.whole().derive(costs.PRECONDITIONED, lambda: True)
