from itertools import combinations

import numpy as np

import er_adapters as er
from tests.support.oracles import dense_resistances, random_edges

PAW = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]


def weighted(edges):
    return er.connect(edges, weight=3)


def sample_graph(seed, count, extra, decades=0):
    return random_edges(np.random.default_rng(seed), count, extra, decades)


def in_pieces(seed, count, decades=0):
    """Two components, and a node that has only a loop. The nodes are 0 to count + 12."""
    rng = np.random.default_rng(seed)
    pieces = random_edges(rng, count, 2 * count, decades) + random_edges(rng, 12, 8, decades, first=count)
    return [*pieces, (count + 12, count + 12, 1.0)]


def complete(count):
    return [(u, v, 1.0) for u, v in combinations(range(count), 2)]


def all_resistances(edges):
    return dense_resistances(edges, 1 + max(max(edge[:2]) for edge in edges))


def truth_of(estimates, edges):
    return all_resistances(edges)[estimates.source, estimates.target]


def holds(result, truth, slack=1e-9):
    """Whether every interval holds its true value, which is itself known to `slack`."""
    return bool(np.all(result.lower <= truth * (1 + slack)) and np.all(result.upper >= truth * (1 - slack)))
