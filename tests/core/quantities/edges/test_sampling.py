"""`trees` and `projection`."""

import networkx as nx
import numpy as np
import pytest
from scipy.stats import binom

import er_adapters as er
from er_adapters.core.solvers.exact import FACTOR
from tests.core.quantities.helpers import all_resistances, complete, holds, in_pieces, sample_graph, truth_of, weighted
from tests.support.oracles import fraction_resistance, grid_edges

SAMPLERS = pytest.mark.parametrize("method", ["trees", "projection"])


@SAMPLERS
@pytest.mark.parametrize("count", [40, 200])
@pytest.mark.parametrize(("tolerance", "decades"), [({"eps": 0.1}, 0), ({"rtol": 0.25}, 1)])
def test_meets_the_tolerance(method, count, tolerance, decades):
    edges = in_pieces(count, count, decades)
    scores = weighted(edges).edge_resistances(method=method, seed=1, **tolerance)
    truth = truth_of(scores, edges)
    assert holds(scores, truth)
    assert scores.converged.all()
    assert (np.abs(scores.value - truth) <= tolerance.get("eps", 0) + tolerance.get("rtol", 0) * truth).all()
    assert set(scores.method) == {method}
    assert set(scores.guarantee) == {"probabilistic"}


@SAMPLERS
def test_intervals_miss_no_more_often_than_delta(method):
    edges = sample_graph(3, 8, 14, decades=1)
    graph = weighted(edges)
    truth = truth_of(graph.edge_resistances(), edges)
    runs = [graph.edge_resistances(method=method, samples=400, delta=0.3, seed=seed) for seed in range(100)]
    assert 0 < sum(not holds(run, truth) for run in runs) <= binom.ppf(0.999, 100, 0.3)
    assert np.mean([run.value for run in runs], axis=0) == pytest.approx(truth, rel=0.06)


def test_tree_counts_obey_foster_and_bridges_are_exact():
    network = nx.disjoint_union(nx.barbell_graph(5, 3), nx.windmill_graph(3, 4))
    scores = er.connect(network).edge_resistances(method="trees", samples=1, seed=0)
    narrow = scores[scores.upper - scores.lower < 1e-12]
    assert {(e.source, e.target) for e in narrow} == {tuple(sorted(bridge)) for bridge in nx.bridges(network)}
    assert (narrow.value == 1).all()
    # Few of a grid's counts come near the certain bounds, which would clip them.
    grid = er.connect(grid_edges(6, 6)).edge_resistances(method="trees", samples=4000, seed=0)
    assert grid.value.sum() == pytest.approx(35, rel=1e-12)


@SAMPLERS
def test_a_seed_fixes_the_answer_on_any_number_of_threads(method):
    edges = sample_graph(4, 300, 900, decades=2)
    one, three, other = (
        weighted(edges).edge_resistances(method=method, samples=3000, seed=seed, threads=threads).value
        for seed, threads in ((5, 1), (5, 3), (6, 1))
    )
    assert np.array_equal(one, three)
    assert not np.array_equal(one, other)


@pytest.mark.parametrize("shape", ["expander", "grid"])
def test_projection_without_a_factor(no_room_for_a_factor, shape):
    """Block steps with a diagonal preconditioner suit the first graph, and an approximate factor the second."""
    grid = [(u, v, 1.0 + (u * v) % 7) for u, v in grid_edges(3, 70).tolist()]
    edges = in_pieces(5, 200) if shape == "expander" else [*grid, (210, 211, 2.0), (212, 212, 1.0)]
    graph = weighted(edges)
    scores = graph.edge_resistances(method="projection", rtol=0.4, seed=1)
    assert graph.access.graph.derived(FACTOR) is None
    assert scores.converged.all()
    assert holds(scores, truth_of(scores, edges))


def test_solver_errors_are_bounded_from_above():
    from er_adapters.core.runtime.budget import Budget
    from er_adapters.core.solvers.blocks import BlockSolver
    from tests.support.oracles import dense_laplacian

    edges, rng = sample_graph(6, 50, 100, decades=3), np.random.default_rng(0)
    laplacian, solver = dense_laplacian(edges, 50), BlockSolver(weighted(edges).access.graph, 1, Budget())
    x, error = rng.standard_normal((50, 8)), rng.standard_normal((50, 8)) * np.logspace(-7, 0, 8)
    energy = np.einsum("ij,ik,kj->j", error, laplacian, error)
    bound = solver.errors(laplacian @ x, x + error)
    assert (energy <= bound).all()
    assert (bound <= 1e3 * energy).all()


def test_auto_samples_where_exact_does_not_fit(no_room_for_a_factor):
    edges = sample_graph(7, 300, 900)
    scores = weighted(edges).edge_resistances(eps=0.05, seed=1)
    assert set(scores.method) == {"trees"}
    assert scores.converged.all()
    assert holds(scores, truth_of(scores, edges))


def trapping_ring(pairs):
    return [(node, (node + 1) % (2 * pairs), 1e-6 if node % 2 else 1e6) for node in range(2 * pairs)]


def test_weights_that_trap_walks(no_room_for_a_factor):
    edges = trapping_ring(90)
    with pytest.raises(er.TooLarge, match="method='projection'"):
        weighted(edges).edge_resistances(method="trees", rtol=0.01)
    scores = weighted(edges).edge_resistances(rtol=0.5, seed=1)
    assert set(scores.method) == {"projection"}
    assert holds(scores[:4], np.array([float(fraction_resistance(edges, e.source, e.target)) for e in scores[:4]]))


@pytest.mark.parametrize("decades", [16, 40, 200])
def test_projection_stays_true_where_the_solves_lose_precision(decades):
    edges = sample_graph(8, 12, 14, decades)
    scores = weighted(edges).edge_resistances(method="projection", samples=200, seed=1)
    assert holds(scores, np.array([float(fraction_resistance(edges, e.source, e.target)) for e in scores]))


@SAMPLERS
def test_hopeless_accuracy_is_refused(method):
    with pytest.raises(er.TooLarge, match="Loosen eps or rtol"):
        weighted(complete(30)).edge_resistances(method=method, rtol=1e-6)


@SAMPLERS
def test_a_timeout_returns_the_intervals_reached(method):
    edges = complete(30)
    graph = weighted(edges)
    graph.edge_resistances(method=method, samples=10)
    scores = graph.edge_resistances(method=method, rtol=1e-6, timeout=0.3, seed=1)
    assert not scores.converged.any()
    assert holds(scores, all_resistances(edges)[0, 1])
