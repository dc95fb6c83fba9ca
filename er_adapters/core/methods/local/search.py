"""The local method for one pair: read outwards from both ends until the two bounds meet.

A search keeps no state between calls. When it needs lists that the view lacks, it names them and returns; called
again with a fuller view, it repeats its rounds, which costs little since they grow geometrically. So the answer
never depends on what was cached.
"""

import math
from typing import NamedTuple

import numpy as np

from er_adapters.core.model import Lists
from er_adapters.core.runtime.jit import kernel, signed
from er_adapters.core.solvers.certificate import certify, heavy_forest
from .region import (
    ENTRIES,
    MET,
    OPEN_FROM_S,
    OPEN_FROM_T,
    READ,
    SEEN,
    ReadRegion,
    absorb,
    grounded_system,
    known_system,
    lower_bound,
    queue_frontier,
    remember_lift,
    start,
)
from .relax import both_ways, relax

# How a search ends.
CONVERGED, MISSING, NO_ROOM, OUT_OF_BUDGET, UNPROMISING, EXHAUSTED, RUNNING = range(7)

SMALL_COMPONENT = 100  # Up to this many nodes, everything is read, so that it can be solved exactly.
_THIN_AFTER = 600  # Read nodes after which a thin frontier marks a road-like graph.
_LEAST_BATCH = 32
_SOLVE_SLACK = 0.04  # The share of the allowed gap that an unfinished solve may waste.
_TREE_SLACK = 0.05  # Routing along a tree magnifies the solve's error by about the inverse of this.
_FAR_OFF = 2.0  # With a gap of this many times the allowed one, a forecast is not worth refining.
_GAP_EXPONENT = 0.55  # Paths between two balls multiply with the product of their sizes.
_READ_WORK = 12  # Reading an entry, in units of visiting one in a solve.


class Policy(NamedTuple):
    eps: float
    rtol: float
    max_entries: int
    max_work: float  # in entry visits; infinite if there is no other method to turn to
    least_growth: float
    most_growth: float
    cheap_entries: float  # as many as cost less than asking for them
    max_steps: int  # of one solve


class SearchEnd(NamedTuple):
    status: int
    lower: float
    upper: float
    entries: int
    work: float
    wanted: int  # The first so many of `region.read` are read or asked for.


@kernel
def _affordable(region: ReadRegion, lists: Lists, queued: int, max_entries: int) -> tuple[int, int]:
    """How far the queue can be read, and what stands in the way of the rest."""
    entries = region.counts[ENTRIES]
    for rank in range(region.counts[READ], queued):
        code = region.code[region.read[rank]]
        if lists.span[code, 1] > len(lists.neighbors):
            return queued, MISSING
        entries += lists.span[code, 1] - lists.span[code, 0]
        if entries > max_entries:
            return rank, OUT_OF_BUDGET
        if entries >= len(region.outward.columns):
            return rank, NO_ROOM
    return queued, RUNNING


@kernel
def _most_steps(policy: Policy, size: int) -> int:
    return int(min(policy.max_steps, 1 + policy.max_work / size))


@kernel
def _upper_bound(
    region: ReadRegion,
    weighted: bool,
    gap: tuple[float, float],
    shrink: float,
    insist: bool,
    policy: Policy,
    halt: np.ndarray,
) -> tuple[float, float, float]:
    """Thomson's bound on the known edges, a forecast of the best it could be, and the work done.

    The solve approaches its result from below, so it shows early when the bound cannot be good enough. It is
    then left infinite, unless the caller insists.
    """
    lower, allowed = gap
    system, x = known_system(region, shrink)
    s, t, goal = system.first, system.first + 1, lower + allowed
    size = system.offsets[len(x)] + len(x)
    aim = (_SOLVE_SLACK * allowed, 0.0, math.inf if insist else lower + _FAR_OFF * allowed)
    most = _most_steps(policy, size)
    forecast, steps = relax(system, x, s, t, aim, most, halt)
    work = float(region.counts[ENTRIES] + size * steps)
    remember_lift(region, x[s:])
    if forecast > goal and not insist:
        return math.inf, forecast, work
    network = both_ways(system, weighted)
    hub = signed(0)
    for node in range(len(x)):
        hub = node if system.diagonal[node] > system.diagonal[hub] else hub
    forest = heavy_forest(network, hub)
    upper, slack = math.inf, max(goal - forecast, 0.05 * allowed) * _TREE_SLACK
    for _ in range(4):
        forecast, steps = relax(system, x, s, t, (slack, 0.0, math.inf if insist else goal), most, halt)
        upper = min(upper, certify(network, forest, x, s, t)[1])
        work += size * (steps + 4.0)
        if upper <= goal or (forecast > goal and upper < forecast + allowed):
            break
        slack *= min(0.25, 0.5 * max(goal - forecast, 0.05 * allowed) / (upper - forecast))
    return upper, forecast, work


@kernel
def search(region: ReadRegion, lists: Lists, s: int, t: int, policy: Policy, halt: np.ndarray) -> SearchEnd:
    """The region must be clear, and needs clearing afterwards."""
    start(region, s, t)
    counts = region.counts
    lower, upper, work = 0.0, math.inf, 0.0
    queued = target = signed(2)
    rounds = solved_in_round = lifted_at = 0
    growth = policy.most_growth
    while True:
        reach, status = _affordable(region, lists, queued, policy.max_entries)
        if status in (MISSING, NO_ROOM) or reach < 2:
            return SearchEnd(status, lower, upper, counts[ENTRIES], work, queued)
        work -= _READ_WORK * counts[ENTRIES]
        absorb(region, lists, reach)
        entries, frontier = counts[ENTRIES], counts[SEEN] - reach
        work += _READ_WORK * entries
        if not counts[MET] and (counts[OPEN_FROM_S] == 0 or counts[OPEN_FROM_T] == 0):
            return SearchEnd(CONVERGED, math.inf, math.inf, entries, work, reach)
        if frontier == 0:
            return SearchEnd(EXHAUSTED, lower, upper, entries, work, reach)
        thin = not counts[MET] and reach > _THIN_AFTER and 2 * frontier < reach
        if work > policy.max_work or (thin and policy.max_work < math.inf):
            return SearchEnd(UNPROMISING, lower, upper, entries, max(work, policy.max_work), reach)
        last = status == OUT_OF_BUDGET or halt[0] != 0
        rounds += 1
        # While the whole frontier is wanted there is nothing to rank, but each round may be a round trip.
        unranked = reach + frontier <= target and rounds < 1.5 * solved_in_round
        if not last and (counts[SEEN] <= SMALL_COMPONENT or unranked):
            queued = queue_frontier(region, frontier)
            continue

        solved_in_round = rounds
        grounded = grounded_system(region)
        aim = (_SOLVE_SLACK * policy.eps, _SOLVE_SLACK * policy.rtol, math.inf)
        size = grounded.offsets[reach] + reach
        _, steps = relax(grounded, region.potential[:reach], signed(0), signed(1), aim, _most_steps(policy, size), halt)
        work += steps * size + 3 * entries
        rise = lower_bound(region) - lower
        lower += max(rise, 0.0) * (1 - 2.0**-50)
        allowed = 2 * max(policy.eps, policy.rtol * lower)
        # While the lower bound still moves, the far costlier upper one cannot be close.
        hopeful = rise < 0.5 * allowed or growth < policy.most_growth
        growth = policy.most_growth
        if counts[MET] and (hopeful or last) and upper > lower + allowed:
            shrink, lifted_at = (lifted_at / entries) ** 1.5, entries
            weighted = len(lists.weights) > 0
            bound, forecast, spent = _upper_bound(region, weighted, (lower, allowed), shrink, last, policy, halt)
            upper, work = min(upper, bound), work + spent
            # The gap falls about as a power of the region's size, so the last batch can be cut to fit.
            needed = (1.02 * max(forecast - lower, allowed) / allowed) ** _GAP_EXPONENT
            growth = max(needed, policy.least_growth) if needed < policy.most_growth else policy.most_growth
        if upper <= lower + allowed or last:
            ending = CONVERGED if upper <= lower + allowed else OUT_OF_BUDGET
            return SearchEnd(ending, lower, upper, entries, work, reach)
        affordable = 2 * reach * (policy.max_entries - entries) / entries + 1
        batch = max(reach * (growth - 1), _LEAST_BATCH, reach * policy.cheap_entries / entries)
        target = reach + int(min(batch, affordable))
        queued = queue_frontier(region, target - reach)
