"""Maps as files that keep their georeference: GeoTIFF, and ESRI ASCII grids."""

import os
from pathlib import Path

import numpy as np

from er_adapters.core.errors import InputError, notify, require
from er_adapters.storage.output.atomic import check_writable, replacing
from .georeference import Georeference
from .geotiff import library, write_geotiff

SUFFIXES = (".tif", ".tiff", ".asc", ".png")
NODATA = -9999  # No score is negative.

_CELLS_AT_ONCE = 1 << 19
_SIDECARS = (".ovr", ".aux.xml", ".aux", ".msk", ".msk.ovr")  # after the map's whole name
_WORLD_FILES = (".tfw", ".tifw", ".tiffw", ".wld")


def check_map(path: str | os.PathLike[str], where: Georeference | None, *inputs: object) -> None:
    """`where` is None for a graph that is no raster."""
    suffix = Path(path).suffix.lower()
    check_writable(path, *inputs)
    if where is None:
        raise InputError(f"{path} would be a map, which needs a raster for the graph. Write a table, such as .csv.")
    if Path(path).exists() and not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Choose another place.")
    if suffix == ".png":
        require("matplotlib", "plot", "Drawing a map")
    elif suffix != ".asc":
        library("Writing a GeoTIFF")
    elif where.is_rotated:
        raise InputError(f"This raster is rotated, which {path} could not say. Write a .tif.")
    elif where.crs:
        check_writable(Path(path).with_suffix(".prj"), *inputs)


def write_raster(values: np.ndarray, where: Georeference, title: str, path: str | os.PathLike[str]) -> None:
    is_ascii = Path(path).suffix.lower() == ".asc"
    with replacing(path) as scratch:
        if is_ascii:
            _write_ascii(values, where, scratch)
        else:
            write_geotiff(values, where, title, NODATA, scratch)
        if is_ascii and where.crs:
            with replacing(Path(path).with_suffix(".prj")) as beside:
                beside.write_text(where.crs, encoding="utf-8", newline="")
    _tell_of_sidecars(Path(path), ((".prj",) * (not where.crs)) if is_ascii else _WORLD_FILES)


def _tell_of_sidecars(path: Path, suffixes: tuple[str, ...]) -> None:
    """A GIS trusts them over the map. They are the user's files, so they stay."""
    endings = [(path.name, ending) for ending in _SIDECARS] + [(path.stem, end) for end in (*suffixes, ".aux", ".rrd")]
    spellings = ([start + ending, start + ending.upper()] for start, ending in endings)
    found = [next((name for name in names if os.path.exists(path.parent / name)), None) for names in spellings]  # noqa: PTH110
    if stale := [name for name in found if name]:
        lie, them = ("lie", "them") if len(stale) > 1 else ("lies", "it")
        notify(
            f"{path} is new, but {', '.join(stale)} {lie} beside it. A GIS may take overviews, statistics, a mask or a "
            f"georeference from there, so remove {them} if old."
        )


def _write_ascii(values: np.ndarray, where: Georeference, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    rows, columns = where.transform[4] > 0, where.transform[0] < 0
    values, where = values[:: -1 if rows else 1, :: -1 if columns else 1], where.flipped(rows, columns)
    (height, width), (across, down) = where.shape, where.cell_size
    left, top = where.point(0, 0)
    # The bottom is kept as the top, so it has the top's rounding. The shortest number that gives that top is meant.
    bottoms = (round(top - height * down, digits) + 0.0 for digits in range(20))
    bottom = next((y for y in bottoms if y + height * down == top), top - height * down)
    size = {"cellsize": across} if abs(across - down) <= 1e-12 * across else {"dx": across, "dy": down}
    header = {"ncols": width, "nrows": height, "xllcorner": left, "yllcorner": bottom, **size, "NODATA_value": NODATA}
    with path.open("wb") as file:
        file.write("".join(f"{key:<13} {str(value).removesuffix('.0')}\n" for key, value in header.items()).encode())
        step = max(1, _CELLS_AT_ONCE // width)
        for start in range(0, height, step):
            part = values[start : start + step].ravel()
            words = pa.array(np.where(np.isnan(part), NODATA, part)).cast(pa.string())  # All digits that count.
            lines = pa.ListArray.from_arrays(pa.array(range(0, len(part) + 1, width), pa.int32()), words)
            file.write("".join(f"{line}\n" for line in pc.binary_join(lines, " ").to_pylist()).encode())
