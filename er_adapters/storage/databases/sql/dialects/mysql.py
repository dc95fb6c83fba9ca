"""MySQL and MariaDB."""

import re
from collections.abc import Hashable
from contextlib import suppress
from typing import Any, ClassVar

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from er_adapters.core.errors import InputError
from er_adapters.storage.databases.sql.relation import SqlRelation
from er_adapters.storage.mapping import listing
from er_adapters.storage.selection.code import MYSQL, NILADIC, expanded, mentions
from .base import OPAQUE, Sight, SqlDialect, StoredType

_LONGEST_NAME, _LONGEST_KEY = 64, 191
_FLOAT, _DOUBLE, _BIT = "4", "5", "16"  # as the protocol numbers them
_OWN_ROWS = ("InnoDB", "MyISAM", "Aria", "MEMORY", "ARCHIVE", "CSV", "ROCKSDB")  # Other engines read further tables.
_OF_USERS = "NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema')"
_UNSTEADY = re.compile(
    rf"{NILADIC}|\b(rand\w*|uuid\w*|sys_guid|now|sysdate|curdate|curtime|unix_timestamp)\s*\(|\butc_(date|time)|@",
    re.IGNORECASE,
)


class MySql(SqlDialect):
    """There are snapshots, but no cheap sign that the rows are unchanged, so each call has a token of its own."""

    language = MYSQL
    ids_per_request = 5000
    streams_unbuffered = True
    has_transactional_ddl = False
    drop_temporary = "DROP TEMPORARY TABLE"  # Without the word, it would commit.
    lookup_indexes: ClassVar = {"mysql_prefix": (None,)}

    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine)
        self._is_steady = False
        if engine.dialect.driver == "pymysql":
            self.scanned_row_seconds = 4e-6

    @property
    def product(self) -> str:
        return "MariaDB" if getattr(self.engine.dialect, "is_mariadb", False) else "MySQL"

    def ignores_case(self) -> bool:
        return bool(getattr(self.engine.dialect, "_casing", False))

    def taken_for_text(self, connection: sa.Connection, word: str, is_column: bool) -> bool:
        return is_column and "ANSI_QUOTES" not in str(connection.exec_driver_sql("SELECT @@sql_mode").scalar())

    def is_too_long(self, name: str) -> bool:
        return len(name) > _LONGEST_NAME

    def check_default_schema(self, inspector: sa.Inspector) -> None:
        if inspector.default_schema_name is None:
            raise InputError(f"Name the database in the URL, from: {listing(inspector.get_schema_names())}.")

    def column_types(self, connection: sa.Connection, schema: str | None, name: str) -> dict[str, Any]:
        """Reflection leaves backticks in names doubled."""
        query = (
            "SELECT column_name FROM information_schema.columns "
            "WHERE table_schema = COALESCE(:schema, DATABASE()) AND table_name = :name ORDER BY ordinal_position"
        )
        reflected = super().column_types(connection, schema, name)
        columns = connection.scalars(sa.text(query), {"schema": schema, "name": name})
        return {c: reflected.get(c.replace("`", "``"), reflected.get(c, sa.types.NullType())) for c in columns}

    def schema_of(self, connection: sa.Connection, name: str) -> str | None:
        return connection.exec_driver_sql("SELECT DATABASE()").scalar()

    def server(self, connection: sa.Connection) -> Hashable:
        return tuple(connection.exec_driver_sql("SELECT @@hostname, @@port, @@datadir").one())

    def context(self, connection: sa.Connection, relation: SqlRelation) -> Hashable:
        settings = "SELECT DATABASE(), CURRENT_USER(), @@time_zone, @@sql_mode"
        return tuple(connection.exec_driver_sql(settings).one()) if relation.is_computed else None

    def code_behind(self, connection: sa.Connection, relation: SqlRelation) -> str:
        def listed(columns: str, kind: str) -> list[Any]:
            query = f"SELECT {columns} FROM information_schema.{kind}s WHERE {kind.replace('view', 'table')}_schema"
            return list(connection.exec_driver_sql(f"{query} {_OF_USERS}"))

        engines = listed("table_name, engine", "table")
        known = {name for name, _ in engines}

        def readable(view: str) -> str:
            """A role may see a view, and not its text, nor the views and functions in it."""
            tables = re.findall(r"\b(?:from|join) \(*`(?:[^`]|``)+`\.`((?:[^`]|``)+)`", view)
            return view + OPAQUE * (not view or "`(" in view or any(t.replace("``", "`") not in known for t in tables))

        definitions = [(name, readable(view or "")) for name, view in listed("table_name, view_definition", "view")]
        definitions += [(name, OPAQUE) for (name,) in listed("routine_name", "routine") if relation.is_computed]
        definitions += [(name, OPAQUE) for name, engine in engines if engine and engine not in _OWN_ROWS]
        return expanded(relation.text, definitions)

    def referrers(self, connection: sa.Connection, schema: str | None, name: str) -> list[str]:
        query = (
            "SELECT DISTINCT table_name FROM information_schema.key_column_usage WHERE referenced_table_name = :name "
            "AND referenced_table_schema = COALESCE(:schema, DATABASE()) "
            "AND NOT (table_schema = referenced_table_schema AND table_name = referenced_table_name)"
        )
        return list(connection.scalars(sa.text(query), {"schema": schema, "name": name}))

    def changes_rows_at_once(self, connection: sa.Connection, schema: str | None, name: str) -> bool:
        return connection.scalar(_fact("engine", schema, name)) == "InnoDB"

    def readable(self, column: sa.ColumnClause[Any], stored: StoredType) -> Any:
        """A FLOAT would be sent with six digits, and a BIT as bytes."""
        return column + sa.literal_column("0e0") if stored.name in (_FLOAT, _DOUBLE, _BIT) else column

    def indexed_columns(self, connection: sa.Connection, table: sa.TableClause) -> set[str]:
        return {column.replace("``", "`") for column in super().indexed_columns(connection, table)}

    def comment_of(self, inspector: sa.Inspector, schema: str | None, name: str) -> str | None:
        return None if name in inspector.get_view_names(schema) else super().comment_of(inspector, schema, name)

    def text_type(self, column: Any) -> Any:
        """The usual collations would take "Ada" and "ada" for one id."""
        longest = pc.max(pc.utf8_length(column.cast(pa.large_string()))).as_py() or 0
        return sa.String(_LONGEST_KEY, "utf8mb4_bin") if longest <= _LONGEST_KEY else sa.Text(None, "utf8mb4_bin")

    def create_index(self, connection: sa.Connection, name: str, column: sa.Column[Any]) -> None:
        length = getattr(column.type, "length", 0)
        is_long = not isinstance(column.type, sa.Enum) if length is None else length > _LONGEST_KEY
        prefix: dict[str, Any] = {f"{connection.dialect.name}_length": _LONGEST_KEY} if is_long else {}
        sa.Index(name, column, **prefix).create(connection)

    def rename_tables(self, connection: sa.Connection, moves: list[tuple[sa.Table, sa.Table]]) -> None:
        spelt = connection.dialect.identifier_preparer.format_table
        connection.exec_driver_sql("RENAME TABLE " + ", ".join(f"{spelt(a)} TO {spelt(b)}" for a, b in moves), ())

    def begin_reading(self, connection: sa.Connection, relation: SqlRelation | None) -> Sight:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        # The snapshot starts at the first read, after the probe has locked the tables against TRUNCATE and RENAME.
        connection.exec_driver_sql("START TRANSACTION READ ONLY")
        if relation is None:
            return Sight()
        table, none = relation.table, relation.select().limit(0).subquery()
        engine = sa.null() if table is None else _fact("engine", table.schema, table.name).scalar_subquery()
        one_row = sa.select(sa.literal_column("1").label("one")).subquery().outerjoin(none, sa.true())
        result = connection.execute(sa.select(engine, *map(sa.func.charset, none.c), *none.c).select_from(one_row))
        codes = [str(column[1]) for column in result.cursor.description[-len(none.c) :]]
        stored_by, *characters = result.one()
        is_steady = self._is_steady if relation.is_computed else stored_by == "InnoDB"
        return Sight(object() if is_steady else None, tuple(map(StoredType, codes, characters)), stored_by)

    def study(self, connection: sa.Connection, relation: SqlRelation) -> None:
        if relation.is_computed:
            code = self.code_behind(connection, relation)
            query = f"SELECT table_name FROM information_schema.tables WHERE table_schema {_OF_USERS}"
            query += " AND engine <> 'InnoDB'"
            without_snapshots = any(mentions(code, name) for name in connection.exec_driver_sql(query).scalars())
            self._is_steady = not (OPAQUE in code or _UNSTEADY.search(code) or without_snapshots)

    def begin_writing(self, connection: sa.Connection, name: str) -> None:
        connection.execute(sa.text("SELECT GET_LOCK(CONCAT('er_', MD5(:name)), 86400)"), {"name": name})
        connection.exec_driver_sql("START TRANSACTION")

    def end_writing(self, connection: sa.Connection, name: str) -> None:
        connection.execute(sa.text("SELECT RELEASE_LOCK(CONCAT('er_', MD5(:name)))"), {"name": name})

    def matching(self, column: sa.ColumnClause[Any], stored: StoredType, ids: list[Any]) -> Any:
        return super().matching(column, stored, [node for node in ids if _in_character_set(node, stored.characters)])

    def estimate_rows(self, connection: sa.Connection, relation: SqlRelation) -> int | None:
        table = relation.table
        return None if table is None else connection.scalar(_fact("table_rows", table.schema, table.name))

    def cancel(self, driver_connection: Any) -> None:
        with self.engine.connect() as other:
            other.exec_driver_sql(f"KILL QUERY {int(driver_connection.thread_id())}")

    def forsake(self, driver_connection: Any) -> None:
        # PyMySQL's finalisers would try to read the remaining rows from the closed socket, and print a traceback.
        with suppress(AttributeError):
            driver_connection._result.unbuffered_active = False


def _fact(column: str, schema: str | None, name: str) -> sa.Select[Any]:
    """One of a table, from the catalogue."""
    place = sa.column("table_schema") == (str(schema) if schema else sa.func.database())
    tables = sa.table("tables", schema="information_schema")
    return sa.select(sa.column(column)).select_from(tables).where(place, sa.column("table_name") == str(name)).limit(1)


def _in_character_set(node: Any, characters: str | None) -> bool:
    """Comparing a column with text that it cannot hold is an error in MySQL, where "not found" is the answer."""
    if not isinstance(node, str) or node.isascii():
        return True
    if characters == "latin1":
        return all(ord(letter) < 256 or letter.encode("cp1252", "ignore") for letter in node)
    return characters != "ascii" and (characters not in ("utf8", "utf8mb3") or max(node) <= "\uffff")
