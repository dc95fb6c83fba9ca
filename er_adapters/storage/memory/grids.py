"""A block of numbers with its labels, and whether it is an adjacency matrix."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from er_adapters.core.model import as_ids, as_weights, convert, is_arrow
from er_adapters.core.model.repeats import nearly_equal
from er_adapters.storage.mapping import are_counted
from er_adapters.storage.selection.hints import first_values
from .tables import Frame, column_of

WIDEST_EDGE = 4  # two ends, a weight and a time
CORNER = 200  # rows and columns, which are enough to tell by
_INDEX_NAMES = ("", "Unnamed: 0", "index", "...1")


class Grid(NamedTuple):
    """Numbers, masked where a cell is empty. `down` and `across` label the rows and columns, unless they count them."""

    values: np.ma.MaskedArray
    down: np.ndarray | None = None
    across: np.ndarray | None = None
    axes: tuple[str, str] | None = None


def grid_of(frame: Frame, takes_corner: bool = False, spare: bool = False) -> Grid | None:
    """None unless all is numbers, but for a first column of labels. `takes_corner` reads only the first rows.

    With `spare`, a first column of numbers is taken for labels if the rest is then square.
    """
    across = frame.labels or frame.names
    down, columns = frame.index, frame.columns
    count = len(columns[0]) if columns else 0
    part = slice(CORNER if takes_corner else None)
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


def same_labels(grid: Grid) -> bool:
    """Whether the rows and the columns have the same labels, in any order."""
    if grid.values.shape[0] != grid.values.shape[1] or (grid.down is None and grid.across is None):
        return False
    down, across = _keys(grid)
    return set(down) == set(across)


def in_one_order(grid: Grid) -> np.ma.MaskedArray:
    """The values of a grid with the `same_labels`, its columns in the order of its rows."""
    down, across = _keys(grid)
    place = {label: at for at, label in enumerate(across)}
    return grid.values if down == across else grid.values[:, [place[label] for label in down]]


def _keys(grid: Grid) -> list[list[Any]]:
    """The labels down and across, with 7 and "7" alike."""
    both = (range(n) if ids is None else ids.tolist() for ids, n in zip(grid[1:3], grid.values.shape, strict=True))
    return [[convert(label, str) or label for label in labels] for labels in both]


def is_respelt(grid: Grid) -> bool:
    """Whether the columns are the rows under other names, as R makes X7 of 7. No label may be out of its place."""
    down, across = _keys(grid)
    moved = set(down) & {label for label, own in zip(across, down, strict=False) if label != own}
    return not (grid.axes or moved) and is_adjacency(Grid(grid.values))


def is_adjacency(grid: Grid, has_ends: bool = False) -> bool:
    """The smaller a square is, the more it takes to tell it from rows of edges."""
    size = len(grid.values)
    has_both = grid.down is not None and grid.across is not None  # A few edges, once sorted, have such an index too.
    if (has_both or size > WIDEST_EDGE) and same_labels(grid):
        return size > 1
    if has_ends or size < 3 or grid.values.shape != (size, size):
        return False
    values = np.nan_to_num((in_one_order(grid) if same_labels(grid) else grid.values).filled(0), posinf=0)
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
