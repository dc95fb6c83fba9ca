import networkx as nx
import numpy as np
import pytest
from scipy.linalg import eigvalsh

import er_adapters as er
from tests.core.quantities.helpers import PAW, complete, in_pieces, sample_graph, weighted
from tests.support.oracles import dense_laplacian
from tests.support.stiff import nested_clusters


def rows_of(graph):
    return list(zip(*graph.edge_table().to_pydict().values(), strict=True))


def eigenvalues(sparse, edges, grounds=(0,)):
    count = sparse.info()["nodes"]
    free = np.ix_(*[np.setdiff1d(np.arange(count), grounds)] * 2)
    return eigvalsh(dense_laplacian(rows_of(sparse), count)[free], dense_laplacian(edges, count)[free])


DENSE = {
    "complete": lambda: complete(200),
    "weighted": lambda: sample_graph(1, 140, 20_000, decades=3),
    "barbell": lambda: [*complete(110), *((u + 110, v + 110, w) for u, v, w in complete(110)), (0, 110, 1.0)],
}


@pytest.mark.parametrize(
    ("name", "eps", "method"),
    [("complete", 0.3, "auto"), ("complete", 0.6, "trees"), ("weighted", 0.5, "projection"), ("barbell", 0.5, "exact")],
)
def test_eigenvalues_lie_within_eps_and_are_the_ones_reported(name, eps, method):
    edges = DENSE[name]()
    sparse = weighted(edges).sparsify(eps, method=method, seed=1)
    values, facts = eigenvalues(sparse, edges), sparse.info()
    assert 1 - eps <= values[0] < values[-1] <= 1 + eps
    assert [facts["smallest_eigenvalue"], facts["largest_eigenvalue"]] == pytest.approx(values[[0, -1]], abs=1e-4)
    assert facts["distortion"] == pytest.approx(np.abs(values - 1).max(), abs=1e-4)
    assert facts["edges"] < 0.7 * len(edges) == 0.7 * facts["original_edges"]


def test_distortion_is_measured_without_a_factor(no_room_for_a_factor):
    edges = complete(170)
    sparse = weighted(edges).sparsify(0.5, seed=2)
    assert sparse.info()["distortion"] == pytest.approx(np.abs(eigenvalues(sparse, edges) - 1).max(), abs=1e-3)


@pytest.mark.parametrize("size", [70, 71, 100, 150])
def test_a_given_size_keeps_components_and_nodes(size):
    edges = in_pieces(3, 60, 2)
    sparse = weighted(edges).sparsify(edges=size, seed=size)
    facts, values = sparse.info(), eigenvalues(sparse, edges, grounds=(0, 60, 72))
    assert (facts["edges"], facts["nodes"], facts["components"]) == (size, 73, 3)
    assert {row[:2] for row in rows_of(sparse)} <= {edge[:2] for edge in edges}
    assert facts["distortion"] == pytest.approx(np.abs(values - 1).max(), rel=1e-4)


def test_weights_are_right_on_average():
    edges = sample_graph(4, 12, 200, decades=1)
    graph, total = weighted(edges), np.zeros((12, 12))
    for seed in range(150):
        total += dense_laplacian(rows_of(graph.sparsify(edges=45, seed=seed)), 12) / 150
    assert total.diagonal() == pytest.approx(dense_laplacian(edges, 12).diagonal(), rel=0.05)


def test_heavy_cliques_joined_by_a_light_bridge():
    cliques = [(u + shift, v + shift, 1e9) for shift in (0, 50) for u, v, _ in complete(50)]
    sparse = weighted([*cliques, (0, 50, 1e-9)]).sparsify(0.6, seed=1)
    rows = rows_of(sparse)
    assert (0, 50, pytest.approx(1e-9)) in rows
    # The bridge is a block of its own, so its weight does not change the other eigenvalues.
    scaled = weighted([(u, v, 1.0 if w < 1 else w / 1e9) for u, v, w in rows])
    values = eigenvalues(scaled, [*((u, v, 1.0) for u, v, _ in cliques), (0, 50, 1.0)])
    assert sparse.info()["distortion"] == pytest.approx(np.abs(values - 1).max(), abs=1e-3)


@pytest.mark.parametrize(("count", "decades"), [(120, 60), (240, 60), (240, 240)])
def test_the_distortion_is_measured_across_nested_weak_links(count, decades):
    edges = nested_clusters(count, count, decades)
    sparse = weighted(edges).sparsify(edges=int(0.7 * len(edges)), seed=1)
    # In the scaled drops along a heaviest spanning tree, both energies are well conditioned.
    tree = nx.maximum_spanning_tree(nx.Graph([(u, v, {"weight": w}) for u, v, w in edges]))
    below = np.zeros((count, count))
    root = np.ones(count)
    for parent, child in nx.bfs_edges(tree, 0):
        below[child], root[child] = below[parent], tree[parent][child]["weight"] ** 0.5
        below[child, child] = 1
    both = rows_of(sparse), edges
    drops = (np.array([(below[u] - below[v]) * w**0.5 / root for u, v, w in rows])[:, 1:] for rows in both)
    values = eigvalsh(*(matrix.T @ matrix for matrix in drops))
    assert sparse.info()["distortion"] == pytest.approx(np.abs(values - 1).max(), rel=1e-6)
    assert sparse.info()["distortion"] > 0.05


def test_a_distortion_that_cannot_be_measured_is_not_reported(monkeypatch):
    monkeypatch.setattr("er_adapters.core.solvers.wide_solves.drops_error", lambda factor: 1.0)  # as on a huge factor
    cliques = [(u + shift, v + shift, 1e30) for shift in (0, 20) for u, v, _ in complete(20)]
    with pytest.raises(er.InputError, match="differ too widely"):
        weighted([*cliques, (0, 20, 1e-30)]).sparsify(edges=150, seed=1)


def test_a_seed_fixes_the_sample():
    one, three = (weighted(complete(170)).sparsify(edges=2000, seed=1, threads=threads) for threads in (1, 3))
    assert rows_of(one) == rows_of(three)


def test_a_sparse_graph_stays_as_it_is():
    with pytest.warns(er.Notice, match="Every edge is needed"):
        same = er.connect(PAW).sparsify(0.1)
    assert same.info()["distortion"] == 0
    assert same.resistance("a", "d").value == pytest.approx(5 / 3)
    assert er.connect(PAW).sparsify(edges=99).info()["edges"] == 4
    assert er.connect([(1, 1)]).sparsify(0.5).info()["nodes"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give one of"),
        ({"eps": 0.5, "edges": 3}, "Give one of"),
        ({"eps": 1}, "below 1"),
        ({"eps": -1}, "positive"),
        ({"edges": 2}, "takes 3 edges"),
        ({"edges": 3.5}, "whole number"),
        ({"eps": 0.5, "method": "mcmc"}, "Choose from"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(er.InputError, match=message):
        er.connect(PAW).sparsify(**arguments)
