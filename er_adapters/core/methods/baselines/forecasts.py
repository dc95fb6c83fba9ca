"""What is known of some pairs before any sample, from which the baselines forecast their work."""

import numpy as np

from er_adapters.core.model import WholeGraph


def values_between(graph: WholeGraph, by_entry: np.ndarray, s: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The value of the edge that joins each pair, or 0. Both entries of an edge must hold the same."""
    from scipy.sparse import csr_array

    table = csr_array((by_entry, graph.neighbors, graph.offsets), shape=(graph.node_count,) * 2)
    swap = graph.counts[s] > graph.counts[t]  # SciPy may scan the row, so it gets the shorter one.
    return np.ravel(table[np.where(swap, t, s), np.where(swap, s, t)])


def conductances_between(graph: WholeGraph, s: np.ndarray, t: np.ndarray) -> np.ndarray:
    return values_between(graph, graph.conductances(), s, t)


def normal_quantile(miss: float) -> float:
    """What a standard normal variable exceeds with this probability."""
    from scipy.special import ndtri

    return -float(ndtri(max(miss, 1e-300)))
