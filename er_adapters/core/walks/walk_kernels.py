"""The kernels of the walk engine. Both advance many walks in turn, so that their memory loads overlap."""

from typing import NamedTuple

import numpy as np

from ..jit import kernel
from ..lists import Lists
from .push import Leftovers
from .random import draw, uniform
from .reader import MISSING, OK, OVER_LIMIT, SLOT, count_list
from .step import accumulate, next_entry

_BLOCK = 256
_LANES = 32


class Troop(NamedTuple):
    """Walks of one length, in lockstep. Each sums a field, which changes from step to step, along its way."""

    at: np.ndarray  # int32 codes
    total: np.ndarray
    field: np.ndarray  # by slot
    first: int  # the number of the first walk, which with the key decides its draws
    length: int
    last_weight: float


class Walks(NamedTuple):
    """Walks that each go at their own pace."""

    at: np.ndarray  # int32 codes
    previous: np.ndarray
    age: np.ndarray  # int64 steps taken
    length: np.ndarray  # int64
    end_degree: np.ndarray  # of the node where a walk reached its length
    done: np.ndarray


class Ends(NamedTuple):
    """What walks do at two special nodes."""

    s: int = -1
    t: int = -1
    share_of_s: float = -1.0
    """If positive, s and t are one node, which is left through the list of s this often. Otherwise walks stop there."""


@kernel
def march(
    lists: Lists,
    running: np.ndarray,
    marks: np.ndarray,
    tally: np.ndarray,
    troop: Troop,
    leftovers: Leftovers,
    key: np.uint64,
    steps: tuple[int, int],
    check_lists: bool,
) -> tuple[int, int]:
    """Take a range of steps, numbered from 1. Returns a status and the next step to take."""
    entries = np.empty(_BLOCK, np.uint32)
    at, total, field = troop.at, troop.total, troop.field
    span, neighbors = lists.span, lists.neighbors
    for step in range(steps[0], steps[1]):
        if check_lists and not _make_ready(lists, running, at):
            return MISSING, step
        # A residue left at layer j counts for the steps up to length - j, and for the last of them by its weight.
        _withdraw(field, leftovers, troop.length - step + 1, troop.last_weight)
        _withdraw(field, leftovers, troop.length - step, 1 - troop.last_weight)
        step_key = draw(key, step)
        for base in range(0, len(at), _BLOCK):
            block, sums = at[base : base + _BLOCK], total[base : base + _BLOCK]
            for walk in range(len(block)):
                node = np.uint32(block[walk])
                bits = draw(step_key, troop.first + base + walk)
                entries[walk] = next_entry(running, span[node, 0], span[node, 1], bits)
            for walk in range(len(block)):
                node = np.uint32(block[walk])
                if not count_list(marks, tally, node, span[node, 1] - span[node, 0]):
                    return OVER_LIMIT, step
            for walk in range(len(block)):
                block[walk] = neighbors[entries[walk]]
            for walk in range(len(block)):
                sums[walk] += field[np.uint32(marks[np.uint32(block[walk]), SLOT])]
    return OK, steps[1]


@kernel
def _make_ready(lists: Lists, running: np.ndarray, nodes: np.ndarray) -> bool:
    for node in nodes:
        start, stop = lists.span[node, 0], lists.span[node, 1]
        if stop > len(lists.neighbors):
            return False
        if len(running) and running[stop - 1] == 0:
            accumulate(lists.weights, running, start, stop)
    return True


@kernel
def _withdraw(field: np.ndarray, leftovers: Leftovers, layer: int, part: float) -> None:
    if part > 0 and layer + 1 < len(leftovers.bounds):
        for place in range(np.uint64(leftovers.bounds[layer]), np.uint64(leftovers.bounds[layer + 1])):
            field[leftovers.slots[place]] -= part * leftovers.shares[place]


@kernel
def wander(
    lists: Lists,
    running: np.ndarray,
    marks: np.ndarray,
    tally: np.ndarray,
    walks: Walks,
    queue: np.ndarray,
    ends: Ends,
    key: np.uint64,
    first: int,
    fuel: int,
) -> tuple[int, int]:
    """Advance the queued walks until each is done or is parked at a missing list. Returns a status and the steps."""
    lanes = np.empty(_LANES, np.uint64)
    span, neighbors = lists.span, lists.neighbors
    status, live, taken, steps = OK, 0, 0, 0
    while live or taken < len(queue):
        if steps > fuel:
            return OK, steps
        while live < _LANES and taken < len(queue):
            lanes[live] = queue[taken]
            live, taken = live + 1, taken + 1
        kept = 0
        for lane in range(live):
            walk = lanes[lane]
            node, age = walks.at[walk], walks.age[walk]
            bits = draw(draw(key, first + np.int64(walk)), age)
            if node == ends.s or node == ends.t:
                if ends.share_of_s >= 0:
                    node = np.int32(ends.s if uniform(draw(bits, age)) < ends.share_of_s else ends.t)
                elif age:
                    walks.done[walk] = True
                    continue
            start, stop = span[np.uint32(node), 0], span[np.uint32(node), 1]
            if stop > len(neighbors):
                status = MISSING
                continue
            if not count_list(marks, tally, np.uint32(node), stop - start):
                return OVER_LIMIT, steps
            if age == walks.length[walk]:
                walks.end_degree[walk], walks.done[walk] = lists.degree[node], True
                continue
            if len(running) and running[stop - 1] == 0:
                accumulate(lists.weights, running, start, stop)
            walks.at[walk] = neighbors[np.uint32(next_entry(running, start, stop, bits))]
            walks.previous[walk], walks.age[walk] = node, age + 1
            lanes[kept] = walk
            kept += 1
        live = kept
        steps += kept
    return status, steps
