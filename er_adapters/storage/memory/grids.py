"""What a block of numbers is: rows of edges, an edge index, an adjacency matrix, or something else."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import as_ids, as_weights, convert, is_arrow
from er_adapters.core.model.repeats import nearly_equal
from er_adapters.storage.mapping import Mapping, are_counted, usual_ends
from er_adapters.storage.selection.hints import first_values, names_a_weight
from .tables import Frame, column_of, is_sequence

WIDEST_EDGE = 4  # two ends, a weight and a time
RASTERS = "A raster is not read as a graph: list its neighbouring cells as edges."
_CORNER = 200  # rows and columns, which are enough to tell by
_INDEX_NAMES = ("", "Unnamed: 0", "index", "...1")


class Grid(NamedTuple):
    """Numbers, masked where a cell is empty. `down` and `across` label the rows and columns, unless they count them."""

    values: np.ma.MaskedArray
    down: np.ndarray | None = None
    across: np.ndarray | None = None
    axes: tuple[str, str] | None = None


def is_asked(mapping: Mapping) -> bool:
    return mapping.file_format == "matrix"


def may_be_matrix(mapping: Mapping) -> bool:
    """Naming a column says that the rows are edges."""
    names_none = mapping.source is None and mapping.target is None and mapping.weight in (None, "weight")
    return names_none or is_asked(mapping)


def transposed_ends(rows: Any) -> list[Any] | None:
    """The two ends, if these are a row of sources and a row of targets. Up to three columns are rows of edges."""
    if not isinstance(rows, np.ndarray | list | tuple) or getattr(rows, "ndim", 2) != 2 or len(rows) != 2:
        return None
    if not all(map(is_sequence, rows)) or not 3 < len(rows[0]) == len(rows[1]):
        return None
    ends = list(map(column_of, rows))
    values = [value for end in ends for value in first_values(end)]
    if all(isinstance(value, str) for value in values):  # Attributes would each keep to their own column.
        columns = list(zip(*map(first_values, ends), strict=True))
        later = {value for column in columns[2:] for value in column}
        return ends if len(columns) > 2 * WIDEST_EDGE or later & {*columns[0], *columns[1]} else None
    are_ids = as_ids(values).dtype != object and len(set(values)) > 2
    return ends if are_ids else None


def grid_of(frame: Frame, takes_corner: bool = False) -> Grid | None:
    """None unless all is numbers, but for a first column of labels. `takes_corner` reads only the first rows."""
    across = frame.labels or frame.names
    down, columns = frame.index, frame.columns
    count = len(columns[0]) if columns else 0
    part = slice(_CORNER if takes_corner else None)
    if not count:
        return None
    if down is not None:
        down = as_ids(column_of(down)) if frame.axes else _labels(column_of(down[part]))
    if (down is None or not _is_numeric(columns[0])) and _has_labels(columns, across):
        down, columns, across = _labels(columns[0][part]), columns[1:], across and across[1:]
    if not all(map(_is_numeric, columns)):
        return None
    numbers = [as_weights(column[part]) for column in columns]
    values = np.ma.array([column.data for column in numbers], mask=list(map(np.ma.getmaskarray, numbers)))
    grid = Grid(values.T, down, None if across is None else as_ids(across), frame.axes)
    if across is None or frame.axes or not are_counted(across):
        return grid
    is_label = str(across[0])[0] in "VX" and (down is None or same_labels(grid))
    return grid if is_label else grid._replace(across=None)


def _labels(column: Any) -> np.ndarray | None:
    labels = as_ids(column)
    return None if labels.dtype != object and np.array_equal(labels, np.arange(len(labels))) else labels


def _has_labels(columns: list[Any], across: Sequence[Any] | None) -> bool:
    """In the first column: it is text, or has an index's name, or is all that keeps the rest from being square."""
    if len(columns) < 2 or not _is_numeric(columns[0]) or (across is not None and across[0] in _INDEX_NAMES):
        return len(columns) > 1
    ids = as_ids(first_values(columns[0]))
    return len(columns) == len(columns[0]) + 1 and ids.dtype != object and len(np.unique(ids)) == len(ids)


def _is_numeric(column: Any) -> bool:
    if isinstance(column, np.ndarray) and column.dtype != object:
        return column.dtype.kind in "biufc"
    values = first_values(column[:20] if is_arrow(column) or isinstance(column, np.ndarray | list) else column)
    return all(value is None or isinstance(value, Real | np.bool_) or hasattr(value, "as_tuple") for value in values)


def matrix_in(frame: Frame, mapping: Mapping, name: str, is_text: bool = False) -> Grid | None:
    """The matrix that a frame holds, or None if its rows are edges. Refuses a grid that is neither for sure."""
    if not may_be_matrix(mapping):
        return None
    width, count = len(frame.columns), len(frame.columns[0]) if frame.columns else 0
    names = frame.names or []
    ends = usual_ends(names)
    has_ends = any(len(names[at]) > 1 or any(map(names_a_weight, names)) for at, _ in ends)  # Nodes may be a and b.
    is_pivot = frame.axes is not None and not has_ends
    if not (is_asked(mapping) or is_pivot or width - count in (0, 1) or (width > WIDEST_EDGE and not ends)):
        return None
    if is_asked(mapping):
        if (grid := grid_of(frame)) is None:
            raise InputError(f"{name} is not a matrix: it must hold only numbers, apart from its labels.")
        return grid
    is_whole = is_pivot or width - count in (0, 1)
    if (grid := grid_of(frame, takes_corner=not is_whole)) is None:
        return None
    if is_pivot or (is_whole and is_adjacency(grid, has_ends)):
        return grid
    _check_two_by_two(grid, frame, name)
    is_small_square = grid.values.shape == (WIDEST_EDGE,) * 2 == (count, width) and not (is_text or names)
    if ends or not (is_small_square or is_shapeless(grid, count)):
        return None
    if mapping.bipartite and not is_small_square:
        return grid if is_whole else grid_of(frame)
    raise shapeless(grid, count, name)


def _check_two_by_two(grid: Grid, frame: Frame, name: str) -> None:
    if grid.values.shape == (2, 2) and grid.across is None and isinstance(frame.columns[0], np.ndarray):
        (first, above), (below, last) = grid.values.tolist()
        if first == last == 0 and above == below != 1:
            notify(f"{name} is read as two edges. If it is a 2 x 2 adjacency matrix, set file_format='matrix'.")


def same_labels(grid: Grid) -> bool:
    """Whether the rows and the columns have the same labels, in any order."""
    rows, columns = grid.values.shape
    if rows != columns or (grid.down is None and grid.across is None):
        return False
    down, across = (range(rows) if labels is None else labels.tolist() for labels in grid[1:3])
    return {convert(node, str) or node for node in down} == {convert(node, str) or node for node in across}


def is_adjacency(grid: Grid, has_ends: bool = False) -> bool:
    """The smaller a square is, the more it takes to tell it from rows of edges."""
    size = len(grid.values)
    has_both = grid.down is not None and grid.across is not None  # A few edges, once sorted, have such an index too.
    if (has_both or size > WIDEST_EDGE) and same_labels(grid):
        return size > 1
    if has_ends or size < 3 or grid.values.shape != (size, size):
        return False
    values = np.nan_to_num(grid.values.filled(0), posinf=0)
    diagonal = values.diagonal()
    is_triangle = not (np.triu(values, 1).any() and np.tril(values, -1).any())
    is_binary = bool(np.isin(values, (0, 1)).all())
    if not diagonal.any():
        return size > 3 or is_binary or is_triangle or is_symmetric(values)
    if (values == values[0, 0]).all():
        return False
    is_plain = is_binary or (diagonal == diagonal[0]).all() or not are_whole(values[:, :2])
    return bool(size > WIDEST_EDGE or is_plain or not values.all()) and (is_symmetric(values) or is_triangle)


def is_symmetric(values: np.ndarray) -> bool:
    differ = values != values.T
    return bool(nearly_equal(values[differ], values.T[differ]).all())


def are_whole(values: np.ndarray) -> bool:
    return bool((values == np.floor(values)).all())


def is_shapeless(grid: Grid, rows: int) -> bool:
    """Whether the first two columns cannot be the ends of edges, since they are just like the others."""
    values, width = np.nan_to_num(grid.values[:_CORNER, :_CORNER].filled(0)), grid.values.shape[1]
    if width <= WIDEST_EDGE:
        return False
    ends, others = values[:, :2], values[:, 2:5]
    if not are_whole(ends) or 3 * np.count_nonzero(ends[:, 0] == ends[:, 1]) > len(ends) or width > max(rows, 8):
        return True
    low, high = others.min(axis=0), others.max(axis=0)
    shared = np.minimum(high, ends.max()) - np.maximum(low, ends.min())
    return are_whole(others) and bool((4 * shared > np.maximum(high, ends.max()) - np.minimum(low, ends.min())).all())


def shapeless(grid: Grid, rows: int, name: str) -> InputError:
    values, width = grid.values, grid.values.shape[1]
    has_ids = are_whole(values[:_CORNER, :2].filled(0))
    opening = f"{name} is a grid of {rows:,} x {width:,} numbers"
    if rows == 3 and width > WIDEST_EDGE and grid.down is None and are_whole(values[:2].filled(0)):
        fix = "If its rows are sources, targets and weights, transpose it, and set weight=3."
    elif rows == width:
        fix = "If it is an adjacency matrix, set file_format='matrix'."
    elif grid.down is not None and grid.across is not None:
        fix = "If its labels name the nodes, set file_format='matrix'."
    else:
        fix = "If its rows and columns are two sets of nodes, set file_format='matrix' and bipartite=True."
    if has_ids and width <= 2 * WIDEST_EDGE and rows != 3:
        fix += " If each row is one edge, give the positions of its ends as source and target."
    raster = f" {RASTERS}" if grid.down is None else ""
    return InputError(f"{opening}, which looks like a matrix{' or a raster' * bool(raster)}. {fix}{raster}")
