import numpy as np
import pandas as pd
import pytest
import rasterio

import er_adapters as er
from .support import HEADER, ROTATED, VALUES, costs, groups_on, refusal, silently, tiff, written

pytestmark = silently
SITES = {2: [(2, 3)], 10: [(0, 0), (0, 1)]}
GRID = np.array([[10, 10, 0, 0], [0, 0, -9, 0], [0, 0, 0, 2]])
CELLS = "10 10 0 -9999\n0 0 -9 0\n0 0 0 2\n"
ROWS = [(10, 115, 225), (2, 135.5, 205), (10, 105, 225), (10, 106, 226)]


@pytest.fixture
def graph(tmp_path):
    return costs(tiff(tmp_path / "cost.tif", crs="EPSG:32611"))


def assert_sites(graph, given, expected=SITES):
    assert repr(groups_on(graph, given)) == repr(expected)  # with their order and types


def test_rasters_of_sites(graph, tmp_path):
    south_up = rasterio.Affine(10, 0, 100, 0, 10, 200)
    np.save(tmp_path / "a.npy", GRID)
    written(tmp_path / "a.prj", rasterio.CRS.from_epsg(32611).to_wkt(version="WKT1_ESRI"))
    rounded = HEADER.replace("100", "100.004").replace("size 10", "size 9.9999")
    files = [tmp_path / "a.npy", written(tmp_path / "a.asc", rounded + CELLS), tiff(tmp_path / "a.tif", 1.0 * GRID)]
    for given in (GRID, GRID.tolist(), *files, tiff(tmp_path / "b.tif", GRID[::-1].astype("i2"), south_up)):
        assert_sites(graph, given)
    assert_sites(graph, GRID == 2, {1: [(2, 3)]})


@pytest.mark.parametrize(
    "text",
    [
        "10\t115\t225\r\n2\t135.5\t205\r\n10\t105\t225\r\n\r\n",
        "1.0e+01 1.15e+02 2.25e+02\n2.0e+00 1.355e+02 2.05e+02\n1.0e+01 1.05e+02 2.25e+02\n",
        "Lat,Lon,Note,Site\n225,115,a,10\n205,135.5,b,2\n225,105,c,10\n",
        "reserve;X (m);Y (m)\n10;115;225\n2;135,5;205\n10;105;225\n",
        ",id,x,y\n0,10,115,225\n1,2,135.5,205\n2,10,105,225\n",
        "col,row,id\n1,0,10\n3,2,2\n0,0,10\n",
        "# id y x\n10 225 115\n2 205 135.5\n10 225 105\n",
    ],
)
def test_files_of_points(graph, text, tmp_path):
    assert_sites(graph, written(tmp_path / "sites.txt", text))


def test_points_in_memory_and_in_tables(graph, tmp_path):
    frame = pd.DataFrame(ROWS, columns=["id", "x", "y"])[["y", "id", "x"]]
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    for given in (ROWS, iter(ROWS), np.array(ROWS), frame, tmp_path / "a.parquet", tmp_path / "a.xlsx"):
        assert_sites(graph, given)


def test_names_keep_their_order(graph, tmp_path):
    expected = {"west wood": [(0, 0), (0, 1)], "007": [(2, 3)]}
    assert_sites(graph, {"west wood": ["0,1", "x=105,y=225"], "007": (2, 3)}, expected)
    assert_sites(graph, {"west wood": np.array([[0, 0], [0, 1]]), "007": np.array([2, 3])}, expected)
    assert_sites(graph, written(tmp_path / "a.csv", "west wood,105,225\n007,135,205\nwest wood,115,225\n"), expected)


def test_cells_on_nodata_are_dropped_with_one_notice(graph):
    given = {"a": [(1, 1), (0, 0)], "b": (1, 1)}
    with pytest.warns(er.Notice) as notices:
        assert groups_on(graph, given) == {"a": [(0, 0)], "b": []}
    (said,) = (str(notice.message) for notice in notices)
    assert "Site 'b' lies wholly on NODATA or barriers, and so is at infinity. 1 cell of site 'a'" in said
    assert_sites(graph, {"a": [(0, 0)], "b": []}, {"a": [(0, 0)], "b": []})
    assert groups_on(graph, {"a": given["a"]}, "short circuit") == {"a": [(0, 0)]}
    with pytest.warns(er.Notice, match="no effect"):
        groups_on(graph, given, "short circuit")


def test_a_background_that_is_a_site_gets_a_notice():
    with pytest.warns(er.Notice, match="every cell"):
        groups_on(costs(np.ones((6, 6))), 255 - 254 * np.eye(6))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER.replace("size 10", "size 30") + CELLS, "is 30, and the map's is 10"),
        (HEADER.replace("100", "110") + CELLS, "x from 110 to 150"),
        (HEADER.replace("corner", "center") + CELLS, "half a cell apart"),
        (HEADER.replace("nrows 3", "nrows 6") + 2 * CELLS, "have 6 rows of 4 cells, and the map has 3"),
        (HEADER + CELLS.replace("2", "2.5"), "holds 2.5, which cannot be the number of a site. Is this the cost"),
        (HEADER + "0 0 0 0\n" * 3, "no site"),
        ("1 105 225\n2 99 225\n", "Site 2 is off the map"),
        ("1 225 105\n2 205 135\n", "look swapped"),
        ("1 0 0\n2 2 3\n", "say so in a header"),
        ("id,row,col\n1,3,4\n", "Count from 0"),
        ("id,row,col\n1,0.5,1\n", "whole numbers"),
        ("1 105 225\n2 east 225\n", "A coordinate is not a number"),
        ("1 105 225 9\n", "4 values in a row"),
        ("a,b,x,y\n1,2,105,225\n", "call the columns id, x and y"),
        ("id,x,y\n", "no site"),
    ],
)
def test_faulty_files(graph, text, words, tmp_path):
    assert words in refusal(groups_on, graph, written(tmp_path / "sites.txt", text))


def test_other_faults(graph, tmp_path):
    for given, words in [
        (tiff(tmp_path / "a.tif", 1.0 * GRID, crs="EPSG:32612"), "zone 12N, and the map's is WGS 84 / UTM zone 11N"),
        (tiff(tmp_path / "b.tif", 1.0 * GRID, ROTATED), "extents differ"),
        (tiff(tmp_path / "c.tif", [VALUES, VALUES]), "Save that of the sites by itself"),
        (GRID.T, "off the map"),
        (np.ones((5, 5)), "5 rows of 5 cells"),
        ({"a": (9, 9)}, "given for site 'a'"),
        ([(None, 105, 225)], "id of a site is missing"),
        ([], "No site"),
        ({}, "No site"),
        (7, "Cannot read this as sites"),
    ]:
        assert words in refusal(groups_on, graph, given)


def test_what_could_be_read_in_two_ways_is_refused(tmp_path):
    assert "no georeference" in refusal(groups_on, costs(VALUES), [(1, 0, 1), (2, 2, 3)])
    assert groups_on(costs(VALUES), [(1, 0.5, 2.5)]) == {1: [(0, 0)]}
    narrow = costs(tiff(tmp_path / "a.tif", np.ones((2, 3))))
    assert "could be a raster, or rows" in refusal(groups_on, narrow, [(1, 105, 225), (2, 125, 215)])
    assert groups_on(narrow, [(1, 0, 0), (0, 0, 2)]) == {1: [(0, 0)], 2: [(1, 2)]}
