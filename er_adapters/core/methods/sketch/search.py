"""One pair: follow its sequence of potentials, and stop at one whose remainder the sketch shows to be small enough.

For any x, R = F + E, with F = 2 b'x - x'L x, and E the energy of the residual r. The sketch gives a = Z'r, whose
squared length is E times a chi-squared variable.
"""

import math
from typing import NamedTuple

import numpy as np

from er_adapters.core.model import WEIGHT_DOUBT
from er_adapters.core.model.intervals import INSIDE
from er_adapters.core.runtime.jit import kernel, signed, unsigned
from er_adapters.core.runtime.lanes import prefetch, prefetch_row
from er_adapters.core.solvers.rounding import MACHINE_EPS
from .contents import SketchRows
from .push import ENTRIES, READ, SETTLED, WORK, Region, begin, mark_seen, settle

STAGES = 128  # delta is divided among them, whether or not a query looks at them
VALUE, LOWER, UPPER, ENTRIES_READ, WORK_DONE = range(5)  # the columns of a result

_SHRINK = 0.75  # of the threshold, from one stage to the next
_SHORT_WORK = 6000
_LONG_WORK = 100_000  # From here on, every look leaves an interval for a timeout to fall back on.
_HOPEFUL = 0.85  # of the last estimate of E. Looking too early costs less than looking too late.


class StoppingRule(NamedTuple):
    eps: float
    rtol: float
    low: float  # what |a|^2 is multiplied by, for the two bounds on E
    high: float
    rounding: float  # relative, of a stored outflow
    underflow: float  # absolute, of the norm of a stored row
    most_entries: int
    most_work: float


@kernel(reorder=True, allocates=False)
def _projection(rows: SketchRows, region: Region, rule: StoppingRule) -> tuple[float, float]:
    """The length of a = Z[s] - Z[t] - the sum of x_v (L Z)[v], and a bound on its rounding error."""
    a, nodes, potentials, outflows = region.projection, region.nodes, rows.potentials, rows.outflows
    s, t, ends, pushed, raised = nodes[0].code, nodes[1].code, 0.0, 0.0, 0.0
    for j in range(len(a)):
        a[j] = np.float64(potentials[s, j]) - np.float64(potentials[t, j])
        ends += a[j] * a[j]
    for node in region.read[: region.counts[READ]]:
        code, x = nodes[node].code, nodes[node].x
        pushed, raised = pushed + abs(x) * rows.traffic[code], raised + abs(x)
        for j in range(len(a)):
            a[j] -= x * outflows[code, j]
    squares = 0.0
    for j in range(len(a)):
        squares += a[j] * a[j]
    summing = (2 * region.counts[ENTRIES] + 2 * len(a)) * MACHINE_EPS
    return math.sqrt(squares), summing * (math.sqrt(ends) + pushed) + rule.rounding * pushed + rule.underflow * raised


@kernel(allocates=False)  # Regrouped, w drop drop could underflow in the square.
def _known_part(weights: np.ndarray, region: Region) -> tuple[float, float]:
    """F, summed afresh from x, and a bound on its rounding error."""
    nodes, lists, energy = region.nodes, region.lists, 0.0
    for node in region.read[: region.counts[READ]]:
        own = nodes[node]
        first, start, x = unsigned(own.first), unsigned(own.start), own.x
        for entry in range(unsigned(own.size)):
            other = nodes[lists[first + entry]]
            drop = x - other.x
            flow = weights[start + entry] * drop if len(weights) else drop
            energy += flow * drop * (0.5 if other.size else 1.0)
    drop = nodes[0].x - nodes[1].x
    return 2 * drop - energy, (region.counts[ENTRIES] + 16) * MACHINE_EPS * (2 * abs(drop) + energy)


@kernel(inline=True)
def _is_enough(rule: StoppingRule, lower: float, value: float, upper: float, work: int) -> bool:
    """A short search also goes on until its estimate needs no moving to be within the tolerance of both ends."""
    reach = max(upper - value, value - lower) if work < _SHORT_WORK else 0.5 * (upper - lower)
    return reach <= INSIDE * max(rule.eps, rule.rtol * lower)


@kernel(allocates=False)
def _search(
    rows: SketchRows, region: Region, pages: np.ndarray, rule: StoppingRule, out: np.ndarray, halt: np.ndarray
) -> None:
    counts, limits, width = region.counts, (rule.most_entries, rule.most_work), len(region.projection)
    threshold = _SHRINK * max(region.urgency[0], region.urgency[1])
    status, risen, expected = SETTLED, 0.0, 0.0  # `risen` follows F roughly, and `expected` is a low guess at R.
    next_look = 0  # in work, should that guess be too high
    looking = 0  # Work that is kept apart, since the potentials must not depend on it.
    for stage in range(STAGES):
        if halt[0]:  # It may have cut a stage short, and that potential has no share of delta.
            break
        last = stage == STAGES - 1 or status != SETTLED or counts[WORK] > rule.most_work
        guess = (expected - risen) * width
        hopeful = _is_enough(rule, risen + rule.low * guess, expected, risen + rule.high * guess, counts[WORK])
        hopeful |= guess <= 0
        if last or hopeful or counts[WORK] >= next_look:
            length, slack = _projection(rows, region, rule)
            looking += 16 * counts[READ]
            least, most = rule.low * max(length - slack, 0.0) ** 2, rule.high * (length + slack) ** 2
            remainder = length * length / width
            last = last or not length > slack  # Only rounding is left.
            hopeful = _is_enough(rule, risen + least, risen + remainder, risen + most, counts[WORK])
            if last or hopeful or not 0 < counts[WORK] < _LONG_WORK:
                known, doubt = _known_part(rows.weights, region)
                value, lower = known + remainder, max(known - doubt + least, 0.0) * (1 - 2 * WEIGHT_DOUBT)
                upper = (known + doubt + most) * (1 + 2 * WEIGHT_DOUBT)
                if upper - lower < out[UPPER] - out[LOWER]:
                    out[VALUE], out[LOWER], out[UPPER] = value, lower, upper
                if last or _is_enough(rule, lower, value, upper, counts[WORK]):
                    break
            expected, next_look = risen + _HOPEFUL * remainder, 3 * counts[WORK]
        status, rise, highest = settle(rows, region, pages, threshold, limits, halt)
        risen, threshold = risen + rise, _SHRINK * min(threshold, highest)
    out[ENTRIES_READ], out[WORK_DONE] = counts[ENTRIES], counts[WORK] + looking


@kernel(allocates=False)
def search_each(
    rows: SketchRows,
    region: Region,
    pages: np.ndarray,
    rule: StoppingRule,
    s: np.ndarray,
    t: np.ndarray,
    out: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Fill a row of `out` for each pair. Those that `halt` cuts off are left as they are."""
    for pair in range(len(s)):
        if halt[0]:
            return
        for ends in (s, t):
            following = signed(ends[min(pair + 1, len(s) - 1)])
            prefetch(rows.component, following)
            prefetch(rows.offsets, following)
            prefetch_row(rows.potentials, following)
            mark_seen(pages, ends[pair])
        if s[pair] == t[pair] or rows.component[s[pair]] != rows.component[t[pair]]:
            for column in (VALUE, LOWER, UPPER):
                out[pair, column] = 0.0 if s[pair] == t[pair] else math.inf
        else:
            begin(rows, region, signed(s[pair]), signed(t[pair]))
            _search(rows, region, pages, rule, out[pair], halt)
