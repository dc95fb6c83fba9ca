"""One pair, as an estimator sees it, and where its series is cut off.

R is the sum over l >= 0 of b' P^l D^-1 b. With a spectral radius the last term gets half weight, which cancels
the eigenvalue -1 of a bipartite graph. What is then left out, after the term K, is at most
(1/d(s) + 1/d(t)) radius^K (1 + radius) / (2 (1 - radius)).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from er_adapters.core.model import Lists
from .allowance import Allowance
from .reader import ListReader

_ROUNDING = 1e-12


class Answer(NamedTuple):
    """A value and an interval: for the resistance or, where there is no radius, for the truncated sum."""

    value: float
    lower: float
    upper: float

    def widened(self) -> "Answer":
        """Outwards, for the rounding in weights, degrees and a few operations on them."""
        return Answer(self.value, self.lower - _ROUNDING * abs(self.lower), self.upper + _ROUNDING * abs(self.upper))


class Series(NamedTuple):
    """The terms 0 to `length`, the last one weighted, which miss what is wanted by at most `tail`."""

    length: int
    last_weight: float
    tail: float

    def answer(self, value: float, error: float) -> Answer:
        margin = error + self.tail
        return Answer(value, value - margin, value + margin).widened()


class PairQuery:
    def __init__(
        self, reader: ListReader, allowance: Allowance, s: int, t: int, key: Any, radius: float | None, threads: int
    ) -> None:
        self.reader = reader
        self.allowance = allowance
        self.options = reader.job.options
        self.s, self.t = s, t
        self.key = key
        self.radius = radius
        self.threads = threads
        most = self.options.max_length
        self.max_length = None if most is None else min(int(most), 2**60)
        self.cut_off = False  # whether `max_length` is less than the series needs
        ends = np.array([s, t], np.int32)
        reader.load(ends)
        self.sizes = reader.count(ends).tolist()
        self.degrees: list[float] = reader.lists.degree[ends].tolist()
        self.conductance = conductance_between(reader.lists, s, t)
        self.first_term = 1 / self.degrees[0] + 1 / self.degrees[1]
        self.least = self._least_resistance()
        self.tolerance = self._tolerance_at(self.least)
        """The absolute error to aim for. An `rtol` is taken of `least`, so it is met whatever R turns out to be."""

    def _least_resistance(self) -> float:
        """R once all other nodes are shorted together, which can only lower it."""
        others = [degree - self.conductance for degree in self.degrees]
        return 1 / (self.conductance + (1 / (1 / others[0] + 1 / others[1]) if min(others) > 0 else 0))

    def _tolerance_at(self, resistance: float) -> float:
        eps, rtol = self.options.tolerance
        return max(eps, rtol * resistance)

    def is_met(self, answer: Answer) -> bool:
        error = max(answer.upper - answer.value, answer.value - answer.lower)
        return error <= self._tolerance_at(max(self.least, answer.lower))

    def within_max_length(self, needed: float) -> int:
        """The length to use for a series that needs this one. Without a radius, no length is known to be enough."""
        length = needed if self.max_length is None else min(needed, self.max_length)
        self.cut_off |= length < needed
        return int(length)

    def series(self) -> Series:
        """The shortest series that leaves out less than half of the tolerance, within `max_length`."""
        if self.radius is None:
            return Series(self.within_max_length(math.inf), 1.0, 0.0)
        whole_tail = self.first_term * (1 + self.radius) / (2 * (1 - self.radius))
        length = self.within_max_length(steps_to_shrink(self.radius, whole_tail, 0.499 * self.tolerance))
        return Series(length, 0.5, whole_tail * self.radius**length)


def steps_to_shrink(rate: float, size: float, goal: float) -> int:
    """The least k >= 1 for which size * rate^k is within the goal."""
    if rate == 0 or size <= goal:
        return 1
    return math.ceil((math.log(max(goal, 5e-324)) - math.log(size)) / math.log(rate))


def conductance_between(lists: Lists, s: int, t: int) -> float:
    """Of the edge between two nodes, or 0. The list of `s` must be loaded."""
    start, stop = lists.span[s]
    (places,) = (lists.neighbors[start:stop] == t).nonzero()
    return 0.0 if not len(places) else float(lists.weights[start + places[0]]) if len(lists.weights) else 1.0
