"""The mean of bounded samples, with a confidence interval, stopping early where their variance allows.

Every look at the samples spends its own part of delta, so the intervals hold all at once, wherever we stop.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .query import PairQuery
from .walker import BATCH

Draw = Callable[[int, int], np.ndarray]
"""Given the number of the first sample and a count, returns the samples."""

FINAL_SHARE = 0.95  # of delta. The rest is for the interim reports, of which a query that is cut short gets the last.
_CHECKPOINT_SHARE = 0.85
_GROWTH = 1.5
_PILOT_STEPS = 1e7
_MOST_SAMPLES = BATCH // 2


def share_of(delta: float, look: int) -> float:
    """The part of delta for a look, counted from 1. The parts add up to delta."""
    return delta / (look * (look + 1))


def interim_delta(delta: float, look: int) -> float:
    return share_of((1 - FINAL_SHARE) * delta, look)


def delta_at(delta: float, look: int, is_last: bool) -> float:
    """The part of `delta` for one look at a planned number of samples."""
    return FINAL_SHARE * delta if is_last else interim_delta(delta, look)


def log_ratio(numerator: float, delta: float) -> float:
    return math.log(numerator) - math.log(max(delta, 5e-324))


def hoeffding_error(count: float, delta: float) -> float:
    """For samples whose range is 1."""
    return math.sqrt(log_ratio(2, delta) / (2 * count))


def hoeffding_count(error: float, delta: float) -> float:
    inverse = 1 / max(error, 1e-140)
    return math.ceil(log_ratio(2, delta) / 2 * inverse * inverse * (1 + 1e-9)) or 1


def bernstein_error(count: float, variance: Any, delta: float) -> Any:
    """The empirical Bernstein bound of Audibert, Munos and Szepesvari, for samples whose range is 1."""
    rate = log_ratio(3, delta) / count
    return np.sqrt(2 * variance * rate) + 3 * rate


class _Checkpoints:
    """The counts at which to test, fixed in advance. They end at Hoeffding's count, which suffices for any variance."""

    def __init__(self, target: float, delta: float, samples: int | None) -> None:
        self._target = max(target, 1e-140)
        self._delta = delta
        self._samples = samples
        self._last = samples or hoeffding_count(target, (FINAL_SHARE - _CHECKPOINT_SHARE) * delta)
        # Below this count, not even a variance of 0 would pass.
        self._floor = bernstein_error(1, 0, share_of(_CHECKPOINT_SHARE * delta, 1)) / self._target

    def count(self, look: int) -> float:
        return self._samples or min(math.ceil(self._floor * _GROWTH**look + 1), self._last)

    def error(self, look: int, variance: float) -> float:
        count, delta = self.count(look), self._delta
        if self._samples:
            half = FINAL_SHARE * delta / 2
            return min(hoeffding_error(count, half), bernstein_error(count, variance, half))
        if count == self._last:
            return hoeffding_error(count, (FINAL_SHARE - _CHECKPOINT_SHARE) * delta)
        return bernstein_error(count, variance, share_of(_CHECKPOINT_SHARE * delta, look))

    def passes(self, look: int, variance: float) -> bool:
        return self.count(look) == self._last or self.error(look, variance) <= self._target

    def first_to_pass(self, drawn: int, variance: float) -> int:
        """Aiming straight at it saves a store the round trips of the checkpoints before."""
        look = 1
        while self.count(look) <= drawn or not self.passes(look, variance):
            look += 1
        return look


def least_count(width: float, target: float, query: PairQuery) -> float:
    """The fewest samples that `running_mean` could get by with."""
    return _Checkpoints(target / width, query.options.delta, query.options.samples).count(1) if width else 0


def running_mean(
    query: PairQuery, draw: Draw, width: float, target: float, steps: float
) -> Iterator[tuple[float, float]]:
    """Yield ever better pairs of a mean and its error, until that is within `target` or `samples` are drawn.

    The samples lie in a range of `width`, and each costs about `steps` steps.
    """
    delta = query.options.delta
    checkpoints = _Checkpoints(target / width, delta, query.options.samples)
    drawn, total, squares, variance, batches = 0, 0.0, 0.0, 0.0, 0
    # Long work starts with a small batch, whose variance shows whether it can finish.
    most = int(min(max(_PILOT_STEPS / steps, 32), _MOST_SAMPLES))
    while True:
        look = checkpoints.first_to_pass(drawn, variance)
        goal = checkpoints.count(look)
        query.allowance.require_samples(goal, steps, drawn, *(() if query.options.samples else ("a larger eps",)))
        values = draw(drawn, int(min(goal - drawn, most))) / width
        drawn, batches, most = drawn + len(values), batches + 1, min(8 * most, _MOST_SAMPLES)
        total += float(values.sum())
        squares += float((values * values).sum())
        variance = max(squares / drawn - (total / drawn) ** 2, 0)
        if drawn < goal:
            yield width * total / drawn, width * bernstein_error(drawn, variance, interim_delta(delta, batches))
            continue
        yield width * total / drawn, width * checkpoints.error(look, variance)
        if checkpoints.passes(look, variance):
            return
