"""Results as a DuckDB table, keeping what the user has added to an earlier one."""

from typing import Any

import pyarrow as pa

from er_adapters.storage.databases.contract import end_columns
from er_adapters.storage.databases.rewriting import carried_over, unusual, would_lose_columns
from .catalog import Entry, set_mark
from .session import Session, quote
from .writing import Change, create_table

KIND = "results"


def store_results(change: Change, place: Entry, existing: Entry | None, query: str, replace: bool) -> None:
    session = change.session
    new = dict(session.columns(f"({query})"))
    mark = {} if existing is None or existing.is_newer else existing.mark()
    old = dict(session.columns(place.sql)) if mark.get("kind") == KIND else {}
    added = [name for name in old if name not in new and name not in mark.get("kept", ())]
    added = added if unusual(added) else []  # Then they are those of another kind of result.
    fits = {name: kind for name, kind in old.items() if name not in added} == new
    if added and fits:
        _replace_rows(session, place, query, end_columns(list(new)), added, replace)
    elif added and not replace:
        raise would_lose_columns(place.name, unusual(added))
    else:
        create_table(change, place, query)
    kept: dict[str, Any] = {"kept": unusual(new)} if unusual(new) else {}
    set_mark(session, place, kind=KIND, **kept)


def _replace_rows(session: Session, place: Entry, query: str, ends: list[str], added: list[str], replace: bool) -> None:
    """The values in the user's `added` columns stay with their pair or node."""
    key = f"CAST(to_json([{', '.join(f'CAST({end} AS VARCHAR)' for end in ends)}]) AS VARCHAR)"
    theirs = session.table(f"SELECT {key}, {', '.join(map(quote, added))} FROM {place.sql}")
    old = zip(theirs.column(0).to_pylist(), theirs.select(added).to_pylist(), strict=True)
    defaults = (
        "SELECT column_name FROM duckdb_columns() WHERE column_default <> 'NULL' "
        "AND database_name = ? AND schema_name = ? AND lower(table_name) = lower(?)"
    )
    defaulted = [name for (name,) in session.fetch(defaults, place[:3])]
    keys = session.table(f"SELECT {key} FROM ({query})").column(0).to_pylist()
    notes = carried_over(place.name, old, keys, defaulted, replace)
    carried = pa.Table.from_pylist([note or {} for note in notes], theirs.select(added).schema)
    with session.lend(carried.append_column("er_kept", pa.array([bool(note) for note in notes], pa.bool_()))) as lent:
        both = f"FROM ({query}) AS results POSITIONAL JOIN {lent}"
        session.fetch(f"DELETE FROM {place.sql}")
        session.fetch(f"INSERT INTO {place.sql} BY NAME SELECT * EXCLUDE (er_kept) {both} WHERE er_kept")
        session.fetch(f"INSERT INTO {place.sql} BY NAME SELECT results.* {both} WHERE NOT er_kept")
