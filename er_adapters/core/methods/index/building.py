"""Building an index to a wanted accuracy or size, and measuring what came out."""

from collections.abc import Callable
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import WholeGraph
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.options import DEFAULT_RTOL
from er_adapters.core.solvers.exact import factor_of, shape_of
from .compression import CERTIFIED_SHARE, Compressor, sample_pairs
from .labels import Labels
from .vertex_cuts import VertexPlan

CUTS = ("vertices", "edges")


def exact_labels(graph: WholeGraph, cuts: str, budget: Budget, copies: float = 1) -> Labels:
    if cuts == "edges":
        from .edge_cuts import EdgePlan

        by_edges = EdgePlan(graph, budget)
        by_edges.require_memory(copies)
        return by_edges.build(budget)
    by_vertices = VertexPlan(shape_of(graph))
    by_vertices.require_memory(copies)
    return by_vertices.build(factor_of(graph, budget), budget)


def build_labels(
    graph: WholeGraph,
    cuts: str,
    rtol: float | None,
    max_size: int | None,
    overhead: Callable[[Labels], int],
    budget: Budget,
) -> tuple[Labels, dict[str, Any]]:
    """The labels, and facts about them. `overhead` gives the file's size without the labels' values."""
    if not graph.node_count:
        raise InputError("The graph has no nodes, so there is nothing to index.")
    labels = exact_labels(graph, cuts, budget, 1 if rtol is None and max_size is None else 1.5)
    room = np.inf if max_size is None else max_size - overhead(labels)
    facts: dict[str, Any] = {"cuts": cuts}
    if rtol is not None or labels.values.nbytes > room:
        s, t = sample_pairs(graph.component)
        truth = labels.look_up(s, t, (0.0, 0.0), budget)[:, 0]
        compressor = Compressor(labels, graph.weights, budget)
        threshold = _threshold(compressor, s, t, rtol, room, overhead(labels))
        labels = compressor.labels(threshold)
        value = labels.look_up(s, t, (0.0, 0.0), budget)[:, 0]
        facts["mean_relative_error"] = float(np.abs(value / truth - 1).mean()) if len(s) else 0.0
        facts["rtol"] = rtol or DEFAULT_RTOL
        facts["share_certified_to_rtol"] = compressor.certified_share(threshold, s, t, facts["rtol"])
    numbers_per_node = round(len(labels.values) / graph.node_count, 1)
    return labels, facts | {"compressed": labels.compressed, "numbers_per_node": numbers_per_node}


def _threshold(
    compressor: Compressor, s: np.ndarray, t: np.ndarray, rtol: float | None, room: float, overhead: int
) -> float:
    fitting = compressor.first_threshold(lambda at: compressor.nbytes(at) <= room, rising=True)
    if fitting is None:
        least = overhead + compressor.nbytes(np.inf)
        raise InputError(f"No index of this graph is that small. Raise max_size to at least {least:,} bytes.")
    if rtol is None:
        return fitting
    accurate = compressor.first_threshold(
        lambda at: compressor.certified_share(at, s, t, rtol) >= CERTIFIED_SHARE, rising=False
    )
    if accurate is None:
        raise InputError(
            f"A compressed index cannot certify a relative error of {rtol:g}. Leave rtol out for an exact one."
        )
    return max(fitting, accurate)
