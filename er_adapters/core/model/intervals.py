"""Columns of values with their intervals."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np

from er_adapters.core.runtime.options import Options
from .estimates import midpoint

WEIGHT_DOUBT = 2.0**-47
"""How far, relatively, a conductance may be from what its rows say, after a reciprocal and a pairwise sum of repeats.

By Rayleigh's law, a resistance moves by no more than that.
"""

INSIDE = 0.99  # of the tolerance, so that a value stays accurate when its interval is widened for rounding


class Intervals(NamedTuple):
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Intervals":
        return Intervals(*(column[rows] for column in self))

    def within(self, certain: "Intervals") -> "Intervals":
        """Narrowed by bounds that are known to hold."""
        return Intervals(*(np.clip(column, certain.lower, certain.upper) for column in self))

    def widened(self) -> "Intervals":
        """Outwards, by enough for the rounding in the weights and in a few operations on them."""
        return Intervals(self.value, self.lower * (1 - 2 * WEIGHT_DOUBT), self.upper * (1 + 2 * WEIGHT_DOUBT))

    def steered(self, options: Options) -> "Intervals":
        """Each value moved as little as brings it within the tolerance of both ends, where the interval allows that."""
        eps, rtol = (INSIDE * error for error in options.tolerance)
        value, lower, upper = self
        with np.errstate(invalid="ignore"):
            least = np.minimum(upper - eps, upper * (1 - min(rtol, 0.999)))
            most = lower + np.maximum(eps, rtol * lower)
        moved = np.minimum(np.maximum(value, least), most)
        moved = np.where((least <= most) & ~np.isnan(value), moved, midpoint(lower, upper))
        return Intervals(np.where(options.met(lower, upper), moved, value), lower, upper)

    def accurate(self, options: Options) -> np.ndarray:
        """Whether each value is as accurate as asked, wherever in its interval the truth lies.

        `Options.met` judges midpoints. A sampled value is off centre.
        """
        eps, rtol = options.tolerance
        value, lower, upper = self
        near_lower = value <= lower + np.maximum(eps, rtol * np.where(np.isfinite(lower), lower, 0))
        return near_lower & ((upper <= value + eps) | (upper * (1 - min(rtol, 0.999)) <= value))


def rounded_outwards(lower: float, upper: float, digits: int) -> tuple[float, float]:
    """For printing, so that the interval shown still holds the true value."""
    down, up = Context(digits, ROUND_FLOOR), Context(digits, ROUND_CEILING)
    return float(down.create_decimal_from_float(lower)), float(up.create_decimal_from_float(upper))
