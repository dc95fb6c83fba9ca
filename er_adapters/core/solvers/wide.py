"""Fixed-point numbers with as many digits as the weights' range needs, so that adding to them loses nothing.

A number is a row of int64 digits in base 2^32, the most significant first. `units` holds the worth of each place.
"""

import math

import numpy as np

from er_adapters.core.runtime.jit import kernel

_BITS = 32
_GUARD_BITS = 64


def units_for(least: float, most: float) -> np.ndarray:
    """For numbers up to `most`, in which `least` still has more digits than a float."""
    low = max(math.frexp(max(least, math.ulp(0.0)))[1] - _GUARD_BITS - 1, -1074)
    high = math.frexp(min(most, 2.0**1022))[1]
    return np.ldexp(1.0, np.arange(low, max(high, low) + 1, _BITS)[::-1])


@kernel(inline=True)
def add(numbers: np.ndarray, row: int, term: float, units: np.ndarray) -> None:
    """What lies below the last place is dropped, alike for a term and for its negative."""
    for place in range(len(units)):
        if abs(term) >= units[place]:
            digit = np.int64(term / units[place])
            numbers[row, place] += digit
            term -= digit * units[place]
            if term == 0.0:
                break


@kernel(inline=True)
def carry(numbers: np.ndarray, row: int) -> None:
    """Bring each digit within half the base. Rows then sort as their values do."""
    for place in range(numbers.shape[1] - 1, 0, -1):
        excess = (numbers[row, place] + (1 << (_BITS - 1))) >> _BITS
        numbers[row, place] -= excess << _BITS
        numbers[row, place - 1] += excess


@kernel(inline=True)
def difference(numbers: np.ndarray, row: int, other: int, units: np.ndarray) -> float:
    """Of two carried numbers, to a float's precision: the sum is exact until the places left cannot cancel it."""
    total = 0.0
    for place in range(len(units)):
        total += (numbers[row, place] - numbers[other, place]) * units[place]
    return total


@kernel
def differences(numbers: np.ndarray, rows: np.ndarray, others: np.ndarray, units: np.ndarray) -> np.ndarray:
    found = np.empty(len(rows))
    for at in range(len(rows)):
        found[at] = difference(numbers, rows[at], others[at], units)
    return found


@kernel
def add_all(numbers: np.ndarray, rows: np.ndarray, terms: np.ndarray, units: np.ndarray) -> None:
    for at in range(len(rows)):
        add(numbers, rows[at], terms[at], units)
    for row in range(len(numbers)):
        carry(numbers, row)
