"""Notices that the names of columns give rise to: an unused weight, two kinds of node, and labels that are numbers."""

import json

import duckdb
import networkx as nx
import pandas as pd
import polars as pl
import pytest

import er_adapters as er
from er_adapters.storage.selection.hints import name_two_kinds
from tests.storage.files.reading import recording
from tests.support.stores import TABULAR, no_notice, on


def notices_of(origin, **options):
    with recording() as notices:
        er.connect(origin, **options).close()
    return notices


def holders(frame, folder):
    """The frame as it may be held or saved."""
    frame.to_csv(folder / "edges.csv", index=False)
    frame.to_parquet(folder / "edges.parquet")
    frame.to_feather(folder / "edges.feather")
    frame.to_excel(folder / "edges.xlsx", index=False)
    frame.to_json(folder / "edges.jsonl", orient="records", lines=True)
    return [frame, pl.from_pandas(frame), duckdb.from_df(frame), *folder.glob("edges.*")]


@pytest.mark.parametrize(
    ("name", "values", "fix"),
    [
        *((name, [2, 4], " and weight_is='resistance'.") for name in ("km", "length", "distance_m", "travelTime")),
        *((name, [2, 4], ".") for name in ("strength", "capacity", "n_emails")),
        *((name, [2, 4], None) for name in ("edge_id", "year", "timestamp", "osmid", "type")),
        ("length", ["long", "short"], None),
    ],
)
def test_an_unused_column_of_numbers(tmp_path, name, values, fix):
    frame = pd.DataFrame({"source": [1, 2], "target": [2, 3], name: values})
    graph = nx.from_pandas_edgelist(frame, edge_attr=True)
    nx.write_graphml(graph, tmp_path / "edges.graphml")
    nx.write_edgelist(graph, tmp_path / "edges.txt")
    (tmp_path / "edges.json").write_text(json.dumps(nx.cytoscape_data(graph)))
    for origin in [graph, *holders(frame, tmp_path)]:
        said = f"{name!r} is not used, so every edge counts as 1. To use it, set weight={name!r}{fix}"
        assert notices_of(origin) == ([said] if fix else []), origin
        assert not fix or notices_of(origin, weight=name) == []


@pytest.mark.parametrize("values", [[1, 1, 1, 1], [1999, 2020, 2001, 2001], [1.6e9, 1.7e9, 1.5e9, 1.6e9], [0, 1, 2, 3]])
def test_numbers_that_are_no_weights(values):
    assert notices_of(pd.DataFrame({"source": [1, 2, 3, 4], "target": [2, 3, 4, 5], "x": values})) == []


@on(TABULAR)
def test_the_columns_of_a_database(store):
    store.empty().run(
        "CREATE TABLE bought (user_id INTEGER, item_id INTEGER, note VARCHAR(9), year INTEGER, km FLOAT)",
        "INSERT INTO bought VALUES (1, 1, 'x', 2020, 2), (2, 1, 'y', 2021, 2), (2, 2, 'z', 2022, 4)",
    )
    ends = {"source": "user_id", "target": "item_id"}
    for options in (ends, ends | {"query": "SELECT * FROM bought"}):
        unused, two_kinds = notices_of(store.origin, **options)
        assert unused.endswith("weight='km' and weight_is='resistance'.") and "bipartite=True" in two_kinds
    with no_notice():
        graph = store.connect(**ends, weight="km", weight_is="resistance", bipartite=True)
        assert graph.resistance("source:1", "target:2").value == pytest.approx(8)
        store.run("UPDATE bought SET item_id = item_id + 10")
        store.connect(**ends, weight="km")


def test_the_properties_of_a_relationship(neo4j):
    neo4j.query("CREATE (:N {id: 1})-[:ROAD {name: 'A1', lanes: [1], open: true, since: 1999, km: 2.5}]->(:N {id: 2})")
    (notice,) = notices_of(neo4j.url)
    assert notice.endswith("weight='km' and weight_is='resistance'.")


def test_users_and_items_that_share_ids(tmp_path):
    for origin in holders(pd.DataFrame({"user": [1, 2, 2], "item": [1, 1, 2]}), tmp_path):
        (notice,) = notices_of(origin)
        assert "'user' and 'item'" in notice and "bipartite=True" in notice
        with no_notice():
            assert er.connect(origin, bipartite=True).resistance("source:1", "target:2").value == pytest.approx(3)
            assert er.connect(origin, bipartite=False).resistance(1, 2).value == pytest.approx(1)
    for origin in holders(pd.DataFrame({"user": [1, 3, 3], "item": [2, 2, 4]}), tmp_path):
        assert notices_of(origin) == []


def test_a_large_table_is_judged_by_its_first_rows():
    connection = duckdb.connect()
    connection.execute("CREATE TABLE e AS SELECT i // 1000 * 2 AS author, i * 2 + 1 AS paper FROM range(30000) t(i)")
    assert "bipartite" in notices_of(connection)[0]


@pytest.mark.parametrize(
    "names",
    ["user item", "userId movieId", "Person.id Tag.id", "customer_id product_id", "buyer product", "gene disease",
     "AUTHOR PAPER", "playerid teamid", "Kunde Artikel", "drug_id target_id", "Target Compound", "u i"],
)  # fmt: skip
def test_names_of_two_kinds(names):
    assert name_two_kinds(*names.split())


@pytest.mark.parametrize(
    "names",
    ["source target", "node_1 node_2", "Person.id Person.id.1", "user_id friend_id", "from_station to_station", "x y",
     "sender recipient", "caller callee", "follower followed", "employee manager", "gene1 gene2", "row col", "1 2",
     "left right", "proteinA proteinB", "home_team away_team", "citing cited", "id parent_id", "V1 V2",
     "source_drug target_drug", "drug target_drug", "page target", "u v", "i j"],
)  # fmt: skip
def test_names_of_one_kind(names):
    assert not name_two_kinds(*names.split())


def test_numbers_are_positions_even_where_they_are_labels():
    frame = pd.DataFrame([[1, 2, 7], [2, 3, 8]])
    for table in (frame, frame.rename(columns=str), pl.from_pandas(frame.rename(columns=str))):
        with pytest.warns(er.Notice, match="source=1 is a position.*labelled 0.*source=2"):
            assert er.connect(table, source=1, target=2).resistance(1, 3).value == pytest.approx(2)
        assert notices_of(table, source=1, target=2, weight=3) == []
        with pytest.raises(er.InputError, match="Positions count from 1"):
            er.connect(table, source=0, target=2)
