"""The numeric factorisation, Laplacian = L D L' with unit lower L: left-looking, by panels.

No step subtracts like signs. Off-diagonal entries are minus conductances and only grow in size, and a pivot is
the sum of its column rather than a running diagonal (Grassmann, Taksar and Heyman). So every entry keeps a small
*relative* error, however many orders of magnitude the weights span. A component's last pivot is 0: that node
is its ground.
"""

from typing import NamedTuple

import numpy as np

from er_adapters.core.model import Lists
from er_adapters.core.runtime.jit import kernel, signed, unsigned
from .blas import LEFT, PLAIN, TRANSPOSED, UNIT, UPPER, WORTH_A_CALL, dgemm, dtrsm
from .symbolic import FactorShape, Panels


class Scratch(NamedTuple):
    waiting: np.ndarray  # by panel: the head of the list of finished panels whose next rows are its columns
    following: np.ndarray  # by panel: the next in such a list
    consumed: np.ndarray  # by panel: how many of its rows are behind us
    updates: np.ndarray  # by panel: how many updates it got, for the rounding bound
    place: np.ndarray  # by column: where that row starts in the current block
    scaled: np.ndarray
    product: np.ndarray


def allocate_scratch(shape: FactorShape) -> Scratch:
    count, widest = len(shape.widths), int(shape.widths.max(initial=0))
    return Scratch(
        np.full(count, -1),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.zeros(count),
        np.empty(len(shape.order), np.int64),
        np.empty(widest * max(widest, 3)),
        np.empty(widest * int(shape.heights.max(initial=0))),
    )


def for_another_thread(scratch: Scratch) -> Scratch:
    return scratch._replace(**{name: np.empty_like(getattr(scratch, name)) for name in ("place", "scaled", "product")})


@kernel
def pass_on(panels: Panels, scratch: Scratch, between: tuple[int, int]) -> None:
    """Tell the panels beyond a `limit` of the updates that this finished range has for them."""
    for panel in range(between[0], between[1]):
        at = panels.row_start[panel] + scratch.consumed[panel]
        if at < panels.row_start[panel + 1]:
            later = panels.panel_of[panels.rows[at]]
            scratch.following[panel], scratch.waiting[later] = scratch.waiting[later], panel


@kernel(reorder=True)
def _take_updates(
    panels: Panels, values: np.ndarray, pivots: np.ndarray, scratch: Scratch, panel: int, limit: int, halt: np.ndarray
) -> None:
    """Subtract from this panel's block the contribution of every earlier panel that has rows among its columns."""
    first, row_start, rows, start, _, panel_of = panels
    waiting, following, consumed, updates, place, scaled, product = scratch
    origin = start[panel] - first[panel]
    source = waiting[panel]
    while source >= 0 and not halt[0]:
        width, end = first[source + 1] - first[source], row_start[source + 1]
        top = shared_end = row_start[source] + consumed[source]
        while shared_end < end and rows[shared_end] < first[panel + 1]:
            shared_end += 1
        shared, height = shared_end - top, end - top
        block = start[source] + consumed[source] * width
        for i in range(shared):
            for k in range(width):
                scaled[unsigned(i * width + k)] = (
                    values[unsigned(block + i * width + k)] * pivots[unsigned(first[source] + k)]
                )
        if width > 1 and shared * height * width >= WORTH_A_CALL:
            below = values[block:]
            dgemm((TRANSPOSED, PLAIN, shared, height, width, 1.0, scaled, width, below, width, 0.0, product, shared))
            adjacent = signed(rows[shared_end - 1]) - signed(rows[top]) == shared - 1
            for i in range(height):
                target = origin + place[rows[top + i]]
                if adjacent:
                    target += rows[top]
                    for j in range(shared):
                        values[unsigned(target + j)] -= product[unsigned(i * shared + j)]
                else:
                    for j in range(shared):
                        values[unsigned(target + rows[unsigned(top + j)])] -= product[unsigned(i * shared + j)]
        elif width == 1:
            for i in range(1, height):
                target, value = origin + place[rows[top + i]], values[block + i]
                for j in range(min(i, shared)):
                    values[unsigned(target + rows[unsigned(top + j)])] -= value * scaled[unsigned(j)]
        else:
            for i in range(1, height):
                target = origin + place[rows[top + i]]
                for j in range(min(i, shared)):
                    total = 0.0
                    for k in range(width):
                        total += values[unsigned(block + i * width + k)] * scaled[unsigned(j * width + k)]
                    values[unsigned(target + rows[unsigned(top + j)])] -= total
        updates[panel] += 1
        consumed[source] += shared
        done, source = source, following[source]
        later = panel_of[rows[min(shared_end, end - 1)]]
        if shared_end < end and later < limit:
            following[done], waiting[later] = waiting[later], done


@kernel
def _eliminate(block: np.ndarray, width: int, pivots: np.ndarray, scratch: np.ndarray) -> None:
    """Factor one block in place. The rows under its square are lumped into one, so that pivots can be summed."""
    height = len(block) // width
    lumped, lost, column = width, 2 * width, 0  # places in `scratch`
    scratch[: 3 * width] = 0.0
    for i in range(width, height):
        for j in range(width):  # Kahan's summation: a tall panel must not lose digits.
            term = block[unsigned(i * width + j)] - scratch[unsigned(lost + j)]
            total = scratch[unsigned(lumped + j)] + term
            scratch[unsigned(lost + j)] = (total - scratch[unsigned(lumped + j)]) - term
            scratch[unsigned(lumped + j)] = total
    for j in range(width):
        pivot = -scratch[lumped + j]
        for i in range(j + 1, width):
            scratch[column + i] = block[i * width + j]
            pivot -= scratch[column + i]
        pivots[j] = pivot
        for i in range(j + 1, width):
            share = block[i * width + j] = scratch[column + i] / pivot
            scratch[lumped + i] -= share * scratch[lumped + j]
            for k in range(j + 1, i):
                block[unsigned(i * width + k)] -= share * scratch[unsigned(column + k)]
    if width * width * (height - width) >= WORTH_A_CALL:
        dtrsm((LEFT, UPPER, TRANSPOSED, UNIT, width, height - width, 1.0, block, width, block[width * width :], width))
    else:
        for i in range(width, height):
            for j in range(1, width):
                for k in range(j):
                    block[i * width + j] -= block[i * width + k] * block[j * width + k]
    for i in range(width, height):
        for j in range(width):
            block[unsigned(i * width + j)] /= pivots[unsigned(j)]


@kernel
def factor_panels(
    lists: Lists,
    order: np.ndarray,
    column: np.ndarray,
    panels: Panels,
    values: np.ndarray,
    pivots: np.ndarray,
    scratch: Scratch,
    between: tuple[int, int],
    limit: int,
    halt: np.ndarray,
) -> None:
    """Factor a range of panels, all below them being done. `values` starts as zeros.

    Panels from `limit` on are not told of their updates, so that threads can work below them. See `pass_on`.
    """
    first, row_start, rows, start, parent, _ = panels
    span, neighbors, weights, _ = lists
    for panel in range(between[0], between[1]):
        if halt[0]:
            return
        width = first[panel + 1] - first[panel]
        for i in range(row_start[panel + 1] - row_start[panel]):
            scratch.place[rows[row_start[panel] + i]] = i * width
        for j in range(first[panel], first[panel + 1]):
            for entry in range(span[order[j], 0], span[order[j], 1]):
                i = column[neighbors[entry]]
                if i > j:
                    weight = weights[entry] if len(weights) else 1.0
                    values[start[panel] + scratch.place[i] + j - first[panel]] = -weight
        if scratch.waiting[panel] >= 0:
            _take_updates(panels, values, pivots, scratch, panel, limit, halt)
        _eliminate(values[start[panel] : start[panel + 1]], width, pivots[first[panel] :], scratch.scaled)
        scratch.consumed[panel] = width
        if 0 <= parent[panel] < limit:
            scratch.following[panel], scratch.waiting[parent[panel]] = scratch.waiting[parent[panel]], panel
