"""All that differs between SQL databases: snapshots, change signals, ids, types, names, writing and cancelling."""

import sqlalchemy as sa

from .base import SqlDialect
from .mysql import MySql
from .postgres import Postgres
from .sqlite import Sqlite

_KNOWN = {"postgresql": Postgres, "mysql": MySql, "mariadb": MySql, "sqlite": Sqlite}


def dialect_of(engine: sa.Engine) -> SqlDialect:
    return _KNOWN.get(engine.dialect.name, SqlDialect)(engine)
