"""What a block of numbers is: rows of edges, an edge index, an adjacency matrix, or something else."""

from collections import Counter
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
_WIDEST_WITH_ATTRIBUTES = 8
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
    columns = list(zip(*map(first_values, ends), strict=True))
    values = [value for column in columns for value in column]
    is_text = all(isinstance(value, str) for value in values)
    if not (is_text or as_ids(values).dtype != object) or len(set(values)) < 3:
        return None
    if len(columns) > _WIDEST_WITH_ATTRIBUTES:
        return ends
    # As edges, two years or two kinds of link would stand apart from all others, and two equal weights be a loop.
    mentions = Counter(value for column in columns for value in set(column))
    stands_apart = any(all(mentions[value] == 1 for value in column) for column in columns[2:])
    has_loops = any(source == target for source, target in columns[2:])
    if is_text or isinstance(rows[0], tuple):
        return None if stands_apart or has_loops else ends
    return None if stands_apart and max(values) > 2 * len(columns) else ends


def edge_index_in(rows: Any, mapping: Mapping, name: str) -> list[Any] | None:
    """The ends of a graph that is given as `transposed_ends`."""
    if is_asked(mapping) or mapping.source is not None or not (ends := transposed_ends(rows)):
        return None
    if mapping.weight is None:
        mapping.require_weight_for_its_options()
        return ends
    if len(ends[0]) > _WIDEST_WITH_ATTRIBUTES:
        raise InputError(f"{name} is a row of sources and a row of targets, with no weights. Leave weight out.")
    return None


def grid_of(frame: Frame, takes_corner: bool = False, spare: bool = False) -> Grid | None:
    """None unless all is numbers, but for a first column of labels. `takes_corner` reads only the first rows.

    With `spare`, a first column of numbers is taken for labels if the rest is then square.
    """
    across = frame.labels or frame.names
    down, columns = frame.index, frame.columns
    count = len(columns[0]) if columns else 0
    part = slice(_CORNER if takes_corner else None)
    if not count:
        return None
    if down is not None:
        down = as_ids(column_of(down)) if frame.axes else _labels(column_of(down[part]))
    if (down is None or not _is_numeric(columns[0])) and _has_labels(columns, across, spare):
        across = None if across is None or are_counted(across) else across
        down, columns, across = _labels(columns[0][part]), columns[1:], across and across[1:]
    numbers = [as_weights(column[part]) for column in columns]
    values = np.ma.array([column.data for column in numbers], mask=list(map(np.ma.getmaskarray, numbers)))
    grid = Grid(values.T, down, None if across is None else as_ids(across), frame.axes)
    is_labelled = down is not None and across is not None and count > 2 and same_labels(grid)
    if not (is_labelled or all(map(_is_numeric, columns))):  # In a labelled matrix, a word is a faulty weight.
        return None
    if across is None or frame.axes or not are_counted(across):
        return grid
    is_label = str(across[0])[0] in "VX" and (down is None or is_labelled)
    return grid if is_label else grid._replace(across=None)


def _labels(column: Any) -> np.ndarray | None:
    labels = as_ids(column)
    return None if labels.dtype != object and np.array_equal(labels, np.arange(len(labels))) else labels


def _has_labels(columns: list[Any], across: Sequence[Any] | None, spare: bool) -> bool:
    """In the first column: it is text, has an index's name, or has a word above it where the others have numbers."""
    if len(columns) < 2 or not _is_numeric(columns[0]):
        return len(columns) > 1
    words = [convert(label, int) is None for label in across or ()]
    if across is not None and (across[0] in _INDEX_NAMES or (words[0] and not any(words[1:]))):
        return True
    if not spare or len(columns) != len(columns[0]) + 1:
        return False
    ids = as_ids(first_values(columns[0]))
    return ids.dtype != object and len(np.unique(ids)) == len(ids)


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
    whole = grid_of(frame, spare=True) if width - count in (0, 1) and not is_pivot else None
    if whole is not None and is_adjacency(whole, has_ends):
        return whole
    if is_asked(mapping) or is_pivot:
        if (grid := grid_of(frame)) is None and is_asked(mapping):
            raise InputError(f"{name} is not a matrix: it must hold only numbers, apart from its labels.")
        return grid
    if whole is not None:
        _check_two_by_two(whole, frame, name)
    if ends or mapping.weight is not None or (corner := grid_of(frame, takes_corner=True)) is None:
        return None
    is_small_square = corner.values.shape == (WIDEST_EDGE,) * 2 == (count, width) and not (is_text or names)
    if not (is_small_square or is_shapeless(corner, count)):
        return None
    is_labelled = corner.down is not None and corner.across is not None
    if mapping.bipartite and (is_labelled or (width > WIDEST_EDGE and not _may_be_edges(corner))):
        return grid_of(frame)
    raise shapeless(corner, count, name)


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
    """Whether the first two columns cannot be the ends of edges, or are just like the others."""
    values, width = np.nan_to_num(grid.values[:_CORNER, :_CORNER].filled(0)), grid.values.shape[1]
    ends, others = values[:, :2], values[:, 2:5]
    if width < 2 or (grid.across is None and grid.down is not None and width <= _WIDEST_WITH_ATTRIBUTES):
        return False
    is_sparse = bool((3 * np.count_nonzero(ends == 0, axis=0) >= len(ends)).all())
    if width <= WIDEST_EDGE:
        are_points = rows > 2 and not any(map(are_whole, ends.T)) and len(np.unique(ends)) == ends.size
        words = [] if grid.down is None or grid.down.dtype != object else grid.down[:_CORNER].tolist()
        return are_points or (is_sparse and grid.across is not None and len(set(words)) == len(ends))
    if is_sparse or not _may_be_ends(ends) or width > max(rows, _WIDEST_WITH_ATTRIBUTES) or _is_transposed(grid, rows):
        return True
    low, high = others.min(axis=0), others.max(axis=0)
    shared = np.minimum(high, ends.max()) - np.maximum(low, ends.min())
    return are_whole(others) and bool((4 * shared > np.maximum(high, ends.max()) - np.minimum(low, ends.min())).all())


def _may_be_ends(ends: np.ndarray) -> bool:
    return are_whole(ends) and bool(3 * np.count_nonzero(ends[:, 0] == ends[:, 1]) <= len(ends))


def _may_be_edges(grid: Grid) -> bool:
    return grid.values.shape[1] <= _WIDEST_WITH_ATTRIBUTES and _may_be_ends(grid.values[:_CORNER, :2].filled(0))


def _is_transposed(grid: Grid, rows: int) -> bool:
    """Whether three rows are sources, targets and weights, as `scipy.sparse.find` gives them."""
    if rows != 3 or grid.values.shape[1] <= WIDEST_EDGE or grid.down is not None or grid.across is not None:
        return False
    source, target = grid.values[:2].filled(0.5)
    if len(source) <= _WIDEST_WITH_ATTRIBUTES and (source == target).any():
        return False
    return are_whole(source) and are_whole(target) and bool(2 * np.isin(source, target).sum() >= len(source))


def shapeless(grid: Grid, rows: int, name: str) -> InputError:
    width = grid.values.shape[1]
    if _is_transposed(grid, rows):
        return InputError(f"{name} looks like rows of sources, targets and weights. Transpose it; then set weight=3.")
    if grid.down is not None and grid.across is not None:
        return InputError(
            f"{name} looks like a matrix, with other labels down than across. If they name the nodes, set "
            "file_format='matrix'. If each row is an edge, name its ends with source and target."
        )
    if width <= WIDEST_EDGE and rows != width:
        return InputError(
            f"{name} looks like points or measurements, not edges: no value of its first two columns comes twice. "
            "Make a graph of them first, such as one of nearest neighbours."
        )
    fix = "If it is an adjacency matrix, set file_format='matrix'."
    if rows != width:
        fix = "If its rows and columns are two sets of nodes, set file_format='matrix' and bipartite=True."
    if _may_be_edges(grid):
        fix += " If each row is an edge, give the positions of its ends as source and target."
    return InputError(f"{name} is a grid of numbers, {width:,} wide, like a matrix or a raster. {fix} {RASTERS}")
