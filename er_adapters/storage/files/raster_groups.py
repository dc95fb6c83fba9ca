"""Sites and short circuits on a raster: from another raster, from rows of points, or from a mapping."""

import os
from collections import abc
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import plain
from er_adapters.storage.mapping import listing
from er_adapters.storage.memory.tables import computed, is_sequence, library_of
from er_adapters.storage.raster.alignment import aligned
from er_adapters.storage.raster.cells import CellTable, cell_ids, cell_name
from er_adapters.storage.raster.geotiff import raster_of_dataset
from er_adapters.storage.raster.surface import Raster, raster_of_array
from .arrays import kind_of, read_array
from .ascii_grid import is_ascii_grid
from .cell_lists import named_cells
from .json_files import is_json, json_value
from .member_cells import is_group, is_where, member_cells
from .parquet import ParquetTable, is_parquet
from .points import Points, points_in_file, points_in_memory
from .rasters import ascii_raster, is_tiff, tiff_raster
from .source import ByteSource, open_source
from .text import Text

Cells = dict[Any, np.ndarray]  # the numbers of each group's cells

_FEWEST_TO_COVER = 26  # A toy map may well be all sites.


def raster_groups(
    given: Any, table: CellTable, what: str, header: bool | None, encoding: str | None
) -> dict[Any, np.ndarray]:
    """The ids of each group's usable cells. `what` is "site" or "short circuit"."""
    if isinstance(given, str | os.PathLike):
        with open_source(given) as source:
            groups = _in_file(source, table, what, header, encoding)
    elif what != "site" and isinstance(given, list | tuple) and not given:
        return {}
    elif "rasterio" in library_of(given):
        groups = _in_raster(raster_of_dataset(given, "this dataset", None), table, what)
    else:
        groups = _in_object(given, table, what, "this array")
    if not groups:
        raise InputError(
            f"No {what} is given. Give rows of id, x and y, or a raster with a number in each one's cells."
        )
    usable = {name: cells[table.code_of_cell[cells] >= 0] for name, cells in groups.items()}
    _tell_of_lost_cells(groups, usable, what)
    return {name: cell_ids(cells, table.where.shape[1]) for name, cells in usable.items()}


def _in_file(source: ByteSource, table: CellTable, what: str, header: bool | None, encoding: str | None) -> Cells:
    if is_tiff(source):
        try:
            raster = tiff_raster(source)
        except InputError as error:  # `weight` chooses a band of the graph, and not of this file.
            cause, advice, _ = str(error).partition(" Choose one, as in weight=")
            raise InputError(cause + f" Save that of the {what}s by itself." * bool(advice)) from error.__cause__
        return _in_raster(raster, table, what)
    if kind := kind_of(source):
        return _in_object(read_array(source, kind), table, what, source.name)
    if is_parquet(source):
        return _at_points(points_in_memory(ParquetTable(source).whole(), table.where, what, source.name), table, what)
    if source.package not in (None, "xlsx"):
        raise InputError(f"{source.name} may hold several arrays. Save that of the {what}s by itself, as .npy.")
    text = None if source.package else Text(source, encoding, prefer_utf8=True)
    if text is not None and is_json(text):
        return _in_json(json_value(text), table, what, source.name)
    if text is not None and is_ascii_grid(text):
        return _in_raster(ascii_raster(text), table, what)
    return _at_points(points_in_file(source, text, header, table.where, what), table, what)


def _in_json(value: Any, table: CellTable, what: str, name: str) -> Cells:
    if isinstance(value, dict) and value.get("type") in ("FeatureCollection", "Feature"):
        raise InputError(
            f"{name} is GeoJSON. Export its points as rows of id, x and y, or burn it in with gdal_rasterize."
        )
    if isinstance(value, dict) and named_cells(list(value), 1) and all(isinstance(c, dict) for c in value.values()):
        labels = list(next(iter(value.values())))  # A data frame, as pandas writes it.
        value = {key: [column.get(label) for label in labels] for key, column in value.items()}
        value |= {} if all(map(str.isdecimal, labels)) else {"": labels}
    return _in_object(value, table, what, name)


def _holds_columns(given: abc.Mapping[Any, Any], table: CellTable) -> bool:
    """Sites may be called east and north, so columns of two numbers, which are cells too, need an id beside them."""
    if not named_cells(list(map(str, given)), 1) or not all(map(is_sequence, given.values())):
        return False
    return not all(cell_name(cells) or is_group(cells, table) for cells in given.values()) or (
        {"x", "y"} <= given.keys() and not any(is_group(cells, table) for cells in given.values()) and "id" in given
    )


def _listed(given: Any, table: CellTable, what: str) -> dict[int, Any] | None:
    """Groups without names, by their numbers. None for a raster, or for rows of points."""
    if is_where(given):
        return {1: given}
    is_list = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.shape[1:] == (2,))
    if not is_list or not len(given) or _shape_of(given) == table.where.shape:
        return None
    if what == "site":
        return dict(enumerate(given, 1)) if all(cell_name(item) or is_group(item, table) for item in given) else None
    return dict(enumerate(given)) if all(is_group(item, table) for item in given) else None


def _in_object(given: Any, table: CellTable, what: str, name: str) -> Cells:
    given = np.asarray(given) if "xarray" in library_of(given) else computed(given)
    given = list(given) if isinstance(given, abc.Iterator) else given
    if isinstance(given, abc.Mapping):
        named = None if _holds_columns(given, table) else given
    else:
        named = _listed(given, table, what)
    if named is not None:
        return {key: member_cells(key, cells, table, what) for key, cells in named.items()}
    shape, title = _shape_of(given), "this table" if name == "this array" else name
    if shape[-2:] != table.where.shape and (len(shape) < 2 or shape[-1] in (2, 3) or not shape[0]):
        return _at_points(points_in_memory(given, table.where, what, title), table, what)
    raster = raster_of_array(given, name)
    if shape[-1] == 3 and (raster.values[:, 0] > 0).all():  # A map three cells wide has the shape of three columns.
        is_whole = (raster.values == np.floor(raster.values)).all()
        if (table.where.cells_at(*raster.values.T[1:]) >= 0).all() and (table.where.given or not is_whole):
            if not is_whole:
                return _at_points(points_in_memory(given, table.where, what, title), table, what)
            raise InputError(
                f"These {what}s could be a raster, or rows of id, x and y. Give a dict of names and cells."
            )
    return _in_raster(raster, table, what)


def _shape_of(given: Any) -> tuple[int, ...]:
    """Empty unless it is a block of numbers without names."""
    if isinstance(given, list | tuple):
        try:
            given = np.array(given, float)
        except (TypeError, ValueError):
            return ()
    return given.shape if isinstance(given, np.ndarray) and given.dtype.kind in "biuf" else ()


def _in_raster(raster: Raster, table: CellTable, what: str) -> Cells:
    is_member = raster.values > 0
    values = aligned(raster, table.where, what).ravel()
    if (is_odd := is_member & ((raster.values != np.floor(raster.values)) | (raster.values > 2**53))).any():
        cell = int(np.argmax(is_odd))
        raise InputError(
            f"The cell in {raster.place(cell)} holds {raster.values.flat[cell]:.9g}, which cannot be the number of a "
            f"{what}. Is this the cost surface? Give a raster with a whole number in the cells of each {what}."
        )
    cells = np.flatnonzero(values > 0)
    if not len(cells):
        raise InputError(f"No cell of {raster.name} has a positive number, so it has no {what}. Number them from 1.")
    if len(cells) >= max(len(table.cells), _FEWEST_TO_COVER) and (values[table.cells] > 0).all():
        notify(f"{raster.name} puts every cell in a {what}. If it has a background, make that 0 or NODATA.")
    on_map = values[table.cells]
    if 0 < (zeros := int(np.count_nonzero(on_map == 0))) < np.count_nonzero(~(on_map >= 0)):
        notify(
            f"The background of {raster.name} is NODATA, and its {zeros:,} cell{'s' * (zeros > 1)} numbered 0 "
            f"{'are' if zeros > 1 else 'is'} in no {what} either. If 0 is a {what}, number them from 1."
        )
    return _by_id(values[cells].astype(np.int64), cells)


def _by_id(ids: np.ndarray, cells: np.ndarray) -> Cells:
    if ids.dtype == object:
        groups: dict[Any, list[int]] = {}
        for name, cell in zip(ids.tolist(), cells.tolist(), strict=True):
            groups.setdefault(name, []).append(cell)
        names = sorted(groups) if all(isinstance(name, int | float) for name in groups) else list(groups)
        return {name: np.unique(groups[name]) for name in names}
    order = np.lexsort((cells, ids))
    ids, cells = ids[order], cells[order]
    is_new = np.append(True, (ids[1:] != ids[:-1]) | (cells[1:] != cells[:-1]))[: len(ids)]
    distinct, starts = np.unique(ids[is_new], return_index=True)
    return dict(zip(distinct.tolist(), np.split(cells[is_new], starts[1:]), strict=False))


def _at_points(points: Points, table: CellTable, what: str) -> Cells:
    where, first, second = table.where, points.first, points.second
    are_whole = (first == np.floor(first)) & (second == np.floor(second))
    if points.are_cells and not are_whole.all():
        place = points.locate(int(np.argmin(are_whole)))
        raise InputError(f"A row and a column must be whole numbers ({place}). Call coordinates x and y.")
    if not points.are_cells and where.given is None and len(first) and are_whole.all():
        raise InputError(
            f"This raster has no georeference, so whole numbers could count its cells from the top or from the "
            f"bottom ({points.locate(0)}). Give the {what}s in columns called id, row and column, or as a dict such as "
            "{1: (0, 4)}."
        )
    cells = where.cells_in(first, second) if points.are_cells else where.cells_at(first, second)
    if (is_off := cells < 0).any():
        at, others = int(np.argmax(is_off)), np.count_nonzero(is_off) - 1
        more = f", as {'is 1 more point' if others == 1 else f'are {others:,} more points'}" * bool(others)
        raise InputError(
            f"{what.capitalize()} {plain(points.ids[at])!r} is off the map ({points.locate(at)}){more}. "
            + _why_off(points, table, bool(are_whole.all()))
        )
    return _by_id(points.ids, cells)


def _why_off(points: Points, table: CellTable, are_whole: bool) -> str:
    where, first, second = table.where, points.first, points.second
    if points.are_cells:
        return f"It has rows 0 to {where.shape[0] - 1:,} and columns 0 to {where.shape[1] - 1:,}. Count from 0."
    if (where.cells_at(second, first) >= 0).all():
        fix = "Its x and y look swapped: x, or the longitude, comes first, unless a header names the columns."
    elif are_whole and (where.cells_in(first, second) >= 0).all():
        fix = "If these are rows and columns, say so in a header: id, row, column."
    elif np.abs([first, second]).max() <= 180 < np.abs(where.corners()).max() / 2:
        fix = "If these are degrees, project them to the map's CRS."
    else:
        fix = "Give the points in the map's own units."
    return f"The map has {where.extent()}. {fix}"


def _tell_of_lost_cells(groups: Cells, usable: Cells, what: str) -> None:
    """Lakes and the like are often drawn over NODATA, so a short circuit is mentioned only if it is lost whole."""
    # One that comes empty is from an earlier call, which has told of it.
    lost = [name for name, cells in usable.items() if not len(cells) and len(groups[name])]
    cut = [name for name, cells in usable.items() if 0 < len(cells) < len(groups[name]) and what == "site"]
    said = []
    if lost:
        fate = ("is at infinity", "are at infinity") if what == "site" else ("has no effect", "have no effect")
        subject = f"{what}s {listing(lost, 10)} lie" if len(lost) > 1 else f"{what} {lost[0]!r} lies"
        said.append(f"{subject} wholly on NODATA or barriers, and so {fate[len(lost) > 1]}.")
    if cut:
        count = sum(len(groups[name]) - len(usable[name]) for name in cut)
        subject = f"{count:,} cell{'s' * (count > 1)} of site{'s' * (len(cut) > 1)} {listing(cut, 10)}"
        said.append(f"{subject} on NODATA or barriers {'are' if count > 1 else 'is'} left out.")
    if said:
        notify(" ".join(sentence[0].upper() + sentence[1:] for sentence in said))
