"""Tables that appear whole or not at all: results, imported edges, and their indexes."""

import secrets
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import sqlalchemy as sa
from sqlalchemy.dialects import mysql

from er_adapters.core.errors import InputError
from er_adapters.core.runtime import progress
from .dialects.base import SqlDialect
from .marks import Mark, apply_mark, is_staging, staging_name
from .relation import quoted_name
from .tables import check_schema, view_names

_ROWS_PER_INSERT = 10_000


class _AnyValue(sa.types.UserDefinedType[Any]):
    """In SQLite, a column that converts nothing."""

    cache_ok = True

    def get_col_spec(self, **_: Any) -> str:
        return "BLOB"


def check_name(dialect: SqlDialect, name: str) -> None:
    is_text = isinstance(name, str) and name.strip() and name.isprintable()
    if not is_text or is_staging(name) or name.lower().startswith(dialect.reserved_prefixes):
        raise InputError(f"{name!r} cannot be the name of a table. Choose another.")
    if dialect.is_too_long(name):
        raise InputError(f"{name!r} is too long for the name of a table in {dialect.product}. Choose a shorter one.")


def existing_table(dialect: SqlDialect, connection: sa.Connection, schema: str | None, name: str) -> str | None:
    """The table that the database would take this name for, as the database spells it."""
    inspector = sa.inspect(connection)
    check_schema(dialect, inspector, schema)
    fold: Callable[[str], str] = str.lower if dialect.ignores_case() else str
    if fold(name) in map(fold, view_names(inspector, schema)):
        raise InputError(f"{name!r} is a view, which er never replaces. Choose another name.")
    return next((table for table in inspector.get_table_names(schema) if fold(table) == fold(name)), None)


def require_unreferenced(dialect: SqlDialect, connection: sa.Connection, schema: str | None, name: str) -> None:
    """Dropping a table may delete the rows that refer to it, and they may be the edges."""
    for other in dialect.referrers(connection, schema, name):
        raise InputError(f"{other!r} has a foreign key to {name!r}, and its rows could be lost. Use another name.")


def new_table(dialect: SqlDialect, schema: str | None, name: str, rows: Any) -> sa.Table:
    types = {c: sql_type(dialect, rows[c].type) or dialect.text_type(rows[c]) for c in rows.column_names}
    return typed_table(name, schema, types)


def sql_type(dialect: SqlDialect, kind: Any) -> Any:
    """For an Arrow type. None if its values are stored as text."""
    if pa.types.is_decimal(kind):
        return sa.Numeric(kind.precision, kind.scale)
    if pa.types.is_timestamp(kind) and kind.tz:
        return sa.DateTime(timezone=True) if dialect.holds_time_zones else None
    if pa.types.is_timestamp(kind):
        return sa.DateTime().with_variant(mysql.DATETIME(fsp=6), "mysql", "mariadb")
    for fits, stored in (
        (pa.types.is_boolean(kind), sa.Boolean),
        (pa.types.is_integer(kind), sa.BigInteger),
        (pa.types.is_floating(kind), sa.Double),
        (pa.types.is_binary(kind), sa.LargeBinary),
        (pa.types.is_date(kind), sa.Date),
        (pa.types.is_union(kind), _AnyValue),
        (kind == pa.uuid() and dialect.holds_uuids, sa.Uuid),
    ):
        if fits:
            return stored()
    return None


def typed_table(name: str, schema: str | None, types: dict[str, Any]) -> sa.Table:
    columns = [sa.Column(column, kind, quote=True) for column, kind in types.items()]
    return sa.Table(quoted_name(name), sa.MetaData(), *columns, schema=schema and quoted_name(schema))


def put_table(
    dialect: SqlDialect, connection: sa.Connection, table: sa.Table, rows: Any, exists: bool, mark: Mark | None
) -> None:
    """Create or replace a table. One with no mark is a table of edges, and gets its indexes."""
    if dialect.has_transactional_ddl:
        if exists:
            table.drop(connection)
        _fill(dialect, connection, table, rows, mark)
        return
    # Every CREATE and DROP commits, so the table is filled under another name and then swapped in.
    new, old = (new_table(dialect, table.schema, staging_name(table.name, age), rows) for age in ("new", "old"))
    for leftover in (new, old):
        connection.execute(sa.schema.DropTable(leftover, if_exists=True))
    _fill(dialect, connection, new, rows, mark)
    dialect.rename_tables(connection, ([(table, old)] if exists else []) + [(new, table)])
    connection.execute(sa.schema.DropTable(old, if_exists=True))


def _fill(dialect: SqlDialect, connection: sa.Connection, table: sa.Table, rows: Any, mark: Mark | None) -> None:
    if mark is not None:
        apply_mark(table, mark, connection.dialect)
    table.create(connection)
    insert_rows(dialect, connection, table, rows)
    if mark is None:
        for column in list(table.columns)[:2]:
            create_index(dialect, connection, table, column.name, column.type)


def insert_rows(dialect: SqlDialect, connection: sa.Connection, table: sa.Table, rows: Any) -> None:
    with progress.task("Writing", len(rows)) as advance:
        for start in range(0, len(rows), _ROWS_PER_INSERT):
            part = rows.slice(start, _ROWS_PER_INSERT)
            dialect.insert(connection, table, part)
            advance(len(part))


def create_index(dialect: SqlDialect, connection: sa.Connection, table: Any, column: str, declared: Any) -> str:
    name = f"er_index_{secrets.token_hex(4)}"
    dialect.create_index(connection, name, typed_table(table.name, table.schema, {column: declared}).columns[0])
    return name
