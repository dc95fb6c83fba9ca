"""Making a cursor read a view, a query or a filter as the user's own connection would.

A cursor starts with the instance's settings, and lacks the time zone, variables and search path of its parent.
"""

import json
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb

from er_adapters.core.errors import StoreError
from .catalog import code_behind
from .hosts import Host
from .session import Session, literal, quote

_AFFECTING_ROWS = [
    "TimeZone", "Calendar", "integer_division", "ieee_floating_point_ops", "default_collation", "default_order",
    "default_null_order", "file_search_path", "old_implicit_casting", "scalar_subquery_error_on_multiple_rows",
]  # fmt: skip
_REFUSES_WHEN_BUSY = not duckdb.__version__.startswith("1.")  # Earlier versions wait, and hold the GIL meanwhile.


class SessionSettings:
    """`expression` is SQL for their values as one text. It is read on the user's connection, and set on cursors."""

    def __init__(self, host: Host, code: str) -> None:
        self._host = host
        self._lock, self._lent, self._owner = threading.Lock(), threading.local(), threading.get_ident()
        self._statements: tuple[str | None, list[str]] = (None, [])
        own = Session(host.connection)
        behind = code_behind(own, code)
        asked = [*_AFFECTING_ROWS, *re.findall(r"(?i)current_setting\s*\(\s*'(\w+)'", behind)]
        known = own.fetch("SELECT name, value FROM duckdb_settings()")
        self._search_path = dict(known)["search_path"]  # Like a table's name, a query's are settled at `connect`.
        self._names = [name for name, _ in known if name.lower() in map(str.lower, asked) and name != "search_path"]
        self._variables = sorted(set(re.findall(r"(?i)getvariable\s*\(\s*\(?'([^']+)'", behind)))
        values = [f"current_setting({literal(name)})" for name in self._names]
        values += [
            form.format(literal(name))
            for name in self._variables
            for form in ("getvariable({})", "typeof(getvariable({}))")
        ]
        self.expression = (
            f"hex(CAST(to_json([{', '.join(f'CAST({value} AS VARCHAR)' for value in values)}]) AS VARCHAR))"
        )
        self._is_followed = bool(self._variables) or "current_setting" in behind.lower()
        self._values = self._peek()

    def follow_if_zoned(self, session: Session, relation: str) -> None:
        """Asking a connection in every call could get in the way of its other users, so it is done only for these."""
        ((plan,),) = session.fetch(
            "SELECT CAST(json_serialize_plan(CAST(? AS VARCHAR)) AS VARCHAR)", [f"FROM {relation}"]
        )
        self._is_followed |= bool(re.search(r'TIME ZONE|_TZ|"error":true|"(current_|today|local|get_current)', plan))

    def refresh(self) -> None:
        with self._lock, suppress(StoreError):  # A busy connection is not changing its settings.
            self._values = self._peek()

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
        values = getattr(self._lent, "values", None)
        if values is None:
            if (
                self._is_followed
                and self._host.is_shared
                and (_REFUSES_WHEN_BUSY or threading.get_ident() == self._owner)
            ):
                self.refresh()
            values = self._values
        made_for, statements = self._statements
        if made_for != values:
            _, statements = self._statements = values, self._setting(cursor, values)
        if statements:
            cursor.fetch("; ".join(statements))
        return values

    def _peek(self) -> str:
        """The values come as the name of a column. Binding runs nothing, so a pending result stays open."""
        ((name, _),) = Session(self._host.connection).columns(f"query('SELECT 1 AS x' || {self.expression})")
        return name[1:]

    def _setting(self, cursor: Session, values: str) -> list[str]:
        ((its_own,),) = cursor.fetch(f"SELECT {self.expression}")
        wanted, present = (json.loads(bytes.fromhex(text)) for text in (values, its_own))
        statements = [f"SET SESSION search_path = {literal(self._search_path)}"] * bool(self._search_path)
        for name, value, current in zip(self._names, wanted, present, strict=False):
            statements += [f"SET SESSION {name} = {literal(value or '')}"] * (value != current)
        rest = wanted[len(self._names) :]
        for name, value, kind in zip(self._variables, rest[::2], rest[1::2], strict=True):
            if value is not None:
                statements.append(f"SET VARIABLE {quote(name)} = CAST({literal(value)} AS {kind})")
        return statements
