"""Exact values in floating point. Each comes with its *doubt*, a worst-case bound on its rounding error."""

from typing import NamedTuple

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import Intervals, WholeGraph

MACHINE_EPS = 2.0**-52  # The gap from 1 to the next float. Certificates count their rounding in it.
UNIT_ROUNDOFF = 2.0**-53  # The relative error of one operation. Factorisations count theirs in it.
FLOAT32_EPS = 2.0**-23
FULL_PRECISION = 1e-7  # An exact answer with more relative doubt than this is computed again, more carefully.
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


def check_range(graph: WholeGraph) -> None:
    """Past this range, the ratio of two conductances underflows."""
    weights = graph.weights
    if weights is not None and len(weights) and weights.max() / _WIDEST_RANGE > weights.min():
        raise InputError(f"The weights span more than a factor of {_WIDEST_RANGE:g}. Drop the negligible edges.")
