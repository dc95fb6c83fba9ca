"""A long-lived graph answers for the current edges, and stops when told to."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import er_adapters as er
from er_adapters.storage.databases.duckdb import origins
from .helpers import PAW, PAW_AD, make_file

CHANGES = [
    ("INSERT INTO edges VALUES ('a', 'd')", 5 / 8),
    ("DELETE FROM edges WHERE dst = 'a'", 3),
    ("UPDATE edges SET src = 'a' WHERE dst = 'd'", 1),
    ("UPDATE edges SET dst = CASE dst WHEN 'b' THEN 'd' WHEN 'd' THEN 'b' ELSE dst END", 1),
    ("CREATE OR REPLACE TABLE edges AS SELECT 'a' AS dst, 'd' AS src", 1),
]
ENDLESS = "CREATE VIEW endless AS SELECT range AS a, range + 1 AS b FROM range(1000000000000000) WHERE hash(range) < 9"


@pytest.mark.parametrize("prepared", [False, True])
@pytest.mark.parametrize(("change", "expected"), CHANGES)
def test_every_kind_of_change_is_seen(connection, change, expected, prepared):
    connection.execute("CREATE VIEW v AS FROM edges")
    with er.connect(connection, table="edges") as table, er.connect(connection, table="v") as view:
        for graph in (table, view):
            if prepared:
                graph.prepare()
            assert graph.resistance("a", "d", method="local").value == PAW_AD
        connection.execute(change)
        for graph in (table, view):
            assert graph.resistance("a", "d", method="local").value == pytest.approx(expected)


def test_other_writes_keep_the_cache(connection):
    with er.connect(connection) as graph:
        assert graph.resistance("a", "d").cost.entries_fetched
        connection.execute("CREATE TABLE other AS SELECT 1")
        assert not graph.resistance("a", "d").cost.entries_fetched


def test_a_change_of_type_or_of_case_is_seen(connection):
    connection.execute("CREATE OR REPLACE TABLE edges AS SELECT 1 AS a, 7 AS b")
    with er.connect(connection) as graph:
        assert graph.resistance(1, 7).value == pytest.approx(1)
        connection.execute("CREATE OR REPLACE TABLE edges (a TEXT COLLATE NOCASE, b TEXT COLLATE NOCASE)")
        connection.execute("INSERT INTO edges VALUES ('1', 'x'), ('x', '007')")
        assert graph.resistance("1", "007").value == pytest.approx(2)
        connection.execute("UPDATE edges SET a = upper(a)")
        assert graph.resistance("1", "007").value == float("inf")


def test_a_quiet_writable_file_is_trusted_until_a_commit(paw_file, monkeypatch):
    monkeypatch.setattr(origins, "_SETTLED_NS", 0)
    with duckdb.connect(paw_file) as connection, er.connect(connection) as graph:
        connection.execute("BEGIN; DELETE FROM edges WHERE dst = 'a'")
        assert graph.resistance("a", "d").value == PAW_AD
        assert graph.access.state() is graph.access.state()
        connection.execute("COMMIT")
        assert graph.resistance("a", "d").value == pytest.approx(3)
        connection.execute("INSERT INTO edges VALUES ('a', 'c'); CHECKPOINT")
        assert graph.resistance("a", "d").value == PAW_AD


def test_a_file_moved_into_place_is_seen(paw_file, tmp_path):
    with er.connect(paw_file) as graph:
        assert graph.resistance("a", "d").value == PAW_AD
        make_file(tmp_path / "next.duckdb", f"{PAW}; DELETE FROM edges WHERE dst = 'a'").replace(paw_file)
        assert graph.resistance("a", "d").value == pytest.approx(3)


def test_new_and_rewritten_parquet_is_seen_also_through_a_view(tmp_path):
    def store(name, a, b):
        pq.write_table(pa.table({"a": a, "b": b}), tmp_path / name)

    store("1.parquet", [1, 2], [2, 3])
    path = make_file(tmp_path / "views.duckdb", f"CREATE VIEW v AS FROM '{tmp_path}/*.parquet'")
    with er.connect(tmp_path / "*.parquet") as files, er.connect(path) as view:
        view.prepare()
        assert [graph.resistance(1, 3).value for graph in (files, view)] == pytest.approx([2, 2])
        store("2.parquet", [1], [3])
        assert [graph.resistance(1, 3).value for graph in (files, view)] == pytest.approx([2 / 3, 2 / 3])
        store("2.parquet", [4], [3])
        assert [graph.resistance(1, 3).value for graph in (files, view)] == pytest.approx([2, 2])


def test_answers_under_constant_writes_belong_to_one_version(connection):
    """All conductances of a path are 1 or all are 2, so a mixture would give a value between 15 and 30."""
    connection.execute("CREATE OR REPLACE TABLE edges AS SELECT range AS a, range + 1 AS b, 1 AS w FROM range(30)")
    stop = threading.Event()

    def flip(cursor):
        while not stop.wait(0.005):
            cursor.execute("UPDATE edges SET w = 3 - w").fetchall()

    with er.connect(connection, weight="w") as graph, ThreadPoolExecutor() as pool:
        writer = pool.submit(flip, connection.cursor())
        try:
            values = {round(graph.resistance(0, 30, method="local", eps=1e-8).value, 6) for _ in range(8)}
        finally:
            stop.set()
        writer.result()
    assert values <= {15, 30}


def test_timeout_interrupts_a_statement(connection):
    connection.execute(ENDLESS)
    with er.connect(connection, table="endless") as graph:
        with pytest.raises(er.NotConverged, match="timeout"):
            graph.resistance("1", "2", timeout=0.2)
        connection.execute("CREATE OR REPLACE VIEW endless AS SELECT 1 AS a, 2 AS b")
        assert graph.resistance(1, 2).value == pytest.approx(1)


def test_ctrl_c_interrupts_a_statement_and_leaves_the_graph_usable(connection):
    connection.execute(ENDLESS)
    with er.connect(connection, table="endless") as graph:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
            graph.resistance(1, 2)
        connection.execute("CREATE OR REPLACE VIEW endless AS SELECT 1 AS a, 2 AS b")
        assert graph.resistance(1, 2).value == pytest.approx(1)
