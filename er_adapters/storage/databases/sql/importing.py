"""Loading a graph into a table, with the indexes that make queries fast."""

import shlex
from typing import Any

import numpy as np
import pyarrow as pa

from er_adapters.core.errors import InputError
from er_adapters.core.model.ids import arrow_ids
from er_adapters.core.model.whole import WholeGraph
from er_adapters.storage.databases.remote import importable_ids
from er_adapters.storage.mapping import Mapping
from .client import SqlClient
from .writing import check_name, existing_table, put_table


def import_graph(destination: Any, mapping: Mapping, graph: WholeGraph, replace: bool) -> str:
    """Store the graph as rows of source, target and weight, and say how to query it."""
    mapping.allow_only("an import into a SQL database", "table", "database")
    name, rows = mapping.table or "edges", _rows_of(graph)
    client = SqlClient(destination, create=True)
    try:
        check_name(client, name)
        with client.writing(name) as connection:
            exists = existing_table(connection, mapping.database, name) is not None
            if exists and not replace:
                raise InputError(f"The database already has a table {name!r}. Name another table, or set replace=True.")
            put_table(connection, mapping.database, name, rows, exists, mark=None)
    finally:
        client.close()
    flags = {"database": mapping.database, "table": name, "weight": None if graph.weights is None else "weight"}
    words = [f"--{flag} {shlex.quote(value)}" for flag, value in flags.items() if value]
    return (
        f"Imported {graph.node_count:,} nodes and {graph.edge_count:,} edges. "
        f"Query them with: er query {shlex.quote(client.url)} S T {' '.join(words)}"
    )


def _rows_of(graph: WholeGraph) -> Any:
    """An isolated node becomes a self-loop, which is no edge but keeps the node."""
    _, low, high, weights, _ = graph.edges()
    ids, isolated = arrow_ids(importable_ids(graph.ids)), np.flatnonzero(graph.counts == 0)
    columns = {"source": ids.take(np.append(low, isolated)), "target": ids.take(np.append(high, isolated))}
    if weights is not None:
        columns["weight"] = np.append(weights, np.ones(len(isolated)))
    return pa.table(columns)
