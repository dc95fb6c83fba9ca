"""Reading a graph from a table or view through SQLAlchemy."""

import time
from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager
from decimal import Decimal
from operator import itemgetter
from typing import Any

import numpy as np
import sqlalchemy as sa

from er_adapters.core.errors import StoreError
from er_adapters.core.model import Edges, Price, among, as_ids, as_weights, concatenate, convert, select
from er_adapters.storage.databases.contract import closed_on_failure
from er_adapters.storage.databases.remote import RemoteStore
from er_adapters.storage.mapping import Mapping, choose_columns
from .client import Snapshot, SqlClient
from .tables import IdColumn, find_ends, find_table, table_clause, whole_numbers
from .writing import check_name, create_index, replaceable, write_results

_OPENING_SECONDS = 60
_ROWS_COUNTED = 20_000
_ROWS_AT_A_TIME = 50_000


def open_store(graph: Any, mapping: Mapping, capacity: float) -> "SqlStore":
    mapping.allow_only("a SQL database", "table", "source", "target", "weight", "database", "bipartite")
    with closed_on_failure(SqlClient(graph)) as client:
        try:
            return SqlStore(client, mapping, capacity)
        except TimeoutError:
            raise StoreError(
                f"{client.name} gave no rows in {_OPENING_SECONDS} s. Check whether the table is locked, or is a "
                "view that is slow to start."
            ) from None


class SqlStore(RemoteStore[SqlClient, Snapshot]):
    def __init__(self, client: SqlClient, mapping: Mapping, capacity: float) -> None:
        super().__init__(client, mapping, capacity)
        self._dialect = dialect = client.dialect
        self.loosely_typed = dialect.loosely_typed
        with client.snapshot(deadline=time.monotonic() + _OPENING_SECONDS) as snapshot:
            schema, name = snapshot.run(lambda connection: find_table(dialect, connection, mapping, client.name))
            self._types = snapshot.run(lambda connection: dialect.column_types(connection, schema, name))
            names = list(self._types)
            chosen = choose_columns(names, mapping, f"The table {name!r}")
            self._table = table_clause(name, schema, *(names[at] for at in chosen if at is not None))
            self._is_view = snapshot.run(lambda connection: name in sa.inspect(connection).get_view_names(schema))
            self._inspect(snapshot)

    def _inspect(self, snapshot: Snapshot) -> None:
        self._ends = snapshot.run(lambda connection: find_ends(self._dialect, connection, self._table, self._types))
        kinds = {end.kind for end in self._ends}
        # An integer column and a text column meet in text, where 7 is "7" and "007" is not.
        self._as_text = len(kinds) > 1 and not kinds & {object, float, Decimal, bytes}
        self.id_type = str if self._as_text else kinds.pop() if len(kinds) == 1 else object
        self._counted: tuple[Hashable, int | None] | None = None
        self._rows_seen = 0

    def refresh(self) -> None:
        super().refresh()
        with self._view() as snapshot:
            self._inspect(snapshot)

    def _new_view(self, deadline: float | None) -> AbstractContextManager[Snapshot]:
        return self._client.snapshot(self._table, deadline)

    def _has_index(self) -> bool:
        return all(end.indexed for end in self._ends)

    def _batch_size(self) -> int:
        return self._dialect.ids_per_request

    def version(self) -> Hashable:
        with self._view() as snapshot:
            return snapshot.token(), self._client.breaks

    def size(self) -> int | None:
        """Exact for a small table. A large one has the database's estimate, kept until `refresh`."""
        with self._view() as snapshot:
            token, counted = snapshot.token(), self._counted
            if counted is None or (counted[0] != token and counted[1] is not None and counted[1] < _ROWS_COUNTED):
                counted = self._counted = (token, snapshot.run(self._count))
        rows = counted[1]
        return rows if rows is not None and rows < _ROWS_COUNTED else max(rows or 0, self._rows_seen) or None

    def _count(self, connection: sa.Connection) -> int | None:
        some = sa.select(sa.literal_column("1").label("one")).select_from(self._table).limit(_ROWS_COUNTED).subquery()
        rows = connection.execute(sa.select(sa.func.count()).select_from(some)).scalar_one()
        if rows < _ROWS_COUNTED:
            return rows
        estimate = self._dialect.estimate_rows(connection, self._table)
        return None if estimate is None else max(rows, estimate)

    def price(self) -> Price:
        scanned_row = self._dialect.scanned_row_seconds
        search = 0.0 if self._has_index() else 2e-7 * (self.size() or 50 * _ROWS_COUNTED)
        latency = self._client.latency if self._client.latency < np.inf else 0.0
        return Price(batch=max(1e-3, latency / 2) + search, row=scanned_row + 2e-6, scanned_row=scanned_row)

    def _select(self) -> sa.Select[Any]:
        ends = [self._dialect.readable(end.column, end.declared) for end in self._ends]
        return sa.select(*ends, *list(self._table.columns)[2:])

    def _matching(self, end: IdColumn, nodes: list[Any]) -> Any:
        if not self.loosely_typed:
            kept = (float, Decimal) if end.kind in (int, float, Decimal) else ()
            nodes = [node if isinstance(node, kept) else convert(node, end.kind) for node in nodes]
        elif self._as_text:
            nodes = nodes + [convert(node, int) for node in nodes]
        nodes = [node for node in nodes if node is not None]
        return self._dialect.matching(end.column, end.declared, nodes)

    def _request(self, view: Snapshot, nodes: np.ndarray, limit: int) -> tuple[Edges, bool]:
        by_source, by_target = (self._matching(end, nodes.tolist()) for end in self._ends)
        query: Any = self._select().where(by_source | by_target)
        if self._has_index() and not self._dialect.uses_indexes_for_or:
            not_yet_read = sa.case((by_source, 0), else_=1) == 1
            query = sa.union_all(self._select().where(by_source), self._select().where(by_target, not_yet_read))
        edges = view.run(lambda connection: self._fetch(connection, query.limit(limit + 1)))
        # A collation may also match other cases, accents or padding, and SQLite matches "007" with 7.
        return select(edges, among(edges.source, nodes) | among(edges.target, nodes)), len(edges) <= limit

    def _fetch(self, connection: sa.Connection, query: Any) -> Edges:
        """Rows become arrays a part at a time."""
        result = connection.execute(query, execution_options={"stream_results": self._dialect.streams_unbuffered})
        return concatenate([self._edges(rows) for rows in result.partitions(_ROWS_AT_A_TIME)] or [self._edges([])])

    def _edges(self, rows: Sequence[Any]) -> Edges:
        source, target, *weight = (list(map(itemgetter(at), rows)) for at in range(len(self._table.columns)))
        return Edges(self._ids(source), self._ids(target), as_weights(weight[0]) if weight else None)

    def _ids(self, values: list[Any]) -> np.ndarray:
        ids = as_ids(values)
        if ids.dtype == object and Decimal in map(type, values):
            ids = as_ids(whole_numbers(values))
        return as_ids([None if node is None else str(node) for node in ids.tolist()]) if self._as_text else ids

    def scan(self) -> Iterator[Edges]:
        seen = 0
        with self._view() as snapshot:
            for rows in snapshot.stream(self._select(), _ROWS_AT_A_TIME):
                # A scan that proves too long must not be started again for want of an estimate.
                seen += len(rows)
                self._rows_seen = max(self._rows_seen, seen)
                yield self._edges(rows)
        if not seen:
            yield self._edges([])

    def _some_ids(self, view: Snapshot, count: int) -> list[Any]:
        edges = self._edges(view.run(lambda connection: connection.execute(self._select().limit(count)).all()))
        return edges.source.tolist() + edges.target.tolist()

    def check_write(self, columns: Sequence[str], name: str, replace: bool) -> None:
        check_name(self._dialect, name)
        with self._client.snapshot() as snapshot:
            snapshot.run(lambda connection: replaceable(self._dialect, connection, self._table, name, replace))

    def write(self, table: Any, name: str, replace: bool) -> None:
        write_results(self._client, self._table, table, name, replace)

    def _unindexed(self) -> list[IdColumn]:
        if self._is_view:
            return []
        with self._view() as snapshot:
            indexed = snapshot.run(lambda connection: self._dialect.indexed_columns(connection, self._table))
        return [end for end in self._ends if end.column.name not in indexed]

    def advice(self) -> list[str]:
        if self._is_view:
            return [f"{self._table.name!r} is a view. For fast batches, index the columns behind both of its ends."]
        return [
            f"No index on {end.column.name!r}, so every batch scans {self._table.name!r}. `er prepare` creates it."
            for end in self._unindexed()
        ]

    def prepare(self) -> list[str]:
        done = []
        for end in self._unindexed():
            with self._client.writing(self._table.name) as connection:
                index = create_index(self._dialect, connection, self._table, end.column.name, end.declared)
            done.append(f"Created the index {index!r} on {end.column.name!r} of {self._table.name!r}.")
        return done

    def describe(self) -> dict[str, Any]:
        columns = dict(zip(("source", "target", "weight"), (str(c.name) for c in self._table.columns), strict=False))
        table = {"database": self._table.schema and str(self._table.schema), "table": str(self._table.name)}
        place = {"store": self._dialect.product, "url": self._client.url}
        return place | self._mapping.given() | table | {"weight": None} | columns
