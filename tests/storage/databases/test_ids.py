"""Ids and weights arrive as they are stored, and where the database tells ids apart otherwise, a notice says so."""

import datetime

import pandas as pd
import pytest

import er_adapters as er
from tests.support.servers import ON
from tests.support.stores import TABULAR, WRITABLE, no_notice, on, resistance

each_method = pytest.mark.parametrize("method", ["local", "auto"])


def put_mixed(store, rows):
    if store.name == "neo4j":
        return store.put(rows)
    store.empty().run("CREATE TABLE edges (source, target)", f"INSERT INTO edges VALUES {', '.join(map(str, rows))}")
    return store


@each_method
@on(["neo4j", "sqlite"])
def test_a_number_and_its_text_are_two_nodes(store, method):
    graph = put_mixed(store, [(7, 1), (1, 2), (2, "7"), ("x", 7)]).connect()
    with pytest.warns(er.Notice, match="Both 7 and '7'"):
        found = graph.resistances([(7, 1), ("7", 1), (7, "7")], method=method, rtol=1e-9)
    assert found.value == pytest.approx([1, 2, 3])
    graph.write(found, "far")
    stored = store.server.query(
        "MATCH (a)-[r:far]->(b) RETURN a.id, b.id, r.value"
        if store.name == "neo4j"
        else "SELECT source, target, value FROM far"
    )
    assert {(a, b): round(value) for a, b, value in stored} == {(7, 1): 1, ("7", 1): 2, (7, "7"): 3}


@each_method
@on(["neo4j", "sqlite"])
def test_a_text_key_after_many_integers(store, method):
    rows = [(0, leaf) for leaf in range(1, 1500)] + [(1, 5000), (5000, "5000"), ("5000", "6000"), ("6000", "x")]
    graph = put_mixed(store, rows).connect()
    found = graph.resistances([(0, 5000), (0, "5000"), (0, "6000"), ("1", "x")], method=method, rtol=1e-9)
    assert found.value == pytest.approx([2, 3, 4, 4])
    assert graph.resistance(0, 6000, method=method).target == "6000"
    if store.name == "neo4j":
        graph.write(found[1:2], "far")
        assert store.results("far") == [(0, "5000", pytest.approx(3))]


@on(["mariadb", "postgresql", "duckdb"])
def test_single_precision_arrives_whole(store):
    kind = "float" if store.name == "mariadb" else "real"
    store.empty().run(
        f"CREATE TABLE edges (source {kind}, target {kind}, w {kind})",
        "INSERT INTO edges VALUES (1234564, 1234563, 1234564), (1234563, 1234562, 123456792)",
    )
    for options in ({"table": "edges"}, {"query": "SELECT * FROM edges"}):
        for method in ("local", "auto"):
            graph = store.connect(**options, weight="w", weight_is="resistance")
            found = graph.resistance(1234564, 1234562, method=method, rtol=1e-10)
            assert found.lower <= 1234564 + 123456792 <= found.upper < found.lower + 1


@ON["postgresql"]
def test_a_role_that_rounds_floats(postgresql):
    postgresql.query("CREATE TABLE edges AS SELECT 1 AS source, 2 AS target, CAST(1234567.125 AS float8) AS w")
    with er.connect(f"{postgresql.url}?options=-cextra_float_digits%3D-12", weight="w") as graph:
        assert graph.edge_table()["weight"].to_pylist() == [1234567.125]


CASELESS = {
    "postgresql": "citext",
    "mariadb": "varchar(9)",
    "sqlite": "text COLLATE NOCASE",
    "duckdb": "text COLLATE NOCASE",
}


@each_method
@on(TABULAR)
def test_ids_that_only_the_database_takes_for_one(store, method):
    store.empty().run(
        *["CREATE EXTENSION citext"] * (store.name == "postgresql"),
        f"CREATE TABLE edges (source {CASELESS[store.name]}, target {CASELESS[store.name]})",
        "INSERT INTO edges VALUES ('Ada', 'Bob'), ('Bob', 'Cy')",
    )
    with no_notice():
        assert store.connect().resistance("Ada", "Cy", method=method, rtol=1e-9).value == pytest.approx(2)
    store.run("INSERT INTO edges VALUES ('bob', 'Di')")
    with pytest.warns(er.Notice, match="'Bob' and 'bob' are equal to the database"):
        assert store.connect().resistance("Bob", "Di", method=method).value == float("inf")
    with no_notice():
        assert (
            resistance(store.origin, "ada", "di", query="SELECT lower(source) AS a, lower(target) AS b FROM edges") == 2
        )


@on(["postgresql", "sqlite", "duckdb"])
def test_ids_that_the_database_tells_apart_too_get_no_notice(store):
    with no_notice():
        assert resistance(store.put([("Bob", "x"), ("x", "bob")]).origin, "Bob", "bob") == 2


@on(TABULAR)
def test_foreign_keys_to_two_tables(store):
    def links(name, other):
        keys = f"FOREIGN KEY (a) REFERENCES users (id), FOREIGN KEY (b) REFERENCES {other} (id)"
        return f"CREATE TABLE {name} (a int, b int, {keys})", f"INSERT INTO {name} VALUES (1, 1), (2, 1), (2, 2)"

    store.empty().run(
        *(f"CREATE TABLE {name} (id int PRIMARY KEY)" for name in ("users", "items")),
        "CREATE TABLE admins (id int PRIMARY KEY, FOREIGN KEY (id) REFERENCES users (id))",
        *(f"INSERT INTO {name} VALUES (1), (2)" for name in ("users", "items", "admins")),
        *links("bought", "items"), *links("follows", "users"), *links("reports", "admins"),
    )  # fmt: skip
    with pytest.warns(er.Notice, match="'users' and 'b' to 'items'.*bipartite=True"):
        store.connect(table="bought")
    with no_notice():
        assert resistance(store.origin, "source:1", "source:2", table="bought", bipartite=True) == 2
        for options in ({"table": "bought", "bipartite": False}, {"table": "follows"}, {"table": "reports"}):
            store.connect(**options)


@pytest.mark.parametrize("with_time", [False, True])
@on([*WRITABLE, "pandas", "list"])
def test_dates_are_found_as_text_and_as_objects(store, with_time, er_command):
    days = [datetime.datetime(2020, 1, day, 10) if with_time else datetime.date(2020, 1, day) for day in (1, 2, 3)]
    rows = [days[:2], days[1:]]
    if store.name in TABULAR:
        kind = "date" if not with_time else "datetime" if store.name == "mariadb" else "timestamp"
        values = ", ".join(f"('{a}', '{b}')" for a, b in rows)
        store.empty().run(f"CREATE TABLE edges (source {kind}, target {kind})", f"INSERT INTO edges VALUES {values}")
    else:
        store.put(rows)
    for spell in (str, lambda day: day, lambda day: day.isoformat(), pd.Timestamp):
        assert resistance(store.origin, spell(days[0]), spell(days[2])) == 2
    with pytest.raises(er.NodeNotFound):
        resistance(store.origin, str(days[0]), "2020-02-30")
    if store.name in WRITABLE:
        graph = store.connect()
        graph.write(graph.resistance(str(days[0]), str(days[2])), "far")
        assert store.results("far")[0][2] == pytest.approx(2)


@ON["neo4j"]
@pytest.mark.parametrize("key", ["point({x: i, y: 0})", "duration({days: i})", "time({hour: i})", "i + 0.5"])
def test_write_back_on_keys_of_any_type(neo4j, key):
    neo4j.query(
        f"UNWIND [1, 2] AS i CREATE (n:P {{id: {key}, i: i}}) WITH collect(n) AS n "
        "WITH n[0] AS a, n[1] AS b CREATE (a)-[:T]->(b)"
    )
    with er.connect(neo4j.url, key="id") as graph:
        graph.write(graph.edge_resistances(), "far")
        graph.write(graph.closeness(), "close")
    assert neo4j.query("MATCH (a)-[r:far]-(b {i: 2}) RETURN a.i, r.value, b.close") == [
        (1, pytest.approx(1), pytest.approx(1))
    ]
