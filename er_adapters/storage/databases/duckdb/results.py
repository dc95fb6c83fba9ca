"""Results as a DuckDB table, keeping what the user has added to an earlier one."""

from itertools import compress
from typing import Any

import pyarrow as pa

from er_adapters.storage.databases.contract import end_columns
from er_adapters.storage.databases.rewriting import added_columns, staying_rows, unusual, would_lose_columns
from .catalog import Entry, set_mark
from .session import Session, quote
from .writing import Change, create_table

KIND = "results"


def store_results(change: Change, place: Entry, existing: Entry | None, query: str, replace: bool) -> None:
    session = change.session
    new = dict(session.columns(f"({query})"))
    mark = {} if existing is None or existing.is_newer else existing.mark()
    old = dict(session.columns(place.sql)) if mark.get("kind") == KIND else {}
    added = added_columns(old, mark.get("kept", ()).__contains__, new)
    fits = {name: kind for name, kind in old.items() if name not in added} == new
    if added and fits:
        _replace_rows(session, place, query, list(new), added, replace)
    elif added and not replace:
        raise would_lose_columns(place.name, unusual(added))
    else:
        create_table(change, place, query)
    kept: dict[str, Any] = {"kept": unusual(new)} if unusual(new) else {}
    set_mark(session, place, kind=KIND, **kept)


def _replace_rows(session: Session, place: Entry, query: str, ours: list[str], added: list[str], replace: bool) -> None:
    """A row whose pair or node is still there is updated in place, and so keeps the user's values."""
    ends = end_columns(ours)
    key = ", ".join(f"CAST({end} AS VARCHAR)" for end in ends) or "NULL"
    found = session.fetch(f"SELECT [{key}], [{', '.join(f'{quote(name)} NOTNULL' for name in added)}] FROM {place.sql}")
    defaults = (
        "SELECT column_name FROM duckdb_columns() WHERE column_default <> 'NULL' "
        "AND database_name = ? AND schema_name = ? AND lower(table_name) = lower(?)"
    )
    defaulted = [name for (name,) in session.fetch(defaults, place[:3])]
    old = [(tuple(ids), list(compress(added, filled))) for ids, filled in found]
    keys = [tuple(ids) for (ids,) in session.fetch(f"SELECT [{key}] FROM ({query})")]
    with session.lend(pa.table({"er_kept": staying_rows(place.name, old, keys, defaulted, replace)})) as stays:
        rows = f"SELECT results.* FROM ({query}) AS results POSITIONAL JOIN {stays} WHERE"
        same = " AND ".join(f"earlier.{end} = later.{end}" for end in ends) or "false"
        values = ", ".join(f"{quote(name)} = later.{quote(name)}" for name in ours if name not in ends)
        session.fetch(
            f"DELETE FROM {place.sql} AS earlier WHERE NOT EXISTS (FROM ({rows} er_kept) AS later WHERE {same})"
        )
        session.fetch(f"UPDATE {place.sql} AS earlier SET {values} FROM ({rows} er_kept) AS later WHERE {same}")
        session.fetch(f"INSERT INTO {place.sql} BY NAME {rows} NOT er_kept")
