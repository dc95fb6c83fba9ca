"""What currents and betweenness share: the meaning of their tolerance, and their tables."""

from typing import Any

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.model import EstimateColumns, Intervals, WholeGraph, shares
from er_adapters.core.model.merging import MergedTable
from er_adapters.core.planning.table import METHODS
from er_adapters.core.quantities.scores import ScoredNodes, scored_nodes
from er_adapters.core.runtime.options import Options


def allowed_errors(options: Options, value: np.ndarray) -> np.ndarray:
    """A dead end carries nothing, and no error is small beside that. So `rtol` is of the mean, where that is more."""
    eps, rtol = options.tolerance
    return np.maximum(eps, rtol * np.maximum(value, value.mean() if len(value) else 0.0))


def is_accurate(options: Options, scores: Intervals) -> np.ndarray:
    value, lower, upper = scores
    return np.maximum(value - lower, upper - value) <= allowed_errors(options, lower)


def around(value: np.ndarray, error: np.ndarray | float, most: np.ndarray | float) -> Intervals:
    """For values from 0 to `most`. One that has overflowed gets the whole range."""
    value, error = np.nan_to_num(value), np.where(np.isfinite(value), error, np.inf)
    return Intervals(*(np.clip(column, 0.0, most) for column in (value, value - error, value + error)))


def flow_table(
    job: Job, graph: WholeGraph, scores: Intervals, method: str, on_edges: bool
) -> EstimateColumns | ScoredNodes:
    """Highest first."""
    converged = is_accurate(job.options, scores)
    if not on_edges:
        rows = np.argsort(-scores.value, kind="stable")
        return scored_nodes(graph, rows, scores.take(rows), converged[rows], method)
    stored = graph.unmerged or graph
    low, high, weights = stored.edge_codes()
    if graph.unmerged:
        edge, share = _merged_edges(graph, low, high, weights)
        scores = Intervals(*(np.append(column, 0.0)[edge] * share for column in scores)).widened()
        converged = np.append(converged, True)[edge]
    rows = np.argsort(-scores.value, kind="stable")
    columns: dict[str, Any] = {"converged": converged[rows], "entries_read": shares(len(graph.neighbors), len(rows))}
    columns |= {"guarantee": METHODS[method].guarantee, "method": method, **scores.take(rows)._asdict()}
    return job.charge(EstimateColumns(stored.ids[low[rows]], stored.ids[high[rows]], **columns), is_covered=True)


def _merged_edges(
    graph: WholeGraph, low: np.ndarray, high: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """For each stored edge, the edge that it is part of, or -1 within a group, and its share of that one's current."""
    assert isinstance(graph.table, MergedTable)
    u, v, totals = graph.table.code_of_member[low], graph.table.code_of_member[high], graph.edge_codes()[2]
    edge = np.where(u == v, -1, graph.edge_numbers(u, v))
    assert totals is not None
    return edge, (1.0 if weights is None else weights) / np.append(totals, np.inf)[edge]
