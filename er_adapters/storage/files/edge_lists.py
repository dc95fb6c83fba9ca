"""Edge lists in text: plain ones, those of SNAP, KONECT and Network Repository, and NetworkX's own."""

import re
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Edges
from er_adapters.storage.mapping import Mapping
from er_adapters.storage.selection.hints import SAMPLE
from .delimited import Delimited
from .edge_table import judge_for, read_edge_table
from .parsed import (
    EVERY_FORMAT,
    Attributes,
    Parsed,
    attribute,
    check_attribute,
    numbered_nodes,
    text_column,
    with_attributes,
)
from .sniffing import sniff
from .table import narrowed
from .text import Text

TABLE_OPTIONS = ("source", "target", "weight", "header", "decimal", *EVERY_FORMAT)

_KONECT = re.compile(r"%+\s*(sym|asym|bip)(\s+[a-z]+)*[\s,;]*")
_REPOSITORY = re.compile(r"%+\s*(directed|undirected|bipartite)([\s,]+[a-z]+)*[\s,;]*")
_SIZES = re.compile(r"%+\s*(\d{1,18})[\s,]+(\d{1,18})[\s,]+(\d{1,18})[\s,;]*")
_SNAP_SIZES = re.compile(r"#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,18})\s*")
_NETWORKX_ROW = re.compile(r"(\S+)[ \t]+(\S+)[ \t]+\{('.*)?\}")
_NETWORKX_ATTRIBUTE = re.compile(r"(?:^|, )'([^']*)': (?:np\.\w+\(|')?([^,)']*)")


def read_edge_list(text: Text, mapping: Mapping) -> Parsed:
    mapping.allow_only("an edge list", "delimiter", *TABLE_OPTIONS)
    comments = list(takewhile(lambda entry: entry[1][0] in "#%", text.head))
    table = Delimited(text, sniff(text, mapping.delimiter, judge_for(mapping).is_usual))
    banner = comments and (_KONECT.fullmatch(comments[0][1]) or _REPOSITORY.fullmatch(comments[0][1]))
    if banner:
        table.facts["format"] = "KONECT" if banner.re is _KONECT else "Network Repository"
    parsed = read_edge_table(table, mapping, is_edge_list=bool(banner))
    if banner:
        parsed.two_sided = banner[1].startswith("bip")
    for number, line in comments:
        if snap := _SNAP_SIZES.fullmatch(line):
            parsed.facts["format"] = "SNAP"
            _check_row_count(parsed.rows_read or 0, int(snap[1]), text.place(number))
        elif banner and (sizes := _SIZES.fullmatch(line)):
            rows, *counts = map(int, sizes.groups())
            _check_row_count(parsed.rows_read or 0, rows, text.place(number))
            _declare_nodes(parsed, counts, mapping, text.place(number))
    return parsed


def _check_row_count(rows: int, declared: int, where: str) -> None:
    """Publishers count rows, edges or both directions, and users trim files, so this cannot be an error."""
    if rows < declared and 2 * rows != declared:
        notify(f"There are {rows:,} rows, but a comment counts {declared:,} ({where}). The file may be cut short.")


def _declare_nodes(parsed: Parsed, counts: list[int], mapping: Mapping, where: str) -> None:
    """KONECT numbers the nodes of each side from 1, including those with no edge."""
    edges = parsed.edges
    for end, count in zip((edges.source, edges.target), counts, strict=True):
        if end.type != pa.int64() or not len(end) or pc.min(end).as_py() < 1 or pc.max(end).as_py() > count:
            return
    if parsed.two_sided and mapping.bipartite is not False:
        parsed.sides = numbered_nodes(counts[0], len(edges), where), numbered_nodes(counts[1], len(edges), where)
    else:
        parsed.edges = replace(edges, nodes=numbered_nodes(max(counts), len(edges), where))


def is_networkx_list(text: Text) -> bool:
    rows = [line for _, line in text.head if line[0] != "#"]
    return bool(rows) and bool(_NETWORKX_ROW.fullmatch(rows[0]))


def networkx_attributes(inside_braces: str) -> Attributes:
    """They are matched as text, and never evaluated."""
    return dict(_NETWORKX_ATTRIBUTE.findall(inside_braces))


def read_networkx_list(text: Text, mapping: Mapping) -> Parsed:
    """Rows such as `1 2 {'weight': 3}`."""
    mapping.allow_only("a NetworkX edge list", "weight", *EVERY_FORMAT)
    sources, targets, weights, lines = [], [], [], []
    records: list[Any] = []
    names: Attributes = {}
    for number, line in text.filled_lines():
        if row := _NETWORKX_ROW.fullmatch(line):
            attributes = networkx_attributes(row[3] or "")
            names |= attributes
            sources.append(row[1])
            targets.append(row[2])
            weights.append(attribute(attributes, mapping.weight))
            lines.append(number)
            records += [attributes] * (mapping.where is not None or len(records) < SAMPLE)
        elif line[0] != "#":
            raise InputError(
                f"A row is not two ids and their attributes in braces ({text.place(number)}). "
                "If ids have spaces in them, save the graph as GraphML."
            )
    check_attribute(mapping, list(names), records, text.name)
    locate = text.locator(np.array(lines))
    source, target = narrowed([text_column(sources, text.name), text_column(targets, text.name)])
    weight = None if mapping.weight is None else text_column(weights, text.name)
    return with_attributes(Parsed(Edges(source, target, weight), locate), records, mapping, decimal=".")
