"""Tables that appear whole or not at all: results, imported edges, and their indexes."""

import secrets
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from er_adapters.core.errors import InputError, notify
from er_adapters.core.runtime import progress
from er_adapters.storage.databases.contract import not_ours
from .client import SqlClient
from .dialects.base import SqlDialect
from .marks import Mark, apply_mark, check_format, is_staging, mark_of, new_mark, staging_name
from .tables import check_schema, quoted_name, view_names

_ROWS_PER_INSERT = 10_000


def write_results(client: SqlClient, edges: sa.TableClause, rows: Any, name: str, replace: bool) -> None:
    dialect = client.dialect
    check_name(dialect, name)
    rows = _storable(dialect, rows)
    table = new_table(dialect, edges.schema, name, rows)
    mark = new_mark(list(table.columns))
    with client.writing(name) as connection:
        exists, old = replaceable(dialect, connection, edges, name, replace)
        if old == mark and dialect.has_transactional_ddl:
            # Keeping the table keeps the views, grants and indexes that the user has put on it.
            connection.execute(table.delete())
            _insert(dialect, connection, table, rows)
        else:
            put_table(dialect, connection, table, rows, exists, mark)


def replaceable(
    dialect: SqlDialect, connection: sa.Connection, edges: sa.TableClause, name: str, replace: bool
) -> tuple[bool, Mark | None]:
    """Whether a table of this name exists, and its mark. Raises if results may not take its place."""
    schema = edges.schema and str(edges.schema)
    existing = existing_table(dialect, connection, schema, name)
    if existing is None:
        return False, None
    if existing == edges.name:
        raise InputError(f"{existing!r} is this graph's table of edges. Write the results under another name.")
    old = mark_of(dialect, sa.inspect(connection), schema, existing)
    if not replace:
        if old is None:
            raise not_ours(f"a table {existing!r}")
        check_format(old, existing)
    return True, old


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


def _storable(dialect: SqlDialect, rows: Any) -> Any:
    """The same table with only values that this database can hold."""
    for at, (name, column) in enumerate(zip(rows.column_names, rows.columns, strict=True)):
        if column.type == pa.uuid() and not dialect.holds_uuids:
            rows = rows.set_column(at, name, pa.array([str(node) for node in column.to_pylist()], pa.string()))
        elif pa.types.is_floating(column.type) and not dialect.holds_infinity:
            if name == "value" and pc.any(pc.is_inf(column)).as_py():
                notify("This database cannot hold infinity, so infinite values and bounds are stored as NULL.")
            rows = rows.set_column(at, name, pc.if_else(pc.is_finite(column), column, None))
    return rows


def new_table(dialect: SqlDialect, schema: str | None, name: str, rows: Any) -> sa.Table:
    return _table(name, schema, {column: _sql_type(dialect, rows[column]) for column in rows.column_names})


def _sql_type(dialect: SqlDialect, column: Any) -> Any:
    for fits, kind in (
        (pa.types.is_boolean, sa.Boolean),
        (pa.types.is_integer, sa.BigInteger),
        (pa.types.is_floating, sa.Double),
        (pa.types.is_binary, sa.LargeBinary),
        (pa.types.is_date, sa.Date),
        (pa.types.is_timestamp, sa.DateTime),
        (pa.uuid().equals, sa.Uuid),
    ):
        if fits(column.type):
            return kind()
    if pa.types.is_decimal(column.type):
        return sa.Numeric(column.type.precision, column.type.scale)
    return dialect.text_type(column)


def _table(name: str, schema: str | None, types: dict[str, Any]) -> sa.Table:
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
    _insert(dialect, connection, table, rows)
    if mark is None:
        for column in list(table.columns)[:2]:
            create_index(dialect, connection, table, column.name, column.type)


def _insert(dialect: SqlDialect, connection: sa.Connection, table: sa.Table, rows: Any) -> None:
    with progress.task("Writing", len(rows)) as advance:
        for start in range(0, len(rows), _ROWS_PER_INSERT):
            part = rows.slice(start, _ROWS_PER_INSERT)
            dialect.insert(connection, table, part)
            advance(len(part))


def create_index(dialect: SqlDialect, connection: sa.Connection, table: Any, column: str, declared: Any) -> str:
    name = f"er_index_{secrets.token_hex(4)}"
    dialect.create_index(connection, name, _table(table.name, table.schema, {column: declared}).columns[0])
    return name
