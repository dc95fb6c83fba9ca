"""What differs between databases: snapshots, change signals, batches of ids, sizes and cancelling."""

import json
import sqlite3
import threading
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from er_adapters.core.errors import InputError

MYSQL = ("mysql", "mariadb")
_INTEGER_BITS = ((sa.SmallInteger, 16), (sa.BigInteger, 64), (sa.Integer, 32))


class SqlDialect:
    """Any database. With no snapshot, the engine reads an answer's rows twice and compares them."""

    in_process = False
    ids_per_request = 1000  # Sent twice, within SQL Server's 2,099 parameters.
    uses_indexes_for_or = False

    def begin_reading(self, connection: sa.Connection, table: sa.TableClause | None) -> Hashable:
        """Start a snapshot, and return a token that only the same data can have. None means no snapshot."""
        return None

    def begin_writing(self, connection: sa.Connection, name: str) -> None:
        """Start a transaction, even on an autocommit engine, in turn with other writers of this table."""
        if connection.default_isolation_level not in (None, "AUTOCOMMIT"):
            connection.execution_options(isolation_level=connection.default_isolation_level)

    def end_writing(self, connection: sa.Connection, name: str) -> None:
        pass

    def matching(self, column: sa.ColumnClause[Any], declared: Any, ids: list[Any]) -> Any:
        """A condition that holds at least where the column is among the ids."""
        return column.in_(sa.bindparam(None, ids, sa.types.NullType(), expanding=True))

    def estimate_rows(self, connection: sa.Connection, table: sa.TableClause) -> int | None:
        return None

    def cancel(self, engine: sa.Engine, driver_connection: Any) -> None:
        """Ask the server to stop what this connection is running. Called from another thread."""

    def forsake(self, driver_connection: Any) -> None:
        """Called before a connection is thrown away, perhaps in the middle of a result."""

    def close(self) -> None:
        pass


class Postgres(SqlDialect):
    ids_per_request = 50_000
    uses_indexes_for_or = True

    def begin_reading(self, connection: sa.Connection, table: sa.TableClause | None) -> Hashable:
        connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        # Equal snapshots see equal rows. A generic plan would compare each row with the ids one by one.
        state = connection.execute(
            sa.text(
                "SELECT txid_current_snapshot()::text, pg_postmaster_start_time()::text, "
                "EXISTS (SELECT 1 FROM pg_catalog.pg_foreign_table), "
                "set_config('plan_cache_mode', 'force_custom_plan', true), set_config('jit', 'off', true)"
            )
        ).one()
        has_foreign_tables = state[2]
        return object() if has_foreign_tables else (state[0], state[1])

    def begin_writing(self, connection: sa.Connection, name: str) -> None:
        connection.execution_options(isolation_level="READ COMMITTED")
        connection.execute(sa.text("SELECT pg_advisory_xact_lock(hashtext(:name))"), {"name": f"er_adapters {name}"})

    def matching(self, column: sa.ColumnClause[Any], declared: Any, ids: list[Any]) -> Any:
        """One untyped array literal, which takes the column's own type. What that type cannot hold is left out."""
        while hasattr(declared, "data_type"):
            declared = declared.data_type
        bits = next((bits for kind, bits in _INTEGER_BITS if isinstance(declared, kind)), None)
        if bits:
            bound = 2 ** (bits - 1)
            items = [str(int(node)) for node in ids if -bound <= node < bound and node == int(node)]
        else:
            texts = ["\\x" + node.hex() if isinstance(node, bytes) else str(node) for node in ids]
            held = [text for text in texts if "\0" not in text and text in getattr(declared, "enums", [text])]
            items = ['"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"' for text in held]
        literal = sa.bindparam(None, "{" + ",".join(items) + "}", _Untyped())
        return column == sa.any_(literal)

    def estimate_rows(self, connection: sa.Connection, table: sa.TableClause) -> int | None:
        query = sa.select(sa.literal_column("1")).select_from(table).compile(connection)
        plan = connection.exec_driver_sql(f"EXPLAIN (FORMAT JSON) {query}", ()).scalar_one()
        return int((json.loads(plan) if isinstance(plan, str) else plan)[0]["Plan"]["Plan Rows"])

    def cancel(self, engine: sa.Engine, driver_connection: Any) -> None:
        if hasattr(driver_connection, "cancel_safe"):
            from psycopg import capabilities

            if capabilities.has_cancel_safe():  # The older call would hold the GIL while the server stalls.
                driver_connection.cancel_safe(timeout=5)
        else:
            driver_connection.cancel()


class _Untyped(sa.types.UserDefinedType[Any]):
    cache_ok = True


class MySql(SqlDialect):
    """There are snapshots, but no cheap sign that the rows are unchanged, so each call has a token of its own."""

    ids_per_request = 5000

    def __init__(self) -> None:
        self._has_snapshots: bool | None = None

    def begin_reading(self, connection: sa.Connection, table: sa.TableClause | None) -> Hashable:
        if table is None:
            return None
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        connection.exec_driver_sql("START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY")
        if self._has_snapshots is None:
            tables = self._catalogue(connection, table, "engine")
            # A view has no engine, and may read any table.
            engines = {tables[table.name]} if tables.get(table.name) else set(tables.values()) - {None}
            self._has_snapshots = engines == {"InnoDB"}
        return object() if self._has_snapshots else None

    def begin_writing(self, connection: sa.Connection, name: str) -> None:
        connection.execute(sa.text("SELECT GET_LOCK(CONCAT('er_', MD5(:name)), 86400)"), {"name": name})

    def end_writing(self, connection: sa.Connection, name: str) -> None:
        connection.execute(sa.text("SELECT RELEASE_LOCK(CONCAT('er_', MD5(:name)))"), {"name": name})

    def matching(self, column: sa.ColumnClause[Any], declared: Any, ids: list[Any]) -> Any:
        return super().matching(column, declared, [node for node in ids if _in_character_set(node, declared)])

    def estimate_rows(self, connection: sa.Connection, table: sa.TableClause) -> int | None:
        return self._catalogue(connection, table, "table_rows").get(table.name)

    def _catalogue(self, connection: sa.Connection, table: sa.TableClause, fact: str) -> dict[str, Any]:
        query = (
            f"SELECT table_name, {fact} FROM information_schema.tables WHERE table_schema = COALESCE(:s, DATABASE())"
        )
        return {name: value for name, value in connection.execute(sa.text(query), {"s": table.schema})}  # noqa: C416

    def cancel(self, engine: sa.Engine, driver_connection: Any) -> None:
        with engine.connect() as other:
            other.exec_driver_sql(f"KILL QUERY {int(driver_connection.thread_id())}")

    def forsake(self, driver_connection: Any) -> None:
        # PyMySQL's finalisers would try to read the remaining rows from the closed socket, and print a traceback.
        with suppress(AttributeError):
            driver_connection._result.unbuffered_active = False


def _in_character_set(node: Any, declared: Any) -> bool:
    """Comparing a column with text that it cannot hold is an error in MySQL, where "not found" is the answer."""
    characters = str(getattr(declared, "charset", None) or getattr(declared, "collation", None)).partition("_")[0]
    if not isinstance(node, str) or node.isascii():
        return True
    if characters == "latin1":
        return all(ord(letter) < 256 or letter.encode("cp1252", "ignore") for letter in node)
    return characters != "ascii" and (characters not in ("utf8", "utf8mb3") or max(node) <= "\uffff")


class Sqlite(SqlDialect):
    """`PRAGMA data_version` counts the commits of other connections, so one idle connection watches the file."""

    in_process = True
    ids_per_request = 15_000  # Sent twice, within the usual cap of 32,766 parameters, if JSON cannot carry them.

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._watcher: sqlite3.Connection | None = None
        self._watched: Hashable = None
        self._openings = 0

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
        refuse_uncommitted(raw)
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
        held = [node for node in ids if isinstance(node, str | bytes | float) or _is_int64(node)]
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


def refuse_uncommitted(raw: Any) -> None:
    """An engine in memory shares one connection with its owner, whose work our rollback would undo."""
    if raw.in_transaction and getattr(raw, "autocommit", None) is not False:
        raise InputError("The engine's only connection has uncommitted changes. Commit them first.")


def _is_int64(node: Any) -> bool:
    return isinstance(node, int) and -(2**63) <= node < 2**63


def dialect_of(engine: sa.Engine) -> SqlDialect:
    known = {"postgresql": Postgres, "mysql": MySql, "mariadb": MySql, "sqlite": Sqlite}
    return known.get(engine.dialect.name, SqlDialect)()
