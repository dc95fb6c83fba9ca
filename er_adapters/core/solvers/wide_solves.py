"""Triangular solves in wide numbers, for potentials whose differences matter far more than their size.

A star's shares add up to 1, but not once they are rounded, and what they miss is magnified by any weak link. So the
largest share, that of the star's *anchor*, is never used: the anchor takes whatever the others leave.
"""

from typing import NamedTuple

import numpy as np

from er_adapters.core.runtime.budget import Budget, require_memory
from er_adapters.core.runtime.jit import kernel, signed
from .factor import Factor
from .symbolic import Panels
from .wide import add, add_all, carry, difference, differences, units_for


class Potential(NamedTuple):
    """By column."""

    numbers: np.ndarray
    units: np.ndarray
    anchor: np.ndarray  # -1 at a ground
    anchor_entry: np.ndarray  # its place in the factor
    swing: np.ndarray  # the mean distance of the star's potentials from the anchor's


@kernel(inline=True)
def _largest_share(values: np.ndarray, block: int, width: int, height: int, j: int) -> int:
    best = j + 1
    for i in range(j + 2, height):
        if values[block + i * width + j] < values[block + best * width + j]:
            best = i
    return best


@kernel
def _forward(
    panels: Panels, values: np.ndarray, currents: np.ndarray, units: np.ndarray, halt: np.ndarray
) -> np.ndarray:
    """L^-1 currents, with none lost on the way. `currents` has a last row of zeros, and is used up."""
    first, row_start, rows, start, parent, _ = panels
    zero = len(currents) - 1
    carried = np.zeros(zero)
    for panel in range(len(parent)):
        width, top = first[panel + 1] - first[panel], row_start[panel]
        height = row_start[panel + 1] - top
        for j in range(0 if halt[0] else min(width, height - 1)):
            column, best = first[panel] + j, _largest_share(values, start[panel], width, height, j)
            carry(currents, column)
            carried[column] = difference(currents, column, zero, units)
            for i in range(j + 1, height):
                part = -values[start[panel] + i * width + j] * carried[column]
                if i != best and part:
                    add(currents, signed(rows[top + i]), part, units)
                    add(currents, column, -part, units)
            carry(currents, column)
            for place in range(len(units)):
                currents[rows[top + best], place] += currents[column, place]
    return carried


@kernel
def _backward(panels: Panels, values: np.ndarray, rises: np.ndarray, potential: Potential, halt: np.ndarray) -> None:
    first, row_start, rows, start, parent, _ = panels
    numbers, units, anchor, anchor_entry, swing = potential
    for panel in range(len(parent) - 1, -1, -1):
        width, top = first[panel + 1] - first[panel], row_start[panel]
        height = row_start[panel + 1] - top
        for j in range(-1 if halt[0] else min(width, height - 1) - 1, -1, -1):
            column, best = first[panel] + j, _largest_share(values, start[panel], width, height, j)
            anchor[column], anchor_entry[column] = rows[top + best], start[panel] + best * width + j
            rise = rises[column]
            for i in range(j + 1, height):
                share = -values[start[panel] + i * width + j]
                if share:
                    part = share * difference(numbers, signed(rows[top + i]), anchor[column], units)
                    rise += part
                    swing[column] += abs(part)
            for place in range(len(units)):
                numbers[column, place] = numbers[anchor[column], place]
            add(numbers, column, rise, units)
            carry(numbers, column)


def _zeros(count: int, units: np.ndarray) -> np.ndarray:
    require_memory(8 * count * len(units), "A solve over this range of weights", "Drop the lightest edges.")
    return np.zeros((count, len(units)), np.int64)


def potential_of(factor: Factor, rises: np.ndarray, units: np.ndarray, budget: Budget) -> Potential:
    """L'^-1 rises: each column stands so much above the mean of its star, and each ground at 0."""
    count = len(rises)
    potential = Potential(_zeros(count, units), units, np.full(count, -1), np.zeros(count, np.int64), np.zeros(count))
    budget.run(_backward, factor.panels, factor.values, rises, potential, budget.halt)
    return potential


def drops(factor: Factor, ends: np.ndarray, flows: np.ndarray, across: np.ndarray, budget: Budget) -> np.ndarray:
    """The drops in potential when each flow enters at the first of its `ends` and leaves at the second.

    `ends` and `across` are two rows of connected node codes.
    """
    own, column, largest = np.square(factor.scale), factor.shape.column.astype(np.int64), np.abs(flows).max()
    least, most = own[own > 0].min(), own.max()
    units = units_for(largest * (np.sqrt(least) / np.sqrt(most)), np.abs(flows).sum())
    currents = _zeros(len(own) + 1, units)
    add_all(currents, column[ends].ravel(), np.append(flows, -flows), units)
    rises = own * budget.run(_forward, factor.panels, factor.values, currents, units, budget.halt)
    potential = potential_of(factor, rises, units_for(largest * least, np.abs(rises).sum()), budget)
    return differences(potential.numbers, column[across[0]], column[across[1]], potential.units)


def drops_error(factor: Factor) -> float:
    """A bound on the energy of the error in `drops`, as a share of the energy of the flows along edges.

    A star of m edges carries at most the whole energy, and its anchor has a share of at least 1 / m. So each star
    adds an error of at most a few times sqrt(m) that of its shares, on the way up and again on the way down.
    """
    return 25 * factor.relative_error**2 * factor.shape.entries
