"""The exact engine: a sparse factorisation of the Laplacian, and what can be read from it."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import Budget, require_memory
from er_adapters.core.runtime.lanes import DOUBLE_LANES, aligned_zeros
from .blas import blas_threads
from .numeric import allocate_scratch, factor_panels, for_another_thread, pass_on
from .rounding import UNIT_ROUNDOFF, Rounded, check_range, has_cancelled
from .substitution import backward, forward, lay_route, pair_distances, path_solves
from .symbolic import FactorShape, sum_below, sum_to_root

_STAGE_FLOPS = 2e10
_THREADED_FLOPS = 2e9
_THREADED_FLOPS_PER_ENTRY = 400  # On smaller blocks, threads gain little, and on a busy machine they lose much.
_LEAST_SHARED_ENTRIES, _BRANCHES = 2e6, 12  # A factor this large has its lower parts done on all cores.
_DENSE_PATH = 1e6  # From this many multiply-adds a path, pairs are solved in blocks by BLAS.
_PAIRS_IN_A_BLOCK = 64
ALTERNATIVE = "Use method='auto', which certifies its answers without a factorisation."


def reach(shape: FactorShape, nodes: np.ndarray) -> np.ndarray:
    """The factor's columns on the paths from these nodes to their roots, in the order of their `coordinates`."""
    place = np.full(len(shape.order), -1, np.int32)
    lay_route(shape.panels, shape.column[nodes], place)
    columns = np.flatnonzero(place >= 0)
    return columns[np.argsort(place[columns])]


def _without(between: tuple[int, int], taken: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """What is left of a range once some others, in rising order, are taken out."""
    edges = np.clip([between[0], *chain.from_iterable(taken), between[1]], *between).tolist()
    return ((start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end)


class Factor:
    """Laplacian = L D L', with one node of each component grounded. Arguments are node codes."""

    def __init__(self, shape: FactorShape, budget: Budget) -> None:
        graph = shape.graph
        check_range(graph)
        require_memory(shape.nbytes, f"An exact factorisation, with {shape.entries:,} entries,", ALTERNATIVE)
        self.shape = shape
        self.panels = shape.panels
        self.values = np.zeros(shape.entries)
        pivots, scratch = np.empty(graph.node_count), allocate_scratch(shape)
        arrays = graph.lists, shape.order, shape.column, self.panels, self.values, pivots
        branches, count = self._branches(), len(shape.widths)

        def factor_branch(between: tuple[int, int]) -> None:
            factor_panels(*arrays, for_another_thread(scratch), between, between[1], budget.halt)
            advance(1)

        def factor_trunk(between: tuple[int, int]) -> None:
            for start, end in _without(between, branches):
                factor_panels(*arrays, scratch, (start, end), count, budget.halt)

        if branches:
            with progress.task("Factoring", len(branches)) as advance, blas_threads(1):
                budget.map(factor_branch, branches)
            budget.check()
            for between in branches:
                pass_on(self.panels, scratch, between)
        self.in_stages("Factoring", budget, factor_trunk)
        self.scale = np.zeros(len(pivots))  # D^-1/2, and 0 at each ground
        np.divide(1.0, np.sqrt(pivots), out=self.scale, where=shape.parent >= 0)
        self._steps = shape.widths * (shape.widths + 8.0) + scratch.updates

    def _branches(self) -> list[tuple[int, int]]:
        """Ranges of panels that depend on no others. They do not depend on the threads, so neither does the factor."""
        shape, parent = self.shape, self.panels.parent
        if shape.entries < _LEAST_SHARED_ENTRIES:
            return []
        entries, most = (shape.widths * shape.heights).astype(float), shape.entries / _BRANCHES
        is_trunk = sum_below(parent, entries) > most
        ends = 1 + np.flatnonzero(is_trunk | (parent < 0) | is_trunk[parent])
        # Small subtrees that lie side by side go together.
        share = np.cumsum(entries)[ends - 1] // most
        is_cut = is_trunk[ends - 1] | np.append(is_trunk, True)[ends] | (np.diff(share, append=-1) != 0)
        return [(start, end) for start, end in pairwise([0, *ends[is_cut].tolist()]) if not is_trunk[start]]

    @cached_property
    def error(self) -> np.ndarray:
        """By column, a bound on the relative error of every entry of L, and of solves, in its component.

        A rounding perturbs the conductances that remain by a relative amount, and resistance is monotone in
        them. So errors add along a path of the elimination tree, and the worst path counts.
        """
        along_path = sum_to_root(self.panels.parent, self._steps)[self.panels.panel_of]
        return 4 * UNIT_ROUNDOFF * self.worst_in_component(along_path)

    def worst_in_component(self, by_column: np.ndarray) -> np.ndarray:
        roots = np.flatnonzero(self.shape.parent < 0)
        starts = np.append(0, roots[:-1] + 1)
        return np.repeat(np.maximum.reduceat(by_column, starts), roots + 1 - starts)

    @cached_property
    def relative_error(self) -> float:
        return float(self.error.max(initial=0))

    @cached_property
    def component(self) -> np.ndarray:
        """By node, a number for its component."""
        roots = self.shape.parent < 0
        return (np.cumsum(roots) - roots)[self.shape.column]

    def pairs(self, s: np.ndarray, t: np.ndarray, budget: Budget) -> Rounded:
        """Resistances, by solves along each node's path to its root."""
        columns = np.column_stack([self.shape.column[s], self.shape.column[t]])
        arrays = self.panels, self.values, self.scale, self.error
        blocked = self.shape.path_work >= _DENSE_PATH
        together = _PAIRS_IN_A_BLOCK if blocked else 1
        size = together if blocked else int(np.clip(len(s) // (8 * budget.threads), 256, 20_000))
        parts = [columns[start : start + size] for start in range(0, len(columns), size)]
        threads = budget.threads if blocked and len(parts) == 1 else 1
        with progress.task("Solving", len(s)) as advance, blas_threads(threads):

            def solve(part: np.ndarray) -> np.ndarray:
                result = pair_distances(*arrays, part, together, budget.halt)
                advance(len(part))
                return result

            value, doubt = np.concatenate([np.empty((0, 2)), *budget.map(solve, parts)]).T
        budget.check()
        apart = self.component[s] != self.component[t]
        return Rounded(np.where(apart, np.inf, value), np.where(apart | (s == t), 0.0, doubt))

    def coordinates(self, nodes: np.ndarray, budget: Budget) -> np.ndarray:
        """A row for each node, whose products are the entries of the grounded inverse. `reach` names its columns."""
        columns, place = self.shape.column[nodes], np.full(len(self.scale), -1, np.int32)
        return budget.run(path_solves, self.panels, self.values, self.scale, columns, place, budget.halt)

    def matrix(self, nodes: np.ndarray, budget: Budget) -> tuple[Rounded, np.ndarray]:
        """All resistances among some nodes, from one solve for each, and which of them have cancelled."""
        columns = self.shape.column[nodes]
        width = min(len(self.scale), len(nodes) * self.shape.label_entries / max(len(self.scale), 1))
        require_memory(8 * len(nodes) * (width + 5 * len(nodes)), f"A matrix of {len(nodes):,} nodes", "Ask for fewer.")
        y = self.coordinates(nodes, budget)
        gram = budget.run(np.matmul, y, y.T)
        size = np.add.outer(gram.diagonal(), gram.diagonal())
        error = self.error[columns] + UNIT_ROUNDOFF * y.shape[1]
        value, doubt = size - 2 * gram, 6 * error * size
        apart = np.not_equal.outer(self.component[nodes], self.component[nodes])
        same = np.equal.outer(nodes, nodes)
        value, doubt = np.where(apart, np.inf, np.where(same, 0.0, value)), np.where(apart | same, 0.0, doubt)
        return Rounded(value, doubt), has_cancelled(value, doubt, size)

    def carried(self, currents: np.ndarray, budget: Budget) -> np.ndarray:
        """L^-1 of each row of currents (by node): by column, the current that has reached it when it is eliminated."""
        z = np.ascontiguousarray(currents[:, self.shape.order], np.float64)
        route, place = np.arange(len(self.panels.parent), dtype=np.int32), np.arange(len(self.scale), dtype=np.int32)
        budget.run(forward, self.panels, self.values, route, place, z, budget.halt)
        return z

    def solve(self, currents: np.ndarray, budget: Budget) -> np.ndarray:
        """The potentials for each row of currents (by node), with every ground at 0 and taking the remainder."""
        z = self.carried(currents, budget)
        z *= np.square(self.scale)
        budget.run(backward, self.panels, self.values, z, budget.halt)
        return z[:, self.shape.column]

    def solve_lanes(self, currents: np.ndarray, budget: Budget) -> np.ndarray:
        """`solve`, for a block with a row for each node and `DOUBLE_LANES` columns, which becomes the result."""
        from .lane_solves import solve_in_place, take_rows

        z = currents
        if not self.shape.is_in_order:
            take_rows(currents, self.shape.order, z := aligned_zeros(len(currents), DOUBLE_LANES, np.float64))
        solve_in_place(self.panels, self.values, self.scale, z, budget.halt)
        budget.check()
        if not self.shape.is_in_order:
            take_rows(z, self.shape.column, currents)
        return currents

    def inverse_entries(self, a: np.ndarray, b: np.ndarray, budget: Budget) -> Rounded:
        """Entries of the grounded inverse, at pairs of nodes that are equal or joined by an edge."""
        from .selected import invert_panels, look_up

        shape = self.shape
        require_memory(shape.nbytes, "Selected inversion", "Use method='auto', which samples where this does not fit.")
        inverse = np.zeros(shape.entries)
        arrays = self.panels, self.values, self.scale, inverse, self.inversion_scratch()
        self.in_stages("Inverting", budget, lambda between: invert_panels(*arrays, between, budget.halt), reverse=True)
        value = look_up(self.panels, inverse, shape.column[a], shape.column[b])
        # Sums run over whole columns here, so their lengths count too.
        lengths = sum_to_root(self.panels.parent, shape.heights.astype(float)).max(initial=0)
        return Rounded(value, (3 * self.error[shape.column[a]] + 2 * UNIT_ROUNDOFF * lengths) * value)

    def inversion_scratch(self) -> np.ndarray:
        return np.empty((2, int(self.shape.widths.max(initial=0)) * int(self.shape.heights.max(initial=0))))

    def in_stages(
        self, label: str, budget: Budget, run: Callable[[tuple[int, int]], None], reverse: bool = False
    ) -> None:
        is_dense = self.shape.flops > max(_THREADED_FLOPS, _THREADED_FLOPS_PER_ENTRY * self.shape.entries)
        threads = budget.threads if is_dense else 1
        with progress.task(label, self.shape.flops) as advance, blas_threads(threads):
            for between, flops in list(self._stages())[:: -1 if reverse else 1]:
                budget.run(run, between)
                advance(flops)

    def _stages(self) -> Iterator[tuple[tuple[int, int], float]]:
        done = np.append(0, np.cumsum(np.square(self.shape.below, dtype=float)))[self.shape.first]
        cuts = np.unique([0, *np.searchsorted(done, np.arange(0, done[-1], _STAGE_FLOPS)), len(done) - 1])
        return (((int(a), int(b)), done[b] - done[a]) for a, b in pairwise(cuts))
