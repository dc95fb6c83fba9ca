"""HAY (Hayashi, Akiba and Yoshida, 2016): the share of random spanning trees that hold an edge is w R."""

import math
from collections.abc import Generator

import numpy as np

from er_adapters.core.errors import InputError, TooLarge
from er_adapters.core.methods.batch import PairBatch
from er_adapters.core.methods.walks.allowance import Allowance
from er_adapters.core.methods.walks.step import UNLIMITED
from er_adapters.core.methods.walks.tree_shares import ARROW_SECONDS, share_intervals, tree_seconds
from er_adapters.core.methods.walks.wilson import arrows_of, count_trees, edge_numbers
from er_adapters.core.model import Intervals, plain
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.random import key_of
from er_adapters.core.solvers.costs import Forecast
from er_adapters.core.solvers.shorting import least_resistances
from .forecasts import conductances_between, normal_quantile, values_between
from .sharing import answer_together

_BLOCK_SECONDS = 0.01
_FEWEST_TREES, _MOST_TREES = 16, 4096  # in a block
_TRIAL_SECONDS = 1.0


def hay(batch: PairBatch) -> None:
    s, t = batch.codes(batch.open_rows())
    if len(strays := np.flatnonzero((s != t) & (conductances_between(batch.job.whole(), s, t) == 0))):
        source, target = plain(batch.estimates.source[strays[0]]), plain(batch.estimates.target[strays[0]])
        raise InputError(
            f"method='hay' holds only for an edge, and none joins {source!r} and {target!r}. Use method='rp'."
        )
    answer_together(batch, _Trees)


class _Trees:
    unit = "spanning trees"

    def __init__(self, batch: PairBatch, s: np.ndarray, t: np.ndarray, allowance: Allowance) -> None:
        self._job, self._graph = batch.job, batch.job.whole()
        self._edges = values_between(self._graph, edge_numbers(self._graph), s, t)
        self._weights = conductances_between(self._graph, s, t)
        least = least_resistances(self._graph.lists.degree, s, t, self._weights)
        self.known = Intervals(least, least, 1 / self._weights)
        patience = max(allowance.seconds / (batch.job.options.samples or math.inf), _TRIAL_SECONDS)
        self.price = Forecast(0.0, tree_seconds(self._graph, batch.job.budget, patience))
        if self.price.each == math.inf:
            raise _trapped()
        self._fuel = int(min(allowance.seconds / ARROW_SECONDS, UNLIMITED))
        self._trees, self._counts = 0, np.zeros(len(s))

    def needed(self, at: np.ndarray, resistance: np.ndarray, miss: float) -> np.ndarray:
        """By the normal approximation, plus what a chance near 0 or 1 takes."""
        eps, rtol = self._job.options.tolerance
        chance = np.minimum(self._weights[at] * resistance, 1)
        error = np.maximum(np.maximum(eps * self._weights[at], rtol * chance), 1e-140)
        return (normal_quantile(miss) ** 2 * chance * (1 - chance) / error - math.log(miss)) / error

    def stream(self) -> Generator[int]:
        options, budget, arrows = self._job.options, self._job.budget, arrows_of(self._graph)
        size = int(np.clip(_BLOCK_SECONDS / self.price.each, _FEWEST_TREES, _MOST_TREES))
        key, total = key_of(options.seed, "trees"), options.samples or UNLIMITED

        def grow(block: int) -> tuple[int, np.ndarray]:
            hits, first, stop = np.zeros(len(arrows.heads), np.int32), block * size, min((block + 1) * size, total)
            if count_trees(arrows, key, first, stop, hits, self._fuel, budget.halt)[0] < stop - first:
                budget.check()
                raise _trapped()  # The trial was lucky.
            return stop - first, np.bincount(arrows.edge, hits, self._graph.edge_count)[self._edges]

        with progress.task("Drawing trees", options.samples) as advance:
            for trees, counts in budget.in_order(grow, -(-total // size)):
                self._trees, self._counts = self._trees + trees, self._counts + counts
                advance(trees)
                yield self._trees

    def intervals(self, at: np.ndarray, miss: float) -> Intervals:
        return share_intervals(self._counts[at], self._trees, self._weights[at], miss)


def _trapped() -> TooLarge:
    return TooLarge(
        "The walks of method='hay' get trapped in this graph, by long chains or by weights that differ widely. "
        "Use method='rp' or method='auto'."
    )
