"""Orders behind weak links: right, or marked."""

import warnings

import networkx as nx
import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.model import Intervals
from er_adapters.core.quantities import ranking
from tests.support.awkward import grid_with_pendant
from tests.support.oracles import grid_edges
from tests.support.stiff import STIFF, solved, unit_grid
from tests.support.stores import OwnStore
from .helpers import weighted

AROUND = {190, 209, 211, 230}


def hung(weight):
    """Node 400, on node 210."""
    return grid_with_pendant(20, 20, weight)


def assert_centre_first(found):
    assert (found.target[0], set(found.target[1:])) == (210, AROUND)
    assert found.converged.all()
    assert (np.diff(found.value) >= 0).all()
    assert ((found.lower <= found.value) & (found.value <= found.upper)).all()


def assert_told_rows_are_right(nodes, told, score, candidates):
    """Each row that is not marked is the best of those left."""
    left = set(candidates)
    for node, is_told in zip(nodes.tolist(), told, strict=True):
        assert not is_told or score[node] - min(score[other] for other in left) <= 1e-9
        left.remove(node)


@pytest.mark.parametrize("weight", [1e-3, 1e-5, 1e-8, 1e-11, 1e-14, 1e-60, 1e-250])
def test_from_a_node_that_hangs_by_a_thread(weight, recwarn):
    graph = weighted(hung(weight))
    assert_centre_first(graph.nearest(400, 5))
    for method in ("auto", "exact", "local", "iterative"):
        assert_centre_first(weighted(hung(weight)).nearest(400, 5, hops=4, method=method))
    # The thread adds the same to every resistance.
    assert graph.nearest(400, 400).target[1:].tolist() == weighted(unit_grid(20)).nearest(210, 400).target.tolist()
    assert not recwarn.list


def test_from_an_index(tmp_path):
    weighted(hung(1e-20)).build_index(tmp_path / "hung.erx")
    assert_centre_first(er.connect(tmp_path / "hung.erx").nearest(400, 5, among=range(400), method="index"))


def test_a_local_search_of_a_store_tightens_or_marks():
    assert_centre_first(er.connect(OwnStore(hung(1e-5))).nearest(400, 5, hops=3, method="local"))
    with pytest.warns(er.Notice, match="cannot tell the order of 5 of 5 rows.*method='exact'"):
        found = er.connect(OwnStore(hung(1e-60))).nearest(400, 5, hops=3, method="local")
    assert not found.converged.any()
    assert_centre_first(er.connect(OwnStore(hung(1e-60))).nearest(400, 5, hops=3, method="exact"))


@pytest.mark.parametrize("name", STIFF)
@pytest.mark.parametrize("by", ["resistance", "corrected"])
def test_nearest_against_hundreds_of_digits(name, by):
    edges, precise = solved(name)
    graph, count = weighted(edges), len(precise.degree)
    for s in (0, 77, count - 1):
        found = graph.nearest(s, 70, ranking=by)
        score = precise.nearness(s, by == "corrected")
        assert_told_rows_are_right(found.target, found.converged, score, set(range(count)) - {s})
        assert found.converged.all() if by == "resistance" else found.converged[:10].all()


@pytest.mark.parametrize("name", STIFF)
def test_closeness_against_hundreds_of_digits(name):
    edges, precise = solved(name)
    scores, farness = weighted(edges).closeness(), precise.farness()
    assert scores.node.tolist() == np.argsort(farness).tolist()
    assert scores.converged.all()
    assert (np.diff(scores.value) <= 0).all()
    truth = 1 / farness[scores.node].astype(float)
    assert ((scores.lower <= truth) & (truth <= scores.upper)).all()


def test_closeness_ranks_each_component_apart():
    small = [*unit_grid(5, first=401), (413, 426, 1e-60)]
    scores = weighted([*hung(1e-60), *small, (427, 427, 1.0)]).closeness()
    assert scores.node[[0, 400, 401, 426, 427]].tolist() == [210, 400, 413, 426, 427]
    assert scores.node[402:406].tolist() == [408, 412, 414, 418]
    assert scores.converged.all()


def test_the_corrected_score_of_a_hanging_node_is_the_resistance_to_its_holder():
    edges = [*unit_grid(20), (211, 400, 1e-40), (400, 401, 1e-90), (0, 402, 1e-40)]
    found = weighted(edges).nearest(210, 3, among=[400, 402, 212, 399], ranking="corrected", method="exact")
    assert found.target.tolist() == [212, 400, 399]  # 0.73 - 1/4, 0.50, and 1.7 - 1/2
    assert found.converged.all()


def test_two_equal_threads_are_marked_and_the_rest_is_not():
    graph = weighted([*hung(1e-60), (0, 401, 1e-60)])
    with pytest.warns(er.Notice, match="2 of 401 rows, the first being row 400"):
        found = graph.nearest(209, 401)
    assert set(found.target[~found.converged]) == {400, 401}
    assert graph.nearest(209, 399).converged.all()
    assert not graph.nearest(209, 400).converged[-1]


def test_without_room_for_differences_the_order_is_marked(monkeypatch):
    monkeypatch.setattr("er_adapters.core.solvers.exact.fits", lambda needed: False)
    graph = weighted(hung(1e-60))
    assert not graph.nearest(400, 5).converged.any()
    with pytest.warns(er.Notice, match="cannot tell the order of 400 of 401 rows"):
        assert graph.closeness().converged.all()


@pytest.mark.parametrize(
    "graph", [grid_edges(21, 21), nx.cycle_graph(3000), nx.star_graph(300), nx.complete_graph(200), nx.petersen_graph()]
)
def test_true_ties_raise_no_alarm(graph):
    graph = er.connect(graph)
    with warnings.catch_warnings(action="error"):
        results = [graph.closeness(), graph.edge_resistances(top=7), graph.nearest(1, 10**4)]
        results += [graph.nearest(1, hops=2, method=method) for method in ("auto", "local", "iterative")]
        results.append(graph.nearest(1, ranking="corrected"))
    assert all(found.converged.all() for found in results)


def test_a_tie_by_row_never_contradicts_the_bounds():
    value = 1 + np.array([4e-12, 0, 2, 2 - 4e-12])
    doubt = np.array([1e-13, 1e-13, 1e-11, 1e-11])
    standings = ranking.Standings(Intervals(value, value - doubt, value + doubt), value, np.ones(4))
    assert ranking.rank(standings, np.ones(4)).rows.tolist() == [1, 0, 2, 3]


def test_a_top_edge_is_marked_if_an_unsettled_one_might_outrank_it():
    # No tree holds the light edge, whose resistance is the highest.
    graph = weighted([(0, 1, 1.0), (1, 2, 1.0), (2, 3, 1.0), (0, 3, 1e-9), (3, 4, 0.4)])
    assert graph.edge_resistances(top=1).value == pytest.approx([3])
    with pytest.warns(er.Notice, match="cannot tell the order"):
        sampled = graph.edge_resistances(top=1, method="trees", samples=500, eps=0.05, seed=1)
    assert sampled.value == pytest.approx([2.5])
    assert not sampled.converged.any()
