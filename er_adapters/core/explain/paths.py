"""Taking a current apart into paths from s to t, widest first."""

import heapq

import numpy as np

USUAL_EDGES = 60
_PATHS_IN_A_LONG_PICTURE = 4
_NEGLIGIBLE = 1e-9
_MOST_BRANCHES = 100  # followed from one node. Current is conserved, so any of them leads on to t.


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
        return path

    def take(self, path: list[int]) -> float:
        width = float(self.left[path].min())
        self.left[path] -= width
        return width


def strongest_paths(
    tail: np.ndarray, head: np.ndarray, current: np.ndarray, potential: np.ndarray, ends: np.ndarray, top: int | None
) -> tuple[np.ndarray, float]:
    """The edges of the widest paths, at most `top` unless the first has more, and the current that those paths carry."""
    remainder, (s, t) = _Remainder(tail, head, current, potential), ends.tolist()
    chosen: set[int] = set()
    share = 0.0
    while path := remainder.widest_path(s, t):
        top = top or max(USUAL_EDGES, _PATHS_IN_A_LONG_PICTURE * len(path))
        if chosen and len(chosen) + len(set(path) - chosen) > top:
            break
        chosen.update(path)
        share += remainder.take(path)
    rows = np.array(sorted(chosen), np.int64)
    # Weaker paths that need no further edge are shown too, so they count.
    within = _Remainder(tail[rows], head[rows], remainder.left[rows], potential)
    while path := within.widest_path(s, t):
        share += within.take(path)
    return rows, min(round(share, 9), 1.0)
