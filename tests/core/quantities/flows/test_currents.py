from itertools import combinations

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.solvers.circuits import Circuit
from er_adapters.core.solvers.factor import Factor
from tests.support import awkward
from tests.support.circuits import assert_holds, betweenness, currents
from tests.support.oracles import grid_edges, random_edges

PAW = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]
on_both = pytest.mark.parametrize("edges", [False, True], ids=["nodes", "edges"])


def test_the_paw():
    graph = er.connect(PAW)
    assert graph.currents([("a", "d")]).to_dict() == pytest.approx({"a": 1, "b": 1 / 3, "c": 1, "d": 1})
    twice = graph.currents([("a", "d"), ("d", "a")], edges=True)
    expected = {("c", "d"): 2, ("a", "c"): 4 / 3, ("a", "b"): 2 / 3, ("b", "c"): 2 / 3}
    assert {(e.source, e.target): e.value for e in twice} == pytest.approx(expected)


@on_both
@pytest.mark.parametrize("seed", range(6))
def test_sites_on_small_graphs_in_several_components(seed, edges):
    rng = np.random.default_rng(seed)
    rows = random_edges(rng, 20, 15, 3) + random_edges(rng, 10, 5, first=20) + random_edges(rng, 3, 0, first=30)
    sites = {f"site {at}": rng.choice(33, rng.integers(1, 4), replace=False).tolist() for at in range(5)}
    found = er.connect(rows, weight=3).currents(sites=sites, edges=edges)
    assert_holds(found, currents(rows, combinations(sites.values(), 2)), 1e-9)
    assert len(found) == (len(rows) if edges else 33)


@on_both
@pytest.mark.parametrize("method", ["auto", "exact", "iterative"])
@pytest.mark.parametrize("scale", [1, 1e200, 1e-200])
def test_sites_on_a_grid(method, scale, edges):
    rows = [(u, v, w * scale) for u, v, w in awkward.spread_grid(45, 4, 2)]
    sites = {1: list(range(12)), 2: [90], 3: [60, 100, 101], 4: [179]}
    found = er.connect(rows, weight=3).currents(sites, method=method, eps=1e-6, edges=edges)
    assert_holds(found, currents(rows, combinations(sites.values(), 2), digits=60), 2e-6)
    assert set(found.method) == {"iterative" if method == "iterative" else "exact"}


def test_one_factor_serves_all_pairs_of_sites(monkeypatch):
    monkeypatch.delattr(Circuit, "flows_between")
    rows = [*awkward.weighted(grid_edges(45, 4)), (200, 201, 1.0)]
    sites = {1: [*range(12), 200], 2: [90, 91], 3: [60, 100, 101], 4: [178, 179]}
    assert_holds(er.connect(rows, weight=3).currents(sites), currents(rows, combinations(sites.values(), 2)), 1e-9)


@pytest.mark.parametrize("method", ["exact", "iterative"])
def test_many_pairs_of_few_nodes(method):
    rows = [*awkward.spread_grid(45, 4, 1), (200, 201, 1.0)]
    pairs = [*combinations([0, 50, 111, 179], 2), (200, 201), (0, 200), (7, 7)]
    truths = currents(rows, [([s], [t]) for s, t in pairs])
    with pytest.warns(er.Notice) as said:
        found = er.connect(rows, weight=3).currents(pairs * 10, method=method, eps=1e-5)
    assert_holds(found, [{key: 10 * part[key] for key in range(202)} for part in truths], 2e-5)
    assert ["No path joins 10 of the 90" in str(said[0].message), "In 10 of the 90" in str(said[1].message)] == [
        True
    ] * 2


@on_both
@pytest.mark.parametrize("length", [10, 50])
@pytest.mark.parametrize(("decades", "width"), [(8, 1e-8), (14, 1e-8), (20, 1e-6), (60, None)])
def test_weights_over_many_orders(length, decades, width, edges):
    rows = awkward.spread_grid(length, 4, decades)
    pairs = [([0], [4 * length - 1]), ([5, 6], [21, 30]), ([9], [10])]
    assert_holds(er.connect(rows, weight=3).currents(pairs, edges=edges), currents(rows, pairs, digits=200), width)


def test_a_component_without_current_is_at_exactly_zero():
    found = er.connect([*PAW, ("x", "y")]).currents([("a", "d")])
    assert found.node[-2:].tolist() == ["x", "y"] and found.upper[-2:].tolist() == [0, 0]


def test_no_pairs_and_no_edges():
    assert er.connect(PAW).currents([]).upper.tolist() == [0] * 4
    assert len(er.connect([(1, 1), (2, 2)]).currents([(1, 2)], edges=True)) == 0


def test_a_short_circuit_shares_its_current_among_its_nodes_and_not_its_edges():
    graph = er.connect([("s", "a", 1), ("s", "b", 3), ("a", "b", 5), ("b", "t", 1)], weight=3, short=[["a", "b"]])
    assert graph.currents([("s", "t")]).to_dict() == pytest.approx(dict.fromkeys("sabt", 1))
    found = {(e.source, e.target): e.value for e in graph.currents([("s", "t")], edges=True)}
    assert found == pytest.approx({("a", "s"): 0.25, ("b", "s"): 0.75, ("a", "b"): 0, ("b", "t"): 1})


def test_a_mapping_of_columns_is_pairs():
    assert er.connect(PAW).currents({"source": ["a", "b"], "target": ["d", "d"], "via": ["b", "c"]}).to_dict()[
        "d"
    ] == pytest.approx(2)


def test_threads_change_nothing():
    graph, pairs = er.connect(grid_edges(20, 20)), np.random.default_rng(0).integers(400, size=(300, 2))
    assert graph.currents(pairs, threads=1).to_dict() == graph.currents(pairs, threads=2).to_dict()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either pairs, or sites"),
        ({"pairs": [("a", "b")], "sites": {"x": ["a"]}}, "either pairs, or sites"),
        ({"sites": {"x": ["a"]}}, "two sites"),
        ({"pairs": [("a", "z")]}, "'z' is not in the graph"),
        ({"pairs": [("a", "b")], "method": "local"}, "auto, iterative, exact"),
        ({"pairs": [("a", "b")], "edges": "no"}, "True or False"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(er.InputError, match=message):
        er.connect(PAW).currents(**arguments)


@pytest.mark.parametrize("names", [("u", "v"), ("west", "east")])
def test_a_mapping_that_could_be_sites_or_columns_gets_a_notice(names):
    with pytest.warns(er.Notice, match="read as sites"):
        er.connect(PAW).currents(dict(zip(names, (["a", "b"], ["c", "d"]), strict=True)))


def test_barriers_of_great_cost_need_no_factor_for_each_pair(monkeypatch):
    monkeypatch.delattr(Circuit, "flows_between")
    rows = awkward.weighted(grid_edges(45, 4), np.random.default_rng(0).choice([1, 1e-9], 311))
    sites = {1: range(12), 2: [90, 91], 3: [60, 100, 101], 4: [178, 179]}
    assert_holds(er.connect(rows, weight=3).currents(sites), currents(rows, combinations(sites.values(), 2)), 1e-8)


def test_each_of_few_nodes_is_solved_once(monkeypatch):
    solves, solve = [], Factor.solve_lanes
    monkeypatch.setattr(Factor, "solve_lanes", lambda *arguments: solves.append(1) or solve(*arguments))
    er.connect(grid_edges(15, 15)).currents(list(combinations(range(8), 2)) * 3, method="exact")
    assert len(solves) == 1


def test_mirror_weights_that_differ_are_covered():
    rows = [(u, v, 1.5) for u, v in [(0, 1), (0, 2), (1, 3), (2, 3), (1, 2), (3, 4)]]
    other = 1.5 * (1 + 5e-7)
    graph = er.connect([*rows, (1, 0, other)], weight=3)
    for either in (rows, [(0, 1, other), *rows[1:]]):
        for edges in (False, True):
            assert_holds(graph.currents([(0, 3)], edges=edges, rtol=5e-4), currents(either, [([0], [3])]), 1e-4)
            assert_holds(graph.betweenness(edges=edges), betweenness(either), 1e-4)
