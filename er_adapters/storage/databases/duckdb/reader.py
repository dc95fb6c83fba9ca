"""Reading a graph from DuckDB."""

import copy
import threading
import time
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Self
from uuid import UUID

import numpy as np
import pyarrow as pa

from er_adapters.core.errors import Changed, TooLarge
from er_adapters.core.model import Edges, GraphAccess, Price, as_ids, is_utf8, near_matches
from er_adapters.storage.databases.contract import check_sides, twins_message
from er_adapters.storage.mapping import Mapping, choose_columns
from er_adapters.storage.selection.hints import notify_unused_columns
from .catalog import calls_an_aggregate, referred_tables
from .hosts import Host
from .origins import EdgeState, Origin, TableOrigin
from .relation import ColumnNames, holds_numbers
from .session import Session, quote
from .settings import SessionSettings

_SCAN_ROWS = 1 << 20
_BYTES_PER_FETCHED_ROW = 64
_LEAST_BATCH_BYTES = 72 * 2**20
_MOST_ROWS_TO_SEARCH = 2_000_000


@dataclass
class Visit:
    """The reads of one call."""

    session: Session
    settings: str
    state: EdgeState | None = None
    has_read: bool = False


class DuckDBReader(GraphAccess):
    """Each call reads through a cursor of its own, inside a read-only transaction.

    A cursor cannot see temporary tables and registered frames. With `private`, calls therefore take turns on
    the host's connection itself.
    """

    def __init__(
        self,
        host: Host,
        origin: Origin,
        mapping: Mapping,
        capacity: float,
        settings: SessionSettings | None = None,
        private: bool = False,
    ) -> None:
        self.settings = settings
        self.host = host
        self.origin = origin
        self.private = private
        self._mapping = mapping
        self._rules = mapping.rules()
        self._most_rows = int(max(capacity, _LEAST_BATCH_BYTES) / _BYTES_PER_FETCHED_ROW)
        self._thread = threading.local()
        self._known: tuple[str, EdgeState] | None = None
        with self._visit(None) as visit, ExitStack() as stack:
            session = visit.session
            if is_untried := private and bool(mapping.code):
                session.fetch("BEGIN TRANSACTION READ ONLY")
                stack.callback(session.fetch, "ROLLBACK")
            columns, types = zip(*session.columns(origin.relation()), strict=True)
            chosen = choose_columns(columns, mapping, origin.where)
            notify_unused_columns(columns, chosen, lambda at: holds_numbers(types[at]))
            self.names = ColumnNames(**chosen.named(columns))
            source = origin.source(session, self.names)
            self.id_type = source.id_type
            if is_untried:  # Later calls on this connection cannot be kept from writing, so the code is run once now.
                source.checksum(session)
            elif mapping.code:
                session.columns(source.sql)
            if origin.code and not private and self.names.weight is not None:
                origin.is_summed = calls_an_aggregate(session, origin.code)
            self._check_ids(session)

    def _check_ids(self, session: Session) -> None:
        """Give notice where the database and we disagree about which ids are the same."""
        ends = self.names[:2]
        relation = self.origin.filtered(self.origin.relation())
        if self._mapping.bipartite is None and self.id_type is not UUID:
            tables = referred_tables(session, self.origin.entry, ends) if isinstance(self.origin, TableOrigin) else ()
            rows = f"SELECT {', '.join(map(quote, ends))} FROM {self.origin.relation()}"
            check_sides(ends, tables, lambda most: session.fetch(f"{rows} LIMIT {most}"))
        texts = [quote(name) for name, kind in session.columns(relation) if name in ends and kind.startswith("VARCHAR")]
        for column in texts:
            stand_in = f"coalesce((SELECT {column} FROM {relation} LIMIT 0), 'a')"
            if session.fetch(f"SELECT {stand_in} = 'A' OR {stand_in} = 'á'")[0][0]:
                ids = " UNION ALL ".join(f"SELECT {end} AS id, encode({end}) AS exact FROM {relation}" for end in texts)
                twins = f"SELECT min(exact) AS a, max(exact) AS b FROM ({ids}) GROUP BY id HAVING a <> b LIMIT 1"
                for first, second in session.fetch(twins):
                    self._rules.notify_once("twins", twins_message(first.decode(), second.decode()))
                return

    def on_own_connection(self) -> Self:
        """The same edges as the host's connection sees them, with the changes of its open transaction."""
        twin = copy.copy(self)
        twin.private, twin._known, twin._thread = True, None, threading.local()
        twin.origin = copy.copy(self.origin)
        twin.origin.is_summed = False
        return twin

    @contextmanager
    def reading(self, deadline: float | None) -> Iterator[Visit]:
        if (visit := getattr(self._thread, "visit", None)) is not None:
            yield visit
            return
        with self.host.reading(deadline), self._visit(deadline) as self._thread.visit:
            try:
                yield self._thread.visit
            finally:
                self._thread.visit = None

    @contextmanager
    def _visit(self, deadline: float | None) -> Iterator[Visit]:
        if not self.private:
            with self.host.session(deadline) as session:
                settings = "" if self.settings is None else self.settings.apply(session)
                session.fetch("BEGIN TRANSACTION READ ONLY")  # Closing the cursor ends it.
                yield Visit(session, settings)
            return
        if not self.host.turn.acquire(timeout=-1 if deadline is None else max(deadline - time.monotonic(), 0)):
            raise TimeoutError
        try:
            yield Visit(Session(self.host.connection, deadline), "")
        finally:
            self.host.turn.release()

    def state(self, visit: Visit | None = None) -> EdgeState:
        if visit is None:
            with self.reading(None) as current:
                return self.state(current)
        if visit.state is None:
            settings, known = self._known or (None, None)
            visit.state = self.origin.inspect(visit.session, self.names, known if settings == visit.settings else None)
            self._known = visit.settings, visit.state
            self.id_type = visit.state.source.id_type
            if visit.state.stale_adjacency:
                self._rules.notify_once(
                    "stale",
                    f"The edges in {self.origin.where} changed after `er prepare`, so its index is not used. "
                    "Run it again to make queries fast.",
                )
        return visit.state

    def version(self) -> Hashable:
        with self.reading(None) as visit:
            if visit.has_read and any(file.is_overwritten() for file in self.state(visit).attached):
                raise Changed
            if visit.has_read and (self.private or not self.state(visit).in_snapshot):
                visit.state, visit.has_read = None, False
            return self.state(visit).version

    def rows(self, nodes: np.ndarray) -> Edges:
        with self.reading(None) as visit, ExitStack() as stack:
            state = self.state(visit)
            source, index = state.source, state.adjacency
            keys = source.keys(as_ids(nodes))
            if not len(keys):
                return Edges([], [], [] if source.weighted else None)
            wanted = index.seeks(keys) if index else None
            if wanted is None:
                lent = stack.enter_context(visit.session.lend(pa.table({"id": keys})))
                wanted = f"SELECT CAST(id AS {source.id_sql}) FROM {lent}"
            scanned = f"{source.sql} WHERE a IN ({wanted}) OR b IN ({wanted})"
            touching = index.rows(wanted, source.weighted) if index else scanned
            visit.has_read = True
            found = visit.session.table(f"{source.select(touching)} LIMIT {self._most_rows + 1}")
        if len(found) > self._most_rows:
            whose = f"Node {keys[0].as_py()!r} has" if len(keys) == 1 else f"The next {len(keys):,} nodes to read have"
            raise TooLarge(f"{whose} more than {self._most_rows:,} edges, which do not fit. Raise cache_mb.")
        return source.edges(found)

    def scan(self) -> Iterator[Edges]:
        with ExitStack() as stack:
            # A generator may be left unfinished, so it must not become this thread's visit.
            visit = getattr(self._thread, "visit", None) or stack.enter_context(self._visit(None))
            source = self.state(visit).source
            visit.has_read = True
            yield from map(source.edges, visit.session.batches(source.select(source.sql), _SCAN_ROWS))

    def node_ids(self) -> np.ndarray:
        with self.reading(None) as visit:
            state = self.state(visit)
            ids = visit.session.table(f"SELECT {state.source.exported('node')} FROM {_nodes(state)}")
        return as_ids(state.source.ids(ids.column(0)))

    def size(self) -> int:
        return self.state().rows

    def price(self) -> Price:
        state = self.state()
        per_row = 1.5e-7 if self.id_type is int else 6e-7 if self.id_type is str else 4e-6
        batch = 1e-2 if state.adjacency else 4e-3 + state.scan_seconds
        # A fetched row costs more than a scanned one, since its ids are sparse and must be merged into the cache.
        return Price(batch, per_row + 9e-7, per_row + state.scan_seconds / max(state.rows, 1))

    def similar(self, node: Any) -> Sequence[Any]:
        text = str(node).strip()
        with self.reading(None) as visit:
            state = self.state(visit)
            if state.rows > _MOST_ROWS_TO_SEARCH or not is_utf8(text):
                return ()
            if self.id_type is not str:
                bare = text.lstrip("0") or text
                found = self.rows(as_ids([bare])) if bare != str(node) else ()
                return [self.id_type(bare)] if len(found) else []
            likeness = "jaro_similarity(ltrim(lower(trim(node)), '0'), ltrim(lower(?), '0'))"
            query = f"SELECT node FROM {_nodes(state)} WHERE node IS NOT NULL ORDER BY {likeness} DESC, node LIMIT 50"
            close = visit.session.fetch(query, [text[:200]])
        return near_matches(node, [candidate for (candidate,) in close])

    def describe(self) -> dict[str, Any]:
        return self._mapping.given() | self.origin.describe() | self.names._asdict()

    def refresh(self) -> None:
        super().refresh()
        if self.settings is not None:
            self.settings.forget()
        self._known = None

    def close(self) -> None:
        self.host.close()


def _nodes(state: EdgeState) -> str:
    """A relation with each id once, in the column `node`."""
    if state.adjacency:
        return state.adjacency.table.sql
    return f"(SELECT a AS node FROM {state.source.sql} UNION SELECT b FROM {state.source.sql})"
