"""The connection to Neo4j: the login, requests with deadlines and retries, and errors that say what to do."""

import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any
from urllib.parse import unquote

import neo4j
from neo4j import exceptions

from er_adapters.core.errors import Changed, Error, InputError, StoreError
from er_adapters.storage.databases.contract import closed_on_failure, refusal
from er_adapters.storage.databases.waiting import CONNECT_SECONDS, briefly, greet, retrying, summary, within

_FAILURES = (exceptions.Neo4jError, exceptions.DriverError, OSError)
_URL_FORM = "Write it as bolt://HOST:PORT, and set NEO4J_USERNAME and NEO4J_PASSWORD."


@dataclass
class BookmarkChain:
    """The requests of one call. Each passes its bookmark on, so that none sees older data than the one before."""

    deadline: float | None = None
    bookmarks: neo4j.Bookmarks | None = None
    counted: bool = False


class Neo4jClient:
    """`changes` grows whenever a reply carries another bookmark than the last, which every commit causes."""

    def __init__(self, graph: Any, database: str | None) -> None:
        self.changes = 0
        self.latency = float("inf")
        self._bookmark: frozenset[str] = frozenset()
        self._lock = threading.Lock()
        self._password: str | None = None
        self._owns_driver = isinstance(graph, str)
        self.database = database or (os.environ.get("NEO4J_DATABASE") if self._owns_driver else None) or None
        self.url: str | None = None
        if not self._owns_driver and not isinstance(graph, neo4j.Driver):
            raise InputError(f"Pass the driver that neo4j.GraphDatabase.driver returns, not a {type(graph).__name__}.")
        self._driver = self._new_driver(graph) if self._owns_driver else graph
        with closed_on_failure(self):
            self._greet()

    @property
    def name(self) -> str:
        return f"Neo4j at {self.url}" if self.url else "Neo4j"

    def _new_driver(self, url: str) -> neo4j.Driver:
        scheme, _, rest = url.partition("://")
        login, _, place = rest.rpartition("@")
        user, has_password, password = login.partition(":")
        address, has_query, query = place.partition("?")
        address, _, path = address.partition("/")
        port = address.rpartition("]")[2].partition(":")[2]
        if not address or (port and not (port.isdecimal() and int(port) < 2**16)):
            raise InputError(f"The Neo4j URL has no valid host and port. {_URL_FORM}")
        self.url = f"{scheme.lower()}://{address}"
        self.database = self.database or unquote(path.strip("/")) or None
        self._password = unquote(password) if has_password else os.environ.get("NEO4J_PASSWORD")
        user = unquote(user) or os.environ.get("NEO4J_USERNAME") or "neo4j"
        try:
            return neo4j.GraphDatabase.driver(
                self.url + has_query + query,
                auth=None if self._password is None else (user, self._password),
                connection_timeout=CONNECT_SECONDS,
                telemetry_disabled=True,
            )
        except (exceptions.ConfigurationError, ValueError):
            raise InputError(f"The Neo4j URL has a scheme or options that the driver refuses. {_URL_FORM}") from None

    def _greet(self) -> None:
        def log_in() -> None:
            with self.session() as session:
                session.begin_transaction().close()

        with self.translating():
            greet(self.name, log_in, not self._owns_driver, "pass a driver of your own")
        # Naming the database saves a cluster's driver from asking for it before every request.
        if self.database is None:
            self.database = self.read(BookmarkChain(), "CALL db.info() YIELD name RETURN name")[0][0]

    def session(self, chain: BookmarkChain | None = None, writes: bool = False, fetch_size: int = -1) -> neo4j.Session:
        return self._driver.session(
            database=self.database,
            default_access_mode=neo4j.WRITE_ACCESS if writes else neo4j.READ_ACCESS,
            bookmarks=chain.bookmarks if chain else None,
            fetch_size=fetch_size,
            notifications_min_severity="OFF",
        )

    def read(self, chain: BookmarkChain, cypher: str, **parameters: Any) -> list[neo4j.Record]:
        """All the records of a query, in one round trip."""

        def request() -> list[neo4j.Record]:
            started = time.perf_counter()
            with self.session(chain) as session:
                records = list(session.run(_timed(cypher, chain), parameters))
                self._note(chain, session)
            self.latency = min(self.latency, time.perf_counter() - started)
            return records

        with self.translating():
            return retrying(chain.deadline, lambda: within(chain.deadline, request), _may_pass)

    def reader(self, chain: BookmarkChain | None = None) -> Callable[..., list[neo4j.Record]]:
        return partial(self.read, chain or BookmarkChain())

    def stream(self, chain: BookmarkChain, cypher: str, **parameters: Any) -> Iterator[neo4j.Record]:
        """The large records of a long query, a few at a time."""
        self.read(chain, "RETURN 1")  # A stream cannot be resumed, so stale connections are found out first.
        with self.stepping(chain, fetch_size=4) as (session, step):
            # Unlike a plain query, a transaction that is closed early does not run to its end.
            transaction = step(session.begin_transaction, None, _seconds_left(chain))
            records = iter(step(transaction.run, cypher, parameters))
            while (record := step(next, records, None)) is not None:
                yield record
            step(transaction.commit)
            self._note(chain, session)

    def select(self, chain: BookmarkChain, cypher: str, parameters: dict[str, Any]) -> tuple[list[str], list[Any]]:
        """The names and records of the user's own query, in a read transaction that is never committed."""
        with self.stepping(chain) as (session, step):
            result = step(step(session.begin_transaction, None, _seconds_left(chain)).run, cypher, parameters)
            return list(result.keys()), step(list, result)

    @contextmanager
    def stepping(self, chain: BookmarkChain, **options: Any) -> Iterator[tuple[neo4j.Session, Callable[..., Any]]]:
        """A session, and a way to call it that the deadline and Ctrl-C can leave. Closing it rolls back."""
        session, busy = self.session(chain, **options), threading.Lock()

        def call(function: Any, *arguments: Any) -> Any:
            with busy:
                return function(*arguments)

        try:
            with self.translating():
                yield session, lambda *what: within(chain.deadline, lambda: call(*what))
        finally:
            briefly(lambda: call(session.close))

    def database_id(self) -> str:
        return self.read(BookmarkChain(), "CALL db.info() YIELD id RETURN id")[0][0]

    def _note(self, chain: BookmarkChain, session: neo4j.Session) -> None:
        chain.bookmarks = session.last_bookmarks()
        with self._lock:
            if chain.bookmarks.raw_values != self._bookmark:
                self._bookmark = chain.bookmarks.raw_values
                self.changes += 1

    @contextmanager
    def translating(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            raise
        except _FAILURES as error:
            raise self._explain(error) from None
        except (ValueError, TypeError, OverflowError) as error:
            if re.search("not supported|out of range", str(error)):
                raise InputError(f"Neo4j has no type for a value: {summary(error)} Convert it.") from None
            if "resolve" not in str(error):  # Older drivers report an unknown host this way.
                raise
            raise self._explain(error) from None

    def _explain(self, error: Exception) -> Error:
        code = getattr(error, "code", None) or ""
        said = summary(error.message if isinstance(error, exceptions.Neo4jError) else error, [self._password])
        if isinstance(error, exceptions.AuthError) or code.endswith("AuthenticationRateLimit"):
            return StoreError(f"{self.name} refused the login. Check NEO4J_USERNAME and NEO4J_PASSWORD, or the URL.")
        if code.endswith("DatabaseNotFound"):
            return InputError(f"{self.name} has no database {self.database!r}. Name another with database.")
        if "OutOfMemory" in code or "MemoryLimit" in code:
            return StoreError(f"{self.name} ran out of memory: {said} Give the server more heap, or ask for less.")
        if isinstance(error, exceptions.ConfigurationError):
            return StoreError(f"{self.name} is too old; version 5.7 or later is needed. {said}")
        if code.endswith("EntityNotFound"):
            return Changed()
        if isinstance(error, exceptions.Neo4jError):
            return refusal(f"{self.name} refused a request: {said}", re.sub(r" \(line \d+, column .*", ".", said))
        return StoreError(f"Cannot reach {self.name}: {said} Check the address, and that the server is running.")

    def close(self) -> None:
        if self._owns_driver:
            briefly(self._driver.close)


def _seconds_left(chain: BookmarkChain) -> float | None:
    """For the server, a little past our own deadline, so that it drops what we have abandoned."""
    return None if chain.deadline is None else min(max(chain.deadline - time.monotonic(), 0) + 0.5, 1e6)


def _timed(cypher: Any, chain: BookmarkChain) -> neo4j.Query:
    return neo4j.Query(cypher, timeout=_seconds_left(chain))


def _may_pass(error: Exception) -> bool:
    code = getattr(error, "code", None) or ""
    if code.endswith("EntityNotFound"):  # Deleted by another transaction while ours was reading it.
        return True
    return "Memory" not in code and (isinstance(error, OSError) or getattr(error, "is_retryable", bool)())
