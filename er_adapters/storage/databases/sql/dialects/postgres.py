"""PostgreSQL."""

import json
from collections.abc import Hashable
from typing import Any, ClassVar

import sqlalchemy as sa

from .base import SqlDialect

_INTEGER_BITS = ((sa.SmallInteger, 16), (sa.BigInteger, 64), (sa.Integer, 32))


class Postgres(SqlDialect):
    ids_per_request = 50_000
    uses_indexes_for_or = holds_uuids = holds_infinity = indexes_any_text = True
    product = "PostgreSQL"
    lookup_indexes: ClassVar = {"postgresql_using": (None, "hash")}

    def is_too_long(self, name: str) -> bool:
        return len(name.encode()) > self.engine.dialect.max_identifier_length

    def readable(self, column: sa.ColumnClause[Any], declared: Any) -> Any:
        """CHAR is padded with spaces that are no part of the id."""
        return sa.cast(column, sa.Text) if isinstance(declared, sa.CHAR) else column

    def insert(self, connection: sa.Connection, table: sa.Table, rows: Any) -> None:
        """COPY is several times faster than INSERT."""
        if connection.dialect.driver != "psycopg":
            return super().insert(connection, table, rows)
        from psycopg import Error, sql

        name = sql.Identifier(*map(str, filter(None, (table.schema, table.name))))
        raw: Any = connection.connection.driver_connection
        try:
            with raw.cursor() as cursor, cursor.copy(sql.SQL("COPY {} FROM STDIN").format(name)) as copy:
                for row in zip(*rows.to_pydict().values(), strict=True):
                    copy.write_row(row)
        except Error as error:
            raise sa.exc.DBAPIError("COPY", None, error, connection_invalidated=raw.broken) from None

    def create_index(self, connection: sa.Connection, name: str, column: sa.Column[Any]) -> None:
        """Without statistics, the planner may pass the index over."""
        super().create_index(connection, name, column)
        connection.exec_driver_sql(f"ANALYZE {connection.dialect.identifier_preparer.format_table(column.table)}", ())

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

    def cancel(self, driver_connection: Any) -> None:
        if hasattr(driver_connection, "cancel_safe"):
            from psycopg import capabilities

            if capabilities.has_cancel_safe():  # The older call would hold the GIL while the server stalls.
                driver_connection.cancel_safe(timeout=5)
        else:
            driver_connection.cancel()


class _Untyped(sa.types.UserDefinedType[Any]):
    cache_ok = True
