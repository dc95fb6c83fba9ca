"""The shape of a Laplacian's factor, known before any of it is allocated.

Columns are nodes in order of elimination. Runs of columns with nearly the same rows form *panels*, each stored
as a dense row-major block whose first rows are the panel's own columns.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from er_adapters.core.model import WholeGraph
from er_adapters.core.runtime.jit import kernel, signed

_WIDEST_PANEL = 256


class Panels(NamedTuple):
    first: np.ndarray  # Panel p has the columns first[p] to first[p + 1] - 1,
    row_start: np.ndarray  # the rows rows[row_start[p]:row_start[p + 1]], in rising order,
    rows: np.ndarray
    start: np.ndarray  # and its block at values[start[p]:start[p + 1]].
    parent: np.ndarray  # by panel; -1 at a root
    panel_of: np.ndarray  # by column


@kernel
def _elimination_tree(offsets: np.ndarray, neighbors: np.ndarray, order: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Liu's algorithm, with path compression."""
    parent, ancestor = np.full(len(order), -1, np.int32), np.full(len(order), -1, np.int32)
    for j in range(len(order)):
        for entry in range(offsets[order[j]], offsets[order[j] + 1]):
            i = column[neighbors[entry]]
            while 0 <= i < j:
                above = ancestor[i]
                ancestor[i] = j
                if above < 0:
                    parent[i] = j
                i = above
    return parent


@kernel
def _postorder(parent: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """New numbers in which each subtree is a run, and the child of most merit comes just before its parent."""
    count = len(parent)
    size, favourite = np.full(count, 1, np.int32), np.full(count, -1, np.int32)
    for j in range(count):
        if parent[j] >= 0:
            size[parent[j]] += size[j]
            if favourite[parent[j]] < 0 or merit[j] >= merit[favourite[parent[j]]]:
                favourite[parent[j]] = j
    number, free = np.empty(count, np.int32), np.empty(count, np.int32)
    free_for_roots = count
    for j in range(count - 1, -1, -1):
        if parent[j] < 0:
            number[j] = free_for_roots - 1
            free_for_roots -= size[j]
        elif favourite[parent[j]] == j:
            number[j] = number[parent[j]] - 1
        else:
            number[j] = free[parent[j]] - 1
            free[parent[j]] -= size[j]
        free[j] = number[j] - (size[favourite[j]] if favourite[j] >= 0 else 0)
    return number


@kernel
def _column_counts(
    offsets: np.ndarray, neighbors: np.ndarray, order: np.ndarray, column: np.ndarray, parent: np.ndarray
) -> np.ndarray:
    """The entries below each diagonal, in nearly linear time (Gilbert, Ng and Peyton). Needs a postorder.

    Row i fills the union of the tree paths from its neighbours up to i. Each path adds 1 at its start and takes
    1 off where it meets the one before, so that subtree sums count the rows.
    """
    count = len(order)
    below, previous, merged = np.full(count, 0, np.int32), np.full(count, -1, np.int32), np.full(count, -1, np.int32)
    for j in range(count):
        for entry in range(offsets[order[j]], offsets[order[j] + 1]):
            i = column[neighbors[entry]]
            if i > j:
                meeting = walker = previous[i] if previous[i] >= 0 else i
                while merged[meeting] >= 0:
                    meeting = merged[meeting]
                while walker != meeting:
                    merged[walker], walker = meeting, merged[walker]
                below[j] += 1
                below[meeting] -= 1
                previous[i] = j
        merged[j] = parent[j]
    for j in range(count):
        if parent[j] >= 0:
            below[parent[j]] += below[j]
    return below


@kernel
def _panel_starts(parent: np.ndarray, below: np.ndarray, widest: int) -> np.ndarray:
    """A column joins its child's panel unless that stores too many zeros."""
    starts = np.full(len(parent), 1, np.int32)
    width = needed = 0
    for j in range(len(parent)):
        width, needed = width + 1, needed + below[j]
        stored = width * below[j] + width * (width - 1) // 2
        if j and parent[j - 1] == j and width <= widest and stored - needed <= 8 + 0.15 * stored:
            starts[j] = 0
        else:
            width, needed = 1, signed(below[j])
    return starts


@kernel
def _fill_rows(
    offsets: np.ndarray, neighbors: np.ndarray, order: np.ndarray, column: np.ndarray, panels: Panels
) -> None:
    _, row_start, rows, _, parent, panel_of = panels
    filled, latest = np.full(len(parent), 0, np.int32), np.full(len(parent), -1, np.int32)
    for i in range(len(order)):
        own = panel_of[i]
        rows[row_start[own] + filled[own]], latest[own] = i, i
        filled[own] += 1
        for entry in range(offsets[order[i]], offsets[order[i] + 1]):
            j = column[neighbors[entry]]
            panel = panel_of[min(i, j)]
            while latest[panel] != i:
                rows[row_start[panel] + filled[panel]], latest[panel] = i, i
                filled[panel] += 1
                panel = parent[panel]


@kernel
def sum_to_root(parent: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """For each node of a forest whose parents come later, the total over the node and its ancestors."""
    total = np.empty(len(parent))
    for j in range(len(parent) - 1, -1, -1):
        total[j] = amount[j] + (total[parent[j]] if parent[j] >= 0 else 0.0)
    return total


@kernel
def sum_below(parent: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """As `sum_to_root`, over each node and its descendants."""
    total = amount.copy()
    for j in range(len(parent)):
        if parent[j] >= 0:
            total[parent[j]] += total[j]
    return total


def _inverse(permutation: np.ndarray) -> np.ndarray:
    inverse = np.empty(len(permutation), np.int32)
    inverse[permutation] = np.arange(len(permutation), dtype=np.int32)
    return inverse


def _renumbered(order: np.ndarray, parent: np.ndarray, number: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    old = _inverse(number)
    return order[old], np.where(parent >= 0, number[parent], parent)[old]


@dataclass(frozen=True)
class FactorShape:
    graph: WholeGraph
    order: np.ndarray  # the node of each column
    column: np.ndarray  # the column of each node
    parent: np.ndarray  # the elimination tree, by column; each component's root is its ground
    below: np.ndarray  # the entries under each diagonal
    first: np.ndarray

    @classmethod
    def of(cls, graph: WholeGraph, order: np.ndarray) -> "FactorShape":
        arrays = graph.offsets, graph.neighbors
        parent = _elimination_tree(*arrays, order, _inverse(order))
        order, parent = _renumbered(order, parent, _postorder(parent, np.zeros_like(parent)))
        below = _column_counts(*arrays, order, _inverse(order), parent)
        number = _postorder(parent, below)
        (order, parent), below = _renumbered(order, parent, number), below[_inverse(number)]
        first = np.append(np.flatnonzero(_panel_starts(parent, below, _WIDEST_PANEL)), len(order))
        return cls(graph, order, _inverse(order), parent, below, first)

    @cached_property
    def is_in_order(self) -> bool:
        """Whether each node's code is its column."""
        return bool((np.diff(self.order) > 0).all())

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.first)

    @cached_property
    def heights(self) -> np.ndarray:
        return self.widths + self.below[self.first[1:] - 1]

    @cached_property
    def flops(self) -> float:
        return float(np.square(self.below, dtype=float).sum())

    @cached_property
    def entries(self) -> int:
        return int(self.widths @ self.heights)

    @property
    def nbytes(self) -> int:
        """Of the factor, with the scratch space to build it."""
        scratch = 16 * _WIDEST_PANEL * int(self.heights.max(initial=0)) + 64 * len(self.order)
        return 8 * self.entries + 4 * int(self.heights.sum()) + scratch

    @cached_property
    def path_work(self) -> float:
        """The mean multiply-adds of a solve along one node's path to its root."""
        return float(sum_to_root(self.parent, self.below + 8.0).mean()) if len(self.order) else 0.0

    @cached_property
    def _paths(self) -> tuple[float, float]:
        lengths = sum_to_root(self.parent, np.ones(len(self.order)))
        return float(lengths.sum()), float(lengths.max(initial=0))

    @property
    def label_entries(self) -> float:
        """The total length of all nodes' paths to their roots."""
        return self._paths[0]

    @property
    def depth(self) -> float:
        """The length of the longest such path."""
        return self._paths[1]

    @cached_property
    def panels(self) -> Panels:
        panel_of = np.repeat(np.arange(len(self.widths), dtype=np.int32), self.widths)
        above = self.parent[self.first[1:] - 1]
        row_start = np.append(0, np.cumsum(self.heights))
        start = np.append(0, np.cumsum(self.heights * self.widths))
        rows = np.empty(row_start[-1], np.uint32)
        panels = Panels(self.first, row_start, rows, start, np.where(above >= 0, panel_of[above], above), panel_of)
        _fill_rows(self.graph.offsets, self.graph.neighbors, self.order, self.column, panels)
        return panels
