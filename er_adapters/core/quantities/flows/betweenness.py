"""Current-flow betweenness: the current through a node or an edge, averaged over all pairs of other nodes.

As in NetworkX, the sum over pairs is divided by (n - 1)(n - 2) / 2 for a node, and by twice that for an edge.
"""

import math
from dataclasses import replace

import numpy as np

from er_adapters.core.errors import notify
from er_adapters.core.job import Job
from er_adapters.core.methods.sketch.contents import accepts_chance
from er_adapters.core.model import EstimateColumns, Intervals, WholeGraph
from er_adapters.core.quantities.scores import ScoredNodes
from er_adapters.core.runtime.budget import fits, require_memory
from er_adapters.core.runtime.options import CERTAIN
from er_adapters.core.runtime.patience import announce
from . import all_pairs, sampled_pairs
from .results import flow_table

DEFAULT_EPS = 0.01  # Most scores are tiny, and no sample gives those to 1% of themselves.
_AFFORDABLE_SECONDS = 60.0
_ALTERNATIVE = "method='sampling' estimates it in little memory."


def betweenness(job: Job, on_edges: bool) -> EstimateColumns | ScoredNodes:
    if job.options.eps is None and job.options.rtol is None:
        job = job.asking(replace(job.options, eps=DEFAULT_EPS))
    graph = job.require_whole("Betweenness")
    count = graph.node_count
    if graph.component_count > 1:
        notify(f"The graph has {graph.component_count:,} components. Pairs that no path joins count as no current.")
    divisor = max((count - 1) * (count - 2) / (1 if on_edges else 2), 1)
    if _should_sample(job, graph):
        method, scores = "sampling", sampled_pairs.sampled(job, graph, on_edges, divisor)
    else:
        require_memory(all_pairs.bytes_needed(graph), "Exact betweenness", _ALTERNATIVE)
        announce("Exact betweenness", all_pairs.seconds(job, graph), _ALTERNATIVE)
        method, scores = "exact", all_pairs.summed(job, graph, on_edges, divisor)
    if not on_edges:
        scores = Intervals(*(np.where(graph.counts > 1, column, 0.0) for column in scores))
    return flow_table(job, graph, scores, method, on_edges)


def _should_sample(job: Job, graph: WholeGraph) -> bool:
    options = job.options
    if options.method == "exact" or options.guarantee == CERTAIN or graph.counts.max(initial=0) < 2:
        return False
    if options.method == "sampling" or not fits(all_pairs.bytes_needed(graph)):
        return True
    seconds = all_pairs.seconds(job, graph)
    if seconds > (options.timeout or math.inf):
        return True
    if seconds < (1.0 if accepts_chance(job) else _AFFORDABLE_SECONDS):
        return False
    return sampled_pairs.seconds(job, graph) < seconds
