"""Loading edges into a database, ready for fast queries."""

import os
import re
from contextlib import closing, nullcontext
from dataclasses import fields
from importlib import import_module
from typing import Any

from er_adapters.core.engine import Engine, Job
from er_adapters.core.errors import InputError
from er_adapters.core.model.access import GraphAccess
from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.runtime.options import Options, check_positive
from .mapping import Mapping
from .registry import kind_of, open_store

_DESTINATION_OPTIONS = ("table", "label", "rel_type", "key", "database")


def import_edges(
    file: Any,
    graph: Any,
    *,
    replace: bool = False,
    from_table: str | None = None,
    cache_mb: float = 1024,
    **connect_options: Any,
) -> str:
    """Load the edges of `file` into the DuckDB, SQL or Neo4j database `graph`, and say how to query them.

    `table`, `label`, `rel_type`, `key` and `database` name the destination. The other options of `connect` say how
    to read `file`, and `from_table` names its table or worksheet. Each edge is stored once, with its conductance
    as `weight`. Nothing is overwritten without `replace`.
    """
    check_positive("cache_mb", cache_mb)
    if stray := connect_options.keys() - {field.name for field in fields(Mapping)}:
        raise TypeError(f"import_edges() got an unexpected keyword argument {min(stray)!r}")
    kind = kind_of(graph)
    if kind not in ("duckdb", "sql", "neo4j"):
        named = os.fspath(graph) if isinstance(graph, str | os.PathLike) else f"a {type(graph).__name__}"
        raise InputError(f"Cannot import into {named}. Name a .duckdb or .sqlite file, or a bolt:// or SQLAlchemy URL.")
    destination = Mapping(**{name: connect_options.pop(name, None) for name in _DESTINATION_OPTIONS})
    if kind == "duckdb":
        from .databases.duckdb.importing import check_import

        check_import(graph, destination, replace)
    capacity = cache_mb * 2.0**20
    store = _open_input(file, Mapping(table=from_table, **connect_options), capacity)
    with nullcontext() if kind_of(file) == "access" else closing(store):
        if kind == "duckdb":
            from .databases.duckdb.importing import import_store
            from .databases.duckdb.reader import DuckDBReader

            if isinstance(store, DuckDBReader):
                return import_store(graph, destination, store, replace)
        whole = _whole(store, capacity)
    return import_module(f"{__package__}.databases.{kind}").import_graph(graph, destination, whole, replace)


def _open_input(file: Any, mapping: Mapping, capacity: float) -> GraphAccess:
    try:
        return open_store(file, mapping, capacity)
    except InputError as error:
        # Here `table` names the destination, so advice to set it would mislead.
        raise InputError(
            re.sub(r"\b(?<=with )table\b|\btable(?==| does not apply)", "from_table", str(error))
        ) from None


def _whole(store: GraphAccess, capacity: float) -> WholeGraph:
    return Engine(store, capacity).run(Job.whole, Options())
