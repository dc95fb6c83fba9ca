import math
import re
import tracemalloc

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods.walks import allowance, escape
from er_adapters.core.runtime.budget import Budget
from tests.support.oracles import dense_resistances, grid_edges, random_edges
from .helpers import FOR_ANY_PAIR, PAW, connect

EDGES = random_edges(np.random.default_rng(0), 300, 600)
BARRIER = [("a", "b", 1e9), ("b", "c", 1e-9), ("c", "d", 1e9)]


@pytest.fixture
def short_default(monkeypatch):
    monkeypatch.setattr(allowance, "DEFAULT_SECONDS", 0.1)


@pytest.mark.parametrize("method", ["tp", "tpc", "amc", "st", "mc"])
def test_an_astronomical_sample_is_refused_after_next_to_no_work(method):
    with pytest.raises(er.TooLarge, match=rf"method='{method}' needs .* budget is 60 s. Use .*method='auto'"):
        connect(EDGES).resistance(0, 299, method=method, eps=1e-9, seed=0)


@pytest.mark.parametrize("method", [method for method in FOR_ANY_PAIR if method != "mc"])
def test_an_endless_series_is_refused(method, short_default):
    with pytest.raises(er.TooLarge, match="needs"):
        connect(EDGES).resistance(0, 299, method=method, max_length=10**30, eps=1e-300)


@pytest.mark.parametrize("method", ["smm", "geer", "bisper"])
def test_a_graph_that_mixes_too_slowly_is_refused(method, short_default):
    cycle = [(node, (node + 1) % 40_000) for node in range(40_000)]
    with pytest.raises(er.TooLarge, match="max_length"):
        connect(cycle).resistance(0, 1, method=method, spectral_radius=math.cos(2 * math.pi / 40_000))


@pytest.mark.parametrize(("method", "pair"), [("mc", "ad"), ("mc2", "bc")])
def test_walks_that_never_arrive_are_stopped(method, pair, short_default):
    with pytest.raises(er.TooLarge, match="needs"):
        connect(BARRIER).resistance(*pair, method=method, seed=0)


@pytest.mark.parametrize("method", ["tp", "tpc", "amc", "st", "mc"])
def test_the_samples_that_a_refusal_suggests_do_run(method, short_default):
    graph = connect(EDGES)
    with pytest.raises(er.TooLarge) as refusal:
        graph.resistance(0, 299, method=method, eps=1e-4, seed=0)
    samples = int(re.search(r"samples=(\d+)", str(refusal.value))[1])
    found = graph.resistances([(0, 299)], method=method, eps=1e-4, samples=samples, seed=0)[0]
    assert found.lower <= dense_resistances(EDGES, 300)[0, 299] <= found.upper


def test_the_eps_that_a_refusal_suggests_does_run(short_default):
    with pytest.raises(er.TooLarge) as refusal:
        connect(PAW).resistance("a", "d", method="tp", eps=0.001)
    eps = float(re.search(r"eps=([\d.]*\d)", str(refusal.value))[1])
    assert connect(PAW).resistance("a", "d", method="tp", eps=eps, seed=0).value == pytest.approx(5 / 3, abs=eps)


def test_samples_run_even_past_the_budget(short_default):
    options = {"method": "amc", "max_length": 100, "eps": 1e-9, "seed": 0}
    assert connect(PAW).resistances([("a", "d")], samples=150_000, **options).value[0] == pytest.approx(5 / 3, abs=0.1)
    with pytest.raises(er.TooLarge, match="samples="):
        connect(PAW).resistances([("a", "d")], samples=10**15, **options)


def test_trapped_walks_are_stopped_even_with_samples(monkeypatch):
    monkeypatch.setattr(escape, "_MOST_MEAN_STEPS", 1e5)
    with pytest.raises(er.TooLarge, match="walks of method='mc2' take over"):
        connect(BARRIER).resistance("b", "c", method="mc2", samples=10, seed=0)


def test_smm_is_not_refused_for_a_radius_that_the_pair_does_not_feel():
    assert connect(PAW).resistance("a", "d", method="smm", spectral_radius=1 - 1e-10).value == pytest.approx(5 / 3)


def test_a_timeout_is_the_budget_of_the_forecast():
    with pytest.raises(er.TooLarge, match=r"budget is 5 s.*timeout=\d+"):
        connect(PAW).resistance("a", "d", method="tp", eps=0.005, timeout=5)


def test_one_refusal_does_not_lose_the_batch():
    weighted = connect([("a", "b", 1e-6), ("b", "c", 1e-6), ("x", "y", 1.0), ("y", "z", 1.0)])
    with pytest.warns(er.Notice, match="1 of 2 pairs were refused. The first is 'a', 'c'"):
        found = weighted.resistances([("a", "c"), ("x", "z")], method="tp", eps=0.1, max_length=2, seed=0)
    assert found.converged.tolist() == [False, True]
    assert math.isnan(found.value[0])
    assert found.value[1] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("method", ["smm", "amc", "geer", "bisper", "tp", "mc"])
def test_a_query_that_runs_out_of_time_keeps_a_true_interval(method, monkeypatch):
    """The clock runs out at the n-th look at it, for ever later n."""
    graph, truth = connect(EDGES), dense_resistances(EDGES, 300)[0, 299]
    options = {
        "eps": {"smm": 1e-4, "mc": 0.02, "tp": 0.01}.get(method, 0.1),
        "spectral_radius": graph.info(spectrum=True)["spectral_radius"],
    }
    partial = 0
    for looks in range(1, 9):
        clock = iter(range(looks))
        monkeypatch.setattr(Budget, "expired", property(lambda _, clock=clock: next(clock, None) is None))
        found = graph.resistances([(0, 299), (5, 5)], method=method, seed=0, threads=1, **options)
        assert found.lower[0] <= truth <= found.upper[0]
        assert found.value[1] == 0
        partial += found.guarantee[0] != "none" and not found.converged[0]
        if found.converged[0] or partial == 2:
            break
    assert partial or method == "bisper"  # which pushes everything here, in one go


@pytest.mark.parametrize("most", [1, 40, 700])
@pytest.mark.parametrize("method", FOR_ANY_PAIR)
def test_max_entries_is_never_passed(method, most):
    graph = connect(EDGES)
    graph.info(spectrum=True)
    found = graph.resistances([(0, 299)], method=method, max_entries=most, seed=0, eps=0.1)[0]
    assert found.cost.entries_read <= most
    assert not found.converged
    assert found.lower <= dense_resistances(EDGES, 300)[0, 299] <= found.upper


def test_max_entries_forbids_computing_the_radius():
    with pytest.raises(er.TooLarge, match="whole graph"):
        connect(EDGES).resistance(0, 299, method="geer", max_entries=100)


def test_bispers_memory_does_not_grow_with_the_graph_times_the_length():
    def peak(side):
        graph, middle = er.connect(grid_edges(side, side)), side * side // 2 + side // 2
        ask = lambda: graph.resistance(middle, middle + 3, method="bisper", max_length=100, eps=0.1, seed=0)  # noqa: E731
        ask()
        tracemalloc.start()
        try:
            ask()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    small, large = peak(250), peak(700)
    assert small < 8e6
    # Eight bytes of address space for each node, of which only the touched pages are ever used.
    assert large - small < 9 * (700**2 - 250**2)
