"""Every database refuses a `--write` name before the work, as it would after it."""

import pytest

import er_adapters as er
from tests.support.stores import WRITABLE, on

# Each fails as soon as it starts to compute, so its error shows what came first.
FAILING = [["query", "a", "nobody"], ["explain", "a", "nobody"], ["edges", "--max-entries", "1"]]


@pytest.fixture
def address(store):
    if store.name == "neo4j":
        er.import_edges([("a", "b"), ("b", "c")], store.address)
        store.server.query("MATCH (a {id: 'a'}) CREATE (a)-[:mine]->(:Other) SET a.score_upper = 1")
    else:
        for table in ("edges", "mine"):
            er.import_edges([("a", "b"), ("b", "c")], store.address, table=table)
    return [store.address, *(["--label", "Node"] if store.name == "neo4j" else ["--table", "edges"])]


@on(WRITABLE)
def test_a_name_that_would_be_refused_is_refused_first(store, address, er_command):
    edges = "EDGE" if store.name == "neo4j" else "edges"
    for command, *rest in FAILING:

        def error(*flags, command=command, rest=rest):
            run = er_command(command, *address, *rest, "--write", *flags)
            assert (run.status, run.out) == (2, "")
            return run.err

        assert "--replace" in error("mine")
        assert "another name" in error(edges, "--replace") == error(edges)
        assert "cannot be" in error("")
        assert error("mine", "--replace") == error("fresh") != error("mine")


@on(["neo4j"])
def test_scores_of_nodes_are_checked_as_properties(address, er_command):
    def error(name):
        return er_command("closeness", *address, "--max-entries", 1, "--write", name).err

    assert "--replace" in error("score")
    assert "identifies the nodes" in error("id")
    assert "reads the whole graph" in error("mine")


@on(["sqlite"])
def test_a_name_that_sqlite_keeps_for_itself(address, er_command):
    assert "cannot be" in er_command("query", *address, "a", "nobody", "--write", "SQLite_x").err
