"""Which order of elimination a batch of pairs gets.

Nested dissection gives the shallow tree that labels, inverses and long batches need, but METIS often takes ten times
as long as the factorisation. So a few pairs on a large graph get a *draft*, a factor in minimum-degree order. It is
derived from a twin of the graph, so nothing built in one order can meet something built in the other. Once a
dissection is known, for whatever reason, it serves pairs too.
"""

import numpy as np

from er_adapters.core.model import Derived, WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import Budget
from . import costs
from .costs import Forecast
from .exact import DRAFT, SHAPE, Draft, lies_on_grid, shape_of
from .rounding import is_stiff

_SUITS_A_DRAFT = Derived[bool]()
_LEAST_NODES = 20_000  # Below this, METIS is too quick to be worth compiling another kernel.
_BALL_RADIUS, _BALL_SIZE = 13, 6000  # In a cubic lattice, such a ball has half as many nodes, or entries at its rim.
_STEPS_PER_SWEEP = 30  # Meshes take under 10.
_DEPTH_PER_COLUMN, _SHORT_COLUMN = 20, 10  # In a dissection, a path is a few times as long as the longest column.


class PairOrders:
    """The choice for one batch. An order that has not been found yet is priced at its best case."""

    def __init__(self, graph: WholeGraph, pairs: int, budget: Budget) -> None:
        self._graph, self._pairs, self._budget = graph, pairs, budget

    def forecast(self) -> Forecast:
        return self._cheapest(self._pairs)[0]

    def is_known(self) -> bool:
        """Whether the forecast comes from the true size of a factor."""
        return self._cheapest(self._pairs)[1] is not None

    def find_next(self) -> None:
        """Find the order that promises most."""
        self._find(self._pairs)

    def settle(self) -> WholeGraph:
        """The graph or its twin, whichever has the shape that should answer these pairs."""
        draft, pairs = self._graph.derived(DRAFT), self._pairs
        if draft and self._budget.deadline is None:  # Many batches add up, but one with a timeout must not pay for all.
            pairs += draft.pairs
        while (ordered := self._cheapest(pairs)[1]) is None:
            self._find(pairs)
        return ordered

    def _find(self, pairs: int) -> None:
        graph, budget = self._graph, self._budget
        budget.check()
        if graph.derived(DRAFT) is None and self._cheapest(pairs)[0] == costs.best_draft(graph):
            graph.derive(DRAFT, lambda: Draft(_ordered_twin(graph, budget)), budget)
        else:
            shape_of(graph)

    def _cheapest(self, pairs: int) -> tuple[Forecast, WholeGraph | None]:
        """The plan, and the graph that has its shape, if that has been found."""
        graph, draft = self._graph, self._graph.derived(DRAFT)
        if graph.derived(SHAPE) is not None:
            return costs.exact(graph), graph
        plans: list[tuple[Forecast, WholeGraph | None]]
        if draft and (twin := draft.twin):
            plans = [(costs.best_dissection(shape_of(twin)), None), (costs.exact(twin), twin)]
        else:
            plans = [(costs.exact(graph), None)]
            if draft is None and _suits_a_draft(graph):
                plans.append((costs.best_draft(graph), None))
        return min(plans, key=lambda plan: plan[0].total(max(1, pairs // self._budget.threads)))


def _suits_a_draft(graph: WholeGraph) -> bool:
    """Stiff weights need an inversion too, and a small world fills in so much that ordering is the lesser cost."""
    if min(graph.node_count, len(graph.neighbors)) < _LEAST_NODES or lies_on_grid(graph):
        return False
    return graph.derive(_SUITS_A_DRAFT, lambda: not is_stiff(graph) and _is_like_a_mesh(graph))


def _is_like_a_mesh(graph: WholeGraph) -> bool:
    """Whether most of three balls stay small. Their centres are ends of edges, so isolated nodes have no say."""
    first, second, third = (graph.neighbors[len(graph.neighbors) * quarter // 4] for quarter in (1, 2, 3))
    verdict = _grows_slowly(graph, first)
    return verdict if verdict == _grows_slowly(graph, second) else _grows_slowly(graph, third)


def _grows_slowly(graph: WholeGraph, centre: int) -> bool:
    frontier, inside, nodes = np.array([centre]), np.zeros(graph.node_count, np.bool_), 0
    for _ in range(_BALL_RADIUS):
        nodes += len(frontier)
        if max(nodes, graph.counts[frontier].sum()) > _BALL_SIZE:
            return False
        inside[frontier] = True
        reached = graph.neighbors[graph.entries_of(frontier)]
        reached = np.sort(reached[~inside[reached]])
        frontier = reached[np.diff(reached, prepend=-1) > 0]
    return True


def _ordered_twin(graph: WholeGraph, budget: Budget) -> WholeGraph | None:
    """None if the order fills too much, or if it gives a deep tree, as on a long strip: rounding adds up along it."""
    from .minimum_degree import minimum_degree
    from .symbolic import FactorShape

    with progress.task("Ordering"):
        order = minimum_degree(graph, _STEPS_PER_SWEEP * costs.sweep_size(graph), costs.most_draft_flops(graph), budget)
        if order is None:
            return None
        shape = FactorShape.of(graph, order)
    if shape.depth > _DEPTH_PER_COLUMN * (int(shape.below.max()) + _SHORT_COLUMN):
        return None
    twin = graph.bare()
    twin.derive(SHAPE, lambda: shape)
    return twin
