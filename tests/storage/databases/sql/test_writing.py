"""Tables of results."""

import math
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from uuid import UUID

import pytest
import sqlalchemy as sa

import er_adapters as er
from tests.support.fixtures import FIXTURES
from tests.support.servers import ON

VERSION_1 = (FIXTURES / "sqlite_results_v1.sql").read_text()


@pytest.fixture
def graph(database):
    er.import_edges([("a", "A"), ("A", "c"), ("z", "z")], database.url)
    with er.connect(database.url) as opened:
        yield opened


def test_the_table_holds_the_whole_estimate(database, graph):
    found = graph.resistances([("a", "c"), ("A", "z")])
    graph.write(found, "far")
    (row,) = database.query("SELECT * FROM far WHERE source = 'a'")
    assert row[:8] == ("a", "c", found.value[0], found.lower[0], found.upper[0], "certain", True, found.method[0])
    infinity = None if database.engine.dialect.name == "mysql" else math.inf
    assert database.query("SELECT value FROM far WHERE source = 'A'") == [(infinity,)]


@ON["mariadb"]
def test_mysql_says_that_it_cannot_hold_infinity(mariadb):
    er.import_edges([(1, 2), (3, 4)], mariadb.url)
    with er.connect(mariadb.url) as graph, pytest.warns(er.Notice, match="infinity"):
        graph.write(graph.resistance(1, 3), "far")


@ON["postgresql"]
def test_uuids_are_written_as_uuids(postgresql):
    a, b = UUID(int=1), UUID(int=2)
    postgresql.create("edges", {"a": sa.Uuid, "b": sa.Uuid}, [(a, b)])
    with er.connect(postgresql.url) as graph:
        graph.write(graph.resistance(a, b), "far")
    assert postgresql.query("SELECT source FROM far JOIN edges ON source = a") == [(a,)]


def test_the_users_table_goes_only_with_replace_even_if_copied_from_ours(database, graph):
    graph.write(graph.resistance("a", "c"), "far")
    database.query("CREATE TABLE mine AS SELECT * FROM far")
    with pytest.raises(er.InputError, match="replace=True"):
        graph.write(graph.resistance("a", "A"), "mine")
    assert database.query("SELECT target FROM mine") == [("c",)]
    graph.write(graph.resistance("a", "A"), "mine", replace=True)
    assert database.query("SELECT target FROM mine") == [("A",)]


def test_a_view_over_results_survives_a_rerun_and_is_never_replaced(database, graph):
    graph.write(graph.resistance("a", "c"), "far")
    database.query("CREATE VIEW targets AS SELECT target FROM far")
    graph.write(graph.resistance("a", "A"), "far")
    with pytest.raises(er.InputError, match="view"):
        graph.write(graph.resistance("a", "c"), "targets", replace=True)
    assert database.query("SELECT * FROM targets") == [("A",)]


def test_writers_at_once_leave_one_result(database, graph):
    found = graph.resistances([("a", "c"), ("a", "A")])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: graph.write(found, "far"), range(8)))
    assert database.query("SELECT count(*) FROM far") == [(2,)]


def test_no_results_make_an_empty_table(database, graph):
    graph.write(graph.resistances([]), "far")
    assert database.query("SELECT count(*) FROM far") == [(0,)]


@pytest.mark.parametrize("name", ["", "nul\0", "x" * 10_000])
def test_an_impossible_name_is_refused(database, graph, name):
    with pytest.raises(er.InputError, match="name of a table"):
        graph.write(graph.resistance("a", "c"), name)
    assert database.tables() == ["edges"]


def test_sqlite_names_that_differ_by_case_are_one_table(sqlite):
    er.import_edges([(1, 2)], sqlite.path)
    with er.connect(sqlite.path) as graph, pytest.raises(er.InputError, match="table of edges"):
        graph.write(graph.resistance(1, 2), "EDGES", replace=True)


@pytest.mark.parametrize("version", [1, 2])
def test_version_1_is_still_ours_and_a_newer_one_is_left_alone(database, version):
    script = VERSION_1.replace("_v1_", f"_v{version}_")
    mark = script.partition("CONSTRAINT ")[2].split()[0]
    if database.engine.dialect.name == "sqlite":
        with closing(sqlite3.connect(database.path)) as connection:
            connection.executescript(script)
    else:
        database.create("edges", {"source": sa.Text, "target": sa.Text}, ["ab", "bc"])
        table = database.create("distance", {"source": sa.Text, "target": sa.Text}, ["ac"])
        table.comment = mark.replace(mark[-8:], "0" * 8)
        database.query(sa.schema.SetTableComment(table))
    with er.connect(database.url) as graph:
        if version == 1:
            graph.write(graph.resistance("a", "b"), "distance")
        else:
            with pytest.raises(er.InputError, match="newer"):
                graph.write(graph.resistance("a", "b"), "distance")
    assert database.query("SELECT target FROM distance") == [("b" if version == 1 else "c",)]
