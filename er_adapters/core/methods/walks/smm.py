"""SMM (Yang and Tang, 2023): the series itself, by sparse products.

Since D^-1 P' is symmetric, the vector after a products gives the terms 2a and 2a + 1, so K terms take K/2 products.
Their mean h is a sum of non-negative parts, one for each eigenvalue, and with the term 2a at half weight, the
rest of the series is the sum of those parts, each divided by 1 - eigenvalue.
"""

import math
from collections.abc import Iterator

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import WEIGHT_DOUBT
from er_adapters.core.solvers.rounding import MACHINE_EPS
from .push import MOST_LAYERS, Push
from .push_kernel import PRODUCT, SQUARE
from .query import Answer, PairQuery, steps_to_shrink
from .reader import SIZE


def smm(query: PairQuery) -> Iterator[Answer]:
    return _truncated(query) if query.radius is None else _bounded(query, query.radius)


def _truncated(query: PairQuery) -> Iterator[Answer]:
    length = query.series().length
    push, products, total = Push(query), length // 2 + 1, 0.0
    while push.layer < products and not push.drained:
        wanted = length + 1 - 2 * push.layer
        rows = push.advance(products - push.layer, horizon=products)
        total += math.fsum(rows[:, [SQUARE, PRODUCT]].ravel()[:wanted].tolist())
    yield Answer(total, total, total)


def _bounded(query: PairQuery, radius: float) -> Iterator[Answer]:
    """Stops as soon as the last terms show that the rest is small, at the latest where the paper does."""
    most = math.inf if query.max_length is None else query.max_length
    push, before, norms, mean = Push(query), 0.0, 0.0, query.first_term
    while True:
        still_needed = steps_to_shrink(radius, mean / (1 - radius), query.tolerance) // 2
        horizon = int(min(push.layer + still_needed, most / 2) + 1)
        layers = int(min(max(4, push.layer // 8), most / 2 + 1 - push.layer, MOST_LAYERS))
        rows = push.advance(layers, horizon=0 if query.allowance.on_trial else horizon)
        squares, products = rows[:, SQUARE], rows[:, PRODUCT]
        norms += float(np.sqrt(squares).sum())
        last = float(squares[-1])
        rounding = _rounding(query, push, radius, norms, last)
        means = np.maximum((squares + products) / 2, 0)
        _check_radius(radius, np.append(mean, means) if push.layer > len(rows) else means, rounding)
        mean = float(means[-1])
        before += 2 * math.fsum(means.tolist())
        even_sum = before - 2 * mean + last / 2
        value = even_sum if 2 * push.layer - 1 > most else even_sum + mean
        lower, upper = even_sum + mean / (1 + radius) - rounding, even_sum + mean / (1 - radius) + rounding
        answer, query.cut_off = Answer(value, min(lower, value), upper), 2 * push.layer > most
        yield answer
        if query.is_met(answer) or query.cut_off or mean / (1 - radius) <= rounding / 8:
            return


def _rounding(query: PairQuery, push: Push, radius: float, norms: float, last_square: float) -> float:
    """A bound on what rounding has added.

    Each product is off by the length of a list times epsilon, relative to the vector's norm, and each term by the
    number of nodes times epsilon. `norms` is the sum of the vectors' norms so far.
    """
    codes = push.codes
    longest = int(query.reader.marks[codes, SIZE].max())
    norms_with_tail = 2 * norms + math.sqrt(last_square) / (1 - radius)
    return norms * norms_with_tail * (MACHINE_EPS * (4 * (longest + 8) + len(codes)) + WEIGHT_DOUBT)


def _check_radius(radius: float, means: np.ndarray, rounding: float) -> None:
    """Each mean is at most radius^2 times the one before, so a radius that is too small may give itself away."""
    generous = radius + 0.01 * (1 - radius)
    if (slow := means[1:] > generous**2 * means[:-1] + rounding).any():
        shown = math.sqrt(float(((means[1:] - rounding)[slow] / np.maximum(means[:-1][slow], rounding)).max()))
        raise InputError(
            f"spectral_radius={radius:g} is too small: this graph's is at least {min(shown, 1):.4g}. "
            "Leave it out, or take it from `er info --spectrum`."
        )
