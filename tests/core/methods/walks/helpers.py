"""Dense versions of what the estimators estimate."""

import numpy as np

import er_adapters as er
from tests.support.oracles import dense_laplacian

PAW = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]
SERIES_SAMPLERS = ("tp", "tpc", "amc", "geer", "bisper")
ESTIMATORS = ("tp", "tpc", "mc", "mc2", "st", "smm", "amc", "geer", "bisper")
FOR_ANY_PAIR = tuple(method for method in ESTIMATORS if method != "mc2")


def connect(edges):
    return er.connect(edges, weight=3 if len(edges[0]) == 3 else None)


def transitions(edges, count):
    laplacian = dense_laplacian(edges, count)
    degree = np.diag(laplacian)
    return np.eye(count) - laplacian / degree[:, None], degree


def series_terms(edges, count, s, t, length):
    step, degree = transitions(edges, count)
    ends = np.eye(count)[s] - np.eye(count)[t]
    return np.array([ends @ np.linalg.matrix_power(step, power) @ (ends / degree) for power in range(length + 1)])


def dense_radius(edges, count):
    sizes = np.abs(np.linalg.eigvals(transitions(edges, count)[0]))
    return sizes[sizes < 1 - 1e-9].max(initial=0)


def over_seeds(graph, pair, count, **options):
    """The values, lower ends and upper ends from many seeds."""
    found = [graph.resistances([pair], seed=seed, threads=1, **options)[0] for seed in range(count)]
    return np.array([(estimate.value, estimate.lower, estimate.upper) for estimate in found]).T


def standard_error(values):
    return values.std(ddof=1) / np.sqrt(len(values))


def answers(estimates):
    return [(e.source, e.target, e.value, e.lower, e.upper, e.guarantee, e.converged) for e in estimates]
