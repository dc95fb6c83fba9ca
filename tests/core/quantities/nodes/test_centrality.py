"""The Kirchhoff index and closeness."""

import networkx as nx
import numpy as np
import pytest
from scipy.stats import binom

import er_adapters as er
from tests.core.quantities.helpers import PAW, all_resistances, holds, in_pieces, sample_graph, weighted
from tests.support.oracles import grid_edges


def true_closeness(edges):
    resistances = all_resistances(edges)
    farness = np.where(np.isfinite(resistances), resistances, 0).sum(1)
    return np.divide(1, farness, out=np.zeros(len(farness)), where=farness > 0)


@pytest.mark.parametrize(("count", "decades"), [(2, 0), (25, 0), (25, 3), (200, 2)])
def test_matches_networkx(count, decades):
    edges, network = sample_graph(count, count, 2 * count, decades), nx.Graph()
    network.add_weighted_edges_from(edges)
    graph = weighted(edges)
    index, scores = graph.kirchhoff_index(), graph.closeness()
    assert index.value == pytest.approx(nx.effective_graph_resistance(network, "weight", invert_weight=False), rel=1e-9)
    assert scores.to_dict() == pytest.approx(nx.current_flow_closeness_centrality(network, "weight"), rel=1e-9)
    assert (index.guarantee, index.method, set(scores.guarantee)) == ("certain", "exact", {"certain"})
    assert (np.diff(scores.value) <= 0).all()


def test_facebook(data):
    assert er.connect(data.edges("facebook")).kirchhoff_index().value == pytest.approx(2226533.51294, abs=1e-5)


def test_path_with_extreme_weights():
    count = 300
    lengths = np.where(np.arange(count - 1) % 2, 1e9, 1e-9)
    index = weighted([(i, i + 1, 1 / r) for i, r in enumerate(lengths)]).kirchhoff_index(rtol=1e-8)
    assert holds(index, sum(r * (i + 1) * (count - i - 1) for i, r in enumerate(lengths)), slack=1e-14)


@pytest.mark.parametrize("count", [30, 200])
def test_components(count):
    edges = in_pieces(1, count, 1)
    with pytest.warns(er.Notice, match="3 components"):
        assert weighted(edges).kirchhoff_index().value == np.inf
    with pytest.warns(er.Notice, match="within each"):
        scores = weighted(edges).closeness()
    assert scores.value == pytest.approx(true_closeness(edges)[scores.node], rel=1e-9)
    assert scores.component_size.tolist() == [count] * count + [12] * 12 + [1]
    assert scores.converged.all()


def test_one_node():
    graph = er.connect([("a", "a")])
    assert graph.kirchhoff_index().value == 0
    assert graph.closeness().to_dict() == {"a": 0}


@pytest.mark.parametrize("shape", ["expander", "grid"])
def test_index_is_estimated_where_exact_does_not_fit(no_room_for_a_factor, shape):
    edges = sample_graph(2, 300, 1500, 1) if shape == "expander" else [(*e, 3.0) for e in grid_edges(15, 15).tolist()]
    index = weighted(edges).kirchhoff_index(rtol=0.05, seed=1)
    assert (index.method, index.guarantee) == ("projection", "probabilistic")
    assert holds(index, all_resistances(edges).sum() / 2)
    assert index.value == pytest.approx(all_resistances(edges).sum() / 2, rel=0.05)


def test_closeness_is_estimated_where_exact_does_not_fit(no_room_for_a_factor):
    edges = in_pieces(3, 200, 1)
    scores = weighted(edges).closeness(rtol=0.1, seed=1)
    truth = true_closeness(edges)[scores.node]
    assert set(scores.method) == {"projection"}
    assert scores.converged.all()
    assert holds(scores, truth)
    assert scores.value == pytest.approx(truth, rel=0.1)


def test_estimates_are_unbiased_and_miss_no_more_often_than_delta():
    edges = [*sample_graph(4, 10, 20), (9, 10, 0.01)]  # One eigenvalue dominates, which is the worst case.
    graph, index, closeness = weighted(edges), all_resistances(edges).sum() / 2, true_closeness(edges)
    options = [{"method": "projection", "samples": 300, "delta": 0.2, "rtol": 100, "seed": seed} for seed in range(60)]
    indices, scores = [graph.kirchhoff_index(**o) for o in options], [graph.closeness(**o) for o in options]
    assert sum(not holds(run, index) for run in indices) <= binom.ppf(0.999, 60, 0.2)
    assert sum(not holds(run, closeness[run.node]) for run in scores) <= binom.ppf(0.999, 60, 0.2)
    assert np.mean([run.value for run in indices]) == pytest.approx(index, rel=0.04)
    farness = np.mean([1 / run.value[np.argsort(run.node)] for run in scores], axis=0)
    assert farness == pytest.approx(1 / closeness, rel=0.04)


def test_too_few_samples_and_hopeless_accuracy():
    graph = er.connect(PAW)
    with pytest.raises(er.NotConverged) as raised:
        graph.kirchhoff_index(method="projection", samples=1, seed=1)
    assert holds(raised.value.estimate, 19 / 3)
    assert not graph.closeness(method="projection", samples=1, seed=1).converged.any()
    for function in (graph.kirchhoff_index, graph.closeness):
        with pytest.raises(er.TooLarge, match="Loosen"):
            function(method="projection", rtol=1e-8)


def test_node_scores_as_tables(tmp_path):
    scores = er.connect(PAW).closeness()
    assert scores[:1].to_dict() == {"c": pytest.approx(3 / 7)}
    assert scores.to_pandas().columns.tolist() == scores.to_arrow().column_names
    assert "'c': 0.428571" in repr(scores)
    scores.write(tmp_path / "scores.csv")
    assert (tmp_path / "scores.csv").read_text().startswith("node,value,lower,upper,")
