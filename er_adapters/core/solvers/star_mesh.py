"""Selected inversion carried out on resistances, which have no ground and so no common offset to cancel.

Eliminating node j turns its star, of total conductance d and shares p, into a mesh. For any node i that remains,

    R(j, i) = 1 / d + sum_k p_k R(k, i) - q,   with the spread q = sum_kl p_k p_l R(k, l) / 2.

Since R(j, k) <= 1 / (p_k d) and R(j, i) >= 1 / d, a star of m edges has q <= m R(j, i), whatever the weights.
"""

from typing import NamedTuple

import numpy as np

from er_adapters.core.runtime.jit import kernel, unsigned
from .selected import multiply_by_rest, seek
from .symbolic import Panels


class Stars(NamedTuple):
    values: np.ndarray  # the factor: minus the shares
    own: np.ndarray  # by column: 1 / d, and 0 at a ground
    spread: np.ndarray  # by column: q
    resistance: np.ndarray  # laid out like `values`, with full squares


@kernel(reorder=True)
def _fill_column(block: np.ndarray, width: int, j: int, shares: np.ndarray, own: float, across: np.ndarray) -> float:
    """Finish column j, which holds what the rows under the square add to each other. Returns its spread."""
    height, spread = len(block) // width, 0.0
    for k in range(width):
        across[k] = 0.0
    for i in range(height - 1, j, -1):
        mean, share = (block[i * width + j], shares[i]) if i >= width else (across[i], 0.0)
        for k in range(j + 1, width):
            entry = block[unsigned(i * width + k)]
            mean += shares[unsigned(k)] * entry
            across[unsigned(k)] += share * entry
        block[i * width + j] = mean
        spread += 0.5 * shares[i] * mean
    for i in range(j + 1, height):
        block[i * width + j] += own - spread
    for i in range(j + 1, width):
        block[j * width + i] = block[i * width + j]
    return spread


@kernel
def fill_panels(
    panels: Panels, stars: Stars, total: np.ndarray, scratch: np.ndarray, between: tuple[int, int], halt: np.ndarray
) -> None:
    """Fill a range of panels, all later ones being done. `total` starts as zeros, and gets each star's shares."""
    first, row_start, _, start, _, _ = panels
    shares, spare = scratch[0], scratch[1]
    for panel in range(between[1] - 1, between[0] - 1, -1):
        width, height = first[panel + 1] - first[panel], row_start[panel + 1] - row_start[panel]
        for i in range((height - width) * width):
            shares[i] = -stars.values[start[panel] + width * width + i]
        multiply_by_rest(panels, stars.resistance, panel, shares, spare, halt)
        block = stars.resistance[start[panel] : start[panel + 1]]
        for j in range(width - 1, -1, -1):
            if halt[0]:
                return
            column = first[panel] + j
            for i in range(j + 1, height):
                shares[i] = -stars.values[start[panel] + i * width + j]
                total[column] += shares[i]
            stars.spread[column] = _fill_column(block, width, j, shares, stars.own[column], spare)


@kernel(reorder=True)
def _climb(panels: Panels, stars: Stars, s: int, current: np.ndarray, added: np.ndarray, taken: np.ndarray) -> None:
    """From s to the panels above it, by following a unit current from s through the stars. It starts and ends as 0."""
    first, row_start, rows, start, parent, panel_of = panels
    values, own, spread, resistance = stars
    panel, owns, spreads = panel_of[s], 0.0, 0.0
    current[s] = 1.0
    while panel >= 0:
        left, width, top = first[panel], first[panel + 1] - first[panel], row_start[panel]
        for j in range(left, left + width):
            added[j], taken[j] = owns, spreads
        for i in range(row_start[panel + 1] - top):
            row, at = rows[top + i], start[panel] + i * width
            entering, passed_on = current[row], 0.0
            for k in range(width if entering else 0):
                added[unsigned(left + k)] += entering * resistance[unsigned(at + k)]
            for k in range(min(i, width)):
                passed_on -= values[unsigned(at + k)] * current[unsigned(left + k)]
            current[row] += passed_on
        for j in range(left, left + width):
            owns += current[j] * own[j]
            spreads += current[j] * spread[j]
            current[j] = 0.0
        panel = parent[panel]


@kernel(reorder=True)
def _descend(panels: Panels, stars: Stars, panel: int, added: np.ndarray, taken: np.ndarray) -> None:
    """From s to a panel that is not above it, given the panels above that one."""
    first, row_start, rows, start, _, _ = panels
    values, own, spread, _ = stars
    left, width, top = first[panel], first[panel + 1] - first[panel], row_start[panel]
    for j in range(left, left + width):
        added[j], taken[j] = own[j], spread[j]
    for i in range(row_start[panel + 1] - top - 1, 0, -1):
        plus, minus, at = added[rows[top + i]], taken[rows[top + i]], start[panel] + i * width
        for k in range(min(i, width)):
            added[unsigned(left + k)] -= values[unsigned(at + k)] * plus
            taken[unsigned(left + k)] -= values[unsigned(at + k)] * minus


@kernel
def pair_terms(panels: Panels, stars: Stars, s: np.ndarray, t: np.ndarray, halt: np.ndarray) -> np.ndarray:
    """For pairs of connected columns, two sums with no negative term, whose difference is the resistance.

    A pair on the factor's pattern is looked up. Others share their work for as long as s stays the same.
    """
    first, row_start, rows, start, parent, panel_of = panels
    terms, count = np.zeros((len(s), 2)), len(panel_of)
    current, added, taken = np.zeros(count), np.empty(count), np.empty(count)
    known_in, route = np.full(len(parent), -1), np.empty(len(parent), np.int64)
    run = -1  # the pair at which the present s began
    for pair in range(len(s)):
        if halt[0]:
            break
        column, row = min(s[pair], t[pair]), max(s[pair], t[pair])
        panel = panel_of[column]
        at = seek(rows, row_start[panel], row_start[panel + 1], row)
        if rows[at] == row:
            offset = (at - row_start[panel]) * (first[panel + 1] - first[panel]) + column - first[panel]
            terms[pair, 0] = stars.resistance[start[panel] + offset]
            continue
        if run < 0 or s[pair] != s[run]:
            run, panel = pair, panel_of[s[pair]]
            _climb(panels, stars, s[pair], current, added, taken)
            while panel >= 0:
                known_in[panel], panel = run, parent[panel]
        panel, length = panel_of[t[pair]], 0
        while panel >= 0 and known_in[panel] != run:
            route[length], known_in[panel] = panel, run
            panel, length = parent[panel], length + 1
        for step in range(length - 1, -1, -1):
            _descend(panels, stars, route[step], added, taken)
        terms[pair, 0], terms[pair, 1] = added[t[pair]], taken[t[pair]]
    return terms
