"""`where` and `query`, on every store that has them."""

import datetime
import json
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import er_adapters as er
from er_adapters.testing import check_access
from tests.support.oracles import assert_certified, dense_resistances, random_edges
from tests.support.stores import EVERY, SQL, TABULAR, WRITABLE, no_notice, on, resistance

FILTERABLE = [name for name in EVERY if name != "own"]
ROADS = [(1, 2, 1), (2, 3, 1), (1, 3, -1), (3, 4, None)]
TRIANGLE = [(1, 2, 1), (2, 3, 1), (1, 3, 5)]


def on_weight(store, test):
    """A condition on the weight, in the store's language."""
    column = {"neo4j": "r.w", "list": '"3"', "array": "weight"}.get(store.name, "w")
    return f"{column} {test}"


@pytest.mark.parametrize("method", ["local", "exact"])
@on(FILTERABLE)
def test_a_filter_comes_before_the_rules(store, method):
    graph = store.put(ROADS).connect(where=on_weight(store, "> $least"), params={"least": 0})
    assert graph.resistance(1, 3, method=method, rtol=1e-9).value == pytest.approx(2)
    assert graph.info(check=True)["edges"] == 2


@on(FILTERABLE)
def test_a_filtered_graph_is_that_of_the_passing_rows(store):
    rows = random_edges(np.random.default_rng(3), 40, 160, decades=2)
    passing = [row for row in rows if 0.2 < row[2] <= 7]
    where = f"{on_weight(store, '> $low')} AND {on_weight(store, '<= $high')}"
    store.put(rows)
    pairs = np.array([(a[0], b[1]) for a, b in zip(passing[:30], passing[::-1], strict=False)])
    for method in ("local", "auto"):
        graph = store.connect(where=where, params={"low": np.float64(0.2), "high": 7})
        truth = dense_resistances(passing, 40)[*pairs.T]
        assert_certified(graph.resistances(pairs, method=method, rtol=1e-6), truth, rtol=1e-6)
    check_access(graph.access, passing if store.name in WRITABLE else None)
    if store.name in WRITABLE:
        assert graph.prepare()
        check_access(graph.access, passing)
        check_access(store.connect().access, store.rows)


@on(WRITABLE)
def test_a_filter_is_applied_in_the_store(store):
    star = [(0, leaf, 9) for leaf in range(10, 3000)]
    graph = store.put([(0, 1, 1), (1, 2, 1), *star]).connect(where=on_weight(store, "< 5"))
    found = graph.resistance(0, 2, method="local", rtol=1e-9)
    assert (found.value, found.cost.entries_fetched) == (pytest.approx(2), 4)


@pytest.mark.parametrize(
    ("where", "params"),
    [
        ("w < :most", {"most": 2}),
        ("w < $most -- a comment with ) and :this", {"most": 2}),
        ("w < %(most)s;", {"most": 2}),
        ("w > ? AND w < ?", [0, 2]),
        ("w < $2 /* ' */ AND w > $1", (0, 2)),
        ("w IN :some", {"some": [1, 2]}),
        ("w IN (:some) AND w NOT IN :none OR w IN :none", {"some": {1}, "none": []}),
        ("w = 1 OR :odd = 'it''s :odd 100% (' AND w = 7", {"odd": "x'); DROP TABLE edges; -- \\"}),
        ("edges.w = 1", None),
        ("w < (SELECT 2)", None),
    ],
)
@on([*TABULAR, "pandas", "file", "parquet"])
def test_values_are_values(store, where, params):
    assert store.put(TRIANGLE).connect(where=where, params=params).resistance(1, 3).value == pytest.approx(2)


@on(TABULAR)
def test_a_query_joins_and_computes_weights(store):
    store.empty().run(
        "CREATE TABLE roads (a int, b int, km int, kind varchar(9), opened date)",
        "CREATE TABLE speeds (kind varchar(9), kmh int)",
        "INSERT INTO roads VALUES (1, 2, 100, 'fast', '2001-01-01'), (2, 3, 50, 'slow', '2002-01-01'), "
        "(1, 3, 2, 'slow', '2030-01-01')",
        "INSERT INTO speeds VALUES ('fast', 100), ('slow', 25)",
    )
    query = "SELECT a AS source, b AS target, 1.0 * km / kmh AS hours, opened FROM roads JOIN speeds USING (kind);"
    options = {"query": query, "weight": "hours", "weight_is": "resistance"}
    assert resistance(store.origin, 1, 3, **options) == 1 / (1 / 3 + 25 / 2)
    for day in (datetime.date(2020, 1, 1), "2020-01-01"):
        assert resistance(store.origin, 1, 3, **options, where="opened < :day", params={"day": day}) == 3
    graph = store.connect(**options)
    graph.write(graph.resistance(1, 2), "far")
    assert [row[:2] for row in store.results("far")] == [(1, 2)]
    assert graph.info()["query"] == query
    with pytest.raises(er.InputError, match="names its own tables"):
        store.connect(query=query, table="roads")


@on(["postgresql", "mariadb"])
def test_a_role_that_can_only_read_can_query(store):
    store.put(TRIANGLE)
    if store.name == "postgresql":
        made = ["DROP ROLE IF EXISTS reader", "CREATE ROLE reader LOGIN PASSWORD 'rrrr'"]
        store.run(*made, "GRANT USAGE ON SCHEMA public TO reader", "GRANT SELECT ON edges TO reader")
    else:
        store.run("CREATE OR REPLACE USER reader IDENTIFIED BY 'rrrr'", "GRANT SELECT ON graphs.edges TO reader")
    url = store.origin.replace(f"er:{store.server.password}", "reader:rrrr")
    assert resistance(url, 1, 3, query="WITH e AS (SELECT * FROM edges) SELECT source, target FROM e WHERE w = 1") == 2
    assert resistance(url, 1, 3, where="w = 1") == 2


BAD_SQL = [
    {"where": "w >"},
    {"where": "nope = 1"},
    {"where": "w = 'x"},
    {"where": "w = 1; DELETE FROM edges"},
    {"query": "SELEC 1"},
    {"query": "SELECT * FROM nope"},
    {"query": "DELETE FROM edges RETURNING source, target"},
    {"query": "DROP TABLE edges"},
    {"query": "SELECT source, target FROM edges; COMMIT; DELETE FROM edges"},
    {"query": "WITH gone AS (DELETE FROM edges RETURNING source, target) SELECT * FROM gone"},
]


@pytest.mark.parametrize("options", BAD_SQL, ids=str)
@on(TABULAR)
def test_bad_sql_gets_the_databases_complaint_and_changes_nothing(store, options):
    graph = store.put(TRIANGLE).connect()
    with pytest.raises(er.InputError, match=rf"(DuckDB|SQLite|PostgreSQL|MariaDB) refused {next(iter(options))}: \w"):
        store.connect(**options).resistance(1, 3)
    if "query" in options:
        with pytest.raises(er.InputError, match="refused pairs_query"):
            graph.resistances(pairs_query=options["query"])
    assert store.run("SELECT count(*) FROM edges") == [(3,)]


@on(FILTERABLE)
def test_a_filter_cannot_leave_its_brackets(store):
    store.put(TRIANGLE)
    for where, message in (("1 = 1); COMMIT; DELETE FROM edges; SELECT (1", "closes nothing"), ("1 = $x", "params")):
        with pytest.raises(er.InputError, match=message):
            store.connect(where=where)
    with pytest.raises(er.InputError, match="refused where"):
        store.connect(where=on_weight(store, "> > 1"))
    assert store.connect().info(check=True)["edges"] == 3


@on(["duckdb", "postgresql", "mariadb"])
def test_a_function_that_writes_is_refused(store):
    store.put(TRIANGLE).run("CREATE SEQUENCE counter")
    call = "nextval(counter)" if store.name == "mariadb" else "nextval('counter')"
    for options in ({"where": f"{call} > 0"}, {"query": f"SELECT source, target + 0 * {call} AS target, w FROM edges"}):
        with pytest.raises(er.Error, match=r"(?i)read.only"):
            store.connect(**options).resistance(1, 3)
    assert store.run(f"SELECT {call}") == [(1,)]


@on(["duckdb", *SQL, "neo4j", "file"])
def test_an_index_never_runs_the_code_in_its_header(store, er_command, tmp_path):
    store.put(TRIANGLE)
    address, index = store.origin, tmp_path / "filtered.erx"
    if store.name == "duckdb":
        store.run(f"ATTACH '{store.address}' AS copy", "CREATE TABLE copy.edges AS FROM edges", "DETACH copy")
        address = store.address
    flags = ["--where", on_weight(store, "< $most"), "--param", "most=2"]
    assert er_command("index", "build", address, "--out", index, *flags).status == 0
    assert resistance(index, 1, 3) == 2
    assert json.loads(er_command("info", index, "--format", "json").out)["where"] == flags[1]
    refused = er_command("index", "check", index, address)
    assert refused.status == 2 and flags[1] in refused.err
    assert er_command("index", "check", index, address, *flags).status == 0
    assert er_command("index", "check", index, address, *flags[:3], "most=9").status == 4
    with pytest.raises(er.InputError, match="settled"):
        er.connect(index, where="true")


CLOSED = [
    {"source": "a", "target": "b", "cost": 1.5, "zip": "007", "since": "2020-05-01", "open": True, "lanes": 10},
    {"source": "b", "target": "c", "cost": 0.5, "zip": "007", "since": "2021-05-01", "open": True, "lanes": 12},
    {"source": "a", "target": "c", "cost": "closed", "zip": "7", "since": "2019-05-01", "open": False, "lanes": 9},
    {"source": "a", "target": None, "cost": None, "zip": None, "since": None, "open": None, "lanes": None},
]


@pytest.mark.parametrize("where", ["zip = '007'", "year(since) >= 2020", "open", "lanes > 9", "cost <> 'closed'"])
@pytest.mark.parametrize("name", ["roads.csv", "roads.jsonl", "roads.xlsx"])
def test_the_columns_of_a_file_have_types(tmp_path, name, where):
    frame, path = pd.DataFrame(CLOSED, dtype=object), tmp_path / name
    if name.endswith("jsonl"):
        path.write_text("\n".join(map(json.dumps, CLOSED)))
    else:
        (frame.to_csv if name.endswith("csv") else frame.to_excel)(path, index=False)
    with no_notice():
        assert resistance(path, "a", "c", weight="cost", weight_is="resistance", where=where) == 2


def test_nan_passes_no_comparison(saved):
    import networkx as nx

    rows = [(1, 2, 2020.0), (2, 3, 2021.0), (1, 3, math.nan)]
    frame = pd.DataFrame(rows, columns=["source", "target", "year"])
    for origin in (
        frame,
        nx.from_pandas_edgelist(frame, edge_attr=True),
        saved(frame.to_csv(index=False, na_rep="NaN")),
    ):
        assert resistance(origin, 1, 3, where="year >= 2020") == 2
    assert resistance(np.array(rows), 1, 3, where='"3" >= 2020') == 2


@on(["duckdb"])
def test_weights_that_are_parallel_sums(store):
    store.empty().run(
        "CREATE TABLE t AS SELECT i % 7 AS a, i % 7 + 1 AS b, 1 / (1 + i % 1001) AS w FROM range(3000000) t(i)"
    )
    store.run("CREATE VIEW sums AS SELECT a, b, sum(w) AS w FROM t GROUP BY ALL")
    ((truth,),) = store.run("SELECT sum(1 / w) FROM sums")
    for options in ({"query": "FROM sums"}, {"table": "sums"}):
        assert resistance(store.origin, 0, 7, weight="w", **options) == truth


def test_an_error_in_a_passing_row_names_its_own_line(saved):
    with pytest.raises(er.InputError, match="line 4: 2;3;-2,5"):
        er.connect(saved("a;b;w\n1;3;-7,5\n1;2;1,5\n2;3;-2,5\n"), weight="w", where="w > -3")


@pytest.mark.parametrize("writer", ["write_graphml", "write_gml", "write_gexf", "write_edgelist", "write_pajek"])
def test_graph_formats_are_filtered_by_their_attributes(tmp_path, writer):
    import networkx as nx

    graph = nx.Graph()
    graph.add_weighted_edges_from([("a", "b", 10), ("b", "c", 10), ("a", "c", -1)])
    getattr(nx, writer)(graph, tmp_path / "graph")
    assert resistance(tmp_path / "graph", "a", "c", weight="weight", where="weight > 9") == 0.2
    if writer != "write_edgelist":  # The others declare their nodes, which stay.
        assert resistance(tmp_path / "graph", "a", "b", weight="weight", where="source = 'b'") == math.inf


def test_filters_that_are_probably_mistaken_get_a_notice(saved):
    path = saved("1 2 1\n2 3 1\n1 3 9\n")
    with pytest.warns(er.Notice, match="names no column"):
        er.connect(path, weight=3, where="3 < 5")
    with pytest.warns(er.Notice, match="No edge passes"):
        er.connect(path, weight=3, where='"3" > 50')
    with no_notice():
        assert resistance(saved("# Nodes: 3 Edges: 3\n1 2\n2 3\n1 3\n"), 1, 3, where="target - source = 1") == 2


def test_values_on_the_command_line(er_command, saved):
    path = saved("source,target,zip,n\n1,2,007,1\n2,3,007,2\n1,3,7,3\n")
    for where, *values in (
        ("zip = :z", "--param", "z=007"),
        ("zip <> :z", "--param", 'z="7"'),
        ("n IN :n AND n < :m", "--param", "n=[1,2,3]", "--param", "m=2.5"),
        ("n < :m", "--params", '{"m": 3}'),
    ):
        run = er_command("query", path, 1, 3, "--where", where, *values, "--format", "json")
        assert json.loads(run.out)["value"] == pytest.approx(2)
    assert "NAME=VALUE" in er_command("query", path, 1, 3, "--where", "n < :m", "--param", "3").err


def test_repeated_filters_all_hold(er_command, saved):
    path = saved("source,target,n\n1,2,1\n2,3,2\n1,3,3\n")
    run = er_command("query", path, 1, 3, "--where", "n < 3 -- few", "--where", "n > 0 OR true", "--format", "json")
    assert json.loads(run.out)["value"] == pytest.approx(2)
    assert "read as the number 1.1" in er_command("info", path, "--where", "n > :n", "--param", "n=1.10").err


@on(TABULAR)
def test_values_of_other_libraries(store):
    rows = "(1, 2, '2021-01-01 10:00:00'), (2, 3, '2021-01-01 10:00:00'), (1, 3, '2021-01-01 08:00:00')"
    store.empty().run("CREATE TABLE edges (source int, target int, ts timestamp)", f"INSERT INTO edges VALUES {rows}")
    for moment in (np.datetime64("2021-01-01T09:00", "ns"), pd.Timestamp("2021-01-01 09:00")):
        params = {"t": moment, "none": None, "half": Decimal("0.5")}
        assert resistance(store.origin, 1, 3, where="ts > :t AND :none IS NULL AND source > :half", params=params) == 2
    with pytest.raises(er.InputError, match="uses :t, which has no value"):
        store.connect(where="ts>:t")
    with pytest.raises(er.NodeNotFound, match="A filter may have removed it"):
        store.connect(where="target < 3").resistance(1, 3)


@on(["sqlite", "mariadb"])
def test_a_name_that_is_read_as_text(store):
    with pytest.warns(er.Notice, match="in where as text"):
        store.put(TRIANGLE).connect(where='"ww" <> 5' if store.name == "sqlite" else '"w" <> 5')
    with no_notice():
        store.connect(where='"w" <> 5' if store.name == "sqlite" else '`w` <> "5"')


def test_an_import_takes_the_passing_rows(saved, tmp_path):
    er.import_edges(saved("source,target,n\n1,2,1\n2,3,2\n1,3,3\n"), tmp_path / "some.duckdb", where="n < 3")
    er.import_edges(tmp_path / "some.duckdb", tmp_path / "less.duckdb", query="FROM edges WHERE source = 1")
    assert resistance(tmp_path / "some.duckdb", 1, 3) == 2
    assert er.connect(tmp_path / "less.duckdb").info(check=True)["edges"] == 1
