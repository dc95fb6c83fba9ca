"""Hubs, scans that outgrow the cache, and statements that must be stopped on the server."""

import time

import pytest
import sqlalchemy as sa

import er_adapters as er
from tests.support.oracles import assert_certified
from tests.support.servers import ON, each


def numbers(database, count):
    """A query for the column i, from 1 to count."""
    return {
        "postgresql": f"SELECT generate_series(1, {count}) AS i",
        "mysql": f"SELECT CAST(seq AS SIGNED) AS i FROM seq_1_to_{count}",
        "sqlite": f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count}) SELECT i FROM n",
    }[database.engine.dialect.name]


def test_a_million_neighbours(database):
    database.query(f"CREATE TABLE star AS SELECT 0 AS a, i AS b FROM ({numbers(database, 10**6)}) AS leaves")
    with er.connect(database.url, cache_mb=256) as graph:
        estimate = graph.resistance(0, 7, method="local")
    assert estimate.lower <= 1 <= estimate.upper
    assert estimate.cost.entries_fetched > 10**6
    with er.connect(database.url, cache_mb=8) as graph, pytest.raises(er.TooLarge, match=r"Node 0 .*cache_mb"):
        graph.access.degree(0)


def test_a_view_of_unknown_size_that_does_not_fit_is_searched_instead(database):
    database.query(
        f"CREATE TABLE tree AS SELECT i AS a, 2 * i AS b FROM ({numbers(database, 120_000)}) AS nodes",
        "CREATE VIEW links AS SELECT * FROM tree",
    )
    with er.connect(database.url, table="links", cache_mb=2) as graph:
        assert_certified(graph.resistances([(3, 12)] * 40, rtol=1e-6), [2] * 40, rtol=1e-6)
        scan = graph.access.scan()
        assert len(next(scan)) < 120_000
        scan.close()
        assert graph.access.degree(6) == 2


@pytest.mark.parametrize("name", each("postgresql", "mariadb"))
def test_a_server_killed_during_a_scan_gives_an_error_and_no_part_of_a_graph(request, name):
    database = request.getfixturevalue(name)
    database.query(
        f"CREATE TABLE wide AS SELECT REPEAT('x', 200) AS a, CONCAT('n', i) AS b FROM ({numbers(database, 200_000)}) n"
    )
    with er.connect(database.url) as graph:
        scan = graph.access.scan()
        next(scan)
        with database.down(), pytest.raises(er.StoreError, match="Lost the connection"):
            list(scan)
        assert graph.access.degree("n1") == 1


def test_facebook_reference_pairs(database, data):
    er.import_edges(data.edges("facebook"), database.url)
    known = data.reference("facebook")
    for method, count in (("local", 10), ("auto", 100)):
        with er.connect(database.url) as graph:
            found = graph.resistances(known.pairs[:count], eps=0.01, method=method)
        assert_certified(found, known.resistance[:count], eps=0.01)


@ON["postgresql"]
def test_a_statement_abandoned_at_the_timeout_is_cancelled(postgresql):
    er.import_edges([(1, 2)], postgresql.url)
    waiting = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
    with er.connect(postgresql.url) as graph, postgresql.engine.begin() as holder:
        holder.execute(sa.text("LOCK TABLE edges"))
        with pytest.raises(er.NotConverged):
            graph.resistance(1, 2, timeout=1)
        for _ in range(100):
            if postgresql.query(waiting) == [(0,)]:
                break
            time.sleep(0.1)
        assert postgresql.query(waiting) == [(0,)]


@ON["mariadb"]
def test_a_table_with_no_snapshots_is_read_again_rather_than_mixed(mariadb, monkeypatch):
    mariadb.query("CREATE TABLE edges ENGINE MyISAM AS SELECT seq AS a, seq + 1 AS b FROM seq_0_to_7")
    with er.connect(mariadb.url) as graph:
        read, writes = graph.access.rows, ["INSERT INTO edges VALUES (0, 8)"]

        def read_then_write(nodes):
            found = read(nodes)
            if writes:
                mariadb.query(writes.pop())
            return found

        monkeypatch.setattr(graph.access, "rows", read_then_write)
        assert graph.resistance(0, 8, method="local", rtol=1e-9).value == pytest.approx(8 / 9)
