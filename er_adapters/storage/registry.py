"""Choosing the store for whatever was passed to `connect`. Each driver is imported only when it is needed."""

import os
import re
from pathlib import Path
from typing import Any

from er_adapters.core.model.access import GraphAccess
from .bipartite import TwoSided
from .index_file.container import MAGIC
from .mapping import Mapping
from .memory.objects import library_of, open_object
from .peek import first_bytes

_URL = re.compile(r"([A-Za-z][A-Za-z0-9_]+)(\+\w+)?://")
_BY_EXTENSION = {
    ".duckdb": "duckdb",
    ".ddb": "duckdb",
    ".parquet": "duckdb",
    ".pq": "duckdb",
    ".sqlite": "sql",
    ".sqlite3": "sql",
    ".erx": "index",
}


def kind_of(graph: Any) -> str:
    """One of "neo4j", "duckdb", "sql", "index", "file", "access" and "object"."""
    if isinstance(graph, GraphAccess):
        return "access"
    if not isinstance(graph, str | os.PathLike):
        libraries = library_of(graph)
        kinds = {"duckdb": "duckdb", "neo4j": "neo4j", "sqlalchemy": "sql"}
        return next((kind for library, kind in kinds.items() if library in libraries), "object")
    text = os.fspath(graph)
    if url := _URL.match(text):
        return {"bolt": "neo4j", "neo4j": "neo4j", "duckdb": "duckdb"}.get(url[1].lower(), "sql")
    return _kind_by_content(Path(text)) or _BY_EXTENSION.get(Path(text).suffix.lower(), "file")


def _kind_by_content(path: Path) -> str | None:
    try:
        if not path.is_file():  # Reading the start of a pipe would lose it.
            return None
        start = first_bytes(path, 16)
    except (OSError, ValueError):
        return None
    if start[8:12] == b"DUCK" and not start[12:].isalnum() and b"\0" in start:
        return "duckdb"
    if start.startswith(b"PAR1\x15"):
        return "duckdb"
    return "sql" if start == b"SQLite format 3\0" else "index" if start.startswith(MAGIC) else None


def open_store(graph: Any, mapping: Mapping, capacity: float) -> GraphAccess:
    """`capacity` is the cache's cap in bytes, which a store that runs in this process should respect too."""
    mapping.rules()  # Validates them before anything is opened.
    store: GraphAccess
    match kind_of(graph):
        case "object":
            return open_object(graph, mapping)
        case "file":
            from .files import open_file

            return open_file(graph, mapping)
        case "index":
            from .index_file.contents import open_index

            return open_index(graph, mapping)
        case "duckdb":
            from .databases.duckdb import open_duckdb

            store = open_duckdb(graph, mapping, capacity)
        case "neo4j":
            from .databases.neo4j import open_neo4j

            store = open_neo4j(graph, mapping, capacity)
        case "sql":
            from .databases.sql import open_sql

            store = open_sql(graph, mapping, capacity)
        case _:
            mapping.allow_only("your own GraphAccess", "bipartite")
            store = graph
            if graph._resident() is None and (mapping.given() or "_rules" not in vars(graph)):
                graph._rules = mapping.rules()
    return TwoSided(store) if mapping.bipartite else store
