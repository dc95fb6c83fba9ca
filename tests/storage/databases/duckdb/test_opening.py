"""Everything that can name a graph in DuckDB, and the errors when it names none."""

import subprocess
import sys

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import er_adapters as er
from .helpers import PAW, PAW_AD, ask, held_open, make_file, quoted

ODD_NAMES = ['a"b', "a'b", "a`b", "x; DROP TABLE edges; --", "two words", "рёбра 边", "a.b", "select", "?", "$1", "{x}"]


def resistance(graph, s="a", t="d", **options):
    with er.connect(graph, **options) as opened:
        return opened.resistance(s, t).value


def test_paths_and_urls(paw_file, monkeypatch):
    monkeypatch.chdir(paw_file.parent)
    before = paw_file.read_bytes()
    for graph in (paw_file, "paw.duckdb", "duckdb:///paw.duckdb", f"duckdb:///{paw_file}", f"duckdb://{paw_file}"):
        assert resistance(graph) == PAW_AD
    assert paw_file.read_bytes() == before
    assert [path.name for path in paw_file.parent.iterdir()] == ["paw.duckdb"]


@pytest.mark.parametrize("name", ["memory.duckdb", "it's a [file].v2.db", ".hidden", "temp.ddb", "data.parquet"])
def test_odd_file_names(paw_file, name):
    assert resistance(paw_file.rename(paw_file.with_name(name))) == PAW_AD


def test_a_view_that_names_its_own_database(tmp_path):
    path = make_file(tmp_path / "shop.duckdb", f"{PAW}; CREATE VIEW v AS FROM shop.main.edges WHERE dst <> 'a'")
    assert resistance(path, table="v") == pytest.approx(3)


def test_the_callers_connection_stays_open_and_keeps_its_pending_result(connection):
    with er.connect(connection) as graph:
        connection.execute("SELECT src, dst FROM edges")
        values = [graph.resistance(*row).value for row in iter(connection.fetchone, None)]
    assert values == pytest.approx([2 / 3, 2 / 3, 2 / 3, 1])
    assert connection.execute("SELECT count(*) FROM edges").fetchall() == [(4,)]


@pytest.mark.parametrize(
    "options",
    [{"table": "paw.edges"}, {"table": "PAW.main.Edges"}, {"database": "paw"}, {"database": "paw", "table": "edges"}],
)
def test_attached_databases(connection, paw_file, options):
    connection.execute(f"ATTACH '{paw_file}' AS paw (READ_ONLY); DELETE FROM edges WHERE dst = 'a'")
    assert resistance(connection, **options) == PAW_AD
    assert resistance(connection, table="edges") == pytest.approx(3)


@pytest.mark.parametrize(
    "sql",
    [
        "CREATE TEMP TABLE g AS FROM edges",
        "CREATE TEMP VIEW g AS FROM edges",
        "CREATE SCHEMA s; CREATE TABLE s.g AS FROM edges",
        "CREATE VIEW g AS FROM frame",
        "BEGIN; CREATE TABLE g AS FROM edges",
        "CREATE VIEW g AS FROM edges WHERE dst <> 'a' OR getvariable('whole'); SET VARIABLE whole = true",
    ],
)
def test_what_only_the_callers_connection_may_see(connection, sql):
    connection.register("frame", pd.DataFrame({"src": list("abcc"), "dst": list("bcad")}))
    connection.execute(sql)
    with er.connect(connection, table="g") as graph:
        assert graph.access.degree("c") == 3
        assert graph.resistance("a", "d").value == PAW_AD


def test_an_open_transaction_gets_a_notice(connection):
    connection.execute("BEGIN; DELETE FROM edges WHERE dst = 'a'")
    with pytest.warns(er.Notice, match="open transaction"):
        graph = er.connect(connection)
    connection.execute("COMMIT")
    assert graph.resistance("a", "d").value == pytest.approx(3)


def test_a_relation_is_read_again_on_refresh(connection):
    with er.connect(connection.sql("FROM edges WHERE src <> 'x'")) as graph:
        assert graph.resistance("a", "d").value == PAW_AD
        connection.execute("DELETE FROM edges WHERE dst = 'a'")
        graph.refresh()
        assert graph.resistance("a", "d").value == pytest.approx(3)


def test_a_file_that_this_process_has_open_for_writing(paw_file):
    with duckdb.connect(paw_file) as connection, er.connect(paw_file) as graph:
        assert graph.resistance("a", "d").value == PAW_AD
        connection.execute("DELETE FROM edges WHERE dst = 'a'")
        assert graph.resistance("a", "d").value == pytest.approx(3)


def test_parquet_files_globs_and_folders(tmp_path):
    folder = tmp_path / "edges.parquet"
    folder.mkdir()
    pq.write_table(pa.table({"src": [1], "dst": [7], "w": [1]}), folder / "a[1].parquet")
    pq.write_table(pa.table({"dst": ["007"], "src": ["7"], "w": [0.4]}), folder / "a1.parquet")
    assert resistance(folder / "a[1].parquet", 1, 7) == pytest.approx(1)
    for graph in (folder, folder / "*.parquet"):
        assert resistance(graph, "1", "007", weight="w") == pytest.approx(3.5)


def test_a_glob_does_not_take_in_results(tmp_path):
    pq.write_table(pa.table({"source": [1, 2], "target": [2, 3]}), tmp_path / "edges.parquet")
    with er.connect(tmp_path / "*.parquet") as graph:
        graph.resistances([(1, 3)]).write(tmp_path / "results.parquet")
        with pytest.raises(er.InputError, match="results"):
            graph.resistance(1, 3)


@pytest.mark.parametrize("name", ODD_NAMES)
def test_odd_names_are_plain_names(connection, name):
    source, target, weight = (name + end for end in "stw")
    columns = f"{quoted(source)} VARCHAR, {quoted(target)} VARCHAR, {quoted(weight)} INT"
    connection.execute(f"CREATE TABLE {quoted(name)} ({columns})")
    connection.execute(f"INSERT INTO {quoted(name)} VALUES ($1, 'm', 2), ('m', 'z', 4)", [name])
    with er.connect(connection, table=name, source=source, target=target, weight=weight) as graph:
        for _ in range(2):
            assert graph.access.adjacency([name]).neighbors.tolist() == ["m"]
            graph.prepare()
        graph.write(graph.resistance(name, "z"), f"{name} out")
        graph.register_sql(f"{name} f")
        assert connection.execute(f"SELECT {quoted(f'{name} f')}($1, 'm')", [name]).fetchall() == [
            (pytest.approx(0.5),)
        ]
    stored = connection.execute(f"SELECT source, value FROM {quoted(f'{name} out')}").fetchall()
    assert stored == [(name, pytest.approx(0.75))]
    assert connection.execute("SELECT count(*) FROM edges").fetchall() == [(4,)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Several tables.*'edges', 'other'"),
        ({"table": "egdes"}, "no table or view 'egdes'.*'edges'"),
        ({"table": "edges", "weight": "w"}, "no column 'w'.*'src', 'dst'"),
        ({"table": "other"}, "not single values"),
        ({"database": "nowhere"}, "No attached database 'nowhere'"),
        ({"table": "edges", "label": "Person"}, "label does not apply"),
    ],
)
def test_a_bad_mapping_is_named_and_leaves_the_file_free(paw_file, options, message):
    make_file(paw_file, "CREATE TABLE other (a INT, b INT[])")
    with pytest.raises(er.InputError, match=message):
        er.connect(paw_file, **options)
    make_file(paw_file, "DROP TABLE other")


@pytest.mark.parametrize("name", ["none.duckdb", "none.parquet", "*.parquet"])
def test_a_missing_file_is_not_created(tmp_path, name):
    with pytest.raises(er.InputError, match="There is no"):
        er.connect(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["broken.duckdb", "broken.parquet"])
def test_a_damaged_file(tmp_path, name):
    (tmp_path / name).write_text("1 2\n" * 5000)
    with pytest.raises(er.StoreError, match=name):
        er.connect(tmp_path / name)


def test_a_locked_file(paw_file, er_command):
    with held_open(paw_file, read_only=False) as writer:
        run = er_command("query", paw_file, "a", "d")
    assert run.status == 1
    assert f"locked by another process (PID {writer.pid})" in run.err
    assert ask(paw_file, "SELECT count(*) FROM edges") == [(4,)]


def test_connecting_keeps_the_lock_that_this_process_holds(paw_file):
    script = "import duckdb, sys; duckdb.connect(sys.argv[1])"
    with duckdb.connect(paw_file), er.connect(paw_file):
        other = subprocess.run([sys.executable, "-c", script, paw_file], capture_output=True, text=True)
    assert "lock" in other.stderr


def test_a_graph_that_is_dropped_frees_the_file(paw_file):
    with er.connect(paw_file):
        assert er.connect(paw_file).resistance("a", "d").value == PAW_AD
    make_file(paw_file, "DELETE FROM edges WHERE dst = 'a'")
    assert er.connect(paw_file).resistance("a", "d").value == pytest.approx(3)
    make_file(paw_file, "DROP TABLE edges")


def test_a_closed_connection_or_dropped_table(connection):
    graph = er.connect(connection)
    connection.execute("DROP TABLE edges")
    with pytest.raises(er.StoreError, match="edges does not exist"):
        graph.resistance("a", "d")
    connection.close()
    with pytest.raises(er.StoreError, match="closed"):
        graph.resistance("a", "d")
