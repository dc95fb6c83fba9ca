"""Running statements: quoting, time limits, Ctrl-C, and DuckDB's errors in this library's terms."""

import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import duckdb
import pyarrow as pa

from er_adapters.core.errors import Error, InputError, StoreError, TooLarge
from er_adapters.core.model import is_utf8
from er_adapters.storage.databases.contract import refusal
from er_adapters.storage.databases.waiting import POLL_SECONDS, within
from er_adapters.storage.selection.frames import complaint

Result = TypeVar("Result")
Connection = duckdb.DuckDBPyConnection

BAD_DATA = "er-adapters: "  # Starts the message of an error that our own SQL raises.


def quote(*parts: str) -> str:
    """A name, or a qualified one, that SQL reads as a name whatever it holds."""
    for part in parts:
        if not isinstance(part, str) or not part or "\0" in part or not is_utf8(part):
            raise InputError(f"{part!r} cannot be a name in DuckDB. Use text that is not empty and holds no NUL.")
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)


def literal(text: str) -> str:
    """For the few places where DuckDB takes no parameter."""
    return "'" + text.replace("'", "''") + "'"


def translate(error: Exception) -> Error:
    text = complaint(error)
    if BAD_DATA in text:
        return InputError(text.partition(BAD_DATA)[2])
    if isinstance(error, duckdb.OutOfMemoryException) or text.startswith("Out of Memory"):
        return TooLarge("DuckDB ran out of memory. Raise cache_mb, or the memory_limit of your own connection.")
    if "read-only mode" in text and "transaction is launched" not in text:
        return StoreError("This DuckDB connection is read-only. Pass one that can write, or the file's path.")
    if isinstance(error, duckdb.ConnectionException):
        return StoreError(f"The DuckDB connection is closed or lost. Connect again. ({text})")
    return refusal(f"DuckDB failed: {text}", text)


class Session:
    """A connection, as one thread uses it until a deadline."""

    def __init__(self, connection: Connection, deadline: float | None = None) -> None:
        self.connection = connection
        self.deadline = deadline

    def fetch(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        return self.run(lambda: self.connection.execute(sql, parameters).fetchall())

    def table(self, sql: str) -> pa.Table:
        return self.run(lambda: self.connection.sql(sql).to_arrow_table())

    def batches(self, sql: str, rows: int) -> Iterator[pa.RecordBatch]:
        reader = self.run(lambda: self.connection.sql(sql).to_arrow_reader(rows))
        try:
            while (batch := self.run(lambda: next(reader, None))) is not None:
                yield batch
        finally:
            reader.close()

    def columns(self, relation: str) -> list[tuple[str, str]]:
        """The name and the type of each column."""

        def bind() -> list[tuple[str, str]]:
            bound = self.connection.sql(f"SELECT * FROM {relation}")
            return list(zip(bound.columns, map(str, bound.types), strict=True))

        return self.run(bind)

    @contextmanager
    def lend(self, data: Any) -> Iterator[str]:
        """Make Arrow data visible to SQL under the yielded name."""
        name = f"er_adapters_{secrets.token_hex(6)}"
        self.run(lambda: self.connection.register(name, data))
        try:
            yield name
        finally:
            with suppress(duckdb.Error):  # An aborted transaction refuses, and its rollback drops the name.
                self.connection.unregister(name)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.fetch("BEGIN")
        try:
            yield
        except BaseException:
            with suppress(duckdb.Error):
                self.connection.execute("ROLLBACK")
            raise
        self.fetch("COMMIT")

    def is_in_a_transaction(self) -> bool:
        return self.fetch("SELECT txid_current()") == self.fetch("SELECT txid_current()")

    def run(self, call: Callable[[], Result]) -> Result:
        try:
            return within(self.deadline, call, self._interrupt)
        except TimeoutError:
            raise
        except (duckdb.Error, OSError, pa.ArrowException) as error:
            raise translate(error) from error

    def _interrupt(self, done: threading.Event) -> None:
        """The connection is ours again only once the statement has stopped."""
        while not done.is_set():  # Repeated, since a statement that has not begun forgets an interrupt.
            with suppress(duckdb.Error):
                self.connection.interrupt()
            done.wait(POLL_SECONDS)
