"""MySQL and MariaDB."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any, ClassVar

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from er_adapters.core.errors import InputError
from er_adapters.storage.mapping import listing
from .base import SqlDialect

_LONGEST_NAME, _LONGEST_KEY = 64, 191


class MySql(SqlDialect):
    """There are snapshots, but no cheap sign that the rows are unchanged, so each call has a token of its own."""

    ids_per_request = 5000
    streams_unbuffered = True
    has_transactional_ddl = False
    lookup_indexes: ClassVar = {"mysql_prefix": (None,)}

    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine)
        self._has_snapshots: bool | None = None
        if engine.dialect.driver == "pymysql":
            self.scanned_row_seconds = 4e-6

    @property
    def product(self) -> str:
        return "MariaDB" if getattr(self.engine.dialect, "is_mariadb", False) else "MySQL"

    def ignores_case(self) -> bool:
        return bool(getattr(self.engine.dialect, "_casing", False))

    def is_too_long(self, name: str) -> bool:
        return len(name) > _LONGEST_NAME

    def check_default_schema(self, inspector: sa.Inspector) -> None:
        if inspector.default_schema_name is None:
            raise InputError(f"Name the database in the URL, from: {listing(inspector.get_schema_names())}.")

    def column_types(self, connection: sa.Connection, schema: str | None, name: str) -> dict[str, Any]:
        """Reflection leaves backticks in names doubled, and omits a table's default character set."""
        query = (
            "SELECT column_name, character_set_name FROM information_schema.columns "
            "WHERE table_schema = COALESCE(:schema, DATABASE()) AND table_name = :name ORDER BY ordinal_position"
        )
        reflected, types = super().column_types(connection, schema, name), {}
        for column, characters in connection.execute(sa.text(query), {"schema": schema, "name": name}):
            types[column] = reflected.get(column.replace("`", "``"), reflected.get(column, sa.types.NullType()))
            if characters and isinstance(types[column], sa.String):
                types[column].charset = characters
        return types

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

    def cancel(self, driver_connection: Any) -> None:
        with self.engine.connect() as other:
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
