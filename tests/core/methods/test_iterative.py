"""`method="iterative"` on weights that span many orders and on many components, and the advice when it falls short."""

import math
from fractions import Fraction

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods import iterative
from er_adapters.core.model import Estimate, remedy
from er_adapters.core.model.components import by_bundle, by_component
from er_adapters.core.runtime.options import Options
from tests.support import awkward
from tests.support.oracles import assert_certified, decimal_resistances, grid_edges

GRADED = {
    "pendant": awkward.grid_with_pendant(40, 5, 1e-60),
    "heavy pendant": awkward.grid_with_pendant(40, 5, 1e60),
    **{f"bridges of {weight:g}": awkward.bridged_grids(20, 5, weight) for weight in (1e-8, 1e-15, 1e-60)},
    **{f"shorts of {weight:g}": awkward.grid_with_shorts(40, 5, weight) for weight in (1e8, 1e17, 1e60)},
    **{f"{decades} orders": awkward.spread_grid(40, 5, decades) for decades in (5, 14, 40, 200)},
    "kernel": awkward.gaussian_kernel(300),
}


def grid_resistance(side, s, t):
    """From the eigenvectors of a square grid, which are products of cosines."""
    waves = np.pi * np.arange(side) / side
    modes = np.cos(np.outer(np.arange(side) + 0.5, waves)) * np.sqrt(np.where(waves > 0, 2, 1) / side)
    values = np.add.outer(*[4 * np.sin(waves / 2) ** 2] * 2)
    gap = np.outer(modes[s // side], modes[s % side]) - np.outer(modes[t // side], modes[t % side])
    return np.sum(gap.ravel()[1:] ** 2 / values.ravel()[1:])


def test_a_large_grid_with_a_very_light_pendant_edge():
    graph = er.connect(awkward.grid_with_pendant(100, 100, 1e-60), weight=3)
    inside = [(0, 9999), (5050, 5051), (17, 5050)]
    found = graph.resistances([*inside, (0, 10_000), (10_000, 5050)], method="iterative", rtol=1e-9)
    assert set(found.method) == {"iterative"}
    assert_certified(found, [*(grid_resistance(100, *pair) for pair in inside), 1e60, 1e60], rtol=1e-9)


@pytest.mark.parametrize("name", GRADED)
def test_graded_weights_converge(name):
    edges = GRADED[name]
    truth, graph = decimal_resistances(edges), er.connect(edges, weight=3)
    ends = np.random.default_rng(0).integers(len(truth), size=(20, 2)).tolist()
    pairs = [(0, len(truth) - 1), *(edge[:2] for edge in edges[::20]), *ends]
    for rtol in (1e-2, 1e-10, 1e-16):
        for found in graph.resistances(pairs, method="iterative", rtol=rtol):
            assert found.lower <= truth[found.source].get(found.target, math.inf) <= found.upper
            assert found.upper <= found.lower * (1 + 2 * max(rtol, 1e-10))
    assert graph.resistance(*edges[len(edges) // 2][:2], method="iterative").method == "iterative"


def test_many_small_components_take_few_solves(monkeypatch):
    sizes, solve = [], iterative.exact_pairs
    monkeypatch.setattr(
        iterative, "exact_pairs", lambda part, *rest: sizes.append(part.node_count) or solve(part, *rest)
    )
    edges = awkward.rings(8000, 3, 2)
    found = er.connect(edges, weight=3).resistances([edge[:2] for edge in edges[::3]], method="iterative")
    own, *others = np.array(edges)[:, 2].reshape(-1, 3).T
    assert_certified(found, 1 / (own + 1 / (1 / others[0] + 1 / others[1])), rtol=0.01)
    assert sum(sizes) == 24_000 and len(sizes) < 10


@pytest.mark.parametrize("size", [100, 200])
def test_the_clock_is_read_between_components(size, monkeypatch):
    record = iterative.PairBatch.record

    def record_and_run_out(batch, rows, *rest):
        record(batch, rows, *rest)
        batch.job.budget.halt[0] |= len(rows) > 0

    monkeypatch.setattr(iterative.PairBatch, "record", record_and_run_out)
    edges = awkward.rings(100, size)
    found = er.connect(edges, weight=3).resistances([edge[:2] for edge in edges[::size]], method="iterative")
    assert 0 < np.isfinite(found.upper).sum() < 50
    assert all(row.lower <= Fraction(size - 1, size) <= row.upper for row in found)


def test_parts_hold_their_components_whatever_the_order_of_the_ids():
    rng = np.random.default_rng(0)
    name = rng.permutation(200)
    edges = [(int(name[u]), int(name[v]), w) for u, v, w in awkward.rings(40, 5, 2)]
    graph, codes = er.connect(edges, weight=3).access.graph, rng.integers(200, size=60)
    for parts in (list(by_component(graph, codes)), list(by_bundle(graph, codes, 22))):
        assert sorted(np.concatenate([positions for _, positions in parts])) == list(range(60))
        for part, positions in parts:
            rings = np.unique(np.argsort(name)[codes[positions]] // 5)
            assert part.ids.tolist() == sorted(name.reshape(40, 5)[rings].ravel())
            assert (part.adjacency() != graph.adjacency()[part.ids][:, part.ids]).nnz == 0


@pytest.mark.parametrize("budget", [{}, {"timeout": 600}])
def test_an_eps_below_the_values_last_digit_is_named(budget):
    graph = er.connect(GRADED["pendant"], weight=3)
    with pytest.raises(er.NotConverged, match=r"Loosen eps or rtol: .* 12 digits of a value near 1e\+60"):
        graph.resistance(0, 200, method="iterative", eps=0.01, **budget)
    with pytest.raises(er.NotConverged, match="12 digits"):
        graph.matrix([0, 200], method="iterative", eps=0.01, **budget)


def test_the_command_names_the_same_cause(er_command, tmp_path):
    path, pairs = tmp_path / "edges.csv", tmp_path / "pairs.csv"
    path.write_text("source,target,weight\n" + "".join(f"{u},{v},{w}\n" for u, v, w in GRADED["pendant"]))
    pairs.write_text("source,target\n0,1\n0,200\n")
    run = er_command("query", path, "--pairs", pairs, "--weight", "weight", "--method", "iterative", "--eps", 0.01)
    assert run.status == 3 and "12 digits" in run.err and "cache" not in run.err


def test_the_cache_is_blamed_only_for_a_search(tmp_path):
    def advice(ran, **options):
        return remedy(Options(**options), Estimate(0, 1, 1.5e-20, 1e-20, 2e-20, "certain", False, ran))

    assert "cache_mb" in advice("local") and "cache_mb" in advice("local", eps=1e-25)
    for ran in ("iterative", "exact", "projection"):
        assert "Rounding" in advice(ran) and "cache_mb" not in advice(ran)
    assert "Raise timeout" in advice("iterative", timeout=1, rtol=1e-12)
    er.connect(grid_edges(20, 20)).build_index(tmp_path / "grid.erx", rtol=0.5)
    with pytest.raises(er.NotConverged, match="method='auto'"):
        er.connect(tmp_path / "grid.erx").resistance(0, 399, method="index", rtol=1e-6)
    assert er.connect(tmp_path / "grid.erx").resistance(0, 399, rtol=1e-6).converged
