"""Data frames, arrays, tensors, dicts and lists of rows, all as columns."""

from collections import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import is_arrow
from er_adapters.storage.mapping import usual_ends

_NO_ROWS = (str, bytes, abc.Mapping)


class Frame(NamedTuple):
    """`names` is None where the columns have none. The other fields are what pandas adds.

    `labels` are those of the columns in their own types, `index` those of the rows, and `axes` what a pivot table
    calls the two.
    """

    names: list[str] | None
    columns: list[Any]
    labels: list[Any] | None = None
    index: Any = None
    axes: tuple[str, str] | None = None


def library_of(value: Any) -> set[str]:
    """The top-level packages of an object's classes, which tell what it is without importing them."""
    return {kind.__module__.partition(".")[0].lstrip("_") for kind in type(value).__mro__}


def is_arrow_stream(value: Any) -> bool:
    return hasattr(value, "__arrow_c_stream__") or hasattr(value, "__arrow_c_array__")


def computed(value: Any) -> Any:
    """A lazy frame as an eager one, and a tensor or another library's array as NumPy's or SciPy's."""
    libraries = library_of(value)
    if libraries & {"polars", "narwhals"} and hasattr(value, "collect"):
        return value.collect()
    if "networkx" in libraries and isinstance(value, abc.Set) and callable(value):
        return list(value())  # A multigraph's edges, without their keys.
    if "dask" in libraries and hasattr(value, "compute"):
        return value.compute()
    if "xarray" in libraries and getattr(value, "ndim", None) == 2:
        return value.to_pandas()
    if "torch" in libraries and hasattr(value, "detach"):
        return _from_torch(value.detach().cpu())
    is_array = hasattr(value, "__array__") and not (hasattr(value, "columns") or is_arrow_stream(value))
    return np.asarray(value) if is_array and "pandas" not in libraries and not np.ma.isMaskedArray(value) else value


def _from_torch(tensor: Any) -> Any:
    if tensor.is_floating_point() and tensor.element_size() < 4:  # NumPy lacks most of these types.
        tensor = tensor.float()
    if "sparse" not in str(tensor.layout):
        return tensor.resolve_conj().numpy()
    if tensor.ndim != 2 or tensor.dense_dim():
        raise InputError("A sparse tensor must have two sparse dimensions, and no others, to be a graph.")
    from scipy.sparse import coo_array

    entries = tensor.to_sparse_coo().coalesce()
    return coo_array((entries.values().numpy(), tuple(entries.indices().numpy())), shape=tuple(tensor.shape))


def frame_of(table: Any, purpose: str, wanted: Sequence[Any] = ()) -> Frame:
    """`wanted` are the columns that the user named, which pandas may hold in its index."""
    table = computed(table)
    if "pandas" in library_of(table) and hasattr(table, "reset_index"):
        if hasattr(table, "columns"):
            return _from_pandas(table, wanted)
        if table.index.nlevels == 2:  # As groupby makes it.
            ends = table.index.names if None not in table.index.names else ["source", "target"]
            return _from_pandas(table.rename_axis(ends).to_frame("weight" if table.name is None else table.name), ends)
    elif is_arrow_stream(table):
        return _from_arrow(table, purpose)
    if isinstance(table, np.ndarray) and table.dtype.names:
        return Frame(list(table.dtype.names), [table[name] for name in table.dtype.names])
    if isinstance(table, np.ndarray) and table.ndim == 2:
        return Frame(None, list(table.T))
    if isinstance(table, np.ndarray) and table.ndim > 2:
        raise InputError(f"Cannot read an array of shape {table.shape} as {purpose}. Give one slice of two dimensions.")
    if isinstance(table, dict) and table and all(map(is_sequence, table.values())):
        return _from_columns(table, purpose)
    return _from_rows(table, purpose, wanted)


def is_sequence(value: Any) -> bool:
    return isinstance(value, abc.Sized) and not isinstance(value, _NO_ROWS) and getattr(value, "ndim", 1) == 1


def _from_pandas(frame: Any, wanted: Sequence[Any]) -> Frame:
    if frame.columns.nlevels == 2 and frame.columns.names[1] and frame.columns.get_level_values(0).nunique() == 1:
        frame = frame.droplevel(0, axis=1)  # A pivot puts the name of its values above the labels.
    labels, index = list(frame.columns), frame.index
    names = [str(label) for label in labels]
    columns = [_from_series(frame.iloc[:, at]) for at in range(frame.shape[1])]
    levels = [name for name in index.names if name is not None and str(name) not in names]
    has_ends = usual_ends([*names, *map(str, levels)]) and not usual_ends(names)
    if frame.columns.name is None and (has_ends or any(name in wanted for name in levels)):
        # They go last, so that positions still count the columns.
        columns += [_from_series(index.get_level_values(name).to_series()) for name in levels]
        return Frame([*names, *map(str, levels)], columns)
    is_numbered = labels == list(range(len(labels)))
    axes = None if None in (index.name, frame.columns.name) else (str(index.name), str(frame.columns.name))
    return Frame(None if is_numbered else names, columns, labels, index, axes)


def _from_series(series: Any) -> Any:
    """pandas marks a missing value as NaN, so here NaN is NULL."""
    if hasattr(series.array, "__arrow_array__"):
        return series.array.__arrow_array__()
    series = series.astype(object) if series.dtype.kind in "mM" else series
    missing = series.isna().to_numpy()
    return np.ma.array(series.to_numpy(), mask=missing) if missing.any() else series.to_numpy()


def arrow_table(stream: Any, purpose: str) -> Any:
    import pyarrow as pa

    try:
        return pa.table(stream)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"Cannot read this {type(stream).__name__} as {purpose}: it needs two columns.") from error


def _from_arrow(stream: Any, purpose: str) -> Frame:
    table = arrow_table(stream, purpose)
    names, columns = table.column_names, list(map(_in_plain_type, table.columns))
    index = columns.pop() if _ends_with_labels(names, columns) else None
    names = names[: len(columns)]
    return Frame(names, columns, None, index)


def _ends_with_labels(names: list[str], columns: list[Any]) -> bool:
    """pandas keeps its row labels in the last column, under their own name if they have one."""
    if names[-1:] == ["__index_level_0__"]:
        return True
    return (
        len(names) > 2 and len(columns[-1]) == len(names) - 1 and {*map(str, columns[-1].to_pylist())} == {*names[:-1]}
    )


def _in_plain_type(column: Any) -> Any:
    import pyarrow as pa

    return column.cast(pa.large_string()) if column.type == pa.string_view() else column


def _from_columns(table: Any, purpose: str) -> Frame:
    lengths = sorted(set(map(len, table.values())))
    if len(lengths) > 1:
        raise InputError(f"Cannot read this as {purpose}: its columns have different lengths, {lengths}.")
    return Frame(list(map(str, table)), list(map(column_of, table.values())))


def column_of(values: Any) -> Any:
    values = computed(values)
    if "pandas" in library_of(values):
        return _from_series(values if hasattr(values, "iloc") else values.to_series())
    return values if isinstance(values, np.ndarray) else values.to_pylist() if is_arrow(values) else list(values)


def _from_rows(rows: Any, purpose: str, wanted: Sequence[Any]) -> Frame:
    try:
        rows = None if isinstance(rows, str | bytes | dict) else list(rows)
        if rows and all(isinstance(row, abc.Mapping) for row in rows):
            return Frame(*attribute_columns(rows))
        widths = {-1 if isinstance(row, _NO_ROWS) else len(row) for row in rows}
    except TypeError:
        widths = {-1}
    if -1 in widths:
        raise InputError(f"Cannot read this as {purpose}. Give rows such as [('a', 'b'), ('b', 'c')], or a data frame.")
    if len(widths) > 1:
        lists = " If each lists a node's neighbours, set file_format='adjlist'." * (purpose == "a graph")
        raise InputError(f"Cannot read this as {purpose}: its rows have different lengths, {sorted(widths)}.{lists}")
    fields = list(getattr(rows[0], "_fields", ())) if rows else []
    is_named = fields[:1] == ["Index"] or usual_ends(fields) or any(name in fields for name in wanted)
    return Frame(fields if is_named else None, list(map(list, zip(*rows, strict=True))) if rows else [[], []])


def attribute_columns(records: Sequence[Any]) -> tuple[list[str], list[Any]]:
    """The names that any of these dicts has, and a column for each."""
    names = list(dict.fromkeys(name for record in records for name in record))
    return list(map(str, names)), [[record.get(name) for record in records] for name in names]
