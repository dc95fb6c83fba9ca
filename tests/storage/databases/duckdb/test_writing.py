"""Write-back and `prepare`."""

import gzip
import json

import duckdb
import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.model.ids import as_ids
from er_adapters.storage.databases.duckdb import adjacency
from tests.support.fixtures import FIXTURES
from .helpers import PAW_AD, ask, held_open, make_file, other_process

VERSION_1 = FIXTURES / "marks-v1.duckdb.gz"

STALLED_WRITE = """
import sys, pyarrow as pa, er_adapters as er
from er_adapters.storage.databases.duckdb import results

def stall(*arguments, **facts):
    print("ready", flush=True)
    input()

results.set_mark = stall  # The old table is gone and the new rows are in, but nothing is committed.
many = pa.array(range(500_000))
er.connect(sys.argv[1]).access.write(pa.table({"source": many, "target": many, "value": many}), "out", False)
"""


def test_writing_twice_leaves_one_result_that_is_never_edges(paw_file, er_command):
    for name in ("out", "OUT"):
        assert er_command("query", paw_file, "a", "d", "--write", name).status == 0
    assert ask(paw_file, "SELECT source, target, value, guarantee FROM out") == [("a", "d", PAW_AD, "certain")]
    refused = er_command("query", paw_file, "a", "d", "--table", "out")
    assert (refused.status, "never read as edges" in refused.err) == (2, True)


def test_the_file_is_shared_again_after_a_write(paw_file):
    with er.connect(paw_file) as graph, er.connect(paw_file) as other:
        connection = other.register_sql()
        graph.write(graph.resistance("a", "d"), "out")
        assert connection.execute("SELECT resistance(source, target) FROM out").fetchall() == [(PAW_AD,)]
        with held_open(paw_file, read_only=True):
            with pytest.raises(er.StoreError, match="locked by another process"):
                graph.write(graph.resistance("a", "b"), "out")
            assert graph.resistance("a", "d").value == PAW_AD
    assert ask(paw_file, "SELECT target FROM out") == [("d",)]


@pytest.mark.parametrize("kind", ["TABLE", "VIEW"])
def test_what_the_user_made_is_overwritten_only_on_request(connection, kind):
    connection.execute(f"CREATE {kind} mine AS SELECT 42 AS value")
    with er.connect(connection, table="edges") as graph:
        estimate = graph.resistance("a", "d")
        with pytest.raises(er.InputError, match="replace=True"):
            graph.write(estimate, "Mine")
        assert connection.execute("SELECT value FROM mine").fetchall() == [(42,)]
        graph.write(estimate, "Mine", replace=True)
    assert connection.execute("SELECT value FROM mine").fetchall() == [(PAW_AD,)]


@pytest.mark.parametrize("name", ["EDGES", "near", "far", "", "a\0b"])
def test_the_edges_are_never_overwritten(connection, name):
    connection.execute("CREATE VIEW near AS FROM edges; CREATE VIEW far AS FROM near")
    with er.connect(connection, table="far") as graph:
        with pytest.raises(er.InputError, match=r"would be lost|cannot be a name"):
            graph.write(graph.resistance("a", "d"), name, replace=True)
        assert graph.resistance("a", "d").value == PAW_AD


def test_results_go_beside_the_edges(connection):
    connection.execute("ATTACH ':memory:' AS far; CREATE SCHEMA far.s; CREATE TABLE far.s.e AS FROM edges")
    connection.execute("CREATE TEMP TABLE t AS FROM edges")
    for table, place in (("far.s.e", "far.s.out"), ("t", "memory.main.out")):
        with er.connect(connection, table=table) as graph:
            graph.write(graph.resistance("a", "d"), "out")
        assert connection.execute(f"SELECT value FROM {place}").fetchall() == [(PAW_AD,)]


def test_what_cannot_be_written_says_so(paw_file, tmp_path):
    with duckdb.connect(paw_file, read_only=True) as connection:
        connection.execute(f"COPY edges TO '{tmp_path}/paw.parquet'")
        for origin, message in ((connection, "read-only"), (tmp_path / "paw.parquet", "er import")):
            with er.connect(origin) as graph:
                with pytest.raises(er.Error, match=message):
                    graph.write(graph.resistance("a", "d"), "out")
                with pytest.raises(er.Error, match=message):
                    graph.prepare()


def test_a_write_killed_half_way_loses_nothing(paw_file, er_command):
    assert er_command("query", paw_file, "a", "d", "--write", "out").status == 0
    with other_process(STALLED_WRITE, paw_file):
        pass
    assert ask(paw_file, "SELECT value FROM out") == [(PAW_AD,)]
    assert er_command("query", paw_file, "c", "d", "--write", "out").status == 0
    assert ask(paw_file, "SELECT value FROM out") == [(pytest.approx(1),)]


def test_info_advises_and_prepare_acts_once(paw_file, er_command):
    assert "`er prepare`" in er_command("info", paw_file).out
    assert "Built the adjacency index" in er_command("prepare", paw_file).out
    assert json.loads(er_command("info", paw_file, "--format", "json").out)["advice"] == []
    assert "Nothing to do" in er_command("prepare", paw_file).out


@pytest.mark.parametrize("asked", [1, 40, 5000])
def test_the_index_returns_exactly_the_stored_rows(connection, monkeypatch, asked):
    monkeypatch.setattr(adjacency, "_ROWS_PER_PASS", 3000)
    connection.execute(
        "CREATE OR REPLACE TABLE edges AS SELECT (hash(range) % 300)::INT AS a, (hash(-range) % 6000)::INT AS b, "
        "range::DOUBLE AS w FROM range(10000); INSERT INTO edges FROM edges LIMIT 500"
    )
    expected = connection.execute(f"FROM edges WHERE a < {asked} OR b < {asked} ORDER BY ALL").fetchall()
    with er.connect(connection, weight="w", parallel="sum") as graph:
        graph.prepare()
        assert graph.access.state().adjacency
        rows = graph.access.rows(np.arange(asked))
    assert (
        sorted(zip(*(as_ids(column).tolist() for column in (rows.source, rows.target, rows.weight)), strict=True))
        == expected
    )


def test_a_stale_index_is_reported_and_not_used(paw_file):
    with er.connect(paw_file) as graph:
        graph.prepare()
        graph.write(graph.resistance("a", "d"), "out")
        assert graph.access.state().adjacency.is_sealed(str(paw_file))
    make_file(paw_file, "UPDATE edges SET src = 'a' WHERE dst = 'd'")
    with er.connect(paw_file) as graph:
        with pytest.warns(er.Notice, match="changed after `er prepare`"):
            estimate = graph.resistance("a", "d", method="local")
        assert estimate.value == pytest.approx(1)
        graph.write(estimate, "out")
        assert "out of date" in graph.info()["advice"][0]
        assert graph.prepare()
        assert graph.access.state().adjacency
        assert graph.access.degree("a") == 3


def test_an_unrelated_write_keeps_the_index(paw_file, er_command):
    er_command("prepare", paw_file)
    make_file(paw_file, "CREATE TABLE other AS SELECT 1")
    with er.connect(paw_file, table="edges") as graph:
        assert graph.info()["advice"] == []


def test_prepare_drops_the_index_of_a_table_that_is_gone(paw_file, er_command):
    er_command("prepare", paw_file)
    make_file(paw_file, "ALTER TABLE edges RENAME TO links")
    er_command("prepare", paw_file)
    assert ask(paw_file, "SELECT count(*) FROM duckdb_tables() WHERE schema_name = 'er_adapters'") == [(1,)]


def test_marks_of_version_1_are_understood(tmp_path):
    """The fixture holds the imported edges ab:2 bc:3 with their index, and the results `out`."""
    path = tmp_path / "old.duckdb"
    path.write_bytes(gzip.decompress(VERSION_1.read_bytes()))
    with er.connect(path, weight="weight") as graph:
        assert graph.info()["advice"] == []
        estimate = graph.resistance("a", "c", method="local")
        graph.write(estimate, "out")
    assert estimate.value == pytest.approx(5 / 6)


def test_a_newer_mark_is_refused(connection):
    connection.execute("""CREATE TABLE out AS SELECT 1; COMMENT ON TABLE out IS '{"er_adapters": 2}'""")
    with er.connect(connection) as graph, pytest.raises(er.InputError, match="newer er-adapters"):
        graph.write(graph.resistance("a", "d"), "out")
