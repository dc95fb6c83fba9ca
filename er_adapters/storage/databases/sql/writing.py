"""Tables that appear whole or not at all: results, imported edges, and their indexes."""

import secrets
from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from er_adapters.core.errors import InputError, notify
from er_adapters.core.runtime import progress
from .client import SqlClient
from .dialects.base import MYSQL
from .marks import Mark, apply_mark, check_format, is_staging, mark_of, new_mark, staging_name
from .tables import check_schema, quoted_name, view_names

_ROWS_PER_INSERT = 10_000
_LONGEST_MYSQL_KEY = 191


def write_results(client: SqlClient, edges: sa.TableClause, rows: Any, name: str, replace: bool) -> None:
    schema = edges.schema and str(edges.schema)
    rows = storable(rows, client.engine.dialect.name)
    columns = columns_for(rows, client.engine.dialect.name)
    mark = new_mark(columns)
    check_name(client, name)
    with client.writing(name) as connection:
        existing = existing_table(connection, schema, name)
        if existing == edges.name:
            raise InputError(f"{existing!r} is this graph's table of edges. Write the results under another name.")
        old = None if existing is None else mark_of(sa.inspect(connection), schema, existing)
        if existing is not None and not replace:
            if old is None:
                raise InputError(
                    f"The database has a table {existing!r} that er did not write. "
                    "Choose another name, or set replace=True."
                )
            check_format(old, existing)
        if old == mark and connection.dialect.name not in MYSQL:
            # Keeping the table keeps the views, grants and indexes that the user has put on it.
            table = _table(name, schema, columns)
            connection.execute(table.delete())
            _insert(connection, table, rows)
        else:
            put_table(connection, schema, name, rows, existing is not None, mark)


def check_name(client: SqlClient, name: object) -> None:
    if not isinstance(name, str) or not name.strip() or not name.isprintable() or is_staging(name):
        raise InputError(f"{name!r} cannot be the name of a table. Choose another.")
    dialect = client.engine.dialect
    longest = 64 if dialect.name in MYSQL else dialect.max_identifier_length
    if len(name.encode() if dialect.name == "postgresql" else name) > longest:
        raise InputError(f"{name!r} is too long for the name of a table in {client.product}. Choose a shorter one.")


def existing_table(connection: sa.Connection, schema: str | None, name: str) -> str | None:
    """The table that the database would take this name for, as the database spells it."""
    inspector = sa.inspect(connection)
    check_schema(inspector, schema)
    ignores_case = connection.dialect.name in ("sqlite", "mssql") or getattr(connection.dialect, "_casing", False)
    same: Callable[[str], bool] = (lambda other: other.lower() == name.lower()) if ignores_case else name.__eq__
    if any(map(same, view_names(inspector, schema))):
        raise InputError(f"{name!r} is a view, which er never replaces. Choose another name.")
    return next(filter(same, inspector.get_table_names(schema)), None)


def storable(rows: Any, dialect: str) -> Any:
    """The same table with only values that this database can hold."""
    for at, (name, column) in enumerate(zip(rows.column_names, rows.columns, strict=True)):
        if column.type == pa.uuid() and dialect != "postgresql":
            rows = rows.set_column(at, name, pa.array([str(node) for node in column.to_pylist()], pa.string()))
        elif pa.types.is_floating(column.type) and dialect not in ("postgresql", "sqlite"):
            if name == "value" and pc.any(pc.is_inf(column)).as_py():
                notify("This database cannot hold infinity, so infinite values and bounds are stored as NULL.")
            rows = rows.set_column(at, name, pc.if_else(pc.is_finite(column), column, None))
    return rows


def columns_for(rows: Any, dialect: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, _sql_type(rows[name], dialect), quote=True) for name in rows.column_names]


def _sql_type(column: Any, dialect: str) -> Any:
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
    if dialect not in MYSQL:
        return sa.Text() if dialect in ("postgresql", "sqlite") else sa.Unicode(450)
    longest = pc.max(pc.utf8_length(column.cast(pa.large_string()))).as_py() or 0
    # The usual collations would take "Ada" and "ada" for one id.
    return (
        sa.String(_LONGEST_MYSQL_KEY, "utf8mb4_bin") if longest <= _LONGEST_MYSQL_KEY else sa.Text(None, "utf8mb4_bin")
    )


def _table(name: str, schema: str | None, columns: Sequence[sa.Column[Any]]) -> sa.Table:
    copies = [sa.Column(column.name, column.type, quote=True) for column in columns]
    return sa.Table(quoted_name(name), sa.MetaData(), *copies, schema=schema and quoted_name(schema))


def put_table(
    connection: sa.Connection, schema: str | None, name: str, rows: Any, exists: bool, mark: Mark | None
) -> None:
    """Create or replace a table. One with no mark is a table of edges, and gets its indexes."""
    table = _table(name, schema, columns_for(rows, connection.dialect.name))
    if connection.dialect.name in MYSQL:
        _swap_in(connection, table, rows, exists, mark)
        return
    if exists:
        table.drop(connection)
    _fill(connection, table, rows, mark)


def _swap_in(connection: sa.Connection, table: sa.Table, rows: Any, exists: bool, mark: Mark | None) -> None:
    """MySQL commits at every CREATE and DROP, but renames several tables as one step."""
    new, old = (_table(staging_name(table.name, age), table.schema, list(table.columns)) for age in ("new", "old"))
    for leftover in (new, old):
        connection.execute(sa.schema.DropTable(leftover, if_exists=True))
    _fill(connection, new, rows, mark)
    spelt = connection.dialect.identifier_preparer.format_table
    moves = ([(table, old)] if exists else []) + [(new, table)]
    connection.exec_driver_sql("RENAME TABLE " + ", ".join(f"{spelt(a)} TO {spelt(b)}" for a, b in moves), ())
    connection.execute(sa.schema.DropTable(old, if_exists=True))


def _fill(connection: sa.Connection, table: sa.Table, rows: Any, mark: Mark | None) -> None:
    if mark is not None:
        apply_mark(table, mark, connection.dialect)
    table.create(connection)
    _insert(connection, table, rows)
    if mark is None:
        for column in list(table.columns)[:2]:
            create_index(connection, table.schema, table.name, column.name, column.type)


def _insert(connection: sa.Connection, table: sa.Table, rows: Any) -> None:
    with progress.task("Writing", len(rows)) as advance:
        for start in range(0, len(rows), _ROWS_PER_INSERT):
            part = rows.slice(start, _ROWS_PER_INSERT)
            if connection.dialect.driver == "psycopg":
                _copy(connection, table, part)
            else:
                connection.execute(table.insert(), part.to_pylist())
            advance(len(part))


def _copy(connection: sa.Connection, table: sa.Table, rows: Any) -> None:
    """PostgreSQL's COPY, several times faster than INSERT."""
    from psycopg import Error, sql

    statement = sql.SQL("COPY {} FROM STDIN").format(
        sql.Identifier(*map(str, filter(None, (table.schema, table.name))))
    )
    raw: Any = connection.connection.driver_connection
    try:
        with raw.cursor() as cursor, cursor.copy(statement) as copy:
            for row in zip(*rows.to_pydict().values(), strict=True):
                copy.write_row(row)
    except Error as error:
        raise sa.exc.DBAPIError("COPY", None, error, connection_invalidated=raw.broken) from None


def create_index(connection: sa.Connection, schema: str | None, name: str, column: str, declared: Any) -> str:
    table = _table(name, schema, [sa.Column(column, declared)])
    options = {}
    if connection.dialect.name in MYSQL and _is_long(declared):
        options[f"{connection.dialect.name}_length"] = _LONGEST_MYSQL_KEY
    index = sa.Index(f"er_index_{secrets.token_hex(4)}", *table.columns, **options)  # type: ignore[arg-type]
    index.create(connection)
    if connection.dialect.name == "postgresql":  # Without statistics, its planner may pass the index over.
        connection.exec_driver_sql(f"ANALYZE {connection.dialect.identifier_preparer.format_table(table)}", ())
    return str(index.name)


def _is_long(declared: Any) -> bool:
    unbounded = not isinstance(declared, sa.Enum) and (getattr(declared, "length", 0) is None)
    return unbounded or (getattr(declared, "length", 0) or 0) > _LONGEST_MYSQL_KEY
