import pytest

from tests.support.servers import each


@pytest.fixture(params=each("sqlite", "postgresql", "mariadb"))
def database(request):
    return request.getfixturevalue(request.param)
