"""The edges between neighbouring cells, written straight into the arrays of a graph."""

import math

import numpy as np

from er_adapters.core.errors import TooLarge
from er_adapters.core.model import RowTally, WholeGraph
from er_adapters.core.model.lists import UNFETCHED
from er_adapters.core.runtime.budget import require_memory
from .cells import CellTable

SMALLER = "Crop it, or resample it to larger cells."

# In the order of the neighbours' codes, which keeps each list sorted.
_STEPS = {
    4: [(-1, 0), (0, -1), (0, 1), (1, 0)],
    8: [(-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)],
}
_CELLS_AT_ONCE = 1 << 14  # so that a strip's arrays stay in the processor's cache


def lattice(table: CellTable, values: np.ndarray, weight_is: str, average: str) -> WholeGraph:
    """The graph of the table's cells. The ends of an edge that comes out infinite are wired together."""
    (height, width), steps = values.shape, _STEPS[table.neighbors]
    codes = table.code_of_cell.reshape(height, width)
    offsets = _offsets(codes >= 0, steps)
    require_memory(12 * int(offsets[-1]), "The graph of this raster", SMALLER)
    neighbors, weights = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])
    lengths = np.array([math.hypot(*step) for step in steps])
    done, rows = 0, max(1, _CELLS_AT_ONCE // width)
    for top in range(0, height, rows):
        near = _around(_framed(codes, top, rows, -1), steps)
        is_edge = (near >= 0) & (codes[top : top + rows, :, None] >= 0)
        with np.errstate(all="ignore"):  # Cells that are no nodes take part, and are then left out.
            strip = _framed(values, top, rows, np.nan)
            strip = strip if weight_is == average else 1 / strip
            sums = _around(strip, steps)
            sums += strip[1:-1, 1:-1, None]  # A sum is the same from both ends, to the last bit.
            if average == "resistance":
                np.divide(2 / lengths, sums, out=sums)
            else:
                sums *= 0.5 / lengths
        found = near[is_edge]
        neighbors[done : done + len(found)], weights[done : done + len(found)] = found, sums[is_edge]
        done += len(found)
    return _graph(table, offsets, neighbors, weights)


def _offsets(is_node: np.ndarray, steps: list[tuple[int, int]]) -> np.ndarray:
    (height, width), framed = is_node.shape, np.pad(is_node, 1)
    counts = np.zeros(is_node.shape, np.uint8)
    for down, across in steps:
        counts += framed[1 + down : 1 + down + height, 1 + across : 1 + across + width]
    counts = counts[is_node]
    if (entries := int(counts.sum(dtype=np.int64))) >= UNFETCHED:
        raise TooLarge(f"This raster has {entries // 2:,} edges, and the limit is {UNFETCHED // 2:,}. {SMALLER}")
    offsets = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, dtype=np.int32, out=offsets[1:])
    return offsets


def _framed(grid: np.ndarray, top: int, rows: int, outside: float) -> np.ndarray:
    """Some rows, with the cells that surround them."""
    rows, above = min(rows, len(grid) - top), min(top, 1)
    inner = grid[top - above : top + rows + 1]
    framed = np.full((rows + 2, grid.shape[1] + 2), outside, grid.dtype)
    framed[1 - above : 1 - above + len(inner), 1:-1] = inner
    return framed


def _around(framed: np.ndarray, steps: list[tuple[int, int]]) -> np.ndarray:
    """Rows x columns x steps."""
    height, width = framed.shape
    return np.stack(
        [framed[1 + down : height - 1 + down, 1 + across : width - 1 + across] for down, across in steps], 2
    )


def _graph(table: CellTable, offsets: np.ndarray, neighbors: np.ndarray, weights: np.ndarray) -> WholeGraph:
    largest, tally = weights.max(initial=1), RowTally(rows=len(neighbors) // 2)
    if largest < np.inf:
        is_weighted = largest > 1 or weights.min(initial=1) < 1
        return WholeGraph(table, offsets, neighbors, weights if is_weighted else None, tally)
    shorts = np.flatnonzero(weights == np.inf)
    links = (np.searchsorted(offsets, shorts, side="right") - 1).astype(np.int32), neighbors[shorts]
    others = offsets - np.searchsorted(shorts, offsets), np.delete(neighbors, shorts), np.delete(weights, shorts)
    return WholeGraph(table, *others, tally).merged(links)
