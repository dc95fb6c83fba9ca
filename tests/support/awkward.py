"""Graphs whose weights or components are hard on a method, as rows (u, v, conductance) over the nodes 0, 1, ..."""

import numpy as np

from .oracles import grid_edges


def weighted(pairs, weights=1.0):
    return [(int(u), int(v), float(w)) for (u, v), w in zip(pairs, np.broadcast_to(weights, len(pairs)), strict=True)]


def spread_grid(rows, columns, decades):
    pairs = grid_edges(rows, columns)
    return weighted(pairs, 10 ** (decades * (np.random.default_rng(0).random(len(pairs)) - 0.5)))


def grid_with_pendant(rows, columns, weight):
    count = rows * columns
    return [*weighted(grid_edges(rows, columns)), (count // 2 + columns // 2, count, weight)]


def bridged_grids(rows, columns, weight):
    """Two grids, joined by two light edges."""
    pairs, count = grid_edges(rows, columns), rows * columns
    return [*weighted(pairs), *weighted(pairs + count), (count - 1, count, weight), (count - 2, count + 1, 3 * weight)]


def grid_with_shorts(rows, columns, weight):
    """A third of the edges are heavy."""
    pairs = grid_edges(rows, columns)
    return weighted(pairs, np.where(np.random.default_rng(0).random(len(pairs)) < 1 / 3, weight, 1.0))


def gaussian_kernel(count, neighbors=6):
    """Points in two long blobs, joined to their nearest. The kernel's width is the median of those distances."""
    from scipy.spatial import KDTree

    points = np.random.default_rng(0).normal(size=(count, 2)) * (1, 0.3)
    points[count // 2 :, 0] += 5
    points = points[np.argsort(points[:, 0])]
    distance, nearest = (found[:, 1:].ravel() for found in KDTree(points).query(points, neighbors + 1))
    pairs, first = np.unique(np.sort([np.arange(count).repeat(neighbors), nearest], 0).T, axis=0, return_index=True)
    return weighted(pairs, np.exp(-np.square(distance[first] / np.median(distance))))


def rings(count, size, decades=0):
    nodes = np.arange(count * size).reshape(count, size)
    pairs = np.column_stack([nodes.ravel(), np.roll(nodes, 1, 1).ravel()])
    return weighted(pairs, 10 ** (decades * (np.random.default_rng(0).random(len(pairs)) - 0.5)))
