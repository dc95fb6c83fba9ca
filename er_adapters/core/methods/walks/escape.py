"""MC and MC2 (Peng, Lopatta, Yoshida and Goranci, 2021): the resistance from the chance of one event.

The paper sizes its sample from a prior bound on R. Here exact binomial intervals are tested at growing counts.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from er_adapters.core.errors import TooLarge
from .allowance import STEP_SECONDS
from .binomial import binomial_interval
from .query import Answer, PairQuery
from .sampling import delta_at, log_ratio, share_of
from .step import UNLIMITED
from .walk_kernels import Ends, FreeWalks
from .walker import BATCH, WALK_OVERHEAD, TooLong, walk

_FIRST_BATCH = 256
_GROWTH = 1.5
_MOST_MEAN_STEPS = 1e8  # Longer walks than this are taken for trapped, even where `samples` buys them time.


def mc(query: PairQuery) -> Iterator[Answer]:
    """A walk from s reaches t before it returns with probability 1 / (d(s) R)."""
    start, goal, degree = _lighter_end_first(query)
    eps, rtol = query.options.tolerance

    def resistance(chance: float) -> float:
        return 1 / degree / chance if chance else math.inf

    trials = _Trials(query, start, Ends(start, goal), lambda walks: walks.at == goal)
    for chance, lowest, highest in trials.run(lambda chance: chance * max(rtol, eps * degree * chance)):
        answer = Answer(resistance(chance or highest), resistance(highest), resistance(lowest)).widened()
        yield answer
        if query.is_met(answer) and not query.options.samples:
            return


def mc2(query: PairQuery) -> Iterator[Answer]:
    """A walk from s first reaches its neighbour t by their own edge with probability w(s, t) R."""
    start, goal, _ = _lighter_end_first(query)
    eps, rtol = query.options.tolerance
    trials = _Trials(query, start, Ends(goal, goal), lambda walks: walks.previous == start)
    for chances in trials.run(lambda chance: max(rtol * chance, eps * query.conductance)):
        answer = Answer(*(chance / query.conductance for chance in chances)).widened()
        yield answer
        if query.is_met(answer) and not query.options.samples:
            return


def _lighter_end_first(query: PairQuery) -> tuple[int, int, float]:
    of_s, of_t = query.degrees
    return (query.s, query.t, of_s) if of_s <= of_t else (query.t, query.s, of_t)


class _Trials:
    def __init__(self, query: PairQuery, start: int, ends: Ends, succeeded: Callable[[FreeWalks], np.ndarray]) -> None:
        self._query, self._start, self._ends, self._succeeded = query, start, ends, succeeded

    def run(self, allowed_error: Callable[[float], float]) -> Iterator[tuple[float, float, float]]:
        """Yield the share of successes and its interval. `allowed_error` is that of a chance, for the forecast."""
        options, allowance = self._query.options, self._query.allowance
        drawn = successes = steps = look = 0
        interval = (0.0, 1.0)
        while drawn != options.samples:
            look += 1
            goal = max(_FIRST_BATCH, math.ceil(drawn * _GROWTH))
            goal = min(goal, options.samples or goal)
            fewest = options.samples or min(self._needed(chance, allowed_error(chance)) for chance in interval)
            while drawn < goal:
                if drawn:
                    allowance.require_samples(max(fewest, goal), steps / drawn + WALK_OVERHEAD, drawn)
                count = min(goal - drawn, BATCH)
                walks = self._walk(drawn, count, max(fewest - drawn, count))
                drawn += count
                successes += int(self._succeeded(walks).sum())
                steps += int(walks.age.sum())
            lowest, highest = binomial_interval(successes, drawn, self._delta(look, drawn) / 2)
            interval = float(lowest), float(highest)
            yield successes / drawn, *interval

    def _delta(self, look: int, drawn: int) -> float:
        options = self._query.options
        if not options.samples:
            return share_of(options.delta, look)
        return delta_at(options.delta, look, is_last=drawn == options.samples)

    def _needed(self, chance: float, error: float) -> float:
        """Roughly, and on the low side, the trials that pin a chance down to this error."""
        error = max(error, 1e-140)
        return log_ratio(2, self._query.options.delta) * max(chance * (1 - chance) / error, 1) / error

    def _walk(self, first: int, count: int, to_come: float) -> FreeWalks:
        """These walks have no set length, so they are stopped once they pass their part of the allowance."""
        query, allowance = self._query, self._query.allowance
        most_steps = max(allowance.left, 0) / STEP_SECONDS * min(1, 4 * count / to_come)
        if query.options.samples:
            most_steps = min(most_steps, count * _MOST_MEAN_STEPS)
        try:
            starts, lengths = np.full(count, self._start), np.full(count, UNLIMITED)
            return walk(query, starts, lengths, query.key, first, self._ends, most_steps)
        except TooLong:
            each = max(most_steps / count, 1)
            if each == _MOST_MEAN_STEPS:
                raise TooLarge(
                    f"The walks of method={query.options.method!r} take over {each:.0e} steps each for this pair. "
                    "Use method='auto'."
                ) from None
            work = f"{to_come:.2g} walks of over {each:.2g} steps each"
            raise allowance.refusal(
                to_come * each * STEP_SECONDS, work, "fewer samples" if query.options.samples else "a larger eps"
            ) from None
