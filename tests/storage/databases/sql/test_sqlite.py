"""What is peculiar to a database that is a file, or lives in one connection."""

import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa

import er_adapters as er
from tests.storage.databases.test_faults import ctrl_c_soon

PATH = [(1, 2), (2, 3)]
ENDLESS = """
CREATE VIEW endless AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i AS a, i + 1 AS b FROM n
"""


def test_a_missing_file_is_not_created(tmp_path):
    for origin in (tmp_path / "absent.sqlite", f"sqlite:///{tmp_path}/absent.db"):
        with pytest.raises(er.StoreError, match="no SQLite file"):
            er.connect(origin)
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_is_no_database(tmp_path):
    (tmp_path / "notes.sqlite").write_text("a,b\n" * 100)
    with pytest.raises(er.StoreError, match="not a database"):
        er.connect(tmp_path / "notes.sqlite")


def test_an_odd_path_is_read_and_left_unchanged(tmp_path):
    path = tmp_path / "50% of #1?.sqlite"
    er.import_edges(PATH, path)
    before = path.read_bytes()
    with er.connect(path) as graph:
        assert graph.resistance(1, 3).value == pytest.approx(2)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_a_locked_file_says_so_or_obeys_the_timeout(sqlite):
    er.import_edges(PATH, sqlite.path)
    with er.connect(sqlite.path) as graph, closing(sqlite3.connect(sqlite.path)) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        with pytest.raises(er.StoreError, match="locked"):
            er.connect(sqlite.path)
        with pytest.raises(er.NotConverged):
            graph.resistance(1, 3, timeout=0.2)
        writer.rollback()
        assert graph.resistance(1, 3).value == pytest.approx(2)


def test_a_file_replaced_by_another_is_followed(tmp_path):
    er.import_edges(PATH, tmp_path / "graph.sqlite")
    er.import_edges([(1, 3)], tmp_path / "next.sqlite")
    with er.connect(tmp_path / "graph.sqlite") as graph:
        assert graph.resistance(1, 3).value == pytest.approx(2)
        (tmp_path / "next.sqlite").replace(tmp_path / "graph.sqlite")
        assert graph.resistance(1, 3).value == pytest.approx(1)


def test_an_endless_statement_obeys_the_timeout_and_ctrl_c(sqlite):
    sqlite.query(ENDLESS)
    with er.connect(sqlite.path) as graph:
        with pytest.raises(er.NotConverged):
            graph.resistance(1, 3, method="local", timeout=0.3)
        with ctrl_c_soon():
            graph.access.degree(1)


def test_untyped_columns_with_mixed_ids(sqlite):
    sqlite.query(
        "CREATE TABLE edges (a, b)", "INSERT INTO edges VALUES (1, 'two'), ('two', '1'), ('1', 4), (4, x'00ff')"
    )
    for method in ("local", "auto"):
        with er.connect(sqlite.path) as graph:
            found = graph.resistances([(1, "1"), ("two", "4"), (1, b"\0\xff")], method=method, rtol=1e-9)
        assert found.value == pytest.approx([2, 2, 4])


def test_text_late_in_an_integer_column_is_found_from_both_ends(sqlite):
    sqlite.create("edges", {"a": sa.Integer, "b": sa.Text}, [(n, "hub") for n in range(1500)])
    sqlite.query("INSERT INTO edges VALUES ('late', 'hub')")
    with er.connect(sqlite.path) as graph:
        assert graph.access.degrees(["late", "hub", 7]).tolist() == [1, 1501, 1]


@pytest.mark.parametrize("pool", [sa.SingletonThreadPool, sa.StaticPool])
def test_an_engine_in_memory(pool):
    engine = sa.create_engine("sqlite://", poolclass=pool)
    er.import_edges(PATH, engine)
    with er.connect(engine) as graph:
        assert graph.resistance(1, 3).value == pytest.approx(2)
        with engine.begin() as connection:
            connection.execute(sa.text("INSERT INTO edges VALUES (1, 3)"))
            with pytest.raises(er.InputError, match="Commit"):
                graph.resistance(1, 3)
        assert graph.resistance(1, 3).value == pytest.approx(2 / 3)
    engine.dispose()
