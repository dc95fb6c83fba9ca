"""Where the edges come from, and how a change in them is noticed.

DuckDB has no counter of commits. A file attached read-only cannot change. A writable one has not changed while
it and its log keep their size and time. Where neither settles it, a checksum of the edge columns does.
"""

import glob
import time
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path

from er_adapters.core.errors import InputError, StoreError
from er_adapters.storage.peek import first_bytes
from .adjacency import AdjacencyIndex, find_adjacency
from .catalog import Entry, entries, entry_at, refuse_marked
from .relation import ColumnNames, EdgeRelation, edge_relation
from .session import Session, literal

_SETTLED_NS = 2 * 10**9  # A younger write may share its time with the next one, or not be visible yet.
_LOG_SUFFIXES = (".wal", ".wal.checkpoint", ".checkpoint.wal")
_RESULT_COLUMNS = {"value", "lower", "upper", "guarantee", "converged"}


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


class Origin(ABC):
    where: str
    """Its name in messages."""

    @abstractmethod
    def relation(self) -> str: ...

    @abstractmethod
    def inspect(self, session: Session, names: ColumnNames, known: EdgeState | None) -> EdgeState:
        """The state that the session sees. `known` is an earlier one, which may spare the work."""

    @abstractmethod
    def describe(self) -> dict[str, str]: ...

    def source(self, session: Session, names: ColumnNames) -> EdgeRelation:
        relation = self.relation()
        return edge_relation(relation, session.columns(relation), names, self.where)


class TableOrigin(Origin):
    """A table or a view."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        self.where = f"the {'view' if entry.is_view else 'table'} {entry.name!r}"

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
        if known is not None and stamp is not None and known.stamp == stamp:
            return known
        catalog = entries(session)
        entry = refuse_marked(entry_at(self.entry, catalog) or self.entry)
        index = find_adjacency(catalog, entry, names)
        stored = file is not None and not entry.is_view and not entry.temporary
        version: Hashable
        clock = time.perf_counter()
        if file is not None and stored and file.read_only and index is None:
            rows, version = session.fetch(f"SELECT count(*) FROM {entry.sql}")[0][0], stamp
        else:
            sealed = file is not None and stored and file.read_only and index and index.is_sealed(file.path)
            checksum = index.checksum if index and sealed else source.checksum(session)
            rows, version = checksum[0], (source.id_sql, checksum)
        seconds = _scan_seconds(source, rows) if stored else time.perf_counter() - clock
        stale = index is not None and version != (index.id_sql, index.checksum)
        usable = None if stale else index
        return EdgeState(source, version, rows, seconds, stored, stamp if stored else None, usable, stale)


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


class ParquetOrigin(Origin):
    """A file, a folder of files, or the files that match a pattern."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self.where = str(path)
        if not self._files():
            raise InputError(f"There is no Parquet file {path}. Check the path.")

    def _files(self) -> list[str]:
        if self._path.is_file():
            return [str(self._path)]
        pattern = f"{glob.escape(str(self._path))}/**/*.parquet" if self._path.is_dir() else str(self._path)
        return sorted(name for name in glob.glob(pattern, recursive=True) if Path(name).is_file())  # noqa: PTH207

    def relation(self) -> str:
        files = self._files()
        if not files:
            raise StoreError(f"{self.where} no longer exists. Restore it, or connect to another graph.")
        # By position, a later file would be cast silently to the types of the first.
        options = "union_by_name = true" if len(files) > 1 else "hive_partitioning = false"
        return f"read_parquet([{', '.join(literal(glob.escape(name)) for name in files)}], {options})"

    def describe(self) -> dict[str, str]:
        return {"store": "Parquet", "path": self.where}

    def inspect(self, session: Session, names: ColumnNames, known: EdgeState | None) -> EdgeState:
        stamp = _stat_all(self._files())
        if known is not None and known.stamp == stamp:
            return known
        self._refuse_newer_format(session)
        source = self.source(session, names)
        if len(stamp) > 1 and {name for name, _ in session.columns(self.relation())} >= _RESULT_COLUMNS:
            raise InputError(f"{self.where} includes a file of results, which are not edges. Move that file away.")
        rows = session.fetch(f"SELECT count(*) FROM {source.sql}")[0][0]
        return EdgeState(source, stamp, rows, 2 * _scan_seconds(source, rows) + 1e-3 * len(stamp), False, stamp)

    def _refuse_newer_format(self, session: Session) -> None:
        from er_adapters.storage.output.marks import VERSION_KEY, check_version

        files = ", ".join(literal(glob.escape(name)) for name in self._files())
        marks = f"SELECT value, file_name FROM parquet_kv_metadata([{files}]) WHERE key = {literal(VERSION_KEY)}::BLOB"
        for version, name in session.fetch(marks):
            check_version(version, name)


def is_parquet(path: Path) -> bool:
    start = first_bytes(path, 12)
    return start.startswith(b"PAR1") or (start[8:] != b"DUCK" and path.suffix.lower() in (".parquet", ".pq"))


def _scan_seconds(source: EdgeRelation, rows: int) -> float:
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
