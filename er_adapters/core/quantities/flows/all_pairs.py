"""The currents of all pairs, added up without visiting each pair (Brandes and Fleischer, 2005).

Solve from each node to one ground. If an edge carries F_s in the solve for s, it carries F_s - F_t for the pair, so
its total is a weighted sum of its sorted row of F. A node carries half of what its edges do, but for its own pairs.
"""

import math
from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.model import Intervals, WholeGraph
from er_adapters.core.model.components import by_size
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import require_memory
from er_adapters.core.runtime.lanes import DOUBLE_LANES
from er_adapters.core.solvers.blas import blas_threads
from er_adapters.core.solvers.circuits import Circuit
from er_adapters.core.solvers.flows import Flows, Supply
from er_adapters.core.solvers.rounding import MACHINE_EPS
from .results import around

_SORTED_NUMBER = 8e-9  # seconds
_NUMBERS_AT_ONCE = 1 << 16  # They stay in a core's own cache while they are sorted.
_NUMBERS_IN_A_TASK = 1 << 23
_SOLVE_ERROR = 1e-9  # of an iterative solve


def bytes_needed(graph: WholeGraph) -> float:
    sizes = graph.component_size
    return 8.0 * (np.bincount(sizes) * np.arange(sizes.max(initial=-1) + 1)).max(initial=0)


def seconds(job: Job, graph: WholeGraph) -> float:
    sorting = _SORTED_NUMBER * float(graph.counts @ graph.component_size.astype(np.float64)) / 2
    solves = int(graph.component_size.max(initial=0))
    return sorting + solves * Circuit(graph, solves, None, lambda mean: 0.0, False, job.budget).seconds_per_pair()


def summed(job: Job, graph: WholeGraph, on_edges: bool, divisor: float) -> Intervals:
    owners = graph.edge_codes()[0] if on_edges else np.arange(graph.node_count)
    sums, error = np.zeros((2, len(owners)))
    for size, part in by_size(graph):
        if size > 1:
            rows = graph.component_size[owners] == size
            with nullcontext() if part is graph else part.briefly():
                sums[rows], error[rows] = _within_components(job, part, size, on_edges)
    sizes = graph.component_size[owners] - (0 if on_edges else 1)
    return Intervals(*(column / divisor for column in around(sums, error, sizes * (sizes - 1.0) / 2))).widened()


def _within_components(job: Job, part: WholeGraph, size: int, on_edges: bool) -> tuple[np.ndarray, np.ndarray]:
    """All components of `part` have this size, so one solve serves a node of each."""
    layers, solve_error = _potentials(job, part, size)
    low, high, weights = part.edge_codes()
    totals, times = np.empty(len(low)), 2.0 * np.arange(size) - (size - 1)
    step = max(1, _NUMBERS_AT_ONCE // size)

    def add_up(edges: range) -> None:
        for start in edges[::step]:
            job.budget.check()
            some = slice(start, min(start + step, edges.stop))
            drops = layers[0][high[some]]
            drops -= layers[0][low[some]]
            for fine in layers[1:]:
                drops += fine[high[some]] - fine[low[some]]
            if weights is not None:
                drops *= weights[some, None]
            drops.sort(1)
            totals[some] = drops @ times
        advance(len(edges))

    with progress.task("Adding up", len(low)) as advance, blas_threads(1), np.errstate(all="ignore"):
        job.budget.map(add_up, _ranges(len(low), max(1, _NUMBERS_IN_A_TASK // size)))
    # Each solve is in size - 1 pairs. No F is much above 1, which bounds the rounding of the weighted sum.
    error, rounding = (size - 1) * solve_error, (size + 8) * MACHINE_EPS * size * size / 2 * (1 + solve_error)
    if on_edges:
        return totals, np.full(len(low), error + rounding)
    through = (np.bincount(low, totals, part.node_count) + np.bincount(high, totals, part.node_count)) / 2
    return through - (size - 1) / 2, 2 * error + part.counts * (rounding + MACHINE_EPS * through)


def _ranges(count: int, step: int) -> Iterator[range]:
    return (range(start, min(start + step, count)) for start in range(0, count, step))


def _potentials(job: Job, part: WholeGraph, size: int) -> tuple[list[np.ndarray], float]:
    """A column for each node of a component, with the corrections as a second layer, and the sum of their errors."""
    members = np.argsort(part.component, kind="stable").reshape(-1, size).astype(np.int32)
    eps, rtol = job.options.tolerance
    goal = min(_SOLVE_ERROR, max(eps, rtol / part.node_count) / 8)
    circuit = Circuit(part, size, None, lambda mean: goal, False, job.budget)
    circuit.solver.prepare()

    def solve(ranks: range) -> Flows:
        sources = members[:, ranks].T
        nodes = np.stack([sources, np.broadcast_to(members[:, 0], sources.shape)], -1).ravel()
        terminal = np.arange(len(nodes))
        return circuit.flows(Supply(nodes, terminal, terminal // (2 * len(members)), 1.0 - 2 * (terminal % 2)))

    layers, error = [np.zeros((part.node_count, size))], 0.0
    blocks = [range(1 + ranks.start, 1 + ranks.stop) for ranks in _ranges(size - 1, DOUBLE_LANES)]
    with progress.task("Solving", size - 1) as advance:
        for ranks, flows in zip(blocks, circuit.in_order(solve, blocks), strict=False):
            if len(flows.fine) and len(layers) == 1:
                require_memory(layers[0].nbytes, "Exact betweenness with such weights", "Use method='sampling'.")
                layers.append(np.zeros_like(layers[0]))
            for layer, x in zip(layers, (flows.x, flows.fine) if len(flows.fine) else (flows.x,), strict=False):
                layer[:, ranks.start : ranks.stop] = x[:, : len(ranks)]
            error += math.fsum(flows.error)
            advance(len(ranks))
    job.budget.check()
    return layers, error
