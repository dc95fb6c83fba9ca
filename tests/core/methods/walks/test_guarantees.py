import math
from fractions import Fraction

import numpy as np
import pytest

import er_adapters as er
from tests.support.oracles import dense_resistances, fraction_resistance, random_edges
from .helpers import ESTIMATORS, FOR_ANY_PAIR, PAW, SERIES_SAMPLERS, answers, connect, series_terms

CASES = {
    "paw": (PAW, ("a", "d"), 5 / 3),
    "two resistors": ([("a", "b", 4), ("b", "c", 0.25)], ("a", "c"), 4.25),
    "triangle": ([("a", "b", 2), ("b", "c", 3), ("a", "c", 5)], ("a", "c"), 5 / 31),
    "one edge": ([("a", "b")], ("a", "b"), 1),
    "hexagon, odd distance": ([(node, (node + 1) % 6) for node in range(6)], (0, 3), 3 / 2),
    "loop": ([("a", "b"), ("b", "c"), ("b", "b")], ("a", "c"), 2),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", FOR_ANY_PAIR)
def test_known_values_are_within_the_interval_and_the_tolerance(method, case):
    edges, pair, truth = CASES[case]
    eps = truth / 5
    found = connect(edges).resistance(*pair, method=method, eps=eps, seed=0)
    assert found.value - eps <= found.lower <= truth <= found.upper <= found.value + eps
    assert (found.method, found.guarantee) == (method, "certain" if method == "smm" else "probabilistic")
    assert 0 < found.cost.entries_read <= 2 * len(edges)


@pytest.mark.parametrize("method", ["smm", "geer", "bisper", "mc"])
def test_the_default_tolerance_is_relative(method):
    for scale in (1e-150, 1, 1e150):
        found = connect([(a, b, scale) for a, b in PAW]).resistance("a", "d", method=method, seed=0)
        assert 0.98 <= found.lower * scale * 0.6 <= 1 <= found.upper * scale * 0.6 <= 1.02


@pytest.mark.parametrize("method", ESTIMATORS)
def test_a_node_is_at_zero_from_itself(method):
    assert answers(connect(PAW).resistances([("b", "b")], method=method)) == [("b", "b", 0, 0, 0, "certain", True)]
    assert len(connect(PAW).resistances([], method=method)) == 0


@pytest.mark.parametrize("options", [{}, {"max_length": 5}, {"spectral_radius": 0.9}])
@pytest.mark.parametrize("method", FOR_ANY_PAIR)
def test_different_components_are_infinitely_far(method, options):
    found = connect([*PAW, ("x", "y"), ("z", "z")]).resistances([("a", "x"), ("z", "a")], method=method, **options)
    assert [row[2:] for row in answers(found)] == [(math.inf, math.inf, math.inf, "certain", True)] * 2


@pytest.mark.parametrize("length", [0, 1, 2, 7])
@pytest.mark.parametrize("method", ["smm", *SERIES_SAMPLERS])
def test_max_length_alone_estimates_the_truncated_sum_and_promises_nothing(method, length):
    edges = random_edges(np.random.default_rng(2), 30, 40, decades=1)
    found = connect(edges).resistance(3, 29, method=method, max_length=length, eps=0.1, seed=0)
    assert found.value == pytest.approx(
        series_terms(edges, 30, 3, 29, length).sum(), abs=1e-13 if method == "smm" else 0.05
    )
    assert (found.lower, found.upper, found.guarantee, found.converged) == (0, math.inf, "none", True)


@pytest.mark.parametrize("length", [0, 1, 4, 5])
@pytest.mark.parametrize("method", ["smm", *SERIES_SAMPLERS, "st"])
def test_a_series_cut_short_widens_the_interval(method, length):
    path = [(node, node + 1) for node in range(9)]
    options = {"spectral_radius": math.cos(math.pi / 9), "max_length": length, "samples": 1000}
    with pytest.raises(er.NotConverged) as raised:
        connect(path).resistance(0, 9, method=method, seed=0, **options)
    assert raised.value.estimate.lower <= 9 <= raised.value.estimate.upper


@pytest.mark.parametrize("seed", range(24))
def test_smm_is_certain_against_exact_fractions(seed):
    rng = np.random.default_rng(seed)
    edges = random_edges(rng, 9, seed, decades=seed % 4, bipartite=seed % 3 == 0)
    truth = fraction_resistance(edges, 0, 8)
    for rtol in (0.3, 1e-6, 1e-17):
        found = connect(edges).resistances([(0, 8)], method="smm", rtol=rtol)[0]
        assert Fraction(found.lower) <= truth <= Fraction(found.upper)
        assert found.converged == (rtol > 1e-17)
        assert found.upper - found.lower <= 2 * max(rtol, 1e-8) * truth


def test_smm_notices_a_radius_that_is_too_small():
    with pytest.raises(er.InputError, match="too small"):
        connect([(node, node + 1) for node in range(20)]).resistance(0, 20, method="smm", spectral_radius=0.1)


@pytest.mark.parametrize("method", [*SERIES_SAMPLERS, "mc", "mc2", "st"])
def test_fewer_samples_earn_a_wider_interval(method):
    edges = random_edges(np.random.default_rng(6), 40, 100)
    graph, pair = connect(edges), edges[5][:2]
    few, many = (graph.resistances([pair], method=method, samples=count, seed=0)[0] for count in (20, 5000))
    assert few.upper - few.lower > many.upper - many.lower
    assert not few.converged
    for found in (few, many):
        assert found.guarantee == "probabilistic"
        assert found.lower <= dense_resistances(edges, 40)[pair] <= found.upper


@pytest.mark.parametrize("method", ["mc", "amc", "bisper"])
def test_a_tiny_delta_still_gives_an_interval(method):
    graph = connect([("a", "b", 1e-200), ("b", "c", 1e-202), ("c", "d", 1e-200)])
    for samples in (1, 300, 1000):
        found = graph.resistances([("a", "d")], method=method, delta=1e-300, samples=samples, seed=0)[0]
        assert found.lower <= 1.02e202 <= found.upper


def test_mc2_refuses_a_pair_that_is_no_edge():
    with pytest.raises(er.InputError, match="only for an edge, and none joins 'a' and 'd'"):
        connect(PAW).resistances([("a", "b"), ("a", "d")], method="mc2")


def test_ids_come_back_as_stored_and_unknown_ones_are_named():
    graph = connect([(0, 2**53), (2**53, 2**53 + 1)])
    found = graph.resistance("0", str(2**53 + 1), method="smm")
    assert (found.source, found.target, found.value) == (0, 2**53 + 1, pytest.approx(2))
    with pytest.raises(er.NodeNotFound, match="7"):
        graph.resistances([(0, 2**53), (0, 7)], method="geer")


def test_commute_times_take_an_estimator():
    found = connect(PAW).commute_time("a", "d", method="geer", eps=0.5, seed=0)
    assert found.value - 0.5 <= found.lower <= 40 / 3 <= found.upper <= found.value + 0.5


@pytest.mark.parametrize("method", ["smm", "geer", "bisper", "amc"])
def test_a_weighted_star_of_200_000_leaves(method):
    weights = 1.0 + np.arange(200_000) % 3
    graph = er.connect([(0, leaf + 1, weight) for leaf, weight in enumerate(weights.tolist())], weight=3)
    assert graph.resistance(1, 2, method=method, eps=0.05, seed=0).value == pytest.approx(1.5, abs=0.05)
