"""The parts of format 1 that record kept columns and labels, as they were first written."""

import sqlite3
from contextlib import closing

import duckdb
import pytest

import er_adapters as er
from tests.support.fixtures import FIXTURES
from tests.support.servers import ON


def assert_kept_columns_are_ours(origin):
    with er.connect(origin) as graph:
        graph.write(graph.resistance("a", "b"), "distance")


def test_sqlite(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.sqlite")) as connection:
        connection.executescript((FIXTURES / "sqlite_kept_v1.sql").read_text())
        assert_kept_columns_are_ours(tmp_path / "old.sqlite")
        assert connection.execute("SELECT target FROM distance").fetchall() == [("b",)]


def test_duckdb():
    with duckdb.connect() as connection:
        connection.execute((FIXTURES / "duckdb_kept_v1.sql").read_text())
        assert_kept_columns_are_ours(connection)
        assert connection.sql("SELECT target FROM distance").fetchall() == [("b",)]


@ON["neo4j"]
def test_neo4j(neo4j):
    neo4j.query((FIXTURES / "neo4j_kept_v1.cypher").read_text())
    assert_kept_columns_are_ours(neo4j.url)
    assert neo4j.query("MATCH ()-[:distance]->(b) RETURN b.id") == [("b",)]


def test_an_index_of_two_labels_and_a_filter():
    with er.connect(FIXTURES / "index-v1-labels.erx") as graph:
        found = graph.resistance("Ada", "Bob")
        assert (found.source, found.value, graph.info()["where"]) == ("Person:Ada", pytest.approx(2), "r.lead = $lead")
