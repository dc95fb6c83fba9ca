import numpy as np
import pytest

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


@on((*FETCHING, "file"))
def test_every_store_gives_the_same_answers(store):
    graph = store.put(EDGES[::-1]).connect()
    for found, expected in zip(answers(graph), answers(weighted(EDGES)), strict=True):
        assert np.asarray(found) == pytest.approx(np.asarray(expected), rel=1e-9)
        graph.refresh()


@on(WRITABLE)
def test_results_are_written_back_and_never_read_as_edges(store):
    graph = store.put(PAW).connect()
    graph.write(graph.edge_resistances(), "scores")
    graph.write(graph.closeness(), "closeness")
    graph.write(graph.explain("a", "d"), "flow")
    assert [row[2] for row in store.results("scores")] == pytest.approx([2 / 3, 2 / 3, 2 / 3, 1])
    assert store.connect().kirchhoff_index().value == pytest.approx(19 / 3)
