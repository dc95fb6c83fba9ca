"""Unit currents through a whole graph, a block of lanes at a time, refined until their flows are accurate."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from er_adapters.core.model import WholeGraph
from er_adapters.core.model.merging import links_within, merged_codes
from er_adapters.core.runtime.budget import Budget, Item, Result
from er_adapters.core.runtime.lanes import DOUBLE_LANES
from . import costs
from .blas import blas_threads
from .blocks import BlockSolver
from .dense import DENSE_NODES
from .exact import factor_of
from .flows import NO_BLOCK, Flows, NodeSets, Supply, measure, new_block, residual

Allowance = Callable[[float], float]
"""The error that one lane may have, given the mean current of a node or an edge in one lane."""

_EXACT_ERROR = 1e-12  # for each node. A direct solve with more is refined, whatever the tolerance.
_CORRECTIONS = 4
_ITERATED_NUMBERS = 4e6  # in one block of conjugate gradients, which hold about ten
_ITERATING_FURTHER = 2  # Flows need a smaller residual than the solves that `costs` prices.
_SWEEP_IN_A_TASK, _MOST_IN_A_TASK = 4_000_000, 16  # Small solves share a thread, which costs as much to start.


class Circuit:
    """A graph, a solver for about so many `columns`, and what is to be measured."""

    def __init__(
        self, graph: WholeGraph, columns: int, direct: bool | None, allowance: Allowance, on_edges: bool, budget: Budget
    ) -> None:
        self.graph, self.on_edges, self._allowance, self._budget = graph, on_edges, allowance, budget
        self._columns, self._direct = columns, direct
        self.has_iterated = False

    @cached_property
    def solver(self) -> BlockSolver:
        return BlockSolver(self.graph, self._columns, self._budget, self._direct)

    def seconds_per_pair(self) -> float:
        if self.solver.direct and self.graph.node_count > DENSE_NODES:
            return costs.lane_solve(self.graph)
        return self.solver.price.each * (1 if self.solver.direct else _ITERATING_FURTHER)

    def in_order(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """For items that each solve one block: on all cores, up to the first that time runs out on."""
        step = int(np.clip(_SWEEP_IN_A_TASK // (costs.sweep_size(self.graph) + 1), 1, _MOST_IN_A_TASK))

        def task(number: int) -> list[Result]:
            return list(map(function, items[number * step : (number + 1) * step]))

        with blas_threads(1):
            for results in self._budget.in_order(task, -(-len(items) // step)):
                yield from results

    def potentials(self, supply: Supply) -> np.ndarray:
        """For terminals of one node each."""
        return _solve(self.solver, supply.add_to(new_block(self.graph.node_count)), self._first_goal(), self._budget)

    def flows(self, supply: Supply, x: np.ndarray | None = None) -> Flows:
        """For terminals of one node each, from their `potentials` or from a guess at them."""
        x = self.potentials(supply) if x is None else x
        return self.refined(supply, x, self.solver.direct, partial(_solve, self.solver, budget=self._budget))

    def flows_between(self, pair: NodeSets) -> Flows:
        """In the first lane, from the graph in which each of the two sets is one node."""
        links, supply = links_within(pair), Supply.of_pairs([pair])
        codes = merged_codes(self.graph.node_count, links)

        def solve(currents: np.ndarray, goal: float) -> np.ndarray:
            summed = new_block(merged.node_count)
            summed[:, 0] = np.bincount(codes, currents[:, 0])
            return _solve(solver, summed, goal, self._budget)[codes]

        with self.graph.merged(links).briefly() as merged:
            solver = BlockSolver(merged, 1, self._budget, self._direct)
            x = solve(supply.add_to(new_block(len(codes))), self._first_goal())
            return self.refined(supply, x, solver.direct, solve)

    def refined(
        self, supply: Supply, x: np.ndarray, direct: bool, solve: Callable[[np.ndarray, float], np.ndarray]
    ) -> Flows:
        """Corrections are kept apart from `x`, in whose rounding the drop along a heavy edge would be lost."""
        self.has_iterated |= not direct
        flows = measure(self.graph, supply, x, NO_BLOCK, self.on_edges)
        for _ in range(_CORRECTIONS):
            goal = min(self.allowed(supply, flows), _EXACT_ERROR * self.graph.node_count if direct else math.inf)
            if not max(goal, flows.rounding.max()) < flows.unsolved.max() < math.inf:
                break
            fine = solve(residual(self.graph, supply, flows), goal)
            better = measure(self.graph, supply, x, fine + flows.fine if len(flows.fine) else fine, self.on_edges)
            if not better.error.max() < flows.error.max():
                break
            flows = better
        return flows

    def _first_goal(self) -> float:
        """As in a plane, where a current has a way of about the root of the nodes."""
        return self._allowance(1 / math.sqrt(self.graph.node_count))

    def allowed(self, supply: Supply, flows: Flows) -> float:
        """The error that the tolerance leaves to each lane."""
        lanes, items = int(supply.lane.max()) + 1, len(flows.sums)
        return self._allowance(max(1 / items, min(1.0, flows.sums.sum() / lanes / items)))


@np.errstate(all="ignore")  # Whatever overflows shows in the residual.
def _solve(solver: BlockSolver, currents: np.ndarray, goal: float, budget: Budget) -> np.ndarray:
    """Uses up `currents`.

    Iteration aims at a residual that keeps flows within `goal`: |r|_1^2 is at most twice the volume times its energy.
    """
    graph, x = solver.graph, currents
    if solver.direct:
        return factor_of(graph, budget).solve_lanes(x, budget) if len(x) > DENSE_NODES else solver.solve(x, 0.0)
    busy, step = np.flatnonzero(currents.any(0)), int(np.clip(_ITERATED_NUMBERS // len(x), 1, DOUBLE_LANES))
    for start in range(0, len(busy), step):
        lanes = busy[start : start + step]
        x[:, lanes] = solver.solve(solver.centred(currents[:, lanes]), goal * (goal / graph.volume.sum()))
    return x
