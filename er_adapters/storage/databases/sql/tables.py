"""Which table and columns are the graph: the user's choices, checked, or else the only ones that fit."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from typing import Any

import sqlalchemy as sa

from er_adapters.core.errors import InputError
from er_adapters.storage.databases.remote import SAMPLE_ROWS, common_type
from er_adapters.storage.mapping import Mapping, listing
from .dialects.base import SqlDialect
from .marks import check_format, is_staging, mark_of


@dataclass(frozen=True)
class IdColumn:
    """A column of ids. `kind` is the Python type of its values, or `object` if they are mixed."""

    column: sa.ColumnClause[Any]
    declared: Any
    kind: type
    indexed: bool


def quoted_name(name: str) -> sa.quoted_name:
    return sa.quoted_name(name, quote=True)


def table_clause(name: str, schema: str | None, *columns: str) -> sa.TableClause:
    """Columns carry no type, so values come as the driver gives them."""
    untyped: Any = (sa.column(quoted_name(column)) for column in columns)
    return sa.table(quoted_name(name), *untyped, schema=schema and quoted_name(schema))


def check_schema(dialect: SqlDialect, inspector: sa.Inspector, schema: str | None) -> None:
    if schema is None:
        dialect.check_default_schema(inspector)
    elif schema not in (schemas := inspector.get_schema_names()):
        raise InputError(f"There is no schema {schema!r} for database. The schemas are: {listing(schemas)}.")


def view_names(inspector: sa.Inspector, schema: str | None) -> list[str]:
    try:
        return inspector.get_view_names(schema) + inspector.get_materialized_view_names(schema)
    except NotImplementedError:
        return inspector.get_view_names(schema)


def _relations(inspector: sa.Inspector, schema: str | None) -> list[str]:
    foreign: list[str] = getattr(inspector, "get_foreign_table_names", lambda schema: [])(schema)
    names = inspector.get_table_names(schema) + view_names(inspector, schema) + foreign
    return sorted(name for name in names if not is_staging(name))


def find_table(dialect: SqlDialect, connection: sa.Connection, mapping: Mapping, where: str) -> tuple[str | None, str]:
    """The schema and the name."""
    inspector, schema, wanted = sa.inspect(connection), mapping.database, mapping.table
    check_schema(dialect, inspector, schema)
    names = _relations(inspector, schema)
    if wanted is None:
        return schema, _lone_table(dialect, inspector, schema, names, where)
    prefix, dot, rest = str(wanted).partition(".")
    if dot and schema is None and wanted not in names and prefix in inspector.get_schema_names():
        schema, wanted, names = prefix, rest, _relations(inspector, prefix)
    matches = [wanted] if wanted in names else [name for name in names if name.casefold() == str(wanted).casefold()]
    if len(matches) != 1:
        raise InputError(f"{where} has no table {mapping.table!r}. Its tables are: {listing(names)}.")
    mark = mark_of(dialect, inspector, schema, matches[0])
    if mark is not None:
        check_format(mark, matches[0])
        raise InputError(f"{matches[0]!r} holds stored results, not edges. Name another table.")
    return schema, matches[0]


def _lone_table(dialect: SqlDialect, inspector: sa.Inspector, schema: str | None, names: list[str], where: str) -> str:
    plain = list(islice((name for name in names if mark_of(dialect, inspector, schema, name) is None), 31))
    if not plain:
        raise InputError(f"{where} has no table of edges. Load one with `er import`, or name a schema with database.")
    if len(plain) > 1:
        shown = plain if len(plain) < 31 else names
        raise InputError(f"{where} has several tables. Name one with table, from: {listing(shown)}.")
    return plain[0]


def whole_numbers(values: Any) -> list[Any]:
    """NUMERIC is a usual type for integer ids."""
    return [int(v) if type(v) is Decimal and v.is_finite() and v == v.to_integral_value() else v for v in values]


def find_ends(
    dialect: SqlDialect, connection: sa.Connection, table: sa.TableClause, types: dict[str, Any]
) -> list[IdColumn]:
    columns = list(table.columns)[:2]
    shown = [dialect.readable(column, types[column.name]) for column in columns]
    sample = connection.execute(sa.select(*shown).limit(SAMPLE_ROWS)).all()
    indexed = dialect.indexed_columns(connection, table)
    ends = []
    for at, column in enumerate(columns):
        values = whole_numbers(row[at] for row in sample if row[at] is not None)
        kind = common_type(values) if values else _declared_kind(types[column.name])
        if kind in (list, dict):
            raise InputError(f"The column {column.name!r} holds lists or documents, not ids. Name another.")
        ends.append(IdColumn(column, types[column.name], kind, column.name in indexed))
    return ends


def _declared_kind(declared: Any) -> type:
    try:
        kind = declared.python_type
    except NotImplementedError:
        return object
    return int if kind in (Decimal, float) else kind
