"""The kernels of the walk engine. Both advance many walks in turn, so that their memory loads overlap."""

from typing import NamedTuple

import numpy as np

from er_adapters.core.model import Lists
from er_adapters.core.runtime.jit import kernel
from er_adapters.core.runtime.random import draw, uniform
from .push import Leftovers
from .reader import LIMIT, MISSING, OK, OVER_LIMIT, READ, SIZE, SLOT, WalkView
from .step import fill_aliases, next_entry

_LANES = 256
ARRIVALS, AT_S, AT_T = range(3)  # The columns of `Ends.scores`.


class LockstepWalks(NamedTuple):
    """Walks of one length, in lockstep. Each sums a field, which changes from step to step, along its way."""

    at: np.ndarray  # int32 codes
    total: np.ndarray
    field: np.ndarray  # by slot
    first: int  # the number of the first walk, which with the key decides its draws
    length: int
    last_weight: float


class FreeWalks(NamedTuple):
    """Walks that each go at their own pace."""

    at: np.ndarray  # int32 codes
    previous: np.ndarray
    age: np.ndarray  # int64 steps taken
    length: np.ndarray  # int64
    end_degree: np.ndarray  # of the node where a walk reached its length
    done: np.ndarray


class Ends(NamedTuple):
    """What walks do when they arrive at one of two special nodes. Without `scores`, they stop."""

    s: int = -1
    t: int = -1
    share_of_s: float = -1.0
    """Unless negative, s and t are one node to a walk that arrives, and it leaves through the list of s this often."""
    scores: np.ndarray = np.empty((0, 3))
    """A row for each walk: its arrivals, of which the j-th adds 1/j to the column of the node that it leaves by."""


@kernel
def march(
    view: WalkView, walks: LockstepWalks, leftovers: Leftovers, key: np.uint64, steps: tuple[int, int]
) -> tuple[int, int]:
    """Take a range of steps, numbered from 1. Returns a status and the next step to take."""
    lists, aliases, marks, tally, check_lists = view
    for step in range(steps[0], steps[1]):
        if check_lists and not _make_ready(lists, aliases, walks.at):
            return MISSING, step
        if not _count_lists(lists.span, marks, tally, walks.at):
            return OVER_LIMIT, step
        _step(lists.span, lists.neighbors, aliases, walks.at, draw(key, step), walks.first)
        # A residue left at layer j counts for the steps up to length - j, and for the last of them by its weight.
        _withdraw(walks.field, leftovers, walks.length - step + 1, walks.last_weight)
        _withdraw(walks.field, leftovers, walks.length - step, 1 - walks.last_weight)
        _collect(walks.field, marks, walks.at, walks.total)
    return OK, steps[1]


# A step is several short loops over the walks, since the processor overlaps the loads of a short loop best.


@kernel
def _count_lists(span: np.ndarray, marks: np.ndarray, tally: np.ndarray, at: np.ndarray) -> bool:
    read, limit, within = tally[READ], tally[LIMIT], True
    for walk in range(len(at)):
        node = np.uint32(at[walk])
        size = span[node, 1] - span[node, 0]
        within = read + size - marks[node, SIZE] <= limit
        if not within:
            break
        read += size - marks[node, SIZE]
        marks[node, SIZE] = size
    tally[READ] = read
    return within


@kernel
def _step(
    span: np.ndarray, neighbors: np.ndarray, aliases: np.ndarray, at: np.ndarray, key: np.uint64, first: int
) -> None:
    for walk in range(len(at)):
        node = np.uint32(at[walk])
        at[walk] = next_entry(aliases, span[node, 0], span[node, 1], draw(key, first + walk))
    for walk in range(len(at)):
        at[walk] = neighbors[np.uint32(at[walk])]


@kernel
def _collect(field: np.ndarray, marks: np.ndarray, at: np.ndarray, total: np.ndarray) -> None:
    for walk in range(len(at)):
        total[walk] += field[np.uint32(marks[np.uint32(at[walk]), SLOT])]


@kernel
def _make_ready(lists: Lists, aliases: np.ndarray, nodes: np.ndarray) -> bool:
    for node in nodes:
        start, stop = lists.span[node, 0], lists.span[node, 1]
        if stop > len(lists.neighbors):
            return False
        if len(aliases) and aliases[stop - 1] == 0:
            fill_aliases(lists.weights[start:stop], aliases[start:stop])
    return True


@kernel
def _withdraw(field: np.ndarray, leftovers: Leftovers, layer: int, part: float) -> None:
    if part > 0 and layer + 1 < len(leftovers.bounds):
        for place in range(np.uint64(leftovers.bounds[layer]), np.uint64(leftovers.bounds[layer + 1])):
            field[leftovers.slots[place]] -= part * leftovers.shares[place]


@kernel
def wander(
    view: WalkView, walks: FreeWalks, queue: np.ndarray, ends: Ends, key: np.uint64, first: int, fuel: int
) -> tuple[int, int]:
    """Advance the queued walks until each is done or is parked at a missing list. Returns a status and the steps."""
    lists, aliases, marks, tally, check_lists = view
    lanes, nodes, bits = np.empty(_LANES, np.uint32), np.empty(_LANES, np.int32), np.empty(_LANES, np.uint64)
    live, taken, steps, parked = 0, 0, 0, 0
    while live or taken < len(queue):
        if steps > fuel:
            return OK, steps
        while live < _LANES and taken < len(queue):
            lanes[live] = queue[taken]
            live, taken = live + 1, taken + 1
        live, stuck = _gather(lists, walks, ends, key, first, lanes[:live], nodes, bits)
        parked += stuck
        if not _count_lists(lists.span, marks, tally, nodes[:live]):
            return OVER_LIMIT, steps
        if check_lists and len(aliases):
            _make_ready(lists, aliases, nodes[:live])
        live = _move(lists, aliases, walks, lanes[:live], nodes, bits)
        steps += live
    return MISSING if parked else OK, steps


@kernel
def _gather(
    lists: Lists,
    walks: FreeWalks,
    ends: Ends,
    key: np.uint64,
    first: int,
    lanes: np.ndarray,
    nodes: np.ndarray,
    bits: np.ndarray,
) -> tuple[int, int]:
    """Keep the lanes that can go on, each with its node and its draw. Returns how many, and how many are parked."""
    kept = parked = 0
    for lane in range(len(lanes)):
        walk = lanes[lane]
        node, age = walks.at[walk], walks.age[walk]
        drawn = draw(draw(key, first + walk), age)
        arrived = (node == ends.s or node == ends.t) and age > 0
        if arrived:
            if not len(ends.scores):
                walks.done[walk] = True
                continue
            if ends.share_of_s >= 0:
                node = np.int32(ends.s if uniform(draw(drawn, age)) < ends.share_of_s else ends.t)
                walks.at[walk] = node  # If the walk is parked, this is the list to fetch.
        if lists.span[np.uint32(node), 1] > len(lists.neighbors):
            parked += 1
            continue
        if arrived:  # Only now, since a parked walk comes through here again.
            ends.scores[walk, ARRIVALS] += 1
            ends.scores[walk, AT_S if node == ends.s else AT_T] += 1 / ends.scores[walk, ARRIVALS]
        lanes[kept], nodes[kept], bits[kept] = walk, node, drawn
        kept += 1
    return kept, parked


@kernel
def _move(
    lists: Lists, aliases: np.ndarray, walks: FreeWalks, lanes: np.ndarray, nodes: np.ndarray, bits: np.ndarray
) -> int:
    """Step the lanes that have not reached their length, keep those, and return how many they are."""
    kept = 0
    for lane in range(len(lanes)):
        walk, node = lanes[lane], np.uint32(nodes[lane])
        if walks.age[walk] == walks.length[walk]:
            walks.end_degree[walk], walks.done[walk] = lists.degree[node], True
            continue
        entry = next_entry(aliases, lists.span[node, 0], lists.span[node, 1], bits[lane])
        walks.at[walk], walks.previous[walk] = lists.neighbors[np.uint32(entry)], node
        walks.age[walk] += 1
        lanes[kept] = walk
        kept += 1
    return kept
