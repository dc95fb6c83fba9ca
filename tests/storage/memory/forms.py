"""One random weighted graph, and a check that some form of it gives its resistances."""

from itertools import combinations

import numpy as np
import pytest

import er_adapters as er
from tests.support.oracles import dense_resistances, random_edges
from tests.support.stores import no_notice


class Drawn:
    """Nodes 0 to `count` - 1. The weights are exact in 32 bits."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.count = int(rng.integers(5, 12))
        self.rows = [(u, v, float(np.float32(w))) for u, v, w in random_edges(rng, self.count, 6, decades=2)]
        self.rows = [self.rows[at] for at in rng.permutation(len(self.rows))]
        self.both_ways = self.rows + [(v, u, w) for u, v, w in self.rows]
        self.columns = dict(zip(("source", "target", "weight"), map(list, zip(*self.rows, strict=True)), strict=True))
        self.names = [f"n{at}" for at in rng.permutation(self.count)]
        self.matrix = np.zeros((self.count, self.count))
        for u, v, w in self.both_ways:
            self.matrix[u, v] = w

    def networkx(self, kind="Graph", named=False):
        import networkx as nx

        graph = getattr(nx, kind)()
        graph.add_nodes_from(range(self.count))
        graph.add_weighted_edges_from(self.both_ways if graph.is_directed() else self.rows)
        return nx.relabel_nodes(graph, dict(enumerate(self.names))) if named else graph

    def check(self, origin, named=False, weighted=True, **options):
        """In silence."""
        truth = dense_resistances([row if weighted else row[:2] for row in self.rows], self.count)
        pairs = list(combinations(range(self.count), 2))
        ids = self.names if named else range(self.count)
        with no_notice(), er.connect(origin, **options) as graph:
            found = graph.resistances([(ids[u], ids[v]) for u, v in pairs], rtol=1e-9)
            assert graph.info()["nodes"] == self.count
        assert found.value.tolist() == pytest.approx([truth[pair] for pair in pairs], rel=1e-8)
