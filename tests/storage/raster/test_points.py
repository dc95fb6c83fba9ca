"""Which column names the sites, and the ways to give sites without one."""

import json

import numpy as np
import pandas as pd
import pytest

import er_adapters as er
from .support import HEADER, costs, groups_on, refusal, silently, tiff, written

pytestmark = silently
CELLS = [[(0, 0)], [(2, 3)]]
NUMBERED, NAMED = dict(zip((1, 2), CELLS, strict=True)), dict(zip("AB", CELLS, strict=True))
FRAME = pd.DataFrame({"x": [105, 135], "y": [225, 205]}, ["A", "B"])


@pytest.fixture
def graph(tmp_path):
    return costs(written(tmp_path / "cost.asc"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,y\n105,225\n135,205\n", NUMBERED),
        ("105 225\n135 205\n", NUMBERED),
        ("x,y,elevation\n105,225,9\n135,205,9\n", NUMBERED),
        ("x,y,z\n105,225,9\n135,205,9\n", NUMBERED),
        ("x,y,ndvi\n105,225,0.5\n135,205,0.5\n", NUMBERED),
        (",x,y\n0,105,225\n1,135,205\n", NUMBERED),
        ('"","x","y"\n"1",105,225\n"2",135,205\n', NUMBERED),
        ('"x" "y"\n"1" 105 225\n"2" 135 205\n', NUMBERED),
        ("OBJECTID,Id,POINT_X,POINT_Y\n1,0,105,225\n2,0,135,205\n", NUMBERED),
        ("[[0, 0], [2, 3]]", NUMBERED),
        ("OBJECTID,Id,Name,POINT_X,POINT_Y\n1,0,A,105,225\n2,0,B,135,205\n", NAMED),
        ("species,plot,x,y,note\nlynx,A,105,225,\nlynx,B,135,205,\n", NAMED),
        ('"id" "x" "y"\n"1" "A" 105 225\n"2" "B" 135 205\n', NAMED),
        ("id,lon,lat,x,y\nA,-122.9,37.9,105,225\nB,-122.9,37.9,135,205\n", NAMED),
        ("id,x,y,lat,lon\nA,5e5,4e6,225,105\nB,5e5,4e6,205,135\n", NAMED),
        (FRAME.to_csv(), NAMED),
        (FRAME.to_json(), NAMED),
        (FRAME.reset_index(names="name").to_json(orient="records"), NAMED),
        (json.dumps({"A": [0, 0], "B": [[2, 3]]}), NAMED),
    ],
)
def test_clear_files(graph, text, expected, tmp_path):
    assert groups_on(graph, written(tmp_path / "sites.txt", text)) == expected


def test_clear_objects(graph, tmp_path):
    FRAME.to_parquet(tmp_path / "a.parquet")
    FRAME.to_excel(tmp_path / "a.xlsx")
    columns = FRAME.reset_index(names="id").to_dict("list")
    for given in (FRAME, FRAME.rename_axis("plot"), columns, tmp_path / "a.parquet", tmp_path / "a.xlsx"):
        assert groups_on(graph, given) == NAMED
    for given in ([(0, 0), (2, 3)], np.array([[0, 0], [2, 3]]), ["0,0", (135.5, 205.5)], FRAME.reset_index(drop=True)):
        assert groups_on(graph, given) == NUMBERED
    assert list(groups_on(graph, {"east": (2, 3), "north": (0, 0)})) == ["east", "north"]
    assert "which points are wired" in refusal(groups_on, graph, [(0, 0), (2, 3)], "short circuit")


@pytest.mark.parametrize("header", ["x,y,species", "x,y,Id"])
def test_points_that_a_guess_merges_get_a_notice(graph, header, tmp_path):
    rows = "\n105,225,0\n135,205,0\n"
    with pytest.warns(er.Notice, match="2 points .* make 1 site"):
        guessed = groups_on(graph, written(tmp_path / "a.csv", header + rows))
    assert guessed == groups_on(graph, written(tmp_path / "a.csv", "x,y,site" + rows)) == {0: [(0, 0), (2, 3)]}


def test_masks_and_what_where_returns(graph):
    sites = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [2, 0, 0, 0]])
    cells, mask = [(0, 1), (1, 2)], sites == 1
    expected = graph.resistance_between(cells, [(2, 0)]).value
    for given in (mask, mask.tolist(), mask.astype(int), np.where(mask), np.argwhere(mask)):
        assert groups_on(graph, {"a": given}) == {"a": cells}
        assert groups_on(graph, [given], "short circuit").popitem()[1] == cells
        assert graph.resistance_between(given, sites == 2).value == expected
    assert groups_on(graph, np.where(mask)) == {1: cells}
    assert groups_on(graph, [mask, np.where(sites == 2)]) == {1: cells, 2: [(2, 0)]}
    assert "has the shape (4, 3)" in refusal(groups_on, graph, {"a": mask.T})


def test_a_site_numbered_0_gets_a_notice(graph, tmp_path):
    sites = np.array([[0, 255, 255, 255], [255] * 4, [255, 255, 255, 1]], "u1")
    with pytest.warns(er.Notice, match="1 cell numbered 0"):
        assert groups_on(graph, tiff(tmp_path / "a.tif", sites, nodata=255)) == {1: [(2, 3)]}


def test_a_pair_of_whole_coordinates_without_a_header(graph, tmp_path):
    with pytest.warns(er.Notice, match="read as x and y"):
        (found,) = graph.resistances(written(tmp_path / "pairs.csv", "105,225,135,205\n"))
    assert found.value == pytest.approx(graph.resistance((0, 0), (2, 3)).value)


def test_an_index_keeps_no_georeference(graph, tmp_path):
    graph.build_index(tmp_path / "a.erx")
    index = er.connect(tmp_path / "a.erx")
    points = written(tmp_path / "a.csv", "id,x,y\nA,105,225\n")
    for given in (tiff(tmp_path / "a.tif"), written(tmp_path / "a.asc", HEADER), points, np.eye(3, 4)):
        assert "an index keeps no georeference" in refusal(index.sites, given)
    cells = written(tmp_path / "b.csv", 'site,node\nA,"0,0"\nB,"2,3"\n')
    assert index.matrix(sites=cells)[0, 1] == pytest.approx(graph.resistance((0, 0), (2, 3)).value)
