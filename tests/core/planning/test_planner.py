"""What `auto` chooses, and what budgets do."""

import os
import signal
import threading
import time

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.solvers.exact import FACTOR
from tests.support.oracles import assert_certified, grid_edges


class Counting(er.GraphAccess):
    """An array of edges as a remote store that counts what it is asked for."""

    id_type = int

    def __init__(self, edges):
        self.edges, self.scans, self.batches, self.writes = np.asarray(edges), 0, 0, 0

    def rows(self, nodes):
        self.batches += 1
        return er.Edges(*self.edges[np.isin(self.edges, nodes).any(axis=1)].T)

    def scan(self):
        self.scans += 1
        yield er.Edges(*self.edges.T)

    def size(self):
        return len(self.edges)

    def version(self):
        return self.writes


def expander(nodes=60_000):
    rng = np.random.default_rng(0)
    return np.column_stack([np.tile(np.arange(nodes), 5), rng.integers(nodes, size=5 * nodes)])


def path(nodes):
    return np.column_stack([np.arange(nodes - 1), np.arange(1, nodes)])


def test_one_pair_on_a_well_connected_store_stays_local_and_is_cached():
    store = Counting(expander())
    graph = er.connect(store)
    first, again = graph.resistance(1, 2, eps=0.01), graph.resistance(1, 2, eps=0.01)
    assert (first.method, store.scans) == ("local", 0)
    assert first.cost.round_trips == store.batches <= 12
    assert first.cost.entries_fetched == first.cost.entries_read < 0.05 * 2 * len(store.edges)
    assert (again.cost.round_trips, again.cost.entries_fetched) == (0, 0)
    assert (again.value, again.cost.entries_read) == (first.value, first.cost.entries_read)


def test_a_long_path_does_not_crawl():
    store = Counting(path(200_000))
    estimates = er.connect(store).resistances([(0, 199_999)])
    assert_certified(estimates, [199_999], rtol=0.01)
    assert store.scans == 1
    assert store.batches < 40


def test_a_dead_end_is_not_followed_for_ever():
    clique = [(u, v) for u in range(6) for v in range(u)]
    store = Counting([*clique, *(path(3000) + 5).tolist()])
    assert er.connect(store).resistance(0, 1, method="local").value == pytest.approx(1 / 3, rel=0.01)
    assert store.batches < 150


@pytest.mark.parametrize(("side", "pairs", "method"), [(140, 1, "iterative"), (140, 300, "exact"), (200, 1, "exact")])
def test_a_grid_is_solved_whole(side, pairs, method):
    far = np.column_stack([np.arange(pairs), side**2 - 1 - np.arange(pairs)])
    assert set(er.connect(grid_edges(side, side)).resistances(far).method) == {method}


def test_a_loop_of_single_queries_ends_up_factoring():
    graph = er.connect(grid_edges(60, 60))
    assert [graph.resistance(node, 3599 - node).method for node in range(60)][-1] == "exact"


def test_a_small_store_and_a_large_batch_are_read_in_one_scan():
    for store, pairs in ((Counting(path(50)), [(0, 9)]), (Counting(expander(8000)), path(300))):
        assert er.connect(store).resistances(pairs).converged.all()
        assert (store.scans, store.batches) == (1, 0)


@pytest.mark.parametrize(("options", "query"), [({"cache_mb": 0.01}, {}), ({}, {"method": "local"})])
def test_no_scan_past_the_cap_or_for_the_local_method(options, query):
    store, pairs = Counting(grid_edges(25, 25)), [(0, 624), (30, 31), (5, 400)]
    truth = er.connect(store.edges).resistances(pairs, method="exact").value
    graph = er.connect(store, **options)
    assert_certified(graph.resistances(pairs, **query), truth, rtol=0.01)
    assert graph.commute_time(0, 624, **query).value == pytest.approx(2 * 1200 * truth[0], rel=0.01)
    assert store.scans == 0


def test_a_write_during_a_query_is_never_mixed_in():
    class Cut(Counting):
        def rows(self, nodes):
            if self.batches == 2:
                self.edges, self.writes = np.concatenate([self.edges, [[0, 9]]]), 1
            return super().rows(nodes)

    assert er.connect(Cut(path(10))).resistance(0, 9, method="local").value == pytest.approx(0.9)


def test_writes_elsewhere_do_not_starve_a_query():
    class Busy(Counting):
        def rows(self, nodes):
            self.writes += 1
            return super().rows(nodes)

    assert er.connect(Busy(path(10))).resistance(0, 9, method="local").value == pytest.approx(9)


@pytest.mark.parametrize("remote", [False, True])
def test_max_entries(remote):
    edges = expander(5000)
    truth = er.connect(edges).resistance(1, 2, rtol=1e-7).value
    graph = er.connect(Counting(edges) if remote else edges)
    with pytest.raises(er.NotConverged, match="max_entries") as raised:
        graph.resistance(1, 2, eps=1e-6, max_entries=3000)
    reached = raised.value.estimate
    assert 0 < reached.lower <= truth <= reached.upper < np.inf
    assert reached.cost.entries_read <= 3000
    assert graph.resistances([(1, 2), (3, 3)], eps=1e-6, max_entries=3000).converged.tolist() == [False, True]
    assert not graph.resistances([(1, 2)], method="exact", max_entries=3000).converged.any()


@pytest.fixture(scope="module")
def slow_query():
    """Minutes of work for the local method, with its kernels already loaded."""
    graph = er.connect(grid_edges(900, 900))
    graph.resistance(0, 1, method="local")
    return lambda **budget: graph.resistance(0, 809_999, method="local", rtol=1e-8, **budget)


def test_timeout_returns_the_interval_reached(slow_query):
    with pytest.raises(er.NotConverged, match="timeout") as raised:
        slow_query(timeout=0.2)
    assert 0 < raised.value.estimate.lower < 8.8 < raised.value.estimate.upper
    assert raised.value.estimate.cost.seconds < 3


def test_ctrl_c_stops_a_kernel(slow_query):
    before = threading.active_count()
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    started = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        slow_query(timeout=20)
    assert time.monotonic() - started < 3
    time.sleep(0.3)
    assert threading.active_count() <= before


def test_a_neighbour_spelled_like_a_missing_node_does_not_stand_in_for_it():
    store = Counting([("a", "7.0"), ("7.0", "b"), ("a", "b")])
    store.id_type = str
    with pytest.raises(er.NodeNotFound):
        er.connect(store).resistance("a", "7", method="local")


def test_timeout_holds_while_another_thread_builds_the_factor():
    graph, building, release = er.connect(grid_edges(20, 20)), threading.Event(), threading.Event()
    other = threading.Thread(target=graph.access.graph.derive, args=(FACTOR, lambda: building.set() or release.wait()))
    other.start()
    building.wait()
    assert not graph.resistances([(0, 399)], method="exact", timeout=0.2).converged.any()
    release.set()
    other.join()
