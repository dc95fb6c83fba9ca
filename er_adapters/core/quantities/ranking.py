"""Putting scores in order, least first, and finding the places in that order that the bounds cannot tell.

A weak link adds one huge term to many scores, so how well a score is known says little about its rank. What counts is
its doubt beside its node's *grain*: the size of the resistances around that node, by which its neighbours differ.
"""

import math
from contextlib import suppress
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from er_adapters.core.errors import TooLarge, notify
from er_adapters.core.job import Job
from er_adapters.core.model import Derived, Intervals, WholeGraph
from er_adapters.core.runtime.options import Options
from er_adapters.core.solvers.exact import ungrounded_of

_WORTH_REFINING = 1e-5  # grains of doubt in an exact score
_LIGHT_GRAINS = 1e3  # Taking off a 1 / degree this large loses digits that the order needs.
_TIE_DIGITS, _TIE_GRAINS, _FINE_TIE_GRAINS = 1e-11, 1e-7, 1e-10
_GRAIN = Derived[np.ndarray]()


class Standings(NamedTuple):
    """What is to be ranked."""

    scores: Intervals
    size: np.ndarray  # of the terms of each score
    grain: np.ndarray
    group: np.ndarray | None = None  # Groups come in rising order, and only scores within one are compared.


class SumsAsked(NamedTuple):
    """Scores as sum_u load_u R(u, v) - discount, for some nodes v. A discount is 1 / degree, with one node loaded."""

    load: np.ndarray
    nodes: np.ndarray
    discount: np.ndarray


class Ranking(NamedTuple):
    rows: np.ndarray
    untold: np.ndarray  # by place

    def top(self, count: int) -> "Ranking":
        return Ranking(self.rows[:count], self.untold[:count])


def grain_of(graph: WholeGraph) -> np.ndarray:
    """By node, 1 over its degree, or over the heaviest edge of a neighbour if that is more."""

    def measure() -> np.ndarray:
        linked, heaviest = graph.counts > 0, np.ones(graph.node_count)
        if graph.weights is not None and linked.any():
            heaviest[linked] = np.maximum.reduceat(graph.weights, graph.offsets[:-1][linked])
            heaviest[linked] = np.maximum.reduceat(heaviest[graph.neighbors], graph.offsets[:-1][linked])
        return 1 / np.maximum(graph.lists.degree, heaviest)

    return graph.derive(_GRAIN, measure)


def allowed_width(options: Options, grain: np.ndarray) -> np.ndarray:
    """Scores may swap unmarked if they are known as well as the caller asked a resistance of this size to be."""
    eps, rtol = options.tolerance
    return 2 * np.maximum(eps, max(rtol, _WORTH_REFINING) * grain)


def in_the_running(scores: Intervals, k: int) -> np.ndarray:
    """Which scores may yet be among the k least."""
    return scores.lower <= (np.partition(scores.upper, k - 1)[k - 1] if k < len(scores.upper) else math.inf)


def rank(standings: Standings, allowed: np.ndarray) -> Ranking:
    """By value. Ties go by row: values that agree to eleven digits, and to seven of the grain."""
    scores, size, grain, group = standings
    group = np.zeros(len(size), np.int64) if group is None else group
    rows = np.lexsort((scores.value, group))
    tie = np.minimum(_TIE_DIGITS * size, _TIE_GRAINS * grain)[rows]
    with np.errstate(invalid="ignore"):  # Infinite scores are ties.
        rises = (np.diff(scores.value[rows], prepend=0) > tie) | (np.diff(group[rows], prepend=-1) > 0)
    rows = _ties_by_row(rows, rises, scores)
    return Ranking(rows, blurred(scores, allowed, standings.group)[rows])


def rank_sums(
    job: Job, graph: WholeGraph, standings: Standings, sums: SumsAsked, k: int, allowed: np.ndarray
) -> Ranking:
    """The best k of some exact scores. Where their own digits do not tell the order, their differences do."""
    scores, _, grain, group = standings
    order = rank(standings, _WORTH_REFINING * grain).top(k)
    if not order.untold.any():
        return order
    with suppress(TimeoutError, TooLarge):
        order = (_by_differences(job, graph, standings, sums, allowed) or order).top(k)
    if order.untold.any():
        order.untold[:] &= blurred(scores, allowed, group)[order.rows]
    return order


def _by_differences(
    job: Job, graph: WholeGraph, standings: Standings, asked: SumsAsked, allowed: np.ndarray
) -> Ranking | None:
    from er_adapters.core.solvers.comparing import ResistanceSums, Shifted

    if (ungrounded := ungrounded_of(graph, job.budget)) is None:
        return None
    sums, (scores, _, grain, group) = ResistanceSums(ungrounded, asked.load, job.budget), standings
    shifted = Shifted(asked.nodes, *np.zeros((2, len(grain))))
    if asked.discount.any():
        shifted = sums.less_own_term(int(asked.load.argmax()), asked.nodes, asked.discount > _LIGHT_GRAINS * grain)
    rows, steps = sums.ascending(shifted, np.zeros(len(grain), np.int64) if group is None else group)

    def of_steps(by_row: np.ndarray) -> np.ndarray:
        return np.minimum(by_row[rows], np.roll(by_row[rows], 1))

    excess = np.where(steps.doubt > of_steps(allowed), steps.doubt, 0.0) - steps.value
    untold = np.zeros(len(rows), np.bool_)
    if (excess > 0).any():
        untold[rows] = _overtaken(excess) | _overtaken(np.roll(excess, -1)[::-1])[::-1]
    rows = _ties_by_row(rows, steps.value > _FINE_TIE_GRAINS * of_steps(grain), scores)
    return Ranking(rows, untold[rows])


def _overtaken(excess: np.ndarray) -> np.ndarray:
    """The places at which some run of steps that ends there has more doubt than height."""
    return np.array(list(accumulate(excess.tolist(), lambda run, step: max(run, 0.0) + step))) > 0


def _ties_by_row(rows: np.ndarray, rises: np.ndarray, scores: Intervals) -> np.ndarray:
    """A run of ties is reordered only if its intervals share a point, so no order contradicts its bounds."""
    if not len(rows):
        return rows
    starts, run = np.flatnonzero(rises), np.cumsum(rises) - 1
    shared = np.maximum.reduceat(scores.lower[rows], starts) <= np.minimum.reduceat(scores.upper[rows], starts)
    return rows[np.lexsort((np.where(shared[run], rows, 0), run))]


def _by_group(scores: Intervals, group: np.ndarray | None) -> tuple[Intervals, np.ndarray]:
    """Whole numbers that order as the scores do within a group, and lie above those of earlier groups.

    Modulo its length, they are places in the array of distinct values that comes second.
    """
    distinct, places = np.unique(np.concatenate(scores), return_inverse=True)
    return Intervals(*(places.reshape(3, -1) + (0 if group is None else len(distinct) * group))), distinct


def blurred(scores: Intervals, allowed: np.ndarray, group: np.ndarray | None = None) -> np.ndarray:
    """Which intervals overlap another, where either is wider than allowed."""
    wide = scores.lower < scores.upper
    wide[wide] = scores.upper[wide] - scores.lower[wide] > allowed[wide]
    if not wide.any():
        return wide
    _, lower, upper = scores if group is None else _by_group(scores, group)[0]

    def overlaps(among: np.ndarray | slice) -> np.ndarray:
        return np.searchsorted(np.sort(lower[among]), upper, "right") - np.searchsorted(np.sort(upper[among]), lower)

    return np.where(wide, overlaps(slice(None)) > 1, overlaps(wide) > 0)


def rising(scores: Intervals, group: np.ndarray | None = None) -> Intervals:
    """For scores in their final order: values that rounding left out of step move within their bounds."""
    (value, lower, upper), distinct = _by_group(scores, group)
    value = np.minimum(np.maximum.accumulate(value), np.minimum.accumulate(upper[::-1])[::-1])
    return scores._replace(value=distinct[np.maximum(value, lower) % max(len(distinct), 1)])


def mark_untold(job: Job, converged: np.ndarray, untold: np.ndarray, remedy: str = "") -> None:
    """For rows that are chosen by their order. Those that are marked already need no notice."""
    if (converged & untold).any():
        notify_of_untold(job, untold, f"They are marked as not converged. {remedy}")
    converged &= ~untold


def notify_of_untold(job: Job, untold: np.ndarray, more: str) -> None:
    more = "The timeout ran out first: raise it." if job.budget.expired else more
    notify(
        f"The bounds cannot tell the order of {int(untold.sum()):,} of {len(untold):,} rows, the first being row "
        f"{int(untold.argmax()) + 1:,}. {more}".strip()
    )
