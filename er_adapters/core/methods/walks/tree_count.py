"""ST (Peng, Lopatta, Yoshida and Goranci, 2021): R is the number of spanning trees with s and t merged, over that of G.

By Lyons and Oveis Gharan, with Q the lazy walk's matrix,

    log T = the sum of log 2d over the nodes - log(2 volume) - the sum over k >= 1 of (trace Q^k - 1) / k.

The merged graph keeps an edge s-t as a loop, which changes no tree and no volume. So nearly everything cancels:

    log R = log((1/d(s) + 1/d(t)) / 2) + the sum over k >= 1 of c_k / k,    c_k = trace Q^k - trace Q_merged^k.

The paper samples each trace from uniform nodes, which gives a variance of the order of nodes^2. This samples the
difference instead, with a variance that does not grow with the graph.

- Only closed walks through s or t differ. One of k steps that is there j times can start at any of its k places, and
  j of those are s or t. So walks start there, and count 1/j in place of 1/k if their j-th arrival closes them.
- The two graphs' walks share their draws, so they agree until they first arrive.
- Of K lazy steps, a binomial number move. The walks take only those, and staying put throughout is summed exactly.

The two spectra interlace, so 0 <= c_k <= (the second eigenvalue of Q)^k, which bounds what a cut leaves out.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial

import numpy as np

from er_adapters.core.runtime.random import draw, key_of
from .query import Answer, PairQuery
from .sampling import least_count, running_mean
from .walk_kernels import ARRIVALS, AT_S, AT_T, Ends
from .walker import WALK_OVERHEAD, walk

_TAIL_SHARE = 0.1
_PILOT_ERROR = 0.3  # in log R
_LONGEST = 2**61


def st(query: PairQuery) -> Iterator[Answer]:
    eps, rtol = query.options.tolerance
    error = math.log1p(query.tolerance / query.least)
    if eps and error > math.log1p(rtol) and not query.options.samples:
        # What eps means for log R depends on R, so a rough run comes first. It only sets the target.
        *_, rough = _answers(query, max(_PILOT_ERROR, 3 * error), "pilot", error)
        error = math.log1p(max(rtol, eps / rough.upper))
    # Relative to the lower end, the interval's upper half is exp(2 error) - exp(error).
    yield from _answers(query, error / (1 + 2 * min(error, 0.5)), "final")


def _answers(query: PairQuery, error: float, stage: str, final_error: float | None = None) -> Iterator[Answer]:
    """Ever better answers, until log R is known to within `error`."""
    length, tail = _series(query, _TAIL_SHARE * error)
    staying = sum(0.5**k / k for k in range(1, min(length, 64) + 1))
    most = _harmonic_bound(length)

    def answer(total: float, margin: float) -> Answer:
        value, lower, upper = (min(max(total + off, 0), most) for off in (0, -margin, margin))
        return Answer(*(query.first_term / 2 * math.exp(x) for x in (value, lower, upper + tail))).widened()

    if not length:
        yield answer(0.0, 0.0)
        return
    # A walk in G is back at its start at most every other step, and if it ever is, its twin has arrived too.
    width = most + max(2 * _harmonic_bound(length // 2) - 1, 0)
    steps = 1.5 * length + 4 * WALK_OVERHEAD
    query.allowance.require_samples(least_count(width, final_error or error, query), steps)
    samples = partial(_closed_walks, query, length, key_of(int(query.key), stage))
    for mean, margin in running_mean(query, samples, width, (1 - _TAIL_SHARE) * error, steps):
        yield answer(staying + mean, margin)


def _harmonic_bound(count: int) -> float:
    """At least 1 + 1/2 + ... + 1/count."""
    return np.euler_gamma + math.log(count + 1) if count else 0.0


def _series(query: PairQuery, goal: float) -> tuple[int, float]:
    """The most lazy steps, and a bound on what longer walks would add to log R."""
    from scipy.special import exp1

    if query.radius is None:
        return query.within_max_length(math.inf), 0.0
    decay = -math.log1p((query.radius - 1) / 2)

    def tail(length: int) -> float:
        """exp(-decay k) / k is convex, so each term is at most its integral from k - 1/2 to k + 1/2."""
        return float(exp1(decay * (length + 0.5)))

    length = query.within_max_length(bisect_left(range(_LONGEST), True, key=lambda length: tail(length) <= goal))
    return length, tail(length)


def _closed_walks(query: PairQuery, length: int, key: np.uint64, first: int, count: int) -> np.ndarray:
    """Samples of the sum of c_k / k up to `length`, less staying put. Each walks from both ends, in both graphs."""
    moves = np.repeat(np.random.default_rng(int(draw(key, first))).binomial(length, 0.5, count), 2)
    starts, share = np.tile([query.s, query.t], count), query.degrees[0] / sum(query.degrees)
    plain, merged = np.zeros((2, 2 * count, 3))
    key = key_of(int(key), "walks")
    walk(query, starts, moves, key, 2 * first, Ends(query.s, query.t, scores=plain))
    # The twin of a walk that never arrived would retrace it, and score nothing.
    walk(query, starts, moves * (plain[:, ARRIVALS] > 0), key, 2 * first, Ends(query.s, query.t, share, merged))
    twins = merged[:, AT_S] + merged[:, AT_T]
    return plain[::2, AT_S] + plain[1::2, AT_T] - share * twins[::2] - (1 - share) * twins[1::2]
