"""Graphs whose weights span many orders, and their right answers in hundreds of digits."""

from decimal import Decimal, localcontext
from functools import cache

import numpy as np

from .oracles import grid_edges, random_edges


def gaussian_blobs(points, blobs=2, dimensions=2, apart=7.0, outliers=0, sharpness=1.0, seed=0):
    """Rows that join each point to its 10 nearest by exp(-sharpness (d / w)^2), with w the median such distance."""
    from scipy.spatial import KDTree

    rng = np.random.default_rng(seed)
    places = rng.normal(size=(points, dimensions))
    places[:outliers] *= 2.5
    places[:, 0] += apart * (np.arange(points) * blobs // points)
    distance, other = (found[:, 1:].ravel() for found in KDTree(places).query(places, 11))
    ends, first = np.unique(np.sort([np.arange(points).repeat(10), other], 0).T, axis=0, return_index=True)
    weights = np.exp(-sharpness * np.square(distance[first] / np.median(distance)))
    return [(u, v, w) for (u, v), w in zip(ends.tolist(), weights.tolist(), strict=True) if w > 1e-280]


def unit_grid(side, first=0):
    return [(first + u, first + v, 1.0) for u, v in grid_edges(side, side).tolist()]


def nested_clusters(seed, count, decades):
    """A ring with chords, in which an edge is lighter the coarser the blocks that it joins."""
    rng = np.random.default_rng(seed)
    pairs = {(u, u + 1) for u in range(count - 1)} | {(0, count - 1)}
    pairs |= {(u, v) for u in range(count) for v in (u + rng.integers(2, 7, 2)).tolist() if v < count}
    levels = {(u, v): sum(u // size != v // size for size in (5, 20, 60)) for u, v in sorted(pairs)}
    return [(*pair, float(10 ** (rng.normal() - decades * level / 3))) for pair, level in levels.items()]


class Precise:
    """A connected graph on the nodes 0 to n - 1, by a plain grounded inverse with digits to spare."""

    def __init__(self, edges, digits=400):
        count = 1 + max(max(u, v) for u, v, _ in edges)
        self.digits, joins = digits, {node: {} for node in range(count)}
        for u, v, weight in edges:
            joins[u][v] = joins[v][u] = Decimal(weight)
        with localcontext(prec=digits):
            self.degree = [sum(joins[node].values()) for node in range(count)]
            stars = []
            while len(joins) > 1:
                star = joins.pop(node := min(joins, key=lambda node: len(joins[node])))
                total = sum(star.values())
                stars.append((node, total, {u: weight / total for u, weight in star.items()}))
                for u, share in stars[-1][2].items():
                    del joins[u][node]
                    for v in star.keys() - {u}:
                        joins[u][v] = joins[u].get(v, 0) + share * star[v]
            inverse, done = np.full((count, count), Decimal(0)), list(joins)
            for node, total, shares in stars[::-1]:
                around, weights = list(shares), np.array(list(shares.values()))
                inverse[node, done] = inverse[done, node] = weights @ inverse[np.ix_(around, done)]
                inverse[node, node] = 1 / total + weights @ inverse[node, around]
                done.append(node)
            self.resistance = np.add.outer(inverse.diagonal(), inverse.diagonal()) - 2 * inverse

    def nearness(self, s, corrected=False):
        """Each node's score in `nearest`."""
        with localcontext(prec=self.digits):
            return self.resistance[s] - int(corrected) / np.array(self.degree)

    def farness(self):
        with localcontext(prec=self.digits):
            return self.resistance.sum(1)


STIFF = {
    "small": lambda: nested_clusters(1, 130, 90),
    "nested": lambda: nested_clusters(0, 200, 200),
    "log-uniform": lambda: random_edges(np.random.default_rng(0), 180, 200, 30),
    "blobs": lambda: gaussian_blobs(190, apart=4, outliers=5, sharpness=6),
}


@cache
def solved(name):
    edges = STIFF[name]()
    return edges, Precise(edges)
