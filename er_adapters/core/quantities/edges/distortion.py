"""How far a reweighted graph H is from G: the extreme values of x' L_H x / x' L_G x.

Lanczos iteration runs on L_G^+ (L_H - L_G), in the inner product of L_G. Vectors are kept as the drops that they
make across the edges, scaled by sqrt(w), so that the inner product is the plain one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import SimpleEdges, WholeGraph
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.solvers.blocks import BlockSolver
from er_adapters.core.solvers.exact import factor_of
from er_adapters.core.solvers.rounding import MACHINE_EPS

STEPS = 100
# Lanczos approaches from inside. After these steps from a random start, it is short by more than this factor
# with probability below 1.4e-6 sqrt(n) at each end (Kuczynski and Wozniakowski, 1992).
MARGIN = 1.01
_SOLVE_ERROR = 1e-12  # as energy, for a vector of energy 1
_WORST_SOLVE = 1e-6

Projection = Callable[[np.ndarray, bool], np.ndarray]
"""Onto the drops that a potential can make, orthogonally. The flag says whether to check the solve."""


class EigenvalueRange(NamedTuple):
    low: float
    high: float

    @property
    def distortion(self) -> float:
        return max(1 - self.low, self.high - 1)


def measure(
    solver: BlockSolver, edges: SimpleEdges, factors: np.ndarray, generator: np.random.Generator, budget: Budget
) -> EigenvalueRange:
    """H has the conductances of G times `factors`."""
    start = generator.standard_normal(len(factors)) / np.sqrt(len(edges.ids))
    try:
        return _lanczos(_projection(solver, edges), factors - 1, start, budget)
    except InputError:
        if not solver.direct or (wide := _wide_projection(solver.graph, edges, budget)) is None:
            raise
        return _lanczos(wide, factors - 1, start, budget)


def _lanczos(nearest_drops: Projection, change: np.ndarray, start: np.ndarray, budget: Budget) -> EigenvalueRange:
    from scipy.linalg import eigvalsh_tridiagonal

    vector, previous = nearest_drops(start, True), np.zeros(len(start))
    vector /= np.linalg.norm(vector)
    diagonal, beside = [], [0.0]
    for step in range(STEPS):
        budget.check()
        image = change * vector
        diagonal.append(float(vector @ image))
        # Projecting last also removes what rounding has added outside the space.
        image = nearest_drops(image - diagonal[-1] * vector - beside[-1] * previous, step % 20 == 0)
        beside.append(float(np.linalg.norm(image)))
        if not beside[-1] > 1e-9:
            break
        vector, previous = image / beside[-1], vector
    values = eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
    return EigenvalueRange(max(1 + float(values[0]), 0.0), 1 + float(values[-1]))


def _projection(solver: BlockSolver, edges: SimpleEdges) -> Projection:
    from scipy.sparse import csr_array

    root, count = np.sqrt(edges.conductances()), len(edges.low)
    ends = np.column_stack([edges.low, edges.high]).ravel()
    signs = csr_array((np.tile([1.0, -1.0], count), ends, 2 * np.arange(count + 1)), (count, len(edges.ids)))

    def project(vector: np.ndarray, checked: bool) -> np.ndarray:
        flows = root * vector
        currents = (signs.T @ flows)[:, None]
        x = solver.solve(currents, _SOLVE_ERROR)
        if checked:
            blur = MACHINE_EPS * (solver.graph.counts + 1) * np.bincount(ends, np.abs(flows).repeat(2), len(x))
            if not solver.errors(currents, x, blur)[0] <= _WORST_SOLVE * max(float(vector @ vector), 1.0):
                raise InputError(
                    "The weights differ too widely for the distortion to be measured. Drop the lightest edges."
                )
        return root * (signs @ x[:, 0])

    return project


def _wide_projection(graph: WholeGraph, edges: SimpleEdges, budget: Budget) -> Projection | None:
    """In floats, the flow on a weak link is lost in the sum at its end. None if even this is too rough."""
    from er_adapters.core.solvers.wide_solves import drops, drops_error

    factor = factor_of(graph, budget)
    if drops_error(factor) > _WORST_SOLVE:
        return None
    root, ends = np.sqrt(edges.conductances()), np.array([edges.low, edges.high])
    return lambda vector, _: root * drops(factor, ends, root * vector, ends, budget)
