"""Building a sketch: a solve for each of some random currents, and a certain bound on the solves' error."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from er_adapters.core.errors import DigitsLost
from er_adapters.core.model import WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import Budget, fits, require_memory
from er_adapters.core.runtime.jit import kernel
from er_adapters.core.runtime.lanes import LANES, aligned_zeros, prefetch_row
from er_adapters.core.runtime.random import key_of
from er_adapters.core.solvers.blas import blas_threads
from er_adapters.core.solvers.blocks import BlockSolver, error_energies
from er_adapters.core.solvers.certificate import Network, forest_of, network_of
from er_adapters.core.solvers.dense import DENSE_NODES
from er_adapters.core.solvers.iterative import is_graded
from er_adapters.core.solvers.random_solves import random_currents
from er_adapters.core.solvers.sweeps import Sweeper
from .contents import DIRECTIONS, ERROR, Sketch, SketchRows, bytes_needed

_BLOCKS = DIRECTIONS // LANES
_WORST_ERROR = 3.0
_USUAL_STRETCH = 100.0  # of a certified error over the residual's energy
_ROUNDS = 4
_FLOAT32_RANGE = 1e18  # of weights about 1, within which their products neither overflow nor vanish

Solved = tuple[np.ndarray, float]
"""The blocks of Z, and the sum of their columns' error energies."""


class _Drawn(NamedTuple):
    currents: np.ndarray
    blur: np.ndarray
    room: np.ndarray  # two float64 blocks of scratch


def build_sketch(graph: WholeGraph, seed: int | None, budget: Budget, error: float = ERROR) -> Sketch:
    """The result depends on the seed, and not on the number of threads."""
    require_memory(bytes_needed(graph), "A sketch of this graph", "method='local' needs no more than cache_mb.")
    with progress.task("Sketching", DIRECTIONS + LANES) as advance, blas_threads(1):
        blocks, energy = _Builder(graph, int(key_of(seed, "sketch")), budget, error, advance).solve()
        reached = math.sqrt(energy) * (1 + 1e-12)
        if not reached <= max(_WORST_ERROR, 2 * error):
            raise DigitsLost("The weights differ too widely for a sketch. Use method='exact', or an index of labels.")
        potentials = aligned_zeros(graph.node_count, DIRECTIONS, blocks.dtype)
        np.concatenate(blocks, axis=1, out=potentials)
        rows = _rows_of(graph, potentials, blocks.reshape(potentials.shape), budget)
        advance(LANES)
    return Sketch(rows, reached, seed)


class _Builder:
    """Z is solved for in blocks of `LANES` columns."""

    def __init__(self, graph: WholeGraph, key: int, budget: Budget, error: float, advance: progress.Advance) -> None:
        self._graph, self._key, self._budget, self._advance = graph, key, budget, advance
        self._edges = graph.edges()
        self._goal = error**2 / DIRECTIONS  # for one column
        forest_of(graph)

    def solve(self) -> Solved:
        """By the first way that reaches the goal: the quickest, then with any solver, then in float64."""
        graph = self._graph
        if not graph.edge_count:
            return self._blocks(np.float32), 0.0
        weight = 1.0 if graph.weights is None else graph.weights[0]
        suits_float32 = not is_graded(graph) and 1 / _FLOAT32_RANGE < weight < _FLOAT32_RANGE
        if suits_float32 and graph.node_count > DENSE_NODES:
            by_sweeps = partial(self._by_sweeps, Sweeper(graph, self._edges))
            if solved := self._each_block(by_sweeps, np.float32):
                return solved
        solver = BlockSolver(graph, DIRECTIONS, self._budget)
        solver.prepare()
        if suits_float32 and (solved := self._each_block(partial(self._by_solver, solver), np.float32)):
            return solved
        require_memory(2 * bytes_needed(graph), "A sketch of this graph", "Use method='exact' or method='iterative'.")
        solved = self._each_block(partial(self._by_solver, solver), np.float64)
        assert solved is not None
        return solved

    def _by_sweeps(self, sweeper: Sweeper, x: np.ndarray, drawn: _Drawn) -> float | None:
        graph, aim = self._graph, self._goal / _USUAL_STRETCH
        room = drawn.room.view(np.float32).reshape(4, *x.shape)
        room[0] = drawn.currents
        for _ in range(_ROUNDS):
            if (left := sweeper.improve(x, room, aim, self._budget)) is None:
                break
            energy = float(error_energies(graph, drawn.currents, x, drawn.blur, drawn.room).mean())
            if energy <= 1.5 * self._goal:
                return LANES * energy
            aim = 0.25 * left * self._goal / energy
            _outflows(network_of(graph), x, room[0], np.empty(len(x)), 0, len(x))
            np.subtract(drawn.currents, room[0], out=room[0])
        return None

    def _by_solver(self, solver: BlockSolver, x: np.ndarray, drawn: _Drawn) -> float | None:
        """For roads, meshes and uneven weights. Fails only if rounding to float32 costs too much."""
        solved, is_short = solver.solve(drawn.currents, 0.5 * self._goal), x.dtype == np.float32
        x[:] = solver.centred(solved) if is_short else solved
        energy = float(error_energies(self._graph, drawn.currents, x, drawn.blur, drawn.room).sum())
        return None if is_short and not energy <= 4 * LANES * self._goal else energy

    def _blocks(self, dtype: type) -> np.ndarray:
        return aligned_zeros(_BLOCKS * self._graph.node_count, LANES, dtype).reshape(_BLOCKS, -1, LANES)

    def _each_block(self, solve: Callable[[np.ndarray, _Drawn], float | None], dtype: type) -> Solved | None:
        """None if any block fails. As many run at once as memory allows."""
        blocks, energies, failed = self._blocks(dtype), [], threading.Event()

        def run(numbers: range) -> None:
            room = aligned_zeros(3 * self._graph.node_count, LANES, np.float64).reshape(3, -1, LANES)
            for number in numbers:
                self._budget.check()
                if failed.is_set():
                    return
                generator = np.random.Generator(np.random.SFC64([self._key, number]))
                drawn = random_currents(self._edges, generator, LANES, room[0])
                if (energy := solve(blocks[number], _Drawn(*drawn, room[1:]))) is None:
                    return failed.set()
                energies.append(energy)
                self._advance(LANES)

        threads = min(self._budget.threads, _BLOCKS)
        while threads > 1 and not fits(bytes_needed(self._graph, threads)):
            threads -= 1
        self._budget.map(run, [range(first, _BLOCKS, threads) for first in range(threads)])
        if failed.is_set():
            self._advance(-LANES * len(energies))
            return None
        return blocks, math.fsum(energies)


def _rows_of(graph: WholeGraph, potentials: np.ndarray, outflows: np.ndarray, budget: Budget) -> SketchRows:
    """`outflows` is room to fill."""
    network, count = network_of(graph), graph.node_count
    traffic = np.empty(count)

    def fill(first: int) -> None:
        budget.check()
        _outflows(network, potentials, outflows, traffic, first, min(first + 2**14, count))

    budget.map(fill, range(0, count, 2**14))
    cost = np.sqrt(graph.lists.degree) * np.sqrt(graph.counts)
    # The same digits in either type of float, since the draws have a say in the type, and must have none in the push.
    digits, exponent = np.frexp(np.divide(1, cost, out=np.zeros(count), where=cost > 0))
    urgency = np.ldexp(digits.astype(np.float32).astype(potentials.dtype), exponent)
    return SketchRows(*network, graph.component.astype(np.int32, copy=False), potentials, outflows, traffic, urgency)


@kernel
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
            prefetch_row(x, neighbors[min(entry + 4, len(neighbors) - 1)])
            for j in range(width):
                flow = weight * (np.float64(x[node, j]) - np.float64(x[other, j]))
                net[j] += flow
                gross[j] += abs(flow)
        squares = 0.0
        for j in range(width):
            out[node, j] = net[j]
            squares += gross[j] * gross[j]
        traffic[node] = math.sqrt(squares)
