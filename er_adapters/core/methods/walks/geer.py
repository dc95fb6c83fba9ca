"""AMC and GEER (Yang and Tang, 2023).

GEER sums the first terms by sparse products. The rest of the series is the expected sum, along a walk from s less
one from t, of the last vector divided by the degrees. AMC is the same with no products.
"""

import math
from collections.abc import Iterator
from functools import partial

from .allowance import ENTRY_SECONDS, STEP_SECONDS
from .push import Push
from .push_kernel import LOG_END
from .query import Answer, PairQuery, Series
from .sampling import hoeffding_count, least_count, running_mean
from .walker import leftover_sums

_BATCHES = 5  # The paper's tau, which enters its rule for switching to walks.
_LAYER_SECONDS = 3e-5  # Each of GEER's products returns to Python.


def amc(query: PairQuery) -> Iterator[Answer]:
    return _finish_by_walks(query, query.series(), Push(query), 0.0)


def geer(query: PairQuery) -> Iterator[Answer]:
    series, push, head = query.series(), Push(query), 0.0
    while push.layer < series.length and not push.drained:
        head += push.term
        push.advance(1)
        query.allowance.spent += _LAYER_SECONDS
        if length := series.length - push.layer:
            volume, *ranges = push.survey()
            width = _width(length, *ranges)
            yield series.answer(head + push.term, width / 2)
            if not width or _walks_are_cheaper(query, volume, width, length):
                break
    yield from _finish_by_walks(query, series, push, head)


def _width(length: int, widest: float, second: float) -> float:
    """The range of a sample: the paper's psi. A walk never stays put, so at most every other step finds an extreme."""
    return 2 * ((length + 1) // 2 * widest + length // 2 * second)


def _walks_are_cheaper(query: PairQuery, volume: int, width: float, length: int) -> bool:
    """The greedy rule: stop once the next product would read more entries than AMC could need samples."""
    target, allowance = query.tolerance / 2, query.allowance
    if not allowance.on_trial:
        by_products = length * (volume * ENTRY_SECONDS + _LAYER_SECONDS)
        by_walks = least_count(width, target, query) * 2 * length * STEP_SECONDS
        allowance.require(min(by_products, by_walks), f"{length:.2g} more terms", "a larger eps")
    return volume > (query.options.samples or 2 * hoeffding_count(target / width, query.options.delta / _BATCHES))


def _finish_by_walks(query: PairQuery, series: Series, push: Push, head: float) -> Iterator[Answer]:
    length = series.length - push.layer
    # This layer's own term is step 0 of the walks, which the paper leaves out.
    head += push.term * (1 if length else series.last_weight)
    width = _width(length, *push.survey()[1:]) if length else 0.0
    yield series.answer(head, width / 2)
    if width:
        leftovers = push.leftovers(push.advance(1, math.inf)[:, LOG_END])
        draw = partial(leftover_sums, query, leftovers, length, series.last_weight)
        for mean, error in running_mean(query, draw, width, query.tolerance / 2, 2 * length):
            yield series.answer(head + mean, error)
