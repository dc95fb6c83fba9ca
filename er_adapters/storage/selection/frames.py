"""`where` over columns in memory, which DuckDB evaluates."""

import json
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import arrow_ids, is_arrow
from er_adapters.storage.mapping import Mapping, listing
from .code import mentions

_ROLES = ("source", "target", "weight")


def arrow_column(values: Any) -> Any:
    """Any column in Arrow, with its own type where it has one, and else as text."""
    import pyarrow as pa

    if is_arrow(values):
        return values
    if np.ma.isMaskedArray(values) and values.dtype == object:
        values = values.tolist()
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        nested = (json.dumps(value, default=str) if isinstance(value, dict | list) else value for value in values)
        return arrow_ids(
            np.fromiter((None if isinstance(v, float) and v != v else v for v in nested), object, len(values))
        )


def joined(chunks: Sequence[Any]) -> Any:
    """Parts of a column whose types were found one by one, in a type that holds them all."""
    import pyarrow as pa

    if not chunks:
        return pa.chunked_array([], pa.string())
    if len({chunk.type for chunk in chunks}) == 1:
        return pa.chunked_array(
            [piece for chunk in chunks for piece in getattr(chunk, "chunks", [chunk])], chunks[0].type
        )
    return pa.chunked_array([arrow_column([value for chunk in chunks for value in chunk.to_pylist()])])


def joined_tables(tables: Sequence[Any]) -> Any:
    import pyarrow as pa

    return pa.table({name: joined([table[name] for table in tables]) for name in tables[0].column_names})


def with_roles(columns: Sequence[Any], chosen: Sequence[int | None]) -> list[tuple[str, Any]]:
    """Columns that have no names go by their positions, and those in use also by their roles."""
    roles = [(role, columns[at]) for role, at in zip(_ROLES, chosen, strict=True) if at is not None]
    return [*((str(at), column) for at, column in enumerate(columns, 1)), *roles]


def passing_rows(
    columns: Sequence[tuple[str, Any]], mapping: Mapping, typed: Callable[[Any], Any] = arrow_column
) -> np.ndarray:
    """The positions of the rows for which `where` is true. `typed` gives a column its type, in Arrow."""
    import duckdb
    import pyarrow as pa

    from .literals import duckdb_code

    (condition,) = duckdb_code(mapping.params, where=mapping.where)
    if columns[0][0] == "1" and not re.search(r'["#]|source|target|weight', condition or "", re.IGNORECASE):
        notify('where names no column. Without a header, put a column\'s position in double quotes, as in "3" > 5.')
    columns = [(name or f"column{at}", column) for at, (name, column) in enumerate(columns, 1)]
    count, everything = len(columns[0][1]), re.search(r"[#*]|(?i:columns|edges)", condition or "")
    # The other columns may hold anything, so only their names are passed on.
    arrays = [
        _without_nan(typed(c)) if everything or mentions(condition or "", n) else pa.nulls(count) for n, c in columns
    ]
    table = pa.table([*arrays, np.arange(count)], [*(name for name, _ in columns), "er_adapters_row"])
    query = f"SELECT er_adapters_row FROM edges WHERE ({condition})"
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        try:
            connection.register("edges", table)
            rows = np.sort(connection.execute(query).fetchnumpy()["er_adapters_row"])
        except duckdb.Error as error:
            said = complaint(error).partition("\nCandidate bindings")[0].rstrip(".!")
            raise InputError(
                f"DuckDB refused where: {said}. The columns are: {listing([n for n, _ in columns])}."
            ) from None
    if count and not len(rows):
        notify_none_pass("where")
    return rows


def _without_nan(column: Any) -> Any:
    """Outside a database NaN stands for a missing value, and DuckDB would rank it above every number."""
    import pyarrow as pa
    import pyarrow.compute as pc

    return pc.if_else(pc.is_nan(column), None, column) if pa.types.is_floating(column.type) else column


def taken(column: Any, rows: np.ndarray) -> Any:
    if column is None or is_arrow(column):
        return column if column is None else column.take(rows)
    return column[rows] if isinstance(column, np.ndarray) else [column[row] for row in rows.tolist()]


def complaint(error: Exception) -> str:
    """A DuckDB error, without its picture of our statement."""
    return re.split(r"\n\s*\n|\nLINE \d", str(error))[0].strip()


def notify_none_pass(option: str) -> None:
    notify(f"No edge passes {option}. Check its names, and that its values have the stored type.")
