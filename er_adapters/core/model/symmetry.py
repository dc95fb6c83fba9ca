"""Recognising a matrix that already is a graph's adjacency, so that it need not be rebuilt from rows."""

import numpy as np

from er_adapters.core.runtime.jit import kernel


@kernel
def is_adjacency(offsets: np.ndarray, columns: np.ndarray, values: np.ndarray) -> bool:
    """Whether CSR arrays are symmetric, with rising rows and no diagonal. `values` is empty if all are equal.

    Going down the rows meets the entries of each column in order, so one cursor a row finds every mirror image.
    """
    count = len(offsets) - 1
    cursor = offsets[:count].copy()
    for row in range(count):
        previous = row
        for entry in range(cursor[row], offsets[row + 1]):
            column = columns[entry]
            if not previous < column < count:
                return False
            mirror = cursor[column]
            if mirror >= offsets[column + 1] or columns[mirror] != row:
                return False
            if len(values) and values[mirror] != values[entry]:
                return False
            cursor[column], previous = mirror + 1, column
    return True
