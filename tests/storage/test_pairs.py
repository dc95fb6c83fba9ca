"""Pairs as a working table: from a query, with their other columns, and with unknown nodes."""

import datetime
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import er_adapters as er
from tests.support.stores import TABULAR, WRITABLE, no_notice, on

PATH = [(1, 2), (2, 3), (3, 4)]


@pytest.mark.parametrize("method", ["auto", "local", "exact", "bisper"])
@on()
def test_unknown_nodes_leave_their_rows_empty(store, method):
    graph = store.put([*PATH, (1, 3)]).connect()
    pairs = [(3, 4), (1, 99), ("4", "3"), ("x", 2), (None, 1), (2, 2)]
    with pytest.warns(er.Notice, match="3 of 6 pairs have an unknown node.*row 2: 1, 99"):
        found = graph.resistances(pairs, missing="null", method=method, eps=0.05, seed=1)
    one = pytest.approx(1, abs=0.05)
    assert found.to_arrow()["value"].to_pylist() == [one, None, one, None, None, 0]
    assert found.source.tolist() == [3, 1, 4, "x", None, 2]
    assert found.converged.tolist() == [True, False, True, False, False, True]
    assert np.isnan(found.to_pandas()["upper"][1])


@pytest.mark.parametrize("method", ["auto", "local"])
@on()
def test_the_error_names_the_first_bad_row(store, method):
    with pytest.raises(er.NodeNotFound, match=r"Node 99 .* row 3,001 of the pairs.*missing='null'") as caught:
        store.put(PATH).connect().resistances([(1, 2)] * 3000 + [(1, 99), (98, 1)], method=method)
    assert caught.value.row == 3001


def test_commute_times_and_batches_with_nothing_known():
    graph = er.connect(PATH)
    assert graph.commute_times([(1, 2), (1, 9)], missing="null").to_arrow()["value"].to_pylist() == [
        pytest.approx(6),
        None,
    ]
    assert graph.resistances([(8, 9)], missing="null").method.tolist() == ["missing"]
    with no_notice():
        assert len(graph.resistances([], missing="null", keep=True)) == 0
    for options in ({"missing": "skip"}, {"pairs_query": "SELECT 1, 2"}, {"params": {"a": 1}}, {"keep": "note"}):
        with pytest.raises(er.InputError):
            graph.resistances(PATH, **options)
    with pytest.raises(er.InputError, match="needs a graph in DuckDB, SQL or Neo4j"):
        graph.resistances(pairs_query="SELECT 1, 2")


@on(WRITABLE)
def test_pairs_come_from_a_query_and_go_back_with_their_columns(store):
    graph = store.put(PATH).connect()
    query = "SELECT source AS one, target + $more AS other, 10 * source AS node FROM edges ORDER BY source DESC"
    if store.name == "neo4j":
        query = "MATCH (a)-[:EDGE]->(b) RETURN a AS one, b.id + $more AS other, 10 * a.id AS node ORDER BY a.id DESC"
    found = graph.resistances(pairs_query=query, params={"more": 1}, keep=True, missing="null")
    table = found.to_arrow().select(["source", "target", "value", "node"])
    two = pytest.approx(2)
    assert [tuple(row.values()) for row in table.to_pylist()] == [(3, 5, None, 30), (2, 4, two, 20), (1, 3, two, 10)]
    for _ in range(2):
        graph.write(found, "far")
    if store.name == "neo4j":
        assert store.server.query("MATCH ()-[r:far]->() RETURN r.node ORDER BY r.node") == [(10,), (20,)]
    else:
        assert store.run("SELECT node, value FROM far ORDER BY node") == [(10, two), (20, two), (30, None)]
    graph.write(graph.resistance(1, 2), "far")  # The kept column is ours, and need not stay.
    assert store.results("far") == [(1, 2, pytest.approx(1))]


@on(TABULAR)
def test_all_columns_of_a_table_of_pairs(store):
    store.empty().run("CREATE TABLE f (who int, whom int)", "INSERT INTO f VALUES (1, 2), (2, 3)")
    graph = store.connect()
    with no_notice():
        found = graph.resistances(pairs_query="SELECT * FROM (SELECT 2 AS id, 1 AS who, 3 AS whom) t")
    assert found.value == pytest.approx([2])
    with pytest.warns(er.Notice, match="from 'id' and 'x'"):
        graph.resistances(pairs_query="SELECT * FROM (SELECT 2 AS id, 1 AS x, 3 AS y) t")


ODD_COLUMNS = {
    "price": [Decimal("1.50")],
    "day": [datetime.date(2020, 1, 2)],
    "seen": [datetime.datetime(2020, 1, 2, 3, 4, 5, 678)],
    "zoned": [datetime.datetime(2020, 1, 2, 3, tzinfo=datetime.UTC)],
    "tags": [["a", "b"]],
    "nested": [{"a": 1}],
    "nothing": [None],
    "kind": pa.array(["x"]).dictionary_encode(),
    'it\'s "odd": 100%': ["=1+1"],
}


@on(WRITABLE)
def test_columns_of_any_type_are_kept_and_stored(store):
    pairs = pa.table({"source": [1], "target": [3], **ODD_COLUMNS})
    graph = store.put(PATH).connect()
    found = graph.resistances(pairs, keep=True)
    assert found.to_arrow().select(list(ODD_COLUMNS)).equals(pairs.select(list(ODD_COLUMNS)))
    graph.write(found, "far")
    graph.write(found, "far")
    assert store.results("far") == [(1, 3, pytest.approx(2))]
    if store.name in TABULAR:
        assert str(store.run("SELECT seen FROM far")[0][0]) == "2020-01-02 03:04:05.000678"


def test_kept_columns_follow_their_rows():
    frame = pd.DataFrame(
        {"user": [1, 1, 2], "friend": [2, 4, 4], "Value": [7, 8, 9], "n": [2**60 + 1, None, 1]}, dtype=object
    )
    frame.index = [5, 3, 1]
    with pytest.warns(er.Notice) as notices:
        found = er.connect(PATH).resistances(frame, keep=True)
    assert "from 'user' and 'friend'" in str(notices[0].message) and "'Value' as 'pairs_Value'" in str(
        notices[1].message
    )
    assert found[found.value > 1.5][::-1].to_pandas()["pairs_Value"].tolist() == [9, 8]
    assert found.to_pandas()["n"].tolist() == [2**60 + 1, None, 1]
    assert er.connect(PATH).resistances([(1, 2, "x")], keep=True).to_arrow()["column_3"].to_pylist() == ["x"]


def test_text_is_carried_through_as_it_was(er_command, saved):
    graph = saved("1 2\n2 3\n")
    pairs = saved('zip,source,target,price,note\n007,1,3,1.50,"a, b"\n1e3,1,9,,NA\n0,,2,2.0,x\n', "pairs.csv")
    run = er_command("query", graph, "--pairs", pairs, "--keep", "--missing", "null", "--format", "csv")
    header, *rows = run.out.splitlines()
    assert (run.status, header.split(",")[-3:]) == (0, ["zip", "price", "note"])
    assert rows[0].endswith(',007,1.50,"a, b"') and rows[1].endswith(",1e3,,NA") and rows[1].startswith("1,9,,,,")
    assert "2 of 3 pairs" in run.err
    assert "a, b" in er_command("query", graph, "--pairs", pairs, "--keep", "--missing", "null").out
    refused = er_command("query", graph, "--pairs", saved("1,3\n1,9\n", "plain.csv"))
    assert refused.status == 2 and "row 2" in refused.err and "--missing null" in refused.err


@pytest.mark.parametrize("suffix", ["jsonl", "parquet", "xlsx"])
def test_typed_files_keep_their_types(tmp_path, suffix):
    rows = [{"source": 1, "target": 3, "p": 0.25, "zip": "007"}] * 600 + [
        {"source": 1, "target": 2, "p": 2, "late": True}
    ]
    path = tmp_path / f"pairs.{suffix}"
    if suffix == "jsonl":
        path.write_text("\n".join(map(json.dumps, rows)))
    elif suffix == "xlsx":
        pd.DataFrame(rows).to_excel(path, index=False)
    else:
        pq.write_table(pa.Table.from_pandas(pd.DataFrame(rows)), path)
    kept = er.connect(PATH).resistances(path, keep=True).to_arrow().select(["p", "zip", "late"]).to_pylist()
    assert [kept[0], kept[-1]] == [{"p": 0.25, "zip": "007", "late": None}, {"p": 2, "zip": None, "late": True}]


@on(["sqlite", "postgresql", "neo4j"])
def test_a_pairs_query_on_the_command_line(store, er_command):
    store.put(PATH)
    query = "UNWIND [3, 4, 5] AS b RETURN $a, b" if store.name == "neo4j" else "SELECT :a + 0, target + 1 FROM edges"
    run = er_command(
        "query", store.origin, "--pairs-query", query, "--param", "a=1", "--missing", "null", "--write", "far"
    )
    assert run.status == 0 and f"Stored {2 if store.name == 'neo4j' else 3} results" in run.err
    assert store.results("far")[:2] == [(1, 3, pytest.approx(2)), (1, 4, pytest.approx(3))]


@on(["duckdb", "list", "sqlite"])
def test_try_resistance_gives_null_for_an_unknown_node(store):
    connection = store.put(PATH).connect().register_sql()
    pairs = "FROM (VALUES ('1', '3'), ('1', '9'), ('x', '1'), (NULL, '1')) t(a, b)"
    with no_notice():
        found = connection.sql(f"SELECT try_resistance(a, b, 1e-6) {pairs}").fetchall()
    assert found == [(pytest.approx(2),), (None,), (None,), (None,)]
    with pytest.raises(Exception, match="try_"):
        connection.sql(f"SELECT resistance(a, b) {pairs}").fetchall()
