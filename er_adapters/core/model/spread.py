"""Intervals for a graph whose weights are known only up to a relative gap, the *spread*."""

import numpy as np

from er_adapters.core.errors import notify
from er_adapters.core.runtime.options import Options
from .intervals import Intervals

_NEGLIGIBLE = 1e-3  # of the tolerance. Sampled intervals use all of theirs, and any widening would fail them.


def cover_spread(scores: Intervals, converged: np.ndarray, spread: float, options: Options) -> None:
    """Widen in place.

    Resistance falls as any conductance rises, and scales with them all. So each weight, which is half the spread from
    the one used, moves it by at most that share. A commute time's volume moves by as much again.
    """
    margin = 1.5 * spread + 4 * np.finfo(np.float64).eps
    value, lower, upper = scores
    lower *= 1 - margin
    upper *= 1 + margin
    eps, rtol = options.tolerance
    is_felt = np.isfinite(value) & (margin > _NEGLIGIBLE * rtol) & (margin * value > _NEGLIGIBLE * eps)
    if (lost := converged & is_felt & ~scores.accurate(options)).any():
        converged[lost] = False
        notify(
            f"The two directions of an edge differ by {spread:.1g} of its weight, which is too much for the accuracy "
            "asked. To take their mean as exact, set parallel='mean'."
        )
