"""Whether two nodes are connected. No truncated series can tell: between components it just looks finite."""

import numpy as np

from .allowance import Allowance
from .reader import ListReader

_LOPSIDED = 8


def connected(reader: ListReader, allowance: Allowance, s: int, t: int) -> bool:
    """On a store, search from both ends until they meet or one is exhausted."""
    if reader.whole:
        return bool(reader.whole.component[s] == reader.whole.component[t])
    side_of = np.zeros(len(reader.marks), np.int8)
    side_of[[s, t]] = 1, 2
    frontiers = {1: np.array([s], np.int32), 2: np.array([t], np.int32)}
    while smaller := min(map(len, frontiers.values())):
        allowance.check()
        # Both ends share a round trip, unless one has spread much further.
        near = (side for side, nodes in frontiers.items() if len(nodes) <= _LOPSIDED * smaller)
        turns = {side: frontiers[side][: reader.most_lists] for side in near}
        reader.load(np.concatenate(list(turns.values())))
        for side, nodes in turns.items():
            reader.count(nodes)
            reached = reader.lists.contents(nodes)[1]
            if len(side_of) < len(reader.marks):
                side_of = np.pad(side_of, (0, len(reader.marks) - len(side_of)))
            if (side_of[reached] == 3 - side).any():
                return True
            fresh, first_seen = np.unique(reached[side_of[reached] == 0], return_index=True)
            side_of[fresh] = side
            frontiers[side] = np.concatenate([frontiers[side][len(nodes) :], fresh[np.argsort(first_seen)]])
    return False
