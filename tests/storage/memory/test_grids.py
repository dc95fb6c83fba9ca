"""Blocks of numbers, in memory and in files: edges, an edge index, a matrix, or none of them."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import pdist, squareform

import er_adapters as er
from tests.storage.files.reading import edges, read, refusal
from tests.support.stores import no_notice

TRIANGLE = edges(("a", "b", 2), ("a", "c", 5), ("b", "c", 3))


def test_an_edge_index():
    index = [[0, 1, 1, 2, 2, 3, 3, 0], [1, 0, 2, 1, 3, 2, 0, 3]]
    with no_notice():
        for form in (index, np.array(index), tuple(map(tuple, index)), [[0, 1, 2, 3], [1, 2, 3, 0]]):
            assert er.connect(form).resistance(0, 1).value == pytest.approx(0.75)
        assert er.connect([list("abcd"), list("bcda")]).resistance("a", "b").value == pytest.approx(0.75)
        assert er.connect(index).resistances(np.array(index)).value.tolist() == pytest.approx([0.75] * 8)
    assert "no weights" in refusal(np.tile(index, 2), weight=3)


@pytest.mark.parametrize(
    ("rows", "notice"),
    [
        ([[0, 2], [2, 3]], ""),
        ([[0, 2, 7], [2, 3, 8]], "transpose"),
        ([[0, 2, 7, 2019], [2, 3, 8, 2020]], "nor is the next"),
        ([[0, 2, 0.5, 1, 9], [2, 3, 1.5, 1, 9]], "nor are the 2 after it"),
    ],
)
def test_two_rows_that_are_edges(rows, notice):
    seen = read(np.array(rows))
    assert seen.edges == edges((0, 2), (2, 3)) and notice in seen.notices and bool(notice) == bool(seen.notices)
    assert not read(np.array(rows), source=1, target=2).notices


@pytest.mark.parametrize("count", [3, 4, 5, 6])
def test_a_cycle_as_pandas_holds_it(count):
    with no_notice():
        found = er.connect(nx.to_pandas_adjacency(nx.cycle_graph(count))).kirchhoff_index()
    assert found.value == pytest.approx((count**3 - count) / 12)


def test_a_few_edges_are_no_matrix():
    rows = [(2, 3, 1), (1, 2, 1), (0, 1, 1)]
    for table in (rows, pd.DataFrame(rows).sort_values(0), pd.DataFrame(rows, columns=["u", "v", "w"])):
        assert read(table).edges == edges((0, 1), (1, 2), (2, 3))
    assert read(pd.DataFrame([(1, 3, 0), (2, 3, 1)])).edges == edges((1, 3), (2, 3))


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (",a,b,c\na,0,2,5\nb,2,0,3\nc,5,3,0\n", ""),
        (",c,a,b\na,5,0,2\nb,3,2,0\nc,0,5,3\n", ""),
        (",a,b,c\na,,2,5\nb,,,3\nc,,,\n", ""),
        ("x;a;b;c\r\na;-;2;5\r\nb;2;-;3\r\nc;5;3;-\r\n", ""),
        ('"","V1","V2","V3"\n"a",0,2,5\n"b",2,0,3\n"c",5,3,0\n', ""),
        ("Ties\n,a,b,c\na,0,2,5\nb,2,0,3\nc,5,3,0\n", "title"),
        (",A,B,C\na,0,2,5\nb,2,0,3\nc,5,3,0\n", "same nodes in the same order"),
    ],
)
def test_a_labelled_matrix(saved, content, notice):
    seen = read(saved(content))
    assert seen.edges == TRIANGLE and notice in seen.notices and bool(notice) == bool(seen.notices)


def test_labels_that_are_numbers(saved):
    assert read(saved(",1,2\n1,0,5\n2,5,0\n")).edges == edges((1, 2, 5))
    assert read(saved("0 1 1\n1 0 0\n1 0 0\n")).edges == edges((0, 1), (0, 2))
    cornered = saved("0 4 7 9\n4 0 2 5\n7 2 0 3\n9 5 3 0\n")
    assert "header=True" in read(cornered).notices
    assert read(cornered, header=True).edges == edges((4, 7, 2), (4, 9, 5), (7, 9, 3))


def test_empty_cells(saved):
    path = saved(",a,b,c\na,,2,\nb,2,,3\nc,,3,\n")
    seen = read(path)
    assert seen.edges == edges(("a", "b", 2), ("b", "c", 3)) and "default_weight" in seen.notices
    assert read(path, default_weight=5).edges == TRIANGLE
    assert "no weight" in refusal(saved(",a,b,c,d\na,0,2,NA,0\nb,2,0,3,1\nc,NA,3,0,1\nd,0,1,1,0\n"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (",a,b,c\na,0,2,x\nb,2,0,3\nc,5,3,0\n", "line 2"),
        ("0,1,1,0,0\n1,0,0,1\n1,0,0,1,0\n0,1,1,0,1\n0,0,0,1,0\n", "4 values, not 5"),
        (",a,a,c\na,0,2,5\na,2,0,3\nc,5,3,0\n", "label 'a'"),
        ("1,-1,0\n-1,2,-1\n0,-1,1\n", "Laplacian"),
        ("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 4\n", "raster"),
        ("user,x,y,z\nann,1,0,0\nbob,0,1,1\n", "file_format='matrix'"),
    ],
)
def test_a_faulty_matrix(saved, content, cause):
    assert cause in refusal(saved(content))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda rng: rng.random((20, 30)), "raster.*bipartite=True"),
        (lambda rng: rng.integers(1, 9, (600, 6)), "raster.*bipartite=True"),
        (lambda rng: rng.integers(1, 9, (10, 10)), "raster.*adjacency matrix, set file_format='matrix'"),
        (lambda rng: rng.random((30, 2)), "points"),
        (lambda rng: np.array([range(9), range(1, 10), rng.random(9)]), "Transpose"),
    ],
)
def test_a_grid_is_named_for_what_it_looks_like(make, words, tmp_path):
    grid = make(np.random.default_rng(0))
    np.savetxt(tmp_path / "grid.txt", grid)
    np.save(tmp_path / "grid.npy", grid)
    for origin in (grid, pd.DataFrame(grid), tmp_path / "grid.txt", tmp_path / "grid.npy"):
        with pytest.raises(er.InputError, match=words):
            er.connect(origin)


def test_file_format_settles_the_doubt(saved):
    with no_notice():
        assert er.connect(np.ones((5, 5)), file_format="matrix").resistance(0, 4).value == pytest.approx(2 / 5)
        assert er.connect(saved("0,4\n4,0\n"), file_format="matrix").resistance(0, 1).value == pytest.approx(1 / 4)
        for origin in (np.array([[1, 1, 0], [0, 1, 0]]), saved("1 1 0\n0 1 0\n")):
            graph = er.connect(origin, file_format="matrix", bipartite=True)
            found = graph.resistances([("source:1", "target:0"), ("source:0", "target:2")])
            assert found.value.tolist() == [pytest.approx(3), math.inf]
    assert "file_format='matrix'" in read(np.array([[0, 4], [4, 0]])).notices
    assert "bipartite=True" in refusal(np.ones((2, 3)), file_format="matrix")


def test_a_cross_table_of_two_kinds(tmp_path):
    table = pd.crosstab(pd.Series([1, 2, 2, 3], name="user"), pd.Series([1, 1, 2, 3], name="item"))
    table.to_csv(tmp_path / "table.csv")
    for origin in (table, tmp_path / "table.csv"):
        assert "bipartite=True" in read(origin).notices
        assert er.connect(origin, bipartite=True).resistance("source:1", "target:2").value == pytest.approx(3)


def test_distances_and_correlations():
    rng = np.random.default_rng(0)
    distances = squareform(pdist(rng.random((9, 2))))
    assert "weight_is='resistance'" in read(distances).notices
    assert not read(distances, weight_is="resistance").notices and not read(np.exp(-distances)).notices
    correlations = np.corrcoef(rng.random((6, 9)))
    assert "negative" in refusal(correlations)
    assert len(read(correlations, where="weight > 0").edges) == (np.triu(correlations, 1) > 0).sum()


def test_nothing_imaginary_is_dropped():
    assert "real" in refusal(np.array([[0, 1j, 1], [1j, 0, 1], [1, 1, 0]]))
    assert "not a number" in refusal([(1, 2, np.complex128(1 + 1j))], weight=3)


def test_a_matrix_wider_than_the_head_of_a_file(tmp_path):
    ring = nx.to_pandas_adjacency(nx.cycle_graph(1100), dtype=int)
    for labels in (True, False):
        ring.to_csv(tmp_path / "ring.csv", index=labels, header=labels)
        assert read(tmp_path / "ring.csv").edges == edges(*nx.cycle_graph(1100).edges)


KERNEL = np.array([[1, 0.2, 0.5], [0.2, 1, 0.3], [0.5, 0.3, 1]])


@pytest.mark.parametrize("labels", [["01", "02", "03"], ["1.0", "2.0", "3.0"], ["0.5", "1.5", "2.5"]])
@pytest.mark.parametrize("corner", [None, "zip"])
@pytest.mark.parametrize("values", [KERNEL, np.triu(KERNEL, 1)])
def test_labels_that_look_like_weights(tmp_path, labels, corner, values):
    pd.DataFrame(values, labels, labels).to_csv(tmp_path / "m.csv", index_label=corner)
    with no_notice():
        assert er.connect(tmp_path / "m.csv").resistance(labels[0], labels[2]).value == pytest.approx(50 / 31)


@pytest.mark.parametrize("across", [["X7", "X8", "X9"], [7, "X8", "X9"]])
@pytest.mark.parametrize("values", [KERNEL, np.triu(KERNEL, 1)])
def test_labels_that_are_respelt_across(across, values):
    with pytest.warns(er.Notice, match="same nodes in the same order"):
        assert er.connect(pd.DataFrame(values, [7, 8, 9], across)).resistance(7, 9).value == pytest.approx(50 / 31)


def test_labels_that_are_shifted_or_shuffled():
    shifted = pd.DataFrame(np.triu(np.ones((3, 3))), list("abc"), list("bcd"))
    assert read(shifted).edges == edges("ab", "ac", "ad", "bc", "bd", "cd")
    path = nx.to_pandas_adjacency(nx.path_graph(4))
    for shuffled in (path.iloc[:, [3, 0, 1, 2]], path.iloc[[3, 0, 1, 2]]):
        assert read(shuffled).edges == edges((0, 1), (1, 2), (2, 3))


def test_totals_are_no_node(tmp_path):
    ends = pd.Series(list("abacbccd"), name="from"), pd.Series(list("bacacbdc"), name="to")
    table = pd.crosstab(*ends, margins=True)
    for margins in (table, table.iloc[:-1], table.iloc[:, :-1]):
        margins.to_csv(tmp_path / "table.csv")
        assert "'All' holds the sums" in refusal(margins) and "'All' holds the sums" in refusal(tmp_path / "table.csv")


def test_lengths_of_zero_and_infinity():
    apart = np.array([[0, 2, np.inf], [2, 0, 3], [np.inf, 3, 0]])
    assert "weight_is='resistance'" in refusal(apart)
    assert er.connect(apart, weight_is="resistance").resistance(0, 2).value == pytest.approx(5)
    assert "stored zero" in read(sp.csr_array(([0.0, 1], ([0, 1], [1, 2])), (3, 3)), weight_is="resistance").notices


def test_a_weight_too_small_to_hold_can_be_left_out():
    kernel = np.where(KERNEL == 0.5, 5e-318, KERNEL)
    assert 'where="weight > 1e-290"' in refusal(kernel)
    assert er.connect(kernel, where="weight > 1e-290").resistance(0, 2).value == pytest.approx(25 / 3)


@pytest.mark.parametrize("labels", ["abc", "abcd", range(3), range(300)])
@pytest.mark.parametrize("index", [None, False])
def test_a_parquet_matrix_is_not_taken_for_edges(labels, index, tmp_path):
    ring, path = nx.cycle_graph(labels), tmp_path / "ring.parquet"
    nx.to_pandas_adjacency(ring).to_parquet(path, index=index, row_group_size=2)
    with no_notice(), er.connect(path) as graph:
        assert graph.kirchhoff_index().value == pytest.approx((len(ring) ** 3 - len(ring)) / 12)


def test_other_tables_in_parquet(tmp_path):
    path = tmp_path / "table.parquet"
    pd.DataFrame(np.random.default_rng(0).random((500, 30))).to_parquet(path)
    assert "raster" in refusal(path)
    pd.DataFrame({"source": [0, 1, 2], "target": [1, 0, 1], "weight": [2, 2, 1]}).to_parquet(path)
    for options in ({"weight": "weight"}, {"source": "source", "weight": "weight"}):
        with er.connect(path, **options) as graph:
            assert graph.info()["store"] == "Parquet"
            assert graph.resistance(0, 2).value == pytest.approx(1.5)
