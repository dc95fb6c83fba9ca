"""The SQL functions, and `er sql`."""

import json
import runpy

import numpy as np
import pytest

import er_adapters as er
from tests.support.fixtures import EXAMPLES
from tests.support.oracles import dense_resistances, grid_edges, random_edges
from .helpers import PAW_AD, ask, make_file


@pytest.fixture
def grid_file(tmp_path):
    return make_file(tmp_path / "grid.duckdb", "CREATE TABLE edges AS FROM grid", grid=grid_edges(100, 100))


def one(connection, expressions):
    return connection.execute(f"SELECT {expressions}").fetchall()[0]


def test_many_vectors_on_a_view_in_an_attached_database(connection):
    edges = random_edges(np.random.default_rng(1), 90, 200, decades=2)
    connection.execute("ATTACH ':memory:' AS far; CREATE TABLE far.stored (u INT, v INT, w DOUBLE)")
    connection.execute(f"INSERT INTO far.stored VALUES {str(edges)[1:-1]}; CREATE VIEW far.links AS FROM far.stored")
    with er.connect(connection, table="far.links", weight="w") as graph:
        assert graph.register_sql(eps=1e-9) is connection
        rows = connection.execute(
            "SELECT resistance(a, b) FROM range(90) s(a), range(90) t(b) ORDER BY a, b"
        ).fetchall()
    assert np.ravel(rows) == pytest.approx(dense_resistances(edges, 90).ravel(), abs=1e-8)


def test_null_in_gives_null_out(connection):
    er.connect(connection).register_sql()
    calls = "resistance(NULL, 'a'), resistance('a', NULL), resistance('a', 'b', NULL), resistance_bounds(NULL, NULL)"
    assert one(connection, calls) == (None,) * 4
    rows = connection.execute("SELECT resistance(x, 'd') FROM (VALUES ('a'), (NULL), ('d')) t(x)").fetchall()
    assert rows == [(PAW_AD,), (None,), (0,)]


def test_ids_match_by_value_and_not_by_cast():
    connection = er.connect([(7, 8), (9, 10)]).register_sql()
    calls = "resistance('7', 8::UTINYINT), resistance(7::DOUBLE, 8.00), resistance(7, 9)"
    assert one(connection, calls) == pytest.approx((1, 1, np.inf))
    for node in ("'007'", "7.4"):
        with pytest.raises(Exception, match="is not in the graph"):
            one(connection, f"resistance({node}, 8)")


def test_each_row_may_have_its_own_tolerance(grid_file):
    with er.connect(grid_file) as graph:
        connection = graph.register_sql("r", method="local", eps=0.2)
        calls = "r_bounds(5050, 5051), r_bounds(5050, 5051, rtol := 0.01)"
        rows = connection.execute("SELECT r_bounds(5050, 5051, e) FROM (VALUES (0.1), (0.002)) t(e)").fetchall()
        answers = [*one(connection, calls), *(row[0] for row in rows)]
        with pytest.raises(Exception, match="eps must be a positive number"):
            one(connection, "r(1, 2, -1)")
    for answer, eps in zip(answers, (0.2, 0.005, 0.1, 0.002), strict=True):
        assert answer["lower"] <= 0.5001 and answer["upper"] >= 0.5  # An infinite grid gives 1/2.
        assert answer["upper"] - answer["lower"] <= 2.001 * eps
        assert (answer["guarantee"], answer["converged"]) == ("certain", True)


def test_the_functions_follow_the_edges_even_when_prepared(connection):
    er.connect(connection).register_sql()
    connection.execute("PREPARE p AS SELECT resistance('a', 'd')")
    assert connection.execute("EXECUTE p").fetchall() == [(PAW_AD,)]
    connection.execute("DELETE FROM edges WHERE dst = 'a'")
    assert connection.execute("EXECUTE p").fetchall() == [(pytest.approx(3),)]


def test_two_graphs_on_one_file_keep_their_own_functions(paw_file):
    make_file(paw_file, "CREATE VIEW path AS FROM edges WHERE dst <> 'a'")
    with er.connect(paw_file, table="edges") as paw, er.connect(paw_file, table="path") as path:
        connections = [graph.register_sql() for graph in (paw, path, paw)]
        assert [one(c, "resistance('a', 'd')")[0] for c in connections] == pytest.approx([5 / 3, 3, 5 / 3])


def test_a_temporary_table_is_refused_with_a_remedy(connection):
    connection.execute("CREATE TEMP TABLE t AS FROM edges")
    with pytest.raises(er.InputError, match="CREATE TABLE"):
        er.connect(connection, table="t").register_sql()


def test_er_sql_reads_without_touching_the_file(paw_file, er_command):
    before = paw_file.stat().st_mtime_ns
    sql = "SELECT dst, resistance(src, dst) AS r FROM edges WHERE r > 0.9 ORDER BY r"
    run = er_command("sql", paw_file, sql, "--format", "json")
    assert (run.status, json.loads(run.out)) == (0, {"dst": "d", "r": pytest.approx(1)})
    assert paw_file.stat().st_mtime_ns == before


@pytest.mark.parametrize("script", ["{}", "BEGIN; {}; COMMIT", "SELECT 1; {}; FROM kept"])
def test_er_sql_writes_when_a_statement_does(paw_file, er_command, script):
    run = er_command("sql", paw_file, script.format("CREATE TABLE kept AS SELECT resistance('a', 'd')"))
    assert run.status == 0, run.err
    assert ask(paw_file, "FROM kept") == [(PAW_AD,)]


def test_er_sql_keeps_columns_of_one_name(paw_file, er_command):
    run = er_command("sql", paw_file, "SELECT 1 AS a, 2 AS a, 3 AS a_1", "--format", "json")
    assert json.loads(run.out) == {"a": 1, "a_2": 2, "a_1": 3}


def test_er_sql_on_an_edge_file(tmp_path, er_command):
    (tmp_path / "path.txt").write_text("1 2\n2 3\n")
    run = er_command("sql", tmp_path / "path.txt", "SELECT round(resistance(1, 3))::INT AS r", "--format", "csv")
    assert (run.status, run.out.split()) == (0, ["r", "2"])


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("SELEC 1", "syntax error"),
        ("FROM nowhere", "nowhere"),
        ("SELECT resistance('a', 'x')", "error: Node 'x'"),
        ("", "Give"),
    ],
)
def test_er_sql_errors(paw_file, er_command, sql, message):
    run = er_command("sql", paw_file, sql)
    assert (run.status, run.out, message in run.err) == (2, "", True)


def test_a_value_that_did_not_converge_never_passes_silently(grid_file, er_command):
    tight = ["--method", "local", "--max-entries", "50", "--format", "json"]
    value = er_command("sql", grid_file, "SELECT resistance(0, 9999)", *tight)
    assert (value.status, value.out, "wider than asked" in value.err) == (3, "", True)
    bounds = er_command("sql", grid_file, "SELECT b.* FROM (SELECT resistance_bounds(0, 9999) AS b)", *tight)
    assert (bounds.status, json.loads(bounds.out)["converged"]) == (3, False)


def test_the_walk_through_runs():
    example = runpy.run_path(EXAMPLES / "duckdb_sql.py")
    edges = example["connection"].execute("FROM friends").fetchall()
    stored = example["connection"].execute("SELECT value FROM scores ORDER BY target").fetchall()
    assert np.ravel(stored) == pytest.approx(dense_resistances(edges, 10)[0, [1, 9]])
