"""Finding tables, and the marks that tell this library's tables from the user's."""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from er_adapters.core.errors import InputError
from er_adapters.storage.databases.contract import root_table, too_new
from er_adapters.storage.mapping import listing
from er_adapters.storage.selection.code import NILADIC, called, expanded, mentions
from .session import Session, literal, quote

MARK_VERSION = 1
_MARK_KEY = "er_adapters"

_NAMING_FUNCTIONS = {"query", "query_table", "json_execute_serialized_sql", "read_duckdb"}
_BEYOND_THE_ROW = re.compile(rf"\(\s*(select|from|with|table|(un)?pivot)\b|{NILADIC}", re.IGNORECASE)

_ENTRIES = """
SELECT database_name, schema_name, table_name, false, temporary, comment FROM duckdb_tables() WHERE NOT internal
UNION ALL
SELECT database_name, schema_name, view_name, true, temporary, comment FROM duckdb_views() WHERE NOT internal
ORDER BY ALL
"""


class Entry(NamedTuple):
    """A table or a view."""

    database: str
    schema: str
    name: str
    is_view: bool = False
    temporary: bool = False
    comment: str | None = None

    @property
    def sql(self) -> str:
        return quote(self.database, self.schema, self.name)

    @property
    def place(self) -> tuple[bytes, ...]:
        return tuple(map(fold, self[:3]))

    @property
    def is_marked(self) -> bool:
        return self._raw_mark() is not None

    @property
    def is_newer(self) -> bool:
        mark = self._raw_mark()
        return mark is not None and mark[_MARK_KEY] != MARK_VERSION

    def mark(self) -> dict[str, Any]:
        """What this library recorded when it made the table. Empty for any other table."""
        if self.is_newer:
            raise too_new(self.name)
        return self._raw_mark() or {}

    def _raw_mark(self) -> dict[str, Any] | None:
        try:
            mark = json.loads(self.comment or "")
        except (ValueError, RecursionError):
            return None
        return mark if isinstance(mark, dict) and _MARK_KEY in mark else None


def fold(name: str) -> bytes:
    """DuckDB's names ignore the case of ASCII letters only."""
    return name.encode("utf-8", "replace").lower()


def entries(session: Session) -> list[Entry]:
    return [Entry(*row) for row in session.fetch(_ENTRIES)]


def entry_at(place: Entry, known: list[Entry]) -> Entry | None:
    return next((entry for entry in known if entry.place == place.place), None)


def current_schema(session: Session) -> tuple[str, str]:
    database, schema = session.fetch("SELECT current_database(), current_schema()")[0]
    return database, schema


def set_mark(session: Session, table: Entry, /, **facts: Any) -> None:
    session.fetch(f"COMMENT ON TABLE {table.sql} IS {literal(json.dumps({_MARK_KEY: MARK_VERSION, **facts}))}")


def code_behind(session: Session, code: str) -> str:
    """Some SQL, with that of the views and macros that it mentions. DuckDB records no dependency."""
    definitions = (
        "SELECT view_name, sql FROM duckdb_views() WHERE NOT internal UNION ALL "
        "SELECT function_name, macro_definition FROM duckdb_functions() WHERE NOT internal AND macro_definition NOTNULL"
    )
    return expanded(code, session.fetch(definitions))


def may_read(session: Session, code: str, name: str) -> bool | None:
    """Whether some SQL may read a table of this name. None if it builds the names of tables as it runs."""
    behind = code_behind(session, code)
    return mentions(behind, name) or (None if called(behind) & _NAMING_FUNCTIONS else False)


def is_steady(session: Session, condition: str) -> bool:
    """Whether a condition depends on its row and the settings alone: not on the time, chance or another table."""
    if _BEYOND_THE_ROW.search(condition):
        return False
    unsteady = (
        "SELECT 1 FROM duckdb_functions() WHERE lower(function_name) IN ? AND stability IS DISTINCT FROM 'CONSISTENT'"
    )
    return not called(condition) or not session.fetch(unsteady, [sorted(called(condition))])


def calls_an_aggregate(session: Session, code: str) -> bool:
    names = sorted(called(code_behind(session, code)) - {"count", "count_star", "min", "max"})
    query = "SELECT 1 FROM duckdb_functions() WHERE function_type = 'aggregate' AND function_name IN ?"
    return bool(names and session.fetch(query, [names]))


def referred_tables(session: Session, edges: Entry, columns: Sequence[str]) -> list[str]:
    """Those in which the foreign keys of these columns end."""
    keys = session.fetch(
        "SELECT table_name, constraint_column_names[1], referenced_table, referenced_column_names[1] "
        "FROM duckdb_constraints() WHERE constraint_type = 'FOREIGN KEY' AND len(constraint_column_names) = 1 "
        "AND database_name = ? AND schema_name = ?",
        edges[:2],
    )
    references = {(fold(table), fold(column)): (other, key) for table, column, other, key in keys}
    roots = (root_table(edges.name, name, lambda t, c: references.get((fold(t), fold(c)))) for name in columns)
    return [root for root in roots if root]


def find_edges(session: Session, table: str | None, database: str | None) -> Entry:
    """The table that the user named, or the only one."""
    known = entries(session)
    if database is not None:
        inside = [entry for entry in known if fold(database) in (fold(entry.database), fold(entry.schema))]
        if not inside:
            names = sorted({entry.database for entry in known})
            raise InputError(f"No attached database {database!r} holds a table. These do: {listing(names)}.")
        known = inside
    home = current_schema(session)
    usable = [entry for entry in known if not entry.is_marked]
    found = usable if table is None else _matches(str(table), known, home)
    if len(found) == 1:
        return refuse_marked(found[0])
    choices = listing([_short_name(entry, home) for entry in found or usable])
    if found:
        raise InputError(f"Several tables could hold the edges. Name one with table=NAME, from: {choices}.")
    if table is None:
        raise InputError("This DuckDB database has no table of edges. Load one with `er import`.")
    raise InputError(f"This DuckDB database has no table or view {table!r}. It has: {choices}.")


def refuse_marked(entry: Entry) -> Entry:
    if entry.is_marked:
        raise InputError(
            f"The table {entry.name!r} holds what er-adapters wrote, and is never read as edges. "
            "Name the table of edges, or copy this one with CREATE TABLE AS."
        )
    return entry


def _matches(wanted: str, known: list[Entry], home: tuple[str, str]) -> list[Entry]:
    """A plain name is resolved as SQL would. Dots qualify a name only if no table has them in its own."""
    named = [entry for entry in known if fold(entry.name) == fold(wanted)]
    nearest = [entry for entry in named if entry.temporary] or [entry for entry in named if entry[:2] == home]
    return nearest or named or [entry for entry in known if fold(wanted) in _qualified_names(entry)]


def _qualified_names(entry: Entry) -> set[bytes]:
    database, schema, name = entry[:3]
    forms = [(schema, name), (database, schema, name), *([(database, name)] if schema == "main" else [])]
    return {fold(text) for parts in forms for text in (".".join(parts), quote(*parts))}


def _short_name(entry: Entry, home: tuple[str, str]) -> str:
    if entry.temporary or entry[:2] == home:
        return entry.name
    return ".".join(entry[1:3] if entry.database == home[0] else entry[:3])
