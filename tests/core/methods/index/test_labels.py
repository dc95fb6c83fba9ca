"""Both kinds of index against dense solves, exact and compressed."""

import itertools
import warnings

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods.index import bisection
from er_adapters.core.runtime import budget
from er_adapters.core.runtime.budget import Budget
from tests.support.awkward import bridged_grids, spread_grid, weighted
from tests.support.oracles import (
    assert_certified,
    decimal_resistances,
    dense_resistances,
    fraction_resistance,
    grid_edges,
    random_edges,
)

rng = np.random.default_rng(0)
GRAPHS = {
    "weighted": random_edges(rng, 200, 300, decades=4),
    "tree": random_edges(rng, 200, 0, decades=2),
    "star": [(0, leaf, 1.0 + leaf % 3) for leaf in range(1, 200)],
    "two hubs": [(hub, leaf, 1.0) for hub in (0, 1) for leaf in range(2, 200)],
    "spider": [(max(node - 9, 0), node, 1.0) for node in range(1, 200)],
    "grid": [(u, v, 1.0) for u, v in grid_edges(10, 20).tolist()],
    "components": random_edges(rng, 120, 90, 2)
    + random_edges(rng, 70, 200, first=120)
    + [(v, v, 1.0) for v in range(190, 200)],
    "no edges": [(v, v, 1.0) for v in range(200)],
}
ALL_PAIRS = np.array(list(itertools.product(range(200), repeat=2)))
both_cuts = pytest.mark.parametrize("cuts", ["vertices", "edges"])


def index_of(edges, path, **options):
    facts = er.connect(edges, weight=3).build_index(path / "graph.erx", **options)
    return er.connect(path / "graph.erx"), facts


@both_cuts
@pytest.mark.parametrize("name", GRAPHS)
def test_exact_index_matches_a_dense_solve(name, cuts, tmp_path):
    estimates = index_of(GRAPHS[name], tmp_path, cuts=cuts)[0].resistances(ALL_PAIRS)
    truth = dense_resistances(GRAPHS[name], 200).ravel()
    assert set(estimates.method) == {"index"}
    assert_certified(estimates, truth, rtol=0.01)
    np.testing.assert_allclose(estimates.value, truth, rtol=1e-9)


def test_a_cut_that_leaves_a_side_disconnected_is_repaired(monkeypatch, tmp_path):
    monkeypatch.setattr(
        bisection, "bisect", lambda offsets, _: np.arange(len(offsets) - 1) * 4 // (len(offsets) - 1) % 2 == 1
    )
    assert bisection.nested_cuts(er.connect(GRAPHS["grid"], weight=3).access.graph, Budget())
    estimates = index_of(GRAPHS["grid"], tmp_path, cuts="edges")[0].resistances(ALL_PAIRS)
    np.testing.assert_allclose(estimates.value, dense_resistances(GRAPHS["grid"], 200).ravel(), rtol=1e-9)


@both_cuts
@pytest.mark.parametrize("name", ["weighted", "grid", "components", "star", "no edges"])
@pytest.mark.parametrize("rtol", [0.5, 0.01])
def test_compressed_bounds_are_true(name, cuts, rtol, tmp_path):
    index, facts = index_of(GRAPHS[name], tmp_path, cuts=cuts, rtol=rtol)
    truth = dense_resistances(GRAPHS[name], 200).ravel()
    for asked in (1e-9, rtol, 10):
        raw = index.resistances(ALL_PAIRS, method="index", rtol=asked)
        assert (raw.lower <= truth * (1 + 1e-10)).all()
        assert (raw.upper >= truth * (1 - 1e-10)).all()
        assert asked < rtol or raw.converged.mean() > 0.97
    assert facts["compressed"]
    assert_certified(index.resistances(ALL_PAIRS, rtol=1e-4), truth, rtol=1e-4)


@both_cuts
def test_max_size_is_kept_and_trades_size_for_error(cuts, tmp_path):
    edges = [(u, v, 1.0) for u, v in grid_edges(40, 40).tolist()]
    full = index_of(edges, tmp_path, cuts=cuts, max_size="1GB")[1]
    assert not full["compressed"]
    errors = []
    for limit in (400_000, 330_000, 280_000):
        facts = index_of(edges, tmp_path, cuts=cuts, max_size=limit)[1]
        assert 0.9 * limit < facts["bytes"] == (tmp_path / "graph.erx").stat().st_size <= limit < full["bytes"]
        errors.append(facts["mean_relative_error"])
    assert errors == sorted(errors)
    with pytest.raises(er.InputError, match="at least"):
        index_of(edges, tmp_path, cuts=cuts, max_size="1kB")


@pytest.mark.parametrize("options", [{}, {"rtol": 0.1}])
def test_extreme_weights_stay_right(options, tmp_path):
    edges = [(u, v, 2.0 ** int(np.log2(w))) for u, v, w in random_edges(np.random.default_rng(3), 60, 25, 60)]
    index, _ = index_of(edges, tmp_path, **options)
    for estimate in index.resistances([edge[:2] for edge in edges[::4]]):
        assert estimate.converged
        assert estimate.lower <= fraction_resistance(edges, estimate.source, estimate.target) <= estimate.upper
    with pytest.raises(er.InputError, match="cuts='vertices'"):
        index_of(edges, tmp_path, cuts="edges")


def test_refuses_labels_that_will_not_fit(monkeypatch, tmp_path):
    monkeypatch.setattr(budget, "free_memory", lambda: 5e7)
    with pytest.raises(er.TooLarge, match="no small cuts"):
        er.connect(np.random.default_rng(0).integers(8000, size=(30_000, 2))).build_index(tmp_path / "graph.erx")
    assert not list(tmp_path.iterdir())


@both_cuts
@pytest.mark.parametrize("weight", [1e-42, 1e-17, 1e17, 1e42])
def test_compression_keeps_values_that_float32_cannot_hold(cuts, weight, tmp_path):
    index, _ = index_of([(0, leaf, weight) for leaf in range(1, 50)], tmp_path, cuts=cuts, rtol=0.01)
    assert_certified(index.resistances([(0, 7), (3, 7)], method="index"), [1 / weight, 2 / weight], rtol=0.01)


def barbell(orders):
    """Two cliques, joined by a path of light edges."""
    clique = np.array(list(itertools.combinations(range(30), 2)))
    handle = np.column_stack([np.arange(29, 39), np.arange(30, 40)])
    return weighted(clique) + weighted(handle, 10.0**-orders) + weighted(clique + 39)


@both_cuts
@pytest.mark.parametrize(
    "edges",
    [*map(barbell, (6, 12, 16)), bridged_grids(20, 5, 1e-6), bridged_grids(20, 5, 1e-15), spread_grid(40, 5, 14)],
)
def test_rtol_is_reached_on_graded_weights(edges, cuts, tmp_path):
    index, facts = index_of(edges, tmp_path, cuts=cuts, rtol=0.05)
    truth = decimal_resistances(edges)
    pairs = np.random.default_rng(0).integers(len(truth), size=(500, 2))
    found = index.resistances(pairs, method="index", rtol=0.05)
    assert facts["share_certified_to_rtol"] >= 0.99 and found.converged.mean() > 0.97
    assert all(row.lower <= truth[row.source][row.target] <= row.upper for row in found)


def test_a_light_bridge_costs_precision_before_it_costs_compression(tmp_path):
    edges = bridged_grids(30, 30, 1e-7)
    exact = index_of(edges, tmp_path)[1]
    with warnings.catch_warnings(action="error"):
        facts = index_of(edges, tmp_path, rtol=0.05)[1]
    assert facts["compressed"] and facts["cuts"] == "vertices" and facts["bytes"] < exact["bytes"]
    assert index_of(edges, tmp_path, rtol=0.05, max_size=facts["bytes"] - 50_000)[1]["bytes"] <= facts["bytes"] - 50_000


def test_the_other_kind_of_cuts_stands_in(tmp_path):
    with pytest.warns(er.Notice, match="cuts='edges' loses too many digits"):
        assert index_of(spread_grid(40, 5, 14), tmp_path, cuts="edges", rtol=0.05)[1]["cuts"] == "vertices"
    grid = grid_edges(10, 10)
    with pytest.warns(er.Notice, match="cuts='vertices' loses too many digits"):
        index, facts = index_of([*weighted(grid), *weighted(grid + 100), (0, 100, 1e-60)], tmp_path, rtol=0.05)
    assert facts["cuts"] == "edges" and facts["share_certified_to_rtol"] >= 0.99
    assert_certified(index.resistances([(5, 150)], method="index", rtol=0.05), [1e60], rtol=0.05)


@both_cuts
@pytest.mark.parametrize("edges", [barbell(100), spread_grid(20, 4, 200)])
def test_an_index_that_cannot_reach_rtol_is_exact_and_says_so(edges, cuts, tmp_path):
    with pytest.warns(er.Notice) as notices:
        index, facts = index_of(edges, tmp_path, cuts=cuts, rtol=0.05)
    assert "method='auto' finishes" in str(notices[-1].message)
    assert not facts["compressed"] and facts["share_certified_to_rtol"] < 0.99
    truth = decimal_resistances(edges)
    for row in index.resistances([edge[:2] for edge in edges[::25]], rtol=0.05):
        assert row.converged and row.lower <= truth[row.source][row.target] <= row.upper
