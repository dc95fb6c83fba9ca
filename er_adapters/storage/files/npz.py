"""A sparse matrix saved by `scipy.sparse.save_npz`. Its nodes are its rows, counted from 0."""

from typing import Any

import numpy as np

from er_adapters.core.errors import Error, InputError
from er_adapters.core.model import Edges
from er_adapters.storage.mapping import Mapping
from er_adapters.storage.memory.matrices import entries_of
from . import limits
from .numbered import matrix_graph
from .parsed import Parsed, uses_builtin_weight
from .source import ByteSource


def read_npz(source: ByteSource, mapping: Mapping) -> Parsed:
    try:
        entries = _load(source, mapping)
    except Error:
        raise
    except Exception as error:  # NumPy and SciPy answer a damaged file with almost any exception.
        raise InputError(
            f"{source.name} is not a sparse matrix ({error}). Save one with scipy.sparse.save_npz."
        ) from error
    weighted = uses_builtin_weight(mapping, "SciPy npz", mapping.weight is not None or bool((entries.data != 1).any()))
    row, column = entries.coords

    def locate(at: int) -> str:
        return f"{source.name}, row {row[at]}, column {column[at]}"

    edges = Edges(row, column, entries.data if weighted else None)
    return matrix_graph(edges, entries.shape, locate, mapping, source.name, half=False, first=0)


def _load(source: ByteSource, mapping: Mapping) -> Any:
    from scipy.sparse import load_npz

    source.file.seek(0)
    with np.load(source.file, allow_pickle=False) as arrays:
        if not {"format", "shape", "data"} <= set(arrays):
            raise ValueError(f"it holds the arrays {', '.join(sorted(arrays))}")
        rows, columns = arrays["shape"].tolist()
        limits.check_declared_nodes(max(rows, columns), arrays["data"].size, source.name)
    source.file.seek(0)
    matrix = load_npz(source.file)
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"its values are {matrix.dtype}, not real numbers")
    if hasattr(matrix, "check_format"):  # SciPy's compiled code trusts the indices.
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its row pointers fall")
    return entries_of(matrix, mapping)
