"""ST (Peng, Lopatta, Yoshida and Goranci, 2021): R is the number of spanning trees with s and t merged, over that of G.

Each count is estimated as by Lyons and Oveis Gharan. With n nodes, and p_k the return probability of the lazy walk,

    log T = n mean(log 2d) - log(2 volume) - the sum over k >= 1 of (n mean(p_k) - 1) / k.

The merged graph keeps an edge s-t as a loop. That changes no tree, and its second eigenvalue is at most that of G.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from er_adapters.core.model import as_ids
from er_adapters.core.runtime.random import draw, key_of
from .query import Answer, PairQuery, steps_to_shrink
from .sampling import least_count, running_mean
from .walk_kernels import Ends
from .walker import BATCH, walk

_TAIL_SHARE = 0.1
_PILOT_ERROR = 0.3  # in log R
_DRAW_STEPS = 40  # What drawing a node and a length costs, in steps.
_LARGEST_LOG = 700.0
_TABULATED_LENGTHS = 2**20  # Past these, ln(k + 1/2) + gamma is the k-th harmonic number to 14 digits.


def st(query: PairQuery) -> Iterator[Answer]:
    eps, rtol = query.options.tolerance
    error = math.log1p(query.tolerance / query.least)
    if eps and error > math.log1p(rtol) and not query.options.samples:
        # What eps means for log R depends on R, so a rough run comes first. It only sets the target.
        *_, (rough, rough_error) = _log_resistance(query, max(_PILOT_ERROR, 3 * error), "pilot", error)
        error = math.log1p(max(rtol, eps / _exp(rough + rough_error)))
    # Relative to the lower end, the interval's upper half is exp(2 error) - exp(error).
    for mean, margin in _log_resistance(query, error / (1 + 2 * min(error, 0.5)), "final"):
        upper = math.inf if mean + margin > _LARGEST_LOG else _exp(mean + margin)
        yield Answer(_exp(mean), 0.0 if mean - margin < -_LARGEST_LOG else _exp(mean - margin), upper)


def _exp(exponent: float) -> float:
    """Finite and positive, since inf would say that the nodes are not connected."""
    return math.exp(min(max(exponent, -_LARGEST_LOG), _LARGEST_LOG))


def _log_resistance(
    query: PairQuery, error: float, stage: str, final_error: float | None = None
) -> Iterator[tuple[float, float]]:
    assert query.reader.whole
    component = query.reader.whole.component
    members = component == component[query.s]
    length, tail = _series(query, int(members.sum()), _TAIL_SHARE * error)
    merged, plain = (TreeCount(query, members, length, stage, merge) for merge in (True, False))
    width, steps = merged.width + plain.width, merged.steps + plain.steps
    query.allowance.require_samples(least_count(width, final_error or error, query), steps)

    def differences(first: int, count: int) -> np.ndarray:
        return merged.samples(first, count) - plain.samples(first, count)

    for mean, margin in running_mean(query, differences, width or 1e-9, (1 - _TAIL_SHARE) * error, steps):
        yield mean, margin + tail


def _series(query: PairQuery, nodes: int, goal: float) -> tuple[int, float]:
    """The longest walk, and a bound on what longer ones would add to log R."""
    if query.radius is None:
        return query.within_max_length(math.inf), 0.0
    # Both sums are cut short on the same side, so their difference is off by no more than the larger remainder.
    rate = (1 + query.radius) / 2
    whole = nodes / (1 - rate)
    length = query.within_max_length(steps_to_shrink(rate, whole, goal))
    return length, whole * rate ** (length + 1) / (length + 1)


class HarmonicLengths:
    """The lengths 1 to `longest`, of which k has probability 1 / (k total). Memory does not grow with `longest`."""

    def __init__(self, longest: int) -> None:
        self._longest = longest

    @cached_property
    def _sums(self) -> np.ndarray:
        return np.cumsum(1 / np.arange(1, min(self._longest, _TABULATED_LENGTHS) + 1))

    @property
    def total(self) -> float:
        return float(self._sums[-1]) + math.log((self._longest + 0.5) / (len(self._sums) + 0.5))

    def at(self, quantiles: np.ndarray) -> np.ndarray:
        sums, wanted = self._sums, self.total * quantiles
        beyond = np.ceil((len(sums) + 0.5) * np.exp(wanted - sums[-1]) - 0.5).astype(np.int64)
        return np.where(wanted <= sums[-1], 1 + np.searchsorted(sums, wanted), np.minimum(beyond, self._longest))


class TreeCount:
    """Samples whose mean is the logarithm of a component's weighted number of spanning trees."""

    def __init__(self, query: PairQuery, members: np.ndarray, length: int, stage: str, merge: bool) -> None:
        assert query.reader.whole
        self._query, self._graph, self._length, self._merge = query, query.reader.whole, length, merge
        self._key = key_of(int(query.key), stage, merge)
        degree = self._graph.lists.degree
        self._log_volume = math.log(2 * float(degree[members].sum()))
        self._members = members.copy()
        self._members[query.t] = not merge
        self._nodes = int(self._members.sum())
        degrees = self._degrees(np.flatnonzero(self._members))
        self._lengths = HarmonicLengths(length)
        harmonic_bound = 1 + math.log(length) if length else 0.0
        self.width = self._nodes * (math.log(degrees.max()) - math.log(degrees.min()) + harmonic_bound)
        self.steps = length / max(2 * harmonic_bound, 1) + _DRAW_STEPS * len(members) / self._nodes

    def samples(self, first: int, count: int) -> np.ndarray:
        query = self._query
        rng = np.random.default_rng(int(draw(self._key, first)))
        starts = self._draw_nodes(rng, count)
        values = self._nodes * np.log(2 * self._degrees(starts)) - self._log_volume
        if not self._length:
            return values
        # A lazy walk moves on a binomial number of its steps.
        moves = rng.binomial(self._lengths.at(rng.random(count)), 0.5)
        ends = Ends(query.s, query.t, query.degrees[0] / sum(query.degrees)) if self._merge else Ends()
        stops = walk(query, starts, moves, key_of(int(self._key), "walks"), first, ends).at
        returned = (stops == starts) | (self._merge & (starts == query.s) & (stops == query.t))
        return values - self._lengths.total * (self._nodes * returned - 1)

    def _degrees(self, nodes: np.ndarray) -> np.ndarray:
        degrees = self._graph.lists.degree[nodes]
        return np.where(nodes == self._query.s, sum(self._query.degrees), degrees) if self._merge else degrees

    def _draw_nodes(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Uniform nodes from the store, less those outside the component."""
        parts, missing = [], count
        while missing > 0:
            self._query.allowance.check()
            asked = min(int(1.1 * missing * len(self._members) / self._nodes) + 16, 2 * BATCH)
            ids = self._query.reader.job.access.sample(asked, int(rng.integers(2**63)))
            codes = self._graph.table.find(as_ids(ids))
            parts.append(codes[(codes >= 0) & self._members[codes]])
            missing -= len(parts[-1])
        return np.concatenate(parts)[:count]
