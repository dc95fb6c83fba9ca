"""A raster of resistances or conductances as a graph: its options, and what its cells may hold."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError, TooLarge, notify
from er_adapters.core.model import WholeGraph, as_weights
from er_adapters.core.model.rules import LARGEST_WEIGHT, SMALLEST_WEIGHT
from er_adapters.core.runtime.budget import require_memory
from er_adapters.core.runtime.options import check_choice
from er_adapters.storage.mapping import Mapping
from .cells import CellTable
from .georeference import Georeference, Shape
from .lattice import SMALLER, lattice

_MOST_CELLS = 2**31 - 1
_BYTES_PER_CELL = 24  # before any edge
# An edge lies within a factor of 2 of its cells, and must be within the range of any other graph's.
_SMALLEST, _LARGEST = 10 * SMALLEST_WEIGHT, LARGEST_WEIGHT / 10
_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)
_SQUARE_ENOUGH = 0.01
_FAR_ABOVE = 2  # times the next value. Costs often run to 100, below a background of 255.


@dataclass
class Raster:
    """`values` are float64, with NaN for NODATA. They may be the user's own array, and are never changed.

    `declaring` says how this format declares a NODATA value, which it writes as {}. `line_of` gives the line of a
    cell, in a text file. `ceilings` are the largest values of the integer types that it may have had, if it declares
    no NODATA.
    """

    values: np.ndarray
    where: Georeference
    name: str
    declaring: str
    facts: dict[str, Any] = field(default_factory=dict)
    line_of: Callable[[int], int] | None = None
    ceilings: tuple[int, ...] = ()

    def place(self, cell: int) -> str:
        row, column = divmod(cell, self.where.shape[1])
        line = f" (line {self.line_of(cell)})" if self.line_of else ""
        return f"row {row}, column {column} of {self.name}{line}"


def ceilings_of(*types: Any) -> tuple[int, ...]:
    return tuple(int(np.iinfo(kind).max) for kind in types if np.dtype(kind).kind in "iu")


def check_size(shape: Shape, name: str) -> None:
    """Before anything is allocated."""
    size = f"{shape[0]:,} rows of {shape[1]:,} cells"
    if math.prod(shape) > _MOST_CELLS:
        raise TooLarge(f"{name} declares {size}, and the limit is {_MOST_CELLS:,} cells. {SMALLER}")
    require_memory(_BYTES_PER_CELL * math.prod(shape), f"{name}, with {size},", SMALLER)


def raster_of_array(given: Any, name: str) -> Raster:
    """From a NumPy array, nested lists or a data frame."""
    if isinstance(given, list | tuple) and len(widths := {np.size(row) for row in given}) > 1:
        raise InputError(f"The rows of {name} have different lengths, {sorted(widths)}. Fill the gaps with NaN.")
    is_masked = isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given))
    array = np.ma.array(given) if is_masked or np.ma.isMaskedArray(given) else np.asarray(given)
    if array.ndim == 3 and len(array) == 1:  # One band, as rasterio reads it.
        array = array[0]
    if array.ndim != 2 or not array.size:
        found = f"has the shape {array.shape}" if array.ndim else f"is a {type(given).__name__}"
        raise InputError(f"A raster has rows and columns, and {name} {found}. Give one band, as a dense 2-D array.")
    check_size(array.shape, name)
    if array.dtype.kind == "O":
        numbers = as_weights(array.ravel())
        if any(cell == cell for cell in array.ravel()[np.isnan(numbers.filled(0))].tolist() if _has_truth(cell)):
            raise InputError(f"A raster holds numbers, and {name} has other values too. Put NaN or None for NODATA.")
        array = numbers.reshape(array.shape)
    if array.dtype.kind not in "biuf":
        raise InputError(f"A raster holds real numbers, and {name} holds {array.dtype}. Convert it.")
    values = np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    ceilings = () if np.ma.is_masked(array) else ceilings_of(array.dtype)
    return Raster(values, Georeference(values.shape), name, "put NaN in place of {}, or mask it", ceilings=ceilings)


def _has_truth(cell: Any) -> bool:
    return type(cell).__name__ != "NAType"  # pandas' missing value


def check_options(mapping: Mapping, store: str, *options: str) -> None:
    """`options` are those of the format."""
    mapping.allow_only(store, "neighbors", "average", "short_zero", "file_format", *options)
    for name in mapping.given().keys() & {"parallel", "default_weight", "params"}:
        raise InputError(f"{name} does not apply to {store}. Leave it out.")
    if mapping.weight_is is None:
        raise InputError(
            "A raster needs weight_is, since a guess could turn its barriers into corridors. Set "
            "weight_is='resistance' if high values are hard to cross, as in a cost surface, or "
            "weight_is='conductance' if they are easy."
        )
    if mapping.neighbors not in (None, 4, 8):
        raise InputError(f"neighbors cannot be {mapping.neighbors!r}. Choose 4, or 8 to join diagonal cells too.")
    if mapping.average is not None:
        check_choice("average", mapping.average, ("resistance", "conductance"))


def raster_graph(raster: Raster, mapping: Mapping) -> tuple[WholeGraph, dict[str, Any]]:
    """With its description. The options have passed `check_options`."""
    weight_is, average = str(mapping.weight_is), mapping.average or "resistance"
    values, absent, neighbors = raster.values, mapping.rules().absent, int(mapping.neighbors or 8)
    is_node = (values >= _SMALLEST) & (values <= _LARGEST)
    is_nodata, is_barrier = np.isnan(values), values == absent
    if (is_odd := ~(is_node | is_nodata | is_barrier)).any():
        is_short = values == (0 if absent else np.inf)
        is_faulty = is_odd & ~is_short
        if is_faulty.any() or not mapping.short_zero:
            raise _faulty_cell(raster, is_faulty if is_faulty.any() else is_short, weight_is)
        is_node |= is_short
        values = np.abs(values)  # The inverse of -0 is not that of 0.
    if not is_node.any():
        raise InputError(f"Every cell of {raster.name} is NODATA or has {weight_is} {absent:g}. Check what wrote it.")
    _tell_of_oddities(raster)
    table = CellTable(raster.where, is_node, neighbors, np.flatnonzero(is_barrier))
    counts = {"nodata_cells": int(np.count_nonzero(is_nodata)), "barrier_cells": int(np.count_nonzero(is_barrier))}
    options = {"weight_is": weight_is, "neighbors": neighbors, "average": average}
    facts = {"store": "raster", **raster.facts, **raster.where.facts(), **counts, **options}
    return lattice(table, values, weight_is, average), facts | ({"short_zero": True} if mapping.short_zero else {})


def _faulty_cell(raster: Raster, is_faulty: np.ndarray, weight_is: str) -> InputError:
    cell = int(np.argmax(is_faulty))
    value, others = float(raster.values.flat[cell]), np.count_nonzero(is_faulty) - 1
    declare = f"If it stands for NODATA, {raster.declaring.format(repr(value).removesuffix('.0'))}."
    if value < 0:
        fault = f"the negative {weight_is} {value:g}"
        fix = f"{declare} Otherwise, rescale the values so that all are positive."
    elif value in (0, np.inf):
        fault = f"{weight_is} {value:g}, a short circuit"
        fix = f"To wire such cells together where they touch, set short_zero=True. {declare}"
    else:
        fault, fix = f"{weight_is} {value:g}, outside {_SMALLEST:g} to {_LARGEST:g}", f"{declare} Otherwise, rescale."
    more = f" {others:,} more {'cell is' if others == 1 else 'cells are'} refused too." if others else ""
    return InputError(f"The cell in {raster.place(cell)} has {fault}.{more} {fix}")


def _tell_of_oddities(raster: Raster) -> None:
    width, height = raster.where.cell_size
    if not math.isclose(width, height, rel_tol=_SQUARE_ENOUGH):
        notify(
            f"The cells of {raster.name} are {width:.6g} wide and {height:.6g} high, and are joined as if they were "
            "square. For true distances, resample it to square cells."
        )
    largest = float(np.fmax.reduce(raster.values, axis=None))
    is_ceiling = largest in raster.ceilings and (
        0 < _FAR_ABOVE * raster.values.max(where=raster.values < largest, initial=0) < largest
    )
    if is_ceiling or math.isclose(largest, _LARGEST_FLOAT32, rel_tol=1e-3):
        shown, fix = (
            f"{largest:.0f}" if is_ceiling else f"{largest:g}",
            raster.declaring.format(repr(largest).removesuffix(".0")),
        )
        notify(f"Cells of {raster.name} hold {shown}, which is taken for a value. If it stands for NODATA, {fix}.")
