"""Closeness, which is 1 / farness, and the Kirchhoff index, which is half the sum of all farnesses."""

import math

import numpy as np

from er_adapters.core.errors import notify
from er_adapters.core.job import Job
from er_adapters.core.model.estimates import Estimate
from er_adapters.core.model.intervals import Intervals
from er_adapters.core.planning.table import METHODS
from er_adapters.core.quantities.scores import should_invert, table_of
from er_adapters.core.solvers.rounding import UNIT_ROUNDOFF
from .farness import exact_farness, reciprocal


def kirchhoff_index(job: Job) -> Estimate:
    graph = job.require_whole("The Kirchhoff index")
    components, method = graph.component_count, "exact"
    if components > 1:
        notify(f"The graph has {components:,} components, so its Kirchhoff index is infinite.")
    if components > 1 or not graph.edge_count:
        index = Intervals(*np.full((3, 1), math.inf if components > 1 else 0.0))
    elif should_invert(job, graph):
        farness = exact_farness(graph, job.budget)
        columns = farness.value, farness.lower * (1 - 4 * UNIT_ROUNDOFF), farness.upper * (1 + 4 * UNIT_ROUNDOFF)
        index = Intervals(*(np.array([math.fsum(column) / 2]) for column in columns))
    else:
        from .sampled import sampled_index

        index, method = sampled_index(job, graph), "projection"
    nobody = np.array([None])
    return table_of(job, (nobody, nobody), index, method, len(graph.neighbors))[0]


def closeness(job: Job) -> dict[str, np.ndarray]:
    """The columns of `NodeScores`, the most central node first.

    Small components come last, since few resistances add up to little.
    """
    graph = job.require_whole("Closeness")
    if graph.component_count > 1:
        notify(
            f"The graph has {graph.component_count:,} components. Closeness is measured within each, the largest first."
        )
    if not graph.edge_count or should_invert(job, graph):
        method, scores = "exact", reciprocal(exact_farness(graph, job.budget).intervals(), graph)
    else:
        from .sampled import sampled_closeness

        method, scores = "projection", sampled_closeness(job, graph)
    columns = {
        "node": graph.ids,
        **scores._asdict(),
        "guarantee": np.full(graph.node_count, METHODS[method].guarantee, object),
        "converged": scores.accurate(job.options),
        "method": np.full(graph.node_count, method, object),
        "component_size": graph.component_size,
    }
    order = np.lexsort((-scores.value, graph.component, -graph.component_size))
    return {name: column[order] for name, column in columns.items()}
