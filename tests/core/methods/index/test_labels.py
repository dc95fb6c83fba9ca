"""Both kinds of index against dense solves, exact and compressed."""

import itertools

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods.index import bisection
from er_adapters.core.runtime import budget
from er_adapters.core.runtime.budget import Budget
from tests.support.oracles import assert_certified, dense_resistances, fraction_resistance, grid_edges, random_edges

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
    try:
        index, _ = index_of(edges, tmp_path, **options)
    except er.InputError as refusal:
        assert options and "Leave rtol out" in str(refusal)
        return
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
