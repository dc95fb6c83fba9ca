"""Exact resistances of pairs, by whichever factorisation suits the graph."""

from typing import TYPE_CHECKING

import numpy as np

from ..budget import Budget
from ..whole import WholeGraph
from .dense import DENSE_NODES, DenseFactor
from .doubt import FULL_PRECISION, Doubted

if TYPE_CHECKING:
    from .factor import Factor


def _factor(graph: WholeGraph, budget: Budget) -> "DenseFactor | Factor":
    if graph.node_count <= DENSE_NODES:
        return graph.derive("dense factor", lambda: DenseFactor(graph))
    from .factor import factor_of

    return factor_of(graph, budget)


def exact_pairs(graph: WholeGraph, s: np.ndarray, t: np.ndarray, budget: Budget) -> Doubted:
    """Resistances between node codes, each to full precision."""
    factor = _factor(graph, budget)
    result = factor.pairs(s, t, budget)
    # Two close nodes far from the ground have nearly equal coordinates. Only extreme weights get here.
    for row in np.flatnonzero(result.doubt > FULL_PRECISION * result.value) if graph.weights is not None else ():
        if result.doubt[row] > 100 * factor.relative_error * result.value[row]:
            budget.check()
            result.value[row], result.doubt[row] = factor.regrounded(int(s[row]), int(t[row]), budget)
    return result
