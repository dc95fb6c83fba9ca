"""The region that a local search has read: its nodes, its frontier, and the two systems that they define.

Nodes get local numbers in order of first sight, and read nodes a rank in order of reading. s and t are 0 and 1
in both. Each known edge is stored twice: as an *outward* entry of the end read first, by local number, and, once
both ends are read, as an *inward* entry of the later one, by rank.
"""

from typing import NamedTuple

import numpy as np

from er_adapters.core.model import Lists
from er_adapters.core.runtime.jit import kernel, signed, unsigned
from er_adapters.core.solvers.certificate import dirichlet_bound
from .relax import Triangle

# Positions in `ReadRegion.counts`.
SEEN, READ, ENTRIES, MET, OPEN_FROM_S, OPEN_FROM_T = range(6)
UNREAD = -1


class Rows(NamedTuple):
    offsets: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


class ReadRegion(NamedTuple):
    counts: np.ndarray
    number: np.ndarray  # by code: the local number plus 1, or 0. All zero between searches.
    code: np.ndarray  # by number, like the next five
    rank: np.ndarray
    side: np.ndarray  # whether first reached from t
    sightings: np.ndarray  # known edges to read nodes
    contact: np.ndarray  # their total conductance
    pull: np.ndarray  # their conductance times the potential at their other end
    read: np.ndarray  # by rank: the local number. The next batch waits at its end.
    degree: np.ndarray  # by rank
    potential: np.ndarray  # by rank, with everything unread at ground
    lift: np.ndarray  # by rank: what the potential on the known edges added to that, when last solved
    inward: Rows
    outward: Rows


def allocate(codes: int, entries: int) -> ReadRegion:
    """Room for a search that reads this many entries. Pages cost nothing until they are touched."""
    nodes = min(codes, entries) + 3

    def rows() -> Rows:
        return Rows(np.zeros(nodes + 1, np.uint32), np.empty(entries + 1, np.uint32), np.empty(entries + 1))

    return ReadRegion(
        counts=np.zeros(6, np.int64),
        number=np.zeros(codes, np.uint32),
        code=np.empty(nodes, np.uint32),
        rank=np.empty(nodes, np.int32),
        side=np.empty(nodes, np.uint8),
        sightings=np.empty(nodes, np.int32),
        contact=np.empty(nodes),
        pull=np.empty(nodes),
        read=np.empty(nodes, np.uint32),
        degree=np.empty(nodes),
        potential=np.empty(nodes),
        lift=np.empty(nodes),
        inward=rows(),
        outward=rows(),
    )


@kernel
def start(region: ReadRegion, s: int, t: int) -> None:
    region.counts[:] = 0
    region.counts[SEEN] = 2
    for number in range(2):
        code = t if number else s
        region.number[code] = number + 1
        region.code[number], region.read[number], region.side[number] = code, number, number
        region.rank[number], region.sightings[number], region.contact[number] = UNREAD, 0, 0.0
        region.counts[OPEN_FROM_S + number] = 1


@kernel
def clear(region: ReadRegion) -> None:
    for number in range(region.counts[SEEN]):
        region.number[region.code[number]] = 0


@kernel
def _gather(region: ReadRegion, lists: Lists, until: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The waiting nodes' lists end to end, and what `number` holds for each entry so far.

    These loops only load, so their cache misses overlap. Later loops then find what they need in the cache.
    """
    span, neighbors, _, _ = lists
    first = region.counts[READ]
    starts, ends = np.empty(until - first, np.uint32), np.zeros(until - first + 1, np.uint32)
    for i in range(until - first):
        code = region.code[region.read[first + i]]
        starts[i], ends[i + 1] = span[code, 0], ends[i] + span[code, 1] - span[code, 0]
        region.degree[first + i] = lists.degree[code]
    found = np.empty(ends[until - first] + 1, np.uint32)
    for i in range(until - first):
        found[ends[i]] = neighbors[min(starts[i], len(neighbors) - 1)] if len(neighbors) else 0
    for i in range(until - first):
        for k in range(unsigned(ends[i + 1] - ends[i])):
            found[ends[i] + k] = neighbors[starts[i] + k]
    known = 0
    for k in range(ends[until - first]):
        known |= region.number[found[k]]
    found[-1] = known  # Keeps that loop from being optimised away.
    return starts, ends, found


@kernel
def _number(region: ReadRegion, ends: np.ndarray, found: np.ndarray) -> None:
    """Turn codes into local numbers. Whether one is new is a coin toss, so there is no branch on it."""
    counts, numbers, codes, sides = region.counts, region.number, region.code, region.side
    seen, crossed = unsigned(counts[SEEN]), 0
    for i in range(len(ends) - 1):
        side, before = sides[region.read[counts[READ] + i]], seen
        for k in range(unsigned(ends[i]), unsigned(ends[i + 1])):
            code = found[k]
            held = unsigned(numbers[code])
            fresh = unsigned(held == 0)
            codes[seen], sides[seen] = code, side
            seen += fresh
            numbers[code] = held = held | (seen * fresh)
            found[k] = held - unsigned(1)
        for k in range(unsigned(ends[i]), unsigned(ends[i if counts[MET] else i + 1])):
            crossed |= sides[found[k]] ^ side
        counts[OPEN_FROM_S + side] += signed(seen - before) - 1
    for node in range(counts[SEEN], signed(seen)):
        region.rank[node], region.sightings[node], region.contact[node] = UNREAD, 0, 0.0
    counts[SEEN] = seen
    counts[MET] |= crossed


@kernel
def absorb(region: ReadRegion, lists: Lists, until: int) -> None:
    """Read the waiting nodes, up to rank `until`."""
    counts, ranks, inward, outward, weights = region.counts, region.rank, region.inward, region.outward, lists.weights
    starts, ends, found = _gather(region, lists, until)
    _number(region, ends, found)
    for i in range(len(starts)):
        rank = counts[READ] + i
        inside, outside = unsigned(inward.offsets[rank]), unsigned(outward.offsets[rank])
        for k in range(unsigned(ends[i + 1] - ends[i])):
            other, weight = found[ends[i] + k], weights[starts[i] + k] if len(weights) else 1.0
            region.sightings[other] += 1
            region.contact[other] += weight
            outward.columns[outside], outward.weights[outside] = other, weight
            inward.columns[inside], inward.weights[inside] = ranks[other], weight
            outside += unsigned(ranks[other] == UNREAD)
            inside += unsigned(ranks[other] != UNREAD)
        pull = lift = total = 0.0
        for k in range(unsigned(inward.offsets[rank]), inside):
            pull += inward.weights[k] * region.potential[inward.columns[k]]
            lift += inward.weights[k] * region.lift[inward.columns[k]]
            total += inward.weights[k]
        inward.offsets[rank + 1], outward.offsets[rank + 1], ranks[region.read[rank]] = inside, outside, rank
        region.potential[rank] = pull / region.degree[rank] if total else 0.0
        region.lift[rank] = lift / total if total else 0.0
    counts[ENTRIES] += ends[len(starts)]
    counts[READ] = until


@kernel
def grounded_system(region: ReadRegion) -> Triangle:
    """The Laplacian of the read nodes, with all others shorted to ground."""
    inward = region.inward
    return Triangle(inward.offsets, inward.columns, inward.weights, region.degree[: region.counts[READ]], signed(0))


@kernel
def lower_bound(region: ReadRegion) -> float:
    """Dirichlet's bound from `potential`. Also brings `pull` up to date."""
    seen, count = region.counts[SEEN], region.counts[READ]
    offsets, columns, weights = region.outward
    potential, pull = region.potential, region.pull
    by_number = np.zeros(seen)
    pull[:seen] = 0.0
    for rank in range(count):
        by_number[region.read[rank]] = potential[rank]
    energy = 0.0
    for rank in range(count):
        own = potential[rank]
        for entry in range(unsigned(offsets[rank]), unsigned(offsets[rank + 1])):
            drop = own - by_number[columns[entry]]
            energy += weights[entry] * drop * drop
            pull[columns[entry]] += weights[entry] * own
    return dirichlet_bound(potential[0] - potential[1], energy, signed(offsets[count]))


@kernel
def known_system(region: ReadRegion, shrink: float) -> tuple[Triangle, np.ndarray]:
    """The Laplacian of the known edges that can carry current, and a guess at its potential.

    Frontier nodes seen at least twice come first, then the read nodes by rank. The guess is the grounded
    potential plus `shrink` times the last lift.
    """
    seen, count = region.counts[SEEN], region.counts[READ]
    inward, outward = region.inward, region.outward
    place, x, diagonal = np.empty(seen, np.int32), np.empty(seen + 1), np.empty(seen + 1)
    first = 0
    for node in range(seen):
        useful = (region.rank[node] == UNREAD) & (region.sightings[node] > 1)
        place[node] = first if useful else -1
        x[unsigned(first)], diagonal[unsigned(first)] = 0.0, region.contact[node]
        first += useful
    room = signed(outward.offsets[count]) + 1
    offsets, columns, weights = np.zeros(first + count + 1, np.uint32), np.empty(room, np.uint32), np.empty(room)
    size = unsigned(0)
    for rank in range(count):
        total, guess, start = 0.0, region.potential[rank] + shrink * region.lift[rank], size
        for entry in range(unsigned(outward.offsets[rank]), unsigned(outward.offsets[rank + 1])):
            column = place[outward.columns[entry]]
            columns[size], weights[size] = column, outward.weights[entry]
            size += unsigned(column >= 0)
        for entry in range(start, size):
            total += weights[entry]
            x[columns[entry]] += weights[entry] * guess
        for entry in range(unsigned(inward.offsets[rank]), unsigned(inward.offsets[rank + 1])):
            other = unsigned(first + inward.columns[entry])
            columns[size], weights[size] = other, inward.weights[entry]
            total += inward.weights[entry]
            diagonal[other] += inward.weights[entry]
            size += unsigned(1)
        offsets[first + rank + 1], diagonal[first + rank], x[first + rank] = size, total, guess
    for node in range(first):
        x[node] /= diagonal[node]
    return Triangle(offsets, columns, weights, diagonal[: first + count], first), x[: first + count]


@kernel
def remember_lift(region: ReadRegion, x: np.ndarray) -> None:
    for rank in range(len(x)):
        lift = x[rank] - region.potential[rank]
        region.lift[rank] = lift if abs(lift) < np.inf else 0.0


@kernel
def queue_frontier(region: ReadRegion, quota: int) -> int:
    """Queue the `quota` frontier nodes whose known neighbours are furthest from ground. Returns the queue's end."""
    seen, end = region.counts[SEEN], region.counts[READ]
    if quota >= seen - end:
        for node in range(seen):
            region.read[end] = node
            end += region.rank[node] == UNREAD
        return end
    # The top bits of a positive float order it, in 32 steps an octave: enough for a selection by counting.
    level = np.empty(seen, np.int32)
    top = 0
    for node in range(seen):
        score = abs(region.pull[node]) / region.contact[node]
        level[node] = (np.float64(score).view(np.int64) >> 47) & 0xFFFF if region.rank[node] == UNREAD else -1
        top = max(top, level[node])
    tally = np.zeros(1024, np.int32)
    for node in range(seen):
        level[node] = min(top - level[node], 1023) if level[node] >= 0 else 1024
        tally[min(level[node], 1023)] += level[node] < 1024
    cut = 0
    while quota > tally[cut]:
        quota -= tally[cut]
        cut += 1
    for node in range(seen):
        tied = level[node] == cut and quota > 0
        quota -= tied
        region.read[end] = node
        end += (level[node] < cut) | tied
    return end
