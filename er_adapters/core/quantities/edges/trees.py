"""Edge scores from random spanning trees. An edge is in one with probability w R (Kirchhoff's theorem).

So its count over N trees is binomial. Each edge gets a Clopper-Pearson interval at level delta / m, and all m
intervals hold at once with probability 1 - delta.
"""

import math
import threading

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.methods.walks.step import UNLIMITED
from er_adapters.core.methods.walks.tree_shares import share_intervals, tree_seconds
from er_adapters.core.methods.walks.wilson import arrows_of, count_trees
from er_adapters.core.model import Intervals, SimpleEdges, WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.options import Options
from er_adapters.core.runtime.random import key_of
from .exact import certain_bounds

_MOST_TREES_AT_ONCE = 2**20


class TreeSampler:
    def __init__(self, job: Job, graph: WholeGraph, edges: SimpleEdges) -> None:
        self._job, self._graph = job, graph
        self._arrows = job.budget.run(arrows_of, graph)
        self._weights = edges.conductances()
        self._certain = certain_bounds(graph, edges)
        bridges = self._arrows.bridges()
        alone = Intervals(*[1 / self._weights[bridges]] * 3).widened()
        self._certain.value[bridges], self._certain.lower[bridges] = alone.value, alone.lower
        self._miss = job.options.delta / (2 * len(self._weights))  # for each side of each interval
        self.samples = job.options.samples or self._trees_needed(job.options)
        self.work = f"Drawing {self.samples:,} spanning trees"

    def _trees_needed(self, options: Options) -> int:
        """Enough for the worst edge, by Hoeffding's inequality for eps and Bernstein's for rtol."""
        eps, rtol = options.tolerance
        lower, upper = self._certain.lower, self._certain.upper
        open_ = upper - lower > np.maximum(eps, rtol * lower)
        weights = self._weights[open_]
        with np.errstate(divide="ignore", over="ignore"):
            absolute = 0.5 / np.square(eps * weights)
            relative = (2 + 4 * rtol / 3) / (rtol * rtol * weights * lower[open_])
        return math.ceil(min(np.minimum(absolute, relative).max(initial=0) * -math.log(self._miss), UNLIMITED)) or 1

    def seconds(self, patience: float) -> float:
        return self.samples * tree_seconds(self._graph, self._job.budget, patience)

    def scores(self) -> Intervals:
        counts, trees = self._count(self._job.budget)
        if not trees:
            return self._certain
        return share_intervals(counts, trees, self._weights, self._miss).within(self._certain)

    def _count(self, budget: Budget) -> tuple[np.ndarray, int]:
        arrows, key = self._arrows, key_of(self._job.options.seed, "trees")
        size = int(np.clip(3e7 // self._graph.node_count, 16, _MOST_TREES_AT_ONCE))
        size = min(size, -(-self.samples // (4 * budget.threads)))
        total, lock = np.zeros(len(arrows.heads), np.int64), threading.Lock()
        finished = [0]

        def grow(part: int) -> int:
            hits, stop = np.zeros(len(total), np.int32), min((part + 1) * size, self.samples)
            done, _ = count_trees(arrows, key, part * size, stop, hits, UNLIMITED, budget.halt)
            with lock:
                np.add(total, hits, out=total)
                finished[0] += done
            return done

        with progress.task("Drawing trees", self.samples) as advance:
            for done in budget.in_order(grow, -(-self.samples // size)):
                advance(done)
        return np.bincount(arrows.edge, total, len(self._weights)), finished[0]
