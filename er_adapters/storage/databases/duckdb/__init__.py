"""Graphs in DuckDB: tables, views and attached databases, in a file or on the caller's connection, and Parquet."""

from typing import Any

import duckdb

from er_adapters.core.errors import InputError, StoreError, notify
from er_adapters.storage.databases.contract import Refused, blaming, closed_on_failure
from er_adapters.storage.mapping import Mapping
from er_adapters.storage.selection.code import mentions
from er_adapters.storage.selection.literals import duckdb_code
from .catalog import current_schema, entries, find_edges
from .hosts import Host, file_host, path_of, scratch_host
from .importing import DuckDBImporter as Importer
from .origins import Origin, QueryOrigin, TableOrigin
from .parquet import ParquetOrigin, is_parquet
from .session import Session
from .settings import SessionSettings
from .store import DuckDBStore, RelationStore

__all__ = ["Importer", "absolute", "open_store"]

_COLUMN_OPTIONS = ("source", "target", "weight", "bipartite", "where")


def absolute(address: str) -> str:
    return str(path_of(address).absolute())


def open_store(graph: Any, mapping: Mapping, capacity: float) -> DuckDBStore:
    with blaming(mapping.code, "DuckDB"):
        return _open(graph, mapping, capacity)


def _open(graph: Any, mapping: Mapping, capacity: float) -> DuckDBStore:
    query, condition = duckdb_code(mapping.params, query=mapping.query, where=mapping.where)
    if isinstance(graph, duckdb.DuckDBPyRelation):
        mapping.allow_only("a DuckDB relation", *_COLUMN_OPTIONS)
        with closed_on_failure(scratch_host(capacity)) as host:
            return RelationStore(host, graph, condition, mapping, capacity)
    if isinstance(graph, duckdb.DuckDBPyConnection):
        return _open_table(Host(graph, owned=False), query, condition, mapping, capacity)
    if not isinstance(graph, str) and not hasattr(graph, "__fspath__"):
        raise InputError(f"Cannot read a {type(graph).__name__} as a graph. Pass a DuckDB connection or relation.")
    path = path_of(graph)
    if not is_parquet(path):
        with closed_on_failure(file_host(path, capacity)) as host, host.reading(None):
            return _open_table(host, query, condition, mapping, capacity)
    mapping.allow_only("Parquet", *_COLUMN_OPTIONS)
    named = [str(name) for name in (mapping.source, mapping.target, mapping.weight) if name is not None]
    named += [
        step.partition("=")[0] for step in path.absolute().parts if mentions(condition or "", step.partition("=")[0])
    ]
    with closed_on_failure(scratch_host(capacity)) as host:
        origin = ParquetOrigin(path, named, Session(host.connection))
        origin.condition = condition
        return DuckDBStore(host, origin, mapping, capacity, _settings(host, origin, mapping))


def _open_table(host: Host, query: str | None, condition: str | None, mapping: Mapping, capacity: float) -> DuckDBStore:
    mapping.allow_only("DuckDB", "table", "database", "query", *_COLUMN_OPTIONS)
    own = Session(host.connection)
    origin: Origin
    if query is None:
        origin = TableOrigin(find_edges(own, mapping.table, mapping.database))
    else:
        origin = QueryOrigin(query, current_schema(own))
    origin.condition = condition
    settings, is_open = _settings(host, origin, mapping), own.is_in_a_transaction()
    # A failing statement would abort the user's transaction, so their code is then tried only on a cursor.
    is_careful = is_open and bool(mapping.code)
    private = _is_private(host, origin, f"{query or ''} {condition or ''}".strip(), settings, is_careful)
    if private and is_careful:
        raise InputError(
            f"{mapping.code} reads what only this connection sees, and it has an open transaction. Commit it first."
        )
    if is_open and not private:
        notify("This DuckDB connection has an open transaction. Queries see its changes only once it commits.")
    return DuckDBStore(host, origin, mapping, capacity, settings, private)


def _settings(host: Host, origin: Origin, mapping: Mapping) -> SessionSettings | None:
    return SessionSettings(host, origin, bool(mapping.code)) if origin.code else None


def _is_private(host: Host, origin: Origin, code: str, settings: SessionSettings | None, is_careful: bool) -> bool:
    """Whether a cursor would miss the table, or read the rows differently, as with a frame under a view."""
    own = Session(host.connection)
    if isinstance(origin, TableOrigin) and origin.entry.temporary:
        return True
    if any(entry.temporary and mentions(code, entry.name) for entry in (entries(own) if code else ())):
        return True
    relation = origin.filtered(origin.relation())
    probe = f"EXPLAIN SELECT * FROM {relation}" if origin.code else f"SELECT 1 FROM {relation} LIMIT 0"
    with host.session() as session:
        try:
            if settings is not None:
                settings.apply(session)
            seen = session.fetch(probe)
        except StoreError as error:
            if is_careful and isinstance(error, Refused) and "does not exist" not in error.complaint:
                raise
            return True
    return not is_careful and seen != own.fetch(probe)
