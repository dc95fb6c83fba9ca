"""Where the edges come from, and how a change in them is noticed.

DuckDB has no counter of commits. A file attached read-only cannot change. A writable one has not changed while
it and its log keep their size and time. Where neither settles it, a checksum of the edge columns does.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from er_adapters.core.errors import StoreError
from er_adapters.storage.peek import Stamp, stamp_of
from .adjacency import AdjacencyIndex, find_adjacency
from .catalog import Entry, entries, entry_at, is_steady, refuse_marked
from .relation import ColumnNames, EdgeRelation, edge_relation
from .session import Session, quote

_SETTLED_NS = 2 * 10**9  # A younger write may share its time with the next one, or not be visible yet.
_READ_ONLY_FILES = (
    "SELECT database_oid, path FROM duckdb_databases() WHERE readonly AND type = 'duckdb' AND path NOTNULL"
)
_LOG_SUFFIXES = (".wal", ".wal.checkpoint", ".checkpoint.wal")


@dataclass(frozen=True)
class EdgeState:
    """One version of the edges."""

    source: EdgeRelation
    version: Hashable
    rows: int
    scan_seconds: float  # to filter all rows inside DuckDB
    in_snapshot: bool  # whether a transaction keeps the rows from changing
    stamp: Hashable = None  # if not None, the rows are the same for as long as this is
    adjacency: AdjacencyIndex | None = None
    stale_adjacency: bool = False
    attached: tuple["AttachedFile", ...] = ()


@dataclass(frozen=True)
class AttachedFile:
    """A file that is attached read-only, as it was when first read. DuckDB trusts it never to change."""

    oid: int
    path: str
    stamp: Stamp | None

    def is_overwritten(self) -> bool:
        then, now = self.stamp, stamp_of(self.path)
        return bool(then and now and then.inode == now.inode and (then.size, then.modified) != (now.size, now.modified))


class Origin(ABC):
    where: str
    """Its name in messages."""

    alias = "edges"  # by which `condition` may call it
    condition: str | None = None
    is_summed = False  # whether the weights may be sums, whose last digits differ from one reading to the next
    _is_steady: bool | None = None
    _attached: tuple[AttachedFile, ...] = ()

    @property
    def code(self) -> str:
        """The SQL that decides the rows. Empty for stored rows as they are."""
        return self.condition or ""

    @abstractmethod
    def relation(self) -> str: ...

    @abstractmethod
    def inspect(self, session: Session, names: ColumnNames, known: EdgeState | None) -> EdgeState:
        """The state that the session sees. `known` is an earlier one, which may spare the work."""

    @abstractmethod
    def describe(self) -> dict[str, str]: ...

    def source(self, session: Session, names: ColumnNames, relation: str | None = None) -> EdgeRelation:
        relation = relation or self.relation()
        return edge_relation(self.filtered(relation), session.columns(relation), names, self.where)

    def filtered(self, relation: str) -> str:
        if self.condition is None:
            return relation
        return f"(SELECT * FROM {relation} AS {quote(self.alias)} WHERE ({self.condition}))"

    def watch(self, files: Iterable[tuple[int, str]]) -> tuple[AttachedFile, ...]:
        """Raise if one of these read-only files has been overwritten since it was first read."""
        known = {file.oid: file for file in self._attached}
        self._attached = tuple(known.get(oid) or AttachedFile(oid, path, stamp_of(path)) for oid, path in files)
        for file in self._attached:
            if file.oid in known and file.is_overwritten():
                raise StoreError(
                    f"{file.path} was overwritten while DuckDB had it open. Close that connection, and open it again."
                )
        return self._attached

    def computed_state(self, session: Session, source: EdgeRelation) -> EdgeState:
        """Of a view or a query. Sums are computed once for the call, into a table that goes with its cursor."""
        attached = self.watch(session.fetch(_READ_ONLY_FILES))
        if self.is_summed:
            session.fetch(f"CREATE TEMP TABLE er_adapters_edges AS FROM {source.sql}")
            source = replace(source, sql="(FROM temp.er_adapters_edges)")
        return replace(checked_state(session, source), in_snapshot=self.is_summed, attached=attached)

    def has_steady_filter(self, session: Session) -> bool:
        if self._is_steady is None:
            self._is_steady = self.condition is None or is_steady(session, self.condition)
        return self._is_steady


def checked_state(session: Session, source: EdgeRelation, stamp: Hashable = None) -> EdgeState:
    """Known by its checksum."""
    clock = time.perf_counter()
    checksum = source.checksum(session)
    return EdgeState(source, (source.id_sql, checksum), checksum[0], time.perf_counter() - clock, False, stamp)


class QueryOrigin(Origin):
    where = "the query"

    def __init__(self, query: str, home: tuple[str, str]) -> None:
        self._query = query
        self.home = home

    @property
    def code(self) -> str:
        return f"{self._query}\n{super().code}"

    def relation(self) -> str:
        return f"({self._query})"

    def describe(self) -> dict[str, str]:
        return {"store": "DuckDB"}

    def inspect(self, session: Session, names: ColumnNames, known: EdgeState | None) -> EdgeState:
        return self.computed_state(session, self.source(session, names))


class TableOrigin(Origin):
    """A table or a view."""

    def __init__(self, entry: Entry) -> None:
        self.entry, self.alias = entry, entry.name
        self.where = f"the {'view' if entry.is_view else 'table'} {entry.name!r}"

    @property
    def code(self) -> str:
        return f"{self.entry.sql}\n{super().code}" if self.entry.is_view else super().code

    def relation(self) -> str:
        return self.entry.sql

    def describe(self) -> dict[str, str]:
        entry = self.entry
        return {"store": "DuckDB", "database": entry.database, "schema": entry.schema, "table": entry.name}

    def inspect(self, session: Session, names: ColumnNames, known: EdgeState | None) -> EdgeState:
        started = time.time_ns()
        source = self.source(session, names)  # Binding the table also starts the snapshot.
        file = database_file(session, self.entry.database)
        stamp = None if file is None else file.stamp(started)
        is_read_only = file is not None and file.read_only
        own = [(file.oid, file.path)] if file is not None and is_read_only else []
        attached = self.watch(session.fetch(_READ_ONLY_FILES) if self.code else own)
        if known is not None and stamp is not None and known.stamp == stamp:
            return known
        catalog = entries(session)
        entry = refuse_marked(entry_at(self.entry, catalog) or self.entry)
        index = find_adjacency(catalog, entry, names, self.condition)
        if self.is_summed and entry.is_view and index is None:
            return self.computed_state(session, source)
        stored = file is not None and not entry.is_view and not entry.temporary and self.has_steady_filter(session)
        is_whole_table = stored and self.condition is None
        version: Hashable
        clock = time.perf_counter()
        if is_read_only and is_whole_table and index is None:
            rows, version = session.fetch(f"SELECT count(*) FROM {entry.sql}")[0][0], stamp
        else:
            sealed = is_read_only and is_whole_table and index and index.is_sealed(own[0][1])
            checksum = index.checksum if index and sealed else source.checksum(session)
            rows, version = checksum[0], (source.id_sql, checksum)
        seconds = scan_seconds(source, rows) if is_whole_table else time.perf_counter() - clock
        stale = index is not None and version != (index.id_sql, index.checksum)
        usable = None if stale else index
        return EdgeState(source, version, rows, seconds, stored, stamp if stored else None, usable, stale, attached)


@dataclass(frozen=True)
class DatabaseFile:
    """A database in DuckDB's own format. `path` is empty if it is in memory."""

    oid: int
    path: str
    read_only: bool
    logged: bool

    def stamp(self, snapshot_time: int) -> Hashable:
        if self.read_only:
            return self.oid
        if not self.logged or not Path(self.path).is_absolute():
            return None
        files = _stat_all(self.path + suffix for suffix in ("", *_LOG_SUFFIXES))
        settled = files and all(modified < snapshot_time - _SETTLED_NS for _, _, modified, _ in files)
        return (self.oid, files) if settled else None


def database_file(session: Session, database: str) -> DatabaseFile | None:
    found = session.fetch(
        "SELECT database_oid, coalesce(path, ''), readonly, NOT map_contains(options, 'recovery_mode') "
        "FROM duckdb_databases() WHERE database_name = ? AND type = 'duckdb'",
        [database],
    )
    return DatabaseFile(*found[0]) if found else None


def scan_seconds(source: EdgeRelation, rows: int) -> float:
    return rows * (6e-9 if source.id_type is int else 3e-8)


def _stat_all(paths: Iterable[str]) -> tuple[tuple[str, int, int, int], ...]:
    found = []
    for path in paths:
        try:
            status = Path(path).stat()
        except OSError:
            continue
        found.append((path, status.st_size, max(status.st_mtime_ns, status.st_ctime_ns), status.st_ino))
    return tuple(found)
