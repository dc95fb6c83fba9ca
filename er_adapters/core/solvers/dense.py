"""Small graphs, by the same subtraction-free elimination as the sparse factor. Plain NumPy: nothing to compile."""

from functools import cached_property

import numpy as np

from er_adapters.core.model import WholeGraph
from er_adapters.core.runtime.budget import Budget
from .rounding import UNIT_ROUNDOFF, Rounded, check_range, star_errors

DENSE_NODES = 160
MOST_DENSE_PAIRS = 100  # of sets. Up to here, merging a small graph for each is quicker than loading kernels.
_PAIRS_AT_ONCE = 4096


def conductance_matrix(graph: WholeGraph) -> np.ndarray:
    joins = np.zeros((graph.node_count,) * 2)
    joins[np.repeat(np.arange(graph.node_count), graph.counts), graph.neighbors] = graph.conductances()
    return joins


def coordinates(joins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows y with R(s, t) = |y_s - y_t|^2 within a component, and each node's ground: its component's last node.

    `joins` is a matrix of conductances, or a stack of them. Its upper triangle becomes each star's shares.
    """
    count = joins.shape[-1]
    pivots = np.zeros(joins.shape[:-1])
    for j in range(count - 1):
        star = joins[..., j, j + 1 :].copy()
        pivots[..., j] = star.sum(-1)
        shares = joins[..., j, j + 1 :] = star / np.where(pivots[..., j, None] > 0, pivots[..., j, None], 1)
        joins[..., j + 1 :, j + 1 :] += star[..., :, None] * shares[..., None, :]
    visits = np.zeros_like(joins)
    for j in range(count - 1, -1, -1):
        visits[..., j, :] = (joins[..., j, None, j + 1 :] @ visits[..., j + 1 :, :])[..., 0, :]
        visits[..., j, j] = 1.0
    grounded = pivots[..., None, :] == 0
    scale = np.where(grounded, 0, 1 / np.sqrt(np.where(grounded, 1, pivots[..., None, :])))
    return visits * scale, np.argmax(visits * grounded, -1)


class DenseFactor:
    """Answers as `Factor` does."""

    def __init__(self, graph: WholeGraph) -> None:
        check_range(graph)
        self._graph = graph
        self._shares = conductance_matrix(graph)
        self._y, self._ground = coordinates(self._shares)
        self.relative_error = 2 * UNIT_ROUNDOFF * graph.node_count * (graph.node_count + 8)

    def pairs(self, s: np.ndarray, t: np.ndarray, budget: Budget) -> Rounded:
        count = self._graph.node_count
        asked, row = np.unique(s * count + t, return_inverse=True)
        value, doubt = np.empty(len(asked)), np.empty(len(asked))
        for start in range(0, len(asked), _PAIRS_AT_ONCE):
            part = slice(start, start + _PAIRS_AT_ONCE)
            a, b = self._y[asked[part] // count], self._y[asked[part] % count]
            gap, blur = np.abs(a - b), self.relative_error * (a + b)
            value[part] = np.square(gap).sum(1)
            doubt[part] = (blur * (2 * gap + blur)).sum(1) + self.relative_error * value[part]
        apart = self._ground[s] != self._ground[t]
        return Rounded(np.where(apart, np.inf, value[row]), np.where(apart | (s == t), 0.0, doubt[row]))

    def solve(self, currents: np.ndarray, budget: Budget) -> np.ndarray:
        return currents @ self._y @ self._y.T

    @cached_property
    def ungrounded(self) -> Rounded:
        """The matrix of resistances, by the recurrence of `star_mesh`. Entries between components mean nothing."""
        count, shares, own = len(self._y), np.triu(self._shares, 1), np.square(self._y.diagonal())
        resistance, spread = np.zeros((count, count)), np.zeros(count)
        for j in range(count - 2, -1, -1):
            mean = resistance[j + 1 :] @ shares[j]
            spread[j] = 0.5 * shares[j, j + 1 :] @ mean
            resistance[j, j + 1 :] = resistance[j + 1 :, j] = mean + (own[j] - spread[j])
        always, if_visited = star_errors(np.arange(count)[::-1], shares.sum(1), spread, own)
        return Rounded(resistance, (self.relative_error + always.sum() + if_visited.sum()) * resistance)
