import math

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import er_adapters as er
from .support import VALUES, costs, edges_of, expected_edges, refusal, silently, table_of, whole, written

pytestmark = silently


@pytest.mark.parametrize("weight_is", ["resistance", "conductance"])
@pytest.mark.parametrize("average", ["resistance", "conductance"])
@pytest.mark.parametrize("neighbors", [4, 8])
def test_edges_follow_the_definition(weight_is, average, neighbors):
    rng, options = np.random.default_rng(0), {"weight_is": weight_is, "neighbors": neighbors, "average": average}
    for shape in ((6, 7), (1, 5), (5, 1), (1, 1)):
        values = 10 ** rng.uniform(-100, 100, shape)
        values.flat[2::5], values.flat[4::11] = np.nan, np.inf if weight_is == "resistance" else 0
        graph = costs(values, **options)
        assert edges_of(graph) == expected_edges(values, **options)
        assert whole(graph).ids.tolist() == [cell for cell, value in np.ndenumerate(values) if 0 < value < math.inf]


@pytest.mark.parametrize("shape", [(150, 250), (3, 17_000)])
def test_a_raster_of_several_strips_is_symmetric_sorted_and_right(shape):
    values = np.random.default_rng(1).uniform(1, 9, shape)
    matrix = whole(costs(values)).adjacency()
    down, across = (scipy.sparse.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(n, n)) for n in shape)
    a, b = scipy.sparse.triu(scipy.sparse.kron(down, across, "csr"), 1).nonzero()
    lengths = np.hypot(a // shape[1] - b // shape[1], a % shape[1] - b % shape[1])
    assert matrix.has_canonical_format and matrix.nnz == 2 * len(a) and (matrix != matrix.T).nnz == 0
    np.testing.assert_allclose(matrix[a, b], 2 / (values.flat[a] + values.flat[b]) / lengths, rtol=1e-14)


def test_closed_forms():
    assert costs([[1, 3, 5, 7]]).resistance((0, 0), (0, 3)).value == pytest.approx(2 + 4 + 6)
    assert costs(np.ones((2, 2)), neighbors=4).resistance((0, 0), (0, 1)).value == pytest.approx(3 / 4)
    assert costs([[2, None], [None, 4]]).resistance((0, 0), (1, 1)).value == pytest.approx(3 * math.sqrt(2))


@pytest.mark.parametrize("average", ["resistance", "conductance"])
def test_the_most_extreme_cells_give_edges_that_any_graph_may_have(average):
    values = np.array([[1e-289, 1e-289, 1e289], [1e-289, 1e289, 1e289]])
    edges = edges_of(costs(values, average=average))
    assert edges == expected_edges(values, average=average)
    assert er.connect([(*ends, weight) for ends, weight in edges.items()], weight=3).info()["edges"] == 11


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        pd.DataFrame,
        lambda values: pd.DataFrame(values).convert_dtypes(),
        lambda values: values.astype(np.float32)[None],
        lambda values: np.ma.masked_equal(np.nan_to_num(values, nan=-1), -1),
        lambda values: list(np.ma.masked_equal(np.nan_to_num(values, nan=5e5), 5e5)),
    ],
)
def test_arrays_in_any_form(form):
    assert edges_of(costs(form(VALUES))) == expected_edges(VALUES)


def test_an_array_in_a_file_is_read_as_its_refusal_advises(tmp_path):
    np.save(path := tmp_path / "cost.npy", values := np.random.default_rng(0).random((6, 9)))
    assert "file_format='raster'" in refusal(er.connect, path)
    assert edges_of(costs(path, file_format="raster")) == expected_edges(values)


def test_cells_of_zero_ohms_are_wired_where_they_touch():
    row = np.array([[2, 0, -0.0, 4, 0, 6]])
    assert "row 0, column 1 of this array has resistance 0" in refusal(costs, row)
    assert "short_zero=True" in refusal(costs, row)
    with np.errstate(divide="ignore"):
        inverse = 1 / abs(row)
    for graph in (costs(row, short_zero=True), costs(inverse, weight_is="conductance", short_zero=True)):
        found = graph.resistances([((0, 0), (0, column)) for column in range(1, 6)])
        np.testing.assert_allclose(found.value, [1, 1, 3, 5, 8])
    # An average with an infinite conductance is infinite.
    graph = costs([[2, 0, 4, 4]], short_zero=True, average="conductance")
    np.testing.assert_allclose(graph.resistances([((0, 0), (0, 2)), ((0, 0), (0, 3))]).value, [0, 4])


@pytest.mark.parametrize(
    ("given", "options", "words"),
    [
        (VALUES, {"weight_is": None}, "barriers into corridors"),
        (VALUES, {"neighbors": 6}, "Choose 4, or 8"),
        (VALUES, {"average": "mean"}, "resistance, conductance"),
        (VALUES, {"parallel": "sum"}, "parallel does not apply"),
        (VALUES, {"default_weight": 1}, "default_weight does not apply"),
        (VALUES, {"where": "weight > 1"}, "where does not apply"),
        (VALUES, {"bipartite": True}, "bipartite does not apply"),
        ([[1, 1], [-9999, -9999]], {}, "row 1, column 0 of this array has the negative resistance -9999. 1 more"),
        ([[0, -1]], {"short_zero": True}, "put NaN in place of -1"),
        ([[1, 1e300]], {}, "outside 1e-289 to 1e+289"),
        ([[np.nan, np.inf]], {}, "Every cell"),
        ([[1, 2], [3]], {}, "different lengths"),
        ([[1, "a"], [None, 2]], {}, "other values"),
        ([[1j]], {}, "real numbers"),
        ([1, 2, 3], {}, "the shape (3,)"),
        (np.ones((3, 2, 2)), {}, "one band"),
        (np.broadcast_to(1.0, (10**5, 10**5)), {}, "100,000 rows of 100,000 cells"),
    ],
)
def test_refusals(given, options, words):
    assert words in refusal(costs, given, **options)


def test_the_usual_nodata_of_float32_is_not_passed_in_silence():
    with pytest.warns(er.Notice, match="NODATA"):
        costs(np.array([[1, np.finfo(np.float32).max]], np.float32), weight_is="conductance")


@pytest.mark.filterwarnings("ignore::er_adapters.Notice")
@pytest.mark.parametrize("option", [{"neighbors": 4}, {"average": "resistance"}])
def test_other_stores_refuse_the_options_of_a_raster(option, tmp_path):
    texts = {
        "a.csv": "1,2\n2,3\n",
        "a.gml": "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]",
        "a.net": "*Vertices 2\n*Edges\n1 2\n",
        "a.gr": "p sp 2 1\na 1 2 1\n",
        "a.json": '{"1": [2], "2": [1]}',
        "b.json": '{"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 1, "target": 2}]}',
        "a.mtx": "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 1\n",
    }
    scipy.sparse.save_npz(tmp_path / "a.npz", matrix := scipy.sparse.csr_array(1 - np.eye(4)))
    files = [tmp_path / "a.npz", *(written(tmp_path / name, text) for name, text in texts.items())]
    for graph in ([(1, 2)], {1: [2], 2: [1]}, matrix, matrix.toarray(), *files):
        assert f"{next(iter(option))} does not apply" in refusal(er.connect, graph, **option), graph


def test_info_describes_the_raster_and_no_query_makes_all_ids(tmp_path):
    graph = costs(written(tmp_path / "cost.asc"), neighbors=4)
    facts = {"store": "raster", "raster_rows": 3, "cell_size": 10, "nodata_cells": 1, "neighbors": 4, "edges": 13}
    assert facts.items() <= graph.info().items()
    assert graph.resistance("0,0", (2, 3)).target == (2, 3)
    assert "NODATA" in refusal(graph.resistance, (0, 0), (1, 1))
    assert "ids" not in vars(table_of(graph))
