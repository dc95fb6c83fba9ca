"""Rasters in files, with the small files that lie beside them."""

from dataclasses import replace
from pathlib import Path, PurePosixPath

from er_adapters.storage.mapping import Column, Mapping
from er_adapters.storage.raster import geotiff
from er_adapters.storage.raster.surface import Raster, check_options
from .ascii_grid import read_ascii_grid
from .cells import checked_decimal
from .source import ByteSource, can_reread, open_source
from .text import Text


def is_tiff(source: ByteSource) -> bool:
    return source.read(0, 4) in geotiff.OPENINGS


def tiff_surface(source: ByteSource, mapping: Mapping) -> Raster:
    check_options(mapping, "a GeoTIFF", "table", "weight")
    raster = tiff_raster(source, mapping.weight)
    return replace(raster, facts={"format": "GeoTIFF"} | raster.facts)


def ascii_surface(text: Text, mapping: Mapping) -> Raster:
    check_options(mapping, "an ASCII grid", "table", "encoding", "decimal")
    raster = ascii_raster(text, checked_decimal(mapping.decimal))
    return replace(raster, facts={"format": "ESRI ASCII grid"})


def tiff_raster(source: ByteSource, band: Column | None = None) -> Raster:
    found = {ending: _beside(source, ending.replace(".tif.", f"{source.suffix}.")) for ending in geotiff.SIDECARS}
    sidecars = {ending: content for ending, content in found.items() if content}
    return geotiff.read_geotiff(source.read(0, source.size), sidecars, source.name, band)


def ascii_raster(text: Text, decimal: str | None = None) -> Raster:
    crs = _beside(text.source, ".prj").decode("utf-8-sig", "replace").strip()
    return read_ascii_grid(text, decimal, crs or None)


def _beside(source: ByteSource, ending: str) -> bytes:
    """The file of the same name with this ending, in the same folder or archive. Empty if there is none."""
    if source.path is None or not can_reread(source.path):
        return b""
    stem = PurePosixPath(source.inner_name).with_suffix("")
    for name in (f"{stem}{ending}", f"{stem}{ending.upper()}"):
        if source.member is None:
            path = Path(source.path).with_name(name)
            if can_reread(path):
                with open_source(path) as sidecar:
                    return sidecar.read(0, sidecar.size)
        elif name in source.members:
            with open_source(source.path, name) as sidecar:
                return sidecar.read(0, sidecar.size)
    return b""
