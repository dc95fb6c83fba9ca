"""Rows that list an edge from both ends: arcs that pair up, and weights that differ by rounding."""

from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import er_adapters as er
from tests.storage.files.reading import recording
from tests.support.fixtures import FIXTURES
from tests.support.oracles import fraction_resistance, random_edges
from tests.support.stores import no_notice, on

OHMS = {"weight_is": "resistance"}
STREETS = [(1, 2, 100), (2, 1, 100), (2, 3, 50), (3, 2, 50)]
SECOND_STREET = [(1, 2, 300), (2, 1, 300)]


def city(rows):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(rows, "length", osmid=7, oneway=False)
    return graph


@pytest.mark.parametrize(
    ("rows", "ohms"),
    [
        (STREETS, 150),
        (STREETS + SECOND_STREET, 125),
        ([*STREETS, (1, 2, 300)], 125),
        (STREETS + STREETS[:2], 100),
        ([*STREETS, STREETS[0]], 100),
        ([(1, 2, 0.1 + 0.2), (2, 1, 0.3), (2, 3, 1)], 1.3),
    ],
)
def test_a_street_map_has_two_arcs_for_one_street(rows, ohms):
    with no_notice():
        assert er.connect(city(rows), weight="length", **OHMS).resistance(1, 3).value == pytest.approx(ohms)


def test_arcs_that_do_not_pair_up():
    assert er.connect(city(STREETS), weight="length", parallel="sum", **OHMS).resistance(1, 3).value == pytest.approx(
        75
    )
    uphill = city([(1, 2, 100), (2, 1, 300)])
    with pytest.warns(er.Notice, match="unequal weight.*parallel='paired'.*parallel='mean'"):
        assert er.connect(uphill, weight="length", **OHMS).resistance(1, 2).value == pytest.approx(75)
    with no_notice():
        assert er.connect(uphill, weight="length", parallel="paired", **OHMS).resistance(1, 2).value == pytest.approx(
            75
        )
        assert er.connect(nx.MultiDiGraph([(1, 2), (2, 1), (1, 2)])).resistance(1, 2).value == pytest.approx(0.5)


def test_an_undirected_multigraph_that_has_every_edge_twice():
    ring = [(at, (at + 1) % 4) for at in range(4)]
    doubled = nx.MultiGraph(ring + [(v, u) for u, v in ring])
    with pytest.warns(er.Notice, match="parallel='max'"):
        assert er.connect(doubled).resistance(0, 1).value == pytest.approx(0.375)
    assert er.connect(doubled, parallel="max").resistance(0, 1).value == pytest.approx(0.75)


@pytest.mark.parametrize("seed", range(10))
def test_paired_rows_against_fractions(seed):
    rng = np.random.default_rng(seed)
    rows = [(int(u), int(v), int(w) + 1) for u, v, w in rng.integers(4, size=(40, 3))]
    arcs = Counter(rows)
    resistors = [(u, v, w * max(arcs[u, v, w], arcs[v, u, w])) for u in range(4) for v in range(u) for w in range(1, 5)]
    found = er.connect(rows, weight=3, parallel="paired").resistance(0, 3, rtol=1e-9)
    assert found.lower <= fraction_resistance([row for row in resistors if row[2]], 0, 3) <= found.upper


@on(but=("networkx",))
def test_the_first_advice_for_a_street_map_is_right_in_every_store(store):
    store.put(STREETS + SECOND_STREET)
    for method in ("local", "auto"):
        with pytest.raises(er.InputError, match="repeats: parallel='paired'"):
            store.connect(**OHMS).resistance(1, 3, method=method)
        assert store.connect(parallel="paired", **OHMS).resistance(1, 3, method=method).value == pytest.approx(125)


def test_the_advice_follows_the_rows():
    with pytest.raises(er.InputError, match="repeats: parallel='sum'"):
        er.connect([(1, 2, 100), (1, 2, 300), (2, 3, 50)], weight=3)
    with pytest.raises(er.InputError, match=r"0\.3001 and 0\.3 in its two directions[^=]*parallel='mean'"):
        er.connect(sp.csr_array([[0, 0.3001], [0.3, 0]]))
    with pytest.raises(er.InputError, match=r"10000000\.0 and 10000001\.0"):
        er.connect([(1, 2, 10**7), (2, 1, 10**7 + 1)], weight=3)
    for rows, fix in (([(1, 2), (2, 1), (1, 2), (2, 1)], "paired"), ([(1, 2), (1, 2)], "sum")):
        with pytest.warns(er.Notice, match=f"use parallel='{fix}'"):
            er.connect(rows)
        assert er.connect(rows, parallel=fix).resistance(1, 2).value == pytest.approx(0.5)


@on()
@pytest.mark.parametrize("weights", [(0.1 + 0.2, 0.3), (0.3, float(np.float32(0.3)))])
def test_bounds_cover_both_weights_of_a_mirror(store, weights):
    store.put([("a", "b", weights[0]), ("b", "a", weights[1])])
    for method in ("local", "auto"):
        with no_notice():
            found = store.connect().resistance("a", "b", method=method)
        assert all(found.lower <= 1 / Fraction(weight) <= found.upper for weight in weights)


def lopsided():
    """A matrix whose two triangles are 4e-7 apart, and the edges of each."""
    upper = random_edges(np.random.default_rng(0), 7, 8, decades=1)
    lower = [(v, u, w * (1 + 4e-7)) for u, v, w in upper]
    row, column, weight = zip(*upper, *lower, strict=True)
    return sp.coo_array((weight, (row, column))).toarray(), upper, lower


def test_every_quantity_covers_both_triangles(tmp_path):
    matrix, *triangles = lopsided()
    graph = er.connect(matrix)
    graph.build_index(tmp_path / "new.erx")
    pairs = [graph.resistance(0, 6), graph.explain(0, 6).estimate, *graph.edge_resistances(), *graph.nearest(0, 3)]
    pairs += [er.connect(path).resistance(0, 6) for path in (tmp_path / "new.erx", FIXTURES / "index-v1-spread.erx")]
    closeness, commute, total = graph.closeness(), graph.commute_time(0, 6), graph.kirchhoff_index()
    for edges in triangles:
        truth = [[fraction_resistance(edges, u, v) for v in range(7)] for u in range(7)]
        assert all(found.lower <= truth[found.source][found.target] <= found.upper for found in pairs)
        assert commute.lower <= 2 * sum(Fraction(w) for _, _, w in edges) * truth[0][6] <= commute.upper
        assert total.lower <= sum(map(sum, truth)) / 2 <= total.upper
        for node, lower, upper in zip(closeness.node, closeness.lower, closeness.upper, strict=True):
            assert lower <= 1 / sum(truth[node]) <= upper


def test_more_accuracy_than_the_weights_have():
    matrix = lopsided()[0]
    for ask in (lambda graph: graph.resistance(0, 6, rtol=1e-9), lambda graph: graph.matrix(range(7), rtol=1e-9)):
        with recording() as notices, pytest.raises(er.NotConverged):
            ask(er.connect(matrix))
        assert "parallel='mean'" in notices[0]
        ask(er.connect(matrix, parallel="mean"))
