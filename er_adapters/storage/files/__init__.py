"""Graphs, pairs and nodes in files."""

import bz2
import csv
import gzip
import lzma
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.ids import as_ids, convert
from ...core.rows import Edges
from ...core.whole import WholeGraph
from ..mapping import Mapping, choose_columns, usual_ends
from ..memory import MemoryStore
from ..sides import split_sides


def _rows(path: Any, encoding: str | None) -> list[list[str]]:
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    for magic, codec in ((b"\x1f\x8b", gzip), (b"\xfd7zXZ", lzma), (b"BZh", bz2)):
        data = codec.decompress(data) if data.startswith(magic) else data
    lines = data.decode(encoding or "utf-8-sig").splitlines()
    lines = [line for line in lines if line.strip() and not line.startswith(("#", "%", "p tw "))]
    return list(csv.reader(lines)) if lines and "," in lines[0] else [line.split() for line in lines]


def _columns(rows: list[list[str]], *positions: int) -> list[np.ndarray]:
    text = [[row[at] for row in rows] for at in positions]
    numbers = [[convert(cell, int) for cell in column] for column in text]
    return [as_ids(column) for column in (text if any(None in column for column in numbers) else numbers)]


def open_file(path: Any, mapping: Mapping) -> MemoryStore:
    def build() -> tuple[WholeGraph, dict[str, Any]]:
        rows, named = _rows(path, mapping.encoding), mapping
        if mapping.header or (mapping.header is None and (usual_ends(rows[0]) or mapping.source in rows[0])):
            names = rows.pop(0)
        else:
            names = [str(at + 1) for at in range(len(rows[0]))]
            named = replace(mapping, source=mapping.source or 1, target=mapping.target or 2)
        source, target, weight = choose_columns(names, named, str(path))
        first, second = _columns(rows, source, target)
        edges = Edges(first, second, None if weight is None else [row[weight] or None for row in rows])
        graph = WholeGraph.from_rows(split_sides(edges) if mapping.bipartite else edges, mapping.rules())
        return graph, {"store": "file", "format": "delimited text"}

    return MemoryStore(build)


def read_pairs(path: Any, header: bool | None, has_node: Any, encoding: str | None) -> tuple[np.ndarray, np.ndarray]:
    rows = _rows(path, encoding)
    sources, targets = _columns(rows[1:] if header or (header is None and usual_ends(rows[0])) else rows, 0, 1)
    return sources, targets


def read_nodes(path: Any, header: bool | None, has_node: Any, encoding: str | None) -> np.ndarray:
    rows = _rows(path, encoding)
    return _columns(rows[1:] if header or (header is None and rows[0][0] in ("node", "id")) else rows, 0)[0]


def stream_pairs(
    path: Any, header: bool | None, has_node: Any, encoding: str | None, rows: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    sources, targets = read_pairs(path, header, has_node, encoding)
    for start in range(0, len(sources), rows):
        yield sources[start : start + rows], targets[start : start + rows]
