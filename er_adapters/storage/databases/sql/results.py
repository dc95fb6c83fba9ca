"""Results as a table: whether they may take a name, their types, and keeping what the user has added."""

import secrets
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import INT64
from er_adapters.storage.databases.contract import Ends, end_columns, feeds_the_graph, not_ours
from er_adapters.storage.databases.rewriting import added_columns, staying_rows, would_lose_columns
from er_adapters.storage.output.text_lines import as_text
from .client import SqlClient
from .dialects.base import SqlDialect
from .marks import Mark, check_format, mark_of, new_mark
from .relation import SqlRelation, quoted_name
from .writing import existing_table, insert_rows, new_table, put_table, require_unreferenced, sql_type


def check_replaceable(
    dialect: SqlDialect, connection: sa.Connection, edges: SqlRelation, schema: str | None, name: str, replace: bool
) -> None:
    """Raise if results may not take this name. The connection must be reading the edges."""
    existing, old = _existing(dialect, connection, schema, name, replace=True)
    if existing is None:
        return
    is_read = dialect.may_read(connection, edges, schema, existing)
    if is_read and edges.table is not None and existing == edges.table.name:
        raise InputError(f"{existing!r} is this graph's table of edges. Write the results under another name.")
    if is_read or (is_read is None and old is None):
        raise feeds_the_graph(existing, surely=bool(is_read))
    _existing(dialect, connection, schema, name, replace)
    if old is None:
        require_unreferenced(dialect, connection, schema, existing)


def _existing(
    dialect: SqlDialect, connection: sa.Connection, schema: str | None, name: str, replace: bool
) -> tuple[str | None, Mark | None]:
    """The table of this name, and its mark."""
    existing = existing_table(dialect, connection, schema, name)
    old = None if existing is None else mark_of(dialect, sa.inspect(connection), schema, existing)
    if existing is not None and not replace:
        if old is None:
            raise not_ours(f"a table {existing!r}")
        check_format(old, existing)
    return existing, old


def write_results(client: SqlClient, schema: str | None, rows: Any, ends: Ends, name: str, replace: bool) -> None:
    dialect = client.dialect
    rows = _storable(dialect, rows, ends)
    table = new_table(dialect, schema, name, rows)
    mark = new_mark(list(table.columns))

    def write(connection: sa.Connection) -> None:
        existing, old = _existing(dialect, connection, schema, name, replace)
        if existing is not None and old is not None:
            types = dialect.column_types(connection, schema, existing)
            same = (
                old.format == mark.format
                and old.layout[:8] == mark.layout[:8]
                and types.keys() >= set(rows.column_names)
            )
            added = (
                [c for c in types if c not in table.c] if same else added_columns(types, old.lists, rows.column_names)
            )
            if same and dialect.changes_rows_at_once(connection, schema, existing):
                # Keeping the table keeps the views, grants, indexes and columns that the user has put on it.
                return _replace_rows(dialect, connection, table, rows, added, replace)
            if added and not replace:
                raise would_lose_columns(existing, added)
        if existing is not None:
            require_unreferenced(dialect, connection, schema, existing)
        put_table(dialect, connection, table, rows, existing is not None, mark)

    client.change(name, write)


def _replace_rows(
    dialect: SqlDialect, connection: sa.Connection, table: sa.Table, rows: Any, added: list[str], replace: bool
) -> None:
    """Where the user has added columns or foreign keys, a row whose pair or node is still there is updated in place."""
    name, schema = str(table.name), table.schema and str(table.schema)
    ends, referrers = end_columns(rows.column_names), dialect.referrers(connection, schema, name)
    if added or referrers:
        declared = sa.inspect(connection).get_columns(name, schema)
        declared = [c for c in declared if c["name"] in added and not c.get("computed")]
        theirs = [column["name"] for column in declared]
        defaulted = [
            c["name"]
            for c in declared
            if c["default"] not in (None, "NULL") or c.get("identity") or c.get("autoincrement") is True
        ]
        tests = (sa.case((sa.column(quoted_name(column)).is_not(None), 1), else_=0) for column in theirs)
        found = connection.execute(sa.select(*(table.c[end] for end in ends), *tests).select_from(table))
        others = [f"rows of {other}" for other in referrers]  # A foreign key may delete them with ours.
        old = [(tuple(row[: len(ends)]), [*compress(theirs, row[len(ends) :]), *others]) for row in found]
        keys = [tuple(row.values()) for row in rows.select(ends).to_pylist()]
        stays = staying_rows(name, old, keys, defaulted, replace)
        if ends and stays.any():
            _update_and_prune(dialect, connection, table, ends, rows.take(np.flatnonzero(stays)))
            return insert_rows(dialect, connection, table, rows.take(np.flatnonzero(~stays)))
    connection.execute(table.delete())
    insert_rows(dialect, connection, table, rows)


def _update_and_prune(
    dialect: SqlDialect, connection: sa.Connection, table: sa.Table, ends: list[str], rows: Any
) -> None:
    """The user's values never leave the database, where a driver might round or respell them."""
    is_keyed = dialect.indexes_any_text or not any(isinstance(table.c[end].type, sa.Text) for end in ends)
    columns = (
        sa.Column(c.name, c.type, quote=True, primary_key=is_keyed and c.name in ends, autoincrement=False)
        for c in table.c
    )
    stage = sa.Table(f"er_stage_{secrets.token_hex(4)}", sa.MetaData(), *columns, prefixes=["TEMPORARY"])
    stage.create(connection)
    insert_rows(dialect, connection, stage, rows)
    same = sa.and_(*(table.c[end] == stage.c[end] for end in ends))
    connection.execute(table.delete().where(~sa.exists().where(same)))
    connection.execute(table.update().where(same).values({c: stage.c[c.name] for c in table.c if c.name not in ends}))
    connection.exec_driver_sql(f"{dialect.drop_temporary} {stage.name}")


def _storable(dialect: SqlDialect, rows: Any, ends: Ends) -> Any:
    """The same table with only values that this database can hold."""
    for at, (name, column) in enumerate(zip(rows.column_names, rows.columns, strict=True)):
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if dialect.loosely_typed and name in ends and {int, str} <= set(map(type, ends[name])):
            column = _mixed(ends[name].tolist())
        elif pa.types.is_floating(column.type) and not dialect.holds_infinity:
            if name == "value" and pc.any(pc.is_inf(column)).as_py():
                notify("This database cannot hold infinity, so infinite values and bounds are stored as NULL.")
            column = pc.if_else(pc.is_finite(column), column, None)
        elif sql_type(dialect, column.type) is None and column.type not in (pa.string(), pa.large_string()):
            column = pa.array([None if value is None else as_text(value) for value in column.to_pylist()], pa.string())
        rows = rows.set_column(at, name, column)
    return rows


def _mixed(ids: list[Any]) -> Any:
    """7 and "7" are two nodes, so each keeps its type."""
    is_number = [type(node) is int and node in INT64 for node in ids]
    numbers = [node if fits else None for node, fits in zip(ids, is_number, strict=True)]
    texts = [None if node is None else str(node) for node in ids]
    kinds = pa.array(is_number).cast(pa.int8())
    return pa.UnionArray.from_sparse(kinds, [pa.array(texts, pa.string()), pa.array(numbers, pa.int64())])
