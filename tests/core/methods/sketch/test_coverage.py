"""The sketch's intervals miss no more often than delta allows, and every term of the bound is needed for that."""

from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy.stats import binom, chi2, kstest

import er_adapters as er
from er_adapters.core.methods.sketch.building import build_sketch
from er_adapters.core.methods.sketch.contents import DIRECTIONS
from er_adapters.core.methods.sketch.running import remainder_factors, search_pairs
from er_adapters.core.methods.sketch.search import STAGES
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.options import Options
from tests.support.oracles import dense_laplacian, dense_resistances, fraction_resistance, random_edges

COUNT, DELTA, SEEDS = 200, 0.2, 25
KINDS = ("weighted", "bipartite", "disconnected")


@cache
def case(kind):
    """The edges, all resistances, and some pairs."""
    rng = np.random.default_rng(KINDS.index(kind))
    if kind == "disconnected":
        edges = [*random_edges(rng, 150, 200), *random_edges(rng, 48, 30, 1, first=150), (198, 199, 2.0)]
    else:
        edges = random_edges(rng, COUNT, 300, 2 * (kind == "weighted"), bipartite=kind == "bipartite")
    return edges, dense_resistances(edges, COUNT), rng.integers(COUNT, size=(2, 40))


def from_sketch(edges, make, s, t, **options):
    def search(job):
        return search_pairs(job, make(job.whole()), s, t).scores

    return er.connect(edges, weight=3)._opened.run(search, Options(threads=1, **options))


def miss_rate(kind, change=lambda sketch: sketch, error=0.2, seeds=SEEDS, **options):
    """The mean over the pairs, each of which may miss for a share delta of the seeds."""
    edges, truth, (s, t) = case(kind)
    missed = []
    for seed in range(seeds):

        def make(graph, seed=seed):
            return change(build_sketch(graph, seed, Budget(threads=1), error))

        found = from_sketch(edges, make, s, t, **{"delta": DELTA, "rtol": 0.05} | options)
        missed.append((truth[s, t] * (1 + 1e-10) < found.lower) | (found.upper < truth[s, t] * (1 - 1e-10)))
        assert np.isfinite(found.upper[np.isfinite(truth[s, t])]).all()
    return np.mean(missed)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"rtol": None, "eps": 0.002}, {"max_entries": 30}], ids=str)
def test_intervals_miss_no_more_often_than_delta(kind, options):
    assert miss_rate(kind, **options) <= DELTA


@pytest.mark.parametrize("kind", KINDS)
def test_one_look_misses_as_often_as_its_share_of_delta(kind):
    """With no push, all of R is left to the sketch, and its estimate must be a scaled chi-squared variable."""
    edges, truth, _ = case(kind)
    graph, options = er.connect(edges, weight=3), {"method": "sketch", "rtol": 5.0, "delta": 0.9, "threads": 1}
    found = [graph.resistance(3, 77, seed=seed, **options) for seed in range(120)]
    assert {estimate.cost.entries_read for estimate in found} == {0}
    scaled = np.array([estimate.value for estimate in found]) / truth[3, 77] * DIRECTIONS
    assert kstest(scaled, chi2(DIRECTIONS).cdf).pvalue > 1e-3
    missed = sum(not estimate.lower <= truth[3, 77] <= estimate.upper for estimate in found)
    assert missed <= binom(len(found), 0.9 / STAGES).ppf(0.999)


@pytest.mark.parametrize("delta", [0.2, 1e-12])
@pytest.mark.parametrize("error", [0.0, 0.3])
def test_delta_is_divided_among_both_sides_of_all_stages(delta, error):
    low, high = remainder_factors(DIRECTIONS, error, delta)
    tails = chi2.sf((low**-0.5 - error) ** 2, DIRECTIONS), chi2.cdf((high**-0.5 + error) ** 2, DIRECTIONS)
    assert all(0.999 * delta <= 2 * STAGES * tail <= delta for tail in tails)


@pytest.mark.parametrize("kind", KINDS)
def test_solves_that_are_cut_short_have_their_error_bounded(kind):
    edges, _, _ = case(kind)
    graph = er.connect(edges, weight=3)._opened.run(lambda job: job.whole())
    rough, fine = (build_sketch(graph, 0, Budget(), error) for error in (3.0, 1e-3))
    difference = rough.rows.potentials.astype(float) - fine.rows.potentials
    true_error = np.sqrt(np.sum(difference * (dense_laplacian(edges, COUNT) @ difference)))
    assert 10 * fine.error < true_error <= rough.error
    assert miss_rate(kind, error=3.0) <= DELTA


def shrunk(share):
    """The worst that an inexact solve can do: every potential falls short by the same share."""

    def change(sketch):
        rows = sketch.rows
        rows = rows._replace(potentials=rows.potentials * (1 - share), outflows=rows.outflows * (1 - share))
        return replace(sketch, rows=rows, error=sketch.error + share * 1.1 * np.sqrt(DIRECTIONS))

    return change


def test_the_solves_error_is_needed():
    assert miss_rate("weighted", shrunk(0.35), seeds=5) <= DELTA
    assert miss_rate("weighted", lambda sketch: replace(shrunk(0.35)(sketch), error=0.0), seeds=5) > 2 * DELTA


@pytest.mark.parametrize("weights", [(0.1, 0.7, 1 / 3), (3e-9, 7e-9, 1e-8), (1e-7, 1.0, 1e5), (3e60, 7e60, 1e61)])
def test_rounding_is_covered_where_nothing_else_is_left(weights):
    """On a few nodes the push ends with no remainder, so the bounds are as tight as floats can make them."""
    edges = [(0, 1, weights[0]), (1, 2, weights[1]), (2, 0, weights[2]), (2, 3, weights[0]), (4, 5, weights[1])]
    pairs = [(0, 1), (0, 3), (2, 3), (4, 5), (1, 3)]
    for seed in range(10):
        found = er.connect(edges, weight=3).resistances(pairs, method="sketch", rtol=1e-16, delta=1e-9, seed=seed)
        for (s, t), lower, upper in zip(pairs, found.lower.tolist(), found.upper.tolist(), strict=True):
            assert Fraction(lower) <= fraction_resistance(edges, s, t) <= Fraction(upper) <= lower * (1 + 1e-4)


def test_the_rounding_of_stored_outflows_is_needed():
    """Outflows that are off by all that float32 allows leave a false remainder on an edge that has none."""

    def make(graph):
        sketch = build_sketch(graph, 0, Budget())
        return replace(sketch, rows=sketch.rows._replace(outflows=sketch.rows.outflows * np.float32(1 + 2**-23)))

    found = from_sketch([(0, 1, 1.0)], make, np.array([0]), np.array([1]), rtol=1e-16, delta=DELTA)
    assert found.lower[0] < 1 - 1e-14 and 1 + 3e-14 < found.upper[0] < 1 + 1e-11
