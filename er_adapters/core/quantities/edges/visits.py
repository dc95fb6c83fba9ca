"""The walk of VisitBeforeReturn (Bora, Borkar, Garg and Sundaresan), and what its counts prove.

An excursion from i reaches j before it returns with probability G(i, j) / d(i), G being the effective conductance.
In place of the paper's flag for each edge, a walk keeps the time of its last visit to each node: the excursion
that has just ended reached j if j was visited since i was.
"""

from typing import NamedTuple

import numpy as np

from er_adapters.core.methods.walks.step import fill_aliases, next_entry
from er_adapters.core.model import Lists
from er_adapters.core.runtime.jit import kernel
from er_adapters.core.runtime.random import draw


class Watch(NamedTuple):
    """The pairs being counted, as a graph on the watched nodes."""

    slot: np.ndarray  # by code: the number of a watched node, or -1
    offsets: np.ndarray
    partners: np.ndarray


class Lane(NamedTuple):
    """One walk in each component, so that they can share `last`."""

    at: np.ndarray
    age: np.ndarray  # steps taken
    last: np.ndarray  # by watched node: its walk's age at the last visit, or 0


class Counts(NamedTuple):
    returns: np.ndarray  # by watched node: finished excursions
    hits: np.ndarray  # beside `partners`: those that reached the partner


@kernel
def walk_lane(
    lists: Lists,
    aliases: np.ndarray,
    watch: Watch,
    lane: Lane,
    counts: Counts,
    goal: np.ndarray,
    key: np.uint64,
    halt: np.ndarray,
) -> None:
    """Walk until each age reaches its goal. A walk that meets a missing list waits there."""
    span, neighbors, weights, _ = lists
    slot, offsets, partners = watch
    last, hits = lane.last, counts.hits
    for walk in range(len(goal)):
        node, age, stream = lane.at[walk], lane.age[walk], draw(key, walk)
        while age < goal[walk] and span[node, 1] <= len(neighbors) and not halt[0]:
            age += 1
            start, stop, watched = span[node, 0], span[node, 1], slot[node]
            if len(aliases) and aliases[stop - 1] == 0.0:
                fill_aliases(weights[start:stop], aliases[start:stop])
            node = neighbors[next_entry(aliases, start, stop, draw(stream, age))]
            if watched >= 0:
                left = last[watched]
                last[watched] = age
                if left:
                    counts.returns[watched] += 1
                    for entry in range(np.uint64(offsets[watched]), np.uint64(offsets[watched + 1])):
                        hits[entry] += last[np.uint32(partners[entry])] > left
        lane.at[walk], lane.age[walk] = node, age


def chance_bounds(
    hits: np.ndarray, finished: np.ndarray, unfinished: np.ndarray, miss: float
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on an excursion's chance of a hit, which fail with probability `miss` over all times together.

    Excursions, in the order that they start, are independent trials, whatever the mixing time. Robbins' mixture
    martingale keeps n KL(observed, true) below log((n + 1) / miss) for all n at once. Long excursions are likelier
    both to hit and to be unfinished, so the unfinished ones count as whichever outcome widens the interval.
    """
    started = finished + unfinished
    trials = np.maximum(started, 1)
    room = np.log((started + 1) / miss) / trials
    lower = _least_chance(hits / trials, room)
    return lower, 1 - _least_chance((finished - hits) / trials, room)


def _least_chance(seen: np.ndarray, room: np.ndarray) -> np.ndarray:
    """From KL(a, b) >= (a - b)^2 / (2 max(a, b)), for hits and for misses, and from Pinsker's inequality."""
    by_hits, by_misses = np.sqrt(2 * seen * room), room + np.sqrt(room * (room + 2 * (1 - seen)))
    return np.maximum(seen - np.minimum(np.minimum(by_hits, by_misses), np.sqrt(room / 2)), 0.0)
