"""The cells of one group, as Python names them: a cell, a list of cells, a mask, or what `np.where` returns."""

from collections import abc
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.storage.memory.tables import computed
from er_adapters.storage.raster.cells import CellTable, cell_name


def is_where(given: Any) -> bool:
    """Whether it is an array of rows and one of columns."""
    if not (isinstance(given, tuple) and len(given) == 2):
        return False
    rows, columns = map(computed, given)
    are_integers = all(isinstance(part, np.ndarray) and part.dtype.kind in "iu" for part in (rows, columns))
    return are_integers and rows.ndim == 1 and rows.shape == columns.shape


def mask_in(given: Any, table: CellTable) -> np.ndarray | None:
    """True and False in rows and columns, or 1 and 0 in the map's shape."""
    is_nested = isinstance(given, list) and given and all(isinstance(row, list) for row in given)
    if not (getattr(given, "ndim", 0) in (2, 3) or (is_nested and len(set(map(len, given))) == 1)):
        return None
    array = np.asarray(np.ma.filled(given, 0) if np.ma.isMaskedArray(given) else computed(given))
    array = array[0] if array.ndim == 3 and len(array) == 1 else array  # One band, as rasterio reads it.
    could_be_mask = array.dtype.kind in "iuf" and array.shape == table.where.shape and array.shape[1] != 2
    return array > 0 if array.dtype == bool or (could_be_mask and np.isin(array, (0, 1)).all()) else None


def is_group(given: Any, table: CellTable) -> bool:
    """As against one cell, or a row of a raster or of points."""
    if is_where(given) or mask_in(given, table) is not None:
        return True
    is_list = isinstance(given, abc.Collection) and not isinstance(given, str | abc.Mapping)
    return is_list and None not in map(cell_name, given)


def member_cells(name: Any, given: Any, table: CellTable, what: str) -> np.ndarray:
    """Their numbers, each once."""
    if (mask := mask_in(given, table)) is not None:
        if mask.shape != table.where.shape:
            raise InputError(
                f"The mask of {what} {name!r} has the shape {mask.shape}, and the map has {table.where.shape}. "
                "Make it from an array of the map's shape."
            )
        return np.flatnonzero(mask)
    if is_where(given):
        given = list(zip(*(part.tolist() for part in map(computed, given)), strict=True))
        if len(given) == 2 and given[0] >= given[1]:  # np.where would have put them in order.
            notify(f"The two arrays of {what} {name!r} are read as rows and columns. If each is a cell, give a list.")
    given = computed(given)
    is_one = isinstance(given, str) or cell_name(given) is not None or not isinstance(given, abc.Iterable)
    members = [given] if is_one else given.tolist() if isinstance(given, np.ndarray) else list(given)
    cells = table.cells_of(np.fromiter(members, object, len(members)))
    if cells.min(initial=0) < 0:
        error = table.not_found(members[int(np.argmin(cells))])
        error._remedy = f" It is given for {what} {name!r}."
        raise error
    return np.unique(cells)
