import numpy as np
import pytest

import er_adapters as er
from tests.core.quantities.helpers import PAW, complete, in_pieces, sample_graph, truth_of, weighted
from tests.support.oracles import assert_certified, fraction_resistance


def test_paw():
    scores = er.connect(PAW).edge_resistances()
    assert list(zip(scores.source, scores.target, strict=True)) == [("a", "b"), ("a", "c"), ("b", "c"), ("c", "d")]
    assert scores.value == pytest.approx([2 / 3, 2 / 3, 2 / 3, 1], rel=1e-14)
    assert set(scores.method) == {"exact"}
    assert scores.cost.entries_read == 8


@pytest.mark.parametrize("count", [30, 400])
@pytest.mark.parametrize("decades", [0, 4])
def test_matches_a_dense_inverse(count, decades):
    edges = in_pieces(count, count, decades)
    scores = weighted(edges).edge_resistances(method="exact")
    assert len(scores) == len(edges) - 1
    assert_certified(scores, truth_of(scores, edges), rtol=1e-7, slack=1e-9)


@pytest.mark.parametrize(("name", "rank"), [("facebook", 4039 - 1), ("grqc", 5242 - 355), ("ny", 264346 - 1)])
def test_fosters_theorem(data, name, rank):
    scores = er.connect(data.edges(name)).edge_resistances()
    assert scores.value.sum() == pytest.approx(rank, rel=1e-9)
    assert scores.converged.all()


def test_long_cycle():
    nodes = np.arange(40_000)
    scores = er.connect(np.column_stack([nodes, np.roll(nodes, 1)])).edge_resistances()
    assert np.abs(scores.value - 39_999 / 40_000).max() < 1e-9
    assert_certified(scores, np.full(40_000, 39_999 / 40_000), rtol=1e-7, slack=1e-15)


@pytest.mark.parametrize("triangles", [3, 70])
def test_heavy_triangles_joined_by_light_edges(triangles):
    corners = [(3 * i + a, 3 * i + b, 1e12) for i in range(triangles) for a, b in ((0, 1), (0, 2), (1, 2))]
    links = [(3 * i + 2, 3 * i + 3, 1e-12) for i in range(triangles - 1)]
    scores = weighted(corners + links).edge_resistances()
    truth = np.where(scores.source // 3 == scores.target // 3, 2e-12 / 3, 1e12)
    assert_certified(scores, truth, rtol=1e-7, slack=1e-15)


def test_weights_over_forty_decades():
    edges = sample_graph(1, 170, 25, decades=40)
    scores = weighted(edges).edge_resistances()[::12]
    truth = [float(fraction_resistance(edges, e.source, e.target)) for e in scores]
    assert_certified(scores, truth, rtol=1e-7, slack=1e-15)


@pytest.mark.parametrize("by", ["resistance", "conductance", "leverage"])
def test_top(by):
    edges = sample_graph(2, 25, 120, decades=2)
    graph = weighted(edges)
    resistance = truth_of(graph.edge_resistances(), edges)
    score = {"resistance": resistance, "conductance": 1 / resistance, "leverage": resistance * np.array(edges)[:, 2]}
    top = graph.edge_resistances(top=5, by=by)
    assert [(e.source, e.target) for e in top] == [edges[row][:2] for row in np.argsort(-score[by])[:5]]
    assert len(graph.edge_resistances(top=10**6, by=by)) == len(edges)


@pytest.mark.parametrize("method", ["auto", "exact", "projection", "trees", "mcmc"])
def test_graph_without_edges(method):
    assert len(er.connect([(1, 1)]).edge_resistances(method=method).to_arrow()) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "geer"}, "Choose from"),
        ({"top": 0}, "top must be"),
        ({"top": 2, "by": "size"}, "by cannot be"),
        ({"by": "leverage"}, "Give `top` too"),
        ({"pairs": [(0, 1)]}, "method='mcmc'"),
        ({"checkpoint": "walks.npz"}, "method='mcmc'"),
        ({"max_entries": 5}, "reads the whole graph"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(er.Error, match=message):
        weighted(complete(5)).edge_resistances(**arguments)
