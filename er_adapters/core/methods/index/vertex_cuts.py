"""Labels from vertex separators: y(v) = D^-1/2 L^-1 e_v, which is zero off v's path in the elimination tree."""

import numpy as np

from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import Budget, require_memory
from er_adapters.core.runtime.jit import kernel, unsigned
from er_adapters.core.solvers.factor import Factor
from er_adapters.core.solvers.rounding import UNIT_ROUNDOFF
from er_adapters.core.solvers.symbolic import FactorShape, Panels
from .labels import Labels, Tree, label_starts, make_tree

_SMALL_SUBTREE = 12
_UNSPLIT_SHARE = 0.8
_TASKS = 64
ALTERNATIVE = "This graph has no small cuts. Build a sketch, with kind='sketch', or query it with no index."


@kernel
def _blocks(parent: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Group the elimination tree into blocks: small subtrees, and paths along which no real split happens.

    Returns each column's subtree size, block and place in it, and each block's parent.
    """
    count = len(parent)
    size = np.full(count, 1, np.int32)
    for j in range(count):
        if parent[j] >= 0:
            size[parent[j]] += size[j]
    block, place = np.empty(count, np.int32), np.empty(count, np.int32)
    above, top, width = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int32)
    blocks = 0
    for j in range(count - 1, -1, -1):
        own = block[parent[j]] if parent[j] >= 0 else -1
        if own < 0 or (top[own] > _SMALL_SUBTREE and size[j] < _UNSPLIT_SHARE * top[own]):
            above[blocks], top[blocks], width[blocks] = own, size[j], 0
            own, blocks = blocks, blocks + 1
        block[j], place[j] = own, width[own]
        width[own] += 1
    return size, block, place, above[:blocks]


@kernel(reorder=True)
def _fill(
    panels: Panels,
    factor: np.ndarray,
    scale: np.ndarray,
    tree: Tree,
    layout: tuple[np.ndarray, np.ndarray, np.ndarray],
    values: np.ndarray,
    columns: np.ndarray,
    halt: np.ndarray,
) -> None:
    """y(v) = scale_v e_v - sum over j of L_jv y(j). The j are ancestors, whose labels are prefixes of v's."""
    first, row_start, rows, start, _, panel_of = panels
    block, place, label = layout
    for j in columns:
        if halt[0]:
            return
        panel, own = panel_of[j], label[j]
        width, k = first[panel + 1] - first[panel], j - first[panel]
        for i in range(k + 1, row_start[panel + 1] - row_start[panel]):
            share, ancestor = -factor[start[panel] + i * width + k], rows[row_start[panel] + i]
            theirs = label[ancestor]
            for at in range(tree.offset[block[ancestor]] + place[ancestor] + 2 if share else 0):
                values[unsigned(own + at)] += share * values[unsigned(theirs + at)]
        values[own + tree.offset[block[j]] + 1 + place[j]] = scale[j]
        rest, segment = 0.0, block[j]
        while segment >= 0:
            for at in range(tree.offset[segment] + 1, tree.end[segment]):
                rest += values[unsigned(own + at)] * values[unsigned(own + at)]
            values[own + tree.offset[segment]] = rest
            segment = tree.parent[segment]


class VertexPlan:
    """The labels' layout, known from the factor's shape alone."""

    def __init__(self, shape: FactorShape) -> None:
        self.shape = shape
        self._size, self._block, self._place, above = _blocks(shape.parent)
        lengths = 1 + np.bincount(self._block, minlength=len(above))
        self.tree = make_tree(above, lengths, np.ones(len(above)), np.zeros(len(above)))
        self.block = self._block[shape.column]
        self.start = label_starts(self.tree, self.block)

    @property
    def nbytes(self) -> int:
        return 8 * int(self.start[-1])

    def require_memory(self, copies: float = 1) -> None:
        require_memory(copies * self.nbytes + self.shape.nbytes, "This index", ALTERNATIVE)

    def build(self, factor: Factor, budget: Budget) -> Labels:
        values = np.zeros(self.start[-1])
        layout = self._block, self._place, self.start[self.shape.order]
        count = len(self._block)
        large = self._size > count // _TASKS
        with progress.task("Labelling", count) as advance:

            def fill(columns: np.ndarray) -> None:
                downwards = np.ascontiguousarray(columns[::-1])
                _fill(factor.panels, factor.values, factor.scale, self.tree, layout, values, downwards, budget.halt)
                advance(len(columns))

            budget.run(fill, np.flatnonzero(large))
            budget.map(fill, self._independent_groups(large))
        budget.check()
        terms = float(self.shape.below.max(initial=0) * self.tree.end.max(initial=0))
        error = factor.relative_error + UNIT_ROUNDOFF * terms
        # Before scaling, a coordinate is the probability of a visit, so at most 1.
        noise = 2 * error * np.sqrt(np.bincount(self._block, np.square(factor.scale), len(self.tree.parent)))
        return Labels(self.tree._replace(noise=noise), self.block, values, 4 * error)

    def _independent_groups(self, large: np.ndarray) -> list[np.ndarray]:
        """The other columns, in runs of whole subtrees."""
        columns = np.flatnonzero(~large)
        parent = self.shape.parent[columns]
        subtree_ends = 1 + np.flatnonzero((parent < 0) | large[parent])
        wanted = np.linspace(0, len(columns), _TASKS)[1:-1]
        return np.split(columns, np.unique(subtree_ends[np.searchsorted(subtree_ends, wanted)])) if len(columns) else []
