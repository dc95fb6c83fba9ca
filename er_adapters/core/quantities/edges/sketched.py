"""`method="sketch"` for edges: each is asked as a pair, with its share of delta."""

import math
from contextlib import suppress

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.methods.sketch.running import search_pairs, sketch_of
from er_adapters.core.model import Intervals, SimpleEdges, WholeGraph
from er_adapters.core.planning import sketching
from er_adapters.core.planning.pairs import sharing_delta
from er_adapters.core.runtime import progress
from er_adapters.core.solvers import costs
from .exact import certain_bounds

_TRIAL_EDGES = 200
_EDGES_AT_ONCE = 1 << 16


class Sketcher:
    samples = 1
    work = "Scoring the edges from a sketch"

    def __init__(self, job: Job, graph: WholeGraph, edges: SimpleEdges) -> None:
        self._job, self._graph, self._edges = sharing_delta(job, len(edges.low)), graph, edges
        self._certain = certain_bounds(graph, edges)

    def seconds(self, patience: float) -> float:
        """What is left to do after building the sketch and trying some edges, unless that would pass `patience`."""
        job, graph, count = self._job, self._graph, len(self._edges.low)
        if sketching.forecast(job, graph, patience / 2).set_up == math.inf:
            return math.inf
        if (sketch := sketching.sketch_if_possible(job, graph)) is None:
            return math.inf
        rows = np.linspace(0, count - 1, min(count, _TRIAL_EDGES)).astype(np.int64)
        longest = costs.plain_solve(graph) + 0.01
        found = search_pairs(job, sketch, self._edges.low[rows], self._edges.high[rows], longest)
        is_met = job.options.met(found.scores.lower, found.scores.upper).all()
        return found.seconds * count / len(rows) if is_met else math.inf

    def scores(self) -> Intervals:
        """Edges that a timeout leaves out keep their certain bounds."""
        job, edges, certain = self._job, self._edges, self._certain
        scores = Intervals(*(column.copy() for column in certain))
        with suppress(TimeoutError):
            sketch = sketch_of(job, self._graph)
            with progress.task("Scoring", len(edges.low)) as advance:
                for first in range(0, len(edges.low), _EDGES_AT_ONCE):
                    job.budget.check()
                    part = slice(first, first + _EDGES_AT_ONCE)
                    found = search_pairs(job, sketch, edges.low[part], edges.high[part]).scores
                    found = found._replace(value=np.nan_to_num(found.value)).within(certain.take(part))
                    scores.value[part], scores.lower[part], scores.upper[part] = found
                    advance(len(found.value))
        return scores.steered(job.options)
