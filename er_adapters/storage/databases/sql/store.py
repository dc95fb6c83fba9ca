"""Reading a graph from a table, a view or a query through SQLAlchemy."""

import time
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from decimal import Decimal
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
import sqlalchemy as sa

from er_adapters.core.errors import StoreError
from er_adapters.core.model import (
    Edges,
    Price,
    WholeGraph,
    among,
    as_ids,
    as_weights,
    concatenate,
    convert,
    select,
    whole_numbers,
)
from er_adapters.storage.databases.contract import Ends, blaming, closed_on_failure, twins_message
from er_adapters.storage.databases.remote import RemoteStore
from er_adapters.storage.mapping import Mapping, Params
from .client import Snapshot, SqlClient
from .relation import as_clause
from .results import check_replaceable, write_results
from .tables import IdColumn, check_ends, find_ends, find_relation
from .twins import find_twins
from .writing import check_name, create_index

_OPENING_SECONDS = 60
_ROWS_COUNTED = 20_000
_ROWS_AT_A_TIME = 50_000
_MOST_TWIN_SEARCHES = 3  # After that, the collation is taken to tell all ids apart.


def open_store(graph: Any, mapping: Mapping, capacity: float) -> "SqlStore":
    mapping.allow_only(
        "a SQL database", "table", "source", "target", "weight", "database", "bipartite", "where", "query"
    )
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
        self._size_is_ceiling = mapping.where is not None
        self._layout: Hashable = None
        deadline = time.monotonic() + _OPENING_SECONDS
        with blaming(mapping.code, dialect.product):
            with client.snapshot(deadline=deadline) as snapshot:
                self._relation, self._schema = snapshot.run(lambda c: find_relation(dialect, c, mapping, client.name))
            with self._view(deadline) as snapshot:
                snapshot.run(lambda connection: connection.execute(self._relation.select().limit(0)).all())
                self._follow(snapshot)
                if mapping.bipartite is None:
                    snapshot.run(lambda connection: check_ends(connection, self._relation, self._ends))

    def _follow(self, snapshot: Snapshot) -> None:
        """Learn the columns again if they have changed, or had no values to learn from."""
        sight = snapshot.sight()
        if self._layout == (sight.types, sight.layout) and not self._is_empty:
            return
        snapshot.run(lambda connection: self._dialect.study(connection, self._relation))
        self._ends = snapshot.run(lambda connection: find_ends(self._dialect, connection, self._relation, sight.types))
        self._values = list(map(self._dialect.readable, self._relation.columns, sight.types))
        kinds = {end.kind for end in self._ends if end.kind is not None}
        # An integer column and a text column meet in text, where 7 is "7" and "007" is not.
        self._as_text = len(kinds) > 1 and not kinds & {object, float, Decimal, bytes}
        self.id_type = str if self._as_text else kinds.pop() if len(kinds) == 1 else object
        self._counted: tuple[Hashable, int | None] | None = None
        self._rows_seen = self._twin_searches = 0
        self._layout = (sight.types, sight.layout)

    @property
    def _is_empty(self) -> bool:
        return all(end.kind is None for end in self._ends)

    def refresh(self) -> None:
        super().refresh()
        with self._view() as snapshot:
            self._layout = None
            self._follow(snapshot)

    def _new_view(self, deadline: float | None) -> AbstractContextManager[Snapshot]:
        return self._client.snapshot(self._relation, deadline)

    def _has_index(self) -> bool:
        return all(end.indexed for end in self._ends)

    def _batch_size(self) -> int:
        return self._dialect.ids_per_request

    def version(self) -> Hashable:
        with self._view() as snapshot:
            self._follow(snapshot)
            sight = snapshot.sight()
            extent = snapshot.run(self._dialect.extent) if sight.can_grow else None
            return object() if sight.token is None else (sight.token, extent, self._client.breaks)

    def size(self) -> int | None:
        """Exact for a small table. A large one has the database's estimate, kept until `refresh`."""
        with self._view() as snapshot:
            token, counted = snapshot.sight().token or object(), self._counted
            if counted is None or (counted[0] != token and counted[1] is not None and counted[1] < _ROWS_COUNTED):
                counted = self._counted = (token, snapshot.run(self._count))
        rows = counted[1]
        return rows if rows is not None and rows < _ROWS_COUNTED else max(rows or 0, self._rows_seen) or None

    def _count(self, connection: sa.Connection) -> int | None:
        some = self._relation.unfiltered().select(sa.literal_column("1").label("one")).limit(_ROWS_COUNTED).subquery()
        rows = connection.execute(sa.select(sa.func.count()).select_from(some)).scalar_one()
        if rows < _ROWS_COUNTED:
            return rows
        estimate = self._dialect.estimate_rows(connection, self._relation)
        return None if estimate is None else max(rows, estimate)

    def price(self) -> Price:
        scanned_row = self._dialect.scanned_row_seconds
        search = 0.0 if self._has_index() else 2e-7 * (self.size() or 50 * _ROWS_COUNTED)
        latency = self._client.latency if self._client.latency < np.inf else 0.0
        return Price(batch=max(1e-3, latency / 2) + search, row=scanned_row + 2e-6, scanned_row=scanned_row)

    def _select(self) -> sa.Select[Any]:
        return self._relation.select(*(value.label(f"er_{at}") for at, value in enumerate(self._values)))

    def _readings(self, node: Any) -> list[Any]:
        return [convert(node, str)] if self._as_text else super()._readings(node)

    def _matching(self, end: IdColumn, nodes: list[Any]) -> Any:
        if end.kind is None and not self.loosely_typed:
            nodes = []
        elif end.kind is not None and not self.loosely_typed:
            kept = (float, Decimal) if end.kind in (int, float, Decimal) else ()
            nodes = [node if isinstance(node, kept) else convert(node, end.kind) for node in nodes]
        elif self._as_text:
            nodes = nodes + [convert(node, int) for node in nodes]
        nodes = [node for node in nodes if node is not None]
        return self._dialect.matching(end.column, end.stored, nodes)

    def _request(self, view: Snapshot, nodes: np.ndarray, limit: int) -> tuple[Edges, bool]:
        self._follow(view)
        by_source, by_target = (self._matching(end, nodes.tolist()) for end in self._ends)
        query: Any = self._select().where(by_source | by_target)
        if self._has_index() and not self._dialect.uses_indexes_for_or:
            not_yet_read = sa.case((by_source, 0), else_=1) == 1
            query = sa.union_all(self._select().where(by_source), self._select().where(by_target, not_yet_read))
        edges = view.run(lambda connection: self._fetch(connection, query.limit(limit + 1)))
        # A collation may also match other cases, accents or padding, and SQLite matches "007" with 7.
        if edges.source.dtype == object or edges.target.dtype == object:
            self._tell_of_twins(chain(edges.source.tolist(), edges.target.tolist()))
        return select(edges, among(edges.source, nodes) | among(edges.target, nodes)), len(edges) <= limit

    def _review(self, graph: WholeGraph) -> None:
        if graph.ids.dtype == object:
            self._tell_of_twins(graph.ids.tolist())

    def _tell_of_twins(self, ids: Iterable[Any]) -> None:
        def equal_to(nodes: list[str]) -> list[Any]:
            ends = zip(self._ends, self._values, strict=False)
            queries = [
                self._relation.select(id).where(self._matching(end, nodes)).limit(_ROWS_AT_A_TIME) for end, id in ends
            ]
            with self._view() as snapshot:
                return snapshot.run(lambda connection: [id for query in queries for id in connection.scalars(query)])

        if self._twin_searches < _MOST_TWIN_SEARCHES and (twins := find_twins(ids, equal_to)) is not None:
            self._twin_searches += _MOST_TWIN_SEARCHES if twins else 1
            if twins:
                self._rules.notify_once("twins", twins_message(*twins))

    def _fetch(self, connection: sa.Connection, query: Any) -> Edges:
        """Rows become arrays a part at a time."""
        result = connection.execute(query, execution_options={"stream_results": self._dialect.streams_unbuffered})
        return concatenate([self._edges(rows) for rows in result.partitions(_ROWS_AT_A_TIME)] or [self._edges([])])

    def _edges(self, rows: Sequence[Any]) -> Edges:
        source, target, *weight = (list(map(itemgetter(at), rows)) for at in range(len(self._values)))
        return Edges(self._ids(source), self._ids(target), as_weights(weight[0]) if weight else None)

    def _ids(self, values: list[Any]) -> np.ndarray:
        ids = as_ids(values)
        if ids.dtype == object and Decimal in map(type, values):
            ids = as_ids(whole_numbers(values))
        return as_ids([None if node is None else str(node) for node in ids.tolist()]) if self._as_text else ids

    def scan(self) -> Iterator[Edges]:
        seen = 0
        with self._view() as snapshot:
            self._follow(snapshot)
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

    def select(self, query: str, params: Params | None) -> tuple[list[str], list[Any]]:
        (code,) = self._dialect.parse(params, pairs_query=query)
        assert code is not None

        def run(connection: sa.Connection) -> tuple[list[str], Sequence[Any]]:
            # Only a SELECT can stand there. It then runs by itself, since a subquery may lose its order.
            connection.execute(as_clause(code, "SELECT 1 FROM (SELECT 1 AS one) one WHERE 1 = 0 AND EXISTS ({})")).all()
            result = connection.execute(as_clause(code))
            return list(result.keys()), result.all()

        with self._view() as snapshot, blaming("pairs_query", self._dialect.product):
            names, rows = snapshot.run(run)
        return names, [list(map(itemgetter(at), rows)) for at in range(len(names))]

    def identity(self) -> Hashable:
        with self._view() as snapshot:
            return snapshot.run(lambda connection: self._dialect.context(connection, self._relation))

    def choices(self) -> dict[str, Any]:
        table = self._relation.table
        return {} if table is None else {"database": table.schema and str(table.schema), "table": str(table.name)}

    def may_read(self, server: Hashable, schema: str | None, name: str) -> bool | None:
        """Whether the edges may come from a table of that server. None if that cannot be told."""
        with self._view() as snapshot:
            if snapshot.run(self._dialect.server) != server:
                return False
            return snapshot.run(lambda connection: self._dialect.may_read(connection, self._relation, schema, name))

    def check_write(self, columns: Sequence[str], name: str, replace: bool) -> None:
        check_name(self._dialect, name)
        with self._view() as snapshot:
            snapshot.run(lambda c: check_replaceable(self._dialect, c, self._relation, self._schema, name, replace))

    def write(self, table: Any, name: str, replace: bool, ends: Ends | None = None) -> int:
        self.check_write(table.column_names, name, replace)
        write_results(self._client, self._schema, table, ends or {}, name, replace)
        return len(table)

    def _unindexed(self) -> list[str]:
        table = self._relation.table
        if table is None or self._relation.is_view:
            return []
        with self._view() as snapshot:
            indexed = snapshot.run(lambda connection: self._dialect.indexed_columns(connection, table))
        return [str(end.column.name) for end in self._ends if end.column.name not in indexed]

    def advice(self) -> list[str]:
        table = self._relation.table
        if table is None or self._relation.is_view:
            what = "The edges come from a query" if table is None else f"{table.name!r} is a view"
            return [f"{what}. For fast batches, index the columns behind both of its ends."]
        return [
            f"No index on {column!r}, so every batch scans {table.name!r}. `er prepare` creates it."
            for column in self._unindexed()
        ]

    def prepare(self) -> list[str]:
        table: Any = self._relation.table

        def create(column: str, connection: sa.Connection) -> str:
            types = self._dialect.column_types(connection, table.schema and str(table.schema), str(table.name))
            index = create_index(self._dialect, connection, table, column, types[column])
            return f"Created the index {index!r} on {column!r} of {table.name!r}."

        return [self._client.change(table.name, partial(create, column)) for column in self._unindexed()]

    def describe(self) -> dict[str, Any]:
        columns = dict(zip(("source", "target", "weight"), (str(c.name) for c in self._relation.columns), strict=False))
        place = {"store": self._dialect.product, "url": self._client.url}
        table = self.choices() | {"database": self._schema}
        return place | self._mapping.given() | table | {"weight": None} | columns
