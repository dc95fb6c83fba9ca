"""Importing a graph into DuckDB: a table with a row per edge, and its adjacency index, in one transaction.

A node with no edge is stored as a self-loop, which keeps it in the graph and changes no resistance.
"""

from collections.abc import Generator, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from er_adapters.core.errors import InputError
from er_adapters.core.model import GraphAccess, Rules, SimpleEdges, WholeGraph, arrow_ids, simplify
from er_adapters.core.model.repeats import ADDING
from er_adapters.core.runtime import progress
from er_adapters.storage.databases.contract import EdgeImporter, Imported, feeds_the_graph, importable_ids, taken
from er_adapters.storage.output.atomic import check_writable
from er_adapters.storage.wrappers import Borrowed
from .adjacency import build_adjacency
from .catalog import Entry, current_schema, entries, entry_at, fold, may_read
from .hosts import Host, OwnHost, file_host, path_of
from .origins import TableOrigin, database_file
from .parquet import is_parquet
from .reader import DuckDBReader
from .relation import ColumnNames
from .session import Session, quote
from .store import RelationStore
from .writing import Change, changing, create_table

_Parts = AbstractContextManager[Iterable[SimpleEdges]]
_ROWS_PER_PART = 4_000_000
_ID_TYPES = {"int64": "BIGINT", "extension<arrow.uuid>": "UUID"}


class DuckDBImporter(EdgeImporter):
    def check(self) -> None:
        self.mapping.allow_only("DuckDB", "table", "database")
        quote(self._table)
        path = None if isinstance(self.destination, duckdb.DuckDBPyConnection) else path_of(self.destination)
        if path is not None and is_parquet(path) and not path.is_dir():
            raise InputError(f"Cannot import into {path}: Parquet is only read. Name a .duckdb file.")
        if path is not None and not path.is_file():
            return check_writable(path)
        with _opened(self.destination) as host:
            self._place(host)

    def spare(self, source: GraphAccess) -> None:
        is_new = not isinstance(self.destination, duckdb.DuckDBPyConnection) and not path_of(self.destination).exists()
        if is_new or not isinstance(source, DuckDBReader):
            return
        with _opened(self.destination) as host:
            place = self._place(host)
            if isinstance(source, RelationStore) and not isinstance(host, OwnHost):  # It may be of this connection.
                with host.session() as session:
                    code = source.relation.sql_query()
                    if entry_at(place, entries(session)) and may_read(session, code, place.name) is not False:
                        raise feeds_the_graph(place.name)
            with source.reading(None) as visit, host.session() as session:
                is_attached = database_file(visit.session, place.database) == database_file(session, place.database)
                if not is_attached or entry_at(place, entries(session)) is None:
                    return
                is_read = may_read(visit.session, source.origin.code, place.name)
        if isinstance(source.origin, TableOrigin) and source.origin.entry.place == place.place:
            raise InputError(f"{place.name!r} is the table being read, and would be lost. Import under another name.")
        if is_read is not False:
            raise feeds_the_graph(place.name, surely=bool(is_read))

    def load(self, graph: WholeGraph) -> Imported:
        id_sql = _ID_TYPES.get(str(arrow_ids(graph.ids).type), "VARCHAR")
        importable_ids(graph.ids)  # Refuses ids that would collide as text.
        with _opened(self.destination) as host:
            return self._fill(host, self._place(host), nullcontext([graph.edges()]), id_sql, graph.weights is not None)

    def copy(self, store: GraphAccess) -> Imported | None:
        """Edges that are in DuckDB or Parquet already are held only a part at a time."""
        rules = store._rules
        while isinstance(store, Borrowed):
            store = store.inner
        if not isinstance(store, DuckDBReader):
            return None
        source = store.state().source
        with _opened(self.destination) as host:
            place = self._place(host)
            weighted = source.weighted or rules.parallel in ADDING
            return self._fill(host, place, closing(_parts(store, rules)), source.id_sql, weighted)

    @property
    def _table(self) -> str:
        return "edges" if self.mapping.table is None else self.mapping.table

    def _place(self, host: Host) -> Entry:
        with host.reading(None):
            session, wanted = Session(host.connection), self.mapping.database
            database, schema = current_schema(session)
            if wanted is not None:
                names = session.fetch("SELECT database_name FROM duckdb_databases()")
                attached = {fold(name): name for (name,) in names}
                if fold(wanted) not in attached:
                    raise InputError(f"No database {wanted!r} is attached. Attach it, or leave database out.")
                database, schema = attached[fold(wanted)], "main"
            place = Entry(database, schema, self._table)
            if not self.replace and entry_at(place, entries(session)):
                raise taken(f"a table {place.name!r}", "table")
        return place

    def _fill(self, host: Host, place: Entry, reading: _Parts, id_sql: str, weighted: bool) -> Imported:
        # Parts that are still being read must let go of the file before the change can.
        with changing(host, place.database) as change, reading as parts:
            counts = _load(change, place, parts, id_sql, weighted)
        address = None if isinstance(self.destination, duckdb.DuckDBPyConnection) else str(self.destination)
        options = {"table": place.name, "database": self.mapping.database, "weight": "weight" if weighted else None}
        return Imported(*counts, address, options)


def _parts(store: DuckDBReader, rules: Rules) -> Generator[SimpleEdges, None, None]:
    """The rules applied to a part at a time. All rows of one pair fall in the same part, so none is missed."""
    with store.reading(None) as visit:
        state = store.state(visit)
        count = state.rows // (_ROWS_PER_PART if store.id_type is int else _ROWS_PER_PART // 4) + 1
        with progress.task("Importing the edges", count) as advance:
            for part in range(count):
                chosen = f"{state.source.sql} WHERE xor(hash(a), hash(b)) % {count} = {part}"
                yield simplify(state.source.edges(visit.session.table(state.source.select(chosen))), rules)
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
    is_new = not path.exists()
    host = file_host(path, 0.0, create=True)
    try:
        with closing(host):
            yield host
    except BaseException:
        if is_new:
            path.unlink(missing_ok=True)
        raise
