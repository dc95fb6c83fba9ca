"""The DuckDB store: a reader that can also hold results and be prepared."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from er_adapters.core.errors import InputError
from er_adapters.storage.databases.contract import Database, Ends, blaming, end_columns, feeds_the_graph, not_ours
from er_adapters.storage.mapping import Mapping, Params
from er_adapters.storage.selection.literals import duckdb_code
from .adjacency import SCHEMA, build_adjacency, drop_orphans
from .catalog import Entry, current_schema, entries, entry_at, fold, may_read
from .hosts import Host
from .origins import QueryOrigin, TableOrigin
from .reader import DuckDBReader
from .results import KIND, store_results
from .session import Session, quote
from .writing import Change, changing

_LARGE_ROWS = 10_000_000


class DuckDBStore(DuckDBReader, Database):
    def check_write(self, columns: Sequence[str], name: str, replace: bool) -> None:
        with self.reading(None) as visit:
            _, existing = self._destination(visit.session, name)
            is_edges = isinstance(self.origin, TableOrigin) and fold(name) == fold(self.origin.entry.name)
            is_read = is_edges or (existing is not None and may_read(visit.session, self.origin.code, name))
            if is_read or (is_read is None and existing and not existing.is_marked):
                raise feeds_the_graph(name, surely=bool(is_read))
            _require_ours(existing, name, replace)

    def write(self, table: Any, name: str, replace: bool, ends: Ends | None = None) -> int:
        self.check_write(table.column_names, name, replace)
        source = self.state().source
        all_known = "value" not in table.column_names or not table["value"].null_count
        huge = source.id_type is int and source.travels_as_text and not self._mapping.bipartite and all_known
        casts = ", ".join(f"CAST({c} AS {source.id_sql}) AS {c}" for c in end_columns(table.column_names))
        with self._changing() as change, change.session.lend(table) as results:
            place, existing = self._destination(change.session, name)
            _require_ours(existing, name, replace)
            query = f"SELECT * {f'REPLACE ({casts})' if huge and casts else ''} FROM {results}"
            store_results(change, place, existing, query, replace)
        return len(table)

    def select(self, query: str, params: Params | None) -> tuple[list[str], list[Any]]:
        """On the host's connection, since pairs are often in a temporary table or a frame."""
        (code,) = duckdb_code(params, pairs_query=query)
        with self.reading(None) as visit, ExitStack() as stack:
            session = Session(self.host.connection, visit.session.deadline)
            stack.enter_context(self.host.turn)
            if session.is_in_a_transaction():
                raise InputError(
                    "pairs_query cannot run read-only inside this connection's open transaction. Commit it first."
                )
            session.fetch("BEGIN TRANSACTION READ ONLY")
            stack.callback(Session(session.connection).fetch, "ROLLBACK")
            with self.host.roomy(), blaming("pairs_query", "DuckDB"):
                table = session.table(f"SELECT * FROM ({code})")
        return table.column_names, table.columns

    def identity(self) -> Hashable:
        with self.reading(None) as visit:
            state = self.state(visit)
            return state.adjacency.checksum if state.adjacency else state.source.checksum(visit.session)

    def advice(self) -> list[str]:
        state = self.state()
        scan = f"Each batch of a local query scans all {state.rows:,} rows."
        if state.adjacency:
            return []
        if not isinstance(self.origin, TableOrigin) or self.private:
            return [f"{scan} `er import` makes an indexed copy in a DuckDB file."] * (state.rows >= _LARGE_ROWS)
        if state.stale_adjacency:
            return [f"The adjacency index is out of date, and is not used. {scan} `er prepare` rebuilds it."]
        gain = "" if state.rows >= _LARGE_ROWS else f", which pays from about {_LARGE_ROWS:,} rows"
        ends = f"{self.names.source!r} and {self.names.target!r}"
        return [f"There is no adjacency index on {ends}. {scan} `er prepare` builds one{gain}."]

    def prepare(self) -> list[str]:
        edges = self._edges("prepare")
        if self.private:
            raise InputError(f"Only this connection can see {self.origin.where}. Store it as a table to prepare it.")
        if self.state().adjacency:
            return []
        with self._changing() as change:
            drop_orphans(change.session, edges.database)
            if self.settings is not None:
                self.settings.apply(change.session)
            source, condition = self.origin.source(change.session, self.names), self.origin.condition
            index = build_adjacency(change.session, edges, self.names, source, condition)
            if condition is None:
                change.vouch_for(index, edges)
        return [f"Built the adjacency index {SCHEMA}.{index.table.name} for {index.nodes:,} nodes."]

    def _edges(self, purpose: str) -> Entry:
        if isinstance(self.origin, QueryOrigin):
            raise InputError(
                f"{purpose} needs a table or a view. Store the query's rows as one, or load them with `er import`."
            )
        if not isinstance(self.origin, TableOrigin):
            raise InputError(
                f"{purpose} needs a database, and Parquet files are only read. "
                "Load them into a DuckDB file with `er import`."
            )
        return self.origin.entry

    def _home(self, session: Session) -> tuple[str, str]:
        """Where results go: beside the edges, unless those are temporary."""
        if isinstance(self.origin, QueryOrigin):
            return self.origin.home
        edges = self._edges("Writing back")
        return current_schema(session) if edges.temporary else (edges.database, edges.schema)

    @contextmanager
    def _changing(self) -> Iterator[Change]:
        with self.reading(None) as visit:
            database, _ = self._home(visit.session)
        try:
            with changing(self.host, database) as change:
                yield change
        finally:
            self._known = None

    def _destination(self, session: Session, name: str) -> tuple[Entry, Entry | None]:
        """Where results of this name go, and what is there now."""
        quote(name)  # Refuses what cannot be a name.
        place = Entry(*self._home(session), name)
        return place, entry_at(place, entries(session))


def _require_ours(existing: Entry | None, name: str, replace: bool) -> None:
    if existing and not replace and existing.mark().get("kind") != KIND:
        raise not_ours(f"a table {name!r}")


class RelationStore(DuckDBStore):
    """A relation does not give away its connection, so its rows are copied, and again by `refresh`."""

    _COPY = Entry("memory", "main", "edges")

    def __init__(self, host: Host, relation: Any, condition: str | None, mapping: Mapping, capacity: float) -> None:
        self.host = host
        self.relation = relation
        self._copy()
        origin = TableOrigin(self._COPY)
        origin.condition = condition
        super().__init__(host, origin, mapping, capacity)

    def refresh(self) -> None:
        self._copy()
        super().refresh()

    def advice(self) -> list[str]:
        return []

    def _copy(self) -> None:
        relation = self.relation
        # Arrow would turn these into text and decimals.
        kept = [
            f"CAST({quote(name)} AS {kind}) AS {quote(name)}" if str(kind) in ("UUID", "HUGEINT") else quote(name)
            for name, kind in zip(relation.columns, relation.types, strict=True)
        ]
        with self.host.session() as session, session.lend(session.run(relation.to_arrow_table)) as rows:
            session.fetch(f"CREATE OR REPLACE TABLE {self._COPY.sql} AS SELECT {', '.join(kept)} FROM {rows}")

    def _edges(self, purpose: str) -> Entry:
        raise InputError(f"{purpose} needs a database, and a relation is only read. Pass its connection instead.")
