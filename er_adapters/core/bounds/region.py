"""The region that a local search has read: its nodes, its frontier, and the two systems that they define.

Nodes get local numbers in order of first sight, and read nodes a rank in order of reading. s and t are 0 and 1
in both. Each known edge is stored twice: as an *outward* entry of the end read first, by local number, and, once
both ends are read, as an *inward* entry of the later one, by rank.
"""

from typing import NamedTuple

import numpy as np

from ..jit import kernel, signed, unsigned
from ..lists import Lists
from .certificate import dirichlet_bound
from .relax import Triangle

# Positions in `Region.counts`.
SEEN, READ, ENTRIES, MET, OPEN_FROM_S, OPEN_FROM_T = range(6)
UNREAD = -1


class Rows(NamedTuple):
    offsets: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


class Region(NamedTuple):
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
    inward: Rows
    outward: Rows


def allocate(codes: int, entries: int) -> Region:
    """Room for a search that reads this many entries. Pages cost nothing until they are touched."""
    nodes = min(codes, entries) + 3

    def rows() -> Rows:
        return Rows(np.zeros(nodes + 1, np.uint32), np.empty(entries + 1, np.uint32), np.empty(entries + 1))

    return Region(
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
        inward=rows(),
        outward=rows(),
    )


@kernel
def start(region: Region, s: int, t: int) -> None:
    region.counts[:] = 0
    region.counts[SEEN] = 2
    for number in range(2):
        code = t if number else s
        region.number[code] = number + 1
        region.code[number], region.read[number], region.side[number] = code, number, number
        region.rank[number], region.sightings[number], region.contact[number] = UNREAD, 0, 0.0
        region.counts[OPEN_FROM_S + number] = 1


@kernel
def clear(region: Region) -> None:
    for number in range(region.counts[SEEN]):
        region.number[region.code[number]] = 0


@kernel
def absorb(region: Region, lists: Lists, until: int) -> None:
    """Read the waiting nodes, up to rank `until`."""
    counts, numbers, codes, ranks, sides, sightings, contact, _, read, degree, potential, inward, outward = region
    span, neighbors, weights, _ = lists
    seen = counts[SEEN]
    for rank in range(counts[READ], until):
        node = read[rank]
        code, side, seen_before = codes[node], sides[node], seen
        inside, outside = unsigned(inward.offsets[rank]), unsigned(outward.offsets[rank])
        crossed, pull = 0, 0.0
        for entry in range(unsigned(span[code, 0]), unsigned(span[code, 1])):
            neighbor = np.uint32(neighbors[entry])
            weight = weights[entry] if len(weights) else 1.0
            # Whether a neighbour is new is a coin toss, so this is written without a branch on it.
            codes[seen], ranks[seen], sides[seen], sightings[seen], contact[seen] = neighbor, UNREAD, side, 0, 0.0
            fresh = numbers[neighbor] == 0
            other = np.uint32(seen if fresh else numbers[neighbor] - 1)
            numbers[neighbor] = other + 1
            seen += fresh
            crossed |= sides[other] ^ side
            if ranks[other] == UNREAD:
                sightings[other] += 1
                contact[other] += weight
                outward.columns[outside], outward.weights[outside] = other, weight
                outside += unsigned(1)
            else:
                inward.columns[inside], inward.weights[inside] = ranks[other], weight
                inside += unsigned(1)
                pull += weight * potential[np.uint32(ranks[other])]
        inward.offsets[rank + 1], outward.offsets[rank + 1] = inside, outside
        ranks[node], degree[rank] = rank, lists.degree[code]
        potential[rank] = pull / degree[rank] if degree[rank] > 0 else 0.0
        counts[ENTRIES] += span[code, 1] - span[code, 0]
        counts[MET] |= crossed
        counts[OPEN_FROM_S + side] += seen - seen_before - 1
    counts[SEEN], counts[READ] = seen, until


@kernel
def grounded_system(region: Region) -> Triangle:
    """The Laplacian of the read nodes, with all others shorted to ground."""
    inward = region.inward
    return Triangle(inward.offsets, inward.columns, inward.weights, region.degree[: region.counts[READ]], signed(0))


@kernel
def lower_bound(region: Region) -> float:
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
def known_system(region: Region) -> tuple[Triangle, np.ndarray]:
    """The Laplacian of the known edges that can carry current, and a first guess at its potential.

    Frontier nodes seen at least twice come first, then the read nodes by rank.
    """
    seen, count = region.counts[SEEN], region.counts[READ]
    inward, outward = region.inward, region.outward
    place, x, diagonal = np.empty(seen, np.int32), np.empty(seen + 1), np.empty(seen + 1)
    first = 0
    for node in range(seen):
        useful = (region.rank[node] == UNREAD) & (region.sightings[node] > 1)
        place[node] = first if useful else -1
        x[first], diagonal[first] = region.pull[node] / region.contact[node], region.contact[node]
        first += useful
    room = signed(outward.offsets[count]) + 1
    offsets, columns, weights = np.zeros(first + count + 1, np.uint32), np.empty(room, np.uint32), np.empty(room)
    size = unsigned(0)
    for rank in range(count):
        total = 0.0
        for entry in range(unsigned(outward.offsets[rank]), unsigned(outward.offsets[rank + 1])):
            column = place[outward.columns[entry]]
            columns[size], weights[size] = column, outward.weights[entry]
            total += outward.weights[entry] * (column >= 0)
            size += unsigned(column >= 0)
        for entry in range(unsigned(inward.offsets[rank]), unsigned(inward.offsets[rank + 1])):
            other = np.uint32(first + inward.columns[entry])
            columns[size], weights[size] = other, inward.weights[entry]
            total += inward.weights[entry]
            diagonal[other] += inward.weights[entry]
            size += unsigned(1)
        offsets[first + rank + 1], diagonal[first + rank], x[first + rank] = size, total, region.potential[rank]
    return Triangle(offsets, columns, weights, diagonal[: first + count], first), x[: first + count]


@kernel
def queue_frontier(region: Region, quota: int) -> int:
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
