"""Whether a raster of sites or short circuits covers the same cells as the map."""

import math

import numpy as np

from er_adapters.core.errors import InputError
from .georeference import Georeference
from .geotiff import crs_differ
from .surface import Raster

# Headers are often rounded, but no rounding moves a corner by a good part of a cell.
_SIZE_TOLERANCE, _CORNER_TOLERANCE = 1e-3, 0.1


def aligned(raster: Raster, base: Georeference, what: str) -> np.ndarray:
    """Its values, in the order of the map's rows and columns."""
    own, values = raster.where, raster.values
    name = f"the {what}s in {raster.name}"
    fix = "Resample them to the map's grid, by nearest neighbour."
    are_placed = own.given is not None and base.given is not None
    if are_placed and crs_differ(own.crs, base.crs):
        raise InputError(f"The CRS of {name} is {own.crs_name}, and the map's is {base.crs_name}. {fix}")
    if are_placed and not np.allclose(own.cell_size, base.cell_size, rtol=_SIZE_TOLERANCE, atol=0):
        sizes = [" x ".join(dict.fromkeys(f"{side:.9g}" for side in where.cell_size)) for where in (own, base)]
        raise InputError(f"The cell size of {name} is {sizes[0]}, and the map's is {sizes[1]}. {fix}")
    if own.shape != base.shape:
        shapes = [f"{height:,} rows of {width:,} cells" for height, width in (own.shape, base.shape)]
        if not are_placed:
            fix = "Transpose them." if own.shape == base.shape[::-1] else "Give that shape, or rows of id, x and y."
        raise InputError(f"The extents differ: {name} have {shapes[0]}, and the map has {shapes[1]}. {fix}")
    if not are_placed:
        return values
    (a, b, _, d, e, _), (base_a, base_b, _, base_d, base_e, _) = own.transform, base.transform
    rows, columns = b * base_b + e * base_e < 0, a * base_a + d * base_d < 0
    own, size = own.flipped(rows, columns), min(base.cell_size)
    gaps = np.abs(np.subtract(own.corners(), base.corners())) / size
    is_turned = math.hypot(own.transform[1] - base_b, own.transform[3] - base_d) > 2 * _SIZE_TOLERANCE * size
    # A rounded cell size adds up along the rows, so only the corner that the header gives need agree.
    if is_turned or gaps.max(axis=0).min() > _CORNER_TOLERANCE:
        if np.allclose(gaps, 0.5, atol=0.01):
            fix = "They are half a cell apart: check for xllcenter in place of xllcorner."
        raise InputError(f"The extents differ: {name} have {own.extent()}. The map has {base.extent()}. {fix}")
    return values[:: -1 if rows else 1, :: -1 if columns else 1]
