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
from er_adapters.storage.memory.store import MemoryStore
from er_adapters.storage.wrappers import SIDES, on_side, split_sides
from . import edge_lists, gml, json_files, metis, numbered, pajek, xml_graphs
from .cells import checked_decimal
from .edge_table import judge_for, read_edge_table
from .npz import read_npz
from .parquet import ParquetTable, is_parquet
from .parsed import Parsed, filtered
from .source import ByteSource, FileName, can_reread, open_source
from .suspect_ids import respell, respellings
from .text import Text
from .workbook import Worksheet


class Format(NamedTuple):
    title: str
    recognises: Callable[[Text], bool]
    read: Callable[[Text, Mapping], Parsed]


# In the order in which they are tried. The first three look only at the opening, since they may be one long line.
_TEXT_FORMATS = {
    "graphml": Format("GraphML", xml_graphs.is_xml, xml_graphs.read_xml),
    "json": Format("JSON", json_files.is_json, json_files.read_json),
    "gml": Format("GML", gml.is_gml, gml.read_gml),
    "mtx": Format("Matrix Market", numbered.is_matrix_market, numbered.read_matrix_market),
    "pajek": Format("Pajek", pajek.is_pajek, pajek.read_pajek),
    "dimacs": Format("DIMACS", numbered.is_dimacs, numbered.read_dimacs),
    "metis": Format("METIS", metis.is_metis, metis.read_metis),
    "networkx": Format("NetworkX edge list", edge_lists.is_networkx_list, edge_lists.read_networkx_list),
    "edgelist": Format("edge list", lambda text: True, edge_lists.read_edge_list),
}
_ALIASES = {
    **dict.fromkeys(("csv", "tsv", "snap", "konect"), "edgelist"),
    **{"jsonl": "json", "gexf": "graphml", "pace": "dimacs", "matrixmarket": "mtx"},
}
_PACKAGES = ("xlsx", "npz")
_UNREAD = {
    r"version https://git-lfs": "a Git LFS pointer, not the file itself. Fetch that with `git lfs pull`",
    r"(strict\s+)?(di)?graph\s*(\S+\s*)?\{": "in Graphviz's DOT language. Convert it with `gv2gml`",
    r"\{\\rtf": "rich text. Save it as plain text",
    r"nodedef>": "in the GDF format. Export it as GraphML or CSV",
    r"(?i)dl[\s,]+n\s*=": "in UCINET's DL format. Export it as Pajek or CSV",
}


def open_store(path: FileName, mapping: Mapping, capacity: float) -> MemoryStore:
    """Read a whole file, or standard input if `path` is "-", as a graph."""
    if can_reread(path):
        return MemoryStore(lambda: _load(path, mapping))
    loaded = _load(path, mapping)
    return MemoryStore(lambda: loaded)


def _load(path: FileName, mapping: Mapping) -> tuple[WholeGraph, dict[str, Any]]:
    checked_decimal(mapping.decimal)
    with open_source(path, mapping.table) as source:
        parsed = filtered(_parse(source, mapping), mapping)
        two_sided = parsed.two_sided if mapping.bipartite is None else mapping.bipartite
        graph = _build(parsed, two_sided, mapping, source.name)
    description = {
        "store": "file",
        "format": None,
        "compression": ", ".join(source.wrappers) or None,
        "member": source.member,
        **parsed.facts,
        **{name: value for name, value in mapping.given().items() if name not in (*parsed.facts, "file_format")},
        "bipartite": two_sided or None,
    }
    return graph, {name: value for name, value in description.items() if value is not None}


def _parse(source: ByteSource, mapping: Mapping) -> Parsed:
    asked = None if mapping.file_format is None else str(mapping.file_format).lower().lstrip(".")
    asked = _ALIASES.get(asked or "", asked)
    if asked is not None:
        check_choice("file_format", asked, (*_TEXT_FORMATS, *_PACKAGES))
        if asked != source.package and (source.package or asked in _PACKAGES):
            raise InputError(f"{source.name} is not in the {asked} format. Leave file_format out.")
    if source.package == "xlsx":
        mapping.allow_only("a workbook", *edge_lists.TABLE_OPTIONS)
        return read_edge_table(Worksheet(source, None if source.member else mapping.table, judge_for(mapping)), mapping)
    if mapping.table is not None and source.member is None:
        raise InputError(f"table names a worksheet or a file in an archive, and {source.name} has none. Leave it out.")
    if source.package == "npz":
        parsed = read_npz(source, mapping)
        return replace(parsed, facts={"format": "SciPy npz"})
    if is_parquet(source):  # Only from a pipe or an archive.
        mapping.allow_only("a Parquet file", *edge_lists.TABLE_OPTIONS)
        return read_edge_table(ParquetTable(source), mapping)
    text = Text(source, mapping.encoding)
    format = _TEXT_FORMATS[asked] if asked else _recognise(text, mapping)
    parsed = format.read(text, mapping)
    return replace(parsed, facts={"format": format.title, "encoding": text.encoding} | parsed.facts)


def _recognise(text: Text, mapping: Mapping) -> Format:
    for opening, what in _UNREAD.items():
        if re.match(opening, text.start[:200]):
            raise InputError(f"{text.name} is {what}, or set file_format='edgelist' if it is a list of edges.")
    # METIS has no mark of its own, so any option for a table rules it out.
    tabular = mapping.given().keys() & {"source", "target", "header", "delimiter"}
    return next(f for name, f in _TEXT_FORMATS.items() if not (name == "metis" and tabular) and f.recognises(text))


def _build(parsed: Parsed, two_sided: bool, mapping: Mapping, name: str) -> WholeGraph:
    rules, edges = mapping.rules(), parsed.edges

    def graph_of(rows: Edges) -> WholeGraph:
        return WholeGraph.from_rows(_by_side(rows, parsed) if two_sided else rows, rules, parsed.locate)

    graph = graph_of(edges)
    if not (is_arrow(edges.source) and edges.source.type == pa.string()):
        return graph
    ids = np.array([node.partition(":")[2] for node in graph.ids], object) if two_sided else graph.ids
    replacements = respellings(ids, name, merge=not len(edges.nodes))
    if not replacements:
        return graph
    source, target = (respell(end, replacements) for end in (edges.source, edges.target))
    return graph_of(replace(edges, source=source, target=target))


def _by_side(edges: Edges, parsed: Parsed) -> Edges:
    if parsed.sides is None:
        return split_sides(edges)
    nodes = [on_side(side, ids) for side, ids in zip(SIDES, parsed.sides, strict=True)]
    return replace(split_sides(edges), nodes=np.concatenate(nodes))
