"""Results as relationships and as properties."""

import math
from types import SimpleNamespace

import pyarrow as pa
import pytest

import er_adapters as er
from tests.support.fixtures import FIXTURES
from tests.support.servers import ON

pytestmark = ON["neo4j"]

VERSION_1 = (FIXTURES / "neo4j_results_v1.cypher").read_text()


@pytest.fixture
def graph(neo4j):
    neo4j.query("CREATE (:Node {id: 'a'})-[:EDGE]->(:Node {id: 'b'})-[:EDGE]->(:Node {id: 'c'}), (:Node {id: 'z'})")
    with er.connect(neo4j.url) as opened:
        yield opened


def scores(**columns):
    return SimpleNamespace(to_arrow=lambda: pa.table(columns))


def properties(neo4j):
    nodes = neo4j.query("MATCH (n:Node) RETURN n.id, properties(n)")
    return {key: {k: v for k, v in held.items() if k != "id" and "er_results" not in k} for key, held in nodes}


def test_a_relationship_holds_the_whole_estimate(neo4j, graph):
    graph.write(graph.resistances([("a", "c"), ("a", "z")]), "FAR")
    (near,), (apart,) = neo4j.query("MATCH ()-[r:FAR]->(b) RETURN properties(r) ORDER BY b.id")
    assert near["lower"] <= 2 <= near["upper"]
    assert (near["guarantee"], near["converged"], apart["value"]) == ("certain", True, math.inf)


def test_the_users_relationships_go_only_with_replace(neo4j, graph):
    neo4j.query("MATCH (a {id: 'a'}), (z {id: 'z'}) CREATE (a)-[:FAR]->(z), (a)-[:FAR]->(:Other)")
    with pytest.raises(er.InputError, match="replace=True"):
        graph.write(graph.resistance("a", "c"), "FAR")
    graph.write(graph.resistance("a", "c"), "FAR", replace=True)
    assert neo4j.query("MATCH ()-[:FAR]->(b) RETURN b.id ORDER BY b.id") == [("c",), (None,)]


def test_results_are_no_edges_even_among_edges_of_their_type(neo4j, graph):
    graph.write(graph.resistance("a", "c"), "FAR")
    neo4j.query("MATCH (c {id: 'c'}), (z {id: 'z'}) CREATE (c)-[:FAR]->(z)")
    for method in ("local", "auto"):
        with er.connect(neo4j.url, rel_type=["EDGE", "FAR"]) as both:
            assert both.resistance("a", "z", method=method, rtol=1e-9).value == pytest.approx(3)


def test_a_vanished_node_stops_the_write_before_anything_changes(neo4j, graph):
    found = graph.resistances([("a", "c"), ("a", "z")])
    graph.write(found[:1], "FAR")
    neo4j.query("MATCH (z {id: 'z'}) DELETE z")
    with pytest.raises(er.NodeNotFound, match="'z'"):
        graph.write(found, "FAR")
    assert neo4j.query("MATCH ()-[r:FAR]->() RETURN count(r)") == [(1,)]


def test_two_sided_results_go_to_their_nodes(neo4j, graph):
    with er.connect(neo4j.url, bipartite=True) as sided:
        sided.write(sided.resistance("source:a", "target:b"), "FAR")
    assert neo4j.query("MATCH (a)-[r:FAR]->(b) RETURN a.id, b.id, r.value") == [("a", "b", pytest.approx(1))]


def test_scores_become_properties_and_a_rerun_leaves_one_set(neo4j, graph):
    graph.write(scores(node=["a", "b"], value=[1.0, 2.0], lower=[0.5, 1.5]), "score")
    assert properties(neo4j)["b"] == {"score": 2, "score_lower": 1.5}
    neo4j.query("MATCH (z {id: 'z'}) SET z.score_lower = 'mine'")
    graph.write(scores(node=["b", "c"], value=[3.0, 4.0]), "score")
    assert properties(neo4j) == {"a": {}, "b": {"score": 3}, "c": {"score": 4}, "z": {"score_lower": "mine"}}


def test_the_users_properties_go_only_with_replace_and_the_key_never(neo4j, graph):
    neo4j.query("MATCH (n) WHERE n.id IN ['a', 'z'] SET n.score = 'mine'")
    with pytest.raises(er.InputError, match="replace=True"):
        graph.write(scores(node=["a"], value=[1.0]), "score")
    with pytest.raises(er.InputError, match="identifies the nodes"):
        graph.write(scores(node=["a"], value=[1.0]), "id", replace=True)
    assert properties(neo4j)["a"] == {"score": "mine"}
    graph.write(scores(node=["a"], value=[1.0]), "score", replace=True)
    assert properties(neo4j) == {"a": {"score": 1}, "b": {}, "c": {}, "z": {}}


def test_results_of_version_1_are_still_ours(neo4j):
    neo4j.query(VERSION_1)
    with er.connect(neo4j.url) as graph:
        assert graph.resistance("a", "c").value == pytest.approx(2)
        graph.write(graph.resistance("a", "b"), "distance")
        graph.write(scores(node=["c"], value=[1.0]), "score")
    assert neo4j.query("MATCH ()-[:distance]->(b) RETURN b.id") == [("b",)]
    assert properties(neo4j) == {"a": {}, "b": {}, "c": {"score": 1}}


def test_results_of_a_newer_version_are_left_alone(neo4j):
    neo4j.query(VERSION_1.replace("er_results: 1", "er_results: 2").replace("['1',", "['2',"))
    with er.connect(neo4j.url) as graph:
        assert graph.resistance("a", "c").value == pytest.approx(2)
        for result, name in ((graph.resistance("a", "b"), "distance"), (scores(node=["c"], value=[1.0]), "score")):
            with pytest.raises(er.InputError, match="newer"):
                graph.write(result, name)
