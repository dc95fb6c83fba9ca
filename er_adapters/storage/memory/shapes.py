"""What a table is: rows of edges, an edge index, a matrix, or a grid of numbers that is no graph."""

from collections import Counter
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import as_ids
from er_adapters.storage.mapping import Mapping, folded, usual_ends
from er_adapters.storage.selection.hints import first_values, names_a_weight
from .grids import CORNER, WIDEST_EDGE, Grid, are_whole, grid_of, is_adjacency
from .tables import Frame, column_of, is_sequence

RASTERS = (
    "To read a raster, give an array or a .npy file with file_format='raster', a GeoTIFF, or text that starts with "
    "the lines ncols, nrows, xllcorner, yllcorner and cellsize."
)
_WIDEST_WITH_ATTRIBUTES = 8
_FEWEST_SAMPLES = 10
_TOTALS = ("all", "total", "totals", "grandtotal", "sum")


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
        raise InputError(f"{titled(name)} is a row of sources and a row of targets, with no weights. Leave weight out.")
    return None


def matrix_in(frame: Frame, mapping: Mapping, name: str, is_text: bool = False) -> Grid | None:
    """The matrix that a frame holds, or None if its rows are edges. Refuses a grid that is neither for sure."""
    if not may_be_matrix(mapping):
        return None
    width, count = len(frame.columns), len(frame.columns[0]) if frame.columns else 0
    names = frame.names or []
    ends = usual_ends(names)
    has_ends = any(len(names[at]) > 1 or any(map(names_a_weight, names)) for at, _ in ends)  # Nodes may be a and b.
    is_pivot = frame.axes is not None and not has_ends
    if not has_ends and min(width, count) > 2:
        _refuse_totals(frame, name)
    whole = grid_of(frame, spare=True) if width - count in (0, 1) and not is_pivot else None
    if whole is not None and is_adjacency(whole, has_ends):
        return whole
    if is_asked(mapping) or is_pivot:
        if (grid := grid_of(frame)) is None and is_asked(mapping):
            raise InputError(f"{titled(name)} is not a matrix: it must hold only numbers, apart from its labels.")
        return grid
    if whole is not None:
        _check_two_by_two(whole, frame, name)
    if ends or mapping.weight is not None or (corner := grid_of(frame, takes_corner=True)) is None:
        return None
    is_small_square = corner.values.shape == (WIDEST_EDGE,) * 2 == (count, width) and not (is_text or names)
    if not (is_small_square or _is_no_edge_list(corner, count)):
        return None
    is_labelled = corner.down is not None and corner.across is not None
    if mapping.bipartite and (is_labelled or (width > WIDEST_EDGE and not _may_be_edges(corner))):
        return grid_of(frame)
    raise _refusal(corner, count, name)


def _refuse_totals(frame: Frame, name: str) -> None:
    """A spreadsheet's sums, or the margins of a cross table, would become a node that is joined to all others."""
    down = frame.columns[0] if frame.index is None else frame.index
    last = [(frame.names or [""])[-1], *as_ids(column_of(down[-1:])).tolist()]
    if any(isinstance(label, str) and folded(label) in _TOTALS for label in last) and (grid := grid_of(frame)):
        for label, values in zip(last, (grid.values.filled(0), grid.values.filled(0).T), strict=True):
            if folded(str(label)) in _TOTALS and np.allclose(values[:, :-1].sum(1), values[:, -1], rtol=1e-3):
                raise InputError(f"In {name}, {label!r} holds the sums of the others. Remove that row or column.")


def titled(name: str) -> str:
    """For the start of a sentence. A file's name stays as it is."""
    return name.capitalize() if name in ("this array", "this table") else name


def _check_two_by_two(grid: Grid, frame: Frame, name: str) -> None:
    if grid.values.shape == (2, 2) and grid.across is None and isinstance(frame.columns[0], np.ndarray):
        (first, above), (below, last) = grid.values.tolist()
        if first == last == 0 and above == below != 1:
            notify(f"{titled(name)} is read as two edges. If it is a 2 x 2 adjacency matrix, set file_format='matrix'.")


def _is_no_edge_list(grid: Grid, rows: int) -> bool:
    """Whether the first two columns cannot be the ends of edges, or are just like the others."""
    values, width = np.nan_to_num(grid.values[:CORNER, :CORNER].filled(0)), grid.values.shape[1]
    ends, others = values[:, :2], values[:, 2:5]
    if width < 2 or (grid.across is None and grid.down is not None and width <= _WIDEST_WITH_ATTRIBUTES):
        return False
    is_sparse = bool((3 * np.count_nonzero(ends == 0, axis=0) >= len(ends)).all())
    if width <= WIDEST_EDGE:
        is_measured = len(np.unique(ends)) == ends.size or (width > 2 and rows > _FEWEST_SAMPLES)
        are_points = rows > 2 and not any(map(are_whole, ends.T)) and is_measured
        words = [] if grid.down is None or grid.down.dtype != object else grid.down[:CORNER].tolist()
        return are_points or (is_sparse and grid.across is not None and len(set(words)) == len(ends))
    if is_sparse or not _may_be_ends(ends) or width > max(rows, _WIDEST_WITH_ATTRIBUTES) or _is_transposed(grid, rows):
        return True
    low, high = others.min(axis=0), others.max(axis=0)
    shared = np.minimum(high, ends.max()) - np.maximum(low, ends.min())
    return are_whole(others) and bool((4 * shared > np.maximum(high, ends.max()) - np.minimum(low, ends.min())).all())


def _may_be_ends(ends: np.ndarray) -> bool:
    return are_whole(ends) and bool(3 * np.count_nonzero(ends[:, 0] == ends[:, 1]) <= len(ends))


def _may_be_edges(grid: Grid) -> bool:
    return grid.values.shape[1] <= _WIDEST_WITH_ATTRIBUTES and _may_be_ends(grid.values[:CORNER, :2].filled(0))


def _is_transposed(grid: Grid, rows: int) -> bool:
    """Whether three rows are sources, targets and weights, as `scipy.sparse.find` gives them."""
    if rows != 3 or grid.values.shape[1] <= WIDEST_EDGE or grid.down is not None or grid.across is not None:
        return False
    source, target = grid.values[:2].filled(0.5)
    if len(source) <= _WIDEST_WITH_ATTRIBUTES and (source == target).any():
        return False
    return are_whole(source) and are_whole(target) and bool(2 * np.isin(source, target).sum() >= len(source))


def _refusal(grid: Grid, rows: int, name: str) -> InputError:
    width = grid.values.shape[1]
    if _is_transposed(grid, rows):
        return InputError(
            f"{titled(name)} looks like rows of sources, targets and weights. Transpose it; then set weight=3."
        )
    if grid.down is not None and grid.across is not None:
        return InputError(
            f"{titled(name)} looks like a matrix, with other labels down than across. If they name the nodes, set "
            "file_format='matrix'. If each row is an edge, name its ends with source and target."
        )
    if width <= WIDEST_EDGE and rows != width:
        return InputError(
            f"{titled(name)} looks like points or measurements, not edges. Make a graph of them first, such as one of "
            "nearest neighbours. If two columns do hold ids, name them with source and target."
        )
    fix = "If it is an adjacency matrix, set file_format='matrix'."
    if rows != width:
        fix = "If its rows and columns are two sets of nodes, set file_format='matrix' and bipartite=True."
    if _may_be_edges(grid):
        fix += " If each row is an edge, give the positions of its ends as source and target."
    return InputError(
        f"{titled(name)} is a grid of numbers, {width:,} wide, like a matrix or a raster. {fix} {RASTERS}"
    )
