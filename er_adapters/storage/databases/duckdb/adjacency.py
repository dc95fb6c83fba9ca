"""The adjacency index that `prepare` builds: a row per node with its lists, and an ART index on the node.

Plain indexes on the edge table would not do, since DuckDB gives them up for a scan beyond a few thousand rows.
The index is a copy, so its mark records the checksum of the edges, and it is used only while that matches.
To spare a reader that scan, the mark also records a modification time, the seal, which the file is given as
the last act of writing. Any later write moves the time, and then the checksum decides.
"""

import hashlib
import json
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from er_adapters.core.errors import StoreError
from er_adapters.core.runtime import progress
from .catalog import Entry, entries, entry_at, set_mark
from .relation import ColumnNames, EdgeRelation
from .session import Session, literal, quote

SCHEMA = "er_adapters"
_KIND = "adjacency"
_ROWS_PER_PASS = 8_000_000  # Lists being built cannot spill to disk, so the nodes are taken in parts.
_MOST_SEEKS = 2048  # Up to this many rows DuckDB always uses an index, and beyond it up to a thousandth of all.


class AdjacencyIndex(NamedTuple):
    table: Entry
    checksum: tuple[int, int]
    id_sql: str
    nodes: int
    seal: int | None

    def is_sealed(self, path: str) -> bool:
        with suppress(OSError):
            return Path(path).stat().st_mtime_ns == self.seal and not Path(f"{path}.wal").exists()
        return False

    def seeks(self, keys: pa.Array) -> str | None:
        """The ids as constants, which alone make DuckDB use the index, if it would for so many."""
        if len(keys) > max(_MOST_SEEKS, self.nodes // 2000):
            return None
        values = keys.to_pylist()
        if pa.types.is_integer(keys.type):
            return ", ".join(map(str, values))
        return None if any("\0" in value for value in values) else ", ".join(map(literal, values))

    def rows(self, wanted: str, weighted: bool) -> str:
        """A subquery for the rows that touch the ids in `wanted`, a list of constants or a query."""
        out, into = (f", unnest({side}_weights) AS w" * weighted for side in ("target", "source"))
        return f"""(
            WITH hit AS MATERIALIZED (SELECT * FROM {self.table.sql} WHERE node IN ({wanted}))
            SELECT node AS a, unnest(targets) AS b{out} FROM hit
            UNION ALL
            SELECT * FROM (SELECT unnest(sources) AS a, node AS b{into} FROM hit) AS inward
            ANTI JOIN hit ON inward.a = hit.node
        )"""


def _place(edges: Entry, names: ColumnNames, condition: str | None) -> Entry:
    # Part of the stored format: a later release must arrive at the same name.
    filters = [] if condition is None else [condition]
    digest = hashlib.sha256(json.dumps([edges.schema, edges.name, *names, *filters]).encode()).hexdigest()
    return Entry(edges.database, SCHEMA, f"adjacency_{digest[:16]}")


def find_adjacency(
    known: list[Entry], edges: Entry, names: ColumnNames, condition: str | None
) -> AdjacencyIndex | None:
    table = entry_at(_place(edges, names, condition), known)
    return None if table is None else _read_mark(table)


def _read_mark(table: Entry) -> AdjacencyIndex | None:
    mark = table.mark()
    if mark.get("kind") != _KIND:
        return None
    return AdjacencyIndex(table, (mark["rows"], int(mark["digest"])), mark["id_type"], mark["nodes"], mark["seal"])


def build_adjacency(
    session: Session, edges: Entry, names: ColumnNames, source: EdgeRelation, condition: str | None = None
) -> AdjacencyIndex:
    """Call this inside a transaction, so that the checksum and the lists describe the same rows."""
    table = _place(edges, names, condition)
    rows, digest = source.checksum(session)
    passes = rows // (_ROWS_PER_PASS if source.id_type is int else _ROWS_PER_PASS // 2) + 1
    session.fetch(f"CREATE SCHEMA IF NOT EXISTS {quote(edges.database, SCHEMA)}")
    session.fetch(f"DROP TABLE IF EXISTS {table.sql}")
    lists = f"targets {source.id_sql}[], sources {source.id_sql}[]"
    lists += ", target_weights DOUBLE[], source_weights DOUBLE[]" * source.weighted
    exact = ' COLLATE "C"' * (source.id_sql == "VARCHAR" and _has_default_collation(session))
    session.fetch(f"CREATE TABLE {table.sql} (node {source.id_sql}{exact}, {lists})")
    nodes = 0
    with progress.task("Building the adjacency index", passes + 1) as advance:
        for part in range(passes):
            nodes += session.fetch(f"INSERT INTO {table.sql} {_lists(source, part, passes)}")[0][0]
            advance(1)
        session.fetch(f"CREATE INDEX {quote(f'{table.name}_node')} ON {table.sql} (node)")
    facts = {"schema": edges.schema, "table": edges.name, "columns": names, "id_type": source.id_sql}
    set_mark(session, table, kind=_KIND, **facts, rows=rows, digest=str(digest), nodes=nodes, seal=None)
    return AdjacencyIndex(table, (rows, digest), source.id_sql, nodes, None)


def _has_default_collation(session: Session) -> bool:
    return bool(session.fetch("SELECT current_setting('default_collation')")[0][0])


def _lists(source: EdgeRelation, part: int, parts: int) -> str:
    ends = " UNION ALL ".join(
        f"SELECT {node} AS node, {other} AS other, {node == 'a'} AS outward{', w' * source.weighted} "
        f"FROM {source.sql} WHERE hash({node}) % {parts} = {part}"
        for node, other in ("ab", "ba")
    )
    item = "{'id': other, 'w': w}" if source.weighted else "other"
    grouped = (
        f"SELECT node, list({item}) FILTER (outward) AS targets, list({item}) FILTER (NOT outward) AS sources "
        f"FROM ({ends}) GROUP BY node"
    )
    if not source.weighted:
        return grouped
    fields = (f"[edge.{field} FOR edge IN {side}]" for field in ("id", "w") for side in ("targets", "sources"))
    return f"SELECT node, {', '.join(fields)} FROM ({grouped})"


def indexes_in(session: Session, database: str) -> list[AdjacencyIndex]:
    tables = [entry for entry in entries(session) if entry[:2] == (database, SCHEMA)]
    return [index for table in tables if (index := _read_mark(table))]


def drop_orphans(session: Session, database: str, replaced: Entry | None = None) -> None:
    """Drop the indexes of tables that are gone, or have just been replaced."""
    known = entries(session)
    for index in indexes_in(session, database):
        mark = index.table.mark()
        edges = Entry(database, mark["schema"], mark["table"])
        if entry_at(edges, known) is None or (replaced is not None and edges.place == replaced.place):
            session.fetch(f"DROP TABLE {index.table.sql}")


def seal(session: Session, path: str, tables: list[Entry]) -> None:
    """Vouch that these indexes match their edges in the file as it now is. No one else may be writing."""
    known = entries(session)
    current = [entry for table in tables if (entry := entry_at(table, known))]
    if not current:
        return
    # Safely in the past, and round enough for most file systems to store.
    moment = (time.time_ns() // 10**6 - 20) * 10**6
    with suppress(OSError, StoreError):  # Without a seal, readers compute the checksum.
        with session.transaction():
            for table in current:
                set_mark(session, table, **table.mark() | {"seal": moment})
        session.fetch(f"CHECKPOINT {quote(current[0].database)}")
        os.utime(path, ns=(moment, moment))
