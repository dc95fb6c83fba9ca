"""A write never costs the user their edges, their own columns, or another writer's results."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest

import er_adapters as er
from tests.support.servers import ON
from tests.support.stores import TABULAR, WRITABLE, on

PATH = [(1, 2), (2, 3), (3, 4)]


def assert_spared(store, name, **options):
    graph = store.connect(**options)
    with pytest.raises(er.InputError, match=r"would be lost|could be lost|table of edges"):
        graph.write(graph.resistance(1, 3), name, replace=True)
    assert store.connect(**options).resistance(1, 3).value == pytest.approx(2)


@pytest.mark.parametrize(
    "options",
    [
        {"table": "near"},
        {"table": "far"},
        {"query": "SELECT * FROM far"},
        {"query": "SELECT * FROM other UNION SELECT * FROM edges"},
        {"table": "other", "where": "source IN (SELECT source FROM near)"},
    ],
    ids=str,
)
@on(TABULAR)
def test_a_table_behind_the_edges_is_never_replaced(store, options):
    views = "CREATE VIEW near AS SELECT * FROM edges", "CREATE VIEW far AS SELECT * FROM near"
    store.put(PATH).run(*views, *(f"CREATE TABLE {name} AS SELECT * FROM edges" for name in ("other", "spare")))
    assert_spared(store, "edges", **options)
    source = {"from_table" if name == "table" else name: value for name, value in options.items()}
    with pytest.raises(er.InputError, match="would be lost"):
        er.import_edges(store.origin, store.origin, replace=True, **source)
    graph = store.connect(**options)
    graph.write(graph.resistance(1, 3), "spare", replace=True)
    assert store.results("spare") == [(1, 3, pytest.approx(2))]


@on(WRITABLE)
def test_an_import_never_replaces_its_own_input(store):
    store.put(PATH)
    with pytest.raises(er.InputError, match="would be lost"):
        er.import_edges(store.origin, store.origin, replace=True)
    assert "4 nodes" in er.import_edges(
        store.origin, store.origin, replace=True, **{"label" if store.name == "neo4j" else "table": "copy"}
    )


HIDDEN = {
    "duckdb": ["CREATE VIEW links AS FROM query_table('ed' || 'ges')"],
    "postgresql": [
        "CREATE FUNCTION f() RETURNS TABLE (source bigint, target bigint) "
        "AS 'BEGIN RETURN QUERY TABLE edges; END' LANGUAGE plpgsql",
        "CREATE VIEW links AS SELECT * FROM f()",
    ],
    "mariadb": [
        "CREATE FUNCTION f(n int) RETURNS int READS SQL DATA RETURN (SELECT target FROM edges WHERE source = n)",
        "CREATE VIEW links AS SELECT 1 AS source, f(1) AS target UNION SELECT 2, f(2)",
    ],
    "sqlite": [
        "CREATE VIRTUAL TABLE found USING fts5(source, target, content=edges)",
        "CREATE VIEW links AS SELECT source, target FROM found",
    ],
}


@on(TABULAR)
def test_where_the_sources_cannot_be_seen_only_our_own_tables_are_replaced(store):
    store.put(PATH).run(*HIDDEN[store.name])
    assert_spared(store, "edges", table="links")
    graph = store.connect(table="links")
    for _ in range(2):
        graph.write(graph.resistance(1, 3), "far", replace=True)
    assert store.results("far") == [(1, 3, pytest.approx(2))]


@on(["duckdb"])
def test_a_table_behind_a_macro(store):
    store.put(PATH).run("CREATE MACRO m() AS TABLE FROM edges", "CREATE VIEW links AS FROM m()")
    assert_spared(store, "edges", table="links")
    with pytest.raises(er.InputError, match="would be lost"):
        er.import_edges(store.origin.sql("FROM links WHERE source < 3"), store.origin, replace=True)


@on(["postgresql"])
def test_a_table_behind_an_operator_or_a_stored_view_of_a_function(store):
    store.put(PATH).run(
        HIDDEN["postgresql"][0],
        "CREATE MATERIALIZED VIEW kept AS SELECT * FROM f()",
        "CREATE FUNCTION g(int, int) RETURNS bigint "
        "AS 'BEGIN RETURN (SELECT target FROM edges WHERE source = $1); END' "
        "IMMUTABLE LANGUAGE plpgsql",
        "CREATE OPERATOR ## (FUNCTION = g, LEFTARG = int, RIGHTARG = int)",
        "CREATE VIEW next AS SELECT n AS source, n ## 0 AS target FROM generate_series(1, 2) n",
    )
    for table in ("kept", "next"):
        assert_spared(store, "edges", table=table)


@on(["postgresql"])
def test_partitions_and_their_parents(store):
    store.empty().run(
        "CREATE TABLE edges (source int, target int) PARTITION BY RANGE (source)",
        "CREATE TABLE low PARTITION OF edges FOR VALUES FROM (0) TO (9) PARTITION BY RANGE (source)",
        "CREATE TABLE lowest PARTITION OF low DEFAULT",
        "CREATE TABLE high PARTITION OF edges DEFAULT",
        "INSERT INTO edges VALUES (1, 2), (2, 3), (20, 21)",
        "CREATE MATERIALIZED VIEW kept AS TABLE lowest",
    )
    for name, options in (
        ("lowest", {"table": "edges"}),
        ("high", {"table": "edges", "where": "source < 5"}),
        ("edges", {"table": "lowest"}),
        ("lowest", {"table": "kept"}),
    ):
        assert_spared(store, name, **options)


@on(["sqlite", "postgresql", "mariadb"])
def test_a_table_that_the_edges_refer_to(store):
    store.empty().run(
        "CREATE TABLE nodes (id int PRIMARY KEY)",
        "INSERT INTO nodes VALUES (1), (2), (3)",
        "CREATE TABLE edges (source int, target int, FOREIGN KEY (source) REFERENCES nodes (id) ON DELETE CASCADE)",
        "INSERT INTO edges VALUES (1, 2), (2, 3)",
    )
    assert_spared(store, "nodes", table="edges")


def notes(store):
    if store.name == "neo4j":
        return store.server.query("MATCH ()-[r:far]->(b) RETURN b.id, toInteger(round(r.value)), r.note ORDER BY b.id")
    return store.run("SELECT target, round(value), note FROM far ORDER BY target")


@on(WRITABLE)
def test_the_users_own_column_survives_another_write(store):
    graph = store.put(PATH).connect()
    graph.write(graph.resistances([(1, 2), (1, 3)]), "far")
    if store.name != "neo4j":
        store.run("ALTER TABLE far ADD COLUMN note varchar(9)", "ALTER TABLE far ADD COLUMN seen int DEFAULT 7")
    graph.write(graph.resistances([(1, 3), (1, 4)]), "far")
    assert notes(store) == [(3, 2, None), (4, 3, None)]
    if store.name == "neo4j":
        store.server.query("MATCH ()-[r:far]->({id: 3}) SET r.note = 'mine'")
    else:
        store.run("UPDATE far SET note = 'mine' WHERE target = 3")
    store.add_edge(1, 3)
    graph.write(graph.resistances([(1, 2), (1, 3)]), "far")
    assert notes(store) == [(2, 1, None), (3, 1, "mine")]
    with pytest.raises(er.InputError, match="your own values in 'note'"):
        graph.write(graph.resistance(1, 4), "far")
    if store.name != "neo4j":
        with pytest.raises(er.InputError, match="drop what you added: 'note', 'seen'"):
            graph.write(graph.closeness(), "far")
        assert store.run("SELECT seen FROM far") == [(7,), (7,)]
    assert notes(store) == [(2, 1, None), (3, 1, "mine")]
    graph.write(graph.resistance(1, 4), "far", replace=True)
    assert notes(store) == [(4, 2, None)]


DELICATE = {
    "duckdb": ("BIT", "'101'"),
    "postgresql": ("interval", "'1 year 1 mon'"),
    "mariadb": ("time", "'30:00:00'"),
    "sqlite": ("date", "'soon'"),
}


@on(TABULAR)
def test_the_users_values_never_leave_the_database(store):
    graph, (kind, value) = store.put([("a", "b"), ("b", "c")]).connect(), DELICATE[store.name]
    graph.write(graph.resistances([("a", "b"), ("a", "c")]), "far")
    store.run(
        f"ALTER TABLE far ADD COLUMN conductance {kind}", f"UPDATE far SET conductance = {value} WHERE target = 'c'"
    )
    shown = f"SELECT CAST(conductance AS {'char' if store.name == 'mariadb' else 'text'}) FROM far"
    shown += " WHERE conductance IS NOT NULL"
    before = store.run(shown)
    graph.write(graph.resistances([("a", "c"), ("b", "c"), ("a", "c")]), "far")
    assert [row[:2] for row in store.results("far")] == [("a", "c"), ("a", "c"), ("b", "c")]
    assert store.run(shown) == before != []


@on(WRITABLE)
def test_a_value_never_moves_to_another_row_of_its_pair(store):
    graph = store.put(PATH).connect()
    found = graph.resistances(pa.table({"a": [1, 1], "b": [3, 3], "day": [1, 2]}), keep=True)
    graph.write(found, "far")
    if store.name == "neo4j":
        store.server.query("MATCH ()-[r:far]->() SET r.note = r.day")
    else:
        store.run("ALTER TABLE far ADD COLUMN note int", "UPDATE far SET note = day")
    with pytest.raises(er.InputError, match="your own values in 'note'"):
        graph.write(found[::-1], "far")


@on(WRITABLE)
def test_a_kept_column_does_not_take_the_place_of_the_users(store):
    graph = store.put(PATH).connect()
    graph.write(graph.resistance(1, 3), "far")
    if store.name == "neo4j":
        store.server.query("MATCH ()-[r:far]->() SET r.note = 'mine'")
    else:
        store.run("ALTER TABLE far ADD COLUMN note varchar(9)", "UPDATE far SET note = 'mine'")
    with pytest.raises(er.InputError, match="drop what you added: 'note'"):
        graph.write(graph.resistances(pa.table({"a": [1], "b": [3], "note": ["new"]}), keep=True), "far")
    assert notes(store) == [(3, 2, "mine")]


@on(["postgresql", "mariadb"])
def test_rows_that_refer_to_the_results(store):
    graph = store.put(PATH).connect()
    graph.write(graph.resistance(1, 3), "far")
    store.run(
        "ALTER TABLE far ADD PRIMARY KEY (source, target)",
        "CREATE TABLE notes (a bigint, b bigint, FOREIGN KEY (a, b) REFERENCES far (source, target) ON DELETE CASCADE)",
        "INSERT INTO notes VALUES (1, 3)",
    )
    graph.write(graph.resistances([(1, 3), (1, 4)]), "far")
    for other in (graph.resistance(1, 2), graph.closeness()):
        with pytest.raises(er.InputError, match="notes"):
            graph.write(other, "far")
    assert store.run("SELECT * FROM notes") == [(1, 3)]


@pytest.mark.parametrize("count", [50, 25_000])
@on(["neo4j", "postgresql", "mariadb"])
def test_two_writes_under_one_name_leave_one_whole(store, count):
    graph = store.put([(node, node + 1) for node in range(200)]).connect()
    sources, targets = np.divmod(np.arange(count), 200)
    batches = [er.Estimates(sources, targets, value=value) for value in (1.0, 2.0)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda pair: pair[0].write(pair[1], "far"), zip((graph, store.connect()), batches, strict=True)))
    stored = store.results("far")
    assert len(stored) == count and len({value for *_, value in stored}) == 1


@ON["neo4j"]
def test_two_writes_of_scores_leave_one_whole(neo4j):
    neo4j.query("UNWIND range(0, 21000, 2) AS id CREATE (:P {id: id})-[:T {w: 2}]->(:P {id: id + 1})")
    with er.connect(neo4j.url) as plain, er.connect(neo4j.url, weight="w") as weighted, ThreadPoolExecutor(2) as pool:
        scores = [graph.closeness() for graph in (plain, weighted)]
        list(pool.map(lambda graph, result: graph.write(result, "close"), (plain, weighted), scores))
    assert [count for _, count in neo4j.query("MATCH (n:P) RETURN round(n.close), count(*)")] == [21002]
