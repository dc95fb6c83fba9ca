"""Workers read the same edges as the process that sent them, or refuse."""

import os

import pytest
from distributed import Client

import er_adapters as er
from tests.support.servers import ON
from .test_cluster import local_cluster


@pytest.fixture
def client():
    with local_cluster(1) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@ON["postgresql"]
def test_workers_with_another_search_path(postgresql, client):
    postgresql.query(
        "CREATE TABLE edges AS SELECT * FROM (VALUES (1, 2), (2, 3), (1, 3)) t(source, target)",
        "CREATE SCHEMA other",
        "CREATE TABLE other.edges AS SELECT * FROM edges WHERE target - source = 1",
    )
    client.run(os.putenv, "PGOPTIONS", "-csearch_path=other")
    with er.connect(postgresql.url) as graph:
        assert graph.resistances([(1, 3)], client=client).value == pytest.approx([2 / 3])
    with er.connect(postgresql.url, query="TABLE public.edges", where="source < :n", params={"n": 2}) as graph:
        assert graph.resistances([(2, 3)], client=client).value == pytest.approx([2])
    with er.connect(postgresql.url, query="TABLE edges") as graph:
        with pytest.raises(er.StoreError, match=r"other edges.*search path") as caught:
            graph.resistances([(1, 3)], client=client)
        assert postgresql.password not in str(caught.value)


@ON["neo4j"]
def test_several_labels(neo4j, client):
    neo4j.query(
        "CREATE (:A {id: 1})-[:T {ok: true}]->(b:B {name: 'x'})-[:T {ok: true}]->(a:A {id: 2}), "
        "(a)-[:T]->(:B {name: 'y'})"
    )
    with er.connect(neo4j.login_url, rel_type="T", where="r.ok") as graph:
        found = graph.resistances([(1, "A:2"), ("x", "y")], client=client)
    assert (found.source.tolist(), found.value.tolist()) == (["A:1", "B:x"], [pytest.approx(2), float("inf")])
