"""Whole solves with the factor, for `DOUBLE_LANES` right-hand sides that lie side by side in one cache line.

Each entry of the factor is then read once for all of them. On roads and grids, whose panels are mostly narrow, that is
several times quicker than `substitution`.
"""

import numpy as np

from er_adapters.core.runtime.jit import kernel, unsigned
from er_adapters.core.runtime.lanes import DOUBLE_LANES, doubles, lane_sum, load, magnitude, prefetch, store
from .symbolic import Panels


@kernel(allocates=False)
def _forward(panels: Panels, values: np.ndarray, z: np.ndarray, halt: np.ndarray) -> None:
    first, row_start, rows, start, parent, _ = panels
    for panel in range(len(parent)):
        own, top, block = first[panel], row_start[panel], start[panel]
        width, height, held = first[panel + 1] - own, row_start[panel + 1] - top, doubles(0.0)
        for k in range(width):
            held = held + magnitude(load(z, own + k))
        if halt[0] or lane_sum(held) == 0.0:
            continue
        for i in range(1, height):
            even, odd, at, count = doubles(0.0), doubles(0.0), block + i * width, min(i, width)
            for k in range(0, count - 1, 2):
                even = even + doubles(values[unsigned(at + k)]) * load(z, own + k)
                odd = odd + doubles(values[unsigned(at + k + 1)]) * load(z, own + k + 1)
            if count & 1:
                even = even + doubles(values[unsigned(at + count - 1)]) * load(z, own + count - 1)
            row = rows[unsigned(top + i)]
            store(z, row, load(z, row) - (even + odd))


@kernel(allocates=False)
def _backward(panels: Panels, values: np.ndarray, scale: np.ndarray, z: np.ndarray, halt: np.ndarray) -> None:
    first, row_start, rows, start, parent, _ = panels
    for panel in range(len(parent) - 1, -1, -1):
        if halt[0]:
            return
        own, top, block = first[panel], row_start[panel], start[panel]
        width, height = first[panel + 1] - own, row_start[panel + 1] - top
        for k in range(own, own + width):
            store(z, k, load(z, k) * doubles(scale[unsigned(k)] * scale[unsigned(k)]))
        i = height
        while i - 4 >= width:  # Four rows at a time, so that each sum is loaded and stored less often.
            i -= 4
            a, b = load(z, rows[unsigned(top + i)]), load(z, rows[unsigned(top + i + 1)])
            c, d = load(z, rows[unsigned(top + i + 2)]), load(z, rows[unsigned(top + i + 3)])
            for k in range(width):
                at = block + i * width + k
                near = doubles(values[unsigned(at)]) * a + doubles(values[unsigned(at + width)]) * b
                far = doubles(values[unsigned(at + 2 * width)]) * c + doubles(values[unsigned(at + 3 * width)]) * d
                store(z, own + k, load(z, own + k) - (near + far))
        while i > 1:
            i -= 1
            a = load(z, rows[unsigned(top + i)])
            for k in range(min(i, width)):
                store(z, own + k, load(z, own + k) - doubles(values[unsigned(block + i * width + k)]) * a)


@kernel(allocates=False)
def solve_in_place(panels: Panels, values: np.ndarray, scale: np.ndarray, z: np.ndarray, halt: np.ndarray) -> None:
    """From currents to potentials, with a row for each column of the factor."""
    _forward(panels, values, z, halt)
    _backward(panels, values, scale, z, halt)


@kernel(allocates=False)
def take_rows(block: np.ndarray, rows: np.ndarray, taken: np.ndarray) -> None:
    for at in range(len(rows)):
        prefetch(block, DOUBLE_LANES * rows[min(at + 16, len(rows) - 1)])
        store(taken, at, load(block, rows[at]))
