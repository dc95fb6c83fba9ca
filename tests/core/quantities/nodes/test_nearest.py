import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import er_adapters as er
from tests.core.quantities.helpers import PAW, all_resistances, holds, in_pieces, sample_graph, truth_of, weighted
from tests.support.fixtures import EXAMPLES
from tests.support.oracles import dense_laplacian, fraction_resistance
from tests.support.stores import OwnStore


def expected(edges, s, ranking, candidates):
    resistances = all_resistances(edges)[s]
    degree = dense_laplacian(edges, len(resistances)).diagonal()
    reachable = [v for v in candidates if v != s and np.isfinite(resistances[v])]
    return sorted(reachable, key=lambda v: resistances[v] - (ranking == "corrected") / degree[v])


def within(edges, s, hops):
    return set(nx.single_source_shortest_path_length(nx.Graph(edge[:2] for edge in edges), s, hops))


@pytest.mark.parametrize("count", [40, 300])
@pytest.mark.parametrize("ranking", ["resistance", "corrected"])
@pytest.mark.parametrize("exclude", [False, True])
@pytest.mark.parametrize("hops", [None, 3])
def test_matches_a_dense_inverse(count, ranking, exclude, hops):
    edges = in_pieces(count, count, 1)
    graph = weighted(edges)
    for s in (7, count + 3):
        candidates = within(edges, s, hops) - within(edges, s, int(exclude))
        found = graph.nearest(s, 6, ranking=ranking, exclude_neighbors=exclude, hops=hops, rtol=1e-7)
        scores = truth_of(found, edges)
        wanted = expected(edges, s, ranking, candidates)[:6]
        if s == 7:  # In the small component, leaves on one node tie.
            assert found.target.tolist() == wanted
        assert len(found) == len(wanted)
        assert set(found.source) == {s}
        assert found.converged.all()
        assert holds(found, scores)


def test_the_corrected_ranking_is_the_default_for_link_prediction():
    edges = sample_graph(1, 80, 300)
    graph = weighted(edges)
    ranked = {
        r: graph.nearest(5, ranking=r, exclude_neighbors=True).target.tolist() for r in ("resistance", "corrected")
    }
    assert graph.nearest(5, exclude_neighbors=True).target.tolist() == ranked["corrected"] != ranked["resistance"]
    assert (np.diff(graph.nearest(5).value) >= 0).all()


def test_among():
    edges = in_pieces(2, 40, 1)
    graph = weighted(edges)
    assert graph.nearest(3, among=[9, 20, 9, 3, 45, 52]).target.tolist() == expected(edges, 3, "resistance", [9, 20])
    assert set(graph.nearest(3, 99, among=range(20), hops=1).target) == within(edges, 3, 1) & set(range(20)) - {3}
    assert len(graph.nearest(3, among=[])) == len(graph.nearest(52)) == len(graph.nearest(52, hops=2)) == 0
    with pytest.raises(er.NodeNotFound):
        graph.nearest(3, among=[999])


def test_ties_go_by_id():
    assert er.connect(nx.complete_graph(200)).nearest(2, 4).target.tolist() == [0, 1, 3, 4]


def test_close_nodes_far_from_everything():
    edges = [*sample_graph(3, 200, 20), (0, 200, 1e-15), (200, 201, 1e9), (201, 202, 2e9), (200, 202, 3e9)]
    found = weighted(edges).nearest(200, 2)
    assert found.target.tolist() == [202, 201]
    assert found.value == pytest.approx(
        [float(fraction_resistance(edges[-3:], 200, v)) for v in (202, 201)], rel=1e-9, abs=0
    )


@pytest.fixture(scope="module")
def large():
    ends = np.random.default_rng(0).integers(20_000, size=(100_000, 2))
    return np.unique(np.sort(ends), axis=0)


def test_hops_keep_it_local(large):
    graph = er.connect(OwnStore(large.tolist()))
    found = graph.nearest(5, 3, hops=2, ranking="resistance", exclude_neighbors=True, method="local", rtol=0.04)
    assert 0 < found.cost.entries_fetched < 2 * len(large)
    candidates = within(large.tolist(), 5, 2) - within(large.tolist(), 5, 1)
    truth = er.connect(large).resistances([(5, v) for v in candidates], rtol=0.005)
    assert found.converged.all()
    assert (found.lower <= np.sort(truth.upper)[2]).all()


def test_a_budget_that_cuts_candidates_short_marks_the_ranking(large):
    found = er.connect(large).nearest(5, 3, hops=2, max_entries=200)
    assert len(found) == 3
    assert not found.converged.any()


def test_searching_all_nodes_needs_room(no_room_for_a_factor):
    with pytest.raises(er.TooLarge, match="hops=2"):
        weighted(sample_graph(4, 200, 400)).nearest(0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": 0}, "k must be"),
        ({"k": None}, "k must be"),
        ({"hops": 0}, "hops must be"),
        ({"hops": 1, "exclude_neighbors": True}, "hops=2"),
        ({"ranking": "best"}, "Choose from"),
        ({"method": "local"}, "needs candidates"),
        ({"among": "b"}, "as a list"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(er.InputError, match=message):
        er.connect(PAW).nearest("a", **arguments)


def test_link_prediction_example_supports_the_default(data):
    script = EXAMPLES / "link_prediction.py"
    printed = subprocess.check_output([sys.executable, script, data.path("grqc"), "--nodes", "150"], text=True)
    recall = {line.rpartition(" ")[0].strip(): float(line.split()[-1]) for line in printed.splitlines()[2:]}
    assert recall["corrected"] > recall["resistance"] > 0
    assert {"common neighbours", "Adamic-Adar"} < set(recall)
