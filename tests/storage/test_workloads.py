"""Larger graphs, a starved cache, threads, changing data and write-back, in every store."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest

import er_adapters as er
from tests.support.oracles import assert_certified, dense_resistances, random_edges
from tests.support.stores import FETCHING, WRITABLE, on

NODES = 600


@cache
def workload():
    rng = np.random.default_rng(5)
    edges = random_edges(rng, NODES - 20, 1200, decades=2) + random_edges(rng, 20, 5, first=NODES - 20)
    pairs = np.vstack([rng.integers(NODES, size=(23, 2)), [[0, NODES - 1]]])
    return edges, pairs, dense_resistances(edges, NODES)[tuple(pairs.T)]


@pytest.mark.parametrize("method", ["auto", "local"])
@on()
def test_intervals_hold_the_dense_answer(store, method):
    edges, pairs, truth = workload()
    assert_certified(store.put(edges).connect().resistances(pairs, method=method, rtol=1e-3), truth, rtol=1e-3)


@cache
def sets_workload():
    edges, sources, targets = workload()[0], [3, 100, 590], [50, 400]
    numbers = dict.fromkeys(sources, sources[0]) | dict.fromkeys(targets, targets[0])
    merged = [(numbers.get(u, u), numbers.get(v, v), w) for u, v, w in edges]
    return edges, sources, targets, dense_resistances(merged, NODES)[sources[0], targets[0]]


@on()
def test_sets_hold_the_dense_answer(store):
    edges, sources, targets, truth = sets_workload()
    graph = store.put(edges).connect()
    local = graph.resistance_between(sources, targets, method="local", rtol=0.1)
    assert local.method == "local" and local.lower <= truth <= local.upper and local.cost.entries_read < 2 * len(edges)
    assert graph.resistance_between(sources, targets, rtol=1e-8).value == pytest.approx(truth, rel=2e-8)


@on(FETCHING)
def test_a_cache_far_too_small_costs_only_time(store):
    edges, pairs, truth = workload()
    graph = store.put(edges).connect(cache_mb=0.002)
    for method in ("local", "auto"):
        found = graph.resistances(pairs[-6:], method=method, rtol=1e-3)
        assert_certified(found, truth[-6:], rtol=1e-3)
        assert found.cost.entries_fetched > 0


@pytest.mark.parametrize("options", [{}, {"cache_mb": 0.02}], ids=["roomy", "starved"])
@on(["list", *FETCHING])
def test_eight_threads_share_one_graph(store, options):
    edges, pairs, truth = workload()
    graph = store.put(edges).connect(**options)

    def ask(part):
        return graph.resistances(pairs[part::8], method="auto" if part == 7 else "local", rtol=0.01)

    with ThreadPoolExecutor(8) as pool:
        for part, found in enumerate(pool.map(ask, range(8))):
            assert_certified(found, truth[part::8], rtol=0.01)


@on(FETCHING)
def test_a_local_query_reads_little_and_judges_only_that(store):
    clique = [(a, b, 1) for a in range(6) for b in range(a)]
    tree = [(5 + (node - 6) // 3, node, 1) for node in range(6, 12_001)]
    graph = store.put([*clique, *tree, (12_000, 12_001, -1)]).connect()
    estimate = graph.resistance(0, 1, method="local")
    assert estimate.lower <= 1 / 3 <= estimate.upper
    assert 0 < estimate.cost.entries_fetched < len(tree) / 2
    with pytest.raises(er.InputError, match="12000 - 12001"):
        graph.info(check=True)


@on(but=["neo4j", "postgresql", "mariadb"])  # These are given a million in their own tests.
def test_a_star_of_200_000_leaves(store):
    graph = store.put((0, leaf) for leaf in range(1, 200_001)).connect()
    assert graph.resistance(1, 200_000).value == pytest.approx(2, rel=0.01)


@on(["list", "file", *WRITABLE])
def test_a_cycle_of_40_000_nodes(store):
    graph = store.put((node, (node + 1) % 40_000) for node in range(40_000)).connect()
    found = graph.resistances([(0, 1), (39_999, 0), (0, 20_000)], rtol=1e-7)
    assert_certified(found, [39_999 / 40_000, 39_999 / 40_000, 10_000], rtol=1e-7)


@pytest.mark.parametrize("method", ["auto", "local"])
@on(WRITABLE)
def test_a_long_lived_graph_follows_the_data(store, method):
    graph = store.put([(1, 2), (2, 3)]).connect()
    assert graph.resistance(1, 3, method=method, rtol=1e-9).value == pytest.approx(2)
    assert set(graph.access.sample(50, seed=0)) == {1, 2, 3}
    store.add_edge(1, 3)
    store.add_edge(3, 4)
    if store.name == "duckdb":
        graph.refresh()
    assert graph.resistances([(1, 3), (1, 4)], method=method, rtol=1e-9).value == pytest.approx([2 / 3, 5 / 3])
    assert set(graph.access.sample(50, seed=0)) == {1, 2, 3, 4}


@on(["neo4j", "sqlite", "postgresql"])
def test_unchanged_data_is_not_fetched_twice(store):
    edges, pairs, _ = workload()
    graph = store.put(edges).connect()
    assert graph.resistance(*pairs[0], method="local").cost.round_trips > 0
    assert graph.resistance(*pairs[0], method="local").cost.round_trips == 0


@on(["neo4j", "sqlite", "postgresql", "mariadb"])
def test_a_write_during_a_query_is_seen_whole_or_not_at_all(store, monkeypatch):
    graph = store.put([(node, node + 1) for node in range(12)]).connect()
    if store.name == "sqlite":
        store.server.query("PRAGMA journal_mode = WAL")
    read, writes = graph.access.rows, [(0, 2), (5, 7)]

    def read_then_write(nodes):
        found = read(nodes)
        while writes:
            store.add_edge(*writes.pop())
        return found

    monkeypatch.setattr(graph.access, "rows", read_then_write)
    before, after = 12, 12 - 2 * (2 - 2 / 3)
    during = graph.resistance(0, 12, method="local", rtol=1e-9).value
    assert during == pytest.approx(after if store.name == "neo4j" else before)
    assert graph.resistance(0, 12, method="local", rtol=1e-9).value == pytest.approx(after)


@on(WRITABLE)
def test_writing_twice_leaves_one_result_that_is_never_an_edge(store):
    graph = store.put([("a", "b"), ("b", "c")]).connect()
    graph.write(graph.resistances([("a", "b"), ("b", "c")]), "distance")
    for _ in range(2):
        graph.write(graph.resistance("a", "c"), "distance")
    assert store.results("distance") == [("a", "c", pytest.approx(2))]
    for reader in (graph, store.connect()):
        for method in ("local", "auto"):
            assert reader.resistance("a", "c", method=method, rtol=1e-9).value == pytest.approx(2)
    with pytest.raises(er.InputError, match="edges"):
        store.connect(**{"rel_type" if store.name == "neo4j" else "table": "distance"})


@on(WRITABLE)
def test_results_never_replace_the_edges(store):
    graph = store.put([("a", "b"), ("b", "c")]).connect()
    with pytest.raises(er.InputError):
        graph.write(graph.resistance("a", "c"), "EDGE" if store.name == "neo4j" else "edges", replace=True)
    assert store.connect().info(check=True)["edges"] == 2
