"""The lower bound on a resistance that its two degrees give, by Rayleigh's law."""

import numpy as np


def least_resistances(degree: np.ndarray, s: np.ndarray, t: np.ndarray, own: np.ndarray) -> np.ndarray:
    """R once all other nodes are shorted together. It is not widened for rounding.

    `own` is the conductance of the edge that joins each pair, or 0.
    """
    with np.errstate(divide="ignore", over="ignore"):
        detour = 1 / sum(1 / np.maximum(degree[end] - own, 0) for end in (s, t))
    return 1 / (own + detour)
