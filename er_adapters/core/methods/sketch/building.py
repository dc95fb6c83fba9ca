"""Building a sketch: a solve for each of some random currents, and a certain bound on the solves' error."""

import math
from collections.abc import Callable

import numpy as np

from er_adapters.core.errors import DigitsLost
from er_adapters.core.model import WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import Budget, fits, require_memory
from er_adapters.core.runtime.jit import kernel
from er_adapters.core.runtime.lanes import LANES, aligned_zeros
from er_adapters.core.runtime.random import key_of
from er_adapters.core.solvers import sweeps
from er_adapters.core.solvers.blas import blas_threads
from er_adapters.core.solvers.blocks import BlockSolver, error_energies
from er_adapters.core.solvers.certificate import Network, forest_of, network_of
from er_adapters.core.solvers.dense import DENSE_NODES
from er_adapters.core.solvers.iterative import is_graded
from er_adapters.core.solvers.random_solves import random_currents
from .contents import DIRECTIONS, ERROR, Rows, Sketch, bytes_needed

_WORST_ERROR = 3.0
_USUAL_STRETCH = 100.0  # of a certified error over the residual's energy
_ROUNDS = 4
_FLOAT32_RANGE = 1e18  # of weights about 1, within which their products neither overflow nor vanish

Solved = tuple[np.ndarray, float]
"""Some columns of Z, and the sum of their error energies."""


def build_sketch(graph: WholeGraph, seed: int | None, budget: Budget, error: float = ERROR) -> Sketch:
    """The result depends on the seed, and not on the number of threads."""
    require_memory(bytes_needed(graph), "A sketch of this graph", "method='local' needs no more than cache_mb.")
    with progress.task("Sketching", DIRECTIONS + LANES) as advance, blas_threads(1):
        builder = _Builder(graph, int(key_of(seed, "sketch")), budget, error, advance)
        blocks = builder.by_sweeps() or builder.by_any_means()
        del builder
        reached = math.sqrt(math.fsum(energy for _, energy in blocks)) * (1 + 1e-12)
        if not reached <= max(_WORST_ERROR, error):
            raise DigitsLost("The weights differ too widely for a sketch. Use method='exact', or an index of labels.")
        potentials = aligned_zeros(graph.node_count, DIRECTIONS, np.result_type(*(block for block, _ in blocks)))
        np.concatenate([block for block, _ in blocks], axis=1, out=potentials)
        del blocks
        rows = _rows_of(graph, potentials, budget)
        advance(LANES)
    return Sketch(rows, reached, seed)


class _Builder:
    def __init__(self, graph: WholeGraph, key: int, budget: Budget, error: float, advance: progress.Advance) -> None:
        self._graph, self._key, self._budget, self._advance = graph, key, budget, advance
        self._edges = graph.edges()
        self._goal = error**2 / DIRECTIONS  # for one column
        weights = np.ones(1) if graph.weights is None or not graph.edge_count else graph.weights
        self._suits_float32 = not is_graded(graph) and 1 / _FLOAT32_RANGE < weights.min() < _FLOAT32_RANGE
        forest_of(graph)

    def by_sweeps(self) -> list[Solved] | None:
        if self._graph.node_count <= DENSE_NODES or not self._suits_float32:
            return None
        graph, matrix = self._graph, sweeps.triangle_of(self._graph, self._edges)

        def solve(currents: np.ndarray, blur: np.ndarray) -> Solved | None:
            x, aim = aligned_zeros(len(currents)), self._goal / _USUAL_STRETCH
            for attempt in range(_ROUNDS):
                residual = aligned_zeros(len(x))
                if attempt:
                    _outflows(network_of(graph), x, residual, np.empty(len(x)), 0, len(x))
                np.subtract(currents, residual, out=residual)
                if (left := sweeps.improve(matrix, x, residual, aim, self._budget)) is None:
                    break
                del residual
                energy = float(error_energies(graph, currents, x, blur).mean())
                if energy <= 1.5 * self._goal:
                    return x, LANES * energy
                aim = 0.25 * left * self._goal / energy
            return None

        return self._each_block(solve)

    def by_any_means(self) -> list[Solved]:
        """For roads, meshes and uneven weights. Columns stay in float64 if rounding them would cost too much."""
        graph, solver = self._graph, BlockSolver(self._graph, DIRECTIONS, self._budget)
        solver.prepare()

        def solve(currents: np.ndarray, blur: np.ndarray) -> Solved:
            x = solver.solve(currents, 0.5 * self._goal)
            if self._suits_float32:
                short = solver.centred(x).astype(np.float32)
                if (energy := float(solver.errors(currents, short, blur).sum())) <= 4 * LANES * self._goal:
                    return short, energy
            return x, float(solver.errors(currents, x, blur).sum())

        if not graph.edge_count:
            return [(np.zeros((graph.node_count, DIRECTIONS), np.float32), 0.0)]
        return self._each_block(solve) or []

    def _each_block(self, solve: Callable[[np.ndarray, np.ndarray], Solved | None]) -> list[Solved] | None:
        """None if any block fails. As many run at once as memory allows."""
        blocks: dict[int, Solved | None] = {}

        def run(numbers: range) -> None:
            for number in numbers:
                self._budget.check()
                if all(list(blocks.values())):
                    generator = np.random.default_rng([self._key, number])
                    blocks[number] = solve(*random_currents(self._edges, generator, LANES))
                    self._advance(LANES if blocks[number] else 0)

        count = DIRECTIONS // LANES
        threads = min(self._budget.threads, count)
        while threads > 1 and not fits(bytes_needed(self._graph, threads)):
            threads -= 1
        self._budget.map(run, [range(first, count, threads) for first in range(threads)])
        solved = [block for _, block in sorted(blocks.items()) if block]
        if len(solved) < count:
            self._advance(-LANES * len(solved))
            return None
        return solved


def _rows_of(graph: WholeGraph, potentials: np.ndarray, budget: Budget) -> Rows:
    network, count = network_of(graph), graph.node_count
    outflows, traffic = aligned_zeros(count, DIRECTIONS, potentials.dtype), np.empty(count)

    def fill(first: int) -> None:
        budget.check()
        _outflows(network, potentials, outflows, traffic, first, min(first + 2**14, count))

    budget.map(fill, range(0, count, 2**14))
    cost = np.sqrt(graph.lists.degree) * np.sqrt(graph.counts)
    urgency = np.divide(1, cost, out=np.zeros(count), where=cost > 0).astype(potentials.dtype)
    return Rows(*network, graph.component.astype(np.int32, copy=False), potentials, outflows, traffic, urgency)


@kernel(reorder=True)
def _outflows(network: Network, x: np.ndarray, out: np.ndarray, traffic: np.ndarray, first: int, last: int) -> None:
    """Rows of L x, summed edge by edge in float64."""
    offsets, neighbors, weights = network
    width = x.shape[1]
    net, gross = np.empty(width), np.empty(width)
    for node in range(first, last):
        for j in range(width):
            net[j] = gross[j] = 0.0
        for entry in range(offsets[node], offsets[node + 1]):
            other, weight = neighbors[entry], weights[entry] if len(weights) else 1.0
            for j in range(width):
                flow = weight * (np.float64(x[node, j]) - np.float64(x[other, j]))
                net[j] += flow
                gross[j] += abs(flow)
        squares = 0.0
        for j in range(width):
            out[node, j] = net[j]
            squares += gross[j] * gross[j]
        traffic[node] = math.sqrt(squares)
