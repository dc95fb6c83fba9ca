"""Weights that span many orders: full precision against hundreds of digits, from one factorisation."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.solvers import exact
from er_adapters.core.solvers.comparing import ResistanceSums
from er_adapters.core.solvers.factor import Factor
from er_adapters.core.solvers.ungrounded import Ungrounded
from tests.support.oracles import assert_certified, grid_edges
from tests.support.stiff import STIFF, gaussian_blobs, solved


@pytest.fixture
def built(monkeypatch):
    """How often each kind of thing is built."""
    counts = Counter()
    for kind in (Factor, Ungrounded):

        def counting(self, *arguments, build=kind.__init__):
            counts[type(self)] += 1
            build(self, *arguments)

        monkeypatch.setattr(kind, "__init__", counting)
    return counts


@cache
def two_blobs():
    return gaussian_blobs(6000)


@pytest.mark.parametrize("name", STIFF)
def test_every_quantity_keeps_its_digits(name):
    edges, precise = solved(name)
    graph, truth = er.connect(edges, weight=3), precise.resistance.astype(float)
    count = len(truth)
    pairs = np.random.default_rng(0).integers(count, size=(3000, 2))
    for found in (graph.resistances(pairs, method="exact"), graph.edge_resistances(), graph.nearest(3, count)):
        assert_certified(found, truth[found.source, found.target], rtol=1e-5, slack=1e-15)
        np.testing.assert_allclose(found.value, truth[found.source, found.target], rtol=1e-10)
    np.testing.assert_allclose(graph.matrix(range(count), method="exact"), truth, rtol=1e-10)
    volume = float(sum(precise.degree))
    assert_certified(graph.commute_times(pairs, method="exact"), volume * truth[tuple(pairs.T)], rtol=1e-5, slack=1e-15)
    assert graph.kirchhoff_index().value == pytest.approx(truth.sum() / 2, rel=1e-10)


@pytest.mark.parametrize("name", STIFF)
def test_the_bounds_hold_for_all_pairs_and_for_differences_of_sums(name):
    edges, precise = solved(name)
    truth, clock = precise.resistance.astype(float), Budget()
    ungrounded = exact.ungrounded_of(er.connect(edges, weight=3).access.graph, clock)
    s, t = np.nonzero(truth)
    found = ungrounded.pairs(s, t, clock)
    assert (np.abs(found.value - truth[s, t]) <= found.doubt).all()
    assert (found.doubt <= 1e-8 * found.value).all()

    s, t, count = s[::7], t[::7], len(truth)
    for load, sums in ((np.eye(count)[5], precise.nearness(5)), (np.ones(count), precise.farness())):
        found = ResistanceSums(ungrounded, load, clock).difference(s, t)
        assert (np.abs(found.value - (sums[s] - sums[t]).astype(float)) <= found.doubt).all()
        assert (found.doubt <= 1e-5 * load.sum() * truth[s, t]).all()


def test_cliques_wider_than_a_panel():
    size, inside = 300, np.transpose(np.triu_indices(300, 1)).tolist()
    cliques = [(u + shift, v + shift, 1.0) for shift in (0, size) for u, v in inside]
    graph = er.connect([*cliques, (0, size, 1e-40), (2 * size, 2 * size + 1, 5.0)], weight=3)
    scores = graph.edge_resistances()
    truth = np.select([scores.source == 2 * size, scores.target - scores.source == size], [0.2, 1e40], 2 / size)
    assert_certified(scores, truth, rtol=1e-7, slack=1e-15)


def test_two_gaussian_blobs_are_factored_once(built):
    graph = er.connect(two_blobs(), weight=3)
    scores, nodes = graph.edge_resistances(), np.arange(0, 6000, 100)
    assert scores.converged.all()
    assert scores.value @ [w for _, _, w in two_blobs()] == pytest.approx(5999, rel=1e-10)  # Foster's theorem
    assert all(graph.nearest(s).converged.all() for s in (0, 5999))
    pairs = graph.resistances(np.column_stack([nodes[1:], nodes[:-1]]), method="exact")
    np.testing.assert_allclose(graph.matrix(nodes, method="exact").diagonal(1), pairs.value, rtol=1e-9)
    assert len(graph.closeness()) == 6000
    assert graph.explain(1, 5999).estimate.converged
    assert built == {Factor: 1, Ungrounded: 1}


def test_ordinary_weights_need_no_second_inversion(built):
    ends = grid_edges(30, 30)
    graph = er.connect([(u, v, 1 + (u % 7)) for u, v in ends.tolist()], weight=3)
    assert all(found.converged.all() for found in (graph.edge_resistances(), graph.nearest(0), graph.closeness()))
    assert built == {Factor: 1}


def test_a_huge_batch_behind_weak_links(built):
    edges, precise = solved("nested")
    pairs = np.random.default_rng(0).integers(len(precise.degree), size=(100_000, 2))
    truth = precise.resistance.astype(float)[tuple(pairs.T)]
    assert_certified(er.connect(edges, weight=3).resistances(pairs), truth, rtol=1e-7, slack=1e-15)
    assert built == {Factor: 1, Ungrounded: 1}


def test_without_room_the_intervals_stay_wide_and_true(monkeypatch):
    monkeypatch.setattr(exact, "fits", lambda needed: False)
    edges, precise = solved("nested")
    scores = er.connect(edges, weight=3).edge_resistances()
    truth = precise.resistance[scores.source, scores.target].astype(float)
    assert not scores.converged.all()
    assert ((scores.lower <= truth) & (truth <= scores.upper)).all()


def test_an_inversion_that_was_cut_short_is_not_kept():
    edges, precise = solved("nested")
    graph, spent = er.connect(edges, weight=3), Budget(timeout=1e-9)
    exact.factor_of(graph.access.graph, Budget())
    with pytest.raises(TimeoutError):
        exact.ungrounded_of(graph.access.graph, spent)
    scores = graph.edge_resistances()
    assert_certified(scores, precise.resistance[scores.source, scores.target], rtol=1e-5, slack=1e-15)
