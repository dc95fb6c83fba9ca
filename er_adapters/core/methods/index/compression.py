"""Smaller labels: each block's coordinates are turned to their principal axes, and the minor ones dropped.

A segment keeps the norm of all its coordinates, so a query knows how much was dropped, and its bounds stay true.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.jit import kernel
from er_adapters.core.solvers.blas import blas_threads
from .labels import Labels, Tree, label_starts, make_tree, storage_error

SAMPLE_PAIRS = 4000
CERTIFIED_SHARE = 0.99
_ROWS_AT_ONCE = 16384


@kernel
def _node_ranges(parent: np.ndarray, block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes in an order in which those under each block are a run, and each run's start and length."""
    own = np.zeros(len(parent), np.int64)
    for b in block:
        own[b] += 1
    count = own.copy()
    for b in range(len(parent) - 1, -1, -1):
        if parent[b] >= 0:
            count[parent[b]] += count[b]
    first, free = np.empty_like(own), np.empty_like(own)
    free_for_roots = 0
    for b in range(len(parent)):
        if parent[b] < 0:
            first[b], free_for_roots = free_for_roots, free_for_roots + count[b]
        else:
            first[b] = free[parent[b]]
            free[parent[b]] += count[b]
        free[b] = first[b] + own[b]
    nodes = np.empty(len(block), np.int64)
    for node in range(len(block)):
        own[block[node]] -= 1
        nodes[first[block[node]] + own[block[node]]] = node
    return nodes, first, count


@kernel
def _truncate(
    old: Tree,
    new: Tree,
    block: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    targets: np.ndarray,
    out: np.ndarray,
) -> None:
    for node in range(len(block)):
        b = block[node]
        while b >= 0:
            source, target = sources[node] + old.offset[b], targets[node] + new.offset[b]
            norm = 0.0
            for at in range(1, old.end[b] - old.offset[b]):
                norm += values[source + at] * values[source + at]
            out[target], out[target + 1] = values[source], np.sqrt(norm)
            for at in range(new.end[b] - new.offset[b] - 2):
                out[target + 2 + at] = values[source + 1 + at]
            b = old.parent[b]


def sample_pairs(component: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distinct connected pairs, drawn the same way every time."""
    rng = np.random.default_rng(0)
    sizes = np.bincount(component)
    s = rng.integers(len(component), size=SAMPLE_PAIRS) if len(component) else component
    first = (np.cumsum(sizes) - sizes)[component[s]]
    t = np.argsort(component, kind="stable")[first + rng.integers(sizes[component[s]])]
    return s[s != t], t[s != t]


def certified_share(labels: Labels, s: np.ndarray, t: np.ndarray, rtol: float, budget: Budget) -> float:
    value, doubt, _ = labels.look_up(s, t, (0.0, 0.0), budget).T
    return float(np.mean(doubt <= rtol * (value - doubt))) if len(s) else 1.0


def _principal_axes(centred: Iterator[np.ndarray], count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Falling variances, and their directions as columns, for `count` points that come in groups of rows."""
    if 2 * count < width:  # An edge cut can have many more coordinates than nodes.
        _, spread, directions = np.linalg.svd(np.concatenate(list(centred)), full_matrices=False)
        return spread**2 / count, directions.T
    variance, directions = np.linalg.eigh(sum(rows.T @ rows for rows in centred) / count)
    return variance[::-1], directions[:, ::-1]


class Compressor:
    """Turns exact labels in place, and then offers truncations of them at any threshold."""

    def __init__(self, labels: Labels, weights: np.ndarray | None, budget: Budget) -> None:
        self._labels, self._budget = labels, budget
        tree = labels.tree
        self._nodes, self._first, self._count = _node_ranges(tree.parent, labels.block)
        widths = tree.end - tree.offset - 1
        self._block_of_axis = np.repeat(np.arange(len(widths)), widths)
        self._first_axis = np.cumsum(widths) - widths
        self._merit = np.zeros(widths.sum())
        self._radius = np.zeros(len(widths))
        blocks = np.flatnonzero((self._count > 1) & (widths > 0))
        with progress.task("Compressing", float(self._count[blocks] @ widths[blocks])) as advance, blas_threads(1):
            budget.map(lambda b: advance(self._turn(b)), blocks.tolist())
        budget.check()
        # Exit values lie between 1 / degree and nodes / weight, so with these weights float32 holds them.
        ordinary = weights is None or bool(((weights > 1e-18) & (weights < 1e18)).all())
        self.dtypes = [np.dtype(np.float32)] * ordinary + [np.dtype(np.float64)]
        self.dtype = self.dtypes[0]  # of the labels on offer

    def _turn(self, block: int) -> float:
        if self._budget.expired:
            return 0.0
        values, tree = self._labels.values, self._labels.tree
        starts = self._labels.start[self._nodes[self._first[block] :][: self._count[block]]]
        axes = np.arange(tree.offset[block] + 1, tree.end[block])
        groups = [starts[at : at + _ROWS_AT_ONCE, None] for at in range(0, len(starts), _ROWS_AT_ONCE)]
        mean = sum(values[group + axes].sum(0) for group in groups) / len(starts)
        centred = (values[group + axes] - mean for group in groups)
        variance, directions = _principal_axes(centred, len(starts), len(axes))
        for group in groups:
            rows = (values[group + axes] - mean) @ directions
            values[group + axes] = 0.0
            values[group + axes[: len(variance)]] = rows
            self._radius[block] = max(self._radius[block], np.sqrt(np.square(rows).sum(1).max()))
        # An axis of a small block serves few pairs, but also costs few labels a number.
        self._merit[self._first_axis[block] :][: len(variance)] = variance * np.sqrt(len(starts))
        return float(len(starts) * len(axes))

    def _tree(self, threshold: float) -> Tree:
        old = self._labels.tree
        kept = np.bincount(self._block_of_axis[self._merit > threshold], minlength=len(old.parent))
        return make_tree(old.parent, kept + 2, old.sign, old.noise + 4 * storage_error(self.dtype) * self._radius)

    def nbytes(self, threshold: float) -> int:
        tree = self._tree(threshold)
        return int((tree.end - tree.offset) @ self._count) * self.dtype.itemsize

    def labels(self, threshold: float, nodes: np.ndarray | slice = slice(None)) -> Labels:
        """The labels of all nodes or of some, with the axes whose merit is above the threshold."""
        full, tree = self._labels, self._tree(threshold)
        block, sources = full.block[nodes], full.start[:-1][nodes]
        targets = label_starts(tree, block)
        out = np.empty(targets[-1], self.dtype)
        self._budget.run(_truncate, full.tree, tree, block, sources, full.values, targets, out)
        error = full.relative_error + storage_error(self.dtype)
        return replace(full, tree=tree, block=block, values=out, relative_error=error, compressed=True)

    def certified_share(self, threshold: float, s: np.ndarray, t: np.ndarray, rtol: float) -> float:
        rows = np.arange(len(s))
        labels = self.labels(threshold, np.append(s, t))
        return certified_share(labels, rows, rows + len(s), rtol, self._budget)

    def first_threshold(self, passes: Callable[[float], bool], rising: bool) -> float | None:
        """The lowest or the highest threshold that passes a test which all those beyond it pass too."""
        thresholds = np.unique(np.append(self._merit[self._merit > 0], 0.0))[:: 1 if rising else -1]
        low, high = 0, len(thresholds)
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if passes(thresholds[middle]) else (middle + 1, high)
        return float(thresholds[low]) if low < len(thresholds) else None
