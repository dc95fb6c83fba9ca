"""Exact intervals for a chance, from a count of successes."""

from typing import Any

import numpy as np


def binomial_interval(successes: Any, trials: int, miss: float) -> tuple[Any, Any]:
    """Clopper and Pearson's, for one count or an array of them. Each side fails with probability `miss`."""
    from scipy.special import betainccinv, betaincinv

    failures = trials - successes
    lowest = np.where(successes > 0, betaincinv(np.maximum(successes, 1), failures + 1, miss), 0.0)
    highest = np.where(failures > 0, betainccinv(successes + 1, np.maximum(failures, 1), miss), 1.0)
    # SciPy gives NaN for some extreme probabilities.
    return np.fmax(lowest, 0), np.fmin(highest, 1)
