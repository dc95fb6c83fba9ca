"""The certified bounds against exact fractions, however early the solver stops."""

import math
from fractions import Fraction

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods.local.running import search_once
from er_adapters.core.methods.local.search import EXHAUSTED, Policy
from er_adapters.core.solvers.certificate import certify, heavy_forest, network_of
from tests.support.oracles import assert_certified, dense_resistances, fraction_resistance, grid_edges, random_edges


def holds(lower, truth, upper):
    """Compared exactly: a float converts to a fraction without rounding."""
    return lower <= truth <= upper


def random_case(seed, count, extra):
    rng = np.random.default_rng(seed)
    decades = (0, 2, 8, 24)[seed % 4]
    edges = random_edges(rng, count, extra, decades, bipartite=seed % 3 == 0)
    if seed % 5 == 0:
        edges += random_edges(rng, 6, 4, decades, first=count)
    # Powers of two and small factors keep the fractions short.
    return rng, [(u, v, 2.0 ** round(math.log2(w)) * (1 + (u + v) % 3 * (decades > 0))) for u, v, w in edges]


@pytest.mark.parametrize("seed", range(24))
def test_any_potential_gives_true_bounds(seed):
    rng, edges = random_case(seed, 14, 16)
    graph = er.connect(edges, weight=3).access.graph
    network = network_of(graph)
    forest = heavy_forest(network, int(rng.integers(graph.node_count)))
    truth = fraction_resistance(edges, 0, 13)
    laplacian = np.diag(graph.lists.degree) - graph.adjacency().toarray()
    solved = np.linalg.pinv(laplacian) @ (np.eye(graph.node_count)[0] - np.eye(graph.node_count)[13])
    for x in (solved, solved + 1e9, solved * rng.normal(1, 0.1, len(solved)), rng.normal(size=len(solved)), 0 * solved):
        lower, upper = certify(network, forest, x, 0, 13)
        assert holds(lower, truth, upper)
        assert upper < math.inf
    if seed % 4 < 2:
        assert certify(network, forest, solved, 0, 13) == pytest.approx((float(truth),) * 2, rel=1e-9)


@pytest.mark.parametrize("seed", range(16))
def test_local_bounds_hold_when_solver_or_reading_is_cut_short(seed):
    rng, edges = random_case(seed, 220, 45)
    graph = er.connect(edges, weight=3).access.graph
    finite = 0
    for s, t in rng.choice(graph.node_count, (2, 2), replace=False).tolist():
        truth = fraction_resistance(edges, s, t)
        for max_steps in (0, 1, 3, 1000):
            for max_entries in (10, 150, 400, 10**6):
                policy = Policy(0.0, 0.05, max_entries, math.inf, 1.05, 2.0, 0.0, max_steps)
                found = search_once(graph.lists, s, t, policy, np.zeros(1, np.uint8))
                assert holds(found.lower, truth, found.upper)
                assert found.entries <= max_entries
                finite += (found.lower > 0 and found.upper < math.inf) or found.status == EXHAUSTED
    assert finite


@pytest.mark.parametrize("method", ["auto", "local", "iterative", "exact"])
@pytest.mark.parametrize("seed", range(8))
def test_every_method_holds_the_exact_fraction(method, seed):
    rng, edges = random_case(seed, 200, 30)
    pairs = rng.integers(206 if seed % 5 == 0 else 200, size=(4, 2))
    estimates = er.connect(edges, weight=3).resistances(pairs, method=method, rtol=1e-3)
    for estimate in estimates:
        assert holds(estimate.lower, fraction_resistance(edges, estimate.source, estimate.target), estimate.upper)
    # Conjugate gradients alone may stall over 24 decades. It then says so.
    assert estimates.converged.all() or (method == "iterative" and seed % 4 == 3)


@pytest.mark.parametrize("method", ["auto", "local", "iterative"])
@pytest.mark.parametrize("tolerance", [{"eps": 0.05}, {"rtol": 1e-5}, {"eps": 1e-3, "rtol": 1e-9}])
def test_intervals_are_as_narrow_as_asked(method, tolerance):
    rng = np.random.default_rng(1)
    edges = random_edges(rng, 600, 1500, decades=2)
    pairs = rng.integers(600, size=(12, 2))
    estimates = er.connect(edges, weight=3).resistances(pairs, method=method, **tolerance)
    assert_certified(estimates, dense_resistances(edges, 600)[tuple(pairs.T)], **tolerance)


@pytest.mark.parametrize("method", ["auto", "local", "iterative"])
def test_small_component_of_a_big_graph_has_full_precision(method):
    small = random_edges(np.random.default_rng(2), 60, 200, first=10_000)
    graph = er.connect([*grid_edges(70, 70).tolist(), *[edge[:2] for edge in small]])
    estimate = graph.resistance(10_000, 10_001, eps=5, method=method)
    assert estimate.value == pytest.approx(float(fraction_resistance(small, 10_000, 10_001)), rel=1e-12)


@pytest.mark.parametrize("tolerance", [{"eps": 0.02}, {"rtol": 0.03}], ids=str)
def test_the_local_value_beats_the_midpoint_and_is_near_both_ends(tolerance):
    rng = np.random.default_rng(0)
    edges, (s, t) = random_edges(rng, 1200, 4000), rng.integers(1200, size=(2, 100))
    found = er.connect(edges).resistances(np.column_stack([s, t]), method="local", **tolerance)
    truth = dense_resistances(edges, 1200)[s, t]
    for end in (found.lower, found.upper):
        assert (np.abs(found.value - end) <= tolerance.get("eps", 0) + tolerance.get("rtol", 0) * end).all()
    assert np.abs(found.value - truth).mean() < 0.95 * np.abs((found.lower + found.upper) / 2 - truth).mean()


def test_star_of_200000_leaves():
    star = np.column_stack([np.zeros(200_000, int), np.arange(1, 200_001)])
    for method in ("auto", "local", "exact"):
        assert_certified(er.connect(star).resistances([(5, 77)], method=method), [2], rtol=0.01, slack=0)


def test_cycle_of_40000_nodes():
    ring = np.column_stack([np.arange(40_000), np.roll(np.arange(40_000), 1)])
    estimates = er.connect(ring).resistances(ring, rtol=1e-7)
    assert_certified(estimates, np.full(40_000, float(Fraction(39_999, 40_000))), rtol=1e-7, slack=0)


@pytest.mark.parametrize("weight", [1e-280, 1e-160, 1e160, 1e280])
@pytest.mark.parametrize("method", ["local", "iterative", "exact"])
def test_the_unit_of_the_weights_does_not_matter(method, weight):
    edges = grid_edges(20, 20)
    truth = dense_resistances(edges, 400) / weight
    graph = er.connect([(u, v, weight) for u, v in edges.tolist()], weight=3)
    assert_certified(graph.resistances([(0, 399), (210, 211)], method=method), truth[[0, 210], [399, 211]], rtol=0.01)
    np.testing.assert_allclose(graph.matrix(range(0, 400, 80), method=method), truth[::80, ::80], rtol=0.01)
