"""One step of the random walk: a neighbour chosen in proportion to its conductance, in constant time.

Weighted steps use Walker's alias method. `aliases` lies beside `Lists.weights`, and is empty if the graph has no
weights. A cell's fraction is the chance of keeping its own entry, and its whole part is the position, counted from 1,
of the entry to take otherwise. Both kinds of step choose the same neighbour where all weights are 1.
"""

import numpy as np

from er_adapters.core.model import Derived, WholeGraph
from er_adapters.core.runtime.jit import kernel
from er_adapters.core.runtime.random import uniform

UNLIMITED = 2**62  # steps, or entries
_ALIASES = Derived[np.ndarray]()


def alias_table(graph: WholeGraph) -> np.ndarray:
    """`aliases` for a whole graph, built once. Threads may share it."""

    def build() -> np.ndarray:
        aliases = np.empty(len(graph.lists.weights))
        if len(aliases):
            _fill_all(graph.lists.span, graph.lists.weights, aliases)
        return aliases

    return graph.derive(_ALIASES, build)


@kernel
def _fill_all(span: np.ndarray, weights: np.ndarray, aliases: np.ndarray) -> None:
    for node in range(len(span)):
        fill_aliases(weights[span[node, 0] : span[node, 1]], aliases[span[node, 0] : span[node, 1]])


@kernel
def fill_aliases(weights: np.ndarray, cells: np.ndarray) -> None:
    """Fill in one list's cells: heavy entries, in turn, top up the light ones and then each other."""
    size, total = len(weights), 0.0
    for entry in range(size):
        total += weights[entry]
        cells[entry] = entry + 1
    mean = total / size
    light, heavy, rest = 0, -1, 0.0
    while True:
        if rest >= 1:
            while light < size and weights[light] >= mean:
                light += 1
            if light == size:
                return
            needy, kept = light, weights[light] / mean
            light += 1
        else:
            needy, kept = heavy, rest
            heavy += 1
            while heavy < size and weights[heavy] < mean:
                heavy += 1
            if heavy == size:
                return
            rest = weights[heavy] / mean
        if needy >= 0:
            rest -= 1 - kept
            cell = heavy + 1 + max(kept, 0.0)
            if cell < heavy + 2:  # Otherwise the chance has rounded to 1, and the entry stays its own alias.
                cells[needy] = cell


@kernel
def next_entry(aliases: np.ndarray, start: int, stop: int, bits: np.uint64) -> int:
    """The position, in `neighbors`, of the step from the node whose non-empty list is `start:stop`."""
    point = uniform(bits) * (stop - start)
    offset = int(point)
    if len(aliases):
        cell = aliases[np.uint64(start + offset)]
        offset += (point - offset >= cell - int(cell)) * (int(cell) - 1 - offset)
    return start + offset
