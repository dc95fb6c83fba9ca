"""Exact resistances of pairs, by whichever factorisation suits the graph."""

from typing import TYPE_CHECKING

import numpy as np

from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.options import Options
from .dense import DENSE_NODES, DenseFactor
from .rounding import FULL_PRECISION, UNIT_ROUNDOFF, Rounded

if TYPE_CHECKING:
    from .factor import Factor


def _factor(graph: WholeGraph, budget: Budget) -> "DenseFactor | Factor":
    if graph.node_count <= DENSE_NODES:
        return graph.derive("dense factor", lambda: DenseFactor(graph))
    from .factor import factor_of

    return factor_of(graph, budget)


def exact_pairs(
    graph: WholeGraph, s: np.ndarray, t: np.ndarray, budget: Budget, asked: Options | None = None
) -> Rounded:
    """Resistances between node codes, each to full precision, and with bounds as narrow as `asked` if that can be."""
    factor = _factor(graph, budget)
    result = factor.pairs(s, t, budget)
    # Two close nodes far from the ground have nearly equal coordinates. Only extreme weights get here.
    for row in np.flatnonzero(result.doubt > FULL_PRECISION * result.value) if graph.weights is not None else ():
        if result.doubt[row] > 100 * factor.relative_error * result.value[row]:
            budget.check()
            result.value[row], result.doubt[row] = factor.regrounded(int(s[row]), int(t[row]), budget)
    for row in np.flatnonzero(~asked.met(result.lower, result.upper)) if asked else ():
        lower, upper = _certified(graph, factor, int(s[row]), int(t[row]), budget)
        if upper - lower < 2 * result.doubt[row]:
            result.value[row], result.doubt[row] = (
                0.5 * lower + 0.5 * upper,
                0.5 * (upper - lower) + 2 * UNIT_ROUNDOFF * upper,
            )
    return result


def _certified(
    graph: WholeGraph, factor: "DenseFactor | Factor", s: int, t: int, budget: Budget
) -> tuple[float, float]:
    """A worst-case rounding bound is pessimistic. Checking the whole potential costs a full solve, and is not."""
    from .certificate import certify, forest_of, network_of

    budget.check()
    currents = np.zeros((1, graph.node_count))
    currents[0, [s, t]] = 1.0, -1.0
    return certify(network_of(graph), forest_of(graph), np.ascontiguousarray(factor.solve(currents, budget)[0]), s, t)
