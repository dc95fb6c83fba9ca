"""Sums of resistances. A node's *farness* is the sum of its resistances to the other nodes of its component.

Closeness is 1 / farness, and the Kirchhoff index is half the sum of all farnesses.
"""

import math

import numpy as np

from er_adapters.core.engine import Job
from er_adapters.core.errors import notify
from er_adapters.core.model.estimates import Estimate
from er_adapters.core.model.intervals import Intervals
from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.quantities.edges.exact import inverse_of
from er_adapters.core.quantities.edges.scores import exact_is_feasible, table_of
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.patience import whole_graph
from er_adapters.core.solvers.dense import DENSE_NODES
from er_adapters.core.solvers.exact import exact_pairs
from er_adapters.core.solvers.rounding import UNIT_ROUNDOFF, Rounded
from .table import NodeScores

METHODS = ("auto", "exact", "projection")


def kirchhoff_index(job: Job) -> Estimate:
    graph = whole_graph(job, "The Kirchhoff index")
    components, method = len(graph.volume), "exact"
    if components > 1:
        notify(f"The graph has {components:,} components, so its Kirchhoff index is infinite.")
    if components > 1 or not graph.edge_count:
        index = Intervals(*np.full((3, 1), math.inf if components > 1 else 0.0))
    elif _is_exact(job, graph):
        farness = exact_farness(graph, job.budget)
        columns = farness.value, farness.lower * (1 - 4 * UNIT_ROUNDOFF), farness.upper * (1 + 4 * UNIT_ROUNDOFF)
        index = Intervals(*(np.array([math.fsum(column) / 2]) for column in columns))
    else:
        from .sampled import sampled_index

        index, method = sampled_index(job, graph), "projection"
    nobody = np.array([None])
    return table_of(job, (nobody, nobody), index, method, len(graph.neighbors))[0]


def closeness(job: Job) -> NodeScores:
    """The most central node first. Small components come last, since few resistances add up to little."""
    graph = whole_graph(job, "Closeness")
    if len(graph.volume) > 1:
        notify(f"The graph has {len(graph.volume):,} components. Closeness is measured within each, the largest first.")
    exact = not graph.edge_count or _is_exact(job, graph)
    if exact:
        farness = exact_farness(graph, job.budget)
        scores = reciprocal(Intervals(farness.value, farness.lower, farness.upper), graph)
    else:
        from .sampled import sampled_closeness

        scores = sampled_closeness(job, graph)
    sizes = np.bincount(graph.component)[graph.component]
    table = NodeScores(
        graph.ids,
        *scores,
        guarantee=np.full(len(sizes), "certain" if exact else "probabilistic", object),
        converged=scores.accurate(job.options),
        method=np.full(len(sizes), "exact" if exact else "projection", object),
        component_size=sizes,
    )
    return table[np.lexsort((-scores.value, graph.component, -sizes))]


def reciprocal(farness: Intervals, graph: WholeGraph) -> Intervals:
    """Closeness, which is 0 for a node with no edges."""
    columns = farness.value, farness.upper * (1 + 4 * UNIT_ROUNDOFF), farness.lower * (1 - 4 * UNIT_ROUNDOFF)
    with np.errstate(divide="ignore"):
        return Intervals(*(np.where(graph.counts > 0, 1 / column, 0.0) for column in columns))


def _is_exact(job: Job, graph: WholeGraph) -> bool:
    return job.options.method == "exact" or (job.options.method == "auto" and exact_is_feasible(job, graph))


def exact_farness(graph: WholeGraph, budget: Budget) -> Rounded:
    """n Z_vv + trace(Z) - 2 (Z 1)_v. No resistance exceeds the farness, so the terms are at most about n times it."""
    count, component = graph.node_count, graph.component
    if not graph.edge_count:
        return Rounded(np.zeros(count), np.zeros(count))
    if count <= DENSE_NODES:
        s, t = np.nonzero(np.equal.outer(component, component))
        value, doubt = (np.bincount(s, column) for column in exact_pairs(graph, s, t, budget))
        return Rounded(value, doubt + count * UNIT_ROUNDOFF * value)
    from er_adapters.core.solvers.factor import factor_of

    diagonal = inverse_of(graph, budget, "method='projection' estimates the result in little memory.").diagonal
    row_sums = factor_of(graph, budget).solve(np.ones((1, count)), budget)[0]
    sizes = np.bincount(component)[component]
    terms = sizes * diagonal.value + np.bincount(component, diagonal.value)[component]
    # The solve has no negative terms either, so the inverse's relative error covers it.
    relative = np.max(diagonal.doubt / np.where(diagonal.value > 0, diagonal.value, 1)) + 2 * UNIT_ROUNDOFF * (
        sizes + 2
    )
    return Rounded(terms - 2 * row_sums, relative * (terms + 2 * row_sums))
