"""Selected inversion: the grounded Laplacian's inverse Z, on the pattern of its factor (Takahashi's recurrences).

For a panel with columns J and further rows B, and U = -L_BJ L_JJ^-1:
Z_BJ = Z_BB U, and Z_JJ = L_JJ'^-1 D^-1 L_JJ^-1 + U' Z_BJ. No term is negative, so nothing cancels.
"""

import numpy as np

from er_adapters.core.runtime.jit import kernel, unsigned
from .blas import LEFT, PLAIN, TRANSPOSED, UNIT, UPPER, WORTH_A_CALL, dgemm, dtrsm
from .symbolic import Panels


@kernel(inline=True)
def seek(rows: np.ndarray, low: int, end: int, row: int) -> int:
    """The position of `row`, at or after `low`, by galloping."""
    stride = 1
    while low + stride < end and rows[low + stride] <= row:
        low += stride
        stride *= 2
    while stride > 1:
        stride //= 2
        if low + stride < end and rows[low + stride] <= row:
            low += stride
    return low


@kernel(reorder=True)
def multiply_by_rest(
    panels: Panels, inverse: np.ndarray, panel: int, u: np.ndarray, gathered: np.ndarray, halt: np.ndarray
) -> None:
    """Z_BJ = Z_BB U, taking the columns of Z_BB from one later panel at a time."""
    first, row_start, rows, start, _, panel_of = panels
    width = first[panel + 1] - first[panel]
    top, end = row_start[panel] + width, row_start[panel + 1]
    out = start[panel] + width * width
    p = top
    while p < end and not halt[0]:
        source, q = panel_of[rows[p]], p
        while q < end and rows[q] < first[source + 1]:
            q += 1
        shared, height, source_width = q - p, end - p, first[source + 1] - first[source]
        at = row_start[source]
        for i in range(height):
            at = seek(rows, at, row_start[source + 1], rows[p + i])
            origin = start[source] + (at - row_start[source]) * source_width - first[source]
            for j in range(shared):
                gathered[unsigned(i * shared + j)] = inverse[unsigned(origin + rows[unsigned(p + j)])]
        near, far = (p - top) * width, (q - top) * width
        if height * shared * width >= WORTH_A_CALL:
            into = inverse[out + near :]
            dgemm((PLAIN, PLAIN, width, height, shared, 1.0, u[near:], width, gathered, shared, 1.0, into, width))
            if q < end:
                rest = gathered[shared * shared :]
                dgemm((PLAIN, TRANSPOSED, width, shared, end - q, 1.0, u[far:], width, rest, shared, 1.0, into, width))
        else:
            for k in range(width):
                for i in range(height):
                    total, own = 0.0, u[near + i * width + k] if i >= shared else 0.0
                    for j in range(shared):
                        entry = gathered[unsigned(i * shared + j)]
                        total += entry * u[unsigned(near + j * width + k)]
                        inverse[unsigned(out + near + j * width + k)] += entry * own
                    inverse[out + near + i * width + k] += total
        p = q


@kernel
def invert_panels(
    panels: Panels,
    values: np.ndarray,
    scale: np.ndarray,
    inverse: np.ndarray,
    scratch: np.ndarray,
    between: tuple[int, int],
    halt: np.ndarray,
) -> None:
    """Fill a range of panels, all later ones being done. `inverse` starts as zeros; its squares come out full."""
    first, row_start, _, start, _, _ = panels
    u, gathered = scratch[0], scratch[1]
    for panel in range(between[1] - 1, between[0] - 1, -1):
        width, block = first[panel + 1] - first[panel], start[panel]
        under, square = row_start[panel + 1] - row_start[panel] - width, width * width
        # Rows of U, then those of D^-1/2 L_JJ^-1.
        for i in range(under * width):
            u[i] = -values[block + square + i]
        for i in range(width):
            for j in range(width):
                u[(under + i) * width + j] = scale[first[panel] + i] if i == j else 0.0
        if width > 1:
            dtrsm((LEFT, UPPER, PLAIN, UNIT, width, under + width, 1.0, values[block:], width, u, width))
        multiply_by_rest(panels, inverse, panel, u, gathered, halt)
        if width == 1:
            for i in range(under + 1):
                inverse[block] += u[i] * (inverse[block + 1 + i] if i < under else u[i])
            continue
        own, into = u[under * width :], inverse[block:]
        dgemm((PLAIN, TRANSPOSED, width, width, width, 1.0, own, width, own, width, 0.0, into, width))
        if under:
            dgemm((PLAIN, TRANSPOSED, width, width, under, 1.0, into[square:], width, u, width, 1.0, into, width))


@kernel
def look_up(panels: Panels, inverse: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Z at pairs of columns that are equal or joined by an edge."""
    first, row_start, rows, start, _, panel_of = panels
    found = np.empty(len(a))
    for i in range(len(a)):
        column, row = min(a[i], b[i]), max(a[i], b[i])
        panel = panel_of[column]
        at = seek(rows, row_start[panel], row_start[panel + 1], row) - row_start[panel]
        found[i] = inverse[start[panel] + at * (first[panel + 1] - first[panel]) + column - first[panel]]
    return found
