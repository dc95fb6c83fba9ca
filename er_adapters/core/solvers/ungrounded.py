"""Resistances to full precision where the grounded factor cancels: between close nodes far from the ground."""

import numpy as np

from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import Budget
from .factor import Factor
from .rounding import Rounded, star_errors
from .star_mesh import Stars, fill_panels, pair_terms
from .substitution import backward
from .symbolic import sum_to_root

_LEAST_PART = 2e6  # multiply-adds that are worth a thread


class Ungrounded:
    """The resistances on a factor's pattern, as large as the factor. Arguments are node codes."""

    def __init__(self, factor: Factor, budget: Budget) -> None:
        self.factor = factor
        shape, count = factor.shape, len(factor.scale)
        self.stars = Stars(factor.values, np.square(factor.scale), np.zeros(count), np.zeros(shape.entries))
        total = np.zeros(count)
        arrays = factor.panels, self.stars, total, factor.inversion_scratch()
        factor.in_stages("Inverting", budget, lambda between: fill_panels(*arrays, between, budget.halt), reverse=True)

        rows = (shape.heights + shape.first[:-1] - 1)[factor.panels.panel_of] - np.arange(count)
        always, if_visited = star_errors(rows, total, self.stars.spread, self.stars.own)
        budget.run(backward, factor.panels, factor.values, if_visited[None], budget.halt)
        worst = factor.worst_in_component(sum_to_root(shape.parent, always))
        # By column, for a resistance, a spread, and the sums of `pair_terms`. Their lengths count once more.
        self.error = 4 * factor.error + 2 * worst + 2 * factor.worst_in_component(if_visited)

    def pairs(self, s: np.ndarray, t: np.ndarray, budget: Budget) -> Rounded:
        """The nodes of each pair must be connected."""
        shape, order = self.factor.shape, np.argsort(s, kind="stable")
        ends = shape.column[s[order]], shape.column[t[order]]
        sources = np.count_nonzero(np.diff(ends[0]))
        parts = int(np.clip(sources * shape.path_work / _LEAST_PART, 1, 4 * budget.threads))
        terms = np.empty((len(s), 2))
        with progress.task("Solving", len(s)) as advance:

            def solve(at: np.ndarray) -> None:
                terms[order[at]] = pair_terms(self.factor.panels, self.stars, ends[0][at], ends[1][at], budget.halt)
                advance(len(at))

            budget.map(solve, np.array_split(np.arange(len(s)), parts))
        budget.check()
        added, taken = terms.T
        return Rounded(added - taken, self.error[shape.column[s]] * (added + taken))
