"""Making a cursor read a view, a query or a filter as the user's own connection would.

A cursor starts with the instance's settings, and lacks the time zone, variables and search path of its parent.
"""

import json
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb

from er_adapters.core.errors import StoreError, notify
from er_adapters.storage.databases.contract import Refused
from er_adapters.storage.selection.code import mentions
from .catalog import code_behind
from .hosts import Host
from .origins import Origin
from .session import Session, literal, quote

_AFFECTING_ROWS = [
    "TimeZone", "Calendar", "integer_division", "ieee_floating_point_ops", "default_collation", "default_order",
    "default_null_order", "file_search_path", "old_implicit_casting", "scalar_subquery_error_on_multiple_rows",
]  # fmt: skip
_REFUSES_WHEN_BUSY = not duckdb.__version__.startswith("1.")  # Earlier versions wait, and hold the GIL meanwhile.
_VIEWS = "SELECT hash(list(sql ORDER BY sql)) FROM duckdb_views() WHERE NOT internal"
_ZONED = re.compile(r'TIME ZONE|_TZ|"error":true|"(current_|today|local|get_current)')


class SessionSettings:
    """`expression` is SQL for their values as one text. It is read on the user's connection, and set on cursors."""

    def __init__(self, host: Host, origin: Origin, is_users_code: bool) -> None:
        self._host, self._origin, self._is_users_code = host, origin, is_users_code
        self._lock, self._lent, self._owner = threading.Lock(), threading.local(), threading.get_ident()
        self._statements: tuple[str | None, list[str]] = (None, [])
        self._views: Any = None
        self._is_followed = False
        own = Session(host.connection)
        self._known = dict(own.fetch("SELECT name, value FROM duckdb_settings()"))
        self._search_path = self._known.pop("search_path")  # Like a table's name, a query's are settled at `connect`.
        self._choose(code_behind(own, origin.code))
        self._values = self._peek()

    def _choose(self, code: str) -> None:
        """A variable may be named through a macro, so any text in the code may be the name of one."""
        texts = set(re.findall(r"'([^']{1,64})'", code))
        asked = {name.lower() for name in (*_AFFECTING_ROWS, *(texts if mentions(code, "current_setting") else ()))}
        entries = [
            f"{literal(name)}, NULL, current_setting({literal(name)})::VARCHAR"
            for name in self._known
            if name.lower() in asked
        ]
        for name in map(literal, sorted(texts) if mentions(code, "getvariable") else ()):
            entries.append(f"{name}, typeof(getvariable({name})), getvariable({name})::VARCHAR")
        self.expression = f"hex(to_json([[{'], ['.join(entries)}]])::VARCHAR)"
        self._names_state = mentions(code, "getvariable") or mentions(code, "current_setting")

    def forget(self) -> None:
        self._views = None

    @contextmanager
    def lent(self, values: str) -> Iterator[None]:
        """Inside a SQL function the calling connection cannot be asked, so its statement passes them in."""
        self._lent.values = values
        try:
            yield
        finally:
            self._lent.values = None

    def apply(self, cursor: Session) -> str:
        """Returns the values that it has set."""
        try:
            if self._search_path:
                cursor.fetch(f"SET SESSION search_path = {literal(self._search_path)}")
        except Refused:
            if self._is_users_code:  # A view does not need a schema that has been dropped since.
                raise
        values = getattr(self._lent, "values", None) or self._current(cursor)
        made_for, statements = self._statements
        if made_for != values:
            _, statements = self._statements = values, _setting(cursor, values)
        if statements:
            cursor.fetch("; ".join(statements))
        return values

    def _current(self, cursor: Session) -> str:
        """Asking the connection in every call could get in the way of its other users, so only some edges do."""
        with self._lock:
            views = cursor.fetch(_VIEWS)
            if is_new := views != self._views:
                self._choose(code_behind(cursor, self._origin.code))
                relation = f"FROM {self._origin.filtered(self._origin.relation())}"
                ((plan,),) = cursor.fetch("SELECT json_serialize_plan(?::VARCHAR)::VARCHAR", [relation])
                self._is_followed, self._views = self._names_state or bool(_ZONED.search(plan)), views
            may_ask = self._host.is_shared and (_REFUSES_WHEN_BUSY or threading.get_ident() == self._owner)
            if (is_new or self._is_followed) and may_ask and self._host.turn.acquire(blocking=False):
                try:
                    self._values = self._peek()
                except StoreError:
                    if self._is_followed:
                        notify("The DuckDB connection is busy, so the edges are read with its settings as last seen.")
                finally:
                    self._host.turn.release()
            return self._values

    def _peek(self) -> str:
        """The values come as the name of a column. Binding runs nothing, so a pending result stays open."""
        ((name, _),) = Session(self._host.connection).columns(f"query('SELECT 1 AS x' || {self.expression})")
        return name[1:]


def _setting(cursor: Session, values: str) -> list[str]:
    """The statements that give a new cursor these values."""
    statements = []
    for name, kind, value in json.loads(bytes.fromhex(values)):
        if kind is None and cursor.fetch(f"SELECT current_setting({literal(name)})::VARCHAR") != [(value,)]:
            statements.append(f"SET SESSION {name} = {literal(value or '')}")
        elif kind is not None and value is not None:
            statements.append(f"SET VARIABLE {quote(name)} = CAST({literal(value)} AS {kind})")
    return statements
