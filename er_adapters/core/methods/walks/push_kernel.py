"""The kernel of the push engine: layer after layer of forward pushes (Banerjee and Lofgren, 2015).

A push works on a private copy of the lists that it uses, renumbered as slots in order of first sight. So its
arrays are as small as the region that it touches, and every sum is taken in an order that depends only on the
graph. Slot 0 stands for all untouched nodes, slot 1 is s and slot 2 is t.
"""

from typing import NamedTuple

import numpy as np

from er_adapters.core.model import Lists
from er_adapters.core.runtime.jit import kernel
from .reader import LIMIT, MISSING, OK, OVER_LIMIT, READ, SIZE, SLOT

FULL, TOO_WIDE, DRAINED = range(OVER_LIMIT + 1, OVER_LIMIT + 4)

# The cells of `PushRegion.counts`. Slots below KNOWN have a degree, those below REACHED may hold a residue, and those
# below SLOTS are named by a copied list. WANTED is the size of a list that did not fit.
KNOWN, REACHED, SLOTS, ENTRIES, LOGGED, PUSHING, VOLUME, WANTED, WORK, LAYER_WORK = range(10)
COUNTS = 10

# The columns of a layer's row in the record. With residue x, and y after the push, they are:
TERM = 0  # x(s)/d(s) - x(t)/d(t)
SQUARE = 1  # the sum of x^2/d over the pushed nodes
PRODUCT = 2  # the sum of x y/d over them
SPREAD = 3  # the range that `PushRegion.left` has covered so far, 0 included
LOG_END = 4  # where the layer's part of the log ends
COLUMNS = 5

# What a layer and a pushed node cost beyond their entries, in entries.
_LAYER_OVERHEAD = 40
_NODE_OVERHEAD = 8


class PushRegion(NamedTuple):
    code: np.ndarray  # int32, by slot
    inverse_degree: np.ndarray
    span: np.ndarray  # uint32, slots x 2; empty until the list is copied
    residue: np.ndarray  # of the current layer: that from s minus that from t
    left: np.ndarray  # the sum of residue / degree over the layers that did not push it
    pushing: np.ndarray  # uint32 slots that the current layer pushes
    share: np.ndarray  # beside `pushing`: residue / degree
    neighbors: np.ndarray  # uint32 slots
    weights: np.ndarray
    log_slot: np.ndarray  # uint32: what each layer added to `left`
    log_share: np.ndarray
    extremes: np.ndarray  # the lowest and highest that `left` has been
    counts: np.ndarray


@kernel
def push_layers(
    lists: Lists,
    marks: np.ndarray,
    tally: np.ndarray,
    region: PushRegion,
    threshold: float,
    most_volume: float,
    record: np.ndarray,
    fuel: int,
) -> tuple[int, int]:
    """Fill the rows of `record`, a layer each. Returns a status and the rows filled; an unfinished layer is redone.

    With no rows to fill, it only looks up the degrees of the nodes reached.
    """
    counts = region.counts
    stop_at = counts[WORK] + fuel
    for row in range(max(len(record), 1)):
        status = _look_up_degrees(lists, marks, tally, region, most_volume)
        if status != OK or len(record) == 0 or counts[WORK] > stop_at:
            return status, row
        if threshold > 0 and counts[LOGGED] + counts[REACHED] > len(region.log_slot):
            return FULL, row
        logged = _select(region, threshold)
        status = _copy_lists(lists, marks, region)
        if status != OK:
            return status, row
        record[row, TERM] = region.residue[1] * region.inverse_degree[1] - region.residue[2] * region.inverse_degree[2]
        record[row, SPREAD] = _leave(region, logged)
        record[row, LOG_END] = logged
        record[row, SQUARE], record[row, PRODUCT] = _spread(region)
        if counts[PUSHING] == 0:
            return DRAINED, row + 1
    return OK, len(record)


@kernel
def _look_up_degrees(lists: Lists, marks: np.ndarray, tally: np.ndarray, region: PushRegion, most_volume: float) -> int:
    counts, span = region.counts, lists.span
    for slot in range(counts[KNOWN], counts[REACHED]):
        node = region.code[slot]
        if span[node, 1] > len(lists.neighbors):
            return MISSING
        size = span[node, 1] - span[node, 0]
        read = tally[READ] + size - marks[node, SIZE]
        if read > tally[LIMIT]:
            return OVER_LIMIT
        tally[READ], marks[node, SIZE] = read, size
        region.inverse_degree[slot] = 1 / lists.degree[node]
        counts[KNOWN] = slot + 1
        counts[VOLUME] += size
        if counts[VOLUME] > most_volume:
            return TOO_WIDE
    return OK


@kernel
def _select(region: PushRegion, threshold: float) -> int:
    """Sort the residues into those to push and those to log, with no branch to mispredict. Returns the log's end."""
    pushing, logged = np.uint64(0), np.uint64(region.counts[LOGGED])
    for slot in range(np.uint64(region.counts[REACHED])):
        share = region.residue[slot] * region.inverse_degree[slot]
        large = abs(share) > threshold
        region.pushing[pushing] = slot
        region.share[pushing] = share
        pushing += np.uint64(large)
        region.log_slot[logged] = slot
        region.log_share[logged] = share
        logged += np.uint64(large != (share != 0))
    region.counts[PUSHING] = pushing
    return int(np.int64(logged))


@kernel
def _copy_lists(lists: Lists, marks: np.ndarray, region: PushRegion) -> int:
    counts = region.counts
    for slot in region.pushing[: counts[PUSHING]]:
        if region.span[slot, 1]:
            continue
        start, stop = lists.span[region.code[slot], 0], lists.span[region.code[slot], 1]
        if stop > len(lists.neighbors):
            return MISSING
        used, slots, size = counts[ENTRIES], counts[SLOTS], stop - start
        if used + size > len(region.neighbors) or slots + size > len(region.code):
            counts[WANTED] = size
            return FULL
        for offset in range(size):
            node = np.uint32(lists.neighbors[start + offset])
            known = marks[node, SLOT]
            region.code[slots] = node
            marks[node, SLOT] = region.neighbors[used + offset] = known if known else slots
            slots += known == 0
        for offset in range(size if len(lists.weights) else 0):
            region.weights[used + offset] = lists.weights[start + offset]
        region.span[slot, 0], region.span[slot, 1] = used, used + size
        counts[ENTRIES], counts[SLOTS] = used + size, slots
    return OK


@kernel
def _leave(region: PushRegion, logged: int) -> float:
    """Add the newly logged residues to `left`, and return its spread."""
    lowest, highest = region.extremes[0], region.extremes[1]
    for place in range(np.uint64(region.counts[LOGGED]), np.uint64(logged)):
        slot = region.log_slot[place]
        total = region.left[slot] + region.log_share[place]
        region.left[slot] = total
        lowest, highest = min(lowest, total), max(highest, total)
    region.extremes[0], region.extremes[1] = lowest, highest
    region.counts[LOGGED] = logged
    return highest - lowest


@kernel
def _spread(region: PushRegion) -> tuple[float, float]:
    """Replace the residues by those of the next layer. Returns the layer's SQUARE and PRODUCT."""
    counts, residue, neighbors, weights = region.counts, region.residue, region.neighbors, region.weights
    pushing = region.pushing[: counts[PUSHING]]
    square = product = 0.0
    for place, slot in enumerate(pushing):
        square += region.share[place] * residue[slot]
    for slot in range(counts[REACHED]):
        residue[slot] = 0
    work = counts[REACHED] + _LAYER_OVERHEAD + _NODE_OVERHEAD * len(pushing)
    for place, slot in enumerate(pushing):
        share, start, stop = region.share[place], np.uint64(region.span[slot, 0]), np.uint64(region.span[slot, 1])
        work += np.int64(stop - start)
        if len(weights):
            for entry in range(start, stop):
                residue[neighbors[entry]] += share * weights[entry]
        else:
            for entry in range(start, stop):
                residue[neighbors[entry]] += share
    for place, slot in enumerate(pushing):
        product += region.share[place] * residue[slot]
    counts[REACHED] = counts[SLOTS]
    counts[LAYER_WORK] = work
    counts[WORK] += work
    return square, product


@kernel
def survey(region: PushRegion, marks: np.ndarray) -> tuple[int, float, float]:
    """The entries that pushing every residue would read, and the widest and second widest range of residue / degree."""
    volume = 0
    highest = second_highest = lowest = second_lowest = 0.0
    for slot in range(1, region.counts[REACHED]):
        share = region.residue[slot] * region.inverse_degree[slot]
        if share != 0:
            volume += marks[region.code[slot], SIZE]
        if share > second_highest:
            second_highest, highest = min(highest, share), max(highest, share)
        elif share < second_lowest:
            second_lowest, lowest = max(lowest, share), min(lowest, share)
    return volume, highest - lowest, second_highest - second_lowest
