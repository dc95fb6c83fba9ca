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
from er_adapters.core.runtime.budget import Budget, fits
from er_adapters.core.runtime.lanes import DOUBLE_LANES
from er_adapters.core.runtime.options import Options
from . import costs
from .blas import blas_threads
from .exact import FACTOR, factor_of, shape_of
from .factor import reach
from .flows import NO_BLOCK, NodeSets, Supply, measure, new_block
from .rounding import FULL_PRECISION, MACHINE_EPS

_FLOP, _NUMBER, _PAIR = 6e-11, 5e-9, 3e-4  # seconds
_CANCELLED = 1e4  # Bounds this many times wider than the factor's own rounding have lost digits.


class Rim(NamedTuple):
    nodes: np.ndarray
    columns: np.ndarray  # of the factor, on which its nodes have coordinates


class Injection(NamedTuple):
    """The currents into the nodes of a pair's two rims, and the resistance."""

    rims: NodeSets
    currents: np.ndarray
    lower: float
    upper: float


def shared_components(graph: WholeGraph, sites: Sequence[np.ndarray], pairs: np.ndarray) -> list[set[int]]:
    """For each pair of sites, the components through which its current flows."""
    touched = [set(graph.component[site].tolist()) for site in sites]
    return [touched[a] & touched[b] for a, b in pairs.tolist()]


class Rims:
    """For some pairs of sites, by their positions in `sites`. It serves those that share exactly one component."""

    def __init__(self, graph: WholeGraph, sites: Sequence[np.ndarray], pairs: np.ndarray, budget: Budget) -> None:
        self._graph, self._sites, self._budget = graph, sites, budget
        self._keys: dict[tuple[int, int], tuple[tuple[int, int], tuple[int, int]]] = {}
        self._shared = dict(zip(map(tuple, pairs.tolist()), shared_components(graph, sites, pairs), strict=True))
        for (a, b), shared in self._shared.items():
            if len(shared) == 1:
                self._keys[a, b] = (a, min(shared)), (b, min(shared))
        self._rims = {key: self._rim(*key) for key in sorted({key for keys in self._keys.values() for key in keys})}
        self._solved: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = {}

    def _inside(self, site: int, component: int) -> np.ndarray:
        return self._sites[site][self._graph.component[self._sites[site]] == component]

    def _rim(self, site: int, component: int) -> Rim:
        graph, nodes = self._graph, self._inside(site, component)
        outward = ~np.isin(graph.neighbors[graph.entries_of(nodes)], nodes)
        nodes = np.unique(np.repeat(nodes, graph.counts[nodes])[outward])
        return Rim(nodes, reach(shape_of(graph), nodes))

    def are_apart(self, a: int, b: int) -> bool:
        return not self._shared[a, b]

    def pay(self) -> bool:
        """Whether they fit, and cost less than a factor for each pair."""
        graph, shape, rims = self._graph, shape_of(self._graph), self._rims.values()
        numbers = sum(len(rim.nodes) * (len(rim.columns) + len(rim.nodes)) for rim in rims)
        flops = sum(len(r.nodes) * (2.0 * shape.below[r.columns].sum() + len(r.nodes) * len(r.columns)) for r in rims)
        sizes = np.array([[len(self._rims[key].nodes) for key in keys] for keys in self._keys.values()], float)
        if not len(sizes):
            return False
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
            self._solved = dict(zip(self._rims, self._budget.map(solve, self._rims.values()), strict=True))

    def injection(self, a: int, b: int) -> Injection | None:
        """None for a pair that is not served, or whose digits have cancelled."""
        self._budget.check()
        if (a, b) not in self._keys:
            return None
        first, second = (self._rims[key] for key in self._keys[a, b])
        (y_first, z_first), (y_second, z_second) = (self._solved[key] for key in self._keys[a, b])
        _, here, there = np.intersect1d(first.columns, second.columns, assume_unique=True, return_indices=True)
        across = y_first.take(here, 1) @ y_second.take(there, 1).T
        z, size = np.block([[z_first, across], [across.T, z_second]]), len(first.nodes)
        if (q := _level_currents(z, size)) is None:
            return None
        error = factor_of(self._graph, self._budget).relative_error
        error = 3 * error + MACHINE_EPS * (max(len(first.columns), len(second.columns)) + len(q))
        v, doubt = z @ q, error * (z @ np.abs(q))
        slack = abs(q[:size].sum() - 1) + abs(q[size:].sum() + 1) + MACHINE_EPS * len(q) * np.abs(q).sum()
        slack += 2 * WEIGHT_DOUBT
        lower = ((v - doubt)[:size].min() - (v + doubt)[size:].max()) / (1 + slack)
        upper = ((v + doubt)[:size].max() - (v - doubt)[size:].min()) / (1 - slack)
        return Injection((first.nodes, second.nodes), q, lower, upper) if 0 < lower <= upper < np.inf else None

    def bounds(self, pairs: np.ndarray, asked: Options) -> np.ndarray:
        """A lower and an upper bound on the resistance of each pair: 0 and infinity unless they are precise."""
        with blas_threads(1):
            found = self._budget.map(lambda pair: self.injection(*pair), pairs.tolist())
            bounds = np.array([(one.lower, one.upper) if one else (0.0, np.inf) for one in found]).reshape(-1, 2)
            widest = 1 + 2 * max(FULL_PRECISION, _CANCELLED * factor_of(self._graph, self._budget).relative_error)
            is_good = (bounds[:, 1] <= widest * bounds[:, 0]) & asked.met(*bounds.T)
            rows = np.flatnonzero((bounds[:, 0] > 0) & ~is_good)
            blocks = [rows[start : start + DOUBLE_LANES] for start in range(0, len(rows), DOUBLE_LANES)]
            for block, checked in zip(
                blocks, self._budget.map(lambda at: self._checked(pairs[at]), blocks), strict=True
            ):
                bounds[block] = checked
        bounds[~(bounds[:, 1] <= widest * bounds[:, 0])] = 0.0, np.inf
        return bounds

    def _checked(self, pairs: np.ndarray) -> np.ndarray:
        """A worst-case bound on rounding is pessimistic, and a whole solve shows that.

        No two potentials differ by more than R, so the drop is off by no greater share than any current is.
        """
        x, keys = self.potentials(pairs), [self._keys[a, b] for a, b in pairs.tolist()]
        assert x is not None
        ends = [(self._inside(*first), self._inside(*second)) for first, second in keys]
        error = measure(self._graph, Supply.of_pairs(ends), x, NO_BLOCK, False).error[: len(ends)] + 2 * WEIGHT_DOUBT
        drop = np.array([x[first[0], lane] - x[second[0], lane] for lane, (first, second) in enumerate(ends)])
        return np.where(error < 0.5, [drop / (1 + error), drop / (1 - np.minimum(error, 0.5))], [[0.0], [np.inf]]).T

    def potentials(self, pairs: np.ndarray) -> np.ndarray | None:
        """A lane for each pair, level on each of its sites. None if any pair has no `injection`."""
        currents, found = new_block(self._graph.node_count), []
        for lane, (a, b) in enumerate(pairs.tolist()):
            if (injection := self.injection(a, b)) is None:
                return None
            currents[np.concatenate(injection.rims), lane] = injection.currents
            found.append(zip(self._keys[a, b], injection.rims, strict=True))
        x = factor_of(self._graph, self._budget).solve_lanes(currents, self._budget)
        for lane, ends in enumerate(found):
            for key, rim in ends:
                x[self._inside(*key), lane] = np.median(x[rim, lane])
        return x


def _level_currents(z: np.ndarray, size: int) -> np.ndarray | None:
    """The first `size` nodes are one rim. A constant added to Z makes it definite, and moves no drop."""
    sides = np.equal.outer(np.arange(len(z)) >= size, [False, True]).astype(np.float64)
    try:
        with np.errstate(all="ignore"):
            definite = cho_factor((z / z.diagonal().max() + 1).T, overwrite_a=True, check_finite=False)
            answers = cho_solve(definite, sides, check_finite=False)
            return answers @ np.linalg.solve(sides.T @ answers, [1.0, -1.0])
    except LinAlgError:
        return None
