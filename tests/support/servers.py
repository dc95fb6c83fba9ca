"""Real database servers, started on loopback for the tests alone.

Each starts once, on first use. A test that uses one carries its mark from `ON`, which keeps all its tests in
one xdist worker. The fixtures `neo4j`, `postgresql`, `mariadb` and `sqlite` give an empty database.
"""

from contextlib import ExitStack, contextmanager

import pytest

from .processes import MissingSoftware

ON = {name: pytest.mark.xdist_group(name) for name in ("neo4j", "postgresql", "mariadb")}


def each(*names):
    """Parameters that name stores, each with the mark of its server if it has one."""
    return [pytest.param(name, marks=ON.get(name, ())) for name in names]


@contextmanager
def running(server):
    with ExitStack() as stack:
        try:
            stack.enter_context(server)
        except MissingSoftware as missing:
            pytest.skip(str(missing))
        yield server


@pytest.fixture(scope="session")
def neo4j_server():
    from .neo4j_server import Neo4jServer

    with running(Neo4jServer()) as server:
        yield server


@pytest.fixture(scope="session")
def postgresql_server():
    from .sql_servers import PostgresServer

    with running(PostgresServer()) as server:
        yield server


@pytest.fixture(scope="session")
def mariadb_server():
    from .sql_servers import MariaServer

    with running(MariaServer()) as server:
        yield server


@pytest.fixture
def neo4j(neo4j_server, monkeypatch):
    for name, value in neo4j_server.variables().items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("NEO4J_DATABASE", raising=False)
    neo4j_server.clear()
    return neo4j_server


@pytest.fixture
def postgresql(postgresql_server):
    postgresql_server.clear()
    return postgresql_server


@pytest.fixture
def mariadb(mariadb_server):
    mariadb_server.clear()
    return mariadb_server


@pytest.fixture
def sqlite(tmp_path):
    from .sql_servers import SqliteFile

    return SqliteFile(tmp_path / "graph.sqlite")
