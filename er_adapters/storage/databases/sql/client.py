"""The connection to a SQL database: snapshots with deadlines and retries, and errors that say what to do."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, TypeVar

import sqlalchemy as sa

from er_adapters.core.errors import StoreError
from er_adapters.storage.databases.contract import refusal
from er_adapters.storage.databases.waiting import briefly, greet, is_late, retrying, summary, within
from .dialects import dialect_of
from .dialects.base import Sight
from .engines import new_engine, public_url, secrets_of
from .relation import SqlRelation

Result = TypeVar("Result")

_STEPS_BETWEEN_CHECKS = 100_000
_LOGIN_REFUSED = ("password authentication failed", "no password supplied", "access denied for user", "login failed")


class SqlClient:
    """`breaks` counts the snapshots that were lost and begun again, and so may have shown two states."""

    def __init__(self, graph: Any, create: bool = False) -> None:
        self._owns_engine = not isinstance(graph, sa.Engine)
        self.engine: sa.Engine = new_engine(graph, create) if self._owns_engine else graph
        self.dialect = dialect_of(self.engine)
        self.url = public_url(self.engine.url)
        self.breaks = 0
        self.latency = float("inf")
        one_connection = isinstance(self.engine.pool, sa.StaticPool)
        self.turn: AbstractContextManager[Any] = threading.RLock() if one_connection else nullcontext()
        if not self.dialect.in_process:
            patient = not self._owns_engine or "connect_timeout" in self.engine.url.query
            with self.translating():
                greet(self.name, lambda: self.connect().close(), patient, "add ?connect_timeout=30 to the URL")

    @property
    def name(self) -> str:
        return f"{self.dialect.product} at {self.url}"

    def connect(self) -> sa.Connection:
        try:
            return self.dialect.connect()
        except (sa.exc.DBAPIError, OSError, TypeError) as error:  # A driver meets an unknown option with TypeError.
            raise _Unreachable(self._said(error)) from None
        except UnicodeError:  # Its arguments hold the password.
            pass
        raise StoreError(f"The driver cannot encode the login for {self.name}. Connect by URL, or pass it as bytes.")

    @contextmanager
    def snapshot(self, relation: SqlRelation | None = None, deadline: float | None = None) -> Iterator["Snapshot"]:
        snapshot = Snapshot(self, relation, deadline)
        with self.turn:
            try:
                yield snapshot
            finally:
                snapshot.close()

    def change(self, name: str, action: Callable[[sa.Connection], Result]) -> Result:
        """Change one table in a transaction. After Ctrl-C nothing waits for the server, and nothing is committed."""
        abandoned, raw = threading.Event(), []

        def begin() -> sa.Connection:
            connection = self.connect()
            try:
                raw.append(connection.connection.driver_connection)
                self.dialect.begin_writing(connection, name)
            except BaseException:
                connection.close()
                raise
            return connection

        def go_on(*_: Any) -> None:
            if abandoned.is_set():
                raise KeyboardInterrupt

        def work() -> Result:
            with retrying(None, begin, lambda error: may_pass(error) and not abandoned.is_set()) as connection:
                sa.event.listen(connection, "before_cursor_execute", go_on)
                try:
                    result = action(connection)
                    go_on()
                    if self.dialect.in_process:  # A commit must wait for readers to finish, and may be tried again.
                        retrying(None, connection.connection.commit, may_pass)
                    connection.commit()
                    return result
                finally:
                    if abandoned.is_set():  # The request to cancel must not meet the connection's next user.
                        connection.invalidate()
                    else:
                        with suppress(sa.exc.SQLAlchemyError):
                            connection.rollback()
                            self.dialect.end_writing(connection, name)

        def abandon(_: threading.Event) -> None:
            abandoned.set()
            briefly(lambda: self.dialect.cancel(raw[-1]))

        with self.turn, self.translating():
            return work() if self.dialect.in_process else within(None, work, abandon)

    @contextmanager
    def translating(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.SQLAlchemyError, sqlite3.Error, _Unreachable) as error:
            raise self._explain(error) from None

    def _said(self, error: Exception) -> str:
        cause = getattr(error, "orig", None) or error
        numbered = len(cause.args) == 2 and isinstance(cause.args[0], int)
        return summary(cause.args[1] if numbered else cause, secrets_of(self.engine.url))

    def _explain(self, error: Exception) -> StoreError:
        said = self._said(error)
        if isinstance(error, _Unreachable):
            if any(phrase in said.lower() for phrase in _LOGIN_REFUSED):
                return StoreError(
                    f"{self.name} refused the login. Check the user, the password and the database in the URL."
                )
            hint = "Check the path." if self.dialect.in_process else "Check the URL, and that the server is running."
            return StoreError(f"Cannot reach {self.name}: {said} {hint}")
        if _is_locked(error):
            return StoreError(f"{self.name} is locked by another connection. Try again when it has finished.")
        if may_pass(error):
            return StoreError(
                f"Lost the connection to {self.name}: {said} Check that the server is running, and try again."
            )
        return refusal(f"{self.name} refused a request: {said}", said)

    def close(self) -> None:
        if self._owns_engine:
            briefly(self.engine.dispose)


class _Unreachable(Exception):
    """No connection could be made."""


def _is_locked(error: Exception) -> bool:
    return getattr(getattr(error, "orig", error), "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))


def may_pass(error: Exception) -> bool:
    return isinstance(error, _Unreachable) or getattr(error, "connection_invalidated", False) or _is_locked(error)


class Snapshot:
    """A read transaction, begun on first use, and begun again if its connection is lost."""

    def __init__(self, client: SqlClient, relation: SqlRelation | None, deadline: float | None) -> None:
        self._client = client
        self._relation = relation
        self._deadline = deadline
        self._link: _Link | None = None
        self._has_read = False
        self._sight = Sight()

    def sight(self) -> Sight:
        if not self._has_read:
            started = time.perf_counter()
            self.run(lambda connection: None)
            self._client.latency = min(self._client.latency, time.perf_counter() - started)
        return self._sight

    def run(self, request: Callable[[sa.Connection], Result]) -> Result:
        with self._client.translating():
            return retrying(self._deadline, lambda: self._attempt(request), may_pass)

    def stream(self, statement: Any, size: int) -> Iterator[Sequence[Any]]:
        """The rows of a long query, `size` at a time. It cannot be resumed if the connection is lost."""
        options = {"stream_results": True, "max_row_buffer": size}
        result = self.run(lambda connection: connection.execute(statement, execution_options=options))
        link = self._link
        try:
            with self._client.translating():
                while rows := self._attempt(lambda _: result.fetchmany(size)):
                    yield rows
        except GeneratorExit:
            if self._link is link:
                self._end_early(result)
            raise

    def _end_early(self, result: Any) -> None:
        if self._client.dialect.streams_unbuffered:  # Closing would read all the remaining rows.
            self.close(broken=True)
        else:
            with suppress(Exception):
                self._attempt(lambda _: result.close())

    def _attempt(self, request: Callable[[sa.Connection], Result]) -> Result:
        if self._link is None:
            self._client.breaks += self._has_read
            self._link = _Link(self._client, self._relation)
        link = self._link
        try:
            result = link.call(request, self._deadline)
        except BaseException:
            self.close()
            raise
        if not self._has_read:
            self._sight, self._has_read = link.sight, True
        return result

    def close(self, broken: bool = False) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close(broken)


class _Link:
    """One connection and its transaction. Once a request is abandoned, only that request's thread may touch them."""

    def __init__(self, client: SqlClient, relation: SqlRelation | None) -> None:
        self.sight = Sight()
        self._client = client
        self._relation = relation
        self._connection: sa.Connection | None = None
        self._raw: Any = None
        self._abandoned = False
        self._deadline: float | None = None

    def call(self, request: Callable[[sa.Connection], Result], deadline: float | None) -> Result:
        self._deadline = deadline
        if self._client.dialect.in_process:
            return self._call_here(request)
        return within(deadline, lambda: request(self._begun()), self._abandon)

    def _abandon(self, done: threading.Event) -> None:
        """The server may have gone silent, so nothing waits for the request. The connection goes once it returns."""
        self._abandoned = True
        briefly(partial(self._release, True, after=done), wait=done.is_set())

    def _call_here(self, request: Callable[[sa.Connection], Result]) -> Result:
        """SQLite connections may belong to this thread. Its progress handler serves the deadline and Ctrl-C."""
        if self._is_late():
            raise TimeoutError
        try:
            return request(self._begun())
        except sa.exc.OperationalError as error:
            if getattr(error.orig, "sqlite_errorname", "") != "SQLITE_INTERRUPT":
                raise
            # Ctrl-C is raised inside the handler, where SQLite swallows it and stops.
            raise (TimeoutError if self._is_late() else KeyboardInterrupt) from None

    def _is_late(self) -> bool:
        return is_late(self._deadline)

    def _begun(self) -> sa.Connection:
        if self._connection is None:
            self._connection = self._client.connect()
            self._raw = self._connection.connection.driver_connection
            if self._client.dialect.in_process:
                self._raw.set_progress_handler(self._is_late, _STEPS_BETWEEN_CHECKS)
            self.sight = self._client.dialect.begin_reading(self._connection, self._relation)
        return self._connection

    def close(self, broken: bool) -> None:
        if self._client.dialect.in_process:
            with suppress(AttributeError, sqlite3.Error):
                self._raw.set_progress_handler(None, 0)
            self._release(broken)
        elif not self._abandoned:
            briefly(lambda: self._release(broken))
        elif self._raw is not None:
            briefly(lambda: self._client.dialect.cancel(self._raw))

    def _release(self, broken: bool, after: threading.Event | None = None) -> None:
        if after is not None:
            after.wait()
        if self._connection is not None:
            if broken or self._connection.invalidated:
                self._client.dialect.forsake(self._raw)
                self._connection.invalidate()
            self._connection.close()
