import duckdb
import pytest

from .helpers import NO_DOWNLOADS, PAW, make_file


@pytest.fixture
def connection():
    """An in-memory database that holds the paw as `edges`."""
    with duckdb.connect(config=NO_DOWNLOADS) as opened:
        opened.execute(PAW)
        yield opened


@pytest.fixture
def paw_file(tmp_path):
    return make_file(tmp_path / "paw.duckdb", PAW)
