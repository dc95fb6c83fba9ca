"""What is known of some pairs before any sample, from which the baselines forecast their work."""

import numpy as np

from er_adapters.core.model import WholeGraph


def conductances_between(graph: WholeGraph, s: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Of the edge that joins each pair, or 0."""
    return graph.adjacency()[s, t]


def least_resistances(graph: WholeGraph, s: np.ndarray, t: np.ndarray) -> np.ndarray:
    """R once all other nodes are shorted together, which can only lower it. It is not widened for rounding."""
    own = conductances_between(graph, s, t)
    with np.errstate(divide="ignore", over="ignore"):
        detour = 1 / sum(1 / np.maximum(graph.lists.degree[end] - own, 0) for end in (s, t))
    return 1 / (own + detour)


def normal_quantile(miss: float) -> float:
    """What a standard normal variable exceeds with this probability."""
    from scipy.special import ndtri

    return -float(ndtri(max(miss, 1e-300)))
