from collections import namedtuple

import numpy as np
import pytest
import rasterio

import er_adapters as er
from .support import BODY, HEADER, VALUES, costs, dense_between, refusal, silently, table_of, tiff, whole, written

pytestmark = silently
Point = namedtuple("Point", "x y")


@pytest.fixture
def graph(tmp_path):
    return costs(written(tmp_path / "cost.asc"))


@pytest.fixture
def at_origin(tmp_path):
    """Its coordinates look like rows and columns."""
    header = HEADER.replace("100", "0").replace("200", "0").replace("size 10", "size 1")
    return costs(written(tmp_path / "origin.asc", header + BODY))


def named(graph, name):
    return graph.resistance((0, 0), name).target


def test_the_names_of_a_cell(graph):
    cells = [(2, 3), (np.int32(2), np.uint8(3)), "2,3", "(2, 3)", " [2 , 3]", (2.0, 3.0)]
    points = ["x=135,y=205", "Y = 2.05e2, X = 135", Point(135, 205), (135.0, 205.0), (135, 205.5), "135.5,205.5"]
    for name in (*cells, *points, "x=140,y=200", "x=130,y=210"):
        assert repr(named(graph, name)) == "(2, 3)", name
    assert named(graph, "x=100,y=230") == (0, 0)


def test_floats_that_could_be_either_are_refused(at_origin):
    assert "Write '1,2' for the row and the column, or 'x=1,y=2'" in refusal(named, at_origin, (1.0, 2.0))
    assert [named(at_origin, name) for name in ("1,2", "x=1,y=2.5", (1.5, 2.5))] == [(1, 2), (0, 1), (0, 1)]
    assert named(costs(VALUES), (1.0, 2.0)) == (1, 2)


def test_a_point_on_a_line_is_not_moved_by_rounding(tmp_path):
    graph = costs(tiff(tmp_path / "a.tif", np.ones((1, 30)), rasterio.Affine(0.1, 0, 500.1, 0, -0.1, 0.3)))
    found = [named(graph, f"x={(5001 + step) / 10},y=0.2")[1] for step in range(31)]
    assert found == [*range(30), 29]


@pytest.mark.parametrize("terms", [(2, 0, 50, 0, 2, 70), (4, 3, 50, 3, -4, 70)])
def test_points_agree_with_rasterio_on_any_transform(terms, tmp_path):
    transform = rasterio.Affine(*terms)
    graph = costs(tiff(tmp_path / "a.tif", transform=transform))
    for cell in whole(graph).ids:
        assert named(graph, Point(*rasterio.transform.xy(transform, *cell))) == cell


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ((1, 1), "row 1, column 1 is NODATA"),
        ("x=115,y=215", "row 1, column 1 is NODATA"),
        ((3, 0), "rows 0 to 2 and columns 0 to 3. The row comes first"),
        ((-1, 0), "off the map"),
        ((0, 4), "off the map"),
        ((10**400, 0), "off the map"),
        ((np.nan, np.inf), "off the map"),
        ("105,225", "write 'x=105,y=225'"),
        ("x=225,y=105", "x from 100 to 140, and y from 200 to 230. Are x and y swapped?"),
        ("x=140.001,y=205", "off the map"),
        (7, "Name a cell by"),
        ("x=105,x=225", "Name a cell by"),
        ((1, 2, 3), "Name a cell by"),
    ],
)
def test_a_missing_cell_says_why(graph, name, words):
    with pytest.raises(er.NodeNotFound) as caught:
        named(graph, name)
    assert words in str(caught.value)


def test_a_barrier_is_not_called_nodata():
    assert "lets no current through" in refusal(named, costs([[1, np.inf]]), (0, 1))


@pytest.mark.parametrize(("neighbors", "directions"), [(4, 4), (8, 2)])
def test_no_edge_skips_a_line(neighbors, directions):
    graph = costs(VALUES, neighbors=neighbors)
    places, (low, high, _) = table_of(graph).places(), whole(graph).edge_codes()
    assert places.shape == (11, directions, 2) and places.dtype == np.int32 and places.min() == 0
    assert abs(places[low] - places[high]).max() == 1
    assert list(map(tuple, places[:, :2, 1])) == whole(graph).ids.tolist()


@pytest.mark.parametrize(
    "text",
    [
        '"0,1","2,3"\n',
        "0,1 2,3\n",
        "source\ttarget\n(0, 1)\tx=3.5,y=0.5\n",
        "0,1,2,3\n",
        "1.5 2.5 3 1\n",
        "row1,col1,row2,col2\n0,1,2.0,3\n",
        "to_col,to_row,from_col,from_row\n3,2,1,0\n",
        "x,y,x,y\n1,3,3,1\n",
        "id;lat1;lon1;lat2;lon2\na;2,5;1,5;0,5;3,5\n",
    ],
)
def test_files_of_pairs(at_origin, text, tmp_path):
    (found,) = at_origin.resistances(written(tmp_path / "pairs.csv", text))
    assert (found.source, found.target) == ((0, 1), (2, 3))
    assert found.value == pytest.approx(dense_between(at_origin, [(0, 1)], [(2, 3)]))


def test_a_fraction_is_no_row(at_origin, tmp_path):
    path = written(tmp_path / "pairs.csv", "row1,col1,row2,col2\n0,1,1.5,2.5\n")
    assert "not in the graph" in refusal(at_origin.resistances, path)


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n2,3\n",
        "0 1\n2 3\n",
        "# x y\n1 3\n3 1\n",
        '"x","y"\n1,3\n3,1\n',
        "col,row\n1,0\n3,2\n",
        "x,y\n1,3\n3,1\n",
        "id,x,y\n7,1.5,2.5\n8,3.5,0.5\n",
    ],
)
def test_files_of_nodes(at_origin, text, tmp_path):
    expected = dense_between(at_origin, [(0, 1)], [(2, 3)])
    assert np.asarray(at_origin.matrix(written(tmp_path / "nodes.csv", text)))[0, 1] == pytest.approx(expected)


def test_nodes_with_coordinates_on_another_graph_go_by_their_ids(tmp_path):
    path = written(tmp_path / "nodes.csv", "id,x,y\n1,2,3\n3,1,2\n")
    assert np.asarray(er.connect([(1, 2), (2, 3)]).matrix(path))[0, 1] == pytest.approx(2)
