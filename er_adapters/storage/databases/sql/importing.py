"""Loading a graph into a table, with the indexes that make queries fast."""

from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from er_adapters.core.model import GraphAccess, WholeGraph, arrow_ids
from er_adapters.storage.databases.contract import EdgeImporter, Imported, feeds_the_graph, importable_ids, taken
from .client import SqlClient
from .dialects.base import SqlDialect
from .store import SqlStore
from .writing import check_name, existing_table, new_table, put_table, require_unreferenced


class SqlImporter(EdgeImporter):
    """Stores rows of source, target and weight."""

    def check(self) -> None:
        self.mapping.allow_only("an import into a SQL database", "table", "database")
        with closing(SqlClient(self.destination, create=True)) as client:
            check_name(client.dialect, self._table)
            if not client.dialect.is_new():
                with client.snapshot() as snapshot:
                    snapshot.run(partial(self._replaces, client.dialect))

    def spare(self, source: GraphAccess) -> None:
        if not isinstance(source, SqlStore):
            return
        with closing(SqlClient(self.destination, create=True)) as client:
            dialect, schema = client.dialect, self.mapping.database
            if dialect.is_new():
                return
            with client.snapshot() as snapshot:
                name = snapshot.run(lambda connection: existing_table(dialect, connection, schema, self._table))
                if name is None:
                    return
                server = snapshot.run(dialect.server)
                home = schema or snapshot.run(lambda connection: dialect.schema_of(connection, name))
        if (is_read := source.may_read(server, home, name)) is not False:
            raise feeds_the_graph(name, surely=bool(is_read))

    def load(self, graph: WholeGraph) -> Imported:
        rows, schema = _rows_of(graph), self.mapping.database
        with closing(SqlClient(self.destination, create=True)) as client:
            dialect = client.dialect
            table = new_table(dialect, schema, self._table, rows)
            client.change(
                self._table, lambda c: put_table(dialect, c, table, rows, self._replaces(dialect, c), mark=None)
            )
        options = {"database": schema, "table": self._table, "weight": None if graph.weights is None else "weight"}
        return Imported(graph.node_count, graph.edge_count, client.url, options)

    @property
    def _table(self) -> str:
        return self.mapping.table or "edges"

    def _replaces(self, dialect: SqlDialect, connection: sa.Connection) -> bool:
        exists = existing_table(dialect, connection, self.mapping.database, self._table) is not None
        if exists and not self.replace:
            raise taken(f"a table {self._table!r}", "table")
        if exists:
            require_unreferenced(dialect, connection, self.mapping.database, self._table)
        return exists


def _rows_of(graph: WholeGraph) -> Any:
    """An isolated node becomes a self-loop, which is no edge but keeps the node."""
    _, low, high, weights, _ = graph.edges()
    ids, isolated = arrow_ids(importable_ids(graph.ids)), np.flatnonzero(graph.counts == 0)
    columns = {"source": ids.take(np.append(low, isolated)), "target": ids.take(np.append(high, isolated))}
    if weights is not None:
        columns["weight"] = np.append(weights, np.ones(len(isolated)))
    return pa.table(columns)
