"""From a URL or a SQLite path to an engine, without letting a password out."""

import os
import re
import sqlite3
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from er_adapters.core.errors import InputError, StoreError, require
from er_adapters.storage.databases.waiting import summary

_SECRET_OPTION = re.compile(r"pass|pwd|secret|token|key|credential|odbc_connect", re.IGNORECASE)
_SECRET_SETTING = re.compile(r"(?:password|pwd)\s*=\s*(\{[^}]*\}|[^;\s]+)", re.IGNORECASE)
_URL_FORM = "Write it as dialect://user:password@host:port/database, with any @ in the password as %40."
_ACCESS_DENIED = 1045
_BUSY_SECONDS = 0.1  # Short, since SQLite's own waiting ignores deadlines. Locks are retried.
# For each server: the dialect, the extra that brings a driver, and the drivers to try, with their modules.
_DRIVERS = {
    "postgresql": ("postgresql", "postgresql", {"psycopg": "psycopg", "psycopg2": "psycopg2"}),
    "postgres": ("postgresql", "postgresql", {"psycopg": "psycopg", "psycopg2": "psycopg2"}),
    "mysql": ("mysql", "mysql", {"pymysql": "pymysql", "mysqldb": "MySQLdb"}),
    "mariadb": ("mariadb", "mysql", {"pymysql": "pymysql", "mysqldb": "MySQLdb"}),
}


def secrets_of(url: sa.URL) -> list[str]:
    found = [str(url.password or "")]
    for option, values in url.normalized_query.items():
        for value in values:
            found += [value] if _SECRET_OPTION.search(option) else []
            found += _SECRET_SETTING.findall(value)
    return found


def public_url(url: sa.URL) -> str:
    """The URL with no password and no options, any of which may hold a secret."""
    if url.get_backend_name() == "sqlite":
        return url.database or ":memory:"
    return sa.URL.create(url.drivername, url.username, None, url.host, url.port, url.database).render_as_string()


def new_engine(graph: Any, create: bool) -> sa.Engine:
    """`create` allows a SQLite file that does not exist yet."""
    if not isinstance(graph, str | os.PathLike):
        raise InputError(f"Pass a synchronous SQLAlchemy engine, or its URL, not a {type(graph).__name__}.")
    text = os.fspath(graph)
    url = _parsed(text) if re.match(r"[\w+]{2,}://", text) else sa.URL.create("sqlite", database=text)
    is_sqlite = url.get_backend_name() == "sqlite"
    if is_sqlite and not url.query and url.get_driver_name() == "pysqlite":
        return _sqlite_engine(url, create)
    try:
        url = _with_driver(url)
        pooling: dict[str, Any] = {"poolclass": sa.NullPool} if is_sqlite else {"pool_size": 8, "max_overflow": -1}
        engine = sa.create_engine(url, hide_parameters=True, **pooling)
    except sa.exc.NoSuchModuleError:
        raise InputError(
            f"No database is known by {url.drivername + '://'!r}. Use bolt://, postgresql://, mysql:// or sqlite:///, "
            "or install that SQLAlchemy dialect. A file on the web must be downloaded first."
        ) from None
    except ImportError as error:
        raise InputError(f"{url.drivername} needs the Python package {error.name!r}. Install it.") from None
    except InputError:
        raise
    except (sa.exc.ArgumentError, TypeError, ValueError) as error:
        raise InputError(f"The database URL is not valid: {summary(error, secrets_of(url))}") from None
    if engine.dialect.driver == "pymysql" and not str(url.password).isascii():
        sa.event.listen(engine, "do_connect", _log_in_with_utf8)
    if engine.dialect.is_async:
        raise InputError(f"{url.drivername} is an asynchronous driver. Use {url.get_backend_name()}:// instead.")
    return engine


def _log_in_with_utf8(dialect: Any, _: Any, arguments: Any, options: dict[str, Any]) -> Any:
    """PyMySQL sends a password as Latin-1, which is right only if it was set from such a terminal."""
    password = options["password"]
    try:
        return dialect.connect(*arguments, **options | {"password": password.encode("utf-8", "surrogateescape")})
    except dialect.loaded_dbapi.OperationalError as error:
        if error.args[0] != _ACCESS_DENIED or max(password) > "\xff":
            raise
    return dialect.connect(*arguments, **options)


def _parsed(text: str) -> sa.URL:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    # After a bare @ in a password, the rest of it would be taken for the host, and then be printed.
    if url is None or (url.password is not None and "@" in f"{url.host}{url.database}{''.join(url.query)}"):
        raise InputError(f"The database URL is not valid. {_URL_FORM}")
    return url.set(drivername=url.drivername.lower())


def _with_driver(url: sa.URL) -> sa.URL:
    if url.get_backend_name() not in _DRIVERS:
        return url
    dialect, extra, modules = _DRIVERS[url.get_backend_name()]
    usual = next(iter(modules))
    driver = url.drivername.partition("+")[2] or next((name for name in modules if find_spec(modules[name])), usual)
    if driver == usual:
        require(modules[usual], extra, f"{dialect}://")
    return url.set(drivername=f"{dialect}+{driver}")


def _sqlite_engine(url: sa.URL, create: bool) -> sa.Engine:
    if url.database in (None, "", ":memory:"):
        raise InputError("A new in-memory SQLite database is empty. Pass the engine that holds your data.")
    path = Path(str(url.database)).absolute()
    if not create and not path.is_file():
        raise StoreError(f"There is no SQLite file {url.database}. Check the path.")
    # Not read-only, which could not recover from a writer's crash. SQLite falls back to it where it must.
    address = f"{path.as_uri()}?mode={'rwc' if create else 'rw'}"
    connect = partial(sqlite3.connect, address, _BUSY_SECONDS, uri=True, check_same_thread=False)
    return sa.create_engine(url, creator=connect, poolclass=sa.NullPool, hide_parameters=True)


def absolute(address: str) -> str:
    """Only SQLite's addresses can be relative."""
    if "://" not in address:
        return str(Path(address).resolve())
    scheme, _, path = address.partition(":///")
    relative = scheme.startswith("sqlite") and path and not path.startswith("file:")
    return f"{scheme}:///{Path(path).absolute()}" if relative else address
