import math
from fractions import Fraction
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.model import WholeGraph
from tests.support import awkward
from tests.support.circuits import fraction_between, potentials, wired
from tests.support.oracles import grid_edges, random_edges

PATH = [(1, 2), (2, 3), (3, 4), (4, 5)]


def truth_of(rows, sources, targets):
    x = potentials(rows, sources, targets)
    return math.inf if x is None else x["S"]


@pytest.mark.parametrize("method", ["auto", "local", "iterative", "exact"])
@pytest.mark.parametrize("seed", range(8))
def test_sets_match_exact_fractions(seed, method):
    rng = np.random.default_rng(seed)
    rows = random_edges(rng, 14, 10, 6 * (seed % 3)) + random_edges(rng, 6, 3, first=14)
    graph = er.connect(rows, weight=3)
    for _ in range(6):
        sources, targets = (rng.integers(20, size=rng.integers(1, 5)).tolist() for _ in range(2))
        found, truth = (
            graph.resistance_between(sources, targets, method=method, rtol=1e-9),
            fraction_between(rows, sources, targets),
        )
        assert found.lower <= truth <= found.upper and found.value == pytest.approx(float(truth), rel=1e-9)
        assert (found.guarantee, found.source, found.target) == ("certain", tuple(sources), tuple(targets))


@pytest.mark.parametrize("method", ["auto", "local", "iterative", "exact"])
@pytest.mark.parametrize(("decades", "scale"), [(0, 1), (3, 1e200), (3, 1e-200)])
def test_sets_on_a_larger_graph(decades, scale, method):
    rows = [(u, v, w * scale) for u, v, w in awkward.spread_grid(50, 4, decades)] + [(300, 301, scale)]
    graph = er.connect(rows, weight=3)
    for sources, targets in [(range(12), [150, 199]), ([0, 300], [100, 301]), ([0, 1], [300, 301]), ([8, 300], [9])]:
        found = graph.resistance_between(sources, targets, method=method, rtol=1e-4)
        assert found.lower <= truth_of(rows, sources, targets) <= found.upper <= found.lower * (1 + 2e-4)


@pytest.mark.parametrize("decades", [8, 16, 60])
def test_sites_with_weights_over_many_orders(decades):
    rows, sites = awkward.spread_grid(45, 4, decades), {"a": [0, 1, 5], "b": [90, 91], "c": [94, 95, 170], "d": [179]}
    found = er.connect(rows, weight=3).matrix(sites, method="exact")
    for (i, a), (j, b) in combinations(enumerate(sites.values()), 2):
        assert found[i, j] == found[j, i] == pytest.approx(float(truth_of(rows, a, b)), rel=1e-7)


@pytest.mark.parametrize("rtol", [0.01, 1e-11])
def test_one_factor_serves_all_pairs_of_sites(monkeypatch, rtol):
    monkeypatch.delattr(WholeGraph, "merged")
    sites = {row: range(20 * row, 20 * row + 20) for row in (0, 5, 12, 19)}
    found = er.connect(grid_edges(20, 20)).matrix(sites, rtol=rtol)
    np.testing.assert_allclose(found, abs(np.subtract.outer(list(sites), list(sites))) / 20, rtol=1e-11)


def test_only_the_two_sites_of_an_entry_are_wired():
    found = er.connect(PATH).matrix({"left": [1], "middle": [2, 4], "right": {5}, "ends": (1, 5), "none": []})
    assert found[0, :4] == pytest.approx([0, 1, 4, 0]) and found[1, 3] == pytest.approx(0.5)
    assert found[4].tolist() == [math.inf] * 4 + [0]


def test_small_sets_are_answered_locally(data):
    rows = data.edges("lastfm")
    graph, sources, targets = er.connect(rows), [1, 50, 747], [1000, 3000]
    merged = er.connect(wired(rows.tolist(), sources, targets), parallel="sum")
    truth = merged.resistance("S", "T", method="iterative", rtol=1e-8).value
    for method in ("auto", "local"):
        found = graph.resistance_between(sources, targets, method=method, rtol=0.05)
        assert found.lower <= truth <= found.upper
        assert found.method == "local" and found.cost.entries_read < len(rows)


def test_large_sets_are_not_searched_for_long(data):
    graph = er.connect(data.edges("lastfm"))
    assert graph.resistance_between(range(150), range(7000, 7150)).method != "local"


def test_an_estimator_runs_on_the_merged_graph():
    found = er.connect(PATH).resistance_between([1, 5], [3], method="mc", rtol=0.1, seed=1)
    assert found.guarantee == "probabilistic" and found.lower <= 1 <= found.upper


def test_a_budget_gives_the_interval_reached():
    graph = er.connect(grid_edges(30, 30))
    with pytest.raises(er.NotConverged) as stopped:
        graph.resistance_between(range(30), range(870, 900), max_entries=1000)
    assert 0 < stopped.value.estimate.lower <= Fraction(29, 30) <= stopped.value.estimate.upper


def test_a_mapping_from_nodes_still_lists_its_keys():
    network = nx.path_graph(3)
    graph = er.connect(network)
    for nodes in (network.nodes, network.adj, dict.fromkeys(network, 0.5)):
        assert graph.matrix(nodes)[0] == pytest.approx([0, 1, 2])
    assert graph.matrix({"a": 2, "b": 0})[0] == pytest.approx([0, 2])


def test_an_unknown_member_is_named():
    with pytest.raises(er.NodeNotFound, match="9"):
        er.connect(PATH).resistance_between([1, 9], [3])


def test_the_radius_of_the_stored_graph_is_not_used_for_the_merged_one():
    graph = er.connect(list(combinations(range(22), 2)))
    found = graph.resistance_between(range(10), range(10, 20), method="smm", spectral_radius=0.05, eps=1e-5)
    assert found.lower <= Fraction(1, 110) <= found.upper


def test_a_search_goes_on_where_its_forecast_has_overflowed():
    rows = [(u, v, w * 1e-164) for u, v, w in random_edges(np.random.default_rng(14), 170, 60, 250)]
    found = er.connect(rows, weight=3).resistance(118, 74, method="local", timeout=60)
    assert found.lower <= truth_of(rows, [118], [74]) <= found.upper
