"""The widest paths of a current, which show how its strongest edges are joined.

In a large graph those edges lie near s and t and at bottlenecks. In between, the current spreads thin.
"""

import heapq
from typing import NamedTuple

import numpy as np

_PATHS = 6
_NEGLIGIBLE = 1e-9
_MOST_BRANCHES = 100  # followed from one node. Current is conserved, so any of them leads on to t.


class Detour(NamedTuple):
    """A stretch of weaker edges from one shown node to another."""

    tail: int
    head: int
    hops: int


class _Remainder:
    """The current that no path has taken yet."""

    def __init__(self, tail: np.ndarray, head: np.ndarray, current: np.ndarray, potential: np.ndarray) -> None:
        self.tail, self.head, self.potential = tail, head, potential
        self.left = current.copy()
        self._leaving = np.argsort(tail, kind="stable")
        self._offsets = np.append(0, np.cumsum(np.bincount(tail, minlength=len(potential))))

    def widest_path(self, s: int, t: int) -> list[int]:
        """Its edges, or none. Among equal widths the search goes downhill first, which is the way to t."""
        arrived_by: dict[int, int] = {}
        heap = [(-2.0, 0.0, s, -1)]
        while heap and t not in arrived_by:
            negative_width, _, node, edge = heapq.heappop(heap)
            if node in arrived_by:
                continue
            arrived_by[node] = edge
            onward = self._leaving[self._offsets[node] : self._offsets[node + 1]]
            if len(onward) > _MOST_BRANCHES:
                onward = onward[np.argsort(-self.left[onward], kind="stable")[:_MOST_BRANCHES]]
            for edge in onward.tolist():
                left, other = self.left.item(edge), self.head.item(edge)
                if left > _NEGLIGIBLE and other not in arrived_by:
                    width = min(-negative_width, round(left, 10))
                    heapq.heappush(heap, (-width, self.potential.item(other), other, edge))
        path, edge = [], arrived_by.get(t, -1)
        while edge >= 0:
            path.append(edge)
            edge = arrived_by[int(self.tail[edge])]
        return path[::-1]


def detours(
    tail: np.ndarray, head: np.ndarray, current: np.ndarray, potential: np.ndarray, shown: np.ndarray
) -> list[Detour]:
    """Where the widest paths run between the nodes `shown`, as positions among them. The first two are s and t."""
    remainder = _Remainder(tail, head, current, potential)
    position = {node: at for at, node in enumerate(shown.tolist())}
    found: dict[tuple[int, int], int] = {}
    for _ in range(_PATHS):
        path = remainder.widest_path(*shown[:2].tolist())
        remainder.left[path] -= remainder.left[path].min(initial=1.0)
        start, hops = 0, 0
        for node in head[path].tolist():
            hops += 1
            if node in position:
                found.setdefault((start, position[node]), hops)
                start, hops = position[node], 0
    return [Detour(*ends, hops) for ends, hops in found.items()]
