"""Resistances from random spanning trees. An edge is in one with probability w R (Kirchhoff's theorem)."""

import math

import numpy as np

from er_adapters.core.model import Intervals, WholeGraph
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.random import key_of
from .binomial import binomial_interval
from .wilson import arrows_of, count_trees

ARROW_SECONDS = 1.2e-8


def tree_seconds(graph: WholeGraph, budget: Budget, patience: float) -> float:
    """A forecast for one tree, from a trial. Infinite if the trial shows that walks get trapped among heavy edges."""
    arrows, entries = budget.run(arrows_of, graph), len(graph.neighbors)
    fuel = np.clip(patience / ARROW_SECONDS, 50.0 * entries, max(1e9, 2e3 * entries))
    hits = np.zeros(len(arrows.heads), np.int32)
    done, drawn = budget.run(count_trees, arrows, key_of(0, "trial"), 0, 1, hits, int(fuel), budget.halt)
    return (drawn + 10) * ARROW_SECONDS if done else math.inf


def share_intervals(counts: np.ndarray, trees: int, weights: np.ndarray, miss: float) -> Intervals:
    """For edges of these conductances, in so many of the trees. Each side fails with probability `miss`."""
    seen, row = np.unique(counts, return_inverse=True)
    shares = seen / trees, *binomial_interval(seen, trees, miss)
    return Intervals(*(share[row] / weights for share in shares)).widened()
