"""Telling a file's format from its content, and making a graph of what its reader finds."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from er_adapters.core.errors import InputError
from er_adapters.core.model import Edges, WholeGraph, is_arrow
from er_adapters.core.runtime.options import check_choice
from er_adapters.storage.mapping import Mapping
from er_adapters.storage.memory.objects import SHAPES, read_object
from er_adapters.storage.memory.shapes import RASTERS
from er_adapters.storage.memory.store import MemoryStore
from er_adapters.storage.raster.surface import Raster, raster_graph
from er_adapters.storage.wrappers import split_sides
from . import adjacency_lists, arrays, edge_lists, gml, json_files, metis, numbered, pajek, rasters, xml_graphs
from .ascii_grid import is_ascii_grid
from .cells import checked_decimal
from .edge_table import judge_for, read_edge_table
from .npz import read_npz
from .parquet import ParquetTable, is_parquet
from .parsed import Held, Parsed, filtered
from .source import ByteSource, FileName, can_reread, open_source
from .suspect_ids import respell, respellings
from .text import Text
from .workbook import Worksheet


class Format(NamedTuple):
    title: str
    recognises: Callable[[Text], bool]
    read: Callable[[Text, Mapping], Parsed | Held]


# In the order in which they are tried. The first three look only at the opening, since they may be one long line.
_TEXT_FORMATS = {
    "graphml": Format("GraphML", xml_graphs.is_xml, xml_graphs.read_xml),
    "json": Format("JSON", json_files.is_json, json_files.read_json),
    "gml": Format("GML", gml.is_gml, gml.read_gml),
    "mtx": Format("Matrix Market", numbered.is_matrix_market, numbered.read_matrix_market),
    "pajek": Format("Pajek", pajek.is_pajek, pajek.read_pajek),
    "dimacs": Format("DIMACS", numbered.is_dimacs, numbered.read_dimacs),
    "metis": Format("METIS", metis.is_metis, metis.read_metis),
    "adjlist": Format("adjacency list", adjacency_lists.is_adjacency_list, adjacency_lists.read_adjacency_list),
    "sif": Format("SIF", adjacency_lists.is_sif, adjacency_lists.read_sif),
    "networkx": Format("NetworkX edge list", edge_lists.is_networkx_list, edge_lists.read_networkx_list),
    "edgelist": Format("edge list", lambda text: True, edge_lists.read_edge_list),
}
_ALIASES = {
    **dict.fromkeys(("csv", "tsv", "snap", "konect"), "edgelist"),
    **{"jsonl": "json", "gexf": "graphml", "pace": "dimacs", "matrixmarket": "mtx"},
    **{"arrow": "feather", "cyjs": "json"},
    **dict.fromkeys(("asc", "tif", "tiff", "geotiff"), "raster"),
}
_PACKAGES = ("xlsx", "npz", *arrays.TITLES)
_UNMARKED: tuple[str, ...] = ("metis", "adjlist", "sif")  # Any option for a table rules these out.
_UNREAD = {
    r"version https://git-lfs": "a Git LFS pointer, not the file itself. Fetch that with `git lfs pull`",
    r"(strict\s+)?(di)?graph\s*(\S+\s*)?\{": "in Graphviz's DOT language. Convert it with `gv2gml`",
    r"\{\\rtf": "rich text. Save it as plain text",
    r"nodedef>": "in the GDF format. Export it as GraphML or CSV",
    r"(?i)dl[\s,]+n\s*=": "in UCINET's DL format. Export it as Pajek or CSV",
    r"(?i)north:\s*\S+\s+south:": "a GRASS raster. Export it as a GeoTIFF or an ESRI ASCII grid, with `r.out.gdal`",
}


def open_store(path: FileName, mapping: Mapping, capacity: float) -> MemoryStore:
    """Read a whole file, or standard input if `path` is "-", as a graph."""
    if can_reread(path):
        return MemoryStore(lambda: _load(path, mapping))
    loaded = _load(path, mapping)
    return MemoryStore(lambda: loaded)


def _load(path: FileName, mapping: Mapping) -> tuple[WholeGraph, dict[str, Any]]:
    checked_decimal(mapping.decimal)
    if mapping.file_format is not None:
        spelt = str(mapping.file_format).lower().lstrip(".")
        mapping = replace(mapping, file_format=_ALIASES.get(spelt, spelt))
    with open_source(path, mapping.table) as source:
        parsed = _parse(source, mapping)
        if isinstance(parsed, Raster):
            graph, facts = raster_graph(parsed, mapping)
            two_sided = None
        elif isinstance(parsed, Held):
            graph, facts = _build_held(parsed, mapping, source.name)
            two_sided = mapping.bipartite
        else:
            parsed = filtered(parsed, mapping)
            two_sided = parsed.two_sided if mapping.bipartite is None else mapping.bipartite
            graph, facts = _build(parsed, two_sided, mapping, source.name), parsed.facts
    description = {
        "store": "file",
        "format": None,
        "compression": ", ".join(source.wrappers) or None,
        "member": source.member,
        **facts,
        **{name: value for name, value in mapping.given().items() if name not in (*facts, "file_format")},
        "bipartite": two_sided or None,
    }
    return graph, {name: value for name, value in description.items() if value is not None}


def _parse(source: ByteSource, mapping: Mapping) -> Parsed | Held | Raster:
    asked, package = mapping.file_format, source.package or arrays.kind_of(source)
    if asked is not None:
        check_choice("file_format", asked, (*_TEXT_FORMATS, "matrix", "raster", *_PACKAGES))
        if asked == "raster" and (package not in (None, "npy") or is_parquet(source)):
            raise InputError(f"{source.name} is a table. {RASTERS}")
        if asked != "raster" and asked not in (package, "matrix") and (package or asked in _PACKAGES):
            raise InputError(f"{source.name} is not in the {asked} format. Leave file_format out.")
    if source.package == "xlsx":
        mapping.allow_only("a workbook", *edge_lists.TABLE_OPTIONS)
        return read_edge_table(Worksheet(source, None if source.member else mapping.table, judge_for(mapping)), mapping)
    if mapping.table is not None and source.member is None:
        raise InputError(f"table names a worksheet or a file in an archive, and {source.name} has none. Leave it out.")
    if source.package == "npz":
        return replace(read_npz(source, mapping), facts={"format": "SciPy npz"})
    if package:
        return Held(arrays.read_array(source, package), {"format": arrays.TITLES[package]})
    if is_parquet(source):  # Only from a pipe or an archive, or as a matrix.
        from .parquet_matrix import holds_matrix

        if holds_matrix(source.file, mapping, source.name):
            return Held(ParquetTable(source).whole(), {"format": "Parquet"})
        mapping.allow_only("a Parquet file", *edge_lists.TABLE_OPTIONS)
        return read_edge_table(ParquetTable(source), mapping, is_edge_list=True)
    if rasters.is_tiff(source):
        if asked not in (None, "raster"):
            raise InputError(f"{source.name} is a TIFF raster. Leave file_format out.")
        return rasters.tiff_surface(source, mapping)
    text = Text(source, mapping.encoding)
    if asked in (None, "raster") and is_ascii_grid(text):
        return rasters.ascii_surface(text, mapping)
    if asked == "raster":
        raise InputError(f"{source.name} does not start with the header of an ASCII grid. {RASTERS}")
    if asked == "adjlist" and json_files.is_json(text):
        asked = "json"
    format = _TEXT_FORMATS[asked] if asked in _TEXT_FORMATS else _recognise(text, mapping)
    parsed = format.read(text, mapping)
    return replace(parsed, facts={"format": format.title, "encoding": text.encoding} | parsed.facts)


def _recognise(text: Text, mapping: Mapping) -> Format:
    for opening, what in _UNREAD.items():
        if re.match(opening, text.start[:200]):
            raise InputError(f"{text.name} is {what}, or set file_format='edgelist' if it is a list of edges.")
    ruled_out = _UNMARKED if mapping.given().keys() & {"source", "target", "header", "delimiter", "file_format"} else ()
    if mapping.weight is not None and not adjacency_lists.is_marked(text):
        ruled_out += ("adjlist", "sif")
    return next(format for name, format in _TEXT_FORMATS.items() if name not in ruled_out and format.recognises(text))


def _build_held(held: Held, mapping: Mapping, name: str) -> tuple[WholeGraph, dict[str, Any]]:
    shape = mapping.file_format if mapping.file_format in SHAPES else None
    graph, facts = read_object(held.content, replace(mapping, file_format=shape, table=None, encoding=None), name)
    kind = facts.pop("store")
    return graph, facts | held.facts | ({} if kind == "edges in memory" else {"holds": kind})


def _build(parsed: Parsed, two_sided: bool, mapping: Mapping, name: str) -> WholeGraph:
    rules, edges = mapping.rules(), parsed.edges

    def graph_of(rows: Edges) -> WholeGraph:
        return WholeGraph.from_rows(split_sides(rows, parsed.sides) if two_sided else rows, rules, parsed.locate)

    graph = graph_of(edges)
    if not (is_arrow(edges.source) and edges.source.type == pa.string()):
        return graph
    ids = np.array([node.partition(":")[2] for node in graph.ids], object) if two_sided else graph.ids
    replacements = respellings(ids, name, merge=not len(edges.nodes))
    if not replacements:
        return graph
    source, target = (respell(end, replacements) for end in (edges.source, edges.target))
    return graph_of(replace(edges, source=source, target=target))
