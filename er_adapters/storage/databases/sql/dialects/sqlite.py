"""SQLite."""

import json
import os
import sqlite3
import threading
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import sqlalchemy as sa

from er_adapters.core.errors import InputError
from er_adapters.core.model import INT64
from .base import SqlDialect


class Sqlite(SqlDialect):
    """`PRAGMA data_version` counts the commits of other connections, so one idle connection watches the file."""

    product, reserved_prefixes = "SQLite", ("sqlite_",)
    in_process = loosely_typed = holds_infinity = indexes_any_text = True
    index_listing: ClassVar = {"include_auto_indexes": True}
    ids_per_request = 15_000  # Sent twice, within the usual cap of 32,766 parameters, if JSON cannot carry them.

    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine)
        self._lock = threading.Lock()
        self._watcher: sqlite3.Connection | None = None
        self._watched: Hashable = None
        self._openings = 0

    def is_new(self) -> bool:
        path = Path(self.engine.url.database or "")
        return os.access(path.parent, os.F_OK) and not os.path.isfile(path)  # noqa: PTH113

    def connect(self) -> sa.Connection:
        if isinstance(self.engine.pool, sa.StaticPool):  # Even a checkout would roll its one connection back.
            _refuse_uncommitted(self.engine.pool.connection.driver_connection)
        return super().connect()

    def ignores_case(self) -> bool:
        return True

    def begin_reading(self, connection: sa.Connection, table: sa.TableClause | None) -> Hashable:
        self._begin(connection, "BEGIN")
        if table is None:
            return None
        files = {name: file for _, name, file in connection.exec_driver_sql("PRAGMA database_list")}
        only_file = files["main"] if len(files) == 1 else ""
        before = self._commits(only_file)
        connection.execute(sa.select(sa.literal_column("1")).select_from(table).limit(1)).all()  # Takes the snapshot.
        return before if before == self._commits(only_file) else object()

    def begin_writing(self, connection: sa.Connection, name: str) -> None:
        self._begin(connection, "BEGIN IMMEDIATE")

    def _begin(self, connection: sa.Connection, statement: str) -> None:
        raw: Any = connection.connection.driver_connection
        _refuse_uncommitted(raw)
        connection.begin()
        if not raw.in_transaction:  # The engine may be set up to say BEGIN itself.
            connection.exec_driver_sql(statement)

    def _commits(self, file: str) -> Hashable:
        if file:
            with self._lock, suppress(OSError, sqlite3.Error):
                identity = (file, Path(file).stat().st_ino)
                if self._watcher is None or identity != self._watched:
                    self.close()
                    address = f"{Path(file).as_uri()}?mode=rw"
                    self._watcher = sqlite3.connect(address, 0, uri=True, check_same_thread=False)
                    self._watched, self._openings = identity, self._openings + 1
                return self._openings, self._watcher.execute("PRAGMA data_version").fetchall()[0][0]
        return object()

    def matching(self, column: sa.ColumnClause[Any], declared: Any, ids: list[Any]) -> Any:
        held = [n for n in ids if isinstance(n, str | bytes | float) or (isinstance(n, int) and int(n) in INT64)]
        # SQLite's JSON reader ends text at a NUL.
        if not all(type(node) is int or (type(node) is str and "\0" not in node) for node in held):
            return super().matching(column, declared, held)
        values = sa.func.json_each(json.dumps(held, ensure_ascii=False)).table_valued("value")
        return column.in_(sa.select(values.c.value))

    def estimate_rows(self, connection: sa.Connection, table: sa.TableClause) -> int | None:
        if table.name in sa.inspect(connection).get_view_names(table.schema):
            return None
        return connection.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()

    def close(self) -> None:
        if self._watcher is not None:
            self._watcher.close()
            self._watcher = None


def _refuse_uncommitted(raw: Any) -> None:
    """An engine in memory shares one connection with its owner, whose work our rollback would undo."""
    if raw.in_transaction and getattr(raw, "autocommit", None) is not False:
        raise InputError("The engine's only connection has uncommitted changes. Commit them first.")
