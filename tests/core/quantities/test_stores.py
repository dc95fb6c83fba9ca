import numpy as np
import pytest

from tests.support.stiff import unit_grid
from tests.support.stores import FETCHING, WRITABLE, on
from .helpers import PAW, in_pieces, weighted

EDGES = [(f"n{u}", f"n{v}", w) for u, v, w in in_pieces(1, 20, 1)]


def answers(graph):
    yield graph.nearest("n3", hops=2).value
    yield graph.explain("n3", "n17", top=5).to_arrow()["current"]
    for method in ("exact", "trees", "projection", "mcmc"):
        yield graph.edge_resistances(method=method, samples=500, seed=1).value
    yield graph.edge_resistances(method="mcmc", pairs=[("n3", "n17")], samples=500, seed=1).value
    yield graph.sparsify(edges=40, seed=1).edge_table()["weight"]
    yield graph.closeness().value
    yield graph.nearest("n3").value
    yield graph.currents(sites={"a": ["n3", "n4"], "b": ["n17"], "c": ["n9"]}).value
    yield graph.betweenness().value
    yield graph.betweenness(method="sampling", samples=40, seed=1, edges=True).value


@on((*FETCHING, "file"))
def test_every_store_gives_the_same_answers(store):
    graph = store.put(EDGES[::-1]).connect()
    for found, expected in zip(answers(graph), answers(weighted(EDGES)), strict=True):
        assert np.asarray(found) == pytest.approx(np.asarray(expected), rel=1e-9)
        graph.refresh()


@on((*FETCHING, "file"))
def test_every_store_ranks_through_a_weak_link(store):
    graph = store.put([*unit_grid(7), (24, 49, 1e-30)]).connect()
    for hops in (3, None):
        found = graph.nearest(49, 5, hops=hops)
        assert (found.target.tolist(), found.converged.all()) == ([24, 17, 23, 25, 31], True)


@on(WRITABLE)
def test_results_are_written_back_and_never_read_as_edges(store):
    graph = store.put(PAW).connect()
    graph.write(graph.edge_resistances(), "scores")
    graph.write(graph.closeness(), "closeness")
    graph.write(graph.explain("a", "d"), "flow")
    graph.write(graph.currents([("a", "d")]), "through")
    graph.write(graph.betweenness(edges=True), "carried")
    assert [row[2] for row in store.results("carried")] == pytest.approx([1 / 3, 7 / 18, 7 / 18, 1 / 2])
    assert [row[2] for row in store.results("scores")] == pytest.approx([2 / 3, 2 / 3, 2 / 3, 1])
    assert store.connect().kirchhoff_index().value == pytest.approx(19 / 3)
