"""Columns of values with their intervals, and the bounds that every edge obeys."""

from typing import NamedTuple

import numpy as np

from er_adapters.core.runtime.options import Options
from er_adapters.core.solvers.rounding import UNIT_ROUNDOFF
from .rules import SimpleEdges
from .whole import WholeGraph


class Intervals(NamedTuple):
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def within(self, certain: "Intervals") -> "Intervals":
        """Narrowed by bounds that are known to hold."""
        return Intervals(*(np.clip(column, certain.lower, certain.upper) for column in self))

    def accurate(self, options: Options) -> np.ndarray:
        """Whether each value is as accurate as asked, wherever in its interval the truth lies.

        `Options.met` judges midpoints. A sampled value is off centre.
        """
        eps, rtol = options.tolerance
        value, lower, upper = self
        near_lower = value <= lower + np.maximum(eps, rtol * np.where(np.isfinite(lower), lower, 0))
        return near_lower & ((upper <= value + eps) | (upper * (1 - min(rtol, 0.999)) <= value))


def conductances(edges: SimpleEdges) -> np.ndarray:
    return np.ones(len(edges.low)) if edges.conductance is None else edges.conductance


def certain_bounds(graph: WholeGraph, edges: SimpleEdges) -> Intervals:
    """By Rayleigh's law: cutting all other edges raises a resistance, and shorting all other nodes lowers it."""
    own = conductances(edges)
    degree = graph.lists.degree * (1 + 2 * UNIT_ROUNDOFF * (graph.counts + 1))
    detour = 1 / (1 / (degree[edges.low] - own) + 1 / (degree[edges.high] - own))
    lower = 1 / (own + detour)
    return Intervals(lower, lower * (1 - 8 * UNIT_ROUNDOFF), (1 + 2 * UNIT_ROUNDOFF) / own)


def shares(total: int, count: int) -> np.ndarray:
    """A total divided among rows, so that a column of costs adds up to it."""
    return total // max(count, 1) + (np.arange(count) < total % max(count, 1))
