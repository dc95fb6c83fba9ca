"""SQLite."""

import json
import os
import re
from collections.abc import Hashable
from contextlib import suppress
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from typing import Any, ClassVar
from uuid import UUID

import sqlalchemy as sa

from er_adapters.core.errors import InputError
from er_adapters.core.model import INT64
from er_adapters.storage.databases.sql.relation import SqlRelation
from er_adapters.storage.mapping import Params
from er_adapters.storage.peek import Stamp, first_bytes, stamp_of
from er_adapters.storage.selection.code import NILADIC, SQLITE, Code, called, expanded, mentions
from .base import OPAQUE, Sight, SqlDialect, StoredType

_HEADER_BYTES, _LOG_HEADER_BYTES = 100, 48
_CLOCK = re.compile(
    rf"{NILADIC}|\b(now|utc|subsec\w*)\b|(date|time|julianday|unixepoch)\s*\(\s*\)|strftime\s*\(\s*'[^']*'\s*\)",
    re.IGNORECASE,
)
_UNSTEADY_FUNCTIONS = (
    "SELECT lower(name) FROM pragma_function_list WHERE NOT flags & 2048 AND (type = 's' OR NOT builtin)"
)


class Sqlite(SqlDialect):
    """The file itself says whether it has changed. `PRAGMA data_version` would miss a copy made over it."""

    product, reserved_prefixes = "SQLite", ("sqlite_",)
    language = SQLITE
    in_process = loosely_typed = holds_infinity = indexes_any_text = True
    index_listing: ClassVar = {"include_auto_indexes": True}
    ids_per_request = 15_000  # Sent twice, within the usual cap of 32,766 parameters, if JSON cannot carry them.

    _judged: tuple[Any, bool] = (None, False)  # a schema, and whether the relation is steady under it

    def parse(self, params: Params | None, **texts: str | None) -> list[Code | None]:
        return super().parse(_bindable(params), **texts)

    def taken_for_text(self, connection: sa.Connection, word: str, is_column: bool) -> bool:
        return not is_column and not any(mentions(sql, word) for _, sql in _schema(connection))

    def is_new(self) -> bool:
        path = Path(self.engine.url.database or "")
        return os.access(path.parent, os.F_OK) and not os.path.isfile(path)  # noqa: PTH113

    def connect(self) -> sa.Connection:
        if isinstance(self.engine.pool, sa.StaticPool):  # Even a checkout would roll its one connection back.
            _refuse_uncommitted(self.engine.pool.connection.driver_connection)
        connection = super().connect()
        if isinstance(self.engine.pool, sa.NullPool | sa.StaticPool):
            return connection
        # A connection of the user's pool may still hold a file that has been moved away.
        stamp = stamp_of(file) if (file := _files(connection)["main"]) else None
        if stamp and connection.info.setdefault("er_inode", stamp.inode) != stamp.inode:
            connection.invalidate()
            connection.close()
            return self.connect()
        return connection

    def ignores_case(self) -> bool:
        return True

    def server(self, connection: sa.Connection) -> Hashable:
        file = _files(connection)["main"]
        return Path(file).stat()[1:3] if file else id(self.engine.pool)

    def code_behind(self, connection: sa.Connection, relation: SqlRelation) -> str:
        return expanded(relation.text, _definitions(_schema(connection)))

    def begin_reading(self, connection: sa.Connection, relation: SqlRelation | None) -> Sight:
        self._begin(connection, "BEGIN")
        files = _files(connection)
        before = _file_state(files["main"])
        if before is not None and not isinstance(self.engine.pool, sa.NullPool):
            _forget_other_file(connection, before[0])
        if relation is None:
            return Sight()
        schema = _schema(connection)  # Takes the snapshot.
        judged, is_steady = self._judged
        if judged != schema:
            is_steady = self._is_steady(connection, relation, expanded(relation.text, _definitions(schema)))
            self._judged = schema, is_steady
        if not is_steady:
            return Sight(layout=schema)
        has_temporary = "temp" in files and connection.exec_driver_sql("SELECT 1 FROM sqlite_temp_master").first()
        is_sure = (
            files.keys() <= {"main", "temp"}
            and not has_temporary
            and before is not None
            and before == _file_state(files["main"])
        )
        return Sight(before if is_sure else object(), layout=schema)

    def _is_steady(self, connection: sa.Connection, relation: SqlRelation, code: str) -> bool:
        """Whether the rows depend on nothing but the file."""
        if OPAQUE in code or not relation.is_computed:
            return OPAQUE not in code
        try:
            unsteady = set(connection.exec_driver_sql(_UNSTEADY_FUNCTIONS).scalars())
        except sa.exc.OperationalError:  # Some builds cannot list their functions.
            return False
        return not _CLOCK.search(code) and not called(code) & unsteady

    def begin_writing(self, connection: sa.Connection, name: str) -> None:
        self._begin(connection, "BEGIN IMMEDIATE")

    def _begin(self, connection: sa.Connection, statement: str) -> None:
        raw: Any = connection.connection.driver_connection
        _refuse_uncommitted(raw)
        connection.begin()
        if not raw.in_transaction:  # The engine may be set up to say BEGIN itself.
            connection.exec_driver_sql(statement)

    def matching(self, column: sa.ColumnClause[Any], stored: StoredType, ids: list[Any]) -> Any:
        held = [n for n in ids if isinstance(n, str | bytes | float) or (isinstance(n, int) and int(n) in INT64)]
        # SQLite's JSON reader ends text at a NUL.
        if not all(type(node) is int or (type(node) is str and "\0" not in node) for node in held):
            return super().matching(column, stored, held)
        values = sa.func.json_each(json.dumps(held, ensure_ascii=False)).table_valued("value")
        return column.in_(sa.select(values.c.value))

    def estimate_rows(self, connection: sa.Connection, relation: SqlRelation) -> int | None:
        return None if relation.is_view else connection.scalar(relation.unfiltered().select(sa.func.count()))


def _bindable(value: Any) -> Any:
    """SQLite has only numbers, text and bytes."""
    if isinstance(value, dict):
        return {name: _bindable(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_bindable, value))
    if isinstance(value, Decimal):
        return float(value)
    return str(value) if isinstance(value, date | time | UUID) else value


def _files(connection: sa.Connection) -> dict[str, str]:
    raw: Any = connection.connection.driver_connection
    return {name: file for _, name, file in raw.execute("PRAGMA database_list")}


def _schema(connection: sa.Connection) -> tuple[tuple[str, str], ...]:
    """The name and the definition of each table and view, attached ones too."""
    quote = connection.dialect.identifier_preparer.quote_identifier
    parts = [f"SELECT name, sql FROM {quote(name)}.sqlite_master WHERE sql IS NOT NULL" for name in _files(connection)]
    return tuple((name, sql) for name, sql in connection.exec_driver_sql(" UNION ALL ".join(parts)))


def _definitions(schema: tuple[tuple[str, str], ...]) -> list[tuple[str, str]]:
    views = [(name, sql) for name, sql in schema if sql.upper().startswith("CREATE VIEW")]
    return views + [(name, OPAQUE) for name, sql in schema if sql.upper().startswith("CREATE VIRTUAL")]


def _file_state(file: str) -> tuple[Stamp, bytes, bytes] | None:
    """In WAL mode, a commit changes only the log, and shows once the header of the log's index says so."""
    stamp = stamp_of(file) if file else None
    if stamp is None:
        return None
    log_header = b""
    with suppress(OSError):
        if Path(f"{file}-wal").stat().st_size and not (
            log_header := first_bytes(Path(f"{file}-shm"), _LOG_HEADER_BYTES)
        ):
            return None
    return stamp, first_bytes(Path(file), _HEADER_BYTES), log_header


def _forget_other_file(connection: sa.Connection, stamp: Stamp) -> None:
    """A connection keeps its pages while the header's counters stay the same, as they may under a copied file."""
    if connection.info.get("er_stamp") != stamp:
        connection.info["er_stamp"] = stamp
        connection.exec_driver_sql("PRAGMA shrink_memory")
        connection.exec_driver_sql("PRAGMA writable_schema = RESET")


def _refuse_uncommitted(raw: Any) -> None:
    """An engine in memory shares one connection with its owner, whose work our rollback would undo."""
    if raw.in_transaction and getattr(raw, "autocommit", None) is not False:
        raise InputError("The engine's only connection has uncommitted changes. Commit them first.")
