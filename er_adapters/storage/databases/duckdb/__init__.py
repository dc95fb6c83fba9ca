"""Graphs in DuckDB: tables, views and attached databases, in a file or on the caller's connection, and Parquet."""

from typing import Any

import duckdb

from er_adapters.core.errors import InputError, StoreError, notify
from er_adapters.storage.databases.contract import closed_on_failure
from er_adapters.storage.mapping import Mapping
from .catalog import Entry, find_edges
from .hosts import Host, file_host, path_of, scratch_host
from .importing import DuckDBImporter as Importer
from .origins import ParquetOrigin, TableOrigin, is_parquet
from .session import Session
from .store import DuckDBStore, RelationStore

__all__ = ["Importer", "absolute", "open_store"]

_COLUMN_OPTIONS = ("source", "target", "weight", "bipartite")


def absolute(address: str) -> str:
    return str(path_of(address).absolute())


def open_store(graph: Any, mapping: Mapping, capacity: float) -> DuckDBStore:
    if isinstance(graph, duckdb.DuckDBPyRelation):
        mapping.allow_only("a DuckDB relation", *_COLUMN_OPTIONS)
        with closed_on_failure(scratch_host(capacity)) as host:
            return RelationStore(host, graph, mapping, capacity)
    if isinstance(graph, duckdb.DuckDBPyConnection):
        return _open_table(Host(graph, owned=False), mapping, capacity)
    if not isinstance(graph, str) and not hasattr(graph, "__fspath__"):
        raise InputError(f"Cannot read a {type(graph).__name__} as a graph. Pass a DuckDB connection or relation.")
    path = path_of(graph)
    if not is_parquet(path):
        with closed_on_failure(file_host(path, capacity)) as host, host.reading(None):
            return _open_table(host, mapping, capacity)
    mapping.allow_only("Parquet", *_COLUMN_OPTIONS)
    origin = ParquetOrigin(path)
    with closed_on_failure(scratch_host(capacity)) as host:
        return DuckDBStore(host, origin, mapping, capacity)


def _open_table(host: Host, mapping: Mapping, capacity: float) -> DuckDBStore:
    mapping.allow_only("DuckDB", "table", "database", *_COLUMN_OPTIONS)
    entry = find_edges(Session(host.connection), mapping.table, mapping.database)
    return DuckDBStore(host, TableOrigin(entry), mapping, capacity, private=_is_private(host, entry))


def _is_private(host: Host, entry: Entry) -> bool:
    """Whether a cursor would miss the table, or read a view differently, as with a variable or a frame under it."""
    if entry.temporary:
        return True
    own = Session(host.connection)
    probe = f"EXPLAIN SELECT * FROM {entry.sql}" if entry.is_view else f"SELECT 1 FROM {entry.sql} LIMIT 0"
    expected = own.fetch(probe)
    with host.session() as session:
        try:
            if session.fetch(probe) != expected:
                return True
        except StoreError:
            return True
    if own.fetch("SELECT txid_current()") == own.fetch("SELECT txid_current()"):
        notify("This DuckDB connection has an open transaction. Queries see its changes only once it commits.")
    return False
