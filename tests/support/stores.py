"""The same rows, put into every kind of store by that store's own means."""

import csv
import warnings
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from uuid import UUID

import duckdb
import numpy as np
import pyarrow as pa
import pytest
import sqlalchemy as sa

import er_adapters as er
from .servers import each

MEMORY = ("list", "array", "pandas", "polars", "arrow", "networkx", "file")
SQL = ("sqlite", "postgresql", "mariadb")
TABULAR = ("duckdb", *SQL)
WRITABLE = ("duckdb", "neo4j", *SQL)
FETCHING = (*WRITABLE, "duckdb-view", "parquet", "own")
EVERY = (*MEMORY, *FETCHING)
COLUMNS = ("source", "target", "w")


@contextmanager
def no_notice():
    with warnings.catch_warnings():
        warnings.simplefilter("error", er.Notice)
        yield


def on(names=EVERY, but=()):
    """Runs a test once for each store, which it gets as the fixture `store`."""
    return pytest.mark.parametrize("store", each(*(name for name in names if name not in but)), indirect=True)


def resistance(origin, s, t, **options):
    """What `local` and `auto` agree on, ready to compare with the truth."""
    values = []
    for method in ("local", "auto"):
        with er.connect(origin, **options) as graph:
            values.append(graph.resistance(s, t, method=method, rtol=1e-9).value)
    assert values[0] == pytest.approx(values[1])
    return pytest.approx(values[0])


class OwnStore(er.GraphAccess):
    """The least that a user could write."""

    def __init__(self, rows):
        self.stored = rows
        self.touching = defaultdict(set)
        for position, row in enumerate(rows):
            self.touching[row[0]].add(position)
            self.touching[row[1]].add(position)

    def rows(self, nodes):
        return self._edges([self.stored[at] for at in set().union(*(self.touching[node] for node in nodes.tolist()))])

    def scan(self):
        yield self._edges(self.stored)

    def _edges(self, rows):
        return er.Edges(*([row[at] for row in rows] for at in range(len(self.stored[0]))))


class Store:
    def __init__(self, name, folder, server):
        self.name, self.folder, self.server = name, folder, server
        self.opened = ExitStack()

    @property
    def address(self):
        """Where an import can go."""
        return self.server.url if self.server else str(self.folder / "imported.duckdb")

    def put(self, rows):
        """Store (source, target) or (source, target, weight) rows."""
        self.rows = [tuple(row) for row in rows]
        self.weighted = len(self.rows[0]) == 3
        if self.weighted:
            self.rows = [(a, b, None if w is None else float(w)) for a, b, w in self.rows]
        self.names = COLUMNS[: len(self.rows[0])]
        self.origin = getattr(self, "_sql" if self.name in SQL else f"_{self.name.replace('-', '_')}")()
        return self

    def connect(self, **options):
        origin = self.origin(options) if self.name in ("networkx", "own") else self.origin
        if self.weighted and self.name != "own":
            options["weight"] = 3 if self.name in ("list", "array") else "w"
        if self.name == "duckdb-view":
            options["table"] = "links"
        return self.opened.enter_context(er.connect(origin, **options))

    def _list(self):
        return self.rows

    def _array(self):
        plain = not self.weighted and isinstance(self.rows[0][0], int | str)
        return np.array(self.rows, None if plain else object)

    def _arrow(self):
        source, target, *weight = zip(*self.rows, strict=True)
        ends = [
            pa.array([node.bytes for node in end], pa.uuid()) if isinstance(end[0], UUID) else pa.array(end)
            for end in (source, target)
        ]
        return pa.table(ends + [pa.array(column, pa.float64()) for column in weight], self.names)

    def _pandas(self):
        import pandas as pd

        return pd.DataFrame(self.rows, columns=self.names)

    def _polars(self):
        import polars as pl

        return pl.from_arrow(self._arrow())

    def _networkx(self):
        import networkx as nx

        edges = [(*row[:2], {"w": row[2]} if self.weighted else {}) for row in self.rows]
        return lambda options: (nx.MultiDiGraph if "parallel" in options else nx.DiGraph)(edges)

    def _file(self):
        path = self.folder / "edges.csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([self.names, *self.rows])
        return path

    def _own(self):
        store = OwnStore(self.rows)
        store.id_type = type(self.rows[0][0])
        return lambda options: store

    def _duckdb(self):
        connection = self.opened.enter_context(duckdb.connect(config={"autoinstall_known_extensions": False}))
        connection.from_arrow(self._arrow()).create("edges")
        return connection

    def _duckdb_view(self):
        connection = self._duckdb()
        connection.execute("CREATE VIEW links AS SELECT * FROM edges")
        return connection

    def _parquet(self):
        self._duckdb().table("edges").write_parquet(str(self.folder / "edges.parquet"))
        return self.folder / "edges.parquet"

    def _neo4j(self):
        position = {node: at for at, node in enumerate(dict.fromkeys(end for row in self.rows for end in row[:2]))}
        self.server.query(
            "UNWIND $ids AS id CREATE (n:Node {id: id}) WITH collect(n) AS nodes UNWIND $rows AS row "
            "WITH nodes[row[0]] AS a, nodes[row[1]] AS b, row[2] AS w CREATE (a)-[:EDGE {w: w}]->(b)",
            ids=list(position),
            rows=[[position[row[0]], position[row[1]], *row[2:]] for row in self.rows],
        )
        return self.server.url

    def _sql(self):
        kind = {int: sa.BigInteger, str: sa.String(100), UUID: sa.Uuid}[type(self.rows[0][0])]
        self.table = self.server.create(
            "edges", dict(zip(self.names, (kind, kind, sa.Double), strict=False)), self.rows
        )
        return self.server.url

    def run(self, *statements):
        """SQL behind the library's back, on a store that is DuckDB or SQL. Returns the rows of the last statement."""
        if self.name in SQL:
            return self.server.query(*statements)
        return [self.origin.execute(statement).fetchall() for statement in statements][-1]

    def empty(self):
        """A database with no tables, to be filled by `run`."""
        self.weighted = False
        self.origin = self.server.url if self.server else self.opened.enter_context(duckdb.connect())
        return self

    def add_edge(self, a, b):
        """Change an unweighted graph behind the library's back."""
        if self.name == "neo4j":
            self.server.query("MERGE (a:Node {id: $a}) MERGE (b:Node {id: $b}) CREATE (a)-[:EDGE]->(b)", a=a, b=b)
        elif self.name in SQL:
            self.server.query(self.table.insert().values(c0=a, c1=b))
        else:
            self.origin.execute("INSERT INTO edges VALUES (?, ?)", [a, b])

    def results(self, name):
        """The (source, target, value) rows written back under a name."""
        if self.name == "neo4j":
            return sorted(self.server.query(f"MATCH (a)-[r:{name}]->(b) RETURN a.id, b.id, r.value"))
        query = f"SELECT source, target, value FROM {name}"
        return sorted(self.server.query(query) if self.name in SQL else self.origin.execute(query).fetchall())


@pytest.fixture
def store(request, tmp_path):
    name = request.param
    made = Store(name, tmp_path, request.getfixturevalue(name) if name in (*SQL, "neo4j") else None)
    with made.opened:
        yield made
