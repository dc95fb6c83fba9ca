"""Triangular solves with the factor. Right-hand sides are the rows of a matrix."""

import numpy as np

from er_adapters.core.runtime.jit import kernel, signed, unsigned
from .blas import LEFT, PLAIN, TRANSPOSED, UNIT, UPPER, dgemm, dtrsm
from .symbolic import Panels

_BLAS_SIDES, _BLAS_WIDTH = 4, 16  # From these on, BLAS beats plain loops that can skip zeros.


@kernel
def _busy_sides(z: np.ndarray, first: int, width: int) -> int:
    count = 0
    for side in range(len(z)):
        for column in range(first, first + width):
            if z[side, column] != 0.0:
                count += 1
                break
    return count


@kernel(reorder=True)
def forward(
    panels: Panels, values: np.ndarray, route: np.ndarray, place: np.ndarray, z: np.ndarray, halt: np.ndarray
) -> None:
    """z <- L^-1 z, where z is zero outside the panels on `route`, and column j of L is column place[j] of z."""
    first, row_start, rows, start, _, _ = panels
    sides, length = z.shape
    flat, product = z.reshape(-1), np.empty(0)
    for panel in route:
        width, height = first[panel + 1] - first[panel], row_start[panel + 1] - row_start[panel]
        block, top, own = start[panel], row_start[panel], signed(place[first[panel]])
        if sides >= _BLAS_SIDES and width >= _BLAS_WIDTH and _busy_sides(z, own, width) > 2:
            if halt[0]:
                return
            under = height - width
            product = product if len(product) >= sides * under else np.empty(2 * sides * under)
            dtrsm((LEFT, UPPER, TRANSPOSED, UNIT, width, sides, 1.0, values[block:], width, flat[own:], length))
            if under:
                below = values[block + width * width :]
                dgemm(
                    (TRANSPOSED, PLAIN, under, sides, width, 1.0, below, width, flat[own:], length, 0.0, product, under)
                )
            for side in range(sides):
                for i in range(under):
                    flat[unsigned(side * length + place[rows[top + width + i]])] -= product[unsigned(side * under + i)]
            continue
        for side in range(sides):
            here, lead = side * length + own, 0
            while lead < width and flat[here + lead] == 0.0:
                lead += 1
            for i in range(lead + 1, height if lead < width else 0):
                total = 0.0
                for k in range(lead, min(i, width)):
                    total += values[unsigned(block + i * width + k)] * flat[unsigned(here + k)]
                flat[unsigned(side * length + place[rows[unsigned(top + i)]])] -= total


@kernel(reorder=True)
def backward(panels: Panels, values: np.ndarray, z: np.ndarray, halt: np.ndarray) -> None:
    """z <- L'^-1 z"""
    first, row_start, rows, start, parent, _ = panels
    sides, length = z.shape
    flat, known = z.reshape(-1), np.empty(0)
    for panel in range(len(parent) - 1, -1, -1):
        width, height = first[panel + 1] - first[panel], row_start[panel + 1] - row_start[panel]
        block, top, own = start[panel], row_start[panel], first[panel]
        if sides >= _BLAS_SIDES and width >= _BLAS_WIDTH:
            if halt[0]:
                return
            under = height - width
            known = known if len(known) >= sides * under else np.empty(2 * sides * under)
            for side in range(sides):
                for i in range(under):
                    known[unsigned(side * under + i)] = flat[unsigned(side * length + rows[top + width + i])]
            if under:
                below = values[block + width * width :]
                dgemm((PLAIN, PLAIN, width, sides, under, -1.0, below, width, known, under, 1.0, flat[own:], length))
            dtrsm((LEFT, UPPER, PLAIN, UNIT, width, sides, 1.0, values[block:], width, flat[own:], length))
            continue
        for side in range(sides):
            for i in range(height - 1, 0, -1):
                value = flat[unsigned(side * length + rows[unsigned(top + i)])]
                for k in range(min(i, width)):
                    flat[unsigned(side * length + own + k)] -= values[unsigned(block + i * width + k)] * value


@kernel
def lay_route(panels: Panels, columns: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, int]:
    """The panels on the paths from these columns to their roots, and how many columns they have.

    Those are numbered in `place`, which starts as -1.
    """
    first, _, _, _, parent, panel_of = panels
    route = np.empty(len(parent), np.int32)
    front, length = len(route), 0
    for column in columns:
        # Each new stretch goes in front of the paths that it joins, so children come before parents.
        panel, fresh = panel_of[column], 0
        while panel >= 0 and place[first[panel]] < 0:
            for j in range(first[panel], first[panel + 1]):
                place[j] = length
                length += 1
            route[fresh] = panel
            panel, fresh = parent[panel], fresh + 1
        for step in range(fresh - 1, -1, -1):
            front -= 1
            route[front] = route[step]
    return route[front:], length


@kernel
def path_solves(
    panels: Panels, values: np.ndarray, scale: np.ndarray, columns: np.ndarray, place: np.ndarray, halt: np.ndarray
) -> np.ndarray:
    """The rows y = D^-1/2 L^-1 e_j, kept only on the union of the paths from these columns to their roots.

    R(s, t) = |y_s - y_t|^2, and no entry is negative. `place` is scratch by column, all -1 before and after.
    """
    first = panels.first
    route, length = lay_route(panels, columns, place)
    y = np.zeros((len(columns), length))
    for side in range(len(columns)):
        y[side, place[columns[side]]] = 1.0
    forward(panels, values, route, place, y, halt)
    for panel in route:
        for side in range(len(columns)):
            for j in range(first[panel], first[panel + 1]):
                y[side, place[j]] *= scale[j]
        place[first[panel]] = -1
    return y


@kernel(reorder=True)
def _distance(a: np.ndarray, b: np.ndarray, error: float) -> tuple[float, float]:
    """|a - b|^2, and how far that can be off if each entry has this relative error."""
    total = doubt = 0.0
    for i in range(len(a)):
        gap, blur = abs(a[i] - b[i]), error * (a[i] + b[i])
        total += gap * gap
        doubt += blur * (2 * gap + blur)
    return total, doubt + error * total


@kernel
def pair_distances(
    panels: Panels,
    values: np.ndarray,
    scale: np.ndarray,
    error: np.ndarray,
    pairs: np.ndarray,
    together: int,
    halt: np.ndarray,
) -> np.ndarray:
    """A row of (resistance, doubt) for each pair of columns, solving so many pairs together."""
    result = np.empty((len(pairs), 2))
    place, ends = np.full(len(scale), -1, np.int32), pairs.reshape(-1)
    for start in range(0, len(pairs), together):
        if halt[0]:
            break
        y = path_solves(panels, values, scale, ends[2 * start : 2 * (start + together)], place, halt)
        for i in range(len(y) // 2):
            s, t = pairs[start + i, 0], pairs[start + i, 1]
            result[start + i, 0], result[start + i, 1] = _distance(y[2 * i], y[2 * i + 1], max(error[s], error[t]))
    return result
