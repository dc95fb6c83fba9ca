import networkx as nx
import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.quantities.flows import betweenness as choice
from tests.support import awkward
from tests.support.circuits import assert_holds, betweenness
from tests.support.oracles import grid_edges, random_edges

on_both = pytest.mark.parametrize("edges", [False, True], ids=["nodes", "edges"])


def of_networkx(network, weight=None):
    by_edge = nx.edge_current_flow_betweenness_centrality(network, weight=weight)
    return nx.current_flow_betweenness_centrality(network, weight=weight), {
        tuple(sorted(e)): v for e, v in by_edge.items()
    }


def as_dict(found):
    return found.to_dict() if isinstance(found, er.NodeScores) else {(e.source, e.target): e.value for e in found}


@on_both
@pytest.mark.parametrize("weight", [None, "weight"])
@pytest.mark.parametrize("count", [3, 30, 200])
def test_matches_networkx(count, weight, edges):
    network = nx.Graph()
    network.add_weighted_edges_from(random_edges(np.random.default_rng(count), count, count, 2))
    found = er.connect(network, weight=weight).betweenness(edges=edges)
    assert as_dict(found) == pytest.approx(of_networkx(network, weight)[edges], abs=1e-11)
    assert found.converged.all() and set(found.guarantee) == {"certain"} and (found.upper - found.lower).max() < 1e-9


@on_both
@pytest.mark.parametrize(
    ("decades", "scale", "width"), [(2, 1e200, 1e-9), (2, 1e-200, 1e-9), (16, 1, 1e-8), (60, 1, None)]
)
def test_extreme_weights(decades, scale, width, edges):
    rows = [(u, v, w * scale) for u, v, w in awkward.spread_grid(5, 3, decades)]
    assert_holds(er.connect(rows, weight=3).betweenness(edges=edges), betweenness(rows, 200), width)


@on_both
@pytest.mark.parametrize("method", ["exact", "sampling"])
def test_components_count_their_own_pairs(method, edges):
    rng = np.random.default_rng(1)
    parts = [random_edges(rng, size, 3, 1, first=10 * at) for at, size in enumerate([6, 4, 6, 2, 4, 9])]
    names = rng.permutation(60).tolist()
    rows = [(names[u], names[v], w) for part in parts for u, v, w in part]
    with pytest.warns(er.Notice, match="6 components"):
        found = er.connect(rows, weight=3).betweenness(edges=edges, method=method, seed=1)
    assert_holds(found, betweenness(rows), 1e-9 if method == "exact" else 0.02)


def test_a_path_has_its_closed_form():
    found = er.connect([(node, node + 1) for node in range(299)]).betweenness().to_dict()
    assert found == pytest.approx({node: 2 * node * (299 - node) / (299 * 298) for node in range(300)}, abs=1e-11)
    assert found[0] == found[299] == 0


@on_both
def test_a_sample_holds_the_exact_values(edges):
    graph = er.connect(awkward.bridged_grids(10, 10, 0.1), weight=3)
    exact, options = as_dict(graph.betweenness(edges=edges)), {"method": "sampling", "seed": 2, "edges": edges}
    found = graph.betweenness(eps=0.05, **options)
    assert_holds(found, (exact, exact), 0.1)
    assert set(found.guarantee) == {"probabilistic"}
    few = graph.betweenness(samples=101, **options)
    assert_holds(few, (exact, exact))
    assert not few.converged.all()
    assert as_dict(few) == as_dict(graph.betweenness(samples=101, threads=1, **options))


def test_auto_samples_what_is_not_affordable(monkeypatch):
    graph = er.connect(grid_edges(50, 50))
    monkeypatch.setattr(choice, "_AFFORDABLE_SECONDS", 0)
    assert set(graph.betweenness(eps=0.1).method) == {"sampling"}
    assert set(graph.betweenness(eps=0.1, guarantee="certain").method) == {"exact"}


def test_an_endless_sample_is_refused():
    with pytest.raises(er.TooLarge, match="Loosen eps"):
        er.connect(grid_edges(15, 15)).betweenness(method="sampling", eps=1e-7)


@pytest.mark.parametrize("method", ["auto", "sampling"])
def test_the_smallest_graphs(method):
    assert er.connect([(1, 2)]).betweenness(method=method).value.tolist() == [0, 0]
    assert er.connect([(1, 1)]).betweenness(method=method).value.tolist() == [0]
    assert len(er.connect([]).betweenness(method=method)) == 0
