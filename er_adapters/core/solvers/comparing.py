"""Comparing sums of resistances, f(v) = sum_u load_u R(u, v), as finely as the nodes compared are close.

Behind a weak link the sums agree in more digits than a float has, but they obey a recurrence over the stars of
`star_mesh`: f(j) = sum_k p_k f(k) + (total load) (1 / d - q) - 2 (L^-1 load)_j / d. It is solved in wide numbers.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from er_adapters.core.model.lists import gather
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.jit import kernel, signed
from .rounding import UNIT_ROUNDOFF, Rounded
from .symbolic import sum_to_root
from .ungrounded import Ungrounded
from .wide import add_all, differences, units_for
from .wide_solves import potential_of

_MOST_NEIGHBORS = 256  # `less_own_term` takes their square in resistances.
_PAIRS_AT_ONCE = 1_000_000
_HARMLESS_SHARE = 0.1  # of a step, as its doubt


class Shifted(NamedTuple):
    """Scores, as the sum at a node plus a shift."""

    node: np.ndarray
    shift: np.ndarray
    doubt: np.ndarray  # of the shift


class ResistanceSums:
    """`load` is by node, and not negative. Sums compare only within a component."""

    def __init__(self, ungrounded: Ungrounded, load: np.ndarray, budget: Budget) -> None:
        factor, (_, own, spread, resistance) = ungrounded.factor, ungrounded.stars
        self._ungrounded, self._budget = ungrounded, budget
        self._column = factor.shape.column.astype(np.int64)
        total = np.bincount(factor.component, load)[factor.component][factor.shape.order]
        through = 2 * own * factor.carried(load[None], budget)[0]
        terms = total * (own + spread) + through
        units = units_for(own[own > 0].min(), terms.sum())
        self._potential = potential_of(factor, total * (own - spread) - through, units, budget)
        self._slips = ungrounded.error * (terms + self._potential.swing)
        self._slope = sum_to_root(factor.shape.parent, self._slips / np.where(own > 0, own, 1))
        self._lengths = resistance[self._potential.anchor_entry] * (1 + ungrounded.error)

    def difference(self, u: np.ndarray, v: np.ndarray) -> Rounded:
        """f(u) - f(v)"""
        numbers, units = self._potential[:2]
        return Rounded(
            differences(numbers, self._column[u], self._column[v], units), self._doubt(u, v, np.zeros(len(u)))
        )

    def ascending(self, scores: Shifted, group: np.ndarray) -> tuple[np.ndarray, Rounded]:
        """The order of the scores within rising groups, and the step up to each from the one before."""
        numbers, units = self._potential.numbers[self._column[scores.node]], self._potential.units
        add_all(numbers, np.arange(len(numbers)), scores.shift, units)
        order = np.lexsort((*numbers.T[::-1], group))
        steps = Rounded(np.full(len(order), np.inf), np.zeros(len(order)))
        at = 1 + np.flatnonzero(np.diff(group[order]) == 0)
        high, low = order[at], order[at - 1]
        steps.value[at] = differences(numbers, high, low, units)
        doubt = self._doubt(scores.node[high], scores.node[low], _HARMLESS_SHARE * steps.value[at])
        steps.doubt[at] = doubt + scores.doubt[high] + scores.doubt[low]
        return order, steps

    def less_own_term(self, s: int, nodes: np.ndarray, light: np.ndarray) -> Shifted:
        """f(v) - 1 / degree(v), where the load is 1 on s. At the nodes marked `light`, subtracting would cancel."""
        graph = self._ungrounded.factor.shape.graph
        own, counts = 1 / graph.lists.degree[nodes], graph.counts[nodes].astype(np.int64)
        scores = Shifted(nodes.copy(), -own, UNIT_ROUNDOFF * (counts + 2) * own)
        rows = np.flatnonzero(light & (counts <= _MOST_NEIGHBORS))
        part_of = np.cumsum(counts[rows] ** 2) // _PAIRS_AT_ONCE
        for part in (rows[part_of == number] for number in np.unique(part_of)):
            scores.node[part], scores.shift[part], scores.doubt[part] = self._over_neighbors(s, nodes[part])
        return scores

    def _over_neighbors(self, s: int, nodes: np.ndarray) -> Shifted:
        """R(s, v) - 1 / degree(v) is the energy of a current from s to v's neighbours k, in their shares p.

        With Z grounded at the heaviest one, a, that is R(s, a) - 2 sum_k p_k Z_sk + sum_kl p_k p_l Z_kl.
        """
        graph = self._ungrounded.factor.shape.graph
        entries, counts = graph.entries_of(nodes), graph.counts[nodes]
        owner, neighbors = np.repeat(np.arange(len(nodes)), counts), graph.neighbors[entries]
        shares = graph.conductances()[entries] / graph.lists.degree[nodes][owner]
        ends = np.cumsum(counts)
        anchor = neighbors[np.lexsort((shares, owner))[ends - 1]]
        later = ends[owner] - np.arange(len(owner)) - 1
        i, j = np.repeat(np.arange(len(owner)), later), gather(np.arange(len(owner)) + 1, later)
        pairs = partial(self._ungrounded.pairs, budget=self._budget)
        own, of_s = pairs(anchor[owner], neighbors), pairs(np.full(len(nodes), s), anchor)

        rise = self.difference(neighbors, anchor[owner])
        with_s = _mutual(own.value - rise.value, own.doubt + rise.doubt, np.minimum(own.upper, of_s.upper[owner]))
        apart, ceiling = pairs(neighbors[i], neighbors[j]), np.minimum(own.upper[i], own.upper[j])
        among = _mutual(own.value[i] + own.value[j] - apart.value, own.doubt[i] + own.doubt[j] + apart.doubt, ceiling)

        def total(of_s: np.ndarray, diagonal: np.ndarray, others: np.ndarray) -> np.ndarray:
            twice = 2 * np.bincount(owner[i], shares[i] * others * shares[j], len(nodes))
            return np.bincount(owner, shares * (2 * of_s + shares * diagonal)) + twice

        rounding = UNIT_ROUNDOFF * (counts + 8.0) ** 2 * total(with_s.value, own.value, among.value)
        doubt = total(with_s.doubt, own.doubt, among.doubt) + rounding
        return Shifted(anchor, total(-with_s.value, own.value, among.value), doubt)

    def _doubt(self, u: np.ndarray, v: np.ndarray, harmless: np.ndarray) -> np.ndarray:
        """A slip at star j reaches f(u) - f(v) multiplied by the current x_j of `star_errors`, which is at most
        d R(u, v). Where that bound is not `harmless`, the paths are walked to use x_j <= 1 as well.
        """
        budget, u, v = self._budget, self._column[u], self._column[v]
        stars = self._ungrounded.factor.shape.parent, self._ungrounded.stars.own, self._slips
        distance = budget.run(_over_anchors, self._potential.anchor, self._lengths, u, v, budget.halt)
        doubt = distance * (self._slope[u] + self._slope[v])
        at = np.flatnonzero(doubt > harmless)
        doubt[at] = budget.run(_along_paths, *stars, u[at], v[at], distance[at], budget.halt)
        return doubt


def _mutual(twice: np.ndarray, doubt: np.ndarray, ceiling: np.ndarray) -> Rounded:
    """An entry of a grounded inverse lies from 0 to the smaller diagonal one, however much it has cancelled."""
    return Rounded(np.clip(twice / 2, 0, ceiling), np.minimum(doubt, ceiling))


@kernel
def _over_anchors(
    anchor: np.ndarray, lengths: np.ndarray, u: np.ndarray, v: np.ndarray, halt: np.ndarray
) -> np.ndarray:
    """At least R(u, v), by the triangle inequality."""
    distance = np.zeros(len(u))
    for pair in range(len(u)):
        low, high = min(u[pair], v[pair]), max(u[pair], v[pair])
        while low != high and not halt[0]:
            distance[pair] += lengths[low]
            low, high = min(anchor[low], high), max(anchor[low], high)
    return distance


@kernel
def _along_paths(
    parent: np.ndarray,
    own: np.ndarray,
    slips: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    distance: np.ndarray,
    halt: np.ndarray,
) -> np.ndarray:
    doubt = np.zeros(len(u))
    for pair in range(len(u)):
        low, high = min(u[pair], v[pair]), max(u[pair], v[pair])
        while parent[low] >= 0 and not halt[0]:
            doubt[pair] += slips[low] * min(1.0, distance[pair] / own[low])
            above = signed(parent[low])
            low, high = (above, above) if low == high else (min(above, high), max(above, high))
    return doubt
