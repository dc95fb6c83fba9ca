"""No answer comes from a graph that the store no longer holds, or never held."""

import os
import shutil
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import duckdb
import pytest
import sqlalchemy as sa

import er_adapters as er
from tests.support.servers import ON, running
from tests.support.sql_servers import PostgresStandby
from tests.support.stores import TABULAR, on

PATH, TRIANGLE = [(1, 2), (2, 3)], [(1, 2), (2, 3), (1, 3)]
each_method = pytest.mark.parametrize("method", ["local", "auto"])


def r13(graph, method="auto", ends=(1, 3)):
    return pytest.approx(graph.resistance(*ends, method=method, rtol=1e-9).value)


def make(path, rows, wal=False):
    """Files of one size and one history, so that no counter in them differs."""
    is_duckdb = path.suffix == ".duckdb"
    with closing((duckdb if is_duckdb else sqlite3).connect(path)) as connection:
        if wal:
            connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("CREATE TABLE edges (source int, target int)")
        connection.execute(f"INSERT INTO edges VALUES {', '.join(map(str, rows))}")
        connection.commit()
    return path


@each_method
@pytest.mark.parametrize("copy", [shutil.copyfile, shutil.copy2, os.replace])
@pytest.mark.parametrize("kind", ["duckdb", "sqlite", "wal", "engine"])
def test_a_file_put_over_the_open_one(tmp_path, kind, copy, method):
    suffix = "duckdb" if kind == "duckdb" else "sqlite"
    path, newer = (make(tmp_path / f"{n}.{suffix}", rows, kind == "wal") for n, rows in (("a", PATH), ("b", TRIANGLE)))
    os.utime(newer, ns=(path.stat().st_mtime_ns,) * 2)
    origin = sa.create_engine(f"sqlite:///{path}") if kind == "engine" else path
    with er.connect(origin) as graph:
        assert r13(graph, method) == 2
        assert graph.resistance(1, 3, method=method, rtol=1e-9).cost.round_trips == 0
        copy(newer, path)
        assert r13(graph, method) == 2 / 3
        with er.connect(origin) as other:
            assert r13(other, method) == 2 / 3


def test_a_file_copied_over_during_a_query(tmp_path, monkeypatch):
    path, newer = make(tmp_path / "a.duckdb", PATH), make(tmp_path / "b.duckdb", TRIANGLE)
    with er.connect(path) as graph:
        read, copies = graph.access.rows, [newer]
        monkeypatch.setattr(
            graph.access, "rows", lambda n: [read(n), copies and shutil.copyfile(copies.pop(), path)][0]
        )
        assert r13(graph, "local") == 2 / 3


@pytest.mark.parametrize("options", [{}, {"query": "FROM edges"}], ids=str)
def test_a_file_copied_over_the_users_own_connection_is_refused(tmp_path, options):
    path, newer = make(tmp_path / "a.duckdb", PATH), make(tmp_path / "b.duckdb", TRIANGLE)
    with duckdb.connect(path, read_only=True) as connection, er.connect(connection, **options) as graph:
        assert r13(graph) == 2
        shutil.copyfile(newer, path)
        with pytest.raises(er.StoreError, match="overwritten"):
            graph.resistance(1, 3)


def test_commits_to_a_log_that_stays_open(tmp_path):
    path = make(tmp_path / "a.sqlite", PATH, wal=True)
    with closing(sqlite3.connect(path, isolation_level=None)) as writer, er.connect(path) as graph:
        for _ in range(3):
            writer.execute("INSERT INTO edges VALUES (1, 3)")
            assert r13(graph) == 2 / 3
            assert graph.resistance(1, 3).cost.round_trips == 0
            writer.execute("DELETE FROM edges WHERE target - source = 2")
            assert r13(graph) == 2
            writer.execute("PRAGMA wal_checkpoint(RESTART)")


@ON["postgresql"]
def test_a_standby_sees_a_commit_behind_a_later_one(postgresql):
    postgresql.create("edges", {"source": sa.Integer, "target": sa.Integer}, PATH)
    postgresql.query("CREATE TABLE other (n int)")
    with (
        running(PostgresStandby(postgresql)) as standby,
        er.connect(standby.url, table="edges") as graph,
        postgresql.engine.connect() as oldest,
        postgresql.engine.connect() as writer,
    ):
        oldest.exec_driver_sql("INSERT INTO other VALUES (1)")
        writer.exec_driver_sql("INSERT INTO edges VALUES (1, 3)")
        postgresql.query("INSERT INTO other VALUES (2)")
        standby.catch_up()
        assert r13(graph) == 2
        writer.commit()
        standby.catch_up()
        assert r13(graph) == 2 / 3


PARTITIONS = (
    "CREATE TABLE edges (source int, target int, part int) PARTITION BY LIST (part)",
    "CREATE TABLE rest PARTITION OF edges DEFAULT",
    "CREATE TABLE last PARTITION OF edges FOR VALUES IN (1)",
    "INSERT INTO edges VALUES (1, 2, 0), (2, 3, 0), (1, 3, 1)",
    "CREATE VIEW links AS SELECT source, target FROM edges",
)
RELOADS = {
    "truncate": ["TRUNCATE last", "INSERT INTO edges VALUES (1, 3, 1)"],
    "recreate": [
        "DROP TABLE last",
        "CREATE TABLE last PARTITION OF edges FOR VALUES IN (1)",
        "INSERT INTO last VALUES (1, 3, 1)",
    ],
    "detach": ["ALTER TABLE edges DETACH PARTITION last", "INSERT INTO edges VALUES (1, 3, 0)"],
}


@ON["postgresql"]
@pytest.mark.parametrize("options", [{"table": "edges"}, {"table": "links"}, {"query": "TABLE edges"}], ids=str)
@pytest.mark.parametrize("reload", RELOADS)
def test_a_query_during_the_reload_of_a_partition(postgresql, reload, options):
    postgresql.query(*PARTITIONS)
    with (
        er.connect(postgresql.url, **options) as graph,
        ThreadPoolExecutor(1) as pool,
        postgresql.engine.connect() as writer,
    ):
        for statement in RELOADS[reload]:
            writer.exec_driver_sql(statement)
        answer = pool.submit(r13, graph)
        while not postgresql.query("SELECT 1 FROM pg_locks WHERE NOT granted"):
            assert not answer.done()
        writer.commit()
        assert answer.result() == 2 / 3


@ON["postgresql"]
def test_a_partition_attached_during_a_query(postgresql, monkeypatch):
    postgresql.query(*PARTITIONS[:2], "DROP TABLE rest", "CREATE TABLE a PARTITION OF edges FOR VALUES IN (0)")
    postgresql.query("INSERT INTO edges VALUES (1, 2, 0), (2, 4, 0), (4, 5, 0), (5, 3, 0)")
    postgresql.query("CREATE TABLE b (LIKE edges)", "INSERT INTO b VALUES (1, 3, 1), (2, 5, 1)")
    with er.connect(postgresql.url, table="edges") as graph:
        read, pending = graph.access.rows, ["ALTER TABLE edges ATTACH PARTITION b FOR VALUES IN (1)"]
        monkeypatch.setattr(graph.access, "rows", lambda n: [read(n), pending and postgresql.query(pending.pop())][0])
        assert r13(graph, "local") == 8 / 11


WIDENINGS = {
    "bigint": (
        "int",
        2**40,
        {"postgresql": "ALTER {0} TYPE bigint", "mariadb": "MODIFY {0} bigint", "duckdb": "ALTER {0} TYPE bigint"},
    ),
    "text": (
        "int",
        "x",
        {"postgresql": "ALTER {0} TYPE text", "mariadb": "MODIFY {0} varchar(9)", "duckdb": "ALTER {0} TYPE text"},
    ),
}


@each_method
@pytest.mark.parametrize("refresh", [True, False])
@pytest.mark.parametrize("change", WIDENINGS)
@on(["postgresql", "mariadb", "duckdb"])
def test_an_id_column_that_widens(store, change, refresh, method):
    kind, new, statements = WIDENINGS[change]
    store.empty().run(f"CREATE TABLE edges (source {kind}, target {kind})", "INSERT INTO edges VALUES (1, 2), (2, 3)")
    graph = store.connect()
    assert r13(graph, method) == 2
    store.run(*(f"ALTER TABLE edges {statements[store.name].format(end)}" for end in ("source", "target")))
    store.run(f"INSERT INTO edges VALUES ('1', '{new}'), ('{new}', '4'), ('4', '3')")
    if refresh:
        graph.refresh()
    assert r13(graph, method) == 6 / 5
    assert r13(graph, method, (1, new)) == 4 / 5


@on(["postgresql", "mariadb"])
def test_an_enum_or_a_character_set_that_widens(store):
    if store.name == "postgresql":
        made = ["CREATE TYPE id AS ENUM ('1', '2', '3')", "CREATE TABLE edges (source id, target id)"]
        widen = "ALTER TYPE id ADD VALUE '関'"
    else:
        made = ["CREATE TABLE edges (source varchar(9), target varchar(9)) CHARACTER SET latin1"]
        widen = "ALTER TABLE edges CONVERT TO CHARACTER SET utf8mb4"
    store.empty().run(*made, "INSERT INTO edges VALUES ('1', '2'), ('2', '3')")
    graph = store.connect()
    assert r13(graph, "local") == 2
    store.run(widen)
    store.run("INSERT INTO edges VALUES ('1', '関'), ('関', '3')")
    assert r13(graph, "local") == 1


@on(TABULAR)
def test_a_table_that_was_empty(store):
    store.empty().run("CREATE TABLE edges (source int, target int)")
    graph = store.connect()
    with pytest.raises(er.NodeNotFound):
        graph.resistance("x", 3, method="local")
    store.run("INSERT INTO edges VALUES (1, 2), (2, 3)")
    assert r13(graph, "local", ("1", "3")) == 2


CLOCKS = {
    "duckdb": "epoch(now())",
    "postgresql": "extract(epoch FROM CURRENT_TIMESTAMP)",
    "mariadb": "unix_timestamp(now(3))",
    "sqlite": "(julianday('now') - 2440587.5) * 86400",
}


@on(TABULAR)
def test_rows_that_depend_on_the_time_are_not_cached(store):
    current = f"w > {CLOCKS[store.name]}"
    store.put([(1, 2, 1e12), (2, 3, 1e12), (1, 3, 1e12)]).run(
        f"CREATE VIEW links AS SELECT * FROM edges WHERE {current}"
    )
    store.weighted = False
    choices = [{"table": "links"}, {"table": "edges", "where": current}, {"query": "SELECT * FROM links"}]
    if store.name == "postgresql":
        cuts = "(VALUES (1, extract(epoch FROM now())), (2, extract(epoch FROM now()))) cuts(source, cut)"
        choices[2] = {"query": f"SELECT source, target FROM edges JOIN {cuts} USING (source) WHERE w > cut"}
    graphs = [store.connect(**options) for options in choices]
    assert [r13(graph) for graph in graphs] == [2 / 3] * 3
    store.run(f"UPDATE edges SET w = {(end := time.time() + 1)} WHERE target - source = 2")
    for graph in graphs:
        graph.resistance(1, 3)
    time.sleep(max(end + 0.05 - time.time(), 0))
    assert [r13(graph) for graph in graphs] == [2] * 3


@on(["duckdb", "postgresql", "sqlite"])
def test_rows_that_depend_on_nothing_else_stay_cached(store):
    store.put([(1, 2, 1), (2, 3, 1), (1, 3, -9)])
    for options in ({"where": "abs(w) IN :few"}, {"query": "SELECT * FROM edges WHERE abs(w) IN :few"}):
        graph = store.connect(**options, params={"few": [1, 2]})
        assert r13(graph) == 2
        assert graph.resistance(1, 3).cost.round_trips == 0


@ON["neo4j"]
def test_a_constraint_that_is_dropped(neo4j):
    neo4j.constrain("P")
    neo4j.query("CREATE (:P {id: 1})-[:T]->(:P {id: 2})-[:T]->(:P {id: 5})-[:T]->(:P {id: 4})-[:T]->(:P {id: 3})")
    with er.connect(neo4j.url) as graph:
        assert r13(graph) == 4
        neo4j.query(f"DROP CONSTRAINT `{neo4j.query('SHOW CONSTRAINTS YIELD name')[0][0]}`")
        neo4j.query("MATCH (n {id: 4}) SET n.id = 2")
        with pytest.raises(er.InputError, match="Several"):
            graph.resistance(1, 3)


@ON["neo4j"]
def test_nodes_deleted_during_a_scan(neo4j, monkeypatch):
    neo4j.query("UNWIND range(10, 30000, 2) AS id CREATE (:P {id: id})-[:T {w: 1}]->(:P {id: id + 1})")
    neo4j.query("CREATE (:P {id: 1})-[:T {w: 1}]->(:P {id: 2})-[:T {w: 1}]->(:P {id: 3})")
    monkeypatch.setattr("er_adapters.storage.databases.neo4j.queries._NODES_PER_RECORD", 500)
    done = threading.Event()

    def delete():
        for step in range(40):
            neo4j.query("MATCH (n:P) WHERE n.id > 9 AND n.id % 40 = $step DETACH DELETE n", step=step)
        done.set()

    with er.connect(neo4j.url, weight="w") as graph, ThreadPoolExecutor(1) as pool:
        deleting = pool.submit(delete)
        while not done.is_set() and not deleting.done():
            try:
                assert r13(graph, "exact") == 2
            except er.StoreError as error:
                assert "changed during" in str(error)
        deleting.result()
        assert r13(graph, "exact") == 2
