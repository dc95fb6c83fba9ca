"""Labels from edge cuts, after Gotsman and Hormann (JGAA 2023).

Join a cut's sides by its first edge p-q alone. Across that bridge, resistances add: a node's exit value is its
resistance to p or q within its side, plus half the bridge. The other cut edges are a Woodbury update. With U their
incidence vectors, Phi = L0^+ U and C C' = diag(1/w) + U' Phi, the coordinates are the rows of Phi C'^-1, and the
squared distance between two rows is what those edges take off.

All cuts of one level are solved together, as components of one graph. The leaves get vertex-separator labels.
"""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from er_adapters.core.errors import DigitsLost
from er_adapters.core.model import WholeGraph, gather
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import Budget, require_memory
from er_adapters.core.solvers.blas import blas_threads
from er_adapters.core.solvers.exact import shape_of
from er_adapters.core.solvers.factor import Factor
from er_adapters.core.solvers.rounding import UNIT_ROUNDOFF
from er_adapters.core.solvers.symbolic import FactorShape
from .bisection import Cut, nested_cuts
from .labels import Labels, label_starts, make_tree
from .vertex_cuts import VertexPlan

_SIDES_AT_ONCE = 16
_WORST_ERROR = 1e-3


def _within_parts(graph: WholeGraph, part: np.ndarray, order: np.ndarray) -> FactorShape:
    """The shape of the graph without the edges between parts, and without any in part -1."""
    own = np.repeat(part, graph.counts)
    keep = (own == part[graph.neighbors]) & (own >= 0)
    offsets = np.append(0, np.cumsum(keep))[graph.offsets]
    weights = None if graph.weights is None else graph.weights[keep]
    return FactorShape.of(WholeGraph(graph.ids, offsets, graph.neighbors[keep], weights), order)


class EdgePlan:
    """The cuts, and the labels' layout: a block for each cut, and then the blocks of the leaves."""

    def __init__(self, graph: WholeGraph, budget: Budget) -> None:
        self.graph = graph
        self.cuts = nested_cuts(graph, budget)
        self._order = shape_of(graph).order
        self._last_cut = np.full(graph.node_count, -1)
        leaf = 2 * len(self.cuts) + graph.component.astype(np.int64)
        for number, cut in enumerate(self.cuts):
            self._last_cut[cut.nodes], leaf[cut.nodes] = number, 2 * number + cut.in_b
        self._leaves = VertexPlan(_within_parts(graph, leaf, self._order))
        inner = self._leaves.tree
        under = np.empty(len(inner.parent), np.int64)
        under[self._leaves.block] = self._last_cut
        above_leaves = np.where(inner.parent < 0, under, inner.parent + len(self.cuts))
        parent = np.append([cut.parent for cut in self.cuts], above_leaves)
        lengths = np.append([len(cut.conductance) for cut in self.cuts], inner.end - inner.offset)
        sign = np.append(np.full(len(self.cuts), -1), inner.sign)
        self.tree = make_tree(parent, lengths, sign, np.zeros(len(parent)))
        self.block = self._leaves.block + np.int32(len(self.cuts))
        self.start = label_starts(self.tree, self.block)

    def require_memory(self, copies: float = 1) -> None:
        widest = max((len(cut.conductance) for cut in self.cuts), default=0)
        needed = 8 * (copies * self.start[-1] + 3 * widest * (self.graph.node_count + widest))
        require_memory(needed + 2 * shape_of(self.graph).nbytes, "This index", "Try cuts='vertices', which is smaller.")

    def build(self, budget: Budget) -> Labels:
        values = np.zeros(self.start[-1])
        leaves = self._leaves.build(Factor(self._leaves.shape, budget), budget)
        lengths = np.diff(leaves.start)
        values[gather(self.start[1:] - lengths, lengths)] = leaves.values
        self.tree.noise[len(self.cuts) :] = leaves.tree.noise
        levels = 1 + max((cut.level for cut in self.cuts), default=-1)
        error = leaves.relative_error
        with progress.task("Labelling", levels) as advance:
            for level in range(levels):
                numbers = [number for number, cut in enumerate(self.cuts) if cut.level == level]
                error = max(error, self._label_level(numbers, values, budget))
                advance(1)
        return Labels(self.tree, self.block, values, 2 * error)

    def _label_level(self, numbers: list[int], values: np.ndarray, budget: Budget) -> float:
        cuts = [self.cuts[number] for number in numbers]
        factor = self._factor_sides(cuts, budget)
        nodes = np.arange(self.graph.node_count)
        to_bridge = factor.inverse_entries(nodes, nodes, budget)
        error = float(np.max(to_bridge.doubt / np.maximum(to_bridge.value, 1e-300)))
        potentials = self._potentials(factor, cuts, budget)

        def label(number: int) -> None:
            cut = self.cuts[number]
            starts = self.start[cut.nodes]
            values[starts + self.tree.end[number]] = to_bridge.value[cut.nodes] + 0.5 / cut.conductance[0]
            if len(cut.conductance) > 1 and not budget.expired:
                own = potentials[: len(cut.conductance) - 1, cut.nodes]
                coordinates, self.tree.noise[number] = _woodbury(cut, own, error)
                values[starts + np.arange(self.tree.offset[number] + 1, self.tree.end[number])[:, None]] = coordinates

        with blas_threads(1 if len(numbers) > 1 else budget.threads):
            budget.map(label, numbers)
        budget.check()
        return error

    def _factor_sides(self, cuts: list[Cut], budget: Budget) -> Factor:
        """Each side of each cut is a component, grounded at its end of the bridge."""
        side, bridge = np.full(self.graph.node_count, -1), np.zeros(self.graph.node_count, np.bool_)
        for number, cut in enumerate(cuts):
            side[cut.nodes] = 2 * number + cut.in_b
            bridge[cut.nodes[[cut.ends_a[0], cut.ends_b[0]]]] = True
        order = self._order[np.argsort(bridge[self._order], kind="stable")]
        return Factor(_within_parts(self.graph, side, order), budget)

    def _potentials(self, factor: Factor, cuts: list[Cut], budget: Budget) -> np.ndarray:
        """Row i: on every side, the potential of a unit current from its end of edge i + 1 to the bridge."""
        rows = np.zeros((max(len(cut.conductance) for cut in cuts) - 1, self.graph.node_count))
        for cut in cuts:
            for ends in (cut.ends_a, cut.ends_b):
                rows[np.arange(len(ends) - 1), cut.nodes[ends[1:]]] = 1.0

        def solve(first: int) -> None:
            rows[first : first + _SIDES_AT_ONCE] = factor.solve(rows[first : first + _SIDES_AT_ONCE], budget)

        with blas_threads(1):
            budget.map(solve, range(0, len(rows), _SIDES_AT_ONCE))
        return rows


def _woodbury(cut: Cut, potentials: np.ndarray, error: float) -> tuple[np.ndarray, float]:
    """A cut's coordinates, a column for each node, and a bound on their rounding error."""
    phi = (potentials + 0.5 / cut.conductance[0]) * np.where(cut.in_b, -1.0, 1.0)
    own = 1 / cut.conductance[1:]
    capacitance = np.diag(own) + phi[:, cut.ends_a[1:]] - phi[:, cut.ends_b[1:]]
    # Scaled to a unit diagonal, the matrix has no eigenvalue below min(own / diagonal), and none above its size.
    error = (error + UNIT_ROUNDOFF * (len(own) + 4)) * len(own) * float(np.max(capacitance.diagonal() / own))
    try:
        if error > _WORST_ERROR:
            raise LinAlgError
        coordinates = solve_triangular(cholesky(capacitance, lower=True), phi, lower=True, check_finite=False)
    except LinAlgError:
        raise DigitsLost("Edge cuts would lose too many digits on these weights. Use cuts='vertices'.") from None
    return coordinates, 6 * error * float(np.sqrt(np.square(coordinates).sum(0).max()))
