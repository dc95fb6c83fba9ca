"""TP and TPC (Peng, Lopatta, Yoshida and Goranci, 2021): each term of the series from walks of its own."""

import math
from collections.abc import Iterator

import numpy as np

from er_adapters.core.runtime.jit import kernel
from .allowance import STEP_SECONDS
from .query import Answer, PairQuery, Series
from .sampling import FINAL_SHARE, delta_at, hoeffding_count, hoeffding_error
from .walker import BATCH, WALK_OVERHEAD, walk

_ROUND = BATCH // 4  # The most walks of one kind whose collisions are counted together.


def tp(query: PairQuery) -> Iterator[Answer]:
    """A sample is a walk of each length from each end. One that ends at s counts 1/d(s), and at t, -1/d(t)."""
    series = query.series()
    length, delta = series.length, query.options.delta
    if not length:
        yield series.answer(series.last_weight * query.first_term, 0.0)
        return
    # Hoeffding's inequality, applied once to all 2 * length independent walks of a sample.
    width = query.first_term * math.sqrt(2 * length)
    count = _sample_count(query, width, FINAL_SHARE * delta, length * (length + 1.0 + 2 * WALK_OVERHEAD))
    starts = np.tile([query.s, query.t], length)
    lengths = np.repeat(np.arange(1, length + 1), 2)
    weights = np.tile([1.0, -1.0], length)
    weights[-2:] *= series.last_weight
    total, size = 0.0, max(1, BATCH // len(starts))
    for look, first in enumerate(range(0, count, size), 1):
        batch = min(size, count - first)
        walks = walk(query, np.tile(starts, batch), np.tile(lengths, batch), query.key, first * len(starts))
        ends = walks.at.reshape(batch, -1)
        hits = (ends == query.s).sum(axis=0) / query.degrees[0] - (ends == query.t).sum(axis=0) / query.degrees[1]
        total += float((hits * weights).sum())
        drawn = first + batch
        risk = delta_at(delta, look, is_last=drawn == count)
        yield series.answer(query.first_term + total / drawn, width * hoeffding_error(drawn, risk))


def tpc(query: PairQuery) -> Iterator[Answer]:
    """The term l is the chance, over the degree, that walks of l/2 steps, rounded up and down, end at one node.

    The paper's unknown betas are not needed. Given the shorter walks, the longer ones sum a function whose range is
    observed. Its expectation sums, over the shorter walks, a function whose range is at most 1/d(s) + 1/d(t),
    because the walk is reversible. Hoeffding's inequality bounds each of the two errors.
    """
    series = query.series()
    length, delta = series.length, query.options.delta
    if not length:
        yield series.answer(series.last_weight * query.first_term, 0.0)
        return
    width = query.first_term * math.sqrt(2 * length)
    # The plan expects the observed ranges to be within the proven one, with a little to spare.
    count = _sample_count(query, 2.1 * width, FINAL_SHARE * delta / 2, length * (length + 1.0 + 4 * WALK_OVERHEAD))
    rounds = -(-count // _ROUND)
    total, squared_ranges, drawn = 0.0, 0.0, 0
    for look in range(1, rounds + 1):
        size = count * look // rounds - drawn
        terms, ranges = _collision_round(query, series, drawn, size)
        total += size * terms
        squared_ranges += size * ranges
        drawn += size
        risk = delta_at(delta, look, is_last=drawn == count)
        observed = query.first_term * math.sqrt(2 * squared_ranges / drawn)
        yield series.answer(query.first_term + total / drawn, (width + observed) * hoeffding_error(drawn, risk / 2))


def _sample_count(query: PairQuery, width: float, delta: float, steps: float) -> int:
    count = query.options.samples or hoeffding_count(query.tolerance / 2 / width, delta)
    reachable = 2.2 * width * hoeffding_error(query.allowance.left / (steps * STEP_SECONDS), delta)
    remedies = [f"eps={reachable:.2g}"] if reachable < query.first_term and not query.options.samples else []
    query.allowance.require_samples(count, steps, 0, *remedies)
    return int(count)


def _collision_round(query: PairQuery, series: Series, first: int, size: int) -> tuple[float, float]:
    """An estimate of the terms from 1 on, and the sum of their squared ranges in units of the first term."""
    total, squared_ranges = 0.0, 0.0
    group = max(1, BATCH // (4 * size))
    for least in range(1, series.length + 1, group):
        terms = np.arange(least, min(least + group, series.length + 1))
        starts = np.tile([query.s, query.t], 2 * size * len(terms))
        lengths = np.repeat(np.column_stack([(terms + 1) // 2, terms // 2]), 2 * size)
        walks = walk(query, starts, lengths, query.key, 4 * (first * series.length + (least - 1) * size))
        shape = (len(terms), 2, 2 * size)
        found = np.empty((len(terms), 2))
        balance = np.zeros(len(query.reader.marks), np.int32)
        _collide(walks.at.reshape(shape), walks.end_degree.reshape(shape), balance, found)
        found[terms == series.length] *= series.last_weight
        total += float(found[:, 0].sum())
        squared_ranges += float(((found[:, 1] / query.first_term) ** 2).sum())
    return total, squared_ranges


@kernel
def _collide(ends: np.ndarray, degrees: np.ndarray, balance: np.ndarray, found: np.ndarray) -> None:
    """For each term, its estimate and the observed range. Even walks are from s, odd ones from t."""
    count = ends.shape[2]
    size = count // 2
    for term in range(len(ends)):
        for index in range(count):
            balance[ends[term, 1, index]] += 1 - 2 * (index & 1)
        total = lowest = highest = 0.0
        for index in range(count):
            total += (1 - 2 * (index & 1)) * balance[ends[term, 0, index]] / degrees[term, 0, index]
            height = balance[ends[term, 1, index]] / degrees[term, 1, index]
            lowest, highest = min(lowest, height), max(highest, height)
        for index in range(count):
            balance[ends[term, 1, index]] = 0
        found[term, 0], found[term, 1] = total / size / size, (highest - lowest) / size
