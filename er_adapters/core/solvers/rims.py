"""Pairs of node sets from one factor of the graph, with nothing merged.

Current enters a set only at its *rim*: the members with a neighbour outside it. So the grounded inverse Z on the two
rims settles a pair. Its currents q add up to 1 on one rim and to -1 on the other, and make v = Z q level on each.

The true currents q* have one sign on each rim, and q* v = R for any q with those sums. So R lies between the least and
the greatest drop of v from one rim to the other, however well q was solved for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from er_adapters.core.model import WEIGHT_DOUBT, WholeGraph
from er_adapters.core.model.merging import in_common
from er_adapters.core.runtime.budget import Budget, fits
from er_adapters.core.runtime.lanes import DOUBLE_LANES
from er_adapters.core.runtime.options import Options
from . import costs
from .blas import blas_threads
from .exact import FACTOR, factor_of, shape_of
from .factor import reach
from .flows import NO_BLOCK, Supply, measure, new_block
from .rounding import FULL_PRECISION, MACHINE_EPS

_FLOP, _NUMBER, _PAIR = 6e-11, 5e-9, 3e-4  # seconds
_CANCELLED = 1e4  # Bounds this many times wider than the factor's own rounding have lost digits.
_UNKNOWN = 0.0, np.inf


class Rim(NamedTuple):
    """Of the part of a site that lies in one component."""

    members: np.ndarray
    nodes: np.ndarray
    columns: np.ndarray  # of the factor, on which its nodes have coordinates


class Rims:
    """For some pairs of sites, by their positions in `sites`. Its methods take rows of `pairs`.

    It serves those whose sites have exactly one component in common.
    """

    def __init__(self, graph: WholeGraph, sites: Sequence[np.ndarray], pairs: np.ndarray, budget: Budget) -> None:
        self._graph, self._budget = graph, budget
        shared = in_common([graph.component[site] for site in sites], pairs)
        self.are_apart, self.are_served = (np.diff(shared.indptr) == count for count in (0, 1))
        component, count = shared.indices[shared.indptr[:-1][self.are_served]], np.int64(graph.component_count)
        keys, numbers = np.unique(pairs[self.are_served] * count + component[:, None], return_inverse=True)
        self._ends = np.full(pairs.shape, -1)
        self._ends[self.are_served] = numbers.reshape(-1, 2)
        self._rims = [self._rim(sites[key // count], key % count) for key in keys]
        self._solved: list[tuple[np.ndarray, np.ndarray]] = []

    def _rim(self, site: np.ndarray, component: int) -> Rim:
        self._budget.check()
        graph = self._graph
        members = site[graph.component[site] == component]
        outward = ~np.isin(graph.neighbors[graph.entries_of(members)], members)
        nodes = np.unique(np.repeat(members, graph.counts[members])[outward])
        return Rim(members, nodes, reach(shape_of(graph), nodes))

    def pay(self) -> bool:
        """Whether they fit, and cost less than a factor for each pair."""
        graph, shape, rims = self._graph, shape_of(self._graph), self._rims
        if not rims:
            return False
        numbers = sum(len(rim.nodes) * (len(rim.columns) + len(rim.nodes)) for rim in rims)
        flops = sum(len(r.nodes) * (2.0 * shape.below[r.columns].sum() + len(r.nodes) * len(r.columns)) for r in rims)
        sizes = np.array([len(rim.nodes) for rim in rims], float)[self._ends[self.are_served]]
        flops += (2 * sizes.prod(1) * shape.depth + sizes.sum(1) ** 3 / 3).sum()
        needed = 8 * numbers + 24 * self._budget.threads * sizes.sum(1).max() ** 2
        seconds = _FLOP * flops + _NUMBER * numbers + _PAIR * len(sizes) + costs.exact(graph).set_up
        has_room = fits(needed + (shape.nbytes if graph.derived(FACTOR) is None else 0))
        return has_room and seconds < len(sizes) * costs.merged_factor(graph)

    def prepare(self) -> None:
        factor = factor_of(self._graph, self._budget)

        def solve(rim: Rim) -> tuple[np.ndarray, np.ndarray]:
            y = factor.coordinates(rim.nodes, self._budget)
            return y, y @ y.T

        with blas_threads(1):
            self._solved = self._budget.map(solve, self._rims)

    def bounds(self, rows: np.ndarray, asked: Options) -> np.ndarray:
        """A lower and an upper bound on the resistance of each pair: 0 and infinity unless they are precise."""
        widest = 1 + 2 * max(FULL_PRECISION, _CANCELLED * factor_of(self._graph, self._budget).relative_error)
        with blas_threads(1):
            bounds = np.array(self._budget.map(self._on_rims, rows)).reshape(-1, 2)
            rough = np.flatnonzero(~((bounds[:, 1] <= widest * bounds[:, 0]) & asked.met(*bounds.T)))
            blocks = [rough[start : start + DOUBLE_LANES] for start in range(0, len(rough), DOUBLE_LANES)]
            for at, solved in zip(blocks, self._budget.map(lambda at: self._by_solve(rows[at]), blocks), strict=True):
                bounds[at] = np.clip(solved, bounds[at, :1], bounds[at, 1:])
        bounds[~(bounds[:, 1] <= widest * bounds[:, 0])] = _UNKNOWN
        return bounds

    def potentials(self, rows: np.ndarray) -> np.ndarray:
        """Of a unit current, with a lane for each pair, level on each of its sites."""
        return self._levelled(rows, new_block(self._graph.node_count), None)

    def correction(self, rows: np.ndarray, supply: Supply, residual: np.ndarray) -> np.ndarray:
        """The potentials, level on each site, for what an earlier solve has left. Uses up `residual`."""
        at = supply.node, supply.lane[supply.terminal]
        missed, residual[at] = np.bincount(supply.terminal, residual[at]), 0.0
        residual[[self._rims[number].nodes[0] for number in self._ends[rows].ravel()], supply.lane] = missed
        unlevel = factor_of(self._graph, self._budget).solve_lanes(residual.copy(), self._budget)
        return self._levelled(rows, residual, unlevel)

    def _levelled(self, rows: np.ndarray, currents: np.ndarray, unlevel: np.ndarray | None) -> np.ndarray:
        """Adds the currents on the rims that drive 1 between them, or else that level the potentials `unlevel`."""
        for lane, row in enumerate(rows):
            first, second = (self._rims[number].nodes for number in self._ends[row])
            nodes, z = np.concatenate([first, second]), self._inverse(row)
            currents[nodes, lane] += _level_currents(z, len(first), None if unlevel is None else unlevel[nodes, lane])
        x = factor_of(self._graph, self._budget).solve_lanes(currents, self._budget)
        for lane, numbers in enumerate(self._ends[rows]):
            for rim in (self._rims[number] for number in numbers):
                x[rim.members, lane] = np.median(x[rim.nodes, lane])
        return x

    def _inverse(self, row: int) -> np.ndarray:
        self._budget.check()
        columns = (self._rims[number].columns for number in self._ends[row])
        (y_first, z_first), (y_second, z_second) = (self._solved[number] for number in self._ends[row])
        _, here, there = np.intersect1d(next(columns), next(columns), assume_unique=True, return_indices=True)
        across = y_first.take(here, 1) @ y_second.take(there, 1).T
        return np.block([[z_first, across], [across.T, z_second]])

    def _on_rims(self, row: int) -> tuple[float, float]:
        first, second = (self._rims[number] for number in self._ends[row])
        z, size = self._inverse(row), len(first.nodes)
        q, error = _level_currents(z, size, None), factor_of(self._graph, self._budget).relative_error
        error = 3 * error + MACHINE_EPS * (max(len(first.columns), len(second.columns)) + len(q))
        slack = abs(q[:size].sum() - 1) + abs(q[size:].sum() + 1) + MACHINE_EPS * len(q) * np.abs(q).sum()
        if not (slack := slack + 2 * WEIGHT_DOUBT) < 0.5:
            return _UNKNOWN
        v, doubt = z @ q, error * (z @ np.abs(q))
        lower = ((v - doubt)[:size].min() - (v + doubt)[size:].max()) / (1 + slack)
        upper = ((v + doubt)[:size].max() - (v - doubt)[size:].min()) / (1 - slack)
        return (lower, upper) if 0 < lower <= upper < np.inf else _UNKNOWN

    def _by_solve(self, rows: np.ndarray) -> np.ndarray:
        """A worst-case bound on rounding is pessimistic, and a whole solve shows that.

        No two potentials differ by more than R, so the drop is off by no greater share than any current is.
        """
        x, ends = self.potentials(rows), [(self._rims[a].members, self._rims[b].members) for a, b in self._ends[rows]]
        error = measure(self._graph, Supply.of_pairs(ends), x, NO_BLOCK, False).error[: len(ends)] + 2 * WEIGHT_DOUBT
        drop = np.array([x[first[0], lane] - x[second[0], lane] for lane, (first, second) in enumerate(ends)])
        found = np.column_stack([drop / (1 + error), drop / (1 - np.minimum(error, 0.5))])
        return np.where(error[:, None] < 0.5, found, _UNKNOWN)


def _level_currents(z: np.ndarray, size: int, unlevel: np.ndarray | None) -> np.ndarray:
    """The first `size` nodes are one rim. All currents are 0 if the digits have cancelled.

    A constant added to Z makes it definite, and moves no drop.
    """
    sides, scale = np.equal.outer(np.arange(len(z)) >= size, [False, True]).astype(np.float64), z.diagonal().max()
    totals, unlevel = ([1.0, -1.0], np.zeros(len(z))) if unlevel is None else ([0.0, 0.0], unlevel)
    try:
        with np.errstate(all="ignore"):
            definite = cho_factor((z / scale + 1).T, overwrite_a=True, check_finite=False)
            answers = cho_solve(definite, np.column_stack([sides, unlevel / scale]), check_finite=False)
            levels = np.linalg.solve(sides.T @ answers[:, :2], totals + sides.T @ answers[:, 2])
            currents = answers[:, :2] @ levels - answers[:, 2]
    except LinAlgError:
        return np.zeros(len(z))
    return currents if np.isfinite(currents).all() else np.zeros(len(z))
