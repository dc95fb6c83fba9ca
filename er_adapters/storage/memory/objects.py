"""Live Python objects as graphs: SciPy matrices, NetworkX graphs, data frames, and lists or arrays of edges."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Edges, RowTally, Rules, WholeGraph, as_ids, convert
from er_adapters.storage.mapping import Mapping, choose_columns, listing, notify_unused_weight
from er_adapters.storage.selection.frames import passing_rows, taken, with_roles
from er_adapters.storage.wrappers import split_sides
from .store import MemoryStore

_WORTH_A_KERNEL = 20_000
_COLUMN_OPTIONS = ("source", "target", "weight", "bipartite", "where")


def library_of(value: Any) -> set[str]:
    """The top-level packages of an object's classes, which tell what it is without importing them."""
    return {kind.__module__.partition(".")[0].lstrip("_") for kind in type(value).__mro__}


def open_store(graph: Any, mapping: Mapping, capacity: float) -> MemoryStore:
    if isinstance(graph, Iterator):
        graph = list(graph)
    libraries = library_of(graph)
    if "scipy" in libraries:
        return MemoryStore(lambda: (_from_matrix(graph, mapping), {"store": "SciPy matrix"}))
    if "networkx" in libraries and hasattr(graph, "is_multigraph"):
        return MemoryStore(lambda: (_from_networkx(graph, mapping), {"store": "NetworkX graph", **mapping.given()}))
    return MemoryStore(lambda: _from_table(graph, mapping))


def build(edges: Edges, mapping: Mapping, rules: Rules) -> WholeGraph:
    return WholeGraph.from_rows(split_sides(edges) if mapping.bipartite else edges, rules)


def _from_matrix(matrix: Any, mapping: Mapping) -> WholeGraph:
    mapping.allow_only("a SciPy matrix, whose values are the weights", "bipartite")
    if matrix.ndim != 2 or matrix.dtype.kind == "c":
        raise InputError("A SciPy matrix must be two-dimensional and real to be a graph.")
    rows, columns = matrix.shape
    if rows != columns and not mapping.bipartite:
        raise InputError(
            f"A {rows} x {columns} matrix is not square. If rows and columns are two sides, set bipartite=True."
        )
    rules = mapping.rules()
    csr = matrix.tocsr()
    if not mapping.bipartite and rules == Rules() and (graph := _as_it_is(csr, rules)):
        return graph
    entries = entries_of(csr)
    if not mapping.bipartite:
        return WholeGraph.from_rows(Edges(entries.row, entries.col, entries.data, np.arange(rows)), rules)
    sided = split_sides(Edges(entries.row, entries.col, entries.data))
    nodes = [f"source:{row}" for row in range(rows)] + [f"target:{column}" for column in range(columns)]
    return WholeGraph.from_rows(replace(sided, nodes=nodes), rules)


def _as_it_is(csr: Any, rules: Rules) -> WholeGraph | None:
    """A large symmetric matrix needs only checking and copying."""
    if not _WORTH_A_KERNEL < csr.nnz < 2**31 - 1:
        return None
    from er_adapters.core.model.symmetry import is_adjacency

    least, most = float(csr.data.min()), float(csr.data.max())
    if least <= 0 or rules.invalid(np.array([least, most])).any():
        return None
    offsets, columns = csr.indptr.astype(np.int32), csr.indices[: csr.nnz].astype(np.int32)
    weights = None if least == most == 1 else csr.data[: csr.nnz].astype(np.float64)
    if not is_adjacency(offsets, columns, np.empty(0) if weights is None else weights):
        return None
    return WholeGraph(np.arange(csr.shape[0]), offsets, columns, weights, RowTally(csr.nnz, mirrors=csr.nnz // 2))


def _from_networkx(graph: Any, mapping: Mapping) -> WholeGraph:
    mapping.allow_only("a NetworkX graph", "weight", "where")
    mapping.require_weight_for_its_options()
    rows = list(graph.edges(data="weight" if mapping.weight is None else mapping.weight))
    source, target, weights = ([row[at] for row in rows] for at in range(3))
    has_weights = any(weight is not None for weight in weights)
    if mapping.weight is None and has_weights:
        notify_unused_weight("weight")
    if mapping.weight is not None and rows and not has_weights:
        names = sorted({str(name) for _, _, data in graph.edges(data=True) for name in data})
        if mapping.default_weight is None or names:
            raise InputError(f"No edge has the attribute {mapping.weight!r}. Edge attributes are: {listing(names)}.")
    if mapping.where is not None:
        records = [record for _, _, record in graph.edges(data=True)]
        attributes = dict.fromkeys(name for record in records for name in record if name not in ("source", "target"))
        columns = [(str(name), [record.get(name) for record in records]) for name in attributes]
        passing = passing_rows([("source", source), ("target", target), *columns], mapping)
        source, target, weights = (taken(column, passing) for column in (source, target, weights))
    edges = Edges(source, target, None if mapping.weight is None else weights, list(graph))
    return WholeGraph.from_rows(edges, mapping.rules("sum" if graph.is_multigraph() else None))


def _from_table(table: Any, mapping: Mapping) -> tuple[WholeGraph, dict[str, Any]]:
    mapping.allow_only("edges in memory", *_COLUMN_OPTIONS)
    names, columns = columns_of(table, "a graph")
    is_named = names is not None
    if names is None:
        if mapping.source is None and mapping.weight is None and _looks_like_adjacency(columns):
            raise InputError(
                "A square array is read as rows of edges. For an adjacency matrix, pass scipy.sparse.csr_array(a)."
            )
        if len(columns) == 3 and mapping.weight is None and mapping.source is None:
            notify_unused_weight("3")
        names = [str(at + 1) for at in range(len(columns))]
        by_name = 3 if mapping.weight == "weight" else mapping.weight
        mapping = replace(mapping, source=mapping.source or 1, target=mapping.target or 2, weight=by_name)
    chosen = source, target, weight = choose_columns(names, mapping, "the table")
    if mapping.where is not None:
        named = list(zip(names, columns, strict=True)) if is_named else with_roles(columns, chosen)
        passing = passing_rows(named, mapping)
        columns = [taken(column, passing) if at in chosen else None for at, column in enumerate(columns)]
    edges = Edges(columns[source], columns[target], None if weight is None else columns[weight])
    graph = build(edges, mapping, mapping.rules())
    if twin := _number_also_as_text(graph.ids):
        notify(f"Ids such as {twin} occur both as numbers and as text. They are taken for the same nodes, as text.")
        edges = replace(edges, source=_numbers_as_text(edges.source), target=_numbers_as_text(edges.target))
        graph = build(edges, mapping, mapping.rules())
    return graph, {"store": "edges in memory", **mapping.given(), **chosen.named(names)}


def _number_also_as_text(ids: np.ndarray) -> str | None:
    """pandas makes a whole column text for one stray word, which would silently split every node in two."""
    if ids.dtype != object or not len(ids) or type(ids[0]) is str:  # Numbers sort first.
        return None
    texts = {node for node in ids if type(node) is str}
    return next((text for node in ids if (text := convert(node, str)) in texts and type(node) is not str), None)


def _numbers_as_text(column: Any) -> list[Any]:
    return [convert(node, str) or node for node in as_ids(column).tolist()]


def _looks_like_adjacency(columns: list[Any]) -> bool:
    size = len(columns)
    if size < 3 or size != len(columns[0]) or isinstance(columns[0][0], str):
        return False
    return size > 3 or all(columns[i][j] == (columns[j][i] if i != j else 0) for i in range(3) for j in range(3))


def columns_of(table: Any, purpose: str) -> tuple[list[str] | None, list[Any]]:
    """The names, if it has any, and the columns of a data frame, an array or a sequence of rows."""
    libraries = library_of(table)
    if "pandas" in libraries and hasattr(table, "columns"):
        numbered = list(table.columns) == list(range(table.shape[1]))
        columns = [_from_series(table.iloc[:, at]) for at in range(table.shape[1])]
        return None if numbered else [str(name) for name in table.columns], columns
    if "polars" in libraries and hasattr(table, "collect"):
        table = table.collect()
    if hasattr(table, "__arrow_c_stream__") and not libraries & {"pandas"}:
        import pyarrow as pa

        try:
            arrow = pa.table(table)
        except (pa.ArrowException, TypeError) as error:
            raise InputError(f"Cannot read this {type(table).__name__} as {purpose}: it needs two columns.") from error
        columns = [c.cast(pa.large_string()) if c.type == pa.string_view() else c for c in arrow.columns]
        return arrow.column_names, columns
    if isinstance(table, np.ndarray) and table.dtype.names:
        return list(table.dtype.names), [table[name] for name in table.dtype.names]
    if isinstance(table, np.ndarray) and table.ndim == 2:
        return None, list((table if np.ma.isMaskedArray(table) else np.asarray(table)).T)
    return None, _transpose(table, purpose)


def _from_series(series: Any) -> Any:
    """pandas marks a missing value as NaN, so here NaN is NULL."""
    if hasattr(series.array, "__arrow_array__"):
        return series.array.__arrow_array__()
    series = series.astype(object) if series.dtype.kind in "mM" else series
    missing = series.isna().to_numpy()
    return np.ma.array(series.to_numpy(), mask=missing) if missing.any() else series.to_numpy()


def _transpose(rows: Any, purpose: str) -> list[Any]:
    try:
        rows = None if isinstance(rows, str | bytes | dict) else list(rows)
        widths = {-1 if isinstance(row, str | bytes | dict) else len(row) for row in rows}
    except TypeError:
        widths = {-1}
    if -1 in widths:
        raise InputError(f"Cannot read this as {purpose}. Give rows such as [('a', 'b'), ('b', 'c')], or a data frame.")
    if len(widths) > 1:
        raise InputError(f"Cannot read this as {purpose}: its rows have different lengths, {sorted(widths)}.")
    return [list(column) for column in zip(*rows, strict=True)] if rows else [[], []]


def entries_of(matrix: Any) -> Any:
    """In SciPy, entries stored twice add up, and a stored zero is the same as none."""
    csr = matrix.astype(np.float64, copy=True).tocsr()
    csr.sum_duplicates()
    csr.eliminate_zeros()
    return csr.tocoo()
