"""Finding the graph in a Neo4j database, and saying what is wrong when it is not there."""

import math

import pytest

import er_adapters as er
from tests.support.servers import ON
from tests.support.stores import resistance

pytestmark = ON["neo4j"]

SOCIAL = """
CREATE (a:Person {name: 'ada', age: 36}), (b:Person {name: 'bob'}), (c:Person {name: 'cy'}), (:Person {name: 'di'}),
       (m:Film {name: 'heat'}), (a)-[:KNOWS {weight: 2}]->(b), (c)-[:KNOWS {weight: 4}]->(b), (a)-[:BLOCKS]->(c),
       (a)-[:SAW]->(m), (c)-[:SAW]->(m)
"""


def test_label_and_types_choose_the_graph(neo4j):
    neo4j.query(SOCIAL)
    assert resistance(neo4j.url, "ada", "cy", rel_type="KNOWS") == 2
    assert resistance(neo4j.url, "ada", "di", rel_type="KNOWS") == math.inf
    assert resistance(neo4j.url, "ada", "cy", label="Person", rel_type=["KNOWS", "BLOCKS"]) == 2 / 3
    assert resistance(neo4j.url, "ada", "cy", label="*", rel_type=["KNOWS", "SAW"]) == 1
    assert resistance(neo4j.url, "ada", "cy", rel_type="KNOWS", weight="weight") == 3 / 4
    with pytest.warns(er.Notice, match="weight='weight'"):
        er.connect(neo4j.url, rel_type="KNOWS").close()


def test_paths_through_other_labels_are_no_part_of_the_graph(neo4j):
    neo4j.query("CREATE (a:P {id: 1})-[:T]->(b:P {id: 2}), (a)-[:T]->(:Q {id: 3})-[:T]->(b)")
    assert resistance(neo4j.url, 1, 2, label="P") == 1


def test_each_wrong_or_missing_choice_lists_the_right_ones(neo4j):
    neo4j.query(SOCIAL)
    for options, message in [
        ({}, "label, from: 'Film', 'Person'"),
        ({"label": "person"}, "label 'person'.*'Person'"),
        ({"label": "Person"}, "rel_type, from: 'BLOCKS', 'KNOWS'\\."),
        ({"label": "Film"}, "No relationship joins two 'Film' nodes"),
        ({"label": "Person", "rel_type": "LIKES"}, "type 'LIKES'.*'KNOWS'"),
        ({"label": "Person", "rel_type": "SAW"}, "label='\\*'"),
        ({"rel_type": "KNOWS", "key": "nmae"}, "'nmae'.*'age', 'name'"),
        ({"rel_type": "KNOWS", "weight": "w"}, "'w'.*'weight'"),
        ({"rel_type": "KNOWS", "database": "absent"}, "no database 'absent'"),
        ({"table": "edges"}, "table does not apply"),
    ]:
        with pytest.raises(er.InputError, match=message):
            er.connect(neo4j.url, **options)


def test_an_empty_database_says_so(neo4j):
    with pytest.raises(er.InputError, match="No relationship"):
        er.connect(neo4j.url)


def test_a_constraint_settles_the_key(neo4j):
    neo4j.query("CREATE (:P {id: 1, name: 'a', mail: 'x'})-[:T]->(:P {id: 2, name: 'b', mail: 'y'})")
    with pytest.raises(er.InputError, match="key, from: 'id', 'mail', 'name'"):
        er.connect(neo4j.url)
    neo4j.query("CREATE CONSTRAINT FOR (n:P) REQUIRE n.mail IS UNIQUE")
    assert resistance(neo4j.url, "x", "y") == 1


@pytest.mark.parametrize("method", ["local", "auto"])
@pytest.mark.parametrize(
    ("middle", "message"), [("{id: 'x'}", "Several 'P' nodes have 'id' equal to 'x'"), ("", "edges but no 'id'")]
)
def test_neighbours_that_the_key_cannot_tell_apart_never_short_a_path(neo4j, middle, message, method):
    neo4j.query(
        f"CREATE (:P {{id: 's'}})-[:T]->(:P {middle})-[:T]->(:P {{id: 'm'}})<-[:T]-(:P {middle})<-[:T]-(:P {{id: 't'}})"
    )
    with er.connect(neo4j.url) as graph, pytest.raises(er.InputError, match=message):
        graph.resistance("s", "t", method=method, eps=10)


def test_keys_of_mixed_types(neo4j):
    neo4j.query("CREATE (:P {id: 1})-[:T]->(:P {id: 'two'})-[:T]->(:P {id: '1'})-[:T]->(:P {id: 4}), (:P)")
    assert resistance(neo4j.url, 1, "1") == 2
    assert resistance(neo4j.url, "two", "4") == 2


def test_a_weight_that_is_no_number_names_its_edge(neo4j):
    neo4j.query("CREATE (:P {id: 1})-[:T {w: [1, 2]}]->(:P {id: 2})-[:T {w: 'heavy'}]->(:P {id: 3})")
    for node, edge in ((1, "1 - 2"), (3, "2 - 3")):
        with er.connect(neo4j.url, weight="w") as graph, pytest.raises(er.InputError, match=f"{edge}.*not a number"):
            graph.access.degree(node)


@pytest.mark.parametrize("odd", ["a`b``", "x`) DETACH DELETE n; //", 'it\'s "so" $keys {0}', "Связь 関係"])
def test_odd_names_are_plain_names(neo4j, odd):
    name = odd.replace("`", "``")
    node, link = f"(:`{name}` {{`{name}`: %d}})", f"-[:`{name}` {{`{name}`: 2}}]->"
    neo4j.query("CREATE " + link.join(node % number for number in (1, 2, 3)))
    options = dict.fromkeys(["label", "rel_type", "key", "weight"], odd)
    with er.connect(neo4j.url, **options) as graph:
        assert graph.prepare()
        graph.write(graph.resistance(1, 3), odd + "!")
    assert resistance(neo4j.url, 1, 3, **options) == 1
    assert neo4j.query("MATCH ()-[r]->() RETURN type(r), count(r) ORDER BY type(r)") == [(odd, 2), (odd + "!", 1)]


@pytest.mark.parametrize("option", ["label", "rel_type", "key", "weight"])
def test_a_backslash_is_refused_by_name(neo4j, option):
    neo4j.query("CREATE (:P {id: 1})-[:T]->(:P {id: 2})")
    with pytest.raises(er.InputError, match=r"u0060.*backslash"):
        er.connect(neo4j.url, **{option: "a\\u0060b"})


def test_the_login_comes_from_the_url_or_the_environment(neo4j, monkeypatch):
    neo4j.query("CREATE (:P {id: 1})-[:T]->(:P {id: 2})")
    assert resistance(neo4j.url.replace("bolt", "neo4j"), 1, 2) == 1
    monkeypatch.delenv("NEO4J_PASSWORD")
    assert resistance(neo4j.login_url, 1, 2) == 1
    with pytest.raises(er.StoreError, match="NEO4J_PASSWORD"):
        er.connect(neo4j.url)


def test_a_driver_that_was_passed_in_stays_open_and_nothing_is_written(neo4j):
    neo4j.query("CREATE (:P {id: 1})-[:T]->(:P {id: 2})")
    with neo4j.new_driver() as driver, er.connect(driver) as watcher:
        before = watcher.access.version()
        assert resistance(driver, 1, 2) == 1
        assert watcher.info(check=True)["advice"]
        assert watcher.access.version() == before
        neo4j.query("MATCH (n:P) SET n.seen = true")
        assert watcher.access.version() != before
        with driver.session() as session, pytest.raises(er.InputError, match="Pass the driver"):
            er.connect(session)
