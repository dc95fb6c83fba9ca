import pytest

from .stores import SQL, Store


@pytest.fixture
def store(request, tmp_path):
    name = request.param
    made = Store(name, tmp_path, request.getfixturevalue(name) if name in (*SQL, "neo4j") else None)
    with made.opened:
        yield made
