"""Exact values in floating point. Each comes with its *doubt*, a worst-case bound on its rounding error."""

from typing import NamedTuple

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import Intervals, WholeGraph

MACHINE_EPS = 2.0**-52  # The gap from 1 to the next float. Certificates count their rounding in it.
UNIT_ROUNDOFF = 2.0**-53  # The relative error of one operation. Factorisations count theirs in it.
FLOAT32_EPS = 2.0**-23
FULL_PRECISION = 1e-7  # An exact answer with more relative doubt than this is computed again, more carefully.
_CANCELLATION = 1e4  # A difference this many times smaller than its terms has lost digits worth getting back.
_STIFF = 1e8  # the ratio of the largest weight to the least
_WIDEST_RANGE = 1e300


class Rounded(NamedTuple):
    value: np.ndarray
    doubt: np.ndarray

    @property
    def lower(self) -> np.ndarray:
        return np.maximum(self.value - self.doubt, 0.0)

    @property
    def upper(self) -> np.ndarray:
        return self.value + self.doubt

    def intervals(self) -> Intervals:
        return Intervals(self.value, self.lower, self.upper)


def has_cancelled(value: np.ndarray, doubt: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Which differences have lost too much to be called exact. `terms` is the size of what was subtracted."""
    return (doubt > FULL_PRECISION * value) & (terms / _CANCELLATION > value)


def star_errors(
    rows: np.ndarray, total: np.ndarray, spread: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The relative error that each star's step in `star_mesh` adds to any R(s, t) below it: a part that always counts,
    and one that counts as often as walks from s and t reach the star. `total` is the sum of its computed shares.

    Entry (j, i) is off by at most step (R(j, i) + 3 q). That reaches R(s, t) multiplied by x_j x_i, where x is what
    elimination has made of the unit current from s to t. All potentials lie within R(s, t), so |x_j| / d is at most
    R(s, t), as is |x_i| times the resistance from i to s or to t. The triangle inequality and sum |x| <= 2 do the rest.
    """
    step = np.where(own > 0, UNIT_ROUNDOFF * (2 * rows + 10) + np.abs(total - 1), 0.0)
    return step * (2 + 6 * spread / np.where(own > 0, own, 1)), step * (rows + 2)


def is_stiff(graph: WholeGraph, ratio: float = _STIFF) -> bool:
    """Whether the weights differ enough to stall iteration, and to hide drops in the rounding of potentials."""
    weights = graph.weights
    return weights is not None and bool(weights.max(initial=0) > ratio * weights.min(initial=np.inf))


def check_range(graph: WholeGraph) -> None:
    """Past this range, the ratio of two conductances underflows."""
    weights = graph.weights
    if weights is not None and len(weights) and weights.max() / _WIDEST_RANGE > weights.min():
        raise InputError(f"The weights span more than a factor of {_WIDEST_RANGE:g}. Drop the negligible edges.")
