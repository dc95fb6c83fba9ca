"""Several labels, each with its own key, and filters in Cypher."""

import json
import math
import time

import pytest

import er_adapters as er
from er_adapters.storage.databases.neo4j.queries import batch_query
from er_adapters.testing import check_access
from tests.support.servers import ON
from tests.support.stores import no_notice, resistance

pytestmark = ON["neo4j"]

# Ada - Heat - Bob - Up: Part 2 - Ada is a square. The film Ada hangs on Bob.
MOVIES = """
CREATE (a:Person {name: 'Ada', born: 1960}), (b:Person:Star {name: 'Bob', born: 1970}), (:Person {name: 'Di', born: 1}),
       (h:Movie {title: 'Heat', released: 1995}), (u:Movie {title: 'Up: Part 2', released: 2009}),
       (f:Movie {title: 'Ada', released: 2020}), (a)-[:ACTED_IN {lead: true}]->(h), (b)-[:ACTED_IN {lead: true}]->(h),
       (a)-[:ACTED_IN {lead: false}]->(u), (b)-[:ACTED_IN {lead: true}]->(u), (b)-[:ACTED_IN {lead: true}]->(f),
       (a)-[:FOLLOWS]->(b)
"""
BOTH = {"label": ["Person", "Movie"], "key": {"Person": "name", "Movie": "title"}, "rel_type": "ACTED_IN"}


@pytest.fixture
def movies(neo4j):
    neo4j.query(MOVIES)
    return neo4j.url


@pytest.mark.parametrize(
    "options",
    [
        BOTH,
        {"rel_type": "ACTED_IN"},
        BOTH | {"key": ["name", "title"]},
        BOTH | {"key": None},
        BOTH | {"label": None, "key": {"Movie": "title"}},
    ],
)
def test_nodes_go_by_label_and_key(movies, options):
    with no_notice():
        assert resistance(movies, "Person:Ada", "Movie:Ada", **options) == 2
        assert resistance(movies, "Heat", "Up: Part 2", **options) == 1
        assert resistance(movies, "Bob", "Di", **options) == math.inf
    with er.connect(movies, **options) as graph:
        assert graph.info()["key"] == BOTH["key"]
        check_access(graph.access)


@pytest.mark.parametrize("method", ["local", "exact"])
def test_a_bare_id_must_belong_to_one_label(movies, method):
    with er.connect(movies, **BOTH) as graph:
        assert graph.resistance("Bob", "Heat", method=method).source == "Person:Bob"
        assert graph.nearest("Bob", 1, among=["Heat", "Di"]).target.tolist() == ["Movie:Heat"]
        assert graph.matrix(["Bob", "Heat"], method=method, rtol=1e-9)[0, 1] == pytest.approx(3 / 4)
        with pytest.raises(er.InputError, match="'Person:Ada' or 'Movie:Ada'"):
            graph.resistances([("Ada", "Bob")], method=method, missing="null")
        with pytest.raises(er.NodeNotFound, match="Person:Bob"):
            graph.resistance("Person:Bobb", "Heat", method=method)


def test_a_node_with_two_labels_is_one_node_under_the_first(movies):
    options = {"rel_type": "ACTED_IN", "key": {"Star": "born", "Person": "name", "Movie": "title"}}
    assert resistance(movies, "Star:1970", "Person:Ada", **options) == 1
    assert resistance(movies, 1970, "Heat", **options) == 3 / 4
    with pytest.raises(er.NodeNotFound):
        resistance(movies, "Person:Bob", "Heat", **options)
    with pytest.raises(er.NodeNotFound, match="Did you mean 'Star:Bob'"):
        resistance(movies, "Person:Bob", "Heat", rel_type="ACTED_IN", label=["Star", "Person", "Movie"])
    assert resistance(movies, "Person:Bob", "Heat", **options, label=["Person", "Movie", "Star"]) == 3 / 4


def test_repeated_flags_write_back_and_an_index(movies, neo4j, er_command, tmp_path):
    flags = ["--label", "Person", "--key", "name", "--label", "Movie", "--key", "title", "--rel-type", "ACTED_IN"]
    assert er_command("query", movies, "Bob", "Movie:Ada", *flags, "--write", "FAR").status == 0
    assert neo4j.query("MATCH (a)-[r:FAR]->(b:Movie) RETURN a.name, b.title, r.value") == [
        ("Bob", "Ada", pytest.approx(1))
    ]
    assert er_command("closeness", movies, *flags, "--write", "close").status == 0
    assert neo4j.query("MATCH (n) RETURN count(n.close)") == [(6,)]
    assert "identifies the nodes" in er_command("closeness", movies, *flags, "--write", "title", "--replace").err
    assert "Person: name, Movie: title" in er_command("info", movies, *flags).out
    index = tmp_path / "movies.erx"
    assert er_command("index", "build", movies, *flags, "--out", index).status == 0
    assert json.loads(er_command("query", index, "Bob", "Heat", "--format", "json").out)["target"] == "Movie:Heat"
    assert er_command("query", index, "Ada", "Heat").status == 2
    assert er_command("index", "check", index, movies).status == 0
    assert "2 keys for 3 labels" in er_command("info", movies, *flags, "--label", "Star").err


@pytest.mark.parametrize("unique", [True, False])
def test_each_label_is_sought_by_its_index(movies, neo4j, unique):
    neo4j.query("UNWIND range(1, 3000) AS i CREATE (:Person {name: 'p' + i})-[:ACTED_IN]->(:Movie {title: 'm' + i})")
    with er.connect(movies, **BOTH, where="r.lead", node_where="n.born IS NULL OR n.born > 0") as graph:
        assert len(graph.info()["advice"]) == len(graph.prepare()) == 2
        assert graph.info()["advice"] == []
        pattern = graph.access.pattern
    with neo4j.new_driver() as driver:
        values = pattern.values | {"er_keys": [["Bob"], []], "er_limit": 9}
        plan = json.dumps(driver.execute_query(f"EXPLAIN {batch_query(pattern, unique)}", values).summary.plan)
    assert "NodeIndexSeek" in plan and "Scan" not in plan


@pytest.mark.parametrize("method", ["local", "exact"])
@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("id: 7", "id: '7'", "equal to '7', as text or"),
        ("id: 'x'", "id: 'x'", "'Q' nodes have 'id' equal to 'x'"),
        ("id: 7", "", "'Q' nodes have edges but no"),
    ],
)
def test_nodes_that_one_id_would_merge_are_refused(neo4j, first, second, message, method):
    neo4j.query(
        f"CREATE (:P {{id: 1}})-[:T]->(:Q {{{first}}})-[:T]->(:P {{id: 2}})"
        f"-[:T]->(:Q {{{second}}})-[:T]->(:P {{id: 3}})"
    )
    if first != second:
        neo4j.constrain("P"), neo4j.constrain("Q")
    with pytest.raises(er.InputError, match=message), er.connect(neo4j.url, rel_type="T") as graph:
        graph.resistance("P:1", "P:3", method=method, eps=10)


def test_keys_of_other_types_and_odd_labels(neo4j):
    neo4j.query(
        "CREATE (:`a'b:` {id: date('2020-01-02')})-[:T]->(:`é $x` {id: 1.0})-[:T]->(:`a'b:` {id: date('2020-01-03')})"
    )
    assert resistance(neo4j.url, "2020-01-02", "a'b::2020-01-03", rel_type="T") == 2
    assert resistance(neo4j.url, "2020-01-02", 1, rel_type="T") == 1


def test_labels_are_found_only_where_there_is_no_choice(neo4j):
    neo4j.query(
        "CREATE (a:A {id: 1})-[:T]->(:B {id: 1}), (a)-[:T]->(:C {id: 1}), (a)-[:U]->(:D:E {id: 1}), (a)-[:V]->({id: 1})"
    )
    assert resistance(neo4j.url, "B:1", "C:1", rel_type="T") == 2
    for name in "UV":
        with pytest.raises(er.InputError, match="Name the nodes with label"):
            er.connect(neo4j.url, rel_type=name)
    neo4j.constrain("E")
    assert resistance(neo4j.url, "A:1", "E:1", rel_type="U") == 1


def test_edges_beyond_the_labels_that_were_found(neo4j):
    neo4j.query("CREATE (:P {id: 1})-[:T]->(:P {id: 2})-[:T]->(:P {id: 3})")
    with er.connect(neo4j.url, rel_type="T") as graph:
        neo4j.query("MATCH (a {id: 1}), (c {id: 3}) CREATE (a)-[:T]->(:Q {id: 9})-[:T]->(c)")
        with pytest.warns(er.Notice, match="not among the 'P' nodes"):
            graph.resistance(1, 3)
    with no_notice():
        assert resistance(neo4j.url, 1, 3, rel_type="T") == 1
        assert resistance(neo4j.url, 1, 3, label="P") == 2
    with (
        er.connect(neo4j.url, node_where="COUNT { (n)--() } <= 2", rel_type="T") as graph,
        pytest.raises(er.InputError, match="any type"),
    ):
        graph.write(graph.resistance(1, 3), "FAR")


def test_filters_on_nodes_and_relationships(movies):
    assert resistance(movies, "Person:Ada", "Bob", **BOTH, where="r.lead = $keys", params={"keys": True}) == 2
    old = {"node_where": "n:Person OR n.released < $year // )", "params": {"year": 2000}}
    assert resistance(movies, "Ada", "Bob", **BOTH, **old) == 2
    with pytest.raises(er.NodeNotFound):
        resistance(movies, "Up: Part 2", "Bob", **BOTH, **old)
    assert resistance(movies, "Person:Ada", "Bob", **BOTH, node_where="COUNT { (n)-[r:ACTED_IN]-(m) } > 1") == 1
    assert resistance(movies, "Heat", "Bob", **BOTH, where="startNode(r).name = 'Ada'") == math.inf


def test_a_filter_may_settle_a_repeated_key(neo4j):
    neo4j.query("CREATE (:P {id: 1})-[:T]->(:P {id: 2})-[:T]->(:P {id: 1, deleted: true})")
    assert resistance(neo4j.url, 1, 2, node_where="n.deleted IS NULL") == 1


def test_mistaken_filters(movies, neo4j):
    with pytest.warns(er.Notice, match="'leed', which nothing"):
        er.connect(movies, **BOTH, where="r.leed IS NULL").close()
    with pytest.warns(er.Notice, match="No edge passes node_where"):
        er.connect(movies, **BOTH, node_where="n.born > '1950'").close()
    for options in (
        {"where": "n.born > 1"},
        {"node_where": "r.lead"},
        {"where": "true DELETE r"},
        {"where": "EXISTS { CREATE () }"},
    ):
        with pytest.raises(er.InputError, match="Neo4j refused"):
            er.connect(movies, **BOTH, **options)
    with pytest.raises(er.InputError, match="no type for a value"):
        er.connect(movies, **BOTH, where="r.lead = $x", params={"x": object()})
    with er.connect(movies, **BOTH, node_where="coalesce(n.released, 0) < 2015") as graph:
        with pytest.raises(er.InputError, match=r"refused pairs_query: Writing in read"):
            graph.resistances(pairs_query="MATCH (a)-[r]->(b) DELETE r RETURN a, b")
        with pytest.raises(er.InputError, match="would be lost"):
            graph.write(graph.closeness(), "released", replace=True)
        assert graph.resistances(pairs_query="MATCH (a)-[:FOLLOWS]->(b) RETURN a, b").value == pytest.approx([1])
    assert neo4j.query("MATCH ()-[r]->() RETURN count(r)") == [(6,)]


def test_a_filter_on_the_time_is_not_cached(neo4j):
    neo4j.query("CREATE (a:P {id: 1})-[:T]->(:P {id: 2})-[:T]->(c:P {id: 3})")
    with er.connect(neo4j.url, where="r.until IS NULL OR r.until > timestamp()") as graph:
        graph.resistance(1, 3)
        neo4j.query("MATCH (a {id: 1}), (c {id: 3}) CREATE (a)-[:T {until: timestamp() + 1500}]->(c)")
        graph.resistance(1, 3)
        time.sleep(1.5)
        assert graph.resistance(1, 3).value == pytest.approx(2)
