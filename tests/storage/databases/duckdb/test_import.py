"""`er import` into DuckDB."""

import shlex
from uuid import UUID

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import er_adapters as er
from er_adapters.storage.databases.duckdb import importing as loading
from er_adapters.storage.importing import import_edges
from .helpers import PAW_AD, ask

ROWS = [(1, 2, 4.0), (2, 1, 4.0), (2, 3, 0.5), (3, 3, 1.0), (4, 4, 1.0), (3, 5, float("inf")), (5, 6, float("inf"))]


def as_parquet(path, rows):
    pq.write_table(pa.table(dict(zip("abw", map(list, zip(*rows, strict=True)), strict=True))), path)
    return path


def test_the_printed_command_queries_what_was_imported(tmp_path, er_command):
    (tmp_path / "roads.csv").write_text("from,to,km\n007,7,4\n7,x,0.25\n")
    flags = ["--weight", "km", "--weight-is", "resistance", "--table", "my roads"]
    run = er_command("import", tmp_path / "roads.csv", tmp_path / "new.duckdb", *flags)
    assert "3 nodes and 2 edges" in run.out
    words = [{"S": "007", "T": "x"}.get(word, word) for word in shlex.split(run.out.partition("with: er ")[2])]
    assert " 4.25 " in er_command(*words).out
    with er.connect(tmp_path / "new.duckdb", weight="weight") as graph:
        assert graph.info()["advice"] == []


@pytest.mark.parametrize("streamed", [False, True])
def test_the_rules_are_applied_and_lone_nodes_kept(tmp_path, monkeypatch, streamed):
    monkeypatch.setattr(loading, "_ROWS_PER_PART", 2)
    edges = as_parquet(tmp_path / "edges.parquet", ROWS) if streamed else ROWS
    import_edges(edges, tmp_path / "g.duckdb", weight=3, weight_is="resistance", parallel="sum")
    stored = ask(tmp_path / "g.duckdb", "FROM edges ORDER BY ALL")
    assert stored == [(1, 2, 0.5), (2, 3, 2), (4, 4, 1), (5, 5, 1), (6, 6, 1)]
    with er.connect(tmp_path / "g.duckdb", weight="weight") as graph:
        assert graph.resistances([(1, 3), (1, 4)]).value == pytest.approx([2.5, float("inf")])


def test_two_sides_stay_apart(tmp_path):
    import_edges(as_parquet(tmp_path / "e.parquet", ROWS[:3]), tmp_path / "g.duckdb", bipartite=True)
    with er.connect(tmp_path / "g.duckdb") as graph:
        assert graph.resistance("target:1", "target:3").value == pytest.approx(2)


def test_into_a_connection(connection):
    first, second = UUID(int=1), UUID(int=2)
    assert "er.connect(connection, table='links')" in import_edges([(first, second)], connection, table="links")
    assert connection.execute("FROM links").fetchall() == [(first, second)]


def test_from_one_table_of_a_file_to_another(paw_file):
    import_edges(paw_file, paw_file, table="copy")
    with pytest.raises(er.InputError, match="from_table=NAME"):
        import_edges(paw_file, paw_file, table="third")
    with pytest.raises(er.InputError, match="would be lost"):
        import_edges(paw_file, paw_file, from_table="edges", replace=True)
    with er.connect(paw_file, table="copy") as graph:
        assert graph.resistance("a", "d").value == PAW_AD


def test_replacing_needs_asking_and_leaves_no_old_index(tmp_path):
    path = tmp_path / "g.duckdb"
    import_edges([(1, 2, 2.0), (2, 3, 2.0)], path, weight=3)
    with pytest.raises(er.InputError, match="replace=True"):
        import_edges([(1, 3)], path)
    import_edges([(1, 3)], path, replace=True)
    assert ask(path, "SELECT count(*) FROM duckdb_tables()") == [(2,)]
    with er.connect(path) as graph:
        assert graph.access.adjacency([1]).neighbors.tolist() == [3]


def test_a_failed_import_changes_nothing(tmp_path, paw_file):
    bad = as_parquet(tmp_path / "bad.parquet", [(1, 2, 1.0), (2, 3, -1.0)])
    for destination in (paw_file, tmp_path / "new.duckdb"):
        with pytest.raises(er.InputError, match="2 - 3"):
            import_edges(bad, destination, weight="w", replace=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.parquet", "paw.duckdb"]
    assert ask(paw_file, "SELECT count(*) FROM edges") == [(4,)]


@pytest.mark.parametrize(
    ("edges", "destination", "options", "message"),
    [
        ([(1, 2)], "g.csv", {}, "Name a .duckdb"),
        ([(1, 2)], "g.parquet", {}, "Name a .duckdb"),
        ([(1, 2)], "nowhere/g.duckdb", {}, "does not exist"),
        ([(1, 2)], "g.duckdb", {"label": "Person"}, "label does not apply"),
        ([(1, 2)], "g.duckdb", {"database": "far"}, "No database 'far'"),
        (nx.Graph([(7, "7")]), "g.duckdb", {}, "differ only in type"),
    ],
)
def test_refusals_leave_no_file(tmp_path, edges, destination, options, message):
    with pytest.raises(er.InputError, match=message):
        import_edges(edges, tmp_path / destination, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options", [{}, {"parallel": "sum"}])
def test_an_open_graphs_own_table_is_not_replaced(connection, options):
    with er.connect(connection) as graph, pytest.raises(er.InputError, match="would be lost"):
        import_edges(er.connect(graph.access, **options).access, connection, replace=True)
    assert connection.execute("SELECT count(src) FROM edges").fetchall() == [(4,)]


def test_an_open_graph_is_copied_under_the_rules_of_the_import(connection):
    connection.execute("INSERT INTO edges VALUES ('d', 'c')")
    with er.connect(connection) as graph:
        import_edges(graph.access, connection, table="summed", parallel="sum")
    assert connection.execute("SELECT weight FROM summed WHERE target = 'd'").fetchall() == [(2,)]
