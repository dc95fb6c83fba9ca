"""One step of the random walk: a neighbour chosen in proportion to its conductance.

Weighted steps bisect `running`, an array beside `Lists.weights` that holds the running sums of each list. It is
empty if the graph has no weights. Both kinds of step choose the same neighbour where all weights are 1.
"""

import numpy as np

from ..jit import kernel
from ..whole import WholeGraph
from .random import uniform


def running_weights(graph: WholeGraph) -> np.ndarray:
    """`running` for a whole graph, built once. Threads may share it."""

    def build() -> np.ndarray:
        running = np.empty(len(graph.lists.weights))
        if len(running):
            _accumulate_all(graph.offsets, graph.lists.weights, running)
        return running

    return graph.derive("running weights", build)


@kernel
def _accumulate_all(offsets: np.ndarray, weights: np.ndarray, running: np.ndarray) -> None:
    for node in range(len(offsets) - 1):
        accumulate(weights, running, offsets[node], offsets[node + 1])


@kernel
def accumulate(weights: np.ndarray, running: np.ndarray, start: int, stop: int) -> None:
    """Fill in `running` for one list."""
    total = 0.0
    for entry in range(start, stop):
        total += weights[entry]
        running[entry] = total


@kernel
def even_entry(start: int, stop: int, bits: np.uint64) -> int:
    """A uniform position in a list that is not empty."""
    return start + int(uniform(bits) * (stop - start))


@kernel(inline=True)
def next_entry(running: np.ndarray, start: int, stop: int, bits: np.uint64) -> int:
    """The position, in `neighbors`, of the step from the node whose non-empty list is `start:stop`."""
    if len(running) == 0:
        return even_entry(start, stop, bits)
    threshold = uniform(bits) * running[stop - 1]
    entry, left = int(start), stop - start
    while left > 1:
        half = left >> 1
        entry += half * (running[entry + half - 1] <= threshold)
        left -= half
    return entry
