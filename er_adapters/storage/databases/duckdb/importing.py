"""Importing a graph into DuckDB: a table with a row per edge, and its adjacency index, in one transaction.

A node with no edge is stored as a self-loop, which keeps it in the graph and changes no resistance.
"""

import shlex
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from er_adapters.core.errors import InputError
from er_adapters.core.model.ids import arrow_ids
from er_adapters.core.model.rules import SimpleEdges, simplify
from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.storage.mapping import Mapping
from .adjacency import build_adjacency
from .catalog import Entry, current_schema, entries, entry_at, fold
from .hosts import Host, file_host, path_of
from .origins import TableOrigin, database_file, is_parquet
from .reader import DuckDBReader
from .relation import ColumnNames
from .session import Session, quote
from .writing import Change, changing, create_table

_ROWS_PER_PART = 4_000_000
_ID_TYPES = {"int64": "BIGINT", "extension<arrow.uuid>": "UUID"}


def check_import(destination: Any, mapping: Mapping, replace: bool) -> None:
    """Refuse a destination before the input is read."""
    mapping.allow_only("DuckDB", "table", "database")
    quote("edges" if mapping.table is None else mapping.table)
    if isinstance(destination, duckdb.DuckDBPyConnection) or path_of(destination).exists():
        with _opened(destination) as host:
            _place(host, mapping, replace)


def import_graph(destination: Any, mapping: Mapping, graph: WholeGraph, replace: bool) -> str:
    ids = arrow_ids(graph.ids)
    id_sql = _ID_TYPES.get(str(ids.type), "VARCHAR")
    if graph.ids.dtype == object and id_sql == "VARCHAR" and len(set(map(str, graph.ids))) < len(ids):
        raise InputError("Some ids differ only in type, such as 7 and '7', which one column cannot keep apart.")
    with _opened(destination) as host:
        place = _place(host, mapping, replace)
        with changing(host, place.database) as change:
            counts = _load(change, place, [graph.edges()], id_sql, graph.weights is not None)
    return _message(destination, mapping, place, graph.weights is not None, *counts)


def import_store(destination: Any, mapping: Mapping, store: DuckDBReader, replace: bool) -> str:
    """Like `import_graph`, for edges that are in DuckDB or Parquet already. It holds only a part at a time."""
    source = store.state().source
    weighted = source.weighted or store._rules.parallel == "sum"
    with _opened(destination) as host:
        place = _place(host, mapping, replace)
        if _is_read_by(store, host, place):
            raise InputError(f"{place.name!r} is the table being read, and would be lost. Import under another name.")
        with changing(host, place.database) as change, closing(_parts(store)) as parts:
            counts = _load(change, place, parts, source.id_sql, weighted)
    return _message(destination, mapping, place, weighted, *counts)


def _is_read_by(store: DuckDBReader, host: Host, place: Entry) -> bool:
    if not isinstance(store.origin, TableOrigin) or store.origin.entry.place != place.place:
        return False
    with store.reading(None) as visit, host.session() as session:
        return database_file(visit.session, place.database) == database_file(session, place.database)


def _parts(store: DuckDBReader) -> Generator[SimpleEdges, None, None]:
    """The rules applied to a part at a time. All rows of one pair fall in the same part, so none is missed."""
    with store.reading(None) as visit:
        state = store.state(visit)
        count = state.rows // (_ROWS_PER_PART if store.id_type is int else _ROWS_PER_PART // 4) + 1
        with progress.task("Importing the edges", count) as advance:
            for part in range(count):
                chosen = f"{state.source.sql} WHERE xor(hash(a), hash(b)) % {count} = {part}"
                yield simplify(state.source.edges(visit.session.table(state.source.select(chosen))), store._rules)
                advance(1)
        visit.has_read = True
        if store.version() != state.version:
            raise InputError(f"The edges in {store.origin.where} changed during the import. Run it again.")


def _load(change: Change, place: Entry, parts: Iterable[SimpleEdges], id_sql: str, weighted: bool) -> tuple[int, int]:
    """Returns the numbers of nodes and edges."""
    session, count = change.session, 0
    columns = f"CAST(NULL AS {id_sql}) AS source, CAST(NULL AS {id_sql}) AS target"
    create_table(change, place, f"SELECT {columns}{', CAST(NULL AS DOUBLE) AS weight' * weighted} LIMIT 0")
    session.fetch(f"CREATE TEMP TABLE lone (node {id_sql})")
    for part in parts:
        ids = arrow_ids(part.ids)
        ends = {"source": ids.take(part.low), "target": ids.take(part.high)}
        _insert(session, place.sql, ends | ({"weight": part.conductance} if weighted else {}))
        lone = np.ones(len(ids), np.bool_)
        lone[part.low] = lone[part.high] = False
        _insert(session, "temp.lone", {"node": ids.filter(lone)})
        count += len(part.low)
    session.fetch(
        f"INSERT INTO {place.sql} SELECT DISTINCT node, node{', 1' * weighted} FROM temp.lone "
        f"ANTI JOIN (SELECT unnest([source, target]) AS node FROM {place.sql}) USING (node)"
    )
    names = ColumnNames("source", "target", "weight" if weighted else None)
    index = build_adjacency(session, place, names, TableOrigin(place).source(session, names))
    change.vouch_for(index, place)
    return index.nodes, count


def _insert(session: Session, table: str, columns: dict[str, Any]) -> None:
    rows = pa.table(columns)
    if len(rows):
        with session.lend(rows) as lent:
            session.fetch(f"INSERT INTO {table} SELECT * FROM {lent}")


@contextmanager
def _opened(destination: Any) -> Iterator[Host]:
    """A file that had to be made is removed again if the import fails."""
    if isinstance(destination, duckdb.DuckDBPyConnection):
        yield Host(destination, owned=False)
        return
    path = path_of(destination)
    if is_parquet(path):
        raise InputError(f"Cannot import into {path}: Parquet is only read. Name a .duckdb file.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
    is_new = not path.exists()
    host = file_host(path, 0.0, create=True)
    try:
        with closing(host):
            yield host
    except BaseException:
        if is_new:
            path.unlink(missing_ok=True)
        raise


def _place(host: Host, mapping: Mapping, replace: bool) -> Entry:
    with host.reading(None):
        session = Session(host.connection)
        database, schema = current_schema(session)
        if mapping.database is not None:
            attached = [name for (name,) in session.fetch("SELECT database_name FROM duckdb_databases()")]
            if fold(mapping.database) not in map(fold, attached):
                raise InputError(f"No database {mapping.database!r} is attached. Attach it, or leave database out.")
            database, schema = next(name for name in attached if fold(name) == fold(mapping.database)), "main"
        place = Entry(database, schema, "edges" if mapping.table is None else mapping.table)
        if not replace and entry_at(place, entries(session)):
            raise InputError(
                f"{place.name!r} exists. Choose another with table=NAME, or overwrite it with replace=True."
            )
    return place


def _message(destination: Any, mapping: Mapping, place: Entry, weighted: bool, nodes: int, edges: int) -> str:
    options = {"table": place.name, "database": mapping.database, "weight": "weight" if weighted else None}
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(destination, duckdb.DuckDBPyConnection):
        how = f"er.connect(connection, {', '.join(f'{name}={value!r}' for name, value in given.items())})"
    else:
        flags = [word for name, value in given.items() for word in (f"--{name}", value)]
        how = shlex.join(["er", "query", str(destination), "S", "T", *flags])
    return f"Imported {edges:,} edges among {nodes:,} nodes. Query them with: {how}"
