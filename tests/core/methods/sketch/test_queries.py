"""`method="sketch"` through the public calls."""

from functools import cache

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods.sketch import running
from tests.support.awkward import bridged_grids, spread_grid, weighted
from tests.support.oracles import dense_laplacian, dense_resistances, grid_edges, random_edges

SKETCH = {"method": "sketch", "seed": 0, "delta": 1e-9}
COUNT = 400


@cache
def social():
    edges = random_edges(np.random.default_rng(0), COUNT, 1200, 1)
    return edges, dense_resistances(edges, COUNT)


@pytest.fixture
def graph():
    return er.connect(social()[0], weight=3)


def assert_accurate(found, truth, eps=0.0, rtol=0.0):
    """The value is within the tolerance wherever in its interval the truth lies."""
    assert found.converged.all() and set(found.guarantee) == {"probabilistic"} and set(found.method) == {"sketch"}
    assert (found.lower <= truth * (1 + 1e-10)).all() and (truth * (1 - 1e-10) <= found.upper).all()
    for end in (found.lower, found.upper):
        assert (np.abs(found.value - end) <= np.maximum(eps, rtol * end)).all()


@pytest.mark.parametrize("tolerance", [{"eps": 0.05}, {"eps": 1e-4}, {"rtol": 0.01}, {"rtol": 1e-8}], ids=str)
def test_pairs(graph, tolerance):
    s, t = np.random.default_rng(1).integers(COUNT, size=(2, 200))
    found = graph.resistances(np.column_stack([s, t]), **SKETCH | tolerance | {"delta": 1e-12})
    assert_accurate(found, social()[1][s, t], **tolerance)


@pytest.mark.parametrize("scale", [1e-280, 1e-160, 1e-17, 1e17, 1e160, 1e280])
def test_the_unit_of_the_weights_does_not_matter(scale):
    edges, truth = social()
    s, t = np.random.default_rng(1).integers(COUNT, size=(2, 30))
    graph = er.connect([(u, v, scale * weight) for u, v, weight in edges], weight=3)
    assert_accurate(graph.resistances(np.column_stack([s, t]), rtol=1e-4, **SKETCH), truth[s, t] / scale, rtol=1e-4)


def test_the_value_leans_neither_way(graph):
    s, t = np.random.default_rng(1).integers(COUNT, size=(2, 300))
    runs = [graph.resistances(np.column_stack([s, t]), **SKETCH | {"seed": seed, "eps": 0.02}) for seed in range(8)]
    errors = np.array([found.value - social()[1][s, t] for found in runs])
    midpoints = np.array([(found.lower + found.upper) / 2 - social()[1][s, t] for found in runs])
    assert abs(errors.mean()) < 0.1 * midpoints.mean()


def test_edges_matrix_and_commute_times(graph):
    edges, truth = social()
    found = graph.edge_resistances(**SKETCH)
    assert len(found) == len(edges)
    assert_accurate(found, truth[found.source, found.target], rtol=0.01)
    nodes = [5, 300, 17, 5, 120]
    assert graph.matrix(nodes, **SKETCH) == pytest.approx(truth[np.ix_(nodes, nodes)], rel=0.01)
    times = graph.commute_times([(0, 9), (4, 399)], eps=20, **SKETCH)
    assert_accurate(times, np.trace(dense_laplacian(edges, COUNT)) * truth[[0, 4], [9, 399]], eps=20)


@pytest.mark.parametrize("candidates", [{}, {"hops": 50}, {"among": range(COUNT)}], ids=str)
def test_nearest(graph, candidates):
    found, truth = graph.nearest(7, 5, rtol=1e-4, **SKETCH | candidates), social()[1][7]
    assert found.target.tolist() == np.argsort(truth)[1:6].tolist()
    assert_accurate(found, truth[found.target], rtol=1e-4)


def test_a_table_shares_delta_among_its_rows(graph, monkeypatch):
    asked, factors = set(), running.remainder_factors
    monkeypatch.setattr(running, "remainder_factors", lambda k, h, delta: asked.add(delta) or factors(k, h, delta))
    options = SKETCH | {"delta": 0.1, "rtol": 0.3}
    graph.resistances([(0, 1), (2, 3)], **options)
    graph.matrix(range(5), **options)
    graph.nearest(0, among=range(1, 21), **options)
    graph.edge_resistances(**options)
    assert asked == {0.1 / rows for rows in (1, 10, 20, len(social()[0]))}


def test_a_seed_gives_the_same_answers_on_any_threads_and_in_any_batch(graph):
    pairs = np.random.default_rng(2).integers(COUNT, size=(50, 2))
    first = graph.resistances(pairs, **SKETCH, threads=1)
    assert graph.resistances(pairs, **SKETCH | {"seed": 1}).value.tolist() != first.value.tolist()
    assert graph.resistances(pairs[::-1], **SKETCH, threads=3).value[::-1].tolist() == first.value.tolist()
    assert graph.resistance(*pairs[9], method="sketch", delta=1e-9).value == first.value[9]


def test_lone_nodes_and_other_components():
    graph = er.connect([(0, 1), (1, 2), (3, 4), (5, 5)])
    found = graph.resistances([(0, 2), (0, 3), (5, 0), (5, 5), (1, 1)], **SKETCH)
    assert found.value.tolist() == [pytest.approx(2, rel=0.01), np.inf, np.inf, 0, 0] and found.converged.all()
    assert er.connect([(5, 5), (6, 6)]).resistance(5, 6, **SKETCH).value == np.inf


@pytest.mark.parametrize(
    "edges",
    [weighted(grid_edges(2, 700)), bridged_grids(10, 10, 1e-9), spread_grid(40, 5, 8)],
    ids=["a strip", "light bridges", "8 orders"],
)
def test_graphs_that_do_not_suit_it_still_get_right_answers(edges):
    last = max(max(edge[:2]) for edge in edges)
    pairs = [(0, 1), (0, last), (last // 2, last - 1)]
    truth = er.connect(edges, weight=3).resistances(pairs, method="exact").value
    assert_accurate(er.connect(edges, weight=3).resistances(pairs, **SKETCH), truth, rtol=0.01)


def test_what_it_cannot_do_is_refused(graph):
    with pytest.raises(er.InputError, match=r"differ too widely.*method='exact'"):
        er.connect(spread_grid(20, 3, 90), weight=3).resistance(0, 59, **SKETCH)
    with pytest.raises(er.InputError, match="delta is too small"):
        graph.resistance(0, 1, **SKETCH | {"delta": 1e-300})


def test_budgets(graph):
    assert graph.resistances([(0, 1)], **SKETCH, max_entries=100).guarantee.tolist() == ["none"]
    found = graph.edge_resistances(**SKETCH, timeout=1e-4)
    truth = social()[1][found.source, found.target]
    assert not found.converged.all() and (found.lower <= truth + 1e-9).all() and (truth <= found.upper + 1e-9).all()


@pytest.mark.parametrize("name", ["grqc", "lastfm", "slashdot"])
def test_public_graphs(data, name):
    known = data.reference(name)
    found = er.connect(data.edges(name)).resistances(known.pairs, eps=0.01, **SKETCH)
    finite = np.isfinite(known.resistance)
    assert_accurate(found[finite], known.resistance[finite], eps=0.01)
    assert (found.lower[~finite] == np.inf).all()
