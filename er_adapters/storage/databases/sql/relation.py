"""The edges as SQL: a table, a view or the user's query, perhaps with the user's filter."""

from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import sqlalchemy as sa

from er_adapters.storage.selection.code import Code, Slot

_numbers = count()


class Untyped(sa.types.UserDefinedType[Any]):
    """Leaves a value's type to the database."""

    cache_ok = True


def quoted_name(name: str) -> sa.quoted_name:
    return sa.quoted_name(name, quote=True)


def as_clause(code: Code, around: str = "{}") -> sa.TextClause:
    """The user's SQL, with its values bound."""
    values: list[sa.BindParameter[Any]] = []

    def bound(slot: Slot) -> str:
        if slot.value is None:  # PostgreSQL could not tell its type.
            return " NULL "
        values.append(sa.bindparam(f"er_value_{next(_numbers)}", slot.value, Untyped(), expanding=slot.listed))
        return f" :{values[-1].key} "

    return sa.text(around.format(code.spelt(bound, lambda text: text.replace(":", "\\:")))).bindparams(*values)


@dataclass(frozen=True)
class SqlRelation:
    """`columns` are the two ends and any weight. They carry no type, so values come as the driver gives them."""

    source: Any
    columns: list[sa.ColumnClause[Any]]
    table: sa.TableClause | None  # None for a query
    is_view: bool
    condition: sa.TextClause | None
    code: str  # the user's SQL and its values, to search for names

    @property
    def is_computed(self) -> bool:
        """Whether the rows may depend on more than one table's own."""
        return self.is_view or bool(self.code)

    @property
    def text(self) -> str:
        """Mentions whatever it reads directly."""
        return self.code if self.table is None else f"{self.table.name}\n{self.code}"

    def select(self, *values: Any) -> sa.Select[Any]:
        query = sa.select(*values or self.columns).select_from(self.source)
        return query if self.condition is None else query.where(self.condition)

    def unfiltered(self) -> "SqlRelation":
        """For samples and counts, which a selective filter would turn into a scan."""
        return replace(self, condition=None)


def sql_relation(
    source: tuple[str | None, str] | Code, names: list[str], is_view: bool, where: Code | None
) -> SqlRelation:
    """`source` is a query, or the schema and the name of a table."""
    columns: Any = [sa.column(quoted_name(name)) for name in names]
    condition = None if where is None else as_clause(where, "({})")
    code = "\n".join(c.spelt(lambda slot: repr(slot.value)) for c in (source, where) if isinstance(c, Code))
    if isinstance(source, Code):
        query = as_clause(source).columns(*columns).subquery("edges")
        return SqlRelation(query, list(query.columns), None, True, condition, code)  # type: ignore[arg-type]
    schema, name = source
    table = sa.table(quoted_name(name), *columns, schema=schema and quoted_name(schema))
    return SqlRelation(table, columns, table, is_view, condition, code)
