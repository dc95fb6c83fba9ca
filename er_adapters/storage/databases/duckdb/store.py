"""The DuckDB store: a reader that can also hold results and be prepared."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from er_adapters.core.errors import InputError
from er_adapters.storage.databases.contract import Database, not_ours
from er_adapters.storage.mapping import Mapping
from .adjacency import SCHEMA, build_adjacency, drop_orphans
from .catalog import Entry, current_schema, entries, entry_at, fold, may_read, set_mark
from .hosts import Host
from .origins import TableOrigin
from .reader import DuckDBReader
from .session import Session, quote
from .writing import Change, changing, create_table

_RESULTS = "results"
_ID_COLUMNS = ("source", "target", "node")
_LARGE_ROWS = 10_000_000


class DuckDBStore(DuckDBReader, Database):
    def check_write(self, columns: Sequence[str], name: str, replace: bool) -> None:
        with self.reading(None) as visit:
            _, existing = self._destination(visit.session, name)
            edges = self._edges("Writing back")
            is_read = existing and edges.is_view and may_read(visit.session, edges, existing)
            if is_read or fold(name) == fold(edges.name):
                raise InputError(f"The graph's edges may come from {name!r}, and would be lost. Use another name.")
            _require_ours(existing, name, replace)

    def write(self, table: Any, name: str, replace: bool) -> None:
        self.check_write(table.column_names, name, replace)
        source = self.state().source
        huge = source.id_type is int and source.travels_as_text and not self._mapping.bipartite
        casts = ", ".join(f"CAST({c} AS {source.id_sql}) AS {c}" for c in _ID_COLUMNS if c in table.column_names)
        with self._changing() as change, change.session.lend(table) as results:
            place, existing = self._destination(change.session, name)
            _require_ours(existing, name, replace)
            create_table(change, place, f"SELECT * {f'REPLACE ({casts})' if huge and casts else ''} FROM {results}")
            set_mark(change.session, place, kind=_RESULTS)

    def identity(self) -> int:
        return self.size()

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
            index = build_adjacency(change.session, edges, self.names, self.origin.source(change.session, self.names))
            change.vouch_for(index, edges)
        return [f"Built the adjacency index {SCHEMA}.{index.table.name} for {index.nodes:,} nodes."]

    def _edges(self, purpose: str) -> Entry:
        if not isinstance(self.origin, TableOrigin):
            raise InputError(
                f"{purpose} needs a database, and Parquet files are only read. "
                "Load them into a DuckDB file with `er import`."
            )
        return self.origin.entry

    def _home(self, session: Session) -> tuple[str, str]:
        """Where results go: beside the edges, unless those are temporary."""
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
    if existing and not replace and existing.mark().get("kind") != _RESULTS:
        raise not_ours(f"a table {name!r}")


class RelationStore(DuckDBStore):
    """A relation does not give away its connection, so its rows are copied, and again by `refresh`."""

    _COPY = Entry("memory", "main", "edges")

    def __init__(self, host: Host, relation: Any, mapping: Mapping, capacity: float) -> None:
        self.host = host
        self._relation = relation
        self._copy()
        super().__init__(host, TableOrigin(self._COPY), mapping, capacity)

    def refresh(self) -> None:
        self._copy()
        super().refresh()

    def advice(self) -> list[str]:
        return []

    def _copy(self) -> None:
        relation = self._relation
        # Arrow would turn these into text and decimals.
        kept = [
            f"CAST({quote(name)} AS {kind}) AS {quote(name)}" if str(kind) in ("UUID", "HUGEINT") else quote(name)
            for name, kind in zip(relation.columns, relation.types, strict=True)
        ]
        with self.host.session() as session, session.lend(session.run(relation.to_arrow_table)) as rows:
            session.fetch(f"CREATE OR REPLACE TABLE {self._COPY.sql} AS SELECT {', '.join(kept)} FROM {rows}")

    def _edges(self, purpose: str) -> Entry:
        raise InputError(f"{purpose} needs a database, and a relation is only read. Pass its connection instead.")
