"""Each estimator is centred on the truth, closely enough that no term could go missing, and its interval holds."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods.walks.allowance import Allowance
from er_adapters.core.methods.walks.sampling import running_mean
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.options import Options
from tests.support.oracles import dense_laplacian, dense_resistances, random_edges
from .helpers import SERIES_SAMPLERS, connect, dense_radius, over_seeds, series_terms, standard_error

# Two triangles with a weak link: every term of the series for its pairs is far from 0.
DUMBBELL = [(0, 1, 2.0), (1, 2, 1.0), (0, 2, 3.0), (2, 3, 0.5), (3, 4, 1.0), (4, 5, 2.5), (3, 5, 1.5)]
PLAIN_DUMBBELL = [edge[:2] for edge in DUMBBELL]
LENGTH = 6


@pytest.mark.parametrize("last_weight", [1, 0.5])
@pytest.mark.parametrize("edges", [DUMBBELL, PLAIN_DUMBBELL], ids=["weighted", "plain"])
@pytest.mark.parametrize(
    ("method", "samples", "seeds"),
    [("tp", 2000, 60), ("tpc", 500, 60), ("amc", 2000, 60), ("geer", 10, 700), ("bisper", 10, 700)],
)
def test_series_estimators_are_centred_on_every_term(method, samples, seeds, edges, last_weight):
    terms = series_terms(edges, 6, 0, 4, LENGTH)
    terms[-1] *= last_weight
    options = {"spectral_radius": 0.99} if last_weight < 1 else {}
    values, *_ = over_seeds(connect(edges), (0, 4), seeds, method=method, samples=samples, max_length=LENGTH, **options)
    assert 1e-6 < standard_error(values) < terms[terms > 0].min() / 8
    assert abs(values.mean() - terms.sum()) < 4 * standard_error(values)


@pytest.mark.parametrize("bipartite", [False, True])
@pytest.mark.parametrize("method", ["geer", "bisper"])
def test_pushes_and_walks_join_up_on_a_larger_graph(method, bipartite):
    edges = random_edges(np.random.default_rng(3), 400, 500, decades=1, bipartite=bipartite)
    values, *_ = over_seeds(connect(edges), (399, 12), 150, method=method, eps=0.4, max_length=12)
    assert 1e-7 < standard_error(values) < 1e-3
    assert abs(values.mean() - series_terms(edges, 400, 399, 12, 12).sum()) < 4 * standard_error(values)


def test_bisper_pushes_nothing_between_hubs():
    edges = random_edges(np.random.default_rng(4), 300, 9000)
    graph = connect(edges)
    values, *_ = over_seeds(graph, (0, 1), 200, method="bisper", eps=0.6, max_length=3)
    terms = series_terms(edges, 300, 0, 1, 3)
    assert 1e-7 < standard_error(values) < terms[0] / 100
    assert abs(values.mean() - terms.sum()) < 4 * standard_error(values)


@pytest.mark.parametrize(("method", "pair"), [("mc", (0, 4)), ("mc", (2, 0)), ("mc2", (0, 1)), ("mc2", (5, 3))])
def test_escape_estimators_are_centred(method, pair):
    values, *_ = over_seeds(connect(DUMBBELL), pair, 40, method=method, samples=20_000)
    truth = dense_resistances(DUMBBELL, 6)[pair]
    assert standard_error(values) < truth / 200
    assert abs(values.mean() - truth) < 4 * standard_error(values)


@pytest.mark.parametrize("pair", [(0, 4), (0, 1)], ids=["apart", "edge"])
def test_st_is_centred_in_the_logarithm(pair):
    values, *_ = over_seeds(connect([*DUMBBELL, (6, 7, 1.0)]), pair, 20, method="st", samples=5000)
    assert standard_error(np.log(values)) < 0.005
    error = np.log(values).mean() - math.log(dense_resistances(DUMBBELL, 6)[pair])
    assert abs(error) < 4 * standard_error(np.log(values))


def log_tree_count(conductances, length):
    """Lyons and Oveis Gharan's series, from dense powers. The diagonal holds loops."""
    degree = conductances.sum(axis=1)
    lazy = (np.eye(len(degree)) + conductances / degree[:, None]) / 2
    returns = sum((np.trace(np.linalg.matrix_power(lazy, k)) - 1) / k for k in range(1, length + 1))
    return np.log(2 * degree).sum() - math.log(2 * degree.sum()) - returns


@pytest.mark.parametrize("length", [1, LENGTH])
@pytest.mark.parametrize("edges", [DUMBBELL, [(0, 1), (1, 2), (2, 3), (3, 0), (3, 4), (4, 5), (5, 0)]])
def test_st_is_centred_on_the_ratio_of_two_tree_counts_cut_short(edges, length):
    laplacian = dense_laplacian(edges, 6)
    plain, merging = np.diag(laplacian.diagonal()) - laplacian, np.eye(5)[[0, 0, 1, 2, 3, 4]]
    expected = log_tree_count(merging.T @ plain @ merging, length) - log_tree_count(plain, length)
    values = np.log(over_seeds(connect(edges), (0, 1), 20, method="st", samples=10_000, max_length=length)[0])
    assert 1e-6 < standard_error(values) < 0.002
    assert abs(values.mean() - expected) < 4 * standard_error(values)


def test_st_is_usable_on_facebook(data):
    edges = data.edges("facebook")
    graph, pairs = er.connect(edges), edges[:: len(edges) // 40]
    found = graph.resistances(pairs, method="st", max_length=20, samples=1000, seed=0)
    assert np.median(np.abs(found.value / graph.resistances(pairs, rtol=1e-4).value - 1)) < 0.02


@pytest.mark.parametrize("bipartite", [False, True])
@pytest.mark.parametrize("method", [*SERIES_SAMPLERS, "mc", "mc2", "st"])
def test_intervals_miss_no_more_often_than_delta(method, bipartite):
    edges = random_edges(np.random.default_rng(1), 6, 30, decades=0.5, bipartite=bipartite)
    pair, truth = edges[1][:2], dense_resistances(edges, 6)[edges[1][:2]]
    seeds, delta, rtol = 30 if method == "st" else 100, 0.2, 0.2
    options = {"method": method, "rtol": rtol, "delta": delta, "spectral_radius": dense_radius(edges, 6)}
    values, lower, upper = over_seeds(connect(edges), pair, seeds, **options)
    assert ((truth < lower) | (upper < truth)).sum() <= delta * seeds
    assert (np.maximum(upper - values, values - lower) <= rtol * np.maximum(truth, lower)).all()


@pytest.mark.parametrize("samples", [None, 40])
@pytest.mark.parametrize("chance", [0.5, 0.02])
def test_the_stopping_rule_holds_at_every_look(chance, samples):
    """Coin flips fill their range, which leaves the bounds the least slack."""
    options, rng, missed = Options(delta=0.1, samples=samples), np.random.default_rng(0), 0
    for _ in range(500):
        query = SimpleNamespace(options=options, allowance=Allowance(options, Budget()))
        looks = list(running_mean(query, lambda _, count: 3.0 * (rng.random(count) < chance), 3.0, 0.1, 1.0))
        missed += any(abs(mean - 3 * chance) > error for mean, error in looks)
        assert samples or looks[-1][1] <= 0.1
    assert missed <= 50
