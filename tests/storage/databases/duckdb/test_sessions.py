"""The edges are those that the user's own connection shows, with its settings and its transaction."""

import json
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

import er_adapters as er
from .helpers import NO_DOWNLOADS, ask, make_file

# The edge 1-3 dates from 2 January in Tokyo, and from the day before in UTC.
TIMED = """
CREATE TABLE edges AS SELECT a AS source, b AS target, CAST(ts AS TIMESTAMPTZ) AS ts
FROM (VALUES (1, 2, '2020-01-01 00:00:00+00'), (2, 3, '2020-01-01 00:00:00+00'),
    (1, 3, '2020-01-01 20:00:00+00')) t(a, b, ts);
CREATE VIEW early AS FROM edges WHERE ts::date <= '2020-01-01';
"""
WAYS = [{"table": "early"}, {"query": "FROM early"}, {"table": "edges", "where": "ts::date <= '2020-01-01'"}]


@pytest.fixture
def timed(tmp_path):
    with duckdb.connect(make_file(tmp_path / "timed.duckdb", TIMED), read_only=True, config=NO_DOWNLOADS) as connection:
        yield connection


def r13(graph):
    return pytest.approx(graph.resistance(1, 3).value)


@pytest.mark.parametrize("options", WAYS, ids=str)
def test_the_time_zone_is_the_connections(timed, options):
    timed.execute("SET TimeZone = 'Asia/Tokyo'")
    with er.connect(timed, **options) as graph:
        assert r13(graph) == 2
        graph.register_sql()
        for zone, truth in (("UTC", 2 / 3), ("Asia/Tokyo", 2)):
            timed.execute(f"SET TimeZone = '{zone}'")
            assert timed.sql("SELECT resistance(1, 3)").fetchall() == [(pytest.approx(truth),)]
            assert r13(graph) == truth


def test_a_pending_result_stays_open(timed):
    with er.connect(timed, table="early") as graph:
        timed.execute("FROM range(500000)").fetchone()
        graph.resistance(1, 3)
        assert len(timed.fetchall()) == 499_999


def test_variables_other_settings_and_the_search_path():
    with duckdb.connect(config=NO_DOWNLOADS) as connection:
        connection.execute(f"CREATE TABLE edges AS SELECT 1 AS source, 3 AS target; CREATE SCHEMA s; USE s; {TIMED}")
        connection.execute("SET integer_division = true")
        assert r13(er.connect(connection, query="FROM edges WHERE (target - source) / 2 = 0")) == 2
        connection.execute("CREATE VIEW chosen AS FROM edges WHERE target - source <= coalesce(getvariable('gap'), 1)")
        graph = er.connect(connection, table="chosen")
        assert r13(graph) == 2
        connection.execute("SET VARIABLE gap = 2")
        assert r13(graph) == 2 / 3


def test_a_view_that_is_redefined_and_a_schema_that_is_dropped():
    with duckdb.connect(config=NO_DOWNLOADS) as connection:
        connection.execute(f"{TIMED} CREATE VIEW chosen AS SELECT source, target FROM edges; CREATE SCHEMA s; USE s")
        graph = er.connect(connection, table="chosen")
        connection.execute("USE main; DROP SCHEMA s")
        assert r13(graph) == 2 / 3
        connection.execute("CREATE MACRO v(name) AS coalesce(getvariable(name), 9); SET VARIABLE gap = 1")
        connection.execute("CREATE OR REPLACE VIEW chosen AS FROM edges WHERE target - source <= v('gap')")
        assert r13(graph) == 2


def test_threads_share_the_connection_for_pairs_and_settings(timed):
    with er.connect(timed, table="edges", where="ts < now()") as graph, ThreadPoolExecutor(4) as pool:
        calls = [lambda: graph.resistances(pairs_query="SELECT 1, 3")[0], lambda: graph.resistance(1, 3)] * 20
        assert list(pool.map(lambda call: call().value, calls)) == pytest.approx([2 / 3] * 40)


def test_a_query_sees_temporary_tables_and_cannot_write_there_either(connection):
    connection.execute("CREATE TEMP TABLE edges AS SELECT 'a' AS src, 'd' AS dst; CREATE SEQUENCE counter")
    graph = er.connect(connection, query="FROM edges")
    assert graph.resistances(pairs_query="FROM edges").value == pytest.approx([1])
    with pytest.raises(er.InputError, match="read-only"):
        er.connect(connection, query="FROM edges WHERE nextval('counter') > 0")
    assert connection.sql("SELECT nextval('counter')").fetchall() == [(1,)]


def test_bad_code_leaves_an_open_transaction_whole(connection):
    connection.execute("BEGIN; CREATE TABLE mine AS FROM edges")
    for options in ({"query": "SELEC"}, {"query": "FROM mine"}, {"table": "edges", "where": "nope"}):
        with pytest.raises(er.InputError):
            er.connect(connection, **options)
    with pytest.raises(er.InputError, match="Commit it first"):
        er.connect(connection, table="edges").resistances(pairs_query="SELEC")
    assert connection.execute("COMMIT; SELECT count(*) FROM mine").fetchall() == [(4,)]


@pytest.mark.parametrize(
    ("script", "truth"),
    [
        ("SET TimeZone = 'Asia/Tokyo'; SELECT resistance(1, 3) AS r", 2),
        ("SET TimeZone = 'UTC'; SELECT resistance(1, 3) AS r", 2 / 3),
        ("SET TimeZone = 'UTC'; BEGIN; DELETE FROM edges WHERE target - source = 2; SELECT resistance(1, 3) AS r", 2),
        ("SET TimeZone = 'UTC'; BEGIN; DELETE FROM edges; ROLLBACK; SELECT resistance(1, 3) AS r", 2 / 3),
        (
            "CREATE TEMP MACRO f() AS try_resistance(1, 3); SET TimeZone = 'Asia/Tokyo'; BEGIN; "
            "INSERT INTO edges VALUES (1, 3, '2000-01-01'); SELECT f() AS r",
            2 / 3,
        ),
    ],
)
def test_er_sql_sees_what_its_own_script_has_done(tmp_path, er_command, script, truth):
    path = make_file(tmp_path / "timed.duckdb", TIMED)
    run = er_command("sql", path, "--table", "early", script, "--format", "json")
    assert json.loads(run.out)["r"] == pytest.approx(truth)
    assert ask(path, "SELECT count(*) FROM edges") == [(3,)]
