"""Nested dissection of a grid, which needs no partitioner: the nodes on any one line part the others."""

import numpy as np

from er_adapters.core.model import WholeGraph
from er_adapters.core.runtime.jit import kernel, signed, unsigned

_LEAF = 6
_LEAST_SHARE = 0.2  # of the nodes, on each side of a cut. It keeps the recursion shallow.
_MOST_UNCUT = 2000


def cut_along_lines(graph: WholeGraph) -> np.ndarray | None:
    """The nodes in order of elimination. None if short circuits have left too little of the grid."""
    places = graph.table.places()
    assert places is not None
    order, uncut = _dissect(np.array(places, np.int32, order="C"))
    return order if uncut <= _MOST_UNCUT else None


@kernel
def _best_cut(places: np.ndarray, start: int, end: int, tally: np.ndarray) -> tuple[int, int, int, int]:
    """The direction and the line with the fewest nodes for what it parts, and the nodes on either side of it."""
    count, least = end - start, np.inf
    best = (signed(-1), signed(0), signed(0), signed(0))
    for direction in range(places.shape[1]):
        first, last = signed(2**31), signed(0)
        for at in range(unsigned(start), unsigned(end)):
            low, high = places[at, direction, 0], places[at, direction, 1]
            tally[unsigned(low), 0] += 1
            tally[unsigned(high), 1] += 1
            first, last = min(first, signed(low)), max(last, signed(high))
        before, after = signed(0), count
        for line in range(first, last + 1):
            after -= tally[line, 0]
            if min(before, after) >= _LEAST_SHARE * count:
                cost = (count - before - after + 0.1) / (before * after)
                if cost < least:
                    least, best = cost, (direction, line, before, after)
            before += tally[line, 1]
            tally[line, 0] = tally[line, 1] = 0
    return best


@kernel
def _dissect(places: np.ndarray) -> tuple[np.ndarray, int]:
    """The order, and the size of the largest part that had no cut. `places` moves along with the order."""
    count, directions = len(places), places.shape[1]
    rows = places.reshape(-1).view(np.int64).reshape(count, directions)
    order, spare_order, spare_rows = np.empty(count, np.int32), np.empty(count, np.int32), np.empty_like(rows)
    lines = uncut = signed(0)
    for at in range(count):
        order[at] = at
        for direction in range(directions):
            lines = max(lines, places[at, direction, 1] + 1)
    tally, parts, waiting = np.zeros((lines, 2), np.int32), np.empty((256, 2), np.int64), 1
    parts[0, 0], parts[0, 1] = 0, count
    while waiting:
        waiting -= 1
        start, end = parts[waiting, 0], parts[waiting, 1]
        if end - start <= _LEAF:
            continue
        direction, line, before, after = _best_cut(places, start, end, tally)
        if direction < 0:
            uncut = max(uncut, end - start)
            continue
        left, right, middle = signed(0), before, before + after
        for at in range(unsigned(start), unsigned(end)):
            if places[at, direction, 1] < line:
                to, left = left, left + 1
            elif places[at, direction, 0] > line:
                to, right = right, right + 1
            else:
                to, middle = middle, middle + 1
            spare_order[unsigned(to)] = order[at]
            for k in range(directions):
                spare_rows[unsigned(to), k] = rows[at, k]
        for at in range(end - start):
            order[unsigned(start + at)] = spare_order[at]
            for k in range(directions):
                rows[unsigned(start + at), k] = spare_rows[at, k]
        parts[waiting, 0], parts[waiting, 1] = start, start + before
        parts[waiting + 1, 0], parts[waiting + 1, 1] = start + before, start + before + after
        waiting += 2
    return order, uncut
