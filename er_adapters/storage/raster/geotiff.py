"""GeoTIFF, through rasterio. GDAL sees only bytes in memory, as a TIFF, so no file can send it anywhere else."""

import math
import secrets
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError, notify, require
from er_adapters.storage.mapping import Column, find_column, listing
from .georeference import Georeference
from .surface import Raster, ceilings_of, check_size

OPENINGS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# What GDAL reads beside map.tif: a georeference, NODATA and a CRS, or a mask.
SIDECARS = (".tfw", ".tifw", ".wld", ".tif.aux.xml", ".tif.msk")


def library(purpose: str) -> Any:
    return require("rasterio", "rasterio", purpose)


@contextmanager
def _quiet(rasterio: Any) -> Iterator[None]:
    with warnings.catch_warnings(), rasterio.Env():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield


def read_geotiff(content: bytes, sidecars: dict[str, bytes], name: str, band: Column | None) -> Raster:
    rasterio, folder = library(f"{name} is a TIFF, which"), secrets.token_hex(8)
    if not sidecars.get(".tif.msk", OPENINGS[0]).startswith(OPENINGS):
        raise InputError(f"The .msk file beside {name} is not a TIFF. Write the mask again, or remove it.")
    try:
        with _quiet(rasterio), ExitStack() as stack:
            files = {
                ending: stack.enter_context(rasterio.MemoryFile(data, folder, f"map{ending}"))
                for ending, data in (sidecars | {".tif": content}).items()
            }
            opened = {end: stack.enter_context(files[end].open("GTiff")) for end in files.keys() & {".tif", ".tif.msk"}}
            # To look for a mask, GDAL would open this with any of its drivers, even at a URL.
            if any(tag.upper() == "OVERVIEW_FILE" for one in opened.values() for tag in one.tags(ns="OVERVIEWS")):
                raise InputError(f"{name} refers to another file for its overviews. Copy it with gdal_translate.")
            return raster_of_dataset(opened[".tif"], name, band)
    except rasterio.errors.RasterioError as error:
        cause = str(error.__cause__ or error).replace(f"/vsimem/{folder}/", "").replace("map.tif", name).rstrip(". ")
        raise InputError(f"Cannot read {name} as a GeoTIFF: {cause}. If it is cut short, fetch it again.") from error


def raster_of_dataset(dataset: Any, name: str, band: Column | None) -> Raster:
    """From an open rasterio dataset. `band` is a number from 1, or a description."""
    if getattr(dataset, "closed", True):
        raise InputError("This is not an open rasterio dataset. Give the path of its file.")
    check_size(dataset.shape, name)
    at = _band(dataset, name, band)
    if "complex" in dataset.dtypes[at]:
        raise InputError(f"A raster holds real numbers, and {name} holds complex ones. Save their absolute values.")
    values, nodata = dataset.read(at + 1, out_dtype=np.float64), dataset.nodatavals[at]
    flags = {flag.name for flag in dataset.mask_flag_enums[at]}
    if "all_valid" not in flags:
        values[dataset.read_masks(at + 1) == 0] = np.nan
    if nodata is not None:  # A mask takes the place of NODATA in GDAL's eyes.
        blank_out(values, nodata)
    if (dataset.scales[at], dataset.offsets[at]) != (1, 0):
        values *= dataset.scales[at]
        values += dataset.offsets[at]
    given = None if dataset.transform.is_identity else tuple(dataset.transform)[:6]
    if given and not (all(map(math.isfinite, given)) and dataset.transform.determinant):
        raise InputError(f"The georeference of {name} gives its cells no size. Set it again, as with gdal_edit.")
    where = Georeference(values.shape, given, dataset.crs.to_wkt() if dataset.crs else None)
    declaring = "declare it, as with `rio edit-info --nodata {}`"
    ceilings = ceilings_of(dataset.dtypes[at]) if nodata is None else ()
    return Raster(values, where, name, declaring, {"band": at + 1} if dataset.count > 1 else {}, ceilings=ceilings)


def blank_out(values: np.ndarray, nodata: float) -> None:
    """The extremes of a float are usual for NODATA, and are often written with fewer digits in one of the places."""
    slack = 1e-5 * abs(nodata) if 1e30 < abs(nodata) < math.inf else 0
    values[(values >= nodata - slack) & (values <= nodata + slack) & (np.isfinite(values) | (not slack))] = np.nan


def _band(dataset: Any, name: str, wanted: Column | None) -> int:
    names = [description or str(at) for at, description in enumerate(dataset.descriptions, 1)]
    if wanted is not None:
        try:
            return find_column(wanted, names, "weight", name)
        except InputError as error:
            raise InputError(str(error).replace("column", "band")) from None
    bands = [at for at, role in enumerate(dataset.colorinterp) if role.name != "alpha"]
    if len(bands) != 1:
        raise InputError(f"{name} has {len(names)} bands: {listing(names)}. Choose one, as in weight={names[0]!r}.")
    return bands[0]


def _crs(rasterio: Any, text: str | None) -> Any:
    """None unless it is WKT. Other forms could name a file or a URL."""
    try:
        return rasterio.CRS.from_wkt(text) if text else None
    except rasterio.errors.CRSError:
        return None


def crs_differ(first: str | None, second: str | None) -> bool:
    """Whether they surely do. One system has many spellings, which only rasterio can compare."""
    if first is None or second is None or first == second:
        return False
    try:
        import rasterio
    except ImportError:
        return False
    with _quiet(rasterio):
        one, other = _crs(rasterio, first), _crs(rasterio, second)
        if one is None or other is None or one == other:
            return False
        terms = [{k: v for k, v in crs.to_dict().items() if k != "towgs84"} for crs in (one, other)]
        return all(terms) and terms[0] != terms[1] and (one.to_epsg() or -1) != other.to_epsg()


def write_geotiff(values: np.ndarray, where: Georeference, title: str, nodata: float, path: Path) -> None:
    rasterio = library("Writing a GeoTIFF")
    with _quiet(rasterio):
        if (crs := _crs(rasterio, where.crs)) is None and where.crs:
            notify(f"The raster's CRS, {where.crs_name}, is not WKT, and is left out. An .asc map keeps it.")
        layout = {"height": where.shape[0], "width": where.shape[1], "count": 1, "dtype": "float64", "nodata": nodata}
        transform = rasterio.Affine(*where.given) if where.given else None
        packing = {"compress": "deflate", "predictor": 3, "zlevel": 1, "bigtiff": "if_safer"}
        # GDAL only logs a failed write, such as one to a full disk, so Python writes the bytes.
        with rasterio.MemoryFile() as memory:
            with memory.open(driver="GTiff", crs=crs, transform=transform, **layout, **packing) as dataset:
                dataset.write(np.where(np.isnan(values), nodata, values), 1)
                dataset.set_band_description(1, title)
            path.write_bytes(memory.getbuffer())
