"""A seed gives the same answer on every store, thread count and cache state."""

import math
from functools import cache

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core import job
from er_adapters.core.planning import prices
from tests.support.oracles import grid_edges, random_edges
from tests.support.stores import on
from .helpers import ESTIMATORS, answers, connect

LENGTH = 12
OPTIONS = {
    "geer": {"max_length": LENGTH, "eps": 0.3},
    "bisper": {"max_length": LENGTH, "eps": 0.3},
    "tp": {"max_length": LENGTH, "samples": 50},
    "tpc": {"max_length": LENGTH, "samples": 50},
    "amc": {"max_length": LENGTH, "samples": 300, "spectral_radius": 0.95},
    "smm": {"max_length": LENGTH, "spectral_radius": 0.99},
    "mc": {"samples": 300},
    "mc2": {"samples": 300},
    "st": {"max_length": LENGTH, "samples": 300},
}


@pytest.fixture(autouse=True)
def no_scan_for_its_price(monkeypatch):
    """These graphs are so small that a scan would take the place of the fetches under test."""
    monkeypatch.setattr(prices, "scan", lambda job: math.inf)


@cache
def workload(kind):
    """Rows in no useful order, and pairs: an edge, two far nodes, one node, and two components."""
    rng = np.random.default_rng(8)
    edges = random_edges(rng, 500, 700, decades=1) + random_edges(rng, 5, 2, first=500)
    edges = [edges[at] for at in rng.permutation(len(edges))]
    name = (lambda node: f"n{node}") if kind == "text" else int
    rows = [(name(a), name(b), weight)[: 3 if kind == "weighted" else 2] for a, b, weight in edges]
    pairs = [next(edge[:2] for edge in edges if edge[0] < 500), (499, 17), (3, 3), (7, 503)]
    return rows, [(name(s), name(t)) for s, t in pairs]


def ask(graph, pairs, method, **more):
    return graph.resistances(pairs[:1] if method == "mc2" else pairs, method=method, seed=5, **OPTIONS[method] | more)


@pytest.mark.parametrize("kind", ["weighted", "text"])
@on(["own", "duckdb", "neo4j"])
def test_every_estimator_gives_the_answer_that_it_gives_in_memory(store, kind):
    rows, pairs = workload(kind)
    graph, memory = store.put(rows).connect(), connect(rows)
    for method in ESTIMATORS:
        expected = answers(ask(memory, pairs, method))
        graph.refresh()
        cold = ask(graph, pairs, method)
        assert cold.cost.entries_fetched > 0
        assert answers(cold) == expected
        assert answers(ask(graph, pairs, method)) == expected
        assert method == "mc2" or cold.value[2:].tolist() == [0, math.inf]


@pytest.mark.parametrize("method", ESTIMATORS)
@on(["own"])
def test_a_starved_cache_changes_nothing(store, method, monkeypatch):
    monkeypatch.setattr(job, "_LEAST_WORKING_BYTES", 150_000)
    rows, pairs = workload("weighted")
    more = {"samples": 3} if method in ("mc", "mc2") else {}
    found = ask(store.put(rows).connect(cache_mb=0.01), pairs, method, **more)
    assert answers(found) == answers(ask(connect(rows), pairs, method, **more))


@on(["own"])
def test_unit_weights_may_arrive_before_the_others(store):
    rows = [(node, node + 1, 1.0 if node < 4 else 3.0) for node in range(9)]
    graph = store.put(rows).connect()
    for method in ("smm", "amc", "bisper"):
        graph.refresh()
        assert answers(ask(graph, [(0, 1)], method)) == answers(ask(connect(rows), [(0, 1)], method))


@on(["own"])
def test_a_push_that_outgrows_the_cache_is_refused(store, monkeypatch):
    monkeypatch.setattr(job, "_LEAST_WORKING_BYTES", 10_000)
    with pytest.raises(er.TooLarge, match="cache_mb"):
        ask(store.put(workload("plain")[0]).connect(cache_mb=0.001), [(499, 17)], "smm")


@pytest.mark.parametrize("method", ["geer", "bisper"])
@on(["duckdb", "neo4j"])
def test_round_trips_are_of_the_order_of_the_walk_length(store, method):
    """On a grid the walks find new nodes at every step, which is the worst case."""
    graph = store.put(map(tuple, grid_edges(90, 90).tolist())).connect()
    cost = graph.resistance(4095, 4098, method=method, max_length=30, eps=0.2, seed=0).cost
    assert 0 < cost.round_trips <= 3 * 30
    assert cost.entries_fetched < 4 * 90 * 90 / 2


@on(["own"])
def test_long_walks_do_not_take_a_round_trip_for_each_list(store):
    graph = store.put(random_edges(np.random.default_rng(0), 5000, 10_000)).connect()
    cost = graph.resistance(1, 4999, method="mc", samples=20, rtol=100, seed=0).cost
    assert cost.round_trips < 50 < 10_000 < cost.entries_read


@on(["duckdb"])
def test_the_radius_of_a_store_is_computed_from_one_scan(store):
    rows, pairs = workload("weighted")
    graph = store.put(rows).connect()
    with pytest.warns(er.Notice, match="reads the whole graph"):
        found = graph.resistances(pairs, method="smm")
    assert found.cost.round_trips == 2
    assert answers(found) == answers(connect(rows).resistances(pairs, method="smm"))


@pytest.mark.parametrize("method", ESTIMATORS)
def test_threads_batches_and_direction_change_nothing(method):
    rows, pairs = workload("weighted")
    graph = connect(rows)
    # Enough work for one pair's walks to be split among threads.
    more = {"samples": {"tp": 15_000, "tpc": 15_000, "mc": 30_000, "mc2": 30_000}.get(method, 100_000)}
    alone = ask(graph, pairs[:1], method, threads=1, **more)
    for found in (
        ask(graph, pairs[:1], method, threads=3, **more),
        ask(graph, [pairs[0][::-1]], method, **more),
        ask(graph, pairs[:1] if method == "mc2" else pairs[1::-1], method, threads=2, **more)[-1:],
    ):
        assert answers(found)[0][2:] == answers(alone)[0][2:]
        assert found.entries_read[0] == alone.entries_read[0]


@pytest.mark.parametrize("method", [method for method in ESTIMATORS if method != "smm"])
def test_other_seeds_give_other_answers(method):
    rows, pairs = workload("weighted")
    graph = connect(rows)
    values = {graph.resistances(pairs[:1], method=method, seed=seed, **OPTIONS[method]).value[0] for seed in range(4)}
    assert len(values) > 1
