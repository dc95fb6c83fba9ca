"""A node's *farness* is the sum of its resistances to the other nodes of its component."""

import numpy as np

from er_adapters.core.model.intervals import Intervals
from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.solvers.dense import DENSE_NODES
from er_adapters.core.solvers.exact import exact_pairs, factor_of
from er_adapters.core.solvers.inverse import inverse_of
from er_adapters.core.solvers.rounding import UNIT_ROUNDOFF, Rounded


def reciprocal(farness: Intervals, graph: WholeGraph) -> Intervals:
    """Closeness, which is 0 for a node with no edges."""
    columns = farness.value, farness.upper * (1 + 4 * UNIT_ROUNDOFF), farness.lower * (1 - 4 * UNIT_ROUNDOFF)
    with np.errstate(divide="ignore"):
        return Intervals(*(np.where(graph.counts > 0, 1 / column, 0.0) for column in columns))


def exact_farness(graph: WholeGraph, budget: Budget) -> Rounded:
    """n Z_vv + trace(Z) - 2 (Z 1)_v. No resistance exceeds the farness, so the terms are at most about n times it."""
    count, component = graph.node_count, graph.component
    if not graph.edge_count:
        return Rounded(np.zeros(count), np.zeros(count))
    if count <= DENSE_NODES:
        s, t = np.nonzero(np.equal.outer(component, component))
        value, doubt = (np.bincount(s, column) for column in exact_pairs(graph, s, t, budget))
        return Rounded(value, doubt + count * UNIT_ROUNDOFF * value)
    diagonal = inverse_of(graph, budget, "method='projection' estimates the result in little memory.").diagonal
    row_sums = factor_of(graph, budget).solve(np.ones((1, count)), budget)[0]
    sizes = graph.component_size
    terms = sizes * diagonal.value + np.bincount(component, diagonal.value)[component]
    # The solve has no negative terms either, so the inverse's relative error covers it.
    relative = np.max(diagonal.doubt / np.where(diagonal.value > 0, diagonal.value, 1)) + 2 * UNIT_ROUNDOFF * (
        sizes + 2
    )
    return Rounded(terms - 2 * row_sums, relative * (terms + 2 * row_sums))
