"""Exact resistances of all edges, from the grounded inverse Z: R(u, v) = Z_uu + Z_vv - 2 Z_uv."""

import math
from typing import NamedTuple

import numpy as np

from er_adapters.core.model.intervals import Intervals, certain_bounds
from er_adapters.core.model.rules import SimpleEdges
from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.runtime.budget import Budget, fits, require_memory
from er_adapters.core.runtime.patience import announce
from er_adapters.core.solvers.dense import DENSE_NODES
from er_adapters.core.solvers.exact import exact_pairs
from er_adapters.core.solvers.rounding import FULL_PRECISION, UNIT_ROUNDOFF, Rounded

_CANCELLATION = 1e4  # A difference this many times smaller than its terms has lost digits worth getting back.


class Inverse(NamedTuple):
    """All that is kept of a selected inversion. Edges are in the order of `WholeGraph.edges`."""

    diagonal: Rounded
    on_edges: Rounded


def exact_seconds(graph: WholeGraph) -> float:
    """A forecast for factoring and inverting, infinite if they do not fit. It finds the elimination order."""
    if graph.node_count <= DENSE_NODES:
        return 0.0
    from er_adapters.core.solvers.factor import shape_of

    shape = shape_of(graph)
    if graph.derived("inverse") is None and not fits(_bytes_needed(graph)):
        return math.inf
    return 4e-8 * shape.entries + 6e-11 * shape.flops


def _bytes_needed(graph: WholeGraph) -> int:
    from er_adapters.core.solvers.factor import shape_of

    return shape_of(graph).nbytes * (2 if graph.derived("factor") is None else 1)


def inverse_of(graph: WholeGraph, budget: Budget, alternative: str) -> Inverse:
    """Built once for a graph, since edges, nearest nodes and closeness all read it."""
    from er_adapters.core.solvers.factor import factor_of

    def invert() -> Inverse:
        require_memory(_bytes_needed(graph), "Exact inversion", alternative)
        announce("Exact inversion", exact_seconds(graph), alternative)
        edges, nodes = graph.edges(), np.arange(graph.node_count, dtype=np.int32)
        ends = np.concatenate([nodes, edges.low]), np.concatenate([nodes, edges.high])
        value, doubt = factor_of(graph, budget).inverse_entries(*ends, budget)
        count = len(nodes)
        return Inverse(Rounded(value[:count], doubt[:count]), Rounded(value[count:], doubt[count:]))

    return graph.derive("inverse", invert)


def from_inverse(diagonal: Rounded, u: np.ndarray, v: np.ndarray, between: Rounded) -> tuple[Rounded, np.ndarray]:
    """Resistances, and which of them have cancelled too much to be called exact."""
    size = diagonal.value[u] + diagonal.value[v]
    value = size - 2 * between.value
    doubt = diagonal.doubt[u] + diagonal.doubt[v] + 2 * between.doubt + 4 * UNIT_ROUNDOFF * size
    return Rounded(value, doubt), (doubt > FULL_PRECISION * value) & (size > _CANCELLATION * value)


def exact_scores(graph: WholeGraph, edges: SimpleEdges, budget: Budget) -> Intervals:
    certain = certain_bounds(graph, edges)
    if graph.node_count <= DENSE_NODES:
        result = exact_pairs(graph, edges.low, edges.high, budget)
    else:
        inverse = inverse_of(graph, budget, "method='trees' estimates the scores in little memory.")
        result, cancelled = from_inverse(inverse.diagonal, edges.low, edges.high, inverse.on_edges)
        # An edge far heavier than its surroundings cancels most, and its certain bounds have met already.
        rows = np.flatnonzero(cancelled & (certain.upper > certain.lower * (1 + 1e-12)))
        if len(rows):
            result.value[rows], result.doubt[rows] = exact_pairs(graph, edges.low[rows], edges.high[rows], budget)
    return Intervals(result.value, result.lower, result.upper).within(certain)
