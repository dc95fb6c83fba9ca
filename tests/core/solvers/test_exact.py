"""The sparse factorisation against dense solves, fractions and closed forms."""

import itertools

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods.exact import LABELS
from er_adapters.core.runtime import budget
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.solvers import factor as factor_module
from er_adapters.core.solvers.exact import factor_of, shape_of
from tests.support.oracles import dense_laplacian, dense_resistances, fraction_resistance, grid_edges, random_edges


def several_components(seed, count=420, extra=5000):
    """Its large component is dense enough for panels that go to BLAS, and wider than one panel."""
    rng = np.random.default_rng(seed)
    edges = random_edges(rng, count, extra, 3) + random_edges(rng, 40, 10, 3, first=count)
    return rng, [*edges, (count + 40, count + 40, 1.0)], count + 41


@pytest.mark.parametrize(("seed", "extra"), [(0, 0), (1, 300), (2, 9000)])
def test_pairs_solves_and_selected_inverse_match_dense(seed, extra, monkeypatch):
    rng, edges, count = several_components(seed, extra=extra)
    graph = er.connect(edges, weight=3).access.graph
    factor, truth, clock = factor_of(graph, Budget()), dense_resistances(edges, count), Budget()
    s, t = rng.integers(count, size=(2, 300))
    np.testing.assert_allclose(factor.pairs(s, t, clock).value, truth[s, t], rtol=1e-9)
    monkeypatch.setattr(factor_module, "_DENSE_PATH", 0)
    np.testing.assert_allclose(factor.pairs(s, t, clock).value, truth[s, t], rtol=1e-9)

    currents = rng.normal(size=(5, count))
    currents -= np.array([np.bincount(graph.component, row) / np.bincount(graph.component) for row in currents])[
        :, graph.component
    ]
    np.testing.assert_allclose(factor.solve(currents, clock) @ dense_laplacian(edges, count), currents, atol=1e-8)

    _, low, high, _, _ = graph.edges()
    z = factor.inverse_entries(np.r_[low, high, low], np.r_[low, high, high], clock).value.reshape(3, -1)
    np.testing.assert_allclose(z[0] + z[1] - 2 * z[2], truth[low, high], rtol=1e-8)


def test_column_counts_match_a_dense_elimination():
    _, edges, count = several_components(3, 200, 250)
    shape = shape_of(er.connect(edges, weight=3).access.graph)
    pattern = dense_laplacian(edges, count)[np.ix_(shape.order, shape.order)] != 0
    for j in range(count):
        rows = j + 1 + np.flatnonzero(pattern[j + 1 :, j])
        pattern[np.ix_(rows, rows)] = True
        assert shape.below[j] == len(rows)
        assert shape.parent[j] == (rows[0] if len(rows) else -1)


@pytest.mark.parametrize("count", [30, 200])
@pytest.mark.parametrize("decades", [18, 80, 250])
def test_weights_over_many_orders_of_magnitude(count, decades):
    rng = np.random.default_rng(decades)
    edges = [(u, v, 2.0 ** int(np.log2(w))) for u, v, w in random_edges(rng, count, 12, decades)]
    heaviest = [edge[:2] for edge in sorted(edges, key=lambda edge: edge[2])[-3:]]
    for estimate in er.connect(edges, weight=3).resistances([*heaviest, (0, count - 1)], method="exact"):
        truth = fraction_resistance(edges, estimate.source, estimate.target)
        assert estimate.lower <= truth <= estimate.upper
        assert estimate.value == pytest.approx(float(truth), rel=1e-10, abs=0)


def test_complete_graph():
    graph = er.connect(list(itertools.combinations(range(300), 2)))
    assert graph.resistance(3, 200, method="exact").value == pytest.approx(2 / 300, rel=1e-12)


def test_a_huge_batch_gives_the_same_values_through_labels():
    graph = er.connect(grid_edges(30, 30))
    pairs = np.random.default_rng(0).integers(900, size=(60_000, 2))
    estimates = graph.resistances(pairs)
    assert graph.access.graph.derived(LABELS) is not None
    np.testing.assert_allclose(estimates.value, dense_resistances(grid_edges(30, 30), 900)[tuple(pairs.T)], rtol=1e-9)


def test_refuses_a_factor_that_will_not_fit_and_auto_goes_round_it(monkeypatch):
    monkeypatch.setattr(budget, "free_memory", lambda: 5e7)
    graph = er.connect(np.random.default_rng(0).integers(9000, size=(50_000, 2)))
    with pytest.raises(er.TooLarge, match=r"GB.*method='auto'"):
        graph.resistance(1, 2, method="exact")
    assert graph.resistance(1, 2, rtol=1e-8).method == "iterative"


@pytest.mark.parametrize("method", ["auto", "exact", "iterative", "local"])
@pytest.mark.parametrize("tolerance", [{}, {"eps": 1e-4}])
def test_matrix(method, tolerance):
    _, edges, count = several_components(4, 300, 400)
    nodes = [7, 299, 3, 7, 150, 21, 90, 305, 310, 340]
    truth = dense_resistances(edges, count)[np.ix_(nodes, nodes)]
    matrix = er.connect(edges, weight=3).matrix(nodes, method=method, **tolerance)
    allowed = {"rtol": 1e-9} if method == "exact" else {"rtol": 0, "atol": 1e-4} if tolerance else {"rtol": 0.01}
    np.testing.assert_allclose(matrix, truth, **allowed)
    assert (matrix == matrix.T).all()


def test_matrix_makes_one_solve_a_node(monkeypatch):
    from er_adapters.core.solvers.iterative import IterativeSolver

    solves, bounds = [], IterativeSolver.bounds
    monkeypatch.setattr(IterativeSolver, "bounds", lambda *arguments: solves.append(1) or bounds(*arguments))
    er.connect(grid_edges(30, 30)).matrix(range(0, 900, 45), method="iterative")
    assert len(solves) == 19


def test_matrix_edge_cases():
    graph = er.connect([("a", "b"), ("b", "c")])
    assert graph.matrix([]).shape == (0, 0)
    assert graph.matrix(["a"]).tolist() == [[0]]
    with pytest.raises(er.NodeNotFound):
        graph.matrix(["z"])
    with pytest.raises(er.InputError, match="as a list"):
        graph.matrix("abc")


@pytest.mark.parametrize("count", [100, 250])
@pytest.mark.parametrize("method", ["auto", "local", "exact"])
def test_twelve_digits_are_certified_and_sixteen_are_not(count, method):
    edges = random_edges(np.random.default_rng(count), count, 30)
    graph = er.connect(edges, weight=3)
    estimate = graph.resistance(3, 90, rtol=1e-12, method=method)
    assert estimate.lower <= fraction_resistance(edges, 3, 90) <= estimate.upper
    with pytest.raises(er.NotConverged, match="12 digits"):
        graph.resistance(3, 90, rtol=1e-16, method=method)
