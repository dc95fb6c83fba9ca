"""The minimum-degree order, and the choice between it and nested dissection."""

import itertools
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods import exact as exact_method
from er_adapters.core.methods.exact import LABELS
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.solvers import costs, pair_orders
from er_adapters.core.solvers.exact import DRAFT, FACTOR, SHAPE, shape_of
from er_adapters.core.solvers.minimum_degree import minimum_degree
from er_adapters.core.solvers.symbolic import FactorShape
from tests.support.oracles import assert_certified, dense_resistances, grid_edges, random_edges

SIDE = 24
GRID = grid_edges(SIDE, SIDE)


@pytest.fixture(autouse=True)
def small_graphs_get_drafts(monkeypatch):
    monkeypatch.setattr(pair_orders, "_LEAST_NODES", 0)


@pytest.fixture(scope="module")
def truth():
    return dense_resistances(GRID, SIDE**2)


def whole(edges):
    return er.connect(edges).access.graph


def shape_by_degree(graph):
    order = minimum_degree(graph, np.inf, np.inf, Budget())
    assert sorted(order) == list(range(graph.node_count))
    return FactorShape.of(graph, order)


def orders(graph):
    """Whether it has a draft, and whether it has a dissection."""
    draft = graph.access.graph.derived(DRAFT)
    return bool(draft and draft.twin), graph.access.graph.derived(SHAPE) is not None


def ask(graph, truth, count, **options):
    pairs = np.random.default_rng(count).integers(len(truth), size=(count, 2))
    estimates = graph.resistances(pairs, **{"method": "exact", "threads": 1} | options)
    np.testing.assert_allclose(estimates.value, truth[tuple(pairs.T)], rtol=1e-9)
    assert_certified(estimates, truth[tuple(pairs.T)], rtol=1e-7)


def test_trees_and_cliques_get_no_fill():
    tree = [edge[:2] for edge in random_edges(np.random.default_rng(0), 500, 0)]
    graph = whole([*tree, *itertools.combinations(range(500, 540), 2), (540, 540)])
    assert shape_by_degree(graph).below.sum() == graph.edge_count


@pytest.mark.parametrize("seed", range(6))
def test_fill_is_near_that_of_the_exact_greedy_order(seed):
    rng = np.random.default_rng(seed)
    edges = np.array([edge[:2] for edge in random_edges(rng, 80, 40 * seed)])
    if seed % 2:  # Every node gets a twin.
        edges = np.concatenate([2 * edges + ends for ends in itertools.product((0, 1), repeat=2)])
    graph = whole(edges)
    joined, left, entries = graph.adjacency().toarray() > 0, np.ones(graph.node_count, bool), 0
    while left.any():
        node = np.where(left, joined.sum(axis=1), np.inf).argmin()
        star = np.flatnonzero(joined[node])
        joined[np.ix_(star, star)] = True
        joined[star, star] = joined[:, node] = left[node] = False
        entries += len(star)
    assert shape_by_degree(graph).below.sum() <= 1.1 * entries


def test_ordering_gives_up_at_its_limits_and_when_time_is_up():
    graph = whole(GRID)
    flops = shape_by_degree(graph).flops
    assert minimum_degree(graph, np.inf, 2 * flops, Budget()) is not None
    assert minimum_degree(graph, np.inf, flops / 2, Budget()) is None
    assert minimum_degree(graph, graph.edge_count, np.inf, Budget()) is None
    with pytest.raises(TimeoutError):
        minimum_degree(graph, np.inf, np.inf, Budget(timeout=0))


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_few_pairs_get_a_draft_and_many_a_dissection(method, truth):
    graph = er.connect(GRID)
    ask(graph, truth, 10, method=method)
    assert orders(graph) == (True, False)
    factor = weakref.ref(graph.access.graph.derived(DRAFT).twin.derived(FACTOR))
    ask(graph, truth, 60_000, method=method)
    assert factor() is None
    assert orders(graph) == (False, True)
    assert graph.access.graph.derived(LABELS) is not None


def test_many_pairs_at_once_try_no_draft(truth):
    graph = er.connect(GRID)
    ask(graph, truth, 5000)
    assert graph.access.graph.derived(DRAFT) is None


def test_small_batches_add_up_unless_they_have_a_timeout(truth):
    graph = er.connect(GRID)
    for _ in range(60):
        ask(graph, truth, 50, timeout=600)
    assert orders(graph) == (True, False)
    ask(graph, truth, 1)
    assert orders(graph) == (False, True)


def test_a_weighted_graph_in_pieces():
    rng = np.random.default_rng(0)
    edges = [(u, v, 10 ** rng.uniform(-1, 1)) for u, v in GRID[rng.random(len(GRID)) < 0.6].tolist()]
    edges += [(node, node, 1.0) for node in range(SIDE**2)]
    graph, truth = er.connect(edges, weight=3), dense_resistances(edges, SIDE**2)
    ask(graph, truth, 5)
    assert graph.resistance(0, int(truth[0].argmax()), method="exact").value == np.inf
    assert graph.resistance(5, 5, method="exact").upper == 0
    assert orders(graph) == (True, False)


def test_twelve_digits_from_a_draft(truth):
    graph = er.connect(GRID)
    assert graph.resistance(3, 500, method="exact", rtol=1e-12).value == pytest.approx(truth[3, 500], rel=1e-11)
    assert orders(graph) == (True, False)


@pytest.mark.parametrize(
    "setting",
    [(exact_method, "FULL_PRECISION", 1e-16), (costs, "_FACTOR_FLOP", 1e-6)],
    ids=["short of full precision", "too much fill"],
)
def test_a_poor_draft_gives_way_to_the_dissection(truth, monkeypatch, setting):
    monkeypatch.setattr(*setting)
    graph = er.connect(GRID)
    ask(graph, truth, 10)
    assert orders(graph) == (False, True)


def test_a_deep_tree_is_not_kept():
    graph = er.connect(grid_edges(3000, 1))
    assert graph.resistance(10, 2010, method="exact").value == pytest.approx(2000, rel=1e-12)
    assert graph.access.graph.derived(DRAFT).twin is None
    assert shape_of(graph.access.graph).depth < 100


def test_small_worlds_and_stiff_weights_try_no_draft():
    star = er.connect([(0, leaf) for leaf in range(1, 7000)])
    stiff = er.connect([(node, node + 1, 1e12 if node % 2 else 1.0) for node in range(300)], weight=3)
    for graph, right in ((star, 2), (stiff, 1e-12)):
        assert graph.resistance(1, 2, method="exact").value == pytest.approx(right, rel=1e-10, abs=0)
        assert graph.access.graph.derived(DRAFT) is None


def test_an_index_is_the_same_after_a_draft(truth, tmp_path):
    used = er.connect(GRID)
    ask(used, truth, 10)
    sizes = [graph.build_index(tmp_path / "grid.erx")["numbers_per_node"] for graph in (er.connect(GRID), used)]
    assert sizes[0] == sizes[1]
    ask(er.connect(tmp_path / "grid.erx"), truth, 10, method="index")


def test_threads_share_a_graph_while_its_order_changes(truth):
    graph = er.connect(GRID)
    ask(graph, truth, 10)
    with ThreadPoolExecutor(4) as pool:
        asked = [pool.submit(ask, graph, truth, count) for count in (3, 4, 5)]
        closeness = pool.submit(graph.closeness, method="exact")
        asked += [pool.submit(ask, graph, truth, count) for count in (6, 5000, *range(7, 30))]
    assert [future.exception() for future in asked] == [None] * len(asked)
    scores = closeness.result()
    np.testing.assert_allclose(scores.value, 1 / truth.sum(axis=1)[scores.node], rtol=1e-9)
